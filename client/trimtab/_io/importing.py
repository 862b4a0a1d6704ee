"""The function that a user names as MODULE:FUNCTION."""

import importlib
import sys
from collections.abc import Callable
from functools import reduce
from pathlib import Path
from typing import Any

from trimtab_protocol.errors import InputError


def imported(reference: str, folder: Path) -> Callable[..., Any]:
    """Import MODULE:FUNCTION. The module is looked for in `folder` first, and may be a path."""
    module, colon, name = reference.rpartition(":")
    if not (module and colon and name):
        raise InputError(f"{reference!r} names no function; write MODULE:FUNCTION")
    if module.endswith(".py"):
        folder, module = (folder / module).parent, Path(module).stem
    sys.path.insert(0, str(folder.absolute()))
    try:
        found: Any = reduce(getattr, name.split("."), importlib.import_module(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {reference}: {type(error).__name__}: {error}") from None
    if not callable(found):
        raise InputError(f"{reference} cannot be called; name a function")
    function: Callable[..., Any] = found
    return function
