"""A run of the program with its own solver, and all that PETSc reports of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from scipy import sparse

from trimtab_protocol.errors import InputError
from trimtab_workers.objectives.petsc.accuracy import Accuracy
from trimtab_workers.objectives.petsc.clock import Overheads, SolverClock
from trimtab_workers.objectives.petsc.program import Program, Reports, appended_to, why_it_failed
from trimtab_workers.objectives.petsc.reports import Log, Outcomes, View, prefixes_in
from trimtab_workers.objectives.petsc.solutions import Solves
from trimtab_workers.objectives.petsc.vectors import type_of
from trimtab_workers.solvers.solution import Vector

_NO_PETSC = (
    "the program left no PETSc log, so it does not use PETSc, does not call PetscFinalize, or "
    "does not get PETSC_OPTIONS; for other programs there is `trimtab tune command`"
)
_UNFOLLOWED = (
    "the solves cannot be told apart, as when each rank has a solver of its own with this prefix; "
    "give --prefix for one that all ranks share, or run on one rank"
)


@dataclass(frozen=True)
class Baseline:
    """`seconds` and `cpu_seconds` are those of the whole program."""

    log: Log
    view: View
    outcomes: Outcomes
    accuracy: Accuracy
    overheads: Overheads
    seconds: float
    cpu_seconds: float
    solves: Solves


def run_baseline(
    program: Program,
    scratch: Path,
    timeout: float | None,
    build: str,
    *,
    rows: sparse.csr_array | None = None,
    rtol: float | None = None,
    kept: list[Vector] | None = None,
) -> Baseline:
    """Runs the program, perhaps with another tolerance, and refuses one that cannot be tuned.

    `build` is as in `Log.build`, if it is known. For `rows` and `kept`, see `sketches_through`.
    """
    reports = Reports(scratch, program.prefix)
    tolerance: Mapping[str, str] = {"ksp_rtol": f"{rtol:g}"} if rtol else {}
    words = reports.words({"ksp_view": appended_to(reports.view), **reports.vectors, **tolerance})
    with reports.sketched(build, rows, kept) as solves:
        clock = SolverClock(reports.solves)
        ran = program.run(words, timeout, clock.next_limit)
        clock.next_limit()
    sides = [side.norm for side in solves.sides]
    if ran.code != 0:
        raise InputError(f"the baseline failed: {why_it_failed(ran)}")
    if (log := Log.of(reports.read(reports.log))) is None:
        raise InputError(ran.complaint(_NO_PETSC))
    if "Quadruple" in log.build or "Half" in log.build:
        raise InputError("this PETSc has neither single nor double precision; use one that has")
    if (view := View.of(reports.read(reports.view))) is None:
        raise InputError(_why_unseen(program, log, ran.seconds))
    outcomes = Outcomes.of(reports.read(reports.solves))
    if type_of(build) != type_of(log.build):
        return run_baseline(program, scratch, timeout, log.build, rows=rows, rtol=rtol, kept=kept)
    if len(sides) != len(outcomes.residuals) or not sides:
        raise InputError(_UNFOLLOWED)
    whole, in_solves = (max(0.0, each - log.seconds) for each in (ran.seconds, clock.at_most))
    accuracy = Accuracy.of(outcomes.residuals, sides, view.atol)
    times = Overheads(whole, in_solves), ran.seconds, ran.cpu_seconds
    return Baseline(log, view, outcomes, accuracy, *times, solves)


def patience(seconds: float) -> float:
    """How long to wait for a run that should take about as long as one of these seconds."""
    return 2 * seconds + 10


def _why_unseen(program: Program, log: Log, seconds: float) -> str:
    if not log.has_solved:
        return "the program uses PETSc, but solved no linear system with it; nothing to tune"
    ran = program.run(["-help"], patience(seconds))
    found = [each for each in prefixes_in(ran.stdout.tail.text()) if each]
    found = [each for each in found if not each.startswith(tuple({*found} - {each}))]
    own = program.prefix
    if found and own not in found:
        which = f"has the prefix {own}" if own else "is without a prefix"
        return f"none of the program's solvers {which}; give --prefix {' or '.join(found[:10])}"
    remedy = "If it has no prefix, drop --prefix. Otherwise" if own else "To let it,"
    return (
        f"the program's solver takes no options. {remedy} call KSPSetFromOptions, or that of "
        "SNES or TS, after the program has set it up"
    )
