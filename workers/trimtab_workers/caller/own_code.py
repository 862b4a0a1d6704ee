"""Tells the user's own modules from installed ones, and finds their source."""

import sys
import sysconfig
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import ModuleType

_OURS = ("trimtab", "trimtab_optimizers", "trimtab_protocol", "trimtab_service", "trimtab_workers")


def is_own(module: str | None) -> bool:
    """Whether the module of this name is the script, or Python source that is not installed."""
    if module in ("__main__", "__mp_main__"):
        return True
    file = getattr(sys.modules.get(module or ""), "__dict__", {}).get("__file__")
    is_ours = (module or "").partition(".")[0] in _OURS
    return not is_ours and isinstance(file, str) and file.endswith(".py") and is_local(file)


def own_modules() -> dict[str, ModuleType]:
    """The user's modules, except the script and those that are still being imported.

    A module that is still being imported acts as a script.
    """
    return {
        name: module
        for name, module in list(sys.modules.items())
        if not name.startswith("__")
        and is_own(name)
        and not getattr(module.__spec__, "_initializing", False)
    }


@cache
def is_local(path: str) -> bool:
    place = Path(path)
    is_installed = {"site-packages", "dist-packages"} & set(place.parts)
    return not is_installed and not place.is_relative_to(sysconfig.get_path("stdlib"))


def source_files() -> Iterator[tuple[Path, Path]]:
    """Yields each of the user's source files as (the folder it is imported from, the file)."""
    # A function may import its neighbours only when it is called.
    home = Path(sys.path[0]).absolute()
    places = {*home.glob("*.py"), *(marker.parent for marker in home.glob("*/__init__.py"))}
    for name, module in list(sys.modules.items()):
        if "." not in name and not name.startswith(("trimtab", "__")):
            found = getattr(module, "__dict__", {})
            places.update(map(Path, filter(None, found.get("__path__") or [found.get("__file__")])))
    for place in (place for place in places if is_local(str(place))):
        if place.is_dir():
            yield from ((place.parent, file) for file in place.rglob("*.py") if file.is_file())
        elif place.suffix == ".py" and place.is_file():
            yield place.parent, place
