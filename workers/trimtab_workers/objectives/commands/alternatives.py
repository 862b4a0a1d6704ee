"""Commands that are timed against each other just as they are, with nothing filled in."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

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
        return partial(self._evaluate, Background(workplace))

    def _evaluate(self, background: Background, run: Run) -> Result:
        if self.prepare and (ran := execute(self.prepare, self.environment, None)).code != 0:
            return failure(ran.ending("the prepare step"))
        with run.metered() as meter:
            # The output is discarded, since reading it would be timed too.
            command = self.commands[run.params["which"]]
            ran = execute(
                command, self.environment, None, keeps_output=False, background=background
            )
            meter.note_main(ran.main)
        return Timing(ran.seconds) if ran.code in self.ok_status else failure(ran.refusal())
