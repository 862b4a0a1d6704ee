from dataclasses import dataclass, field
from typing import Any

from trimtab_protocol.reports import Thinning


@dataclass(eq=False)
class Trial:
    """One run to make. The client keeps it reserved until you tell its result or release it.

    Attributes:
        id: The trial's number in its study.
        params: The setting to run.
        input: In a study of several inputs, the input to run it on.
        size: In a study with sizes, the size to run it at. The cap is for that size.
        cap: The cost at which you may stop the run, or None.
        purpose: Why it is run: "baseline", "search", "repeat" or "confirm".
        cancelled: It turns true when the service no longer wants the result.
        lease_seconds: How long the trial stays reserved if this process falls silent.
        timeout_seconds: The study's limit on the length of one run, or None.
    """

    id: int
    params: dict[str, Any]
    cap: float | None
    purpose: str
    lease_seconds: float = field(repr=False)
    timeout_seconds: float | None = field(repr=False)
    cancelled: bool = field(default=False, repr=False)
    input: Any = None
    size: int | float | str | None = None
    _reports: Thinning = field(default_factory=Thinning, init=False, repr=False)
    _is_hopeless: bool = field(default=False, init=False, repr=False)
    _shares_until: float = field(default=0.0, init=False, repr=False)
    _follower: "Trial | None" = field(default=None, init=False, repr=False)
