"""Budgets that are raised or lowered, and targets that turn out not to be met."""

import itertools
import random

import pytest

from tests.service.harness import Bench, bowl
from trimtab_protocol.schemas import Change


def timed(seed, **budget):
    """A study whose runs take a second each, and a function that works on it."""
    keys = {"optimizer": "nelder-mead", "goal": "fastest", "baseline": {"x": 1, "y": 1}}
    bench, draw = Bench(**keys, seed=seed, budget=budget), random.Random(seed)

    def work(most=1000, cost=lambda trial: 1 + 3 * bowl(trial)):
        for _ in range(most):
            for trial in bench.ask().trials:
                bench.wait(1)
                if not bench.status.stop_reason:
                    bench.tell(trial, cost(trial) * draw.lognormvariate(0, 0.03))
            if bench.status.stop_reason:
                return

    return bench, work


@pytest.mark.parametrize("raised_after", [21, 22, 23, 24])
def test_a_budget_that_is_raised_a_little_is_spent_and_ends_with_a_proven_gain(raised_after):
    for seed, trials in itertools.product((1, 3), (25, 26, 27)):
        bench, work = timed(seed, trials=24)
        work(raised_after)
        bench.study.change(Change(budget={"trials": trials}))
        bench.restart()
        work()
        status = bench.status
        assert (status.progress, status.best.confirmed) == (trials, True)
        assert status.best.gain_proven


def test_a_moment_more_keeps_the_confirmed_answer():
    bench, work = timed(1, seconds=40)
    work()
    confirmed = bench.status.best
    bench.study.change(Change(budget={"seconds": bench.status.elapsed_seconds + 1.5}))
    work()
    assert bench.status.stop_reason == "time budget spent"
    assert (bench.status.best.confirmed, bench.status.best.speedup) == (True, confirmed.speedup)


@pytest.mark.parametrize(
    ("budget", "said"),
    [
        ({"trials": 5}, "has made 10 trials already"),
        ({"seconds": 4}, "has run for 10 seconds already"),
        ({"deadline": "1970-01-01T00:00:01Z"}, "deadline has passed"),
    ],
)
def test_a_budget_below_what_is_spent_says_so(budget, said):
    bench, work = timed(1, trials=100)
    work(10)
    assert bench.study.change(Change(budget={"trials": 50})).warnings == []
    (warning,) = bench.study.change(Change(budget=budget)).warnings
    assert said in warning


def test_invalidating_the_result_that_met_the_target_reopens_the_study():
    bench = Bench(budget={"trials": 20, "target": 0.1})
    bench.tell(other := bench.one(), 5.0)
    bench.tell(bogus := bench.one(), 0.0)
    bench.study.invalidate(other.id)
    assert bench.status.stop_reason == "target reached"
    bench.study.invalidate(bogus.id)
    bench.restart()
    assert len(bench.run(lambda trial: 1.0)) == 18
    assert bench.status.stop_reason == "trial budget spent"


def test_so_does_invalidating_the_runs_that_met_a_noisy_one():
    bench, work = timed(1, trials=60, target=0.5)
    work(cost=lambda trial: 0.2 if trial.params["x"] < 0.97 else 5)
    assert bench.status.stop_reason == "target reached"
    for record in bench.records:
        if record.state == "ok" and record.value < 0.5:
            bench.study.invalidate(record.id)
    work()
    assert (bench.status.stop_reason, bench.status.best.confirmed) == ("trial budget spent", True)


@pytest.mark.parametrize("optimizer", ["c-nm", "abc"])
def test_a_method_follows_the_studys_tolerance_for_equalities(optimizer):
    def points(tolerance):
        bench = Bench(optimizer=optimizer, equality_tolerance=tolerance, budget={"trials": 150})
        trials = bench.run(lambda t: {"value": bowl(t), "equalities": [t.params["x"] + 0.5]})
        return [trial.params for trial in trials]

    assert points(0.5) != points(1e-4)
