"""A comparison with the baseline stops early, or goes on until it is settled."""

import itertools
import math
import random
import re

import pytest

from tests.service.harness import Bench
from trimtab._sdk import wording
from trimtab_protocol.schemas import Change

TWO = {"kind": {"type": "choice", "values": ["old", "new"]}}
LINE = {"x": {"type": "float", "low": 0, "high": 1}}


def study(budget, space=LINE, seed=1):
    baseline = {"x": 1} if space is LINE else {"kind": "old"}
    keys = {"goal": "fastest", "optimizer": "random", "name": "s", "seed": seed}
    return Bench(space=space, baseline=baseline, budget=budget, **keys)


def timed(bench, gain, noise, seconds=0.05, gain_in_search=None):
    def run(trial):
        bench.clock.now += seconds
        is_baseline = trial.params == bench.definition.baseline
        factor = gain if trial.purpose == "confirm" else gain_in_search or gain
        rng = random.Random(f"{bench.definition.seed} {trial.id}")
        return seconds * (factor if is_baseline else 1) * rng.lognormvariate(0, noise)

    return run


def evenly_noisy(bench, gain, noise, seconds=0.05):
    """The baseline's runs lie above and below its cost in turn, so luck settles no comparison."""
    search, signs = timed(bench, gain, noise, seconds), itertools.cycle((1, -1))

    def run(trial):
        value = search(trial)
        if trial.purpose != "confirm":
            return value
        is_baseline = trial.params == bench.definition.baseline
        return seconds * (gain * math.exp(next(signs) * noise * 2**0.5) if is_baseline else 1)

    return run


def confirming_runs(bench):
    return sum(record.purpose == "confirm" for record in bench.records)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("budget", [{}, {"trials": 30}, {"trials": 100}, {"seconds": 5}])
@pytest.mark.parametrize("space", [LINE, TWO])
def test_a_threefold_gain_on_a_quiet_machine_takes_six_runs(space, budget, seed):
    bench = study(budget, space, seed)
    bench.run(timed(bench, 3, 0.02))
    assert (confirming_runs(bench), bench.status.best.gain_proven) == (6, True)


def test_a_gain_that_proves_larger_than_it_seemed_stops_the_comparison_early():
    bench = study({"trials": 100}, TWO)
    bench.run(timed(bench, 3, 0.02, gain_in_search=1.02))
    assert confirming_runs(bench) <= 8 < bench.study.state.confirmation.planned_runs
    assert bench.status.best.speedup.low > 2


def test_without_a_budget_quick_runs_go_on_until_a_small_gain_is_settled():
    bench = study({})
    bench.run(timed(bench, 1.05, 0.06))
    status = bench.status
    assert (status.best.gain_proven, status.best.comparison.settled) == (True, True)
    assert status.best.speedup.low < 1.05 < status.best.speedup.high
    assert status.progress > 200
    assert f"200 of 200, and {status.progress - 200} more" in wording.trial_counts(status)


@pytest.mark.parametrize("seconds", [1e-4, 0.5, 20])
def test_going_on_ends_within_its_time(seconds):
    bench = study({})
    bench.run(evenly_noisy(bench, 1.0, 0.4, seconds))
    more = bench.status.progress - 200
    assert (more > 0) == (seconds < 20)
    assert more * max(seconds, 0.05) <= 30
    assert not bench.status.best.comparison.settled


@pytest.mark.parametrize("budget", [{"trials": 60}, {"seconds": 3}])
def test_a_stated_budget_is_exact_and_the_advice_settles_the_same_comparison(budget):
    bench = study(budget)
    run = evenly_noisy(bench, 1.07, 0.08)
    bench.run(run)
    before, spent = bench.status.best, bench.status.progress
    assert spent == 60 if "trials" in budget else bench.status.elapsed_seconds <= 3
    assert (before.comparison.settled, before.comparison.runs_needed > 0) == (False, True)
    advice = next(text for text in before.warnings if "not settled" in text)
    assert f"about {before.comparison.runs_needed:,} more runs" in advice

    bench.restart()
    seconds = float(re.search(r"--name s --settle (\d+)", advice)[1])
    bench.study.change(Change(budget={"settle_seconds": seconds}))
    later = bench.run(run)
    after = bench.status.best
    assert {trial.purpose for trial in later} == {"confirm"}
    assert after.comparison.challenger == before.comparison.challenger
    assert (after.comparison.settled, after.confirmed) == (True, True)
    assert bench.status.definition.budget.limits == bench.definition.budget
    bench.restart()
    assert bench.status.best == after


def test_a_study_that_restarts_while_it_goes_on_makes_the_same_runs():
    def records(stops):
        bench = study({"trials": 40, "settle_seconds": 5})
        for most in stops:
            bench.run(timed(bench, 1.03, 0.06), most)
            bench.restart()
        return [(record.params, record.value) for record in bench.records]

    whole = records([1000])
    assert len(whole) > 50
    assert records([27, 1, 1, 11, 3, 4, 1000]) == whole


def test_a_winner_that_loses_leaves_the_baseline_and_shows_what_was_measured():
    bench = study({"trials": 60})
    bench.run(timed(bench, 0.9, 0.01, gain_in_search=1.2))
    best = bench.status.best
    assert (best.params, best.changes, best.gain_proven) == ({"x": 1}, [], False)
    assert (best.speedup.ratio, best.speedup.low, best.speedup.high) == (1, 1, 1)
    measured = best.comparison.speedup
    assert measured.low < 0.9 < measured.high < 1
    assert dict(wording.summary(bench.status))["Speed-up"] == f"{measured}, so the baseline stays"


def test_disturbed_runs_are_corrected_counted_and_stored_as_they_were():
    def run(trial):
        cost = 2.0 if trial.params["x"] == 1 else 1.0
        is_disturbed = trial.id % 4 == 1
        busy = {"value": 4 * cost, "disturbance": 0.75, "correction": "exact"}
        return busy if is_disturbed else cost

    bench = study({"trials": 40})
    bench.run(run)
    bench.restart()
    best = bench.status.best
    assert (best.speedup.ratio, best.baseline_value) == pytest.approx((2, 2))
    assert (bench.records[0].value, bench.records[0].disturbance) == (8, 0.75)
    assert bench.study.overview().leads[0].value == pytest.approx(2)
    assert dict(wording.summary(bench.status))["Disturbed"].startswith("25% of the runs")


def test_a_run_that_stopped_itself_while_it_was_held_up_is_tried_again():
    def run(trial):
        if trial.id == 2:
            return {
                "status": "capped",
                "value": trial.cap,
                "disturbance": 0.6,
                "correction": "exact",
            }
        return 1.0

    bench = study({"trials": 40})
    trials = bench.run(run)
    assert trials[1].params in [trial.params for trial in trials[2:]]


def test_a_budget_too_small_to_confirm_answers_with_the_run_that_was_far_faster():
    bench = study({"trials": 3})
    trials = bench.run(timed(bench, 3, 0.0))
    best = bench.status.best
    assert (best.params, best.confirmed, best.gain_proven) == (trials[1].params, False, False)
    assert any("has run only once, in trial 2" in text for text in best.warnings)
