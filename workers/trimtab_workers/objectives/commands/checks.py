"""Judges a run's result: against the baseline's, and by the user's own check."""

import os
import pickle
import re
import time
from dataclasses import dataclass
from pathlib import Path

from trimtab_protocol.warnings import commands as command_warnings
from trimtab_workers.objective import FatalObjectiveError, Run, Task, Workplace, file_for
from trimtab_workers.objectives.commands.arguments import fill_variable
from trimtab_workers.objectives.commands.execution import Execution
from trimtab_workers.objectives.commands.recipe import SEPARATORS, Recipe
from trimtab_workers.objectives.commands.steps import Steps
from trimtab_workers.objectives.outputs import (
    FILE,
    PRINTED,
    TICK_SECONDS,
    Content,
    Stamp,
    files_in,
    stamp_of,
)

_MOST_NAMED_FILES = 200
_FILE_NAME = re.compile(r"[\w.{}/+-]*\w[\w.{}/+-]*")

Stamps = dict[Path, Stamp | None]


@dataclass(frozen=True)
class Answer:
    """A run's exit status, and its outputs by what to call each."""

    code: int | None
    outputs: dict[str, Content]


def named_files(recipe: Recipe) -> list[str]:
    """The files to compare, and the words of the check and its scripts that could name files."""
    scripts = (text for text in recipe.scripts(recipe.check) if "\0" not in text)
    words = (word for text in (*recipe.check, *scripts) for word in SEPARATORS.split(text))
    names = dict.fromkeys(filter(_FILE_NAME.fullmatch, words))
    return [*recipe.same_files, *list(names)[:_MOST_NAMED_FILES]]


class Checks:
    def __init__(self, recipe: Recipe, workplace: Workplace) -> None:
        self._recipe = recipe
        self._workplace = workplace
        self._named_files = named_files(recipe)

    def lacks_answer(self, run: Run) -> bool:
        """Whether the baseline's result is needed for this task, and not known on this machine.

        Another machine may round differently.
        """
        is_compared = self._recipe.same_output_as is not None
        return is_compared and not self._kept("answer", run.task).exists()

    def keep_answer(self, ran: Execution, steps: Steps, run: Run) -> None:
        answer, path = self.answer_of(ran, steps), self._kept("answer", run.task)
        for name in self._recipe.same_files:
            if not any(each.startswith(FILE + name) for each in answer.outputs):
                raise FatalObjectiveError(
                    f"same_file: the baseline wrote no {name}; check the path"
                )
        self._workplace.common.mkdir(exist_ok=True)
        (draft := path.with_suffix(f".{os.getpid()}")).write_bytes(pickle.dumps(answer))
        draft.replace(path)
        if not (self._recipe.same_files or ran.stdout.start):
            self._workplace.warn(command_warnings.NO_OUTPUT())

    def stamps(self, steps: Steps) -> Stamps:
        """The state of the files outside {scratch} that a result may be judged by."""
        stamps: Stamps = {}
        for text in self._named_files:
            name = fill_variable(text, steps.filler) if "{" in text else text
            if not name or name.startswith(str(steps.scratch)):
                continue
            if os.path.isfile(name):
                stamps[Path(name)] = stamp_of(Path(name))
            elif text in self._recipe.same_files:
                stamps |= files_in(Path(name))
        return stamps

    def settled_stamps(self, steps: Steps) -> Stamps:
        """The same, once a new write would be sure to show."""
        stamps = self.stamps(steps)
        if latest := max((stamp[0] for stamp in stamps.values() if stamp), default=0):
            tick = TICK_SECONDS if latest % 10**9 else 1.0
            time.sleep(min(max(0.0, latest / 1e9 + tick - time.time()), tick))
        return stamps

    def fault_of(self, ran: Execution, steps: Steps, run: Run, earlier: Stamps) -> str | None:
        """Why this run's result is wrong, apart from how it compares with the baseline's.

        `earlier` are the stamps from before its first step.
        """
        recipe = self._recipe
        if recipe.check:
            (output := self._workplace.scratch / ".stdout").write_bytes(ran.stdout.tail.kept)
            if (checked := steps.aside(recipe.check, run.side_timeout, output)).code != 0:
                return checked.ending("the check")
        # This comes last, so that a file which the check itself writes is not taken for a result.
        return self._stale_file(steps, earlier)

    def note_written(self, before: Stamps, after: Stamps) -> None:
        """Remembers which files a run has written. Every later run must write them too."""
        for path in (path for path in after if after[path] != before.get(path)):
            self._workplace.common.mkdir(exist_ok=True)
            self._kept("written", str(path)).touch()

    def _stale_file(self, steps: Steps, earlier: Stamps) -> str | None:
        compared = [Path(fill_variable(n, steps.filler) or "") for n in self._recipe.same_files]
        for path, stamp in self.stamps(steps).items():
            if stamp == earlier.get(path) and (
                path in compared or self._kept("written", str(path)).exists()
            ):
                return f"the run did not write {path}, so its result would be an earlier run's"
        return None

    def answer_of(self, ran: Execution, steps: Steps) -> Answer:
        recipe = self._recipe
        outputs = {PRINTED: ran.stdout.content} if recipe.compares_printed else {}
        for name in recipe.same_files:
            path = Path(fill_variable(name, steps.filler) or os.devnull)
            for file in [path] if path.is_file() else files_in(path):
                label = FILE + name + str(file).removeprefix(str(path))
                outputs[label] = Content.of_file(file, recipe.tolerance.kept)
        return Answer(ran.code, outputs)

    def difference(self, answer: Answer, run: Run) -> str | None:
        expected: Answer = pickle.loads(self._kept("answer", run.task).read_bytes())
        found: dict[str, str | None] = {}
        if answer.code != expected.code:
            found[PRINTED] = (
                f"its exit status is {answer.code}, and the baseline's was {expected.code}"
            )
        for name, usual in expected.outputs.items():
            own = answer.outputs.get(name)
            how = own.difference_from(usual, self._recipe.tolerance) if own else "it is missing"
            found.setdefault(name, how)
        for name, difference in ((name, how) for name, how in found.items() if how):
            is_printed = name == PRINTED and self._recipe.compares_printed
            key, option = (
                ("same_output", "--same-output") if is_printed else ("same_file", "--same-file")
            )
            if run.params != self._recipe.same_output_as:
                return f"{name} differs from the baseline's ({option}): {difference}"
            what = "output" if name == PRINTED else f"result, {name},"
            raise FatalObjectiveError(
                f"{key}: the baseline's own {what} differs from run to run: {difference}. Keep "
                f"times out of it, allow for rounding with --tolerance, or use --check in place of "
                f"{option}"
            )
        return None

    def _kept(self, kind: str, name: str | Task) -> Path:
        return file_for(self._workplace.common, kind, name)
