"""A study's smaller sizes. Each is ranked by itself, and only the model relates them.

A run at a smaller size thus never reaches the ranking that names the answer.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

from trimtab_optimizers.registry import find_method
from trimtab_protocol.schemas import Definition, Size


def smaller_sizes(definition: Definition) -> list[Size]:
    """Those that the study uses, which takes a search that can learn from them."""
    abilities = find_method(definition.optimizer.name).method.abilities
    return definition.sizes[:-1] if abilities.uses_sizes and not definition.also else []


def smallness_of(definition: Definition) -> tuple[float, ...]:
    """How far each smaller size lies from the real one, where the smallest lies at 1."""
    places = _logarithms(definition.sizes) or range(len(definition.sizes))
    count = len(smaller_sizes(definition))
    return tuple((places[-1] - places[at]) / (places[-1] - places[0]) for at in range(count))


def growth_to_real(sizes: Sequence[Size], second_last: float, last: float) -> float | None:
    """By what factor a cost grows from the last of the smaller sizes to the real one.

    The arguments are its values at the last two of those. It is taken to grow as a power of the
    size. There is no telling if it has hardly grown, as when a program's start takes most time.
    """
    places = _logarithms(sizes)
    if len(places) < 3 or not 0 < 2 * second_last < last:
        return None
    steps = (places[-1] - places[-2]) / (places[-2] - places[-3])
    return math.exp(min(steps * math.log(last / second_last), 50.0))


def _logarithms(sizes: Sequence[Size]) -> list[float]:
    """There are none if some size is a name. A number such as `1e6` may come as text."""
    try:
        logarithms = [math.log(float(size)) for size in sizes]
    except ValueError:
        return []
    is_rising = all(low < high < math.inf for low, high in pairwise([-math.inf, *logarithms]))
    return logarithms if is_rising else []
