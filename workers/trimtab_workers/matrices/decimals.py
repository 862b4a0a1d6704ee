"""Compiled conversion of decimal text to the nearest double, after Eisel and Lemire.

The digits and the power of ten are each cut to 64 bits, so their product brackets the true value.
If both ends round to one double, it is the answer. Otherwise the caller is given NaN.
"""

from fractions import Fraction

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros

from trimtab_workers.solvers.compilation import kernel

# Within this power of ten nothing overflows or is subnormal.
_REACH = 270
_POWERS = [Fraction(10) ** power for power in range(-_REACH, _REACH + 1)]
_BINARY = [Fraction(2) ** int(np.frexp(float(power))[1]) for power in _POWERS]
_LEADING = np.array([p * 2**64 // b for p, b in zip(_POWERS, _BINARY, strict=True)], np.uint64)
_SCALES = np.array([float(scale) for scale in _BINARY])
_HALVES = 0.5 ** np.arange(64)


@kernel
def nearest(digits: np.uint64, power: int, is_cut: bool) -> float:
    """digits × 10^power, where `is_cut` says that digits after the 19th were dropped."""
    if not digits:
        return 0.0
    if abs(power) > _REACH:
        return np.nan
    shift: np.uint64 = leading_zeros(digits)  # type: ignore[call-arg]
    left, right = digits << shift, _LEADING[power + _REACH]
    half, mask = np.uint64(32), np.uint64(2**32 - 1)
    product = (left >> half) * (right >> half)
    product += ((left >> half) * (right & mask) >> half) + ((left & mask) * (right >> half) >> half)
    # Three dropped terms and the power's tail each lose under 1, and cut digits under 19.
    value = np.float64(product)
    if value != np.float64(product + np.uint64(23 if is_cut else 4)):
        return np.nan
    return float(value * _HALVES[shift] * _SCALES[power + _REACH])
