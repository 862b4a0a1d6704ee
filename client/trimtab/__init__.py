"""Find the parameters that make a program fastest, or any expensive objective smallest."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from trimtab._sdk import errors as _errors
from trimtab._sdk.errors import (
    AccessError,
    ConflictError,
    InputError,
    Interrupted,
    NoResultError,
    NotFoundError,
    ServiceError,
    TrimtabError,
)
from trimtab._sdk.space import Choice, Float, Int, Ordinal
from trimtab_protocol.current import Pruned, current_cap, report
from trimtab_protocol.result import Result

if TYPE_CHECKING:
    from trimtab._comparing.compare import compare
    from trimtab._comparing.result import Comparison
    from trimtab._comparing.verify import verify
    from trimtab._io.space_files.reading import read_space
    from trimtab._launch.api.tune import tune
    from trimtab._launch.api.tune_solver import tune_solver
    from trimtab._local.minimize import minimize
    from trimtab._sdk.client import Client
    from trimtab._sdk.study import Study
    from trimtab._sdk.trial import Trial
    from trimtab_protocol.schemas import Best, Speedup, Status, TrialRecord

__all__ = [
    "AccessError",
    "Best",
    "Choice",
    "Client",
    "Comparison",
    "ConflictError",
    "Float",
    "InputError",
    "Int",
    "Interrupted",
    "NoResultError",
    "NotFoundError",
    "Ordinal",
    "Pruned",
    "Result",
    "ServiceError",
    "Speedup",
    "Status",
    "Study",
    "Trial",
    "TrialRecord",
    "TrimtabError",
    "compare",
    "current_cap",
    "minimize",
    "read_space",
    "report",
    "tune",
    "tune_solver",
    "verify",
]

# These names are loaded on first use, so that importing trimtab hardly slows a timed program.
_HOMES = {
    "Client": "trimtab._sdk.client",
    "Comparison": "trimtab._comparing.result",
    "Study": "trimtab._sdk.study",
    "Trial": "trimtab._sdk.trial",
    "compare": "trimtab._comparing.compare",
    "verify": "trimtab._comparing.verify",
    "minimize": "trimtab._local.minimize",
    "read_space": "trimtab._io.space_files.reading",
    "tune": "trimtab._launch.api.tune",
    "tune_solver": "trimtab._launch.api.tune_solver",
} | dict.fromkeys(["Best", "Speedup", "Status", "TrialRecord"], "trimtab_protocol.schemas")
_RUN_TRIALS = ("compare", "tune", "tune_solver", "verify")
_NEED_THE_WHOLE = (*_RUN_TRIALS, "minimize")

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'trimtab' has no attribute {name!r}")
        # A function that cannot work here fails only when called, so `import *` works everywhere.
        if name in _RUN_TRIALS and not _errors.can_run_trials():
            return lambda *_, **__: _errors.require_posix(f"trimtab.{name}")
        if name in _NEED_THE_WHOLE and not _errors.is_whole():
            return lambda *_, **__: _errors.require_whole(f"trimtab.{name}")
        return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
