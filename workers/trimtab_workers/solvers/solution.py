"""What a solver returns."""

from dataclasses import dataclass
from typing import Any, Literal

from numpy.typing import NDArray

Vector = NDArray[Any]
Status = Literal["converged", "diverged", "stalled", "limit"]


@dataclass(frozen=True, eq=False)
class Solution:
    """The last iterate of a run, and why the run ended there."""

    x: Vector
    status: Status
    """"stalled": no progress is possible. "limit": out of iterations or seconds."""
    iterations: int
    """Sweeps of SOR, inner iterations of GMRES."""
    residual: float
    """The true residual ‖b − Ax‖₂, or infinity after an overflow."""
    projected_iterations: float | None = None
    """At a limit, the total that the recent rate projects, if that rate was steady."""
    growth: float | None = None
    """After divergence, the residual's factor per iteration; finite and above 1."""
    reason: str | None = None
    """Why a factorization failed, or a run gave up."""

    @property
    def converged(self) -> bool:
        return self.status == "converged"
