"""The SDK's exceptions."""

import os
from importlib.util import find_spec
from typing import TYPE_CHECKING

from trimtab_protocol.errors import InputError as InputError
from trimtab_protocol.errors import TrimtabError as TrimtabError

if TYPE_CHECKING:
    from trimtab_protocol.schemas import Best, Status


class NotFoundError(TrimtabError, LookupError):
    """There is no such study or trial."""


class NoResultError(NotFoundError):
    """No run of the study has succeeded."""


class ConflictError(TrimtabError):
    """The request contradicts what the service has stored; `field` says where."""

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field


class AccessError(TrimtabError):
    """The token is missing or wrong, or may not do this."""


class ServiceError(TrimtabError):
    """The service cannot be reached, or could not do what was asked."""


class NotInstalledError(TrimtabError, ImportError):
    """Only the SDK is installed, and this needs more."""


def is_whole() -> bool:
    return find_spec("trimtab_service") is not None


def require_whole(what: str) -> None:
    if not is_whole():
        raise NotInstalledError(
            f"{what} needs the whole of trimtab, but only its SDK is installed. Run "
            "`pip uninstall trimtab-client`, and then `pip install .` at the root of a clone, or "
            "install the repository's URL without `#subdirectory=client`."
        )


class PlatformError(TrimtabError):
    """The call would run trials, which trimtab cannot do on this operating system."""


def can_run_trials() -> bool:
    """Whether this system has fork, and with it the signals and locks that sandboxes need."""
    return hasattr(os, "fork")


def require_posix(what: str) -> None:
    if not can_run_trials():
        raise PlatformError(
            f"{what} cannot run trials on Windows, so run it under WSL or on Linux, or ask a "
            "service there for settings with trimtab.Client."
        )


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended `tune`. `best` is the best so far, or None."""

    def __init__(self, best: "Best | None" = None) -> None:
        super().__init__(f"the best so far is {best.params}" if best else "no result yet")
        self.best = best


def require_best(status: "Status", remedy: str = "") -> "Best":
    if status.best is not None:
        return status.best
    counts = status.counts
    where = " at the real size" if status.definition.sizes and counts.ok else ""
    message = f"no run of study {status.name!r} has succeeded{where}"
    if counts.capped:
        message += f": {counts.capped} did not converge or finish, and {counts.failed} failed"
    if status.error:
        message += f". The last error: {status.error}"
    raise NoResultError("\n".join(filter(None, [message, _about_budget(status), remedy])))


def _about_budget(status: "Status") -> str:
    """What to say if the study has ended for want of a budget, and not because its runs fail."""
    budget, counts = status.definition.budget, status.counts
    limits = {"--cost": budget.cost, "--seconds": budget.seconds, "--deadline": budget.deadline}
    if status.definition.sizes and counts.ok:
        limits["--trials"] = budget.trial_limit
    option = next((option for option, limit in limits.items() if limit), None)
    if not (option and status.stop_reason) or counts.failed > counts.capped + counts.ok:
        return ""
    return (
        "The budget was too small for a run to finish. Raise it: run the study again with "
        f"--name {status.name} and a larger {option}."
    )
