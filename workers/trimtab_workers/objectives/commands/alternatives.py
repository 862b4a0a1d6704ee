"""Commands that are timed against each other just as they are, with nothing filled in."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from trimtab_protocol.result import Result, failure
from trimtab_workers.objective import Evaluate, Run, Timing, Traits, Workplace
from trimtab_workers.objectives.background import Background
from trimtab_workers.objectives.commands.execution import execute


@dataclass(frozen=True)
class Alternatives:
    """Several commands as one objective, whose parameter `which` is an index into them.

    One runner starts them all in the same way.
    """

    commands: Sequence[Sequence[str]]
    environment: Mapping[str, str]
    prepare: Sequence[str] = ()
    ok_status: Collection[int] = (0,)
    traits = Traits("command")

    def start(self, workplace: Workplace) -> Evaluate:
        return _Runs(self, Background(workplace)).evaluate


class _Runs:
    def __init__(self, alternatives: Alternatives, background: Background) -> None:
        self._alternatives = alternatives
        self._background = background
        self._longest = 0.0

    def evaluate(self, run: Run) -> Result:
        given = self._alternatives
        if given.prepare and (ran := execute(given.prepare, given.environment, None)).code != 0:
            return failure(ran.ending("the prepare step"))
        with run.metered() as meter:
            # The output is discarded, since reading it would be timed too.
            command = given.commands[run.params["which"]]
            ran = execute(
                command,
                given.environment,
                None,
                keeps_output=False,
                background=self._background,
                patience=2 * self._longest,
            )
            meter.note_main(ran.main)
        self._longest = max(self._longest, ran.seconds)
        return Timing(ran.seconds) if ran.code in given.ok_status else failure(ran.refusal())
