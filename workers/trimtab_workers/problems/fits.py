"""Least-squares problems, all but the last from Moré, Garbow and Hillstrom."""

import math

import numpy as np

from trimtab_workers.problems.catalog import Vector, fixed, scalable
from trimtab_workers.problems.equations import BOX
from trimtab_workers.problems.valleys import counting, sphere

# The three linear problems have m = 2n residuals.


@scalable(BOX, -1.0, optimum=float)
def linear_full_rank(x: Vector) -> float:
    shared = x.sum() / len(x) + 1
    return float(sphere(x - shared) + len(x) * shared**2)


@scalable(
    BOX, lambda n: 6 / ((4 * n + 1) * n * (n + 1)), optimum=lambda n: n * (2 * n - 1) / (4 * n + 1)
)
def linear_rank_1(x: Vector) -> float:
    return sphere(counting(2 * len(x)) * (counting(len(x)) @ x) - 1)


@scalable(
    BOX,
    lambda n: 6 / ((4 * n - 3) * (n + 1) * (n - 2)),
    optimum=lambda n: (2 * n**2 + 3 * n - 3) / (4 * n - 3),
    least=3,
)
def linear_rank_1_zero(x: Vector) -> float:
    return 2 + sphere(counting(2 * len(x) - 2) * (counting(len(x))[1:-1] @ x[1:-1]) - 1)


@fixed(BOX, [0.1767849] * 8, [0.1581223] * 10, optimum=(5.42151866e-5, 7.08765147e-5))
def penalty_1(x: Vector) -> float:
    return 1e-5 * sphere(x - 1) + (sphere(x) - 0.25) ** 2


_PENALTY_2_SOLUTION = [0.199984, 0.01035, 0.019604, 0.032088, 0.049932]
_PENALTY_2_SOLUTION += [0.076512, 0.118623, 0.192145, 0.34732, 0.36917]


@fixed(
    BOX,
    (0.199992, 0.021376, 0.041955, 0.072062, 0.120033, 0.203949, 0.382002, 0.407475),
    _PENALTY_2_SOLUTION,
    optimum=(1.2333508e-4, 2.93660537e-4),
)
def penalty_2(x: Vector) -> float:
    i = counting(len(x))
    growth = np.exp(x / 10)
    misses = growth - np.exp(i / 10)
    small = sphere(misses[1:] + misses[:-1]) + sphere(growth[1:] - math.exp(-0.1))
    return float((x[0] - 0.2) ** 2 + 1e-5 * small + (i[::-1] @ x**2 - 1) ** 2)


_WATSON_POWERS = np.vander(counting(29) / 29, 9, increasing=True)


_WATSON_SOLUTION = [-1.53e-05, 0.9997897, 0.014764, 0.1463423, 1.0008202]
_WATSON_SOLUTION += [-2.6177278, 4.1043981, -3.1436086, 1.0526254]


@fixed(BOX, _WATSON_SOLUTION, optimum=1.39976014e-6)
def watson(x: Vector) -> float:
    slopes = _WATSON_POWERS[:, :-1] @ (counting(8) * x[1:])
    misses = sphere(slopes - (_WATSON_POWERS @ x) ** 2 - 1)
    return float(misses + x[0] ** 2 + (x[1] - x[0] ** 2 - 1) ** 2)


@fixed(BOX, (1, 10, 1))
def box_3d(x: Vector, residuals: int = 5) -> float:
    t = counting(residuals) / -10
    return sphere(np.exp(t * x[0]) - np.exp(t * x[1]) - x[2] * (np.exp(t) - np.exp(10 * t)))


@fixed(BOX, (0.25782521, 0.25782521), optimum=124.3621823556)
def jennrich_sampson(x: Vector) -> float:
    i = counting(10)
    return sphere(2 + 2 * i - np.exp(i * x[0]) - np.exp(i * x[1]))


@fixed(BOX, (-11.5944399, 13.20363, -0.4034395, 0.2367788), optimum=85822.2016264)
def brown_dennis(x: Vector) -> float:
    t = counting(20) / 5
    return sphere((x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2)


_GULF_TIMES = counting(20) / 100
_GULF_LEVELS = 25 + (-50 * np.log(_GULF_TIMES)) ** (2 / 3)


@fixed(BOX, (50, 25, 1.5))
def gulf(x: Vector) -> float:
    return sphere(np.exp(-(abs(_GULF_LEVELS - x[1]) ** x[2]) / x[0]) - _GULF_TIMES)


def _decays(x: Vector) -> Vector:
    t = counting(6) / -10
    curve: Vector = x[2] * np.exp(t * x[0]) - x[3] * np.exp(t * x[1]) + x[5] * np.exp(t * x[4])
    return curve


_BIGGS = (1, 10, 1, 5, 4, 3)
_BIGGS_DATA = _decays(np.array(_BIGGS, float))


@fixed(BOX, _BIGGS)
def biggs_exp6(x: Vector) -> float:
    return sphere(_decays(x) - _BIGGS_DATA)


def _oscillation(x: Vector) -> Vector:
    t = np.arange(24) / 10
    rise = x[0] * x[1] ** t * np.tanh(x[2] * t + np.sin(x[3] * t))
    curve: Vector = rise * np.cos(t * np.exp(x[4]))
    return curve


_GLASSER = (53.81, 1.27, 3.012, 2.13)
_GLASSER_DATA = _oscillation(np.array([*_GLASSER, 0.507]))


# 0.507 lies outside the box, but at these times a frequency 20π higher gives the same data.
@fixed((1, 60), (*_GLASSER, math.log(math.exp(0.507) + 20 * math.pi)))
def de_villiers_glasser_2(x: Vector) -> float:
    return sphere(_oscillation(x) - _GLASSER_DATA)
