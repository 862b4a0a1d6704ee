"""SciPy's GMRES on convection and diffusion, with a conditional choice of preconditioner."""

from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from statistics import median

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres, spilu, splu

from benchmarks.papers.runs import table
from benchmarks.peers import mixed_solvers
from benchmarks.peers.experiment import Case, Options, Results, on_common_seeds, span
from trimtab_optimizers.core.domain import Vector
from trimtab_protocol.schemas import Params

SOLVERS = ("auto", "cma-es", "optuna")
NEEDS = ()

_ILU = {"when": {"preconditioner": ["ilu"]}}
_SPACE = {
    "preconditioner": {"type": "choice", "values": ["none", "jacobi", "ssor", "ilu"]},
    "restart": {"type": "int", "low": 2, "high": 100, "log": True},
    "omega": {"type": "float", "low": 0.1, "high": 1.9, "when": {"preconditioner": ["ssor"]}},
    "drop_tol": {"type": "float", "low": 1e-5, "high": 0.5, "log": True, **_ILU},
    "fill_factor": {"type": "float", "low": 1.0, "high": 20.0, "log": True, **_ILU},
}
_SIDE = 24
_WIND = 100.0
_TOLERANCE = 1e-8
_MOST_WORK = 2000.0
_TRIALS = 100


class _TooMuchWork(Exception):
    pass


def cases(solver: str, options: Options) -> list[Case]:
    return [(seed,) for seed in options.seeds(10)]


def run(solver: str, case: Case, options: Options) -> list[float]:
    return mixed_solvers.values(solver, work, _SPACE, 4 if options.quick else _TRIALS, case[0])


def report(results: Results, images: Path) -> Iterator[str]:
    seeds, cohort = on_common_seeds(results)
    trials = min(len(seen) for runs in cohort.values() for seen in runs.values())
    marks = (trials // 4, trials // 2, trials)
    rows = []
    for solver, runs in cohort.items():
        bests = [[min(seen[:mark]) for seen in runs.values()] for mark in marks]
        rows.append([solver, *(f"{median(each):.1f} ({max(each):.1f})" for each in bests)])
    yield f"On {span('seed', seeds)}."
    yield table(["Solver", *(f"{mark} trials" for mark in marks)], rows)


def work(params: Params) -> float:
    """Multiply-adds of the set-up and the solve, in products with the matrix."""
    matrix = _matrix()
    n = matrix.shape[0]
    try:
        apply, spent, each_time = _preconditioner(matrix, params)
    except RuntimeError:  # A singular factor.
        return _MOST_WORK
    products = 0

    def preconditioned(x: Vector) -> Vector:
        nonlocal spent, products
        basis = 1 + products % (params["restart"] + 1)
        spent += matrix.nnz + each_time + 2 * n * basis
        products += 1
        if spent > _MOST_WORK * matrix.nnz:
            raise _TooMuchWork
        return matrix @ apply(x)

    # On the right, so that every preconditioner is held to the true residual.
    operator = LinearOperator(matrix.shape, preconditioned, dtype=float)
    try:
        with np.errstate(all="ignore"):
            _, failed = gmres(operator, np.ones(n), rtol=_TOLERANCE, restart=params["restart"])
    except _TooMuchWork:
        return _MOST_WORK
    return _MOST_WORK if failed else spent / matrix.nnz


def _preconditioner(matrix: sparse.csc_array, params: Params) -> tuple[Callable, int, int]:
    """Its action, and the multiply-adds of building it and of one use."""
    diagonal, kind = matrix.diagonal(), params["preconditioner"]
    if kind == "none":
        return lambda x: x, 0, 0
    if kind == "jacobi":
        return lambda x: x / diagonal, 0, len(diagonal)
    if kind == "ssor":
        scaled = sparse.diags_array(diagonal / params["omega"])
        lower, upper = (
            splu((scaled + part).tocsc(), "NATURAL", diag_pivot_thresh=0)
            for part in (sparse.tril(matrix, -1), sparse.triu(matrix, 1))
        )
        return lambda x: upper.solve(diagonal * lower.solve(x)), 0, matrix.nnz + 2 * len(diagonal)
    ilu = spilu(matrix, drop_tol=params["drop_tol"], fill_factor=params["fill_factor"])
    updates = int(np.diff(ilu.L.indptr) @ np.diff(ilu.U.tocsr().indptr))
    return ilu.solve, updates, ilu.L.nnz + ilu.U.nnz


@cache
def _matrix() -> sparse.csc_array:
    """Upwind differences on the unit square, for a wind that circles its centre."""
    h = 1 / (_SIDE + 1)
    y, x = (each.ravel() for each in np.mgrid[1 : _SIDE + 1, 1 : _SIDE + 1] * 2 * h - 1)
    one = sparse.eye_array(_SIDE)
    step = one - sparse.eye_array(_SIDE, k=-1)
    return sum(
        sparse.diags_array(1 + h * _WIND * np.maximum(wind, 0)) @ backward
        + sparse.diags_array(1 + h * _WIND * np.maximum(-wind, 0)) @ backward.T
        for wind, backward in (
            (2 * y * (1 - x**2), sparse.kron(one, step, "csr")),
            (-2 * x * (1 - y**2), sparse.kron(step, one, "csr")),
        )
    ).tocsc()
