"""One trial of a PETSc program: its solvers' time, if the answer is accurate enough."""

import fcntl
import os
import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from trimtab_protocol.petsc_options import AS_IS, Spelling
from trimtab_protocol.result import Result, failure
from trimtab_protocol.schemas import Params
from trimtab_protocol.warnings import petsc as petsc_warnings
from trimtab_workers.objective import Evaluate, Run, Task, Traits, Workplace, file_for, timed_out
from trimtab_workers.objectives.commands.execution import execute
from trimtab_workers.objectives.petsc.accuracy import Accuracy
from trimtab_workers.objectives.petsc.clock import SolverClock
from trimtab_workers.objectives.petsc.program import Program, Reports, why_it_failed
from trimtab_workers.objectives.petsc.reports import Log, Outcomes
from trimtab_workers.objectives.petsc.solutions import Solves
from trimtab_workers.objectives.petsc.standard import Examination, Standard

# The service has no time to go by until a trial has finished, but the survey has given one. That
# cannot be the study's first cap, since a study is resumed only with the same definition.
NO_CAP_YET = 1e9
# A run with that cap gets the first multiple of the baseline's time, and any other run at most the
# second, since a time budget lowers the first cap only to a share of itself.
_OF_BASELINE, _HOPELESS = 2.0, 10.0
# Neither limit is below these seconds, since a solver that scales well may be slow when small.
_LEAST_LIMIT = 1.0


@dataclass(frozen=True)
class PetscObjective:
    """A PETSc program as an objective.

    `standards` are those that the survey has made. Any other task gets its own when it is first
    run, from `tol` and the `shortcuts`. `spelling` is for the real size.
    """

    program: Program
    spelling: Spelling
    standards: Mapping[Task, Standard]
    build: str
    ranks: int
    tol: float | None = None
    shortcuts: Sequence[Params] = ()
    traits = Traits("command", starts_mpi=True)

    @property
    def real_standards(self) -> dict[str | None, Standard]:
        """Those at the real size, by their input."""
        real = self.program.real_task().size
        return {task.input: each for task, each in self.standards.items() if task.size == real}

    @property
    def standard(self) -> Standard:
        """The strictest at the real size, which has set the tolerance."""
        return min(self.real_standards.values(), key=lambda each: each.spelling.rtol)

    def start(self, workplace: Workplace) -> Evaluate:
        if self.program.folder:
            os.chdir(self.program.folder)
        return partial(self._evaluate, workplace)

    def _evaluate(self, workplace: Workplace, run: Run) -> Result:
        standard = self.standards.get(run.task) or self._shared_standard(workplace, run)
        spelling = self.spelling
        if run.task != self.program.real_task(run.input):
            # Nobody pastes the options of a small size, so it has the tolerances that it needs.
            tolerances = standard.spelling.model_dump(include={"rtol", "own_rtol"})
            spelling = spelling.model_copy(update=tolerances)
        run = replace(run, cap=_cap_of(run, standard))
        program = self.program.on(run.task)
        reports = Reports(workplace.scratch, program.prefix)
        words = spelling.words(run.params) + reports.words(reports.vectors)
        with reports.sketched(self.build, standard.rows) as solves, run.metered() as meter:
            clock = SolverClock(reports.solves, run.cap, standard.overheads, meter.delay)
            ran = program.run(words, run.timeout, clock.next_limit if run.cap else None)
            meter.note_main(ran.main)
            meter.note_child(ran.peak_memory)
        if ran.code is None:
            return Result(run.cap, status="capped") if clock.is_past_cap else timed_out(run.timeout)
        if ran.code:
            return failure(why_it_failed(ran))
        if (log := Log.of(reports.read(reports.log))) is None:
            return failure(ran.complaint("the program ended before PETSc had written its log"))
        return _judged(standard, Outcomes.of(reports.read(reports.solves)), solves, log.seconds)

    def _shared_standard(self, workplace: Workplace, run: Run) -> Standard:
        """The first slot of this machine to need a standard makes it, and the others wait."""
        workplace.common.mkdir(exist_ok=True)
        path = file_for(workplace.common, "standard", run.task)
        with path.with_suffix(".lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not path.exists():
                draft = path.with_suffix(".draft")
                draft.write_bytes(pickle.dumps(self._new_standard(workplace, run)))
                draft.replace(path)
        standard: Standard = pickle.loads(path.read_bytes())
        return standard

    def _new_standard(self, workplace: Workplace, run: Run) -> Standard:
        program = self.program.on(run.task)
        examination = Examination(program, workplace.scratch, run.timeout, self.build)
        examination.probe()
        if run.task != self.program.real_task(run.input):
            real = self.real_standards.get(run.input, self.standard)
            return examination.standard(self.tol, list(self.shortcuts), real)
        standard = examination.standard(self.tol, list(self.shortcuts))
        if standard.spelling.rtol < self.spelling.rtol:
            residual = standard.demand.typical
            workplace.warn(petsc_warnings.STRICT_INPUT(input=run.input, residual=residual))
        return standard


def _cap_of(run: Run, standard: Standard) -> float | None:
    """The run's cap, lowered by what the baseline has taken on the same task."""
    is_baseline = all(value == AS_IS for value in run.params.values())
    if run.cap is None or is_baseline or not standard.is_met:
        return run.cap if (run.cap or 0.0) < NO_CAP_YET else None
    factor = _OF_BASELINE if run.cap >= NO_CAP_YET else _HOPELESS
    return min(run.cap, max(_LEAST_LIMIT, factor * standard.seconds))


def _judged(standard: Standard, outcomes: Outcomes, solves: Solves, seconds: float) -> Result:
    sides = [side.norm for side in solves.sides]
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
        program = self.objective.program.on(run.task)
        reports = Reports(workplace.scratch, program.prefix)
        line = program.line([*self.objective.spelling.words(run.params), *reports.log_words()])
        with run.metered() as meter:
            ran = execute(["/bin/sh", "-c", line], os.environ, run.timeout)
            meter.note_main(ran.main)
        log = Log.of(reports.read(reports.log))
        return Result(log.seconds) if log and ran.code == 0 else failure(why_it_failed(ran))
