"""SciPy's own GMRES under the same limits and judgement, for people who will call that."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from trimtab_workers.solvers.krylov.ilu import FactorizationError, factorize
from trimtab_workers.solvers.krylov.preconditioners import build, for_scipy
from trimtab_workers.solvers.krylov.restarts import LEG, Stagnation, cycle_length
from trimtab_workers.solvers.run import DROP_TOL, FILL_FACTOR, HISTORY, MAX_ITERATIONS, SolveState
from trimtab_workers.solvers.solution import Solution, Vector


def scipy_gmres(
    A: Any,
    b: Any,
    restart: int = 20,
    omega: float = 1.0,
    *,
    preconditioner: str = "ssor",
    drop_tol: float = DROP_TOL,
    fill_factor: float = FILL_FACTOR,
    rtol: float = 1e-8,
    atol: float = 0.0,
    x0: Any = None,
    max_iterations: int = MAX_ITERATIONS,
    max_seconds: float | None = None,
    patience: int | None = None,
) -> Solution:
    """As `gmres`, through `scipy.sparse.linalg.gmres`.

    When the time runs out, `x` is that of the last whole restart cycle.
    """
    from scipy.sparse import linalg

    run = SolveState(A, b, x0, rtol, atol, max_iterations, max_seconds, patience)
    operator, length = run.operator, cycle_length(run, restart)
    shape, dtype = operator.matrix.shape, run.b.dtype
    if preconditioner == "none":
        M = None
    elif preconditioner == "ilu":
        try:
            factors = factorize(operator, drop_tol, fill_factor)
        except FactorizationError as error:
            return run.end("converged") if run.converged else run.end("stalled", reason=str(error))
        M = linalg.LinearOperator(shape, factors.solve, dtype=dtype)
    else:
        M = for_scipy(build(operator, preconditioner, omega, drop_tol, fill_factor), operator)
    watch = _Watch(run)
    if not run.converged and not run.at_limit():
        with np.errstate(all="ignore"):
            with suppress(_Stop):
                # With this callback type, maxiter counts inner iterations instead of cycles.
                watch.x, _ = linalg.gmres(
                    linalg.LinearOperator(shape, matvec=watch.multiply, dtype=dtype),
                    run.b,
                    run.x,
                    rtol=0.0,
                    atol=run.tolerance,
                    restart=length,
                    maxiter=run.max_iterations,
                    M=M,
                    callback=watch.count,
                    callback_type="legacy",
                )
            run.measure(watch.x)
    if run.converged:
        return run.end("converged")
    return run.end_at_limit() if run.at_limit() else run.end("stalled")


def scipy_call(
    params: Mapping[str, Any], rtol: float, atol: float, is_complex: bool = False
) -> str:
    """Python that makes the call which `scipy_gmres` times, given `A` and `b`."""
    restart, name = int(params.get("restart", 20)), params.get("preconditioner", "ssor")
    imports = "from scipy.sparse.linalg import gmres\n"
    if name == "ssor":
        imports += "from trimtab.solvers import ssor\n"
        setup = f"M = ssor(A, omega={float(params.get('omega', 1.0))!r})\n"
    elif name == "ilu":
        imports = (
            "from scipy.sparse import csc_array\n"
            "from scipy.sparse.linalg import LinearOperator, gmres, spilu\n"
        )
        setup = (
            f"ilu = spilu(csc_array(A, dtype={'complex' if is_complex else 'float'}), "
            f"drop_tol={float(params.get('drop_tol', DROP_TOL))!r}, "
            f"fill_factor={float(params.get('fill_factor', FILL_FACTOR))!r})\n"
            "M = LinearOperator(A.shape, ilu.solve)\n"
        )
    elif name == "jacobi":
        imports = "from scipy.sparse import diags_array\n" + imports
        setup = "M = diags_array(1 / A.diagonal())\n"
    else:
        setup = "M = None\n"
    return (
        f"{imports}\n{setup}"
        f"x, info = gmres(A, b, M=M, restart={restart}, rtol={float(rtol)!r}, "
        f"atol={float(atol)!r}, maxiter={math.ceil(MAX_ITERATIONS / restart)})\n"
    )


class _Stop(Exception):
    """Raised in a callback to end SciPy's loop, which has no other way out."""


class _Watch:
    """Follows SciPy's iteration through its products with A and its callback."""

    def __init__(self, run: SolveState) -> None:
        self.x = run.x
        self._run = run
        self._stagnation = Stagnation()
        self._uncounted: Vector | None = None
        self._estimate = math.inf
        self._next_review = LEG

    def multiply(self, vector: Vector) -> Any:
        run = self._run
        # A product that no callback followed was not an inner iteration: it was Ax, at a restart.
        if self._uncounted is not None:
            self.x = self._uncounted
            if run.iterations >= self._next_review:
                self._next_review = run.iterations + LEG
                run.measure(self.x.copy())
                if self._stagnation.after_leg(run.residual, self._estimate):
                    raise _Stop
        self._uncounted = vector
        return run.operator.matrix @ vector

    def count(self, estimate: float) -> None:
        run = self._run
        self._uncounted = None
        self._estimate = run.history[run.iterations % HISTORY] = estimate
        run.iterations += 1
        # At its own limit SciPy ends by itself, with the unfinished cycle added to x.
        if not estimate < math.inf or (run.iterations < run.max_iterations and run.at_limit()):
            raise _Stop
