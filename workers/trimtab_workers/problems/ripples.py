"""Functions of any dimension with a lattice of local minima."""

import math

import numpy as np

from trimtab_workers.problems.catalog import Vector, scalable
from trimtab_workers.problems.valleys import counting, sphere


@scalable((-32.768, 32.768))
def ackley(x: Vector) -> float:
    radius = math.sqrt(sphere(x) / len(x))
    ripple = np.cos(2 * np.pi * x).sum() / len(x)
    return 20 - 20 * math.exp(-0.2 * radius) + math.e - math.exp(ripple)


@scalable((-600, 600))
def griewank(x: Vector, divisor: float = 4000) -> float:
    return float(1 + x @ x / divisor - np.cos(x / np.sqrt(counting(len(x)))).prod())


@scalable((-5.12, 5.12))
def rastrigin(x: Vector) -> float:
    return float(10 * len(x) + x @ x - 10 * np.cos(2 * np.pi * x).sum())


@scalable((-1, 1), optimum=lambda n: -float(n))
def rastrigin_18(x: Vector) -> float:
    return float(x @ x - np.cos(18 * x).sum())


@scalable((-1, 1), optimum=lambda n: -n / 10)
def cosine_mixture(x: Vector) -> float:
    return float(x @ x - np.cos(5 * np.pi * x).sum() / 10)


@scalable((-10, 10), 1.0)
def levy(x: Vector) -> float:
    *others, last = w = (1 + (x - 1) / 4).tolist()
    middle = sum((each - 1) ** 2 * (1 + 10 * math.sin(math.pi * each + 1) ** 2) for each in others)
    end = (last - 1) ** 2 * (1 + math.sin(2 * math.pi * last) ** 2)
    return float(math.sin(math.pi * w[0]) ** 2 + middle + end)


@scalable((0, math.pi), 2 * math.pi / 3, optimum=-3.5)
def sinusoidal(x: Vector) -> float:
    shifted = x - math.pi / 6
    return -float(2.5 * np.sin(shifted).prod() + np.sin(5 * shifted).prod())


@scalable((-5, 5), -2.903534027771178, optimum=lambda n: -39.16616570377142 * n)
def styblinski_tang(x: Vector) -> float:
    """Test2N in Charilogis and Tsoulos."""
    return float(x @ (x * (x * x - 16) + 5)) / 2


@scalable((-10, 10), 1.0, least=3)
def tsoulos_30n(x: Vector) -> float:
    """Test30N in Charilogis and Tsoulos."""
    waves = np.sin(3 * np.pi * x) ** 2
    end = (x[-1] - 1) ** 2 * (1 + math.sin(2 * math.pi * x[-1]) ** 2)
    return float(waves[0] / 10 * ((x[1:-1] - 1) ** 2 @ (1 + waves[2:])) + end)


@scalable((-100, 100))
def sine_envelope(x: Vector) -> float:
    squares = x[:-1] ** 2 + x[1:] ** 2
    return float((0.5 + (np.sin(np.sqrt(squares)) ** 2 - 0.5) / (1 + squares / 1000) ** 2).sum())


@scalable((-10.24, 10.24), 1.0)
def whitley(x: Vector) -> float:
    valleys = 100 * (x[:, None] ** 2 - x) ** 2 + (1 - x) ** 2
    return float((valleys**2 / 4000 - np.cos(valleys) + 1).sum())


@scalable((-20, 20), optimum=-1.0)
def xin_she_yang_3(x: Vector) -> float:
    well = 2 * math.exp(-sphere(x)) * np.cos(x).prod() ** 2
    return float(math.exp(-((x / 15) ** 10).sum()) - well)
