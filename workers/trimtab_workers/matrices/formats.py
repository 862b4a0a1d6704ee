"""Telling a file's format by its content, through compression and archives."""

import os
import re
import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import closing

from trimtab_protocol.errors import InputError
from trimtab_protocol.stored_files import opened
from trimtab_workers.matrices.archives import Archive
from trimtab_workers.matrices.binary import matlab4, petsc
from trimtab_workers.matrices.binary.matlab5 import read_matlab5
from trimtab_workers.matrices.binary.matlab73 import read_matlab73
from trimtab_workers.matrices.binary.numpy_files import read_npy, read_npz
from trimtab_workers.matrices.contents import Contents
from trimtab_workers.matrices.naming import OPTIONS_FIELD, resolve, stem_of
from trimtab_workers.matrices.options import Options
from trimtab_workers.matrices.symmetry import MIRRORS, complete
from trimtab_workers.matrices.text import harwell_boeing, hypre, matrix_market
from trimtab_workers.matrices.text.bare import read_bare
from trimtab_workers.matrices.text.lines import Lines
from trimtab_workers.matrices.text.source import blocks, opening
from trimtab_workers.matrices.unpacking import (
    COMPRESSIONS,
    Source,
    reporting_damage,
    require_unpackable,
)

_DEEPEST_PACKING = 4
_UNSUPPORTED = {
    rb"# Created by Octave": "in Octave's text format. Save it again with save -v7 A.mat A",
    rb"\x89HDF": "an HDF5 file that is not MATLAB's. Write the matrix with scipy.sparse.save_npz",
    rb"\x01\0{7}[\4\x08]\0{7}": "in hypre's binary IJ format. Write it with HYPRE_IJMatrixPrint",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!": "a Zstandard, 7z or RAR archive. Unpack it first",
    rb"version https://git-lfs": "a Git LFS pointer. Fetch the file with git lfs pull",
    rb"(?i)\s*<(!doctype|html)": "a web page. Download the matrix file itself",
    rb"Mat(rix)? Object:": "PETSc's printout, which rounds. Write it with -ksp_view_mat binary",
}
_NOT_TEXT = re.compile(r"[\0-\x08\x0e-\x19]")


def read_contents(name: str | os.PathLike[str], *, vector: bool = False) -> Contents:
    """Reads a file of any format. With `vector`, text without a header is taken for a column."""
    path, words, parts = resolve(name)
    options = Options(path, words, vector=vector)
    if parts:
        return _settled(hypre.read_ij(_opened(parts)), options, path)
    with opened(path) as file:
        source = Source.of(path, file, os.fstat(file.fileno()).st_size or None)
        return _settled(_read(source, options, 0), options, path)


def _opened(paths: list[str]) -> Iterator[Source]:
    for path in paths:
        with opened(path) as file:
            yield Source.of(path, file)


def _settled(contents: Contents, options: Options, name: str) -> Contents:
    """Applies a declared symmetry, which any format may have, and refuses unused options."""
    symmetry = options.take("symmetry")
    options.require_taken(contents.format)
    if symmetry not in MIRRORS:
        return contents
    rows, columns = contents.matrix.shape
    if rows != columns:
        raise InputError(f"{name}: a {rows} × {columns} matrix cannot be {symmetry}.")
    return contents._replace(matrix=complete(contents.matrix, symmetry, name, "option"))


def _read(source: Source, options: Options, depth: int) -> Contents:
    if depth > _DEEPEST_PACKING:
        raise InputError(f"{source.name} is packed too many times over. Unpack it first.")
    head = source.head()
    with reporting_damage(source.name):
        if head[257:262] == b"ustar":
            return _tar(source, options, depth)
        if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return _zip(source, options, depth)
        for magic, (packing, unpack) in COMPRESSIONS.items():
            if head.startswith(magic):
                with unpack(source.stream) as stream:
                    inner = Source.of(source.name, stream)
                    return _within(packing, _read(inner, options, depth + 1))
        return _unpacked(source, options)


def _unpacked(source: Source, options: Options) -> Contents:
    head = source.head()
    for pattern, description in _UNSUPPORTED.items():
        if re.match(pattern, head):
            raise InputError(f"{source.name} is {description}.")
    if head.startswith(b"\x93NUMPY"):
        return read_npy(source)
    if head[124:128] in (b"\0\1IM", b"\1\0MI"):
        return read_matlab5(source, options)
    if head.startswith(b"MATLAB 7.3") or head[512:516] == b"\x89HDF":
        return read_matlab73(source, options)
    if petsc.recognises(head):
        return petsc.read_petsc(source, options)
    if matlab4.recognises(head):
        return matlab4.read_matlab4(source, options)
    return _text(source, options)


def _text(source: Source, options: Options) -> Contents:
    text = opening(source)
    with closing(blocks(source)) as pieces:
        lines = Lines(source.name, pieces, source.size)
        if matrix_market.recognises(text):
            return matrix_market.read_matrix_market(lines)
        if harwell_boeing.recognises(text):
            return harwell_boeing.read_harwell_boeing(lines)
    if _NOT_TEXT.search(text):
        raise InputError(
            f"{source.name} is neither text nor a binary format that trimtab reads. Give Matrix "
            "Market, Harwell-Boeing, PETSc binary, hypre IJ, .mat, .npz, .npy, triplets or CSV."
        )
    if hypre.recognises(text, vector=options.vector):
        return hypre.read_ij([source])
    return read_bare(source, options)


def _tar(source: Source, options: Options, depth: int) -> Contents:
    with tarfile.open(fileobj=source.stream, mode="r:") as tar:
        sizes = {member.name: member.size for member in tar if member.isfile()}
        source.drain()
        archive = Archive(source.name, sizes, tar.extractfile)
        if depth or not sizes or OPTIONS_FIELD not in tar.pax_headers:
            return _within("tar", _system(archive, options, depth))
        words = filter(None, tar.pax_headers[OPTIONS_FIELD].split(":"))
        carried = Options(source.name, words, vector=options.vector)
        return _settled(_members(archive, list(sizes), carried, depth), carried, source.name)


def _zip(source: Source, options: Options, depth: int) -> Contents:
    with zipfile.ZipFile(source.stream) as file:
        sizes = {m.filename: m.file_size for m in file.infolist() if m.filename[-1:] != "/"}
        if sizes and all(member.endswith(".npy") for member in sizes):
            require_unpackable(sum(sizes.values()), source.name)
            return read_npz(file, source.name, options)
        if "xl/workbook.xml" in sizes:
            raise InputError(f"{source.name} is an Excel workbook. Save the sheet as CSV.")
        return _within("zip", _system(Archive(source.name, sizes, file.open), options, depth))


def _system(archive: Archive, options: Options, depth: int) -> Contents:
    own, *sides = archive.system(options)
    contents = _members(archive, own, options, depth)
    for side in sides:
        rhs = _members(archive, side, Options(side[0], vector=True), depth)
        contents = contents._replace(rhs=rhs.matrix)
    return contents


def _members(archive: Archive, members: list[str], options: Options, depth: int) -> Contents:
    if members[1:] and all(map(stem_of, members)):
        return hypre.read_ij(map(archive.source, members))
    return _read(archive.source(members[0]), options, depth + 1)


def _within(packing: str, contents: Contents) -> Contents:
    return contents._replace(format=f"{contents.format}, {packing}")
