"""What every run on one task must match, and the runs that find it out.

The baseline sets the residual to reach, and a probe shows the matrix. A last run with a tighter
tolerance shows the true solutions.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from scipy import sparse

from trimtab_protocol.errors import InputError
from trimtab_protocol.petsc_options import DIRECT, Spelling
from trimtab_protocol.schemas import Params
from trimtab_protocol.warnings import petsc as petsc_warnings
from trimtab_protocol.warnings.base import Message
from trimtab_workers.objectives.petsc.accuracy import Accuracy, rounded_down
from trimtab_workers.objectives.petsc.baseline import Baseline, patience, run_baseline
from trimtab_workers.objectives.petsc.clock import Overheads, SolverClock
from trimtab_workers.objectives.petsc.probe import probe
from trimtab_workers.objectives.petsc.program import Program, Reports
from trimtab_workers.objectives.petsc.reports import Outcomes
from trimtab_workers.objectives.petsc.solutions import Reference, Solves, rows_for_singular
from trimtab_workers.objectives.petsc.space import Offer
from trimtab_workers.objectives.petsc.vectors import sketch_of
from trimtab_workers.solvers import truth
from trimtab_workers.solvers.solution import Vector


@dataclass(frozen=True)
class Thresholds:
    # For --tol, the baseline's own tolerance is tightened at most this often.
    most_tightenings: int = 3
    # A residual below this is hard for an iterative method to reach.
    near_rounding: float = 1e-11
    # This is PETSc's default tolerance.
    usual_rtol: float = 1e-5
    # If some rows are this many times larger than others, only a preconditioned residual sees all.
    penalty: float = 1e10
    # The program's own solver finds the true solutions with this share of its tolerance.
    tighter: float = 0.01
    # Multigrid costs about as much as 150 plain iterations, so it is likely to save time only if
    # the baseline's solves average this many.
    many_iterations: int = 300
    # It is tried if the baseline also makes this many multiply-adds with the matrix, which with
    # the rest of its work take about a second.
    much_work: float = 1e8
    # It may take this share of the baseline's time in the solvers.
    shortcut_share: float = 0.5
    # Its tolerance is this share of the baseline's, since it tests another residual.
    shortcut_rtol: float = 1e-4
    # Its true residuals must be at most this share of the baseline's.
    shortcut_residual: float = 0.03


THRESHOLDS = Thresholds()


@dataclass(frozen=True)
class Standard:
    """What every run must match: the baseline's accuracy, and no more failed nonlinear solves.

    `reference` is None if the baseline has found no solution. `rows` are for a singular matrix.
    `spelling` has the tolerances that this task needs. `seconds` is the baseline's time in its
    solvers, and it `is_met` if the baseline is accurate enough, perhaps after tightening.
    """

    demand: Accuracy
    atol: float
    nonlinear_failures: int
    reference: Reference | None
    rows: sparse.csr_array | None
    spelling: Spelling
    overheads: Overheads
    seconds: float
    is_met: bool

    @property
    def allowed_error(self) -> float:
        """That of the first solve that is held to one, or 0 if none is."""
        allowed = self.reference.allowed if self.reference else ()
        return next((each for each in allowed if each < math.inf), 0.0)

    def in_words(self) -> str:
        solution = ""
        if error := self.allowed_error:
            solution = f", and to a solution within {error:.1g} of the true one"
            solution += "" if self.rows is None else ", apart from the null space"
        return f"Each of its solves was held to its true residual{solution}."


class Examination:
    """The runs on one task. Creating it runs the baseline; `probe` and then `standard` follow.

    `program` has no placeholders left. `say` hears of each step as it begins.
    """

    def __init__(
        self,
        program: Program,
        scratch: Path,
        timeout: float | None,
        build: str,
        say: Callable[[str], None] = lambda _: None,
    ) -> None:
        self.program = program
        self.warnings: list[Message] = []
        self._scratch, self._timeout, self._say = scratch, timeout, say
        self._rows: sparse.csr_array | None = None
        self._has_penalty = False
        self._solutions: list[Vector] = []
        say("Running the program as it is, to learn its accuracy")
        self.baseline = run_baseline(program, scratch, timeout, build, kept=self._solutions)

    def probe(self, *, may_append: bool = False) -> Offer:
        """With `may_append`, `program` comes to append its options if more of them then work."""
        self._say("Looking at the program's matrix")
        rest = self._scratch, patience(self.baseline.seconds), self.baseline
        offer, matrix = probe(self.program, *rest)
        if may_append and offer.freedom < 2 and not self.program.appends:
            # A script may put options of its own on the command line, and pass ours on after them.
            second, its_matrix = probe(appending := replace(self.program, appends=True), *rest)
            matrix = its_matrix if matrix is None else matrix
            if second.freedom > offer.freedom:
                offer, self.program = second, appending
        if matrix is not None:
            self._note(matrix)
        self._solutions = []
        return offer

    def standard(
        self, tol: float | None, shortcuts: list[Params], real: Standard | None = None
    ) -> Standard:
        """`shortcuts` may find the true solutions quickly. Those that fail are taken off the list.

        A small size is given the `real` size's standard, and asks for no more than that does. Its
        baseline may overshoot by far, as when a preconditioner is exact on a small grid.
        """
        baseline, demand = self.baseline, self._demand(tol)
        if real:
            demand = Accuracy(
                max(demand.typical, real.demand.typical), max(demand.worst, real.demand.worst)
            )
        own_rtol, compared = self._tightened(demand) if tol else (None, baseline)
        least = real.allowed_error if real else 0.0
        return Standard(
            demand,
            baseline.view.atol,
            len(baseline.outcomes.nonlinear_failures),
            self._reference(compared, demand, tol, shortcuts, least),
            self._rows,
            self._spelling(demand, tol, own_rtol),
            baseline.overheads,
            compared.log.seconds if own_rtol else baseline.log.seconds,
            is_met=bool(own_rtol) or not baseline.accuracy.shortfall(demand),
        )

    def _note(self, matrix: sparse.csr_array) -> None:
        sizes, baseline = truth.row_sizes(matrix), self.baseline
        self._has_penalty = bool(sizes.max() >= THRESHOLDS.penalty * sizes.min())
        self._rows = rows_for_singular(matrix, has_null_space=baseline.view.has_null_space)
        if self._rows is None:
            return
        # The baseline's solutions were sketched without the rows.
        if self._solutions:
            solutions = [sketch_of(each, self._rows) for each in self._solutions]
            self.baseline = replace(baseline, solves=Solves(baseline.solves.sides, solutions))
        else:
            self._say("Running the program again, since its matrix is singular")
            self.baseline = self._run(None, self._timeout)

    def _run(self, rtol: float | None, timeout: float | None) -> Baseline:
        build = self.baseline.log.build
        return run_baseline(self.program, self._scratch, timeout, build, rows=self._rows, rtol=rtol)

    def _demand(self, tol: float | None) -> Accuracy:
        view, accuracy = self.baseline.view, self.baseline.accuracy
        if tol:
            return Accuracy(tol, tol)
        failures = self.baseline.outcomes.linear_failures
        if failures or not (accuracy.typical < 1 and accuracy.worst < math.inf):
            why = failures[0] if failures else f"its true residual is {accuracy.worst:.2g} of b"
            own = view.rtol or THRESHOLDS.usual_rtol
            self.warnings.append(petsc_warnings.BASELINE_DIVERGES(reason=why, tolerance=own))
            return Accuracy(own, own)
        if accuracy.worst >= 1:
            self.warnings.append(petsc_warnings.FALSE_CONVERGENCE(ratio=accuracy.worst))
        is_direct, is_single = view.preconditioner in DIRECT, "Single" in self.baseline.log.build
        demand = accuracy.as_demand(is_direct=is_direct, is_single=is_single)
        if demand.typical < THRESHOLDS.near_rounding and view.method == "preonly":
            self.warnings.append(petsc_warnings.VERY_ACCURATE(residual=demand.typical))
        return demand

    def _tightened(self, demand: Accuracy) -> tuple[float | None, Baseline]:
        """The tolerance that the program's own method needs for --tol, if any, and its last run."""
        baseline = self.baseline
        if not baseline.accuracy.shortfall(demand):
            return None, baseline
        reached, rtol = baseline.accuracy.worst, baseline.view.rtol
        for _ in range(THRESHOLDS.most_tightenings):
            if baseline.outcomes.linear_failures or baseline.view.method == "preonly":
                break
            if not (rtol := rtol * min(0.5, demand.rtol / baseline.accuracy.worst)) > 0:
                break
            self._say("Running the program with a tighter tolerance, to meet --tol")
            baseline = self._run(rtol := rounded_down(rtol), self._timeout)
            if not baseline.accuracy.shortfall(demand):
                option = f"-{self.program.prefix}ksp_rtol {rtol:g}"
                self.warnings.append(
                    petsc_warnings.BASELINE_TIGHTENED(residual=reached, option=option)
                )
                return rtol, baseline
        self.warnings.append(petsc_warnings.BASELINE_INACCURATE(residual=reached))
        return None, baseline

    def _spelling(self, demand: Accuracy, tol: float | None, own_rtol: float | None) -> Spelling:
        view, rtol = self.baseline.view, demand.rtol
        if self._has_penalty and view.method != "preonly" and not tol:
            rtol = view.rtol or rtol
        elif view.has_null_space and not tol:
            # PETSc first takes from b what no x can give, and the true residual still holds that.
            rtol = min(rtol, view.rtol or rtol)
        return Spelling(
            prefix=self.program.prefix,
            rtol=rtol,
            own_rtol=own_rtol,
            has_guess=view.has_guess,
            has_penalty=self._has_penalty,
        )

    def _reference(
        self,
        baseline: Baseline,
        demand: Accuracy,
        tol: float | None,
        shortcuts: list[Params],
        least: float,
    ) -> Reference | None:
        view, true = baseline.view, None
        if baseline.outcomes.linear_failures:
            return None
        own = demand.typical if view.method == "preonly" else max(view.rtol, demand.typical)
        if view.method != "preonly":
            self._say("Solving more accurately, to learn the true solutions")
            rtol = min(view.rtol or THRESHOLDS.usual_rtol, tol or 1.0)
            true = self._by_shortcut(baseline, rtol, shortcuts) or self._by_own(baseline, rtol)
        # Where no better solution is known, the baseline's must be matched in half its digits.
        least = max(least, truth.about(own) if true else math.sqrt(own))
        if tol:
            least = max(least, truth.about(tol, truth.THRESHOLDS.error_per_residual))
        return Reference.of(true or baseline.solves, baseline.solves, least)

    def _by_own(self, baseline: Baseline, rtol: float) -> Solves | None:
        with suppress(InputError):
            tighter = self._run(THRESHOLDS.tighter * rtol, patience(baseline.seconds))
            is_better = tighter.outcomes.iterations > baseline.outcomes.iterations
            if is_better and not tighter.outcomes.linear_failures:
                return tighter.solves
        return None

    def _by_shortcut(
        self, baseline: Baseline, rtol: float, shortcuts: list[Params]
    ) -> Solves | None:
        iterations = baseline.outcomes.iterations
        is_weak = iterations >= THRESHOLDS.many_iterations * len(baseline.solves.sides)
        is_worthwhile = is_weak and iterations * baseline.view.entries >= THRESHOLDS.much_work
        # With a penalty, the true residual could not vouch for another solver's solutions.
        while shortcuts and is_worthwhile and not self._has_penalty:
            if true := self._solved_by(shortcuts[0], baseline, rtol):
                return true
            del shortcuts[0]
        return None

    def _solved_by(self, params: Params, baseline: Baseline, rtol: float) -> Solves | None:
        """Another solver's solutions, if two kinds of residual show that they are far better.

        The method tests the preconditioned residual, which sees rows of every size. A poor
        preconditioner could make that small too soon, but the true residual would show it.
        """
        view, log, share = baseline.view, baseline.log, THRESHOLDS.shortcut_rtol
        usual = _residuals(baseline.outcomes, baseline.solves)
        spelling = Spelling(
            prefix=self.program.prefix,
            rtol=share * min(rtol, usual.typical or rtol),
            has_guess=view.has_guess,
            has_penalty=True,
        )
        reports = Reports(self._scratch, self.program.prefix)
        words = reports.words({"ksp_atol": f"{share * view.atol:g}", **reports.vectors})
        with reports.sketched(log.build, self._rows) as solves:
            cap = THRESHOLDS.shortcut_share * log.seconds
            clock = SolverClock(reports.solves, cap, baseline.overheads)
            ran = self.program.run(spelling.words(params) + words, self._timeout, clock.next_limit)
        outcomes = Outcomes.of(reports.read(reports.solves))
        is_whole = 0 < len(solves.sides) == len(solves.solutions) == len(outcomes.residuals)
        if ran.code != 0 or not is_whole or outcomes.linear_failures:
            return None
        share = THRESHOLDS.shortcut_residual
        wanted = Accuracy(share * usual.typical, share * usual.worst)
        return None if _residuals(outcomes, solves).shortfall(wanted) else solves


def _residuals(outcomes: Outcomes, solves: Solves) -> Accuracy:
    """The accuracy of all solves, also of those that met the absolute tolerance."""
    return Accuracy.of(outcomes.residuals, [side.norm for side in solves.sides], 0.0)
