"""Bowls and valleys: one minimum or a few, hard by their shape alone."""

import numpy as np

from trimtab_workers.problems.catalog import Vector, fixed, scalable


def counting(n: int) -> Vector:
    return np.arange(1.0, n + 1)


@scalable((-5.12, 5.12))
def sphere(x: Vector) -> float:
    return float(x @ x)


@scalable((-1, 1), optimum=-1.0)
def exponential(x: Vector) -> float:
    return -float(np.exp(-0.5 * sphere(x)))


@scalable((-5, 10))
def zakharov(x: Vector) -> float:
    weighted = 0.5 * (counting(len(x)) @ x)
    return float(x @ x + weighted**2 + weighted**4)


@scalable((-100, 100), 1.0)
def variably_dimensioned(x: Vector) -> float:
    weighted = counting(len(x)) @ (x - 1)
    return float(sphere(x - 1) + weighted**2 + weighted**4)


@scalable((-100, 100))
def oren_power(x: Vector) -> float:
    return float(counting(len(x)) @ x**2) ** 2


@scalable((-100, 100))
def gao_han(x: Vector) -> float:
    """The almost quadratic function, with ε = 0.05 and σ = 1e-4."""
    return float(1.05 ** counting(len(x)) @ x**2 + 1e-4 * sphere(x[::-1].cumsum()) ** 2)


@scalable((-5, 10), 1.0)
def rosenbrock(x: Vector) -> float:
    return 100 * sphere(x[1:] - x[:-1] ** 2) + sphere(x[:-1] - 1)


@scalable((-100, 100), 1.0, step=2)
def extended_rosenbrock(x: Vector) -> float:
    """Rosenbrock's function on independent pairs of variables, where `rosenbrock` chains them."""
    return 100 * sphere(x[1::2] - x[::2] ** 2) + sphere(x[::2] - 1)


@scalable((-4, 5), least=4, step=4)
def powell(x: Vector) -> float:
    blocks = x.reshape(-1, 4).tolist()
    return float(
        sum(
            (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4
            for a, b, c, d in blocks
        )
    )


@scalable((-100, 100), 1.0)
def dixon(x: Vector) -> float:
    return float((1 - x[0]) ** 2 + (1 - x[-1]) ** 2 + sphere(x[:-1] ** 2 - x[1:]))


@scalable((-10, 10), lambda n: 2 ** (2 ** (1 - counting(n)) - 1))
def dixon_price(x: Vector) -> float:
    return float((x[0] - 1) ** 2 + counting(len(x))[1:] @ (2 * x[1:] ** 2 - x[:-1]) ** 2)


@scalable(lambda n: (-n, n), lambda n: 1 / counting(n), most=40)  # Values reach n²ⁿ.
def perm(x: Vector) -> float:
    j = counting(len(x))
    powers = j[:, None]
    return sphere((x**powers - j**-powers) @ (j + 10))


@fixed((-4.5, 4.5), (3, 0.5))
def beale(x: Vector) -> float:
    a, b = x.tolist()
    return float(sum((y - a * (1 - b**i)) ** 2 for i, y in enumerate((1.5, 2.25, 2.625), 1)))


@fixed((-10, 10), (1, 3))
def booth(x: Vector) -> float:
    a, b = x.tolist()
    return float((a + 2 * b - 7) ** 2 + (2 * a + b - 5) ** 2)


@fixed((-10, 10), (0, 0))
def matyas(x: Vector) -> float:
    a, b = x.tolist()
    return float(0.26 * (a**2 + b**2) - 0.48 * a * b)


@fixed((-10, 10), (1, 1, 1, 1))
def colville(x: Vector) -> float:
    """Also known as Wood's function."""
    a, b, c, d = x.tolist()
    valleys = 100 * (a**2 - b) ** 2 + (a - 1) ** 2 + 90 * (c**2 - d) ** 2 + (c - 1) ** 2
    return float(valleys + 10 * (b + d - 2) ** 2 + 0.1 * (b - d) ** 2)


@fixed((-100, 100), (0, -0.5), optimum=-0.25)
def mckinnon(x: Vector) -> float:
    """McKinnon's function, with τ = 2, θ = 6 and φ = 60."""
    a, b = x.tolist()
    return float((360 if a <= 0 else 6) * a**2 + b + b**2)
