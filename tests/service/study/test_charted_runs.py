"""The single runs in an overview: confirming pairs, curves, and the marks on trials."""

import random

import pytest

from tests.service.harness import Bench, bowl
from trimtab_protocol.schemas import Change, Interim
from trimtab_service.study.answer.overview import evenly

BASELINE = {"x": -0.9, "y": 0.9}


def timed(**keys):
    """Every fifth run waits for a core."""
    bench = Bench(
        goal="fastest", baseline=BASELINE, caps=False, **{"budget": {"trials": 80}} | keys
    )
    chance = random.Random(1)

    def run(trial):
        waiting = 0.4 * (trial.id % 5 == 0)
        seconds = (1 + bowl(trial)) * chance.uniform(1, 1.05) / (1 - waiting)
        return {"value": seconds, "disturbance": waiting}

    return bench, run


@pytest.mark.parametrize("keys", [{}, {"inputs": ["a", "b", "c"]}])
def test_the_pairs_are_those_of_the_comparison(keys):
    bench, run = timed(**keys)
    bench.run(run)
    overview, records = bench.study.overview(), {each.id: each for each in bench.records}
    comparison = overview.status.best.comparison
    assert len(overview.pairs) == comparison.pairs > 2
    assert sum(pair.set_aside for pair in overview.pairs) == comparison.pairs_set_aside
    for pair in overview.pairs:
        for shown, params in ((pair.baseline, BASELINE), (pair.challenger, comparison.challenger)):
            record = records[shown.trial]
            assert (record.params, record.value, record.input) == (params, shown.value, pair.input)
            assert shown.disturbed == (shown.trial % 5 == 0)
        assert pair.ratio == pytest.approx(pair.baseline.value / pair.challenger.value)
    assert overview.disturbed == [each for each in records if each % 5 == 0]
    bench.restart()
    assert bench.study.overview().pairs == overview.pairs


@pytest.mark.parametrize("keys", [{}, {"inputs": ["a", "b", "c"]}])
def test_there_is_an_overview_at_every_moment_and_after_a_larger_budget(keys):
    bench, run = timed(budget={"trials": 30}, optimizer="random", **keys)

    def check():
        overview = bench.study.overview()
        comparison = overview.status.best and overview.status.best.comparison
        assert len(overview.pairs) == (comparison.pairs if comparison else 0)

    def watched(trial):
        check()
        return run(trial)

    for trials in (30, 60):
        bench.study.change(Change(budget={"trials": trials}))
        check()
        bench.run(watched)
    check()


def test_values_that_are_not_positive_give_pairs_without_ratios():
    bench = Bench(noisy=True, baseline=BASELINE, budget={"trials": 60})
    bench.run(lambda trial: bowl(trial) - 1 + random.Random(trial.id).random() / 50)
    assert {pair.ratio for pair in bench.study.overview().pairs} == {None}


def test_curves_are_few_and_short_and_include_the_best():
    bench = Bench(optimizer="random", baseline=BASELINE, budget={"trials": 100})

    def run(trial):
        for step in range(1, 81):
            bench.study.advise(trial.id, Interim(step=step, value=1 / step))
        return bowl(trial)

    bench.run(run)
    overview = bench.study.overview()
    params = {trial.id: trial.params for trial in overview.trials}
    drawn = [params[curve.trial] for curve in overview.curves]
    assert len(drawn) <= 82
    assert BASELINE in drawn
    assert overview.status.best.params in drawn
    for curve in overview.curves:
        assert len(curve.steps) <= 60 < curve.steps[-1]
        assert curve.values == [1 / step for step in curve.steps]


def test_trials_that_break_a_constraint_are_named():
    bench = Bench(optimizer="random", budget={"trials": 20})
    trials = bench.run(lambda trial: {"value": bowl(trial), "constraints": [trial.params["x"]]})
    assert bench.study.overview().infeasible == [t.id for t in trials if t.params["x"] > 0]


@pytest.mark.parametrize("baseline_fails", [False, True])
def test_the_baseline_stands_beside_the_front_if_it_has_a_result(baseline_fails):
    bench = Bench(optimizer="random", baseline=BASELINE, also="size", budget={"trials": 20})
    assert bench.study.overview().front_baseline is None

    def run(trial):
        if baseline_fails and trial.params == BASELINE:
            return {"status": "failed"}
        return {"value": bowl(trial), "metrics": {"size": trial.params["x"]}}

    bench.run(run)
    overview = bench.study.overview()
    assert overview.front_best == overview.front[0]
    shown = overview.front_baseline
    assert shown is None if baseline_fails else shown.metrics == {"size": -0.9}


def test_an_even_sample_keeps_both_ends():
    assert evenly(range(3), 5) == [0, 1, 2]
    assert evenly(range(101), 5) == [0, 25, 50, 75, 100]
