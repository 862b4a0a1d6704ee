"""What a file holds, whatever its format."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse

from trimtab_protocol.errors import InputError
from trimtab_protocol.warnings import solvers as solver_warnings
from trimtab_protocol.warnings.base import Message
from trimtab_workers.matrices.options import Options
from trimtab_workers.solvers.memory import require_memory
from trimtab_workers.solvers.solution import Vector

PATTERN = solver_warnings.PATTERN()
# Libraries quote the bytes that they did not expect.
_QUOTED_BYTES = re.compile(r"""\(?\bb['"].*|\S*(\\x|[^ -~]).*""", re.S)


class Contents(NamedTuple):
    """The matrix in a file, and any right-hand side. A vector is a matrix of one column."""

    matrix: sparse.coo_array
    rhs: sparse.coo_array | None
    format: str
    warnings: tuple[Message, ...] = ()


def damaged(name: str, cause: str) -> InputError:
    cause = _QUOTED_BYTES.sub("", cause).rstrip(" :,") or "it cannot be decoded"
    return InputError(f"{name} is truncated or damaged ({cause}). Copy or download it again.")


def listed(names: Iterable[str]) -> str:
    """A few names from a file, safe to print."""
    safe = ("".join(c if c.isprintable() else "?" for c in name[:100]) for name in names)
    return ", ".join(f"'{name}'" for name in list(safe)[:8])


def require_room(rows: int, columns: int, count: int, name: str) -> None:
    subject = f"{name}: a {rows} × {columns} matrix of {count} entries"
    require_memory(32 * count + 8 * max(rows, columns), subject, "Check the sizes in the file.")


def from_entries(
    values: Vector, rows: Vector, columns: Vector, shape: tuple[int, int], name: str
) -> sparse.coo_array:
    """A matrix from arrays that nothing has checked yet. SciPy's C code trusts its indices."""
    if min(shape) < 1:
        raise InputError(f"{name} holds an empty matrix. Give at least one row and column.")
    require_room(*shape, values.size, name)
    if not values.shape == rows.shape == columns.shape == (values.size,):
        raise damaged(name, "the numbers of indices and values differ")
    for places, bound in zip((rows, columns), shape, strict=True):
        if places.dtype.kind not in "iu" or ((places < 0) | (places >= bound)).any():
            raise damaged(name, "an index lies outside the matrix")
    values = _floats(values, name)
    if len(wrong := np.flatnonzero(~np.isfinite(values))):
        raise InputError(
            f"{name}: entry ({rows[wrong[0]] + 1}, {columns[wrong[0]] + 1}) is "
            f"{values[wrong[0]]}, which is not a finite number. Correct it."
        )
    index = np.int32 if max(shape) < 2**31 else np.int64
    return sparse.coo_array((values, (rows.astype(index), columns.astype(index))), shape)


def from_dense(array: Vector, name: str) -> sparse.coo_array:
    if array.ndim not in (1, 2):
        raise InputError(f"{name} has {array.ndim} dimensions. Give a matrix or a vector.")
    table = _floats(array[:, None] if array.ndim == 1 else array, name)
    rows, columns = table.nonzero()
    return from_entries(table[rows, columns], rows, columns, table.shape, name)


def expand_pointers(starts: Vector, length: int, count: int, name: str) -> Vector:
    """For each of `count` entries, which of `length` compressed rows or columns holds it."""
    if not (
        starts.dtype.kind in "iu"
        and length > 0
        and starts.shape == (length + 1,)
        and (starts[0], starts[-1]) == (0, count)
        and (starts[1:] >= starts[:-1]).all()
    ):
        raise damaged(name, "the pointers do not rise from the first entry to the last")
    return np.repeat(np.arange(length), np.diff(starts).astype(np.int64))


def from_variables(
    shapes: Mapping[str, tuple[int, ...]],
    load: Callable[[str], sparse.coo_array],
    form: str,
    name: str,
    options: Options,
) -> Contents:
    """Loads only the variables that are the matrix and the right-hand side."""
    tables = [key for key, shape in shapes.items() if len(shape) == 2 and min(shape) > 1]
    vectors = [key for key, shape in shapes.items() if max(shape, default=0) > 1]
    named = [key for key in (require_variable(shapes, name, options), "Problem.A", "A") if key]
    sides = [key for key in ("Problem.b", "b", "rhs") if key in shapes]
    found = [key for key in named if key in shapes][:1]
    found = found or [key for key in tables if key not in sides] or sides[:1]
    found = found or vectors or list(shapes)
    if not found:
        raise InputError(f"{name} holds no matrix. Save it as A, and any right-hand side as b.")
    if found[1:]:
        raise InputError(
            f"{name} holds several candidates: {listed(found)}. "
            f"Choose one with {options.spelt('variable=NAME')}."
        )
    rhs = next((load(key) for key in sides if key != found[0]), None)
    return Contents(load(found[0]), rhs, f"{form} variable {listed(found)}")


def require_variable(keys: Collection[str], name: str, options: Options) -> str | None:
    """The variable that the options name, if any. Raises if the file lacks it."""
    if (wanted := options.take("variable")) and wanted not in keys:
        raise InputError(
            f"{name} has no numeric variable {wanted!r}. It holds {listed(keys) or 'none'}."
        )
    return wanted


def _floats(values: Vector, name: str) -> Vector:
    if values.dtype.kind not in "biufc":
        raise InputError(f"{name} holds {values.dtype.name} values. Save it with numbers.")
    with np.errstate(all="ignore"):
        return values.astype(complex if values.dtype.kind == "c" else float, copy=False)
