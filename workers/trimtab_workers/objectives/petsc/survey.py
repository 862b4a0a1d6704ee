"""What a study must know before it can begin: its space, its tolerance and its first standards.

The options to paste hold a tolerance, and only the baseline at the real size can show which. So
that run is made here, once for each input, and all other runs are quick ones.
"""

import os
import pickle
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median_high

from trimtab_protocol.errors import InputError
from trimtab_protocol.petsc_options import Spelling
from trimtab_protocol.result import Result
from trimtab_protocol.warnings import petsc as petsc_warnings
from trimtab_protocol.warnings.base import Message, concerning
from trimtab_workers.objective import Evaluate, Run, Task, Workplace
from trimtab_workers.objectives.petsc.accuracy import rounded_down
from trimtab_workers.objectives.petsc.objective import PetscObjective
from trimtab_workers.objectives.petsc.probe import probe
from trimtab_workers.objectives.petsc.program import Program
from trimtab_workers.objectives.petsc.space import Offer
from trimtab_workers.objectives.petsc.standard import Examination, Standard


@dataclass(frozen=True)
class Thresholds:
    # The baseline runs on at most this many inputs before the study, which would otherwise cost
    # more than the study's own runs.
    most_run: int = 12
    # The tolerance is then this share of theirs, since another input may need a tighter one.
    margin: float = 0.3
    # The matrix is examined for at most this many further inputs, which takes no solve.
    most_probed: int = 100
    # An input gets a warning if it needs this share of the usual tolerance, or less.
    strict: float = 0.01


THRESHOLDS = Thresholds()


@dataclass(frozen=True)
class Survey:
    """`width` is how many cores the baseline kept busy on average."""

    width: float
    objective: PetscObjective
    offer: Offer
    warnings: list[Message]


@dataclass(frozen=True)
class Surveyor:
    """Surveys a program, and writes the `Survey` to `target`.

    It is an objective, so that the program runs in a sandbox.
    """

    program: Program
    tol: float | None
    target: Path
    traits = PetscObjective.traits

    @property
    def step(self) -> Path:
        """This file says what the survey is doing."""
        return self.target.with_suffix(".step")

    def start(self, workplace: Workplace) -> Evaluate:
        def evaluate(run: Run) -> Result:
            found = _Surveying(self, workplace.scratch, run.timeout).survey()
            self.target.write_bytes(pickle.dumps(found))
            return Result(0.0)

        if self.program.folder:
            os.chdir(self.program.folder)
        return evaluate


class _Surveying:
    def __init__(self, surveyor: Surveyor, scratch: Path, timeout: float | None) -> None:
        self._program = replace(surveyor.program, appends=surveyor.program.has_own_options)
        self._tol, self._step = surveyor.tol, surveyor.step
        self._scratch, self._timeout = scratch, timeout
        self._build = ""
        self._examined: dict[Task, Examination] = {}
        self._offers: dict[Task, Offer] = {}

    def survey(self) -> Survey:
        program = self._program
        sample = _spread(sorted(program.inputs), THRESHOLDS.most_run)
        real = [program.real_task(name) for name in sample] or [program.real_task()]
        small = [Task(real[0].input, size) for size in program.sizes[:-1]]
        # The small sizes come first, so that a program which cannot be tuned is refused at once.
        for task in (*small, *real):
            self._examine(task)
        rest = sorted(program.inputs.keys() - sample)
        for name in _spread(rest, THRESHOLDS.most_probed):
            self._probe(Task(name, next(iter(program.sizes), None)))
        offer = self._common_offer()
        warnings, shortcuts = self._fixed_parts(offer), offer.shortcuts()
        standards = {}
        for task in real:
            with _named(task):
                standards[task] = self._examined[task].standard(self._tol, shortcuts)
        spelling = self._common_spelling(standards, is_sample=bool(rest))
        warnings += self._warnings(standards)
        for task in small:
            with _named(task):
                rules = self._tol, list(shortcuts), standards[real[0]]
                standards[task] = self._examined[task].standard(*rules)
        runs = [self._examined[task].baseline for task in real]
        ranks = max(each.baseline.log.ranks for each in self._examined.values())
        objective = PetscObjective(
            self._program, spelling, standards, self._build, ranks, self._tol, shortcuts
        )
        width = sum(run.cpu_seconds for run in runs) / sum(run.seconds for run in runs)
        return Survey(width, objective, offer, warnings)

    def _examine(self, task: Task) -> None:
        def say(step: str) -> None:
            self._say(step, task)

        with _named(task):
            found = Examination(
                self._program.on(task), self._scratch, self._timeout, self._build, say
            )
            self._offers[task] = offer = found.probe(may_append=not self._examined)
            self._examined[task], self._build = found, found.baseline.log.build
            self._program = replace(self._program, appends=found.program.appends)
            if not offer.freedom:
                view = found.baseline.view
                raise InputError(
                    f"the program fixes its method ({view.method}) and its preconditioner "
                    f"({view.preconditioner}). {petsc_warnings.UNFIX}"
                )

    def _probe(self, task: Task) -> None:
        self._say("Looking at the program's matrix", task)
        first = next(iter(self._examined.values())).baseline
        offer, _ = probe(self._program.on(task), self._scratch, self._timeout, first)
        # A run that never reached its solver says nothing. Its input's trials will say why.
        if offer.freedom:
            self._offers[task] = offer

    def _say(self, step: str, task: Task) -> None:
        where = _in_words(task)
        draft = self._step.with_suffix(".draft")
        draft.write_text(f"{step} ({where})" if where else step, errors="replace")
        draft.replace(self._step)

    def _common_offer(self) -> Offer:
        """A matrix that was too large to examine is taken to be like the same at a small size."""
        seen = {t.input: each.properties for t, each in self._offers.items() if not each.is_guess}
        return Offer.common_to(
            [
                replace(each, properties=seen.get(task.input, each.properties))
                if each.is_guess
                else each
                for task, each in self._offers.items()
            ]
        )

    def _common_spelling(self, standards: dict[Task, Standard], *, is_sample: bool) -> Spelling:
        """One spelling that meets all these standards, and probably those of the other inputs."""
        spellings = {task: each.spelling for task, each in standards.items()}
        rtol, own_rtol = min(each.rtol for each in spellings.values()), None
        if any(each.own_rtol for each in spellings.values()):
            # It replaces the program's tolerance on every input, and must loosen none.
            own = (s.own_rtol or self._examined[t].baseline.view.rtol for t, s in spellings.items())
            own_rtol = min(filter(None, own))
        if is_sample:
            rtol = rtol if self._tol else rounded_down(THRESHOLDS.margin * rtol)
            own_rtol = own_rtol and rounded_down(THRESHOLDS.margin * own_rtol)
        return Spelling(
            prefix=self._program.prefix,
            rtol=rtol,
            own_rtol=own_rtol,
            has_guess=any(each.has_guess for each in spellings.values()),
            has_penalty=any(each.has_penalty for each in spellings.values()),
        )

    def _fixed_parts(self, offer: Offer) -> list[Message]:
        view = next(iter(self._examined.values())).baseline.view
        is_free = {
            f"method ({view.method})": offer.takes_method,
            f"preconditioner ({view.preconditioner})": offer.takes_preconditioner,
            "tolerance": offer.takes_tolerance,
        }
        return [petsc_warnings.FIXED_PART(part=part) for part in is_free if not is_free[part]]

    def _warnings(self, standards: dict[Task, Standard]) -> list[Message]:
        """Those about the real size. Only one input's are given, since the rest are much alike."""
        warnings = [petsc_warnings.DEBUG_BUILD()] if "Debug" in self._build else []
        # An input on which the baseline fails matters most, and then the one that asks the most.
        order = sorted(standards, key=lambda t: _severity(standards[t]))
        for task in [task for task in order if self._examined[task].warnings][:1]:
            warnings += [concerning(task.input, each) for each in self._examined[task].warnings]
        demands = {task.input: each.demand.typical for task, each in standards.items()}
        strictest = min(demands, key=demands.__getitem__)
        if demands[strictest] <= THRESHOLDS.strict * median_high(demands.values()):
            warnings.append(
                petsc_warnings.STRICT_INPUT(input=strictest, residual=demands[strictest])
            )
        return warnings


def _severity(standard: Standard) -> tuple[bool, float]:
    return standard.is_met, standard.spelling.own_rtol or standard.spelling.rtol


def _spread(names: Sequence[str], count: int) -> list[str]:
    """At most so many of them, at even steps. A resumed study must choose the same."""
    if len(names) <= count:
        return list(names)
    return [names[place * (len(names) - 1) // (count - 1)] for place in range(count)]


def _in_words(task: Task) -> str:
    parts = [] if task.input is None else [f"input {task.input}"]
    return ", ".join(parts if task.size is None else [*parts, f"size {task.size}"])


@contextmanager
def _named(task: Task) -> Iterator[None]:
    """An error within the block names the task."""
    try:
        yield
    except InputError as error:
        if where := _in_words(task):
            raise InputError(f"{where}: {error}") from None
        raise
