"""Systems of equations from Moré, Garbow and Hillstrom, as sums of squared residuals."""

import math

import numpy as np

from trimtab_workers.problems.catalog import Vector, fixed, scalable
from trimtab_workers.problems.valleys import counting, sphere

BOX = (-100, 100)


@fixed(BOX, (1.0981593297e-5, 9.10614673987))
def powell_badly_scaled(x: Vector) -> float:
    a, b = x
    return float((1e4 * a * b - 1) ** 2 + (np.exp(-a) + np.exp(-b) - 1.0001) ** 2)


@fixed([(0, 2e6), BOX], (1e6, 2e-6))
def brown_badly_scaled(x: Vector) -> float:
    a, b = x.tolist()
    return float((a - 1e6) ** 2 + (b - 2e-6) ** 2 + (a * b - 2) ** 2)


@fixed(BOX, (5, 4))
def freudenstein_roth(x: Vector) -> float:
    a, b = x.tolist()
    return float((a - 13 + ((5 - b) * b - 2) * b) ** 2 + (a - 29 + ((b + 1) * b - 14) * b) ** 2)


@fixed(BOX, (1, 0, 0))
def helical_valley(x: Vector) -> float:
    a, b, c = x.tolist()
    turns = (math.atan2(b, a) / math.tau + 0.25) % 1 - 0.25  # This lies in [-1/4, 3/4).
    return float(100 * (c - 10 * turns) ** 2 + 100 * (math.hypot(a, b) - 1) ** 2 + c**2)


@scalable(BOX)
def trigonometric(x: Vector) -> float:
    gaps = 1 - np.cos(x)
    return sphere(gaps.sum() + counting(len(x)) * gaps - np.sin(x))


@scalable(BOX, 1.0, most=70)  # Values reach 100²ⁿ.
def brown_almost_linear(x: Vector) -> float:
    return float(sphere(x[:-1] + x.sum() - len(x) - 1) + (x.prod() - 1) ** 2)


def _integral(x: Vector) -> Vector:
    t = counting(len(x)) / (len(x) + 1)
    cubes = (x + t + 1) ** 3
    left, right = (t * cubes).cumsum(), ((1 - t) * cubes).cumsum()
    integral: Vector = ((1 - t) * left + t * (right[-1] - right)) / (2 * len(x) + 2)
    return integral


def _discrete_solution(n: int) -> Vector:
    """The solution of both discrete problems, by iterating their integral form, a contraction."""
    x = np.zeros(n)
    for _ in range(40):
        x = -_integral(x)
    return x


@scalable(BOX, _discrete_solution)
def discrete_integral(x: Vector) -> float:
    return sphere(x + _integral(x))


@scalable(BOX, _discrete_solution)
def discrete_boundary(x: Vector) -> float:
    h = 1 / (len(x) + 1)
    curvature = np.convolve(x, (-1, 2, -1))[1:-1]
    return sphere(curvature + h**2 / 2 * (x + h * counting(len(x)) + 1) ** 3)


_TRIDIAGONAL_SOLUTION = [-0.570722, -0.681807, -0.70221, -0.705511, -0.704906]
_TRIDIAGONAL_SOLUTION += [-0.701497, -0.691889, -0.665797, -0.596035, -0.416412]


@fixed(BOX, _TRIDIAGONAL_SOLUTION)
def broyden_tridiagonal(x: Vector) -> float:
    return sphere(np.convolve(x, (-2, 3, -1))[1:-1] - 2 * x**2 + 1)


_BANDED_SOLUTION = [-0.428303, -0.476596, -0.519652, -0.558099, -0.592506]
_BANDED_SOLUTION += [-0.624504, -0.623239, -0.621394, -0.620454, -0.586469]


@fixed(BOX, _BANDED_SOLUTION)
def broyden_banded(x: Vector) -> float:
    band = np.convolve(x * (1 + x), (1, 0, 1, 1, 1, 1, 1))[1:-5]
    return sphere(x * (2 + 5 * x**2) + 1 - band)


_NODES = (0.04420535, 0.19949067, 0.23561911, 0.41604691)


@fixed(BOX, (*_NODES, 0.5, *(1 - node for node in _NODES)))
def chebyquad(x: Vector) -> float:
    means = np.polynomial.chebyshev.chebvander(2 * x - 1, len(x))[:, 1:].sum(0) / len(x)
    means[1::2] += 1 / (counting(len(x))[1::2] ** 2 - 1)
    return sphere(means)
