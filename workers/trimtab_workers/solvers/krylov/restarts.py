"""What both GMRES engines decide about restart cycles."""

import math

from trimtab_workers.solvers.memory import require_memory
from trimtab_workers.solvers.run import SolveState, whole_number

LEG = 50
"""A leg runs to the first restart after this many inner iterations. Each ends in a review."""
_PROGRESS = 1 - 1e-4
_IDLE_LEGS = 2


def cycle_length(run: SolveState, restart: int) -> int:
    """The restart length, checked, and no longer than the run can use."""
    wanted = whole_number(restart, "restart", least=1)
    length = max(1, min(wanted, len(run.b), run.max_iterations))
    size = (length + 1) * (len(run.b) + length) * run.b.itemsize
    require_memory(size, f"GMRES with restart {wanted}", "Choose a shorter restart.")
    return length


class Stagnation:
    """Detects when neither the true nor the preconditioned residual improves any more."""

    def __init__(self) -> None:
        self._true = self._preconditioned = math.inf
        self._idle = 0

    def after_leg(self, true: float, preconditioned: float) -> bool:
        moved = true < _PROGRESS * self._true or preconditioned < _PROGRESS * self._preconditioned
        self._true = min(self._true, true)
        self._preconditioned = min(self._preconditioned, preconditioned)
        self._idle = 0 if moved else self._idle + 1
        return self._idle >= _IDLE_LEGS
