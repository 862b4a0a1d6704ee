"""How much longer an interrupted run would have taken."""

import numpy as np

from trimtab_workers.solvers.solution import Vector

_PARTS = 4
_SHORTEST_PART = 6
_STEADY, _VERY_STEADY = 1.5, 1.04


def project(norms: Vector, gap: float) -> float | None:
    """Iterations until the norm's logarithm has fallen by `gap`; None without a steady rate.

    A rate that has only lately settled counts too, if it is much steadier.
    """
    rate = _rate(norms, _STEADY) or _rate(norms[len(norms) // 2 :], _VERY_STEADY)
    return rate and gap / rate


def _rate(norms: Vector, spread: float) -> float | None:
    """The steady fall of the norms' logarithm in each iteration, or None if it is not steady.

    It is taken between the means of consecutive parts, which evens out oscillation.
    """
    length = len(norms) // _PARTS
    if length < _SHORTEST_PART or not np.all((norms > 0) & (norms < np.inf)):
        return None
    levels = np.log(norms[-length * _PARTS :]).reshape(_PARTS, length).mean(axis=1)
    rates = -np.diff(levels) / length
    if rates.min() <= 0 or rates.max() > spread * rates.min():
        return None
    return float(rates[-1])
