"""What a study must know before it can begin, from a few runs of the program.

The first is the program as its owner runs it. The second changes the solver and ends at the first
solve: it shows which options take effect, what PETSc was built with, and the matrix. The third
has a tighter tolerance, and so shows the true solutions.
"""

import math
import os
import pickle
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from scipy import sparse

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
from trimtab_workers.objectives.petsc.solutions import Reference, Solves, rows_for_singular
from trimtab_workers.objectives.petsc.space import Offer, is_assembled
from trimtab_workers.objectives.petsc.vectors import type_of
from trimtab_workers.solvers import truth
from trimtab_workers.solvers.properties import MatrixProperties

_PROBE_RTOL = 1.25e-20
_MOST_ENTRIES = 50_000_000
_MOST_TIGHTENINGS = 3
_NEAR_ROUNDING = 1e-11
_USUAL_RTOL = 1e-5
# The true solutions come from a run with this share of the baseline's tolerance.
_TIGHTER = 0.01
# If some rows are this many times larger than others, only a preconditioned residual sees them all.
_PENALTY = 1e10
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
    """`width` is how many cores the baseline kept busy on average."""

    width: float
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
    cpu_seconds: float
    solves: Solves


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
        self._matrix: sparse.csr_array | None = None
        self._rows: sparse.csr_array | None = None
        self._warnings: list[Message] = []

    def survey(self, tol: float | None) -> Survey:
        baseline = self._baseline()
        view, offer = baseline.view, self._offer(baseline)
        if self._matrix is not None:
            self._rows = rows_for_singular(self._matrix, has_null_space=view.has_null_space)
        if self._rows is not None:
            # The first run's solutions were sketched without the rows.
            baseline = self._baseline()
        demand = self._demand(baseline, tol)
        own_rtol, compared = self._tightened(baseline, demand) if tol else (None, baseline)
        spelling = self._spelling(view, demand, tol).model_copy(update={"own_rtol": own_rtol})
        if "Debug" in self._build:
            self._warnings.append(petsc_warnings.DEBUG_BUILD())
        failures = len(baseline.outcomes.nonlinear_failures)
        reference = self._reference(compared, demand, tol)
        standard = Standard(demand, view.atol, failures, reference, self._rows)
        log, is_sound = baseline.log, own_rtol or not baseline.accuracy.shortfall(demand)
        facts = log.build, baseline.overheads, log.ranks, log.seconds if is_sound else None
        objective = PetscObjective(self._program, spelling, standard, *facts)
        return Survey(baseline.cpu_seconds / baseline.seconds, objective, offer, self._warnings)

    def _spelling(self, view: View, demand: Accuracy, tol: float | None) -> Spelling:
        sizes = truth.row_sizes(self._matrix) if self._matrix is not None else [1.0]
        has_penalty, rtol = bool(max(sizes) >= _PENALTY * min(sizes)), demand.rtol
        if has_penalty and view.method != "preonly" and not tol:
            rtol = view.rtol or rtol
        elif view.has_null_space and not tol:
            # PETSc first takes from b what no x can give, and the true residual still holds that.
            rtol = min(rtol, view.rtol or rtol)
        prefix = self._program.prefix
        return Spelling(prefix=prefix, rtol=rtol, has_guess=view.has_guess, has_penalty=has_penalty)

    def _reference(
        self, baseline: _Baseline, demand: Accuracy, tol: float | None
    ) -> Reference | None:
        view, true = baseline.view, baseline.solves
        if baseline.outcomes.linear_failures:
            return None
        # Where no better solution is known, the baseline's must be matched in half its digits.
        own = demand.typical if view.method == "preonly" else max(view.rtol, demand.typical)
        least = math.sqrt(own)
        if view.method != "preonly":
            with suppress(InputError):
                rtol = _TIGHTER * min(view.rtol or _USUAL_RTOL, tol or 1.0)
                tighter = self._baseline(rtol, _patience(baseline.seconds))
                is_better = tighter.outcomes.iterations > baseline.outcomes.iterations
                if is_better and not tighter.outcomes.linear_failures:
                    true, least = tighter.solves, truth.about(own)
        if tol:
            least = max(least, truth.about(tol, truth.THRESHOLDS.error_per_residual))
        return Reference.of(true, baseline.solves, least)

    def _baseline(self, rtol: float | None = None, limit: float | None = None) -> _Baseline:
        reports = Reports(self._scratch, self._program.prefix)
        more = {"ksp_view": appended_to(reports.view)} | reports.vectors
        words = reports.words(more | ({"ksp_rtol": f"{rtol:g}"} if rtol else {}))
        with reports.sketched(self._build, self._rows) as solves:
            clock = SolverClock(reports.solves)
            ran = self._program.run(words, limit or self._timeout, clock.next_limit)
            clock.next_limit()
        sides = [side.norm for side in solves.sides]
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
        if type_of(assumed) != type_of(log.build):
            return self._baseline(rtol, limit)
        if len(sides) != len(outcomes.residuals) or not sides:
            raise InputError(_UNFOLLOWED)
        whole, in_solves = (max(0.0, each - log.seconds) for each in (ran.seconds, clock.at_most))
        accuracy = Accuracy.of(outcomes.residuals, sides, view.atol)
        times = Overheads(whole, in_solves), ran.seconds, ran.cpu_seconds
        return _Baseline(log, view, outcomes, accuracy, *times, solves)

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
        with suppress(InputError, MemoryError):
            self._matrix = read_matrix(reports.matrix)
        offer = Offer(
            takes_method=seen.method == method,
            takes_preconditioner=seen.preconditioner == preconditioner,
            packages=frozenset(packages_in("\n".join(texts))),
            ranks=own.ranks,
            matrix=own.matrix,
            properties=_properties_of(self._matrix, own),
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

    def _tightened(self, baseline: _Baseline, demand: Accuracy) -> tuple[float | None, _Baseline]:
        """The tolerance that the program's own method needs for --tol, if any, and its last run."""
        if not baseline.accuracy.shortfall(demand):
            return None, baseline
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
                return rtol, baseline
        self._warnings.append(petsc_warnings.BASELINE_INACCURATE(residual=reached))
        return None, baseline


def _patience(seconds: float) -> float:
    return 2 * seconds + 10


def _freedom(offer: Offer) -> int:
    return offer.takes_method + offer.takes_preconditioner


def _properties_of(matrix: sparse.csr_array | None, view: View) -> MatrixProperties:
    """The properties of the matrix, or else a guess from the program's own solver."""
    if matrix is not None:
        with suppress(InputError, MemoryError):
            return MatrixProperties.of(matrix)
    is_symmetric = view.preconditioner in ("icc", "cholesky") or "sbaij" in view.matrix
    is_definite = view.method.endswith("cg") or view.preconditioner == "icc"
    return MatrixProperties(is_symmetric, is_symmetric or is_definite, int(is_definite))
