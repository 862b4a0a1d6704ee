"""Sums of wells, each at a place of its own."""

from itertools import product

import numpy as np

from trimtab_workers.problems.catalog import Vector, fixed
from trimtab_workers.problems.valleys import counting

_FOXHOLES = np.array([(a, b) for b, a in product(range(-32, 33, 16), repeat=2)], float)

# Each row is a well's centre, then the reciprocal of its depth.
_SHEKEL = np.array(
    [
        (4, 4, 4, 4, 0.1),
        (1, 1, 1, 1, 0.2),
        (8, 8, 8, 8, 0.2),
        (6, 6, 6, 6, 0.4),
        (3, 7, 3, 7, 0.4),
        (2, 9, 2, 9, 0.6),
        (5, 5, 3, 3, 0.3),
        (8, 1, 8, 1, 0.7),
        (6, 2, 6, 2, 0.5),
        (7, 3.6, 7, 3.6, 0.5),
    ]
)

_HARTMAN_DEPTHS = np.array([1, 1.2, 3, 3.2])
_HARTMAN_STEEPNESS = {
    3: np.array([(3, 10, 30), (0.1, 10, 35)] * 2),
    6: np.array(
        [
            (10, 3, 17, 3.5, 1.7, 8),
            (0.05, 10, 17, 0.1, 8, 14),
            (3, 3.5, 1.7, 10, 17, 8),
            (17, 8, 0.05, 10, 0.1, 14),
        ]
    ),
}
_HARTMAN_CENTRES = {
    3: np.array(
        [
            (0.3689, 0.117, 0.2673),
            (0.4699, 0.4387, 0.747),
            (0.1091, 0.8732, 0.5547),
            (0.03815, 0.5743, 0.8828),
        ]
    ),
    6: np.array(
        [
            (0.1312, 0.1696, 0.5569, 0.0124, 0.8283, 0.5886),
            (0.2329, 0.4135, 0.8307, 0.3736, 0.1004, 0.9991),
            (0.2348, 0.1451, 0.3522, 0.2883, 0.3047, 0.665),
            (0.4047, 0.8828, 0.8732, 0.5743, 0.1091, 0.0381),
        ]
    ),
}


@fixed((-65.536, 65.536), (-31.97833, -31.97833), optimum=0.9980038378)
def de_jong_5(x: Vector) -> float:
    squares = (x - _FOXHOLES) ** 2
    return 1 / float(0.002 + (1 / (counting(25) + (squares * squares * squares).sum(1))).sum())


def _shekel(x: Vector, wells: int) -> float:
    return -float((1 / (((x - _SHEKEL[:wells, :4]) ** 2).sum(1) + _SHEKEL[:wells, 4])).sum())


@fixed((0, 10), (4.0000372, 4.0001333, 4.0000372, 4.0001333), optimum=-10.1531996791)
def shekel_5(x: Vector) -> float:
    return _shekel(x, 5)


@fixed((0, 10), (4.0005729, 4.0006894, 3.9994897, 3.9996062), optimum=-10.4029405668)
def shekel_7(x: Vector) -> float:
    return _shekel(x, 7)


@fixed((0, 10), (4.0007465, 4.0005929, 3.9996634, 3.9995098), optimum=-10.5364098167)
def shekel_10(x: Vector) -> float:
    return _shekel(x, 10)


@fixed(
    (0, 1),
    (0.114614, 0.555649, 0.852547),
    (0.20169, 0.150011, 0.476874, 0.275332, 0.311652, 0.657301),
    optimum=(-3.8627821478, -3.3223680114),
)
def hartman(x: Vector) -> float:
    distances = (_HARTMAN_STEEPNESS[len(x)] * (x - _HARTMAN_CENTRES[len(x)]) ** 2).sum(1)
    return -float(_HARTMAN_DEPTHS @ np.exp(-distances))


def _cluster(side: float, *heights: float) -> list[float]:
    """Atoms on an equilateral triangle, and others on its axis."""
    radius = side / 3**0.5
    triangle = [radius, 0, 0, -radius / 2, side / 2, 0, -radius / 2, -side / 2, 0]
    return triangle + [each for height in heights for each in (0, 0, height)]


_BOND = 2 ** (1 / 6)


@fixed(
    (-2, 2),
    _cluster(_BOND),
    _cluster(_BOND, _BOND * (2 / 3) ** 0.5),
    _cluster(1.1240936, 0.9129385, -0.9129385),
    optimum=(-3.0, -6.0, -9.1038524157),
)
def lennard_jones(x: Vector) -> float:
    """The energy of atoms with three coordinates each, in units with ε = σ = 1."""
    atoms = x.reshape(-1, 3)
    squares = ((atoms[:, None] - atoms) ** 2).sum(2)
    np.fill_diagonal(squares, np.inf)
    attraction = squares**-3.0
    return 2 * float((attraction * (attraction - 1)).sum())
