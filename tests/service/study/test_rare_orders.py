"""Orders of events too rare for a short run of the state machine to meet."""

import itertools
import random

import pytest

from tests.service.harness import Bench, bowl


@pytest.mark.parametrize("finalist", range(3))
def test_a_finalist_whose_runs_are_all_invalid_cannot_win(finalist):
    bench, noise = Bench(noisy=True, optimizer="random", budget={"trials": 120}), random.Random(1)
    while (trial := bench.one()).purpose != "confirm":
        bench.tell(trial, noise.gauss(bowl(trial), 0.5))
    finalists = [trial, *bench.ask(count=2).trials]
    for trial in finalists:
        bench.tell(trial, 0.0)
    bogus = finalists[finalist].params
    for record in bench.records:
        if record.params == bogus:
            bench.study.invalidate(record.id)
    assert bench.status.best.params != bogus
    bench.run(bowl)
    assert (bench.status.counts.settled, bench.status.best.confirmed) == (120, True)


def test_a_host_whose_clock_reads_zero_does_not_break_the_study():
    bench = Bench(goal="fastest", optimizer="random", budget={"trials": 60})
    bench.run(lambda trial: 1e10, most=5, host="sound")
    bench.run(lambda trial: 0.0, most=1, host="broken")
    bench.run(lambda trial: {"status": "capped", "value": 1e10}, most=3, host="broken")
    bench.restart()
    bench.run(lambda trial: 1e10, host="sound")
    assert bench.status.counts.settled == 60
    assert bench.status.best.value == pytest.approx(1e10)


def test_a_restart_does_not_bring_back_a_capped_setting_that_was_ruled_out():
    def settings(restarts):
        bench = Bench(goal="fastest", optimizer="random", budget={"trials": 60})
        bench.tell(bench.one(), 1.0, status="capped")
        # A lucky run rules the capped setting out, and then the leader's score rises.
        costs = itertools.chain([0.5], itertools.repeat(5.0))
        bench.run(lambda trial: next(costs), most=30)
        if restarts:
            bench.restart()
        bench.run(lambda trial: 5.0)
        return [record.params for record in bench.records]

    assert settings(restarts=True) == settings(restarts=False)
