"""The budget follows the evidence."""

import random

import pytest

from benchmarks.simulation import capped, simulate
from tests.service.harness import Bench

LINE = {"x": {"type": "float", "low": 0, "high": 1}}


def purposes(gain, noise, **keys):
    rng = random.Random(1)

    def run(trial):
        return (gain if trial.params["x"] == 1 else 1.0) * rng.lognormvariate(0, noise)

    keys = {"budget": {"trials": 100}} | keys
    bench = Bench(space=LINE, goal="fastest", baseline={"x": 1}, **keys)
    bench.run(run)
    closing = {trial.id for trials in bench.study.state.confirmation.rounds for trial in trials}
    closing |= {trial.id for trial in bench.study.state.confirmation.chosen}
    kinds = [
        "closing" if trial.id in closing and trial.purpose != "confirm" else trial.purpose
        for trial in bench.records
    ]
    return kinds, bench.status.best


def test_a_large_gain_needs_fewer_confirming_runs_than_a_small_one():
    (large, best), (small, _) = purposes(3.0, 0.02), purposes(1.03, 0.02)
    assert (large.count("confirm"), small.count("confirm")) == (6, 18)
    assert best.gain_proven
    assert best.speedup.ratio == pytest.approx(3.0, rel=0.05)
    assert len(large) == len(small) == 100


@pytest.mark.parametrize("optimizer", ["auto", "random"])
def test_settings_that_are_all_alike_get_few_repeats(optimizer):
    assert purposes(3.0, 0.02, optimizer=optimizer)[0].count("repeat") <= 12


def test_many_workers_do_not_spend_the_budget_before_the_first_run_has_finished():
    definition = {
        "space": LINE,
        "goal": "fastest",
        "baseline": {"x": 1},
        "budget": {"trials": 50},
        "seed": 1,
    }
    study = simulate(
        definition, lambda t, host, now: capped(500 + 500 * t.params["x"], t), ["h"] * 8
    )
    assert study.status().best.speedup.ratio > 1.9
    assert (
        sum(trial.cap is not None and trial.cap < 500 for trial in study.state.held.values()) < 12
    )
