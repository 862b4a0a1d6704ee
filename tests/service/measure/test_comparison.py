"""The intervals of a comparison, and what disturbance does to them."""

import math
import random
from statistics import fmean

import pytest
from scipy import stats

from trimtab_protocol.ratios import ratio_in_words
from trimtab_service.measure.comparison import Design, Pair, gain_of
from trimtab_service.measure.intervals import anytime_margin, rough_margin, trimmed_mean
from trimtab_service.measure.readings import Reading, calmest


def paired_gain(pairs, sign, risk, **keys):
    return gain_of([Pair(*pair) for pair in pairs], Design(sign), risk, **keys)


@pytest.mark.parametrize("count", [3, 4, 10, 500])
def test_the_anytime_margin_is_where_the_martingale_reaches_one_over_the_risk(count):
    rng, risk = random.Random(count), 0.05
    values = [rng.gauss(0, 1) for _ in range(count)]
    edge = fmean(values) + anytime_margin(count, risk) * stats.sem(values)
    total, squares = sum(v - edge for v in values), sum((v - edge) ** 2 for v in values)
    weight = count + risk
    wealth = math.sqrt(risk / weight) * (1 - total**2 / (weight * squares)) ** (-count / 2)
    assert wealth == pytest.approx(1 / risk)


def test_two_values_give_no_anytime_interval_even_if_they_agree():
    assert trimmed_mean([1.0, 1.0]).anytime(0.05) == (1.0, -math.inf, math.inf)


@pytest.mark.parametrize("count", [2, 3, 5, 12, 100])
def test_the_rough_margin_is_near_students(count):
    assert rough_margin(count) == pytest.approx(stats.t.ppf(0.98, count - 1), rel=0.05)


def busy_run(rng, cost, correction):
    """Half of the runs lose up to half of their time, and one in twenty is slow for no reason."""
    share = rng.uniform(0.05, 0.5) * (rng.random() < 0.5)
    noise = rng.lognormvariate(0, 0.03) * (2 if rng.random() < 0.05 else 1)
    return Reading(cost * noise / (1 - share), share, correction if share else None)


@pytest.mark.parametrize("correction", ["exact", "rough", None])
def test_someone_who_stops_whenever_it_suits_them_rarely_gets_a_wrong_interval(correction):
    def is_ever_wrong(rng):
        pairs = [[busy_run(rng, cost, correction) for cost in (1.1, 1)] for _ in range(40)]
        ratios = (paired_gain(pairs[:count], 1, 0.05).ratio for count in range(2, 41))
        return any(not ratio.low <= 1.1 <= ratio.high for ratio in ratios)

    assert fmean(is_ever_wrong(random.Random(seed)) for seed in range(300)) <= 0.05


@pytest.mark.parametrize("correction", ["exact", "rough", None])
def test_swapping_the_sides_mirrors_the_verdict(correction):
    rng = random.Random(1)
    pairs = [[busy_run(rng, cost, correction) for cost in (1.2, 1)] for _ in range(30)]
    gain, mirrored = (paired_gain(each, 1, 0.05) for each in (pairs, [p[::-1] for p in pairs]))
    centre, low, high = gain.interval
    assert mirrored.interval == pytest.approx((-centre, -high, -low))
    assert gain.ratio.low < 1.2 < gain.ratio.high


def test_exact_waits_are_taken_off_only_if_both_sides_have_them():
    def ratio(first, second):
        pair = Reading(2.0, 0.5, first), Reading(2.0, 0.2, second)
        return paired_gain([pair] * 5, 1, 0.05).ratio.centre

    assert ratio("exact", "exact") == pytest.approx(1.0 / 1.6)
    assert ratio("exact", "rough") == ratio("rough", "rough") == ratio(None, None) == 1.0


def test_disturbed_values_are_set_aside_only_while_there_are_calmer_ones():
    values = [0.0, 0.7, 0.01, -0.01, 0.6, 0.02]
    assert calmest(values, [0, 0.7, 0, 0, 0.6, 0]) == [0, 2, 3, 5]
    assert calmest(values, [0.7] * 6) == list(range(6))


def test_a_ratio_that_holds_only_on_a_busy_machine_says_so_and_agrees_with_its_times():
    alone, threaded = Reading(2.0, 0.4, "exact"), Reading(2.4, 0.7, "rough")
    gain = paired_gain([(alone, threaded)] * 5, 1, 0.05)
    assert gain.ratio.centre == pytest.approx(2.0 / 2.4)
    assert gain.whole == (2.0, 2.4)
    assert "nearer to 1.67×" in gain.warnings[0]
    calm = [(Reading(1.2), Reading(0.72))] * 5
    assert paired_gain([(alone, threaded), *calm], 1, 0.05).warnings == []


def test_the_pairs_that_are_said_to_be_needed_are_about_enough():
    def is_settled_then(rng):
        def pairs(count):
            return [
                (Reading(1.06 * rng.lognormvariate(0, 0.08)), Reading(1.0)) for _ in range(count)
            ]

        first = pairs(12)
        needed = paired_gain(first, 1, 0.05).pairs_needed(0.05)
        return paired_gain(first + pairs(needed), 1, 0.05).is_settled

    assert 0.6 < fmean(is_settled_then(random.Random(seed)) for seed in range(100)) < 1


def test_a_coarse_clock_widens_the_interval():
    gain = paired_gain([(Reading(0.12), Reading(0.11))] * 8, 1, 0.05, is_over=True)
    assert gain.ratio.low < 1.054 < gain.ratio.high


def test_every_pair_that_was_paid_for_counts():
    ratios = [3.26, 1.67, 1.21, 2.29, 3.29]
    gain = paired_gain(
        [(Reading(r + 1e-9), Reading(1 + 1e-9)) for r in ratios], 1, 0.04, is_over=True
    )
    assert gain.ratio.centre == pytest.approx(stats.gmean(ratios))
    assert gain.is_proven


def test_disturbed_pairs_are_set_aside_on_several_inputs_too():
    rng = random.Random(0)

    def pair(name, share):
        first, second = (cost * rng.lognormvariate(0, 0.01) for cost in (1.2, 1.0))
        return Pair(Reading(first), Reading(second / (1 - share), share), name)

    pairs = [pair(name, share) for name in "abc" for share in (0, 0, 0.5)]
    gain = gain_of(pairs, Design(), 0.05, is_over=True)
    assert gain.counted == [0, 1, 3, 4, 6, 7]
    assert gain.ratio.low < 1.2 < gain.ratio.high
    busy = gain_of(
        [pair(name, rng.uniform(0.4, 0.5)) for name in "abc" * 4], Design(), 0.05, is_over=True
    )
    assert "busy" in busy.warnings[0]


def test_a_proven_gain_does_not_seem_to_start_at_one():
    assert ratio_in_words(1.01, 1.003, 1.02) == "1.010× (95% interval 1.003× to 1.020×)"
    assert ratio_in_words(1.01, 0.999, 1.02) == "1.01× (95% interval 1.00× to 1.02×)"
