"""Shorter ways to write a number."""

from trimtab_protocol.schemas import Scalar

# An integer below this is short already, and its neighbours may differ for reasons of their own.
_LEAST_ROUNDED_INTEGER = 1000
_MOST_DIGITS = 15


def digits_of(value: Scalar) -> int:
    """The number of significant digits, or 1 for a value that is not to be rounded."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return 1
    if isinstance(value, int) and (abs(value) < _LEAST_ROUNDED_INTEGER or value.bit_count() == 1):
        return 1
    return max(1, len(repr(abs(value)).partition("e")[0].replace(".", "").strip("0")))


def roundings(value: Scalar) -> list[Scalar]:
    """The value rounded to each number of digits, the shortest first and the value itself last."""
    counts = range(min(digits_of(value) - 1, _MOST_DIGITS))
    shorter = (float(f"{value:.{count}e}") for count in counts)
    return [*dict.fromkeys(int(n) if isinstance(value, int) else n for n in shorter), value]
