"""What a study must know before it can begin, from a few runs of the program.

The first is the program as its owner runs it. The second changes the solver and ends at the first
solve: it shows which options take effect, what PETSc was built with, and the matrix.
"""

import math
import os
import pickle
from dataclasses import dataclass, replace
from pathlib import Path

from trimtab_protocol.errors import InputError
from trimtab_protocol.petsc_options import DIRECT, Spelling
from trimtab_protocol.result import Result
from trimtab_protocol.warnings import petsc as petsc_warnings
from trimtab_protocol.warnings.base import Message
from trimtab_workers.matrices.reading import read_matrix
from trimtab_workers.objective import Evaluate, Run, Workplace
from trimtab_workers.objectives.petsc.accuracy import Accuracy, rounded_down
from trimtab_workers.objectives.petsc.clock import Overheads, SolverClock
from trimtab_workers.objectives.petsc.objective import PetscObjective, Standard
from trimtab_workers.objectives.petsc.program import Program, Reports, appended_to, why_it_failed
from trimtab_workers.objectives.petsc.reports import Log, Outcomes, View, packages_in, prefixes_in
from trimtab_workers.objectives.petsc.right_sides import layout_of, norms_through
from trimtab_workers.objectives.petsc.space import Offer, is_assembled
from trimtab_workers.solvers.properties import MatrixProperties

_PROBE_RTOL = 1.25e-20
_MOST_ENTRIES = 50_000_000
_MOST_TIGHTENINGS = 3
_NEAR_ROUNDING = 1e-11
_USUAL_RTOL = 1e-5
_FLEXIBLE = ("fgmres", "fcg", "gcr", "fbcgs", "pipefgmres", "pipefcg", "pipegcr")
_NO_PETSC = (
    "the program left no PETSc log, so it does not use PETSc, does not call PetscFinalize, or "
    "does not get PETSC_OPTIONS; for other programs there is `trimtab tune command`"
)
_UNFOLLOWED = (
    "the solves cannot be told apart, as when each rank has a solver of its own with this prefix; "
    "give --prefix for one that all ranks share, or run on one rank"
)


@dataclass(frozen=True)
class Survey:
    objective: PetscObjective
    offer: Offer
    warnings: list[Message]


@dataclass(frozen=True)
class _Baseline:
    log: Log
    view: View
    outcomes: Outcomes
    accuracy: Accuracy
    overheads: Overheads
    seconds: float


@dataclass(frozen=True)
class Surveyor:
    """Surveys a program, and writes the `Survey` to `target`.

    It is an objective, so that the program runs in a sandbox.
    """

    program: Program
    tol: float | None
    target: Path
    traits = PetscObjective.traits

    def start(self, workplace: Workplace) -> Evaluate:
        def evaluate(run: Run) -> Result:
            found = _Surveying(self.program, workplace.scratch, run.timeout).survey(self.tol)
            self.target.write_bytes(pickle.dumps(found))
            return Result(0.0)

        if self.program.folder:
            os.chdir(self.program.folder)
        return evaluate


class _Surveying:
    def __init__(self, program: Program, scratch: Path, timeout: float | None) -> None:
        self._program = replace(program, appends=program.has_own_options)
        self._scratch, self._timeout = scratch, timeout
        self._build = ""
        self._warnings: list[Message] = []

    def survey(self, tol: float | None) -> Survey:
        baseline = self._baseline()
        view, offer = baseline.view, self._offer(baseline)
        demand = self._demand(baseline, tol)
        rtol = demand.rtol
        if view.has_null_space and not tol:
            # PETSc first takes from b what no x can give, and the true residual still holds that.
            rtol = min(rtol, view.rtol or rtol)
        own_rtol = self._tightened(baseline, demand) if tol else None
        spelling = Spelling(
            prefix=self._program.prefix, rtol=rtol, own_rtol=own_rtol, has_guess=view.has_guess
        )
        if "Debug" in self._build:
            self._warnings.append(petsc_warnings.DEBUG_BUILD())
        standard = Standard(demand, view.atol, len(baseline.outcomes.nonlinear_failures))
        log, is_sound = baseline.log, own_rtol or not baseline.accuracy.shortfall(demand)
        facts = log.build, baseline.overheads, log.ranks, log.seconds if is_sound else None
        objective = PetscObjective(self._program, spelling, standard, *facts)
        return Survey(objective, offer, self._warnings)

    def _baseline(self, rtol: float | None = None) -> _Baseline:
        reports = Reports(self._scratch, self._program.prefix)
        more = {"ksp_view": appended_to(reports.view), "ksp_view_rhs": f"binary:{reports.sides}"}
        words = reports.words(more | ({"ksp_rtol": f"{rtol:g}"} if rtol else {}))
        with norms_through(reports.sides, self._build) as sides:
            clock = SolverClock(reports.solves)
            ran = self._program.run(words, self._timeout, clock.next_limit)
            clock.next_limit()
        if ran.code != 0:
            raise InputError(f"the baseline failed: {why_it_failed(ran)}")
        if (log := Log.of(reports.read(reports.log))) is None:
            raise InputError(ran.complaint(_NO_PETSC))
        if "Quadruple" in log.build or "Half" in log.build:
            raise InputError("this PETSc has neither single nor double precision; use one that has")
        if (view := View.of(reports.read(reports.view))) is None:
            raise InputError(self._why_unseen(log, ran.seconds))
        outcomes = Outcomes.of(reports.read(reports.solves))
        assumed, self._build = self._build, log.build
        if layout_of(assumed) != layout_of(log.build):
            return self._baseline(rtol)
        if len(sides) != len(outcomes.residuals) or not sides:
            raise InputError(_UNFOLLOWED)
        whole, in_solves = (max(0.0, each - log.seconds) for each in (ran.seconds, clock.at_most))
        accuracy = Accuracy.of(outcomes.residuals, sides, view.atol)
        return _Baseline(log, view, outcomes, accuracy, Overheads(whole, in_solves), ran.seconds)

    def _why_unseen(self, log: Log, seconds: float) -> str:
        if not log.has_solved:
            return "the program uses PETSc, but solved no linear system with it; nothing to tune"
        ran = self._program.run(["-help"], _patience(seconds))
        found = [each for each in prefixes_in(ran.stdout.tail.text()) if each]
        found = [each for each in found if not each.startswith(tuple({*found} - {each}))]
        own = self._program.prefix
        if found and own not in found:
            which = f"has the prefix {own}" if own else "is without a prefix"
            return f"none of the program's solvers {which}; give --prefix {' or '.join(found[:10])}"
        remedy = "If it has no prefix, drop --prefix. Otherwise" if own else "To let it,"
        return (
            f"the program's solver takes no options. {remedy} call KSPSetFromOptions, or that of "
            "SNES or TS, after the program has set it up"
        )

    def _offer(self, baseline: _Baseline) -> Offer:
        offer, takes_rtol = self._probe(baseline)
        if not ((offer.takes_method and offer.takes_preconditioner) or self._program.appends):
            # A script may put options of its own on the command line, and pass ours on after them.
            self._program = replace(self._program, appends=True)
            second, takes_it = self._probe(baseline)
            if _freedom(second) > _freedom(offer):
                offer, takes_rtol = second, takes_it
            else:
                self._program = replace(self._program, appends=False)
        view = baseline.view
        fixed = []
        if not offer.takes_method:
            fixed.append(f"method ({view.method})")
        if not offer.takes_preconditioner:
            fixed.append(f"preconditioner ({view.preconditioner})")
        if len(fixed) == 2:
            raise InputError(
                f"the program fixes its {' and its '.join(fixed)}. {petsc_warnings.UNFIX}"
            )
        if not takes_rtol:
            fixed.append("tolerance")
        for part in fixed:
            self._warnings.append(petsc_warnings.FIXED_PART(part=part))
        return offer

    def _probe(self, baseline: _Baseline) -> tuple[Offer, bool]:
        own, reports = baseline.view, Reports(self._scratch, self._program.prefix)
        method = "gmres" if own.method == "bcgs" else "bcgs"
        preconditioner = "jacobi" if own.preconditioner == "none" else "none"
        spelling = Spelling(prefix=self._program.prefix, rtol=_PROBE_RTOL)
        words = spelling.words({"ksp_type": method, "pc_type": preconditioner})
        # An error ends the program early, and makes PETSc say what it was built with.
        more = {"ksp_max_it": "1", "ksp_error_if_not_converged": "true"}
        if is_assembled(own.matrix) and own.entries <= _MOST_ENTRIES:
            more["ksp_view_pmat"] = f"binary:{reports.matrix}"
        ran = self._program.run(words + reports.words(more, "info"), _patience(baseline.seconds))
        seen = View.of(reports.read(reports.solves)) or own
        texts = (ran.stderr.tail.text(), ran.stdout.tail.text(), reports.read(reports.log))
        offer = Offer(
            takes_method=seen.method == method,
            takes_preconditioner=seen.preconditioner == preconditioner,
            packages=frozenset(packages_in("\n".join(texts))),
            ranks=own.ranks,
            matrix=own.matrix,
            properties=_matrix_properties(reports.matrix, own),
            is_nonlinear=baseline.outcomes.is_nonlinear and len(baseline.outcomes.residuals) > 1,
            is_flexible=own.method in _FLEXIBLE,
        )
        return offer, seen.rtol == _PROBE_RTOL

    def _demand(self, baseline: _Baseline, tol: float | None) -> Accuracy:
        view, accuracy = baseline.view, baseline.accuracy
        if tol:
            return Accuracy(tol, tol)
        failures = baseline.outcomes.linear_failures
        if failures or not (accuracy.typical < 1 and accuracy.worst < math.inf):
            why = failures[0] if failures else f"its true residual is {accuracy.worst:.2g} of b"
            own = view.rtol or _USUAL_RTOL
            self._warnings.append(petsc_warnings.BASELINE_DIVERGES(reason=why, tolerance=own))
            return Accuracy(own, own)
        if accuracy.worst >= 1:
            self._warnings.append(petsc_warnings.FALSE_CONVERGENCE(ratio=accuracy.worst))
        is_direct = view.preconditioner in DIRECT
        demand = accuracy.as_demand(is_direct=is_direct, is_single="Single" in self._build)
        if demand.typical < _NEAR_ROUNDING and view.method == "preonly":
            self._warnings.append(petsc_warnings.VERY_ACCURATE(residual=demand.typical))
        return demand

    def _tightened(self, baseline: _Baseline, demand: Accuracy) -> float | None:
        """A tolerance with which the program's own method meets --tol, if its own does not."""
        if not baseline.accuracy.shortfall(demand):
            return None
        reached = baseline.accuracy.worst
        rtol = baseline.view.rtol
        for _ in range(_MOST_TIGHTENINGS):
            if baseline.outcomes.linear_failures or baseline.view.method == "preonly":
                break
            if not (rtol := rtol * min(0.5, demand.rtol / baseline.accuracy.worst)) > 0:
                break
            baseline = self._baseline(rtol := rounded_down(rtol))
            if not baseline.accuracy.shortfall(demand):
                option = f"-{self._program.prefix}ksp_rtol {rtol:g}"
                self._warnings.append(
                    petsc_warnings.BASELINE_TIGHTENED(residual=reached, option=option)
                )
                return rtol
        self._warnings.append(petsc_warnings.BASELINE_INACCURATE(residual=reached))
        return None


def _patience(seconds: float) -> float:
    return 2 * seconds + 10


def _freedom(offer: Offer) -> int:
    return offer.takes_method + offer.takes_preconditioner


def _matrix_properties(path: Path, view: View) -> MatrixProperties:
    """The properties of the matrix at `path`, or else a guess from the program's own solver."""
    try:
        return MatrixProperties.of(read_matrix(path))
    except (InputError, MemoryError):
        is_symmetric = view.preconditioner in ("icc", "cholesky") or "sbaij" in view.matrix
        is_definite = view.method.endswith("cg") or view.preconditioner == "icc"
        return MatrixProperties(is_symmetric, is_symmetric or is_definite, int(is_definite))
