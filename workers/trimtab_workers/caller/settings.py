"""Settings of the interpreter and of NumPy, as calls that restore them."""

import gc
import locale
import sys
import warnings
from collections.abc import Collection, Iterator
from functools import partial
from importlib import import_module
from typing import Any

from trimtab_workers.caller.mentions import Mention
from trimtab_workers.caller.pickling import pickled_within
from trimtab_workers.caller.randomness import is_unseeded

_MOST_BYTES = 2**20
_NUMPY_ERRORS = {"divide": "warn", "over": "warn", "under": "ignore", "invalid": "warn"}
# Libraries whose setters change only how things are shown.
_FOR_DISPLAY = ("matplotlib", "seaborn", "plotly", "numpy", "logging", "optuna")


def capture(mentioned: Collection[Mention]) -> list[bytes]:
    """The caller's settings, each as a pickled call that restores it."""
    pickles = (pickled_within(call, _MOST_BYTES) for call in _calls(mentioned))
    return [each for each in pickles if each is not None]


def setters_called(mentioned: Collection[Mention]) -> list[str]:
    """The setters that the user's code calls, such as torch.set_default_dtype.

    Their effect stays inside the library, and does not reach the sandbox.
    """
    return sorted(
        f"{module}.{name}"
        for module, name, is_set in mentioned
        if not is_set
        and (name.startswith("set_") or name in ("configure", "manual_seed"))
        and module.partition(".")[0] not in _FOR_DISPLAY
        and (module != "pandas" or _has_pandas_changed())
    )


def _has_pandas_changed() -> bool:
    """Whether a pandas option has been changed, other than those that only affect display."""
    try:
        options = import_module("pandas._config.config")._registered_options
        current = import_module("pandas").get_option
        with warnings.catch_warnings(action="ignore"):
            shown = ("display.", "styler.", "plotting.")
            return any(
                current(k) != o.defval for k, o in options.items() if not k.startswith(shown)
            )
    except Exception:
        return True


def _calls(mentioned: Collection[Mention]) -> Iterator[partial[Any]]:
    yield partial(_call, "sys", "setrecursionlimit", sys.getrecursionlimit())
    yield partial(_call, "sys", "setswitchinterval", sys.getswitchinterval())
    yield partial(_call, "sys", "set_int_max_str_digits", sys.get_int_max_str_digits())
    yield partial(_call, "gc", "set_threshold", *gc.get_threshold())
    yield partial(_call, "gc", "enable" if gc.isenabled() else "disable")
    yield partial(_call, "locale", "setlocale", locale.LC_ALL, locale.setlocale(locale.LC_ALL))
    if decimal := sys.modules.get("decimal"):
        yield partial(_call, "decimal", "setcontext", decimal.getcontext())
    if (pools := sys.modules.get("multiprocessing")) and pools.get_start_method(allow_none=True):
        yield partial(_call, "multiprocessing", "set_start_method", pools.get_start_method(), True)
    if (numpy := sys.modules.get("numpy")) and numpy.geterr() != _NUMPY_ERRORS:
        yield partial(_call, "numpy", "seterr", **numpy.geterr())
    # An unseeded generator is left behind, or a second study would repeat the first one's draws.
    if (draws := sys.modules.get("numpy.random")) and not is_unseeded(draws.get_bit_generator()):
        yield partial(_call, "numpy.random", "set_state", draws.get_state(legacy=False))
    if ("random", "seed", False) in mentioned:
        yield partial(_call, "random", "setstate", sys.modules["random"].getstate())
    # A library's own categories would have to be imported first, and it adds its filters itself.
    yield partial(_filter, [each for each in warnings.filters if each[2].__module__ == "builtins"])


def _call(module: str, function: str, *arguments: Any, **keywords: Any) -> None:
    getattr(import_module(module), function)(*arguments, **keywords)


def _filter(callers: list[Any]) -> None:
    libraries = [each for each in warnings.filters if each[2].__module__ != "builtins"]
    warnings.resetwarnings()
    warnings.filters += [*libraries, *callers]  # type: ignore[operator]
