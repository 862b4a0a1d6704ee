from dataclasses import dataclass, field
from typing import Any


@dataclass(eq=False)
class Trial:
    """One run to make. Its lease is kept alive until it is told or released.

    `cap` is the cost at which the run may be stopped, if there is one. `cancelled` turns true
    when the service no longer wants the result.
    """

    id: int
    params: dict[str, Any]
    cap: float | None
    purpose: str
    lease_seconds: float = field(repr=False)
    timeout_seconds: float | None = field(repr=False)
    cancelled: bool = field(default=False, repr=False)
    _shares_until: float = field(default=0.0, init=False, repr=False)
    _follower: "Trial | None" = field(default=None, init=False, repr=False)
