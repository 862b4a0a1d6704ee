"""Minimizing in this process: no service and no Ray."""

import math
import secrets
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult, OptimizeWarning

from trimtab._definition import validated
from trimtab._errors import InputError
from trimtab._residuals import Residuals
from trimtab_optimizers.domain import Box, Vector
from trimtab_optimizers.method import Traits
from trimtab_optimizers.outcome import Outcome
from trimtab_optimizers.registry import create_optimizer
from trimtab_service.errors import Invalid
from trimtab_service.schemas import EQUALITY_TOLERANCE, OptimizerChoice
from trimtab_service.study.definitions import check_optimizer


def minimize(
    fun: Callable[..., float],
    bounds: Sequence[tuple[float, float]] | Bounds,
    *,
    method: str = "auto",
    budget: int | None = None,
    seed: int | None = None,
    x0: Sequence[float] | None = None,
    target: float | None = None,
    options: Mapping[str, Any] | None = None,
    constraints: Any = None,
    equalities: Callable[[Vector], Any] | None = None,
    equality_tolerance: float = EQUALITY_TOLERANCE,
) -> OptimizeResult:
    """Minimize `fun(x)` within `bounds`, in at most `budget` calls (200 for each variable).

    `x0` is evaluated first, and the search stops early at `target`. `options` go to the method.
    A value that is not finite counts as a failed run. `constraints(x)` gives numbers that must
    be at most 0, and `equalities(x)` numbers that must be 0. `constraints` may also be a list of
    such functions, or of SciPy's constraints.
    """
    box = _box(bounds)
    budget = 200 * len(box.axes) if budget is None else budget
    if not isinstance(budget, int | np.integer) or budget < 1:
        raise InputError(f"budget: {budget!r} allows no call; give a whole number from 1")
    try:
        checked = check_optimizer(validated(OptimizerChoice, {"name": method, **(options or {})}))
    except Invalid as error:
        raise InputError(str(error)) from None
    for warning in checked.warnings():
        warnings.warn(warning, OptimizeWarning, stacklevel=2)
    seed = secrets.randbits(32) if seed is None else seed
    optimizer = create_optimizer(method, box, seed, options, Traits(budget))
    residuals = Residuals(constraints, equalities)

    best_x, best_value, least_violation = np.full(len(box.axes), np.nan), math.inf, math.inf
    calls, message = 0, "trial budget spent"
    while calls < budget:
        if calls == 0 and x0 is not None:
            x, point = _start(x0, box)
        elif (asked := optimizer.ask()) is not None:
            x, point = box.decode(asked), asked
        else:
            message = "space exhausted"
            break
        outcome = Outcome(float(np.asarray(fun(x.copy())).item()), "ok", None, *residuals.at(x))
        calls += 1
        optimizer.tell(point, outcome)
        violation = outcome.violation(equality_tolerance)
        if outcome.is_finite and (violation, outcome.value) < (least_violation, best_value):
            best_x, best_value, least_violation = x, outcome.value, violation
        if target is not None and best_value <= target and not least_violation:
            message = "target reached"
            break
    if least_violation:
        message = "no point met the constraints" if best_value < math.inf else "every run failed"
    return OptimizeResult(
        x=best_x,
        fun=best_value,
        nfev=calls,
        success=not least_violation,
        status=int(least_violation > 0),
        message=message,
        constr_violation=least_violation,
    )


def _box(bounds: Sequence[tuple[float, float]] | Bounds) -> Box:
    remedy = "give a finite (low, high) for each variable"
    try:
        pairs = np.array(
            np.column_stack([bounds.lb, bounds.ub]) if isinstance(bounds, Bounds) else bounds, float
        )
    except (TypeError, ValueError):
        raise InputError(f"bounds: {remedy}") from None
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        raise InputError(f"bounds: {remedy}")
    for index, (low, high) in enumerate(pairs.tolist()):
        if not 0 <= high - low < math.inf:
            raise InputError(f"bounds[{index}] is ({low}, {high}); {remedy}")
    return Box(pairs.tolist())


def _start(x0: Sequence[float], box: Box) -> tuple[Vector, Vector]:
    x = np.array(x0, dtype=float).ravel()
    if len(x) != len(box.axes) or not all(
        a.low <= v <= a.high for a, v in zip(box.axes, x, strict=True)
    ):
        raise InputError(f"x0: give {len(box.axes)} numbers within the bounds")
    return x, box.encode(x)
