"""One trial of a PETSc program: its solvers' time, if the answer is accurate enough."""

import os
from dataclasses import dataclass, replace
from functools import partial

from scipy import sparse

from trimtab_protocol.petsc_options import Spelling
from trimtab_protocol.result import Result, failure
from trimtab_workers.objective import Evaluate, Run, Traits, Workplace, timed_out
from trimtab_workers.objectives.commands.execution import execute
from trimtab_workers.objectives.petsc.accuracy import Accuracy
from trimtab_workers.objectives.petsc.clock import Overheads, SolverClock
from trimtab_workers.objectives.petsc.program import Program, Reports, why_it_failed
from trimtab_workers.objectives.petsc.reports import Log, Outcomes
from trimtab_workers.objectives.petsc.solutions import Reference, Solves

# The service has no time to go by until a trial has finished, but the survey has given one. That
# cannot be the study's first cap, since a study is resumed only with the same definition.
NO_CAP_YET = 1e9
_OF_BASELINE = 2.0


@dataclass(frozen=True)
class Standard:
    """What every run must match: the baseline's accuracy, and no more failed nonlinear solves.

    `reference` is None if the baseline has found no solution. `rows` are for a singular matrix.
    """

    demand: Accuracy
    atol: float
    nonlinear_failures: int
    reference: Reference | None
    rows: sparse.csr_array | None

    def in_words(self) -> str:
        solution = self.reference.in_words() if self.reference else ""
        if solution and self.rows is not None:
            solution += ", apart from the null space"
        return (
            f"Each of its solves was held to its true residual{solution and f', and {solution}'}."
        )


@dataclass(frozen=True)
class PetscObjective:
    """A PETSc program as an objective.

    `baseline_seconds` is None if the baseline does not meet the standard.
    """

    program: Program
    spelling: Spelling
    standard: Standard
    build: str
    overheads: Overheads
    ranks: int
    baseline_seconds: float | None
    traits = Traits("command", starts_mpi=True)

    def start(self, workplace: Workplace) -> Evaluate:
        if self.program.folder:
            os.chdir(self.program.folder)
        return partial(self._evaluate, workplace)

    def _evaluate(self, workplace: Workplace, run: Run) -> Result:
        if self.baseline_seconds and (run.cap or 0.0) >= NO_CAP_YET:
            run = replace(run, cap=_OF_BASELINE * self.baseline_seconds)
        reports = Reports(workplace.scratch, self.program.prefix)
        words = self.spelling.words(run.params)
        words += reports.words(reports.vectors)
        with reports.sketched(self.build, self.standard.rows) as solves, run.metered() as meter:
            clock = SolverClock(reports.solves, run.cap, self.overheads, meter.delay)
            ran = self.program.run(words, run.timeout, clock.next_limit if run.cap else None)
            meter.note_main(ran.main)
            meter.note_child(ran.peak_memory)
        if ran.code is None:
            return Result(run.cap, status="capped") if clock.is_past_cap else timed_out(run.timeout)
        if ran.code:
            return failure(why_it_failed(ran))
        if (log := Log.of(reports.read(reports.log))) is None:
            return failure(ran.complaint("the program ended before PETSc had written its log"))
        return self._judged(Outcomes.of(reports.read(reports.solves)), solves, log.seconds)

    def _judged(self, outcomes: Outcomes, solves: Solves, seconds: float) -> Result:
        standard, sides = self.standard, [side.norm for side in solves.sides]
        if not sides or not len(sides) == len(solves.solutions) == len(outcomes.residuals):
            return failure("PETSc did not report the residual and the vectors of every solve")
        accuracy = Accuracy.of(outcomes.residuals, sides, standard.atol)
        shortfall = accuracy.shortfall(standard.demand)
        if standard.reference and not shortfall:
            shortfall = standard.reference.shortfall(solves)
        metrics = {"solves": len(sides), "iterations": outcomes.iterations}
        result = Result(seconds, metrics=metrics | {"residual": accuracy.worst})
        if len(outcomes.nonlinear_failures) > standard.nonlinear_failures:
            error = f"a nonlinear solve did not converge: {outcomes.nonlinear_failures[0]}"
        elif not shortfall:
            return result
        elif outcomes.linear_failures:
            error = f"not converged: {outcomes.linear_failures[0]}, and {shortfall}"
        else:
            error = f"not accurate enough: {shortfall}"
        return replace(result, value=None, status="failed", error=error)


@dataclass(frozen=True)
class PastedOptions:
    """The line to paste, in a shell. It gets no option of trimtab's but the log that times it."""

    objective: PetscObjective
    traits = PetscObjective.traits

    def start(self, workplace: Workplace) -> Evaluate:
        if folder := self.objective.program.folder:
            os.chdir(folder)
        return partial(self._evaluate, workplace)

    def _evaluate(self, workplace: Workplace, run: Run) -> Result:
        program = self.objective.program
        reports = Reports(workplace.scratch, program.prefix)
        line = program.line([*self.objective.spelling.words(run.params), *reports.log_words()])
        with run.metered() as meter:
            ran = execute(["/bin/sh", "-c", line], os.environ, run.timeout)
            meter.note_main(ran.main)
        log = Log.of(reports.read(reports.log))
        return Result(log.seconds) if log and ran.code == 0 else failure(why_it_failed(ran))
