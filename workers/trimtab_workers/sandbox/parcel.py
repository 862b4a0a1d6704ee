"""An objective, pickled: a slot passes it on without running any of its code."""

import os
import sys
import sysconfig
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import cloudpickle

from trimtab_protocol.errors import InputError
from trimtab_workers.objective import Objective

_MOST_SOURCE = 50 * 2**20


@dataclass(frozen=True)
class Parcel:
    objective: bytes
    import_path: list[str]
    folder: str
    sources: dict[str, bytes] = field(default_factory=dict)

    @classmethod
    def of(cls, objective: Objective) -> "Parcel":
        try:
            pickled = cloudpickle.dumps(objective)
        except Exception as error:
            raise InputError(
                f"the objective cannot be sent to a worker: {error}. "
                "Create what cannot be pickled in `setup`"
            ) from error
        return cls(pickled, [os.path.abspath(entry) for entry in sys.path], os.getcwd())

    def with_local_modules(self) -> "Parcel":
        """For nodes that cannot see this disk: the Python source that is not installed."""
        files = {str(file.relative_to(root)): file for root, file in _local_files()}
        if sum(file.stat().st_size for file in files.values()) > _MOST_SOURCE:
            raise InputError(
                f"the local modules exceed {_MOST_SOURCE // 2**20} MiB; install them on the nodes"
            )
        return replace(self, sources={name: file.read_bytes() for name, file in files.items()})

    def unpack(self, folder: Path) -> list[str]:
        """What to add to the import path."""
        for name, source in self.sources.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(source)
        return [str(folder)] if self.sources else []


def _local_files() -> Iterator[tuple[Path, Path]]:
    """Each source file, after the folder from which it is imported."""
    # A function may import its neighbours only when it is called.
    home = Path(sys.path[0]).absolute()
    places = {*home.glob("*.py"), *(marker.parent for marker in home.glob("*/__init__.py"))}
    for name, module in list(sys.modules.items()):
        if "." not in name and not name.startswith(("trimtab", "__")):
            found = getattr(module, "__dict__", {})
            places.update(map(Path, filter(None, found.get("__path__") or [found.get("__file__")])))
    for place in filter(_is_local, places):
        files = place.rglob("*.py") if place.is_dir() else [place] * (place.suffix == ".py")
        yield from ((place.parent, file) for file in files if file.is_file())


def _is_local(place: Path) -> bool:
    is_installed = {"site-packages", "dist-packages"} & set(place.parts)
    return not is_installed and not place.is_relative_to(sysconfig.get_path("stdlib"))
