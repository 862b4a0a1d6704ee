"""Telling a file's format by its content, through compression and archives."""

import re
import tarfile
import zipfile
from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path, PurePosixPath
from typing import Any

from trimtab_protocol.errors import InputError
from trimtab_protocol.stored_files import opened
from trimtab_workers.matrices import harwell_boeing
from trimtab_workers.matrices.column import read_column
from trimtab_workers.matrices.contents import Contents
from trimtab_workers.matrices.lines import Lines
from trimtab_workers.matrices.matlab import read_matlab
from trimtab_workers.matrices.matrix_market import read_matrix_market
from trimtab_workers.matrices.numpy_files import read_npy, read_npz
from trimtab_workers.matrices.source import blocks, opening
from trimtab_workers.matrices.unpacking import (
    COMPRESSIONS,
    Source,
    reporting_damage,
    require_unpackable,
)

_DEEPEST_PACKING = 4
_UNSUPPORTED = {
    rb"MATLAB 7\.3": "a MATLAB v7.3 file. Save it again with save('A.mat', 'A', '-v7')",
    rb"# Created by Octave": "in Octave's text format. Save it again with save -v7 A.mat A",
    rb"(?s).{2}\0\0.{8}[\0\1]\0\0\0.\0\0\0[A-Za-z]": "a MATLAB v4 file. Save it again with -v7",
    rb"\x89HDF": "an HDF5 file. Write the matrix with scipy.sparse.save_npz",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!": "a Zstandard, 7z or RAR archive. Unpack it first",
    rb"version https://git-lfs": "a Git LFS pointer. Fetch the file with git lfs pull",
    rb"(?i)\s*<(!doctype|html)": "a web page. Download the matrix file itself",
}
_MATRIX_SUFFIX = re.compile(r"\.(mtx|mm|rb|hb|mat|np[yz]|[rcip][suhzr]a)(\.(gz|bz2|xz))?$", re.I)


def read_contents(path: Path, *, vector: bool = False) -> Contents:
    """With `vector`, text without a header is taken for a column of numbers."""
    with opened(path) as file:
        return _read(str(path), file, vector, 0)


def _read(name: str, stream: Any, vector: bool, depth: int) -> Contents:
    if depth > _DEEPEST_PACKING:
        raise InputError(f"{name} is packed too many times over. Unpack it first.")

    def inner(name: str, stream: Any) -> Contents:
        with stream:
            return _read(name, stream, vector, depth + 1)

    source = Source.of(name, stream)
    head = source.head()
    with reporting_damage(name):
        if head[257:262] == b"ustar":
            return _within("tar", _tar(source, inner))
        if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return _zip(source, inner)
        for magic, (packing, unpack) in COMPRESSIONS.items():
            if head.startswith(magic):
                return _within(packing, inner(name, unpack(source.stream)))
        return _unpacked(source, vector)


def _unpacked(source: Source, vector: bool) -> Contents:
    head = source.head()
    for pattern, advice in _UNSUPPORTED.items():
        if re.match(pattern, head):
            raise InputError(f"{source.name} is {advice}.")
    if head.startswith(b"\x93NUMPY"):
        return read_npy(source)
    if head[124:128] in (b"\0\1IM", b"\1\0MI"):
        return read_matlab(source)
    text = opening(source)
    with closing(blocks(source)) as pieces:
        lines = Lines(source.name, pieces)
        if not re.match(r"(?i)\s*%*\s*matrixmarket", text):
            if harwell_boeing.recognises(text):
                return harwell_boeing.read_harwell_boeing(lines)
            if vector:
                return read_column(lines)
        return read_matrix_market(lines)


def _tar(source: Source, read: Callable[[str, Any], Contents]) -> Contents:
    with tarfile.open(fileobj=source.stream, mode="r:") as archive:
        sizes = {member.name: member.size for member in archive if member.isfile()}
        source.drain()
        return _members(source.name, sizes, archive.extractfile, read)


def _zip(source: Source, read: Callable[[str, Any], Contents]) -> Contents:
    with zipfile.ZipFile(source.stream) as archive:
        sizes = {m.filename: m.file_size for m in archive.infolist() if m.filename[-1:] != "/"}
        if sizes and all(member.endswith(".npy") for member in sizes):
            require_unpackable(sum(sizes.values()), source.name)
            return read_npz(archive, source.name)
        return _within("zip", _members(source.name, sizes, archive.open, read))


def _members(
    name: str,
    sizes: Mapping[str, int],
    open_member: Callable[[str], Any],
    read: Callable[[str, Any], Contents],
) -> Contents:
    """SuiteSparse puts NAME_b beside NAME, with others such as NAME_x and NAME_coord."""
    require_unpackable(sum(sizes.values()), name)
    visible = [member for member in sizes if not PurePosixPath(member).name.startswith(".")]
    likely = [member for member in visible if _MATRIX_SUFFIX.search(member)] or visible
    stems = {member: _MATRIX_SUFFIX.sub("", member) for member in likely}
    shortest = min(stems.values(), key=len, default="")
    found = [member for member in likely if not stems[member].startswith(shortest + "_")]
    sides = [member for member in likely if stems[member] in (shortest + "_b", shortest + "_rhs1")]
    if len(found) != 1:
        holds = f"several candidates: {', '.join(map(ascii, found[:8]))}" if found else "no file"
        raise InputError(f"{name} holds {holds}. Unpack it and give the matrix's own file.")
    matrix, *rhs = (read(f"{name} ({m!a})", open_member(m)) for m in found + sides[:1])
    return matrix._replace(rhs=rhs[0].matrix) if rhs else matrix


def _within(packing: str, contents: Contents) -> Contents:
    return contents._replace(format=f"{contents.format}, {packing}")
