import itertools
import random

import pytest

from tests.service.harness import SQUARE, Bench, bowl
from trimtab_optimizers.registry import METHODS

MIXED = SQUARE | {
    "n": {"type": "int", "low": 1, "high": 64, "log": True},
    "kind": {"type": "choice", "values": ["a", "b", None]},
}


@pytest.mark.parametrize("optimizer", METHODS)
def test_restarts_with_trials_in_flight_change_no_point(optimizer):
    def points(restarts):
        baseline = {"x": 0.1, "y": 0.1, "n": 8, "kind": "a"}
        bench = Bench(space=MIXED, optimizer=optimizer, baseline=baseline, budget={"trials": 90})
        order, held = random.Random(3), []
        while not (offer := bench.ask(count=4 - len(held))).done:
            held += offer.trials
            if offer.trials and offer.trials[-1].id in restarts:
                bench.restart()
            trial = held.pop(order.randrange(len(held)))
            bench.tell(trial, bowl(trial), status="failed" if trial.id % 7 == 0 else "ok")
        assert not any(event.kind == "warmed" for event in bench.events + bench.study.unsaved)
        return [record.params for record in bench.records]

    assert points(restarts=(4, 30, 31, 77)) == points(restarts=())


def test_a_changed_method_warm_starts_once_and_records_it():
    bench = Bench(optimizer="pso", budget={"trials": 100})
    bench.run(bowl, most=40)
    best = bench.status.best.params
    other = bench.definition.optimizer.model_copy(update={"name": "nelder-mead"})
    bench.definition = bench.definition.model_copy(update={"optimizer": other})
    bench.restart()
    assert bench.run(bowl, most=10)[0].params["y"] == pytest.approx(best["y"])
    bench.restart()
    bench.run(bowl)
    bench.restart()
    assert [event.kind for event in bench.events].count("warmed") == 1
    assert bench.status.counts.ok == 100


@pytest.mark.parametrize(("seconds_each", "is_replayed"), [(0.01, True), (0.2, False)])
def test_a_search_is_replayed_only_if_that_is_quick(seconds_each, is_replayed):
    bench = Bench(noisy=True, budget={"trials": 100})
    bench.run(bowl, most=40)
    readings = itertools.count(0.0, seconds_each)
    bench.clock.work = lambda: next(readings)
    bench.restart()
    # A repeat needs no search, and so no replay.
    while (trial := bench.one()).purpose != "search":
        bench.tell(trial, bowl(trial))
    assert ("warmed" not in [event.kind for event in bench.study.unsaved]) == is_replayed
    assert next(readings) < 1
    bench.tell(trial, bowl(trial))
    bench.run(bowl)
    assert bench.status.best.params == pytest.approx({"x": 0.3, "y": -0.2}, abs=0.05)
