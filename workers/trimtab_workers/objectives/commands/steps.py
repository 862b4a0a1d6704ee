"""The steps of one setting: its templates, its prepare step, its command and its check."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from trimtab_workers.objective import Task
from trimtab_workers.objectives.background import Background
from trimtab_workers.objectives.commands import variables
from trimtab_workers.objectives.commands.arguments import fill_command, fill_variable
from trimtab_workers.objectives.commands.builds import empty
from trimtab_workers.objectives.commands.execution import Execution, execute
from trimtab_workers.objectives.commands.output import Stream
from trimtab_workers.objectives.commands.placeholders import spelt
from trimtab_workers.objectives.commands.progress import ProgressReader
from trimtab_workers.objectives.commands.recipe import Recipe

_SHORTAGE = re.compile(
    r"no space left|quota exceeded|out of memory|cannot allocate|memory exhausted|bad_alloc"
    r"|\bkilled\b|temporarily unavailable",
    re.IGNORECASE,
)
_KILLED_IN_A_SHELL = 137


class Steps:
    """Runs them on a task, with `scratch` for {scratch}."""

    def __init__(
        self,
        recipe: Recipe,
        params: Mapping[str, Any],
        scratch: Path,
        cap: float | None,
        task: Task,
    ) -> None:
        self.scratch = scratch
        self.filler = filler = recipe.filler(params, str(scratch), task)
        self._recipe = recipe
        self._given: dict[Path, int] = {}
        own = {key: fill_variable(text, filler) for key, text in recipe.env.items()}
        own |= {recipe.variables[key]: spelt(value) for key, value in params.items()}
        own |= {
            "TRIMTAB_INPUT": task.input,
            "TRIMTAB_SIZE": None if task.size is None else spelt(task.size),
        }
        own |= {"TRIMTAB_SCRATCH": str(scratch), "TRIMTAB_CAP": None if cap is None else repr(cap)}
        inherited = {k: v for k, v in os.environ.items() if not k.startswith(variables.PREFIX)}
        self._environment = {k: v for k, v in (inherited | own).items() if v is not None}

    @property
    def has_built(self) -> bool:
        """Whether the prepare step of a build to keep has written to the scratch folder."""
        return self._times() != self._given

    def write_templates(self) -> None:
        for template in self._recipe.templates:
            template.write(self.scratch, self.filler)

    def prepare(self, limit: float | None) -> Execution | None:
        """Fills an empty scratch folder, and returns the prepare step's run if that failed.

        A failure rules its setting out, so it must happen twice: a full disk may have caused one.
        """
        if (failed := self._prepare_once(limit)) and failed.code is not None:
            return self._prepare_once(limit)
        return failed

    def aside(
        self, step: Sequence[str], limit: float | None, stdin: Path | None = None
    ) -> Execution:
        self.scratch.mkdir(exist_ok=True)
        return execute(fill_command(step, self.filler), self._environment, limit, stdin)

    def run(
        self,
        limit: float | None,
        background: Background,
        stretch: Callable[[], float] = float,
        progress: ProgressReader | None = None,
    ) -> Execution:
        recipe = self._recipe
        self.scratch.mkdir(exist_ok=True)
        stdin = recipe.stdin and fill_variable(recipe.stdin, self.filler)
        out, err = (progress.listener() if progress else None for _ in range(2))
        is_compared = recipe.same_output_as is not None and recipe.compares_printed
        outputs = (
            Stream(recipe.pattern, is_compared, out, recipe.tolerance.kept),
            Stream(recipe.pattern, False, err),
        )
        return execute(
            fill_command(recipe.command, self.filler),
            self._environment,
            limit,
            Path(stdin) if stdin else None,
            outputs,
            stretch,
            background=background,
        )

    def _prepare_once(self, limit: float | None) -> Execution | None:
        empty(self.scratch)
        self.write_templates()
        if not self._recipe.prepare:
            return None
        if self._recipe.build_cache:
            self._given = self._times()
        ran = self.aside(self._recipe.prepare, limit)
        return None if ran.code == 0 else ran

    def _times(self) -> dict[Path, int]:
        return {path: path.lstat().st_mtime_ns for path in self.scratch.rglob("*")}


def may_pass(failed: Execution) -> bool:
    """Whether a step has failed for want of time, memory or disk, which need not happen again."""
    if failed.code is None or failed.code < 0 or failed.code == _KILLED_IN_A_SHELL:
        return True
    return bool(_SHORTAGE.search(failed.complaint("")))
