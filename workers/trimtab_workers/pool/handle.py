"""What a slot needs from a study. The SDK provides it."""

from collections.abc import Iterator
from typing import Any, Protocol, Self

from trimtab_workers.objective import Size


class LeasedTrial(Protocol):
    @property
    def params(self) -> dict[str, Any]: ...

    @property
    def input(self) -> Any: ...

    @property
    def size(self) -> Size | None: ...

    @property
    def purpose(self) -> str: ...

    @property
    def cap(self) -> float | None: ...

    @property
    def timeout_seconds(self) -> float | None: ...

    @property
    def cancelled(self) -> bool: ...


class StudyHandle(Protocol):
    """A slot's connection to a study. It is picklable, renews leases and retries requests."""

    def as_worker(self, worker: str) -> Self: ...

    def trials(self, seconds: float) -> Iterator[LeasedTrial]:
        """Yields trials for this long, or until the study has none to give just now."""

    def tell(self, trial: Any, result: Any) -> bool: ...

    def report(self, trial: Any, step: float, value: float) -> bool:
        """Reports a run's progress, and returns whether to stop it."""

    def release(
        self, *, crashed: bool = False, error: str | None = None, trials: list[int] | None = None
    ) -> list[int]:
        """Gives back this worker's trials, or with `error` fails them. Returns their ids.

        With `trials`, it leaves any others alone.
        """

    def known_to_finish(self) -> dict[str, Any] | None:
        """The best setting so far, or else the baseline, unless that may be too slow."""

    def fetch(self, digest: str) -> None:
        """Makes sure that this machine's cache has an uploaded file."""

    def close(self) -> None: ...
