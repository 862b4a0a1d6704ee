"""Test problems whose optimum is not at the centre, which would flatter some methods."""

from dataclasses import replace

import numpy as np

from trimtab_workers.problems.catalog import Problem


def moved(problem: Problem, rng: np.random.Generator, least: float, most: float) -> Problem:
    """The same function, with each side of the box moved by `least` to `most` of its width.

    The direction is random, unless one would leave the solution outside. Up to half the width,
    the other then keeps it inside.
    """
    if problem.constraints or problem.is_integer:
        raise ValueError(f"The bounds of {problem.name} are part of its design, and cannot move.")
    if not 0 <= least <= most <= 0.5:
        raise ValueError(f"Give shares with 0 ≤ least ≤ most ≤ 0.5, not {least} and {most}.")
    low, high = np.array(problem.bounds, float).T
    shift = (high - low) * rng.uniform(least, most, len(low)) * rng.choice((-1, 1), len(low))
    solution = np.array(problem.solution)
    shift[(solution < low + shift) | (solution > high + shift)] *= -1
    bounds = zip((low + shift).tolist(), (high + shift).tolist(), strict=True)
    return replace(problem, bounds=tuple(bounds))
