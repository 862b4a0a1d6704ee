"""What a slot needs from a study. The SDK's `Study` meets it."""

from collections.abc import Iterator
from typing import Any, Protocol, Self


class LeasedTrial(Protocol):
    @property
    def params(self) -> dict[str, Any]: ...

    @property
    def cap(self) -> float | None: ...

    @property
    def timeout_seconds(self) -> float | None: ...

    @property
    def cancelled(self) -> bool: ...


class StudyHandle(Protocol):
    """Picklable. It keeps leases alive and retries requests by itself."""

    def as_worker(self, worker: str) -> Self: ...

    def __iter__(self) -> Iterator[LeasedTrial]:
        """Trials until the study has ended."""

    def tell(self, trial: Any, result: Any) -> bool: ...

    def release(self, *, crashed: bool = False) -> None:
        """Give back the trials that this worker holds."""
