"""A local quadratic model that trusts near points more than far ones.

It is a Bayesian fit: the Hessian starts from the last one, as in Powell's least-change update,
and the cubic remainder is noise that grows with distance. So any set of points gives a model,
together with the direction in which its gradient is least known.
"""

from dataclasses import dataclass

import numpy as np

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.models.algebra import Factor
from trimtab_optimizers.models.constants import LOCAL, TINY


@dataclass(frozen=True)
class Quadratic:
    gradient: Vector
    hessian: Vector
    gradient_covariance: Vector


def fit_quadratic(steps: Vector, rises: Vector, hessian: Vector) -> Quadratic:
    """`steps` lead from the centre, in units of the radius, and `rises` are changes in value."""
    rises = rises - 0.5 * np.sum(steps @ hessian * steps, axis=1)
    unit = float(np.abs(rises).max()) or 1.0
    rises = rises / unit
    inner, variance = steps @ steps.T, LOCAL.gradient_variance
    squares = inner * inner
    smooth = variance * inner + 0.5**2 * squares
    rough = squares * inner
    rough[np.diag_indices_from(rough)] *= LOCAL.own_remainder
    fits = (Factor(smooth + size * rough, rises) for size in LOCAL.remainders)
    factor = min(fits, key=Factor.misfit)
    weights = unit * factor.weights
    known = variance * factor.whiten(steps)
    unknown = variance * np.eye(len(hessian)) - known.T @ known
    return Quadratic(
        variance * weights @ steps,
        hessian + 0.5 * (steps.T * weights) @ steps,
        unit**2 * factor.variance * unknown,
    )


def damping(gradient: Vector, hessian: Vector, radius: float = 1.0) -> float:
    """The μ for which −(H + μI)⁻¹g is the model's best step within the radius."""
    curvatures, axes = np.linalg.eigh(hessian)
    slopes = (axes.T @ gradient / radius) ** 2
    size = float(np.abs(curvatures).max() + np.sqrt(slopes.sum())) + TINY
    curvatures, slopes = curvatures / size, slopes / size / size
    shift = max(0.0, -float(curvatures[0])) + LOCAL.least_damping
    for _ in range(LOCAL.damping_steps):
        inverse = 1.0 / (curvatures + shift)
        squared = float(slopes @ inverse**2)
        if squared < LOCAL.radius_slack:
            break
        shift += (squared**0.5 - 1.0) * squared / float(slopes @ inverse**3)
    return shift * size


def best_step(gradient: Vector, matrix: Vector, low: Vector, high: Vector) -> Vector:
    """Nearly minimizes g·d + d·Md/2 between bounds, by holding the coordinates that leave them."""
    step, is_free = np.where(low == high, low, 0.0), low < high
    while is_free.any():
        pull = gradient + matrix @ np.where(is_free, 0.0, step)
        try:
            step[is_free] = -np.linalg.solve(matrix[np.ix_(is_free, is_free)], pull[is_free])
        except np.linalg.LinAlgError:
            break
        excess = np.maximum(low - step, step - high)
        if not excess.max() > 0:
            break
        leaving = excess >= 0.5 * excess.max()
        step[leaving] = step.clip(low, high)[leaving]
        is_free &= ~leaving
    return np.asarray(np.nan_to_num(step).clip(low, high))
