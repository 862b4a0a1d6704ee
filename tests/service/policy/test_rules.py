"""Each test fails without its rule. `benchmarks/rules` measures what the rule is worth."""

import random

import pytest

from tests.service.harness import Bench
from trimtab_protocol.schemas import Known

LINE = {"x": {"type": "float", "low": 0, "high": 1}}


def test_repeats_take_few_trials_even_if_every_first_run_is_lucky():
    bench = Bench(goal="fastest", caps=False, optimizer="random", budget={"trials": 200})
    trials = bench.run(lambda trial: 0.99 if trial.purpose == "search" else 1.0, most=100)
    assert 0 < sum(trial.purpose == "repeat" for trial in trials) <= 20


def test_a_record_waits_five_searches_for_its_repeat():
    bench = Bench(goal="fastest", caps=False, baseline={"x": 1, "y": 1}, optimizer="random")
    bench.tell(bench.one(), 10.0)
    bench.tell(record := bench.one(), 5.0)
    *searches, repeat = bench.run(lambda trial: 20.0, most=6)
    assert [trial.purpose for trial in searches] == ["search"] * 5
    assert (repeat.purpose, repeat.params) == ("repeat", record.params)


def test_one_disturbed_run_does_not_move_the_speed_up():
    disturbances = [5.0]

    def run(trial):
        if trial.params != {"x": 1.0}:
            return 1.0
        return 2.0 * (disturbances.pop() if trial.purpose == "confirm" and disturbances else 1.0)

    bench = Bench(
        goal="fastest", space=LINE, baseline={"x": 1}, optimizer="random", budget={"trials": 60}
    )
    bench.run(run)
    assert not disturbances
    best = bench.status.best
    assert (best.speedup.ratio, best.gain_proven) == (pytest.approx(2.0), True)


def test_a_model_of_all_runs_picks_the_challenger_over_an_incumbent_that_was_lucky():
    rng, lucky = random.Random(2), {"x": 0.15}

    def run(trial):
        is_lucky = trial.params == lucky and trial.purpose != "confirm"
        cost = 0.95 if is_lucky else 1 + (trial.params["x"] - 0.7) ** 2
        return cost * rng.lognormvariate(0, 0.04)

    bench = Bench(goal="fastest", space=LINE, caps=False, optimizer="random", budget={"trials": 35})
    bench.study.add(Known(params=lucky))
    bench.run(run, most=28)
    assert bench.status.best.params == lucky
    bench.run(run)
    assert bench.status.best.params["x"] == pytest.approx(0.7, abs=0.2)


def test_probes_lengthen_once_an_estimate_proves_far_too_low():
    def run(trial):
        if trial.cap is None:
            return 1000.0
        estimate = 50.0 if trial.id == 2 else 2000.0
        return {"status": "capped", "value": trial.cap, "estimate": estimate}

    bench = Bench(goal="fastest", noisy=False, caps={"probes": True}, baseline={"x": 1, "y": 1})
    _, misleading, *later = bench.run(run, most=12)
    retry = next(trial for trial in later if trial.params == misleading.params)
    assert {trial.cap for trial in later if trial.id < retry.id} == {misleading.cap}
    assert min(trial.cap for trial in later if trial.id > retry.id) > misleading.cap
