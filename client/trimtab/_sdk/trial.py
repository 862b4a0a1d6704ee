from dataclasses import dataclass, field
from typing import Any

from trimtab_protocol.reports import Thinning


@dataclass(eq=False)
class Trial:
    """One run to make. Its lease is kept alive until it is told or released.

    `cap` is the cost at which the run may be stopped, if there is one. `cancelled` turns true
    when the service no longer wants the result. In a family, `input` is the one to run on.
    """

    id: int
    params: dict[str, Any]
    cap: float | None
    purpose: str
    lease_seconds: float = field(repr=False)
    timeout_seconds: float | None = field(repr=False)
    cancelled: bool = field(default=False, repr=False)
    input: Any = None
    _reports: Thinning = field(default_factory=Thinning, init=False, repr=False)
    _is_hopeless: bool = field(default=False, init=False, repr=False)
    _shares_until: float = field(default=0.0, init=False, repr=False)
    _follower: "Trial | None" = field(default=None, init=False, repr=False)
