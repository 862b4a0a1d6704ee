"""What a solver returns."""

from dataclasses import dataclass
from typing import Any, Literal

from numpy.typing import NDArray

Vector = NDArray[Any]
Status = Literal["converged", "diverged", "stalled", "limit"]


@dataclass(frozen=True, eq=False)
class Solution:
    """The last iterate of a run, and why the run ended there.

    Attributes:
        x: The last iterate.
        status: "converged", "diverged", "stalled" if no progress is possible, or "limit" if the
            run is out of iterations or seconds.
        iterations: The sweeps of SOR, or the inner iterations of GMRES.
        residual: The true residual ‖b − Ax‖₂, or infinity after an overflow.
        projected_iterations: At a limit, how many iterations the whole solve would take at the
            recent rate, if that rate was steady.
        growth: After divergence, the factor by which the residual grew in each iteration.
        reason: Why a factorization failed, or the run gave up.
    """

    x: Vector
    status: Status
    iterations: int
    residual: float
    projected_iterations: float | None = None
    growth: float | None = None
    reason: str | None = None

    @property
    def converged(self) -> bool:
        """Whether the run reached its tolerance."""
        return self.status == "converged"
