"""Measured constraints."""

import random

import pytest

from tests.service.harness import Bench, bowl
from trimtab_service.errors import Invalid

LINE = {"x": {"type": "float", "low": 0, "high": 1}}


def test_the_best_is_the_best_feasible_trial_and_none_is_said_plainly():
    bench = Bench(budget={"target": 2.5, "trials": 9})
    bench.tell(bench.one(), 1, constraints=[3, -1], equalities=[0])
    bench.tell(near := bench.one(), 2, constraints=[-1, -1], equalities=[0.5])
    best = bench.status.best
    assert (best.params, best.feasible, bench.status.state) == (near.params, False, "running")
    assert "No setting has met the constraints" in best.warnings[0]
    bench.tell(bench.one(), 9, constraints=[0, -1], equalities=[1e-5])
    bench.restart()
    assert (bench.status.best.value, bench.status.best.feasible) == (9, True)
    assert bench.records[0].constraints == [3, -1]


def test_a_missing_constraint_is_refused_and_the_trial_stays_open():
    bench = Bench()
    bench.tell(bench.one(), 1, constraints=[1])
    with pytest.raises(Invalid, match="constraints: 0 given, but earlier results have 1"):
        bench.tell(trial := bench.one(), 0)
    bench.tell(trial, status="failed")
    second = Bench()
    trials = second.ask(count=2).trials
    results = [{"id": t.id, "value": 1, "equalities": [0] * t.id} for t in trials]
    with pytest.raises(Invalid, match="equalities"):
        second.ask(results=results)
    assert second.status.counts.ok == 0


def test_fastest_with_an_error_bound_is_not_capped_by_fast_wrong_runs():
    rng = random.Random(1)

    def run(trial):
        x = trial.params["x"]
        cost = (0.01 + x) * rng.uniform(0.98, 1.02)
        if trial.cap and cost > trial.cap:
            return {"status": "capped", "value": trial.cap}
        return {"value": cost, "constraints": [10 ** (-12 * x) - 1e-6]}

    bench = Bench(space=LINE, goal="fastest", baseline={"x": 1}, budget={"trials": 120})
    bench.run(run)
    best = bench.status.best
    assert 0.5 <= best.params["x"] < 0.55
    assert (best.feasible, best.confirmed, best.gain_proven) == (True, True, True)


def test_a_fast_baseline_that_breaks_the_constraints_does_not_win():
    bench = Bench(space=LINE, goal="fastest", baseline={"x": 0}, budget={"trials": 60})
    bench.run(lambda t: {"value": 1 + t.params["x"], "constraints": [0.4 - t.params["x"]]})
    best = bench.status.best
    assert best.params["x"] >= 0.4
    assert best.speedup.ratio < 1
    assert not best.gain_proven
    assert "The baseline does not meet" in best.warnings[0]


def test_an_equality_is_met_within_its_tolerance():
    bench = Bench(budget={"trials": 500})
    bench.run(lambda t: {"value": bowl(t), "equalities": [t.params["x"] - t.params["y"]]})
    best = bench.status.best
    assert best.feasible
    assert best.value == pytest.approx(0.125, rel=0.02)
