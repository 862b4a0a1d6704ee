"""The interval of a gain on several inputs holds as often as it says."""

import math
import random

import pytest

from trimtab_service.measure.comparison import Design, Pair, gain_of
from trimtab_service.measure.readings import Reading


def interval(pairs, is_total=False, is_complete=False):
    flat = [Pair(*pair, name) for name, each in pairs.items() for pair in each]
    design = Design(is_total=is_total, is_sample=not is_complete)
    return gain_of(flat, design, 0.05, is_over=True).interval


def pairs_of(rng, size, gain, count):
    def reading(value):
        return Reading(value * rng.lognormvariate(0, 0.1))

    return [(reading(size * math.exp(gain)), reading(size)) for _ in range(count)]


@pytest.mark.parametrize("is_total", [False, True])
def test_held_out_inputs_speak_for_their_family(is_total):
    rng, hits = random.Random(1), 0
    mean = 0.5 + is_total * 0.3**2 / 2
    for _ in range(400):
        pairs = {
            n: pairs_of(rng, rng.lognormvariate(0, 1), rng.gauss(0.5, 0.3), 1) for n in "abcdef"
        }
        _, low, high = interval(pairs, is_total=is_total)
        hits += low < mean < high
    assert 0.92 < hits / 400 < 0.995


@pytest.mark.parametrize("count", [2, 3, 6])
def test_all_inputs_speak_for_themselves_however_they_differ(count):
    rng, found = random.Random(2), []
    for _ in range(400):
        pairs = {"a": pairs_of(rng, 1, -0.5, count), "b": pairs_of(rng, 99, 1.5, count)}
        found.append(interval(pairs, is_complete=True))
    assert 0.92 < sum(low < 0.5 < high for _, low, high in found) / 400 < 0.985
    assert sum(low > 0 for _, low, _ in found) > 200


def test_one_input_says_nothing_of_others():
    pairs = {"a": pairs_of(random.Random(3), 1, 1, 9)}
    assert interval(pairs)[1:] == (-math.inf, math.inf)
