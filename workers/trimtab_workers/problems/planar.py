"""Functions of two variables with several local minima."""

from math import cos, exp, hypot, pi, sin, sqrt

import numpy as np

from trimtab_workers.problems.catalog import Vector, fixed


@fixed((-100, 100), (0, 0))
def bohachevsky_1(x: Vector) -> float:
    a, b = x.tolist()
    return float(a**2 + 2 * b**2 - 0.3 * cos(3 * pi * a) - 0.4 * cos(4 * pi * b) + 0.7)


@fixed((-50, 50), (0, 0))
def bohachevsky_2(x: Vector) -> float:
    a, b = x.tolist()
    return float(a**2 + 2 * b**2 - 0.3 * cos(3 * pi * a) * cos(4 * pi * b) + 0.3)


@fixed([(-5, 10), (0, 15)], (pi, 2.275), optimum=5 / (4 * pi))
def branin(x: Vector) -> float:
    a, b = x.tolist()
    valley = b - 5.1 / (4 * pi**2) * a**2 + 5 / pi * a - 6
    return float(valley**2 + 10 * (1 - 1 / (8 * pi)) * cos(a) + 10)


@fixed((-5, 5), (0, 0))
def three_hump_camel(x: Vector) -> float:
    a, b = x.tolist()
    return float(2 * a**2 - 1.05 * a**4 + a**6 / 6 + a * b + b**2)


@fixed((-5, 5), (0.08984201, -0.7126564), optimum=-1.0316284535)
def six_hump_camel(x: Vector) -> float:
    a, b = x.tolist()
    return float(4 * a**2 - 2.1 * a**4 + a**6 / 3 + a * b - 4 * b**2 + 4 * b**4)


@fixed((-2, 2), (0, -1), optimum=3.0)
def goldstein_price(x: Vector) -> float:
    a, b = x.tolist()
    first = 19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2
    second = 18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2
    return float((1 + (a + b + 1) ** 2 * first) * (30 + (2 * a - 3 * b) ** 2 * second))


@fixed((-5.12, 5.12), (0, 0), optimum=-1.0)
def drop_wave(x: Vector) -> float:
    radius = hypot(*x.tolist())
    return -(1 + cos(12 * radius)) / (radius**2 / 2 + 2)


@fixed((-100, 100), (pi, pi), optimum=-1.0)
def easom(x: Vector) -> float:
    a, b = x.tolist()
    return -cos(a) * cos(b) * exp(-((a - pi) ** 2) - (b - pi) ** 2)


@fixed((-100, 100), (0, 0))
def schaffer_2(x: Vector) -> float:
    a, b = x.tolist()
    return float(0.5 + (sin(a**2 - b**2) ** 2 - 0.5) / (1 + (a**2 + b**2) / 1000) ** 2)


@fixed((-10, 10), (-7.58989301, -7.70831374), optimum=-176.5417931367)
def hansen(x: Vector) -> float:
    a, b = x.tolist()
    first = sum(i * cos((i - 1) * a + i) for i in range(1, 6))
    return first * sum(j * cos((j + 1) * b + j) for j in range(1, 6))


@fixed((-10, 10), (-0.0244030797, 0.2106124272), optimum=-3.3068686475)
def trefethen(x: Vector) -> float:
    a, b = x.tolist()
    waves = exp(sin(50 * a)) + sin(60 * exp(b)) + sin(70 * sin(a)) + sin(sin(80 * b))
    return float(waves - sin(10 * (a + b)) + (a**2 + b**2) / 4)


@fixed([(-15, -5), (-3, 3)], (-10, 1))
def bukin_6(x: Vector) -> float:
    a, b = x.tolist()
    return float(100 * sqrt(abs(b - a**2 / 100)) + abs(a + 10) / 100)


def _cross(x: Vector) -> float:
    a, b = x.tolist()
    return float((abs(sin(a) * sin(b)) * exp(abs(100 - hypot(a, b) / pi)) + 1) ** 0.1)


@fixed((-10, 10), (0, 0), optimum=-1.0)
def cross_leg_table(x: Vector) -> float:
    return -1 / _cross(x)


@fixed((-10, 10), (0, 0), optimum=1e-4)
def crowned_cross(x: Vector) -> float:
    return 1e-4 * _cross(x)


@fixed((0, 14), (2, 2))
def damavandi(x: Vector) -> float:
    a, b = x.tolist()
    return float((1 - abs(np.sinc(x - 2).prod()) ** 5) * (2 + (a - 7) ** 2 + 2 * (b - 7) ** 2))


@fixed((-100, 100), (1, 3))
def schwefel_6(x: Vector) -> float:
    a, b = x.tolist()
    return float(max(abs(a + 2 * b - 7), abs(2 * a + b - 5)))


@fixed((0, 100), (7, 2))
def zimmerman(x: Vector) -> float:
    """Zimmerman's function with signs for steps, which gives Mollinetti's 1300 at the origin."""
    a, b = x.tolist()
    circle, hyperbola = (a - 3) ** 2 + (b - 2) ** 2 - 16, a * b - 14
    terms = ((circle, circle), (hyperbola, hyperbola), (-a, a), (-b, b))
    return float(max(9 - a - b, *(100 * (1 + t) * ((s > 0) - (s < 0)) for t, s in terms)))
