"""Completing a matrix of which a file stores one triangle."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from trimtab_protocol.errors import InputError
from trimtab_workers.solvers.solution import Vector

MIRRORS: dict[str, Callable[[Vector], Vector]] = {
    "symmetric": np.asarray,
    "skew-symmetric": np.negative,
    "hermitian": np.conjugate,
}


def complete(stored: sparse.coo_array, symmetry: str, name: str) -> sparse.coo_array:
    """Add the mirror image of each entry, unless the file holds both triangles already."""
    mirror = MIRRORS[symmetry]
    (rows, columns), values = stored.coords, stored.data

    def refuse(row: int, column: int) -> InputError:
        return InputError(
            f"{name}: the header says {symmetry}, but entry ({row + 1}, {column + 1}) contradicts "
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
