"""Which reports of a run's progress count. Workers and the service thin them alike."""

import math
from typing import Any

from trimtab_protocol.errors import InputError

_LARGEST = 1e300
# A report counts once the run has come this much further, so a million steps give 130 of them.
_GROWTH = 1.1


def counts(step: float, first: float, last: float) -> bool:
    """Whether a report at `step` counts, given the `first` and `last` steps that have counted."""
    return step > last and step - first >= _GROWTH * (last - first)


class Thinning:
    """Chooses which of one run's reports count."""

    def __init__(self) -> None:
        self._first: float | None = None
        self._last = 0.0

    def admitted(self, step: Any, value: Any) -> tuple[float, float] | None:
        """The step and value as floats, or None if they do not count or the value is not finite."""
        step = _number(step, "step")
        if not abs(step) <= _LARGEST:
            raise InputError(f"report: the step is {step}; give a finite number")
        if self._first is not None and not counts(step, self._first, self._last):
            return None
        if not abs(value := _number(value, "value")) <= _LARGEST:
            return None
        self._first, self._last = step if self._first is None else self._first, step
        return step, value


def _number(given: Any, what: str) -> float:
    try:
        if not isinstance(given, str | bytes | bool):
            return float(given.item() if hasattr(given, "item") else given)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError, RuntimeError):
        pass
    raise InputError(f"report: the {what} is {given!r:.200}; give a number")
