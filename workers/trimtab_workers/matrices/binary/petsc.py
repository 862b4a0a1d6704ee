"""PETSc's binary files, as MatView and VecView write them.

Objects follow each other, big-endian, and each begins with the number of its class. The widths of
integers and scalars are those of the build that wrote the file, and are recorded nowhere.
"""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from trimtab_protocol.errors import InputError
from trimtab_protocol.warnings import solvers as solver_warnings
from trimtab_protocol.warnings.base import Message
from trimtab_workers.matrices.contents import (
    Contents,
    damaged,
    expand_pointers,
    from_dense,
    from_entries,
    require_variable,
)
from trimtab_workers.matrices.options import Options
from trimtab_workers.matrices.symmetry import triangle_warnings
from trimtab_workers.matrices.unpacking import Source
from trimtab_workers.solvers.solution import Vector

_VEC, _MAT, _IS = 1211214, 1211216, 1211218
_CLASSES = range(1211211, 1211226)
# A dense matrix has this in place of its number of entries.
_DENSE = -1
# complex64 is as wide as float64, and far rarer.
_USUAL_SCALARS = ("float32", "float64", "complex128")


class _Object(NamedTuple):
    kind: int
    shape: tuple[int, int]
    indices: Vector
    """The length of each row and then each entry's column, or nothing if it is dense."""
    start: int
    scalars: int
    """The number of values, which begin at the byte `start`."""


def recognises(head: bytes) -> bool:
    return _index_width(head) is not None


def read_petsc(source: Source, options: Options) -> Contents:
    file = _PetscFile(source, declared := options.take("scalar"))
    objects = dict(file.objects())
    matrices = [key for key, found in objects.items() if found.kind == _MAT]
    vectors = [key for key, found in objects.items() if found.kind == _VEC]
    if not objects:
        raise InputError(f"{source.name} is a PETSc file with no Mat or Vec. Give a matrix.")
    chosen = require_variable(objects, source.name, options) or (matrices + vectors)[0]
    warnings = [] if declared else _scalar_warnings(file.values(objects[chosen]), options)
    matrix, rhs = file.matrix(objects[chosen]), None
    if chosen in matrices:
        keys = list(objects)
        later = [key for key in keys[keys.index(chosen) :] if key in vectors] or vectors
        if later and (length := objects[later[0]].shape[0]) != matrix.shape[0]:
            warnings.append(
                solver_warnings.VECTOR_UNUSED(
                    file=source.name, length=length, count=matrix.shape[0]
                )
            )
        elif later:
            rhs = file.matrix(objects[later[0]])
        # An SBAIJ matrix may be written as it is stored.
        warnings += triangle_warnings(matrix, options)
    which = f", {chosen} of {len(matrices)} matrices" if matrices[1:] and chosen in matrices else ""
    form = f"PETSc binary (int{8 * file.width}, {file.scalar.name}){which}"
    return Contents(matrix, rhs, form, tuple(warnings))


class _PetscFile:
    def __init__(self, source: Source, scalar: str | None) -> None:
        self._name, self._is_declared = source.name, bool(scalar)
        self.width = _index_width(source.head()) or 4
        self._data = source.rest()
        self.scalar = np.dtype(scalar or self._fitting_scalar()).newbyteorder(">")

    def objects(self) -> Iterator[tuple[str, _Object]]:
        """Yields the objects as Mat1, Mat2, Vec1 and so on, until one has an unknown length."""
        at, seen = 0, Counter[int]()
        while self._class_at(at) in (_MAT, _VEC, _IS):
            found = self._object(at)
            self._require(found.start, found.scalars, self.scalar.itemsize)
            seen[found.kind] += 1
            if found.kind != _IS:
                yield f"{'Mat' if found.kind == _MAT else 'Vec'}{seen[found.kind]}", found
            at = found.start + found.scalars * self.scalar.itemsize
        if self._is_declared and not self._is_boundary(at) and seen.total() == 1:
            raise InputError(
                f"{self._name}: values of type {self.scalar.name} do not fill the file's first "
                "object. Drop the option scalar, or correct it."
            )

    def values(self, found: _Object) -> Vector:
        return np.frombuffer(self._data, self.scalar, found.scalars, found.start)

    def matrix(self, found: _Object) -> sparse.coo_array:
        values, height = self.values(found), found.shape[0]
        if not len(found.indices):
            return from_dense(values.reshape(found.shape), self._name)
        starts = np.append(0, np.cumsum(found.indices[:height], dtype=np.int64))
        rows = expand_pointers(starts, height, found.scalars, self._name)
        return from_entries(values, rows, found.indices[height:], found.shape, self._name)

    def _object(self, at: int) -> _Object:
        kind = self._class_at(at)
        header = self._integers(at, 4 if kind == _MAT else 2)
        rows, columns, count = (*header[1:].tolist(), 1, _DENSE)[:3]
        if min(rows, columns, count + 1) < 0:
            raise damaged(self._name, "a size is negative")
        length = rows if kind == _IS else 0 if count == _DENSE else rows + count
        indices = self._integers(at + header.nbytes, length)
        count = 0 if kind == _IS else rows * columns if count == _DENSE else count
        return _Object(kind, (rows, columns), indices, at + header.nbytes + indices.nbytes, count)

    def _fitting_scalar(self) -> str:
        """The narrowest type whose values end where the file does, or where an object begins."""
        at = 0
        while self._class_at(at) in (_MAT, _VEC, _IS):
            found = self._object(at)
            if found.scalars:
                self._require(found.start, found.scalars, 4)
                for scalar in _USUAL_SCALARS:
                    if self._is_boundary(found.start + found.scalars * np.dtype(scalar).itemsize):
                        return scalar
                raise damaged(self._name, f"its length fits no type of {found.scalars:,} values")
            at = found.start
        return "float64"

    def _is_boundary(self, at: int) -> bool:
        return at == len(self._data) or self._class_at(at) in _CLASSES

    def _class_at(self, at: int) -> int:
        return int.from_bytes(self._data[at : at + self.width])

    def _integers(self, at: int, count: int) -> Vector:
        self._require(at, count, self.width)
        return np.frombuffer(self._data, f">i{self.width}", count, at)

    def _require(self, at: int, count: int, width: int) -> None:
        if at + count * width > len(self._data):
            cause = f"a header announces {count:,} numbers, which the file cannot hold"
            raise damaged(self._name, cause)


def _index_width(head: bytes) -> int | None:
    return next((size for size in (4, 8) if int.from_bytes(head[:size]) in _CLASSES), None)


def _scalar_warnings(values: Vector, options: Options) -> list[Message]:
    """Warns or raises if the values look like those of another type of the same width.

    Two types share each of the widths 8 and 16, and only the values can tell them apart.

    The second half of a wider number is noise or zero, and an imaginary part is neither.
    """
    sample = values[:100_000]
    if sample.itemsize == 4 or not len(sample):
        return []
    with np.errstate(all="ignore"):
        first, second = abs(sample.view(f">f{sample.itemsize // 2}").astype(float)).reshape(-1, 2).T
    second = np.unique(second[second != 0])
    if sample.itemsize == 16:
        if first.max() < 64 and not (second < 1e100).all():
            raise InputError(
                f"{options.spelt('scalar=complex128')} reads the file as complex, but its values "
                "look like __float128. If they are, write it from a build in double precision."
            )
        return []
    if not (len(second) and ((second > 1e-6 * first.max()) & (second < 1e6 * first.max())).all()):
        return []
    real, complex_ = options.spelt("scalar=float64"), options.spelt("scalar=complex64")
    # Noise passes that test once in six, and hardly ever with a short mantissa.
    if len(second) > 3 or (np.frexp(second)[0] * 256 % 1 == 0).all():
        raise InputError(
            solver_warnings.SCALAR_DOUBT.format(file_as_real=real, file_as_complex=complex_)
        )
    return [solver_warnings.SCALAR_GUESSED(file_as_real=real, file_as_complex=complex_)]
