"""Runs a PETSc program with more options, and gathers what it reports."""

import math
import os
import re
import shlex
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from trimtab_protocol.errors import InputError
from trimtab_protocol.petsc_options import words_of
from trimtab_workers.allotment import THREAD_VARIABLES
from trimtab_workers.objective import PLAIN, Size, Task
from trimtab_workers.objectives.commands.arguments import fill_command
from trimtab_workers.objectives.commands.execution import Execution, execute
from trimtab_workers.objectives.commands.placeholders import Filler, spelt
from trimtab_workers.objectives.petsc.reports import error_in
from trimtab_workers.objectives.petsc.solutions import Solves
from trimtab_workers.objectives.petsc.vectors import sketches_through
from trimtab_workers.solvers.solution import Vector

VARIABLE = "PETSC_OPTIONS"


@dataclass(frozen=True)
class Program:
    """A PETSc program, and how it is given options.

    Options go into PETSC_OPTIONS, which reaches a program behind any script.

    The command line outranks that, so with `appends` they also go at its end. `threads` are
    those of each rank, if they are limited.

    `inputs` has the words for {input} by each input's name, and the last of `sizes` is the real
    one. Only the program `on` a task can be run.
    """

    command: Sequence[str]
    prefix: str = ""
    folder: str | None = None
    appends: bool = False
    threads: int | None = None
    inputs: Mapping[str, Sequence[str]] = field(default_factory=dict)
    sizes: Sequence[Size] = ()

    def real_task(self, name: str | None = None) -> Task:
        """This input at the real size. By default it is the first input."""
        first = next(iter(self.inputs), None)
        return Task(first if name is None else name, self.sizes[-1] if self.sizes else None)

    def on(self, task: Task) -> "Program":
        """The program with its placeholders filled. Without inputs and sizes, it has none."""
        if task == PLAIN:
            return self
        if task.input is not None and task.input not in self.inputs:
            raise InputError(
                f"the study names the input {task.input!r}, which this worker was not given"
            )
        values = {} if task.size is None else {"size": spelt(task.size)}
        lists = {} if task.input is None else {"input": list(self.inputs[task.input])}
        command = fill_command(self.command, Filler(values, lists))
        return replace(self, command=command, inputs={}, sizes=())

    @property
    def has_own_options(self) -> bool:
        """Whether the command has solver options of its own, which ours would have to outrank."""
        solver = r"-\w*(ksp|pc|snes)_\w+|-options_file\w*|-log_\w+"
        words = [*self.command, *(word for each in self.inputs.values() for word in each)]
        return any(re.fullmatch(solver, word) for word in words)

    def run(
        self, words: Sequence[str], timeout: float | None, look: Callable[[], float] | None = None
    ) -> Execution:
        """Runs the program with these extra options.

        `look` returns the second of the run at which to call it again, or 0 to end the run.
        """
        options = " ".join([os.environ.get(VARIABLE, ""), *words]).strip()
        command = [*self.command, *(words if self.appends else ())]

        def limit() -> float:
            return min(look() if look else math.inf, timeout or math.inf)

        # Without OMP_THREAD_LIMIT, CHOLMOD asks for four threads whatever the other variables say.
        limited = (*THREAD_VARIABLES, "OMP_THREAD_LIMIT") if self.threads else ()
        own = {VARIABLE: options} | dict.fromkeys(limited, str(self.threads))
        return execute(command, os.environ | own, limit(), stretch=limit)

    def line(self, words: Sequence[str]) -> str:
        """The same run as a line for a shell in the program's folder."""
        line = shlex.join([*self.command, *(words if self.appends else ())])
        if words and not self.appends:
            own = f'"${VARIABLE} "' if VARIABLE in os.environ else ""
            line = f"{VARIABLE}={own}{shlex.quote(' '.join(words))} {line}"
        return line

    def script(self, words: Sequence[str]) -> str:
        """That line for a shell in the present folder."""
        line = self.line(words)
        is_away = self.folder and os.path.realpath(self.folder) != os.getcwd()
        if is_away:
            line = f"cd {shlex.quote(os.path.abspath(self.folder or ''))} && {line}"
        return line


class Reports:
    """The files that one run reports to. PETSc writes them outside the times that it logs."""

    def __init__(self, scratch: Path, prefix: str) -> None:
        self._folder, self._prefix = scratch / "petsc", prefix
        if re.search(r"[\s:,\"']", str(self._folder)):
            raise InputError(
                f"PETSc cannot write to {self._folder}, since its options take no space, comma, "
                "colon or quote in a path; set TMPDIR to another folder"
            )
        shutil.rmtree(self._folder, ignore_errors=True)
        self._folder.mkdir(parents=True)
        self.solves, self.log, self.view, self.matrix = (
            self._folder / name for name in ("solves", "log", "view", "matrix")
        )
        self._sides, self._solutions = self._folder / "sides", self._folder / "solutions"

    @property
    def vectors(self) -> dict[str, str]:
        """The options that send each solve's vectors to `sketched`."""
        pipes = {"ksp_view_rhs": self._sides, "ksp_view_solution": self._solutions}
        return {option: f"binary:{pipe}" for option, pipe in pipes.items()}

    @contextmanager
    def sketched(self, build: str, rows: Any, kept: list[Vector] | None = None) -> Iterator[Solves]:
        """The solves of a run within the block, once it has ended. See `sketches_through`."""
        with (
            sketches_through(self._sides, build) as sides,
            sketches_through(self._solutions, build, rows, kept) as solutions,
        ):
            yield Solves(sides, solutions)

    def words(self, more: Mapping[str, str] | None = None, log_form: str = "xml") -> list[str]:
        viewers = ("ksp_view_pre", "ksp_converged_reason", "ksp_view_final_residual")
        own = dict.fromkeys([*viewers, "snes_converged_reason"], appended_to(self.solves))
        return [*words_of(own | dict(more or {}), self._prefix), *self.log_words(log_form)]

    def log_words(self, form: str = "xml") -> list[str]:
        return words_of({"log_view": f":{self.log}:ascii_{form}", "log_threshold": "0"})

    def read(self, path: Path) -> str:
        return path.read_text(errors="replace") if path.exists() else ""


def appended_to(path: Path) -> str:
    return f"ascii:{path}::append"


def why_it_failed(ran: Execution) -> str:
    cause = error_in(ran.stderr.tail.text()) or error_in(ran.stdout.tail.text())
    return f"PETSc stopped with an error: {cause}" if cause else ran.ending("the program")
