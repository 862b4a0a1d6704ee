"""Minimizing in this process: no service and no Ray."""

import inspect
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult, OptimizeWarning

from trimtab._local.optimizer import local_optimizer
from trimtab._local.residuals import Residuals, numbers_of
from trimtab_optimizers.core.domain import Box, Vector
from trimtab_optimizers.core.method import Traits
from trimtab_optimizers.core.outcome import Outcome, violation_of
from trimtab_protocol.errors import InputError
from trimtab_protocol.schemas import EQUALITY_TOLERANCE, OptimizerChoice, validated
from trimtab_service.policy.progress import SPACE_EXHAUSTED, TARGET_REACHED, TRIALS_SPENT

# SciPy passes these keywords to every method. Only the limits on calls mean anything here.
_SCIPY_KEYWORDS = {"jac", "hess", "hessp", "tol", "disp", "maxfev", "maxiter"}


def minimize(
    fun: Callable[..., float],
    bounds_or_x0: Any = None,
    *,
    bounds: Sequence[tuple[float, float]] | Bounds | None = None,
    method: str = "auto",
    budget: int | None = None,
    seed: int | None = None,
    x0: Sequence[float] | None = None,
    target: float | None = None,
    options: Mapping[str, Any] | None = None,
    constraints: Any = None,
    equalities: Callable[[Vector], Any] | None = None,
    equality_tolerance: float = EQUALITY_TOLERANCE,
    args: tuple[Any, ...] = (),
    callback: Callable[..., Any] | None = None,
    **from_scipy: Any,
) -> OptimizeResult:
    """Minimize `fun(x)` within `bounds`, in at most `budget` calls (200 for each variable).

    `x0` is evaluated first, and the search stops early at `target`. `options` go to the method.
    A value that is not finite counts as a failed run. `constraints(x)` gives numbers that must
    be at most 0, and `equalities(x)` numbers that must be 0. `constraints` may also be a list of
    such functions, or of SciPy's constraints. `callback` hears of each new best, as in SciPy.

    This can be the `method` of `scipy.optimize.minimize`, whose `options` then hold these keywords.
    """
    if unknown := from_scipy.keys() - _SCIPY_KEYWORDS:
        raise InputError(f"{min(unknown)}: unknown keyword; a method's own options go in `options`")
    if bounds is None and "jac" not in from_scipy:
        bounds = bounds_or_x0
    elif bounds_or_x0 is not None:
        x0 = bounds_or_x0
    box = _box(bounds)
    budget = from_scipy.get("maxfev", from_scipy.get("maxiter")) if budget is None else budget
    budget = 200 * len(box.axes) if budget is None else budget
    if not isinstance(budget, int | np.integer) or budget < 1:
        raise InputError(f"budget: {budget!r} allows no call; give a whole number from 1")
    choice = validated(OptimizerChoice, {"name": method, **(options or {})})
    optimizer, method_warnings = local_optimizer(
        choice, box, seed, Traits(equality_tolerance=equality_tolerance)
    )
    for warning in method_warnings:
        warnings.warn(warning, OptimizeWarning, stacklevel=2)
    residuals = Residuals(constraints, equalities)

    best_x, best_value, least_violation = np.full(len(box.axes), np.nan), math.inf, math.inf
    calls, message = 0, TRIALS_SPENT
    while calls < budget:
        if calls == 0 and x0 is not None:
            x, point = _start(x0, box)
        elif (asked := optimizer.ask()) is not None:
            x, point = box.decode(asked), asked
        else:
            message = SPACE_EXHAUSTED
            break
        outcome = Outcome(
            float(numbers_of(fun(x.copy(), *args)).item()), "ok", None, *residuals.at(x)
        )
        calls += 1
        optimizer.tell(point, outcome)
        violation = violation_of(outcome.constraints, outcome.equalities, equality_tolerance)
        if outcome.is_finite and (violation, outcome.value) < (least_violation, best_value):
            best_x, best_value, least_violation = x, outcome.value, violation
            if callback and _asks_to_stop(callback, x, best_value):
                message = "stopped by the callback"
                break
        if target is not None and best_value <= target and not least_violation:
            message = TARGET_REACHED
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


def _asks_to_stop(callback: Callable[..., Any], x: Vector, value: float) -> bool:
    try:
        if "intermediate_result" in inspect.signature(callback).parameters:
            callback(intermediate_result=OptimizeResult(x=x.copy(), fun=value))
        else:
            callback(x.copy())
    except StopIteration:
        return True
    return False


def _box(bounds: Sequence[tuple[float, float]] | Bounds | None) -> Box:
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
