"""A comparison of two to five runs, which leans on the runs made before it."""

import math
from statistics import fmean

import pytest
from scipy import stats

from benchmarks.slow.verdicts import MACHINES, one_study
from tests.service.harness import Bench

LINE = {"x": {"type": "float", "low": 0, "high": 1}}


def of_four_runs(baseline, challenger, **more):
    """Each side's first run is the search's, and its second the comparison's."""
    bench = Bench(goal="fastest", space=LINE, baseline={"x": 1}, budget={"trials": 4})
    usual, own = iter(baseline), iter(challenger)

    def run(trial):
        is_baseline = trial.params == {"x": 1}
        return {"value": next(usual), **more} if is_baseline else next(own)

    assert [trial.purpose for trial in bench.run(run)][2:] == ["confirm"] * 2
    return bench


def test_the_interval_is_students_and_the_lucky_run_only_widens_it():
    baseline, challenger = (2.0613, 1.9387), (0.9519, 1.0131)
    gain = of_four_runs(baseline, challenger).status.best.speedup
    assert gain.ratio == pytest.approx(math.sqrt(math.prod(baseline)) / challenger[1])
    variance = sum(math.log(a / b) ** 2 / 2 for a, b in (baseline, challenger)) / 2
    reach = stats.t.ppf(0.99, 2) * math.sqrt(1.5 * variance)
    assert math.log(gain.high / gain.ratio) == pytest.approx(reach)


def test_a_first_run_that_was_cold_proves_no_gain():
    assert not of_four_runs((2.0013, 1.0021), (0.9917, 0.9979)).status.best.gain_proven


def test_a_baseline_that_was_held_up_each_time_proves_no_gain():
    bench = of_four_runs((2.0013, 2.0021), (0.9917, 0.9979), disturbance=0.5, correction="rough")
    assert not bench.status.best.gain_proven


def test_a_count_that_waiting_does_not_change_proves_its_gain_on_a_busy_machine():
    bench = of_four_runs((3.0013, 3.0013), (1.0013, 1.0013), disturbance=0.8)
    assert bench.status.best.gain_proven


def test_trials_that_the_search_cannot_use_go_to_the_comparison():
    space = {"x": {"type": "choice", "values": [0, 1]}}
    bench = Bench(goal="fastest", space=space, baseline={"x": 1}, budget={"trials": 10})
    bench.run(lambda trial: 1.0013 + 2 * trial.params["x"])
    assert (bench.status.progress, bench.records[-5].purpose) == (10, "confirm")


def test_an_earlier_run_that_is_invalidated_no_longer_counts():
    bench = of_four_runs((2.0613, 1.9387), (0.9519, 1.0131))
    bench.study.invalidate(1)
    assert bench.status.best.speedup.ratio == pytest.approx(1.9387 / 1.0131)


def test_its_runs_are_made_one_after_the_other():
    bench = Bench(goal="fastest", space=LINE, baseline={"x": 1}, budget={"trials": 10})
    bench.run(lambda trial: 2.0 if trial.params == {"x": 1} else 1.0, most=8)
    assert [trial.purpose for trial in bench.ask(count=2).trials] == ["confirm"]


def small_studies(machine, gain, count):
    return [one_study(machine, gain, {"trials": 6 + seed % 10}, seed) for seed in range(count)]


@pytest.mark.parametrize("machine", MACHINES)
def test_small_studies_rarely_claim_a_false_gain_and_their_intervals_cover(machine):
    flat = small_studies(machine, 1.0, 200)
    assert fmean(each.is_proven for each in flat) <= 0.05
    assert fmean(each.covers for each in flat if each.covers is not None) >= 0.95


@pytest.mark.parametrize("machine", MACHINES)
def test_small_studies_mostly_prove_a_large_gain(machine):
    assert fmean(each.is_proven for each in small_studies(machine, 8.0, 40)) >= 0.6
