import itertools
import random

import pytest

from tests.service.harness import Bench, bowl
from trimtab_optimizers.registry import METHODS
from trimtab_protocol.schemas import Change, Release
from trimtab_service.errors import Conflict

SIX = {"a": {"type": "int", "low": 1, "high": 3}, "b": {"type": "choice", "values": ["u", "v"]}}


def test_a_lapsed_trial_is_handed_out_again_and_the_count_is_full():
    bench = Bench(budget={"trials": 5}, lease_seconds=10)
    lost = bench.one(worker="doomed")
    bench.wait(11)
    trials = bench.run(bowl)
    assert (trials[0].id, trials[0].params) == (lost.id, lost.params)
    assert bench.status.counts.ok == 5
    assert bench.status.stop_reason == "trial budget spent"


def test_a_point_that_kills_every_worker_fails_after_three_attempts():
    bench = Bench(lease_seconds=10)
    for _ in range(3):
        assert bench.one().id == 1
        bench.wait(11)
    assert bench.records[0].state == "failed"
    assert "lost 3 times" in bench.records[0].error


def test_a_release_with_an_error_fails_that_workers_trials_only():
    bench = Bench()
    lost, kept = bench.one(worker="doomed"), bench.one(worker="sound")
    release = Release(worker="doomed", crashed=True, error="out of memory")
    assert bench.study.release(release).trials == [lost.id]
    assert bench.study.release(release).trials == []
    assert [(record.id, record.state, record.error) for record in bench.records] == [
        (lost.id, "failed", "out of memory"),
        (kept.id, "running", None),
    ]
    assert bench.one().id == kept.id + 1


def test_a_trial_given_back_is_not_held_against_its_point():
    bench = Bench()
    for _ in range(5):
        assert bench.one(worker="w").id == 1
        assert bench.study.release(Release(worker="other")).trials == []
        assert bench.study.release(Release(worker="w")).trials == [1]


def test_heartbeats_keep_a_lease():
    bench = Bench(lease_seconds=10)
    trial = bench.one()
    for _ in range(8):
        bench.wait(5)
        bench.study.heartbeat(trial.id)
    assert bench.one().id == 2
    assert bench.records[0].attempts == 1


def test_of_two_results_for_one_trial_the_first_counts():
    bench = Bench(lease_seconds=10)
    late = bench.one(worker="slow")
    bench.wait(11)
    bench.tell(bench.one(worker="quick"), 1.0)
    with pytest.raises(Conflict):
        bench.tell(late, 2.0)
    offer = bench.ask(worker="slow", results=[{"id": late.id, "value": 2.0}])
    assert (offer.refused, len(offer.trials)) == ([late.id], 1)
    assert bench.status.best.value == 1.0


def test_a_retried_ask_gets_the_same_trials_even_after_a_restart():
    bench = Bench()
    first = bench.ask(count=3, request_id="r")
    bench.restart()
    assert bench.ask(count=3, request_id="r") == first
    assert bench.one(request_id="s").id == 4


def test_the_budget_is_exact_while_trials_are_in_flight():
    bench = Bench(budget={"trials": 10})
    offers = [bench.ask() for _ in range(16)]
    assert [len(offer.trials) for offer in offers] == [1] * 10 + [0] * 6
    assert not any(offer.done for offer in offers)
    for offer in offers[:10]:
        bench.tell(offer.trials[0], 1.0)
    assert bench.ask().done


def test_a_time_budget_cancels_the_run_in_flight_and_a_larger_one_takes_it_up():
    bench = Bench(budget={"seconds": 20})
    bench.wait(500)
    trial = bench.one()
    assert trial.seconds_left == 20
    bench.wait(21)
    with pytest.raises(Conflict):
        bench.study.heartbeat(trial.id)
    assert bench.records[0].state == "cancelled"
    assert bench.status.stop_reason == "time budget spent"
    bench.wait(500)
    bench.study.change(Change(budget={"seconds": 30}))
    again = bench.one()
    assert (again.params, again.seconds_left) == (trial.params, 9)


def test_downtime_is_not_charged_to_a_time_budget():
    bench = Bench(budget={"seconds": 20})
    trial = bench.one()
    bench.wait(5)
    bench.tell(trial, 1.0)
    bench.clock.now += 1000
    bench.restart()
    assert bench.one().seconds_left == 15


@pytest.mark.parametrize(("goal", "target"), [("minimize", 0.01), ("maximize", 1.5)])
def test_a_target_ends_the_study(goal, target):
    bench = Bench(goal=goal, budget={"target": target, "trials": 500})
    values = [bowl(trial) for trial in bench.run(bowl)]
    reached = [value <= target if goal == "minimize" else value >= target for value in values]
    assert reached == [False] * (len(values) - 1) + [True]
    assert bench.status.stop_reason == "target reached"


@pytest.mark.parametrize("optimizer", [{"name": "nelder-mead"}, {"name": "pso", "particles": 4}])
def test_twelve_clients_share_a_small_method(optimizer):
    bench, order, held = Bench(optimizer=optimizer, budget={"trials": 300}), random.Random(1), []
    while not (offer := bench.ask(count=12 - len(held))).done:
        held += offer.trials
        assert len(held) == 12 or len(bench.records) == 300
        trial = held.pop(order.randrange(len(held)))
        bench.tell(trial, bowl(trial))
    assert len({tuple(record.params.values()) for record in bench.records}) == 300


@pytest.mark.parametrize("optimizer", METHODS)
def test_a_space_of_six_settings_takes_six_trials(optimizer):
    bench = Bench(space=SIX, optimizer=optimizer, baseline={"a": 2, "b": "v"})
    trials = bench.run(lambda trial: trial.params["a"])
    assert len({str(trial.params) for trial in trials}) == len(trials) == 6
    assert bench.status.stop_reason == "space exhausted"


def test_a_space_of_constants_takes_one_trial():
    bench = Bench(space={"x": {"type": "float", "low": 2, "high": 2}})
    assert [trial.params for trial in bench.run(lambda trial: 1.0)] == [{"x": 2.0}]


def test_a_study_whose_runs_all_fail_stops_early_with_the_error():
    bench = Bench(budget={"trials": 500})
    assert len(bench.run(lambda trial: {"status": "failed", "error": "no licence"})) == 40
    assert (bench.status.state, bench.status.error) == ("failed", "no licence")


def test_capped_runs_are_not_failures():
    bench = Bench(goal="fastest", noisy=False, budget={"trials": 100})
    assert len(bench.run(lambda trial: {"status": "capped", "value": 0.01})) == 100
    assert (bench.status.state, bench.status.best) == ("finished", None)


def test_the_search_recovers_after_thirty_failures():
    bench, calls = Bench(), itertools.count()
    bench.run(lambda trial: {"status": "failed"} if next(calls) < 30 else bowl(trial))
    assert bench.status.best.value < 1e-3


@pytest.mark.parametrize("optimizer", ["nelder-mead", "pso", "nm-pso"])
def test_a_raised_budget_continues_from_the_optimizer_state(optimizer):
    whole = Bench(optimizer=optimizer, budget={"trials": 80}).run(bowl)
    bench = Bench(optimizer=optimizer, budget={"trials": 50})
    trials = bench.run(bowl)
    bench.restart()
    assert bench.study.change(Change(budget={"trials": 80})).state == "running"
    assert trials + bench.run(bowl) == whole
