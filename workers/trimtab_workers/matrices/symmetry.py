"""Completing a matrix of which a file stores one triangle."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from trimtab_protocol.errors import InputError
from trimtab_protocol.warnings import solvers as solver_warnings
from trimtab_protocol.warnings.base import Message
from trimtab_workers.matrices.options import Options
from trimtab_workers.solvers.solution import Vector

MIRRORS: dict[str, Callable[[Vector], Vector]] = {
    "symmetric": np.asarray,
    "skew-symmetric": np.negative,
    "hermitian": np.conjugate,
}


def complete(
    stored: sparse.coo_array, symmetry: str, name: str, sayer: str = "header"
) -> sparse.coo_array:
    """Add the mirror image of each entry, unless the file holds both triangles already."""
    mirror = MIRRORS[symmetry]
    (rows, columns), values = stored.coords, stored.data

    def refuse(row: int, column: int) -> InputError:
        return InputError(
            f"{name}: the {sayer} says {symmetry}, but entry ({row + 1}, {column + 1}) contradicts "
            "that. Store one triangle only, or declare the matrix general."
        )

    off = rows != columns
    diagonal = values[~off]
    wrong = rows[~off][abs(mirror(diagonal) - diagonal) > 1e-12 * abs(diagonal)]
    if len(wrong):
        raise refuse(wrong[0], wrong[0])
    places, images = (columns[off], rows[off]), mirror(values[off])
    if (rows < columns).any() and (rows > columns).any():
        given = sparse.csr_array((values[off], places[::-1]), stored.shape)
        implied = sparse.csr_array((images, places), stored.shape)
        if given.astype(bool).multiply(implied.astype(bool)).count_nonzero():
            differing = (abs(given - implied) > 1e-12 * abs(given)).nonzero()
            if len(differing[0]):
                raise refuse(differing[0][0], differing[1][0])
            return stored
    coords = np.append(rows, places[0]), np.append(columns, places[1])
    return sparse.coo_array((np.append(values, images), coords), stored.shape)


def one_triangle_warning(stored: sparse.coo_array, options: Options) -> Message | None:
    """A warning, if the matrix has entries on one side of its diagonal only."""
    rows, columns = (index[stored.data != 0] for index in stored.coords)
    is_lower, is_upper = (rows > columns).any(), (rows < columns).any()
    if is_lower == is_upper:
        return None
    others = "hermitian or skew-symmetric" if stored.dtype.kind == "c" else "skew-symmetric"
    return solver_warnings.ONE_TRIANGLE(
        side="lower" if is_lower else "upper",
        file_as_symmetric=options.spelt("symmetric"),
        other_symmetries=others,
        file_as_general=options.spelt("general"),
    )


def triangle_warnings(stored: sparse.coo_array, options: Options) -> list[Message]:
    """Warns of a lone triangle in a format that is meant to hold the whole matrix."""
    if stored.shape[0] != stored.shape[1] or options.take("symmetry"):
        return []
    return [warning] if (warning := one_triangle_warning(stored, options)) else []
