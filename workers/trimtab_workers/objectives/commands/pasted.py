"""A command as its owner runs it: the line to paste, in a shell, from a clean state."""

import os
import shlex
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

from trimtab_workers.objective import Evaluate, Run, Task, Traits, Workplace
from trimtab_workers.objectives.background import Background
from trimtab_workers.objectives.by_hand import Traces
from trimtab_workers.objectives.commands.builds import empty
from trimtab_workers.objectives.commands.command import CommandObjective, Trials
from trimtab_workers.objectives.commands.execution import Execution, execute
from trimtab_workers.objectives.commands.output import Stream
from trimtab_workers.objectives.commands.progress import ProgressReader
from trimtab_workers.objectives.commands.recipe import Recipe
from trimtab_workers.objectives.commands.script import Script
from trimtab_workers.objectives.commands.steps import Steps
from trimtab_workers.objectives.outputs import FILE, PRINTED, Content, Stamp, files_in

_SHELL = "/bin/sh"
_MOST_FILES = 20


@dataclass(frozen=True)
class PastedLine:
    """Runs are judged as trials are. Each leaves its `Traces` in `folder`.

    `variables` are those that the line sets for its threads. `baseline_seconds` says how long the
    work may take that a run leaves going.
    """

    recipe: Recipe
    variables: Mapping[str, str]
    folder: Path
    baseline_seconds: float

    @property
    def traits(self) -> Traits:
        return replace(CommandObjective(self.recipe).traits, warms_up=False)

    def start(self, workplace: Workplace) -> Evaluate:
        if self.recipe.folder:
            os.chdir(self.recipe.folder)
        return _PastedTrials(self, replace(workplace, common=self.folder)).evaluate


class _PastedTrials(Trials):
    def __init__(self, line: PastedLine, workplace: Workplace) -> None:
        super().__init__(replace(line.recipe, build_cache=None, warm_up=False), workplace)
        self._line = line
        self._background.longest = line.baseline_seconds

    def _steps(self, params: Mapping[str, Any], run: Run) -> Steps:
        return _PastedSteps(self._line, params, self._scratch, run.task, self._workplace.is_cost)


class _PastedSteps(Steps):
    """The program gets no variable that the line does not set, and an empty temporary folder."""

    def __init__(
        self,
        line: PastedLine,
        params: Mapping[str, Any],
        scratch: Path,
        task: Task,
        is_cost: bool,
    ) -> None:
        super().__init__(line.recipe, params, scratch, None, task)
        self._line = line
        # Without a metric, a program that is not timed prints its value, which has to differ.
        self._prints_result = is_cost or bool(line.recipe.metric)
        self._script = Script.of(line.recipe, params, line.variables, task)
        self._naming = f"scratch={shlex.quote(str(scratch))}"
        self._temporary = scratch.with_name("tmp")
        self._owners = os.environ | {"TMPDIR": str(self._temporary)}

    def run(
        self,
        limit: float | None,
        background: Background,
        stretch: Callable[[], float] = float,
        progress: ProgressReader | None = None,
    ) -> Execution:
        recipe, before = self._recipe, self._all_files()
        shell_seconds = min(self._time_of_a_shell() for _ in range(3))
        printed = Stream(recipe.pattern, True, kept=recipe.tolerance.kept)
        ran = execute(
            [_SHELL, "-c", f"{self._naming}; {self._script.command}"],
            self._owners,
            limit,
            outputs=(printed, Stream(recipe.pattern)),
            background=background,
        )
        outputs = {PRINTED: printed.content} if self._prints_result else {}
        written = (path for path, stamp in self._all_files().items() if stamp != before.get(path))
        for path in islice(written, _MOST_FILES):
            with suppress(OSError):
                name = str(path).replace(str(self.scratch), "{scratch}")
                outputs[FILE + name] = Content.of_file(path)
        Traces(outputs, frozenset(background.helpers)).leave_in(self._line.folder)
        # The owner's shell is already there when the line is pasted.
        seconds = max(ran.seconds - shell_seconds, ran.seconds / 2)
        return replace(ran, main=ran.main._replace(seconds=seconds))

    def _prepare_once(self, limit: float | None) -> Execution | None:
        empty(self.scratch)
        empty(self._temporary)
        lines = [self._naming, *self._script.templates, *self._script.prepare]
        # A template may be longer than an argument can be.
        script = self.scratch.with_name("prepare.sh")
        script.write_bytes("\n".join(lines).encode(errors="surrogateescape"))
        ran = execute([_SHELL, str(script)], self._owners, limit)
        return None if ran.code == 0 else ran

    def _time_of_a_shell(self) -> float:
        return execute([_SHELL, "-c", ":"], self._owners, None).seconds

    def _all_files(self) -> dict[Path, Stamp]:
        return files_in(self.scratch) | files_in(Path())
