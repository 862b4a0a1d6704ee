"""One trial of a PETSc program: its solvers' time, if the answer is accurate enough."""

import os
from dataclasses import dataclass, replace
from functools import partial

from trimtab_protocol.petsc_options import Spelling
from trimtab_protocol.result import Result, failure
from trimtab_workers.objective import Evaluate, Run, Traits, Workplace, timed_out
from trimtab_workers.objectives.petsc.accuracy import Accuracy
from trimtab_workers.objectives.petsc.clock import Overheads, SolverClock
from trimtab_workers.objectives.petsc.program import Program, Reports, why_it_failed
from trimtab_workers.objectives.petsc.reports import Log, Outcomes
from trimtab_workers.objectives.petsc.right_sides import norms_through

# The service has no time to go by until a trial has finished, but the survey has given one. That
# cannot be the study's first cap, since a study is resumed only with the same definition.
NO_CAP_YET = 1e9
_OF_BASELINE = 2.0


@dataclass(frozen=True)
class Standard:
    """What every run must match: the baseline's accuracy, and no more failed nonlinear solves."""

    demand: Accuracy
    atol: float
    nonlinear_failures: int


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
        words += reports.words({"ksp_view_rhs": f"binary:{reports.sides}"})
        with norms_through(reports.sides, self.build) as sides, run.metered() as meter:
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
        return self._judged(Outcomes.of(reports.read(reports.solves)), sides, log.seconds)

    def _judged(self, outcomes: Outcomes, sides: list[float], seconds: float) -> Result:
        standard = self.standard
        if not sides or len(sides) != len(outcomes.residuals):
            return failure("PETSc did not report the residual and right-hand side of every solve")
        accuracy = Accuracy.of(outcomes.residuals, sides, standard.atol)
        metrics = {"solves": len(sides), "iterations": outcomes.iterations}
        result = Result(seconds, metrics=metrics | {"residual": accuracy.worst})
        if len(outcomes.nonlinear_failures) > standard.nonlinear_failures:
            error = f"a nonlinear solve did not converge: {outcomes.nonlinear_failures[0]}"
        elif not (shortfall := accuracy.shortfall(standard.demand)):
            return result
        elif outcomes.linear_failures:
            error = f"not converged: {outcomes.linear_failures[0]}, and {shortfall}"
        else:
            error = f"not accurate enough: {shortfall}"
        return replace(result, value=None, status="failed", error=error)
