"""The files and the options that a matrix's name stands for."""

import os
import re
import tarfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from trimtab_protocol.errors import InputError
from trimtab_protocol.stored_files import opened
from trimtab_workers.matrices.text import hypre
from trimtab_workers.matrices.text.source import opening
from trimtab_workers.matrices.unpacking import Source, decompressed, reporting_damage

# The field of a tar file's header in which `portable` puts the options.
OPTIONS_FIELD = "TRIMTAB.options"
# hypre ends the name of each part with the rank that wrote it.
_PART = re.compile(r"(.*)\.(\d{5})(?:\.(?:gz|bz2|xz))?", re.S)


class Named(NamedTuple):
    path: str
    options: list[str]
    parts: list[str]
    """The files of hypre's IJ format, in order. Other formats have none."""


def resolve(name: str | os.PathLike[str]) -> Named:
    """Splits a name into its path and options. A file with colons in its own name comes first."""
    pieces = os.fspath(name).split(":")
    for count in range(len(pieces), 0, -1):
        path = ":".join(pieces[:count])
        if os.path.exists(path) and not (os.path.isdir(path) and _beside(path)):
            stem = stem_of(path)
            parts = in_order(_beside(stem), path) if stem and _is_ij(path) else []
            return Named(path, pieces[count:], parts)
        if (parts := _beside(path)) and _is_ij(parts[0]):
            return Named(path, pieces[count:], in_order(parts, parts[0]))
    return Named(os.fspath(name), [], [])


@contextmanager
def portable(name: str | os.PathLike[str]) -> Iterator[str]:
    """The path of one file that reads as `name` does, wherever it is copied and under any name.

    Studies know a file by its digest, so the same content and options give the same bytes.
    """
    path, options, parts = resolve(name)
    if not options and not parts[1:]:
        yield parts[0] if parts else path
        return
    members = {f"part.{rank:05}": part for rank, part in enumerate(parts)} or {"whole": path}
    fields = {OPTIONS_FIELD: ":".join(sorted({*options}))}
    with TemporaryDirectory(prefix="trimtab-") as folder:
        with tarfile.open(packed := os.path.join(folder, "tar"), "w", pax_headers=fields) as tar:
            for key, own in members.items():
                with opened(own) as file:
                    (member := tarfile.TarInfo(key)).size = os.path.getsize(own)
                    tar.addfile(member, file)
        yield packed


def stem_of(name: str) -> str | None:
    """What comes before the rank, if the name is that of a part."""
    match = _PART.fullmatch(name)
    return match[1] if match else None


def in_order(parts: Iterable[str], named: str) -> list[str]:
    """One part for each rank, in order.

    Of a part and its compressed copy, the one whose name is like `named` is taken.
    """
    ranks: dict[int, str] = {}
    for part in sorted(parts, key=lambda part: (len(part) == len(named), part)):
        ranks[int(part.removeprefix(f"{stem_of(part)}.")[:5])] = part
    if missing := [rank for rank in range(len(ranks)) if rank not in ranks]:
        raise InputError(
            f"{named} is one of several parts, and {stem_of(named)}.{missing[0]:05} is missing. "
            "Put every part in one folder."
        )
    return [ranks[rank] for rank in range(len(ranks))]


def _beside(stem: str) -> list[str]:
    folder, start = os.path.split(stem)
    try:
        names = os.listdir(Path(folder))
    except OSError:
        return []
    return sorted(stem + name[len(start) :] for name in names if stem_of(name) == start)


def _is_ij(path: str) -> bool:
    with opened(path) as file, reporting_damage(path):
        return hypre.recognises(opening(decompressed(Source.of(path, file))), is_part=True)
