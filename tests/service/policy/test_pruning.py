"""Stopping runs by their progress."""

import math
import random

import pytest

from tests.service.harness import Bench, bowl
from trimtab_protocol.schemas import Interim, Known
from trimtab_service.errors import Conflict

STEPS = 30


def quick(trial, step):
    return bowl(trial) + math.exp(-step / 2)


def play(bench, curve, most=10**6, final=None):
    """Gives each trial with the steps that it ran, and what it would have ended at."""
    runs = []
    while len(runs) < most and (offered := bench.ask().trials):
        trial, sign = offered[0], -1 if bench.definition.goal == "maximize" else 1
        reports = (Interim(step=step, value=sign * curve(trial, step)) for step in range(1, STEPS))
        stop = next((r.step for r in reports if bench.study.advise(trial.id, r).stop), None)
        ending = final(trial) if final else curve(trial, STEPS)
        bench.tell(
            trial, **{"status": "pruned"} if stop else {"value": sign * ending, "metrics": {"m": 1}}
        )
        runs.append((trial, stop or STEPS, ending))
    return runs


@pytest.mark.parametrize("keys", [{}, {"goal": "maximize"}, {"optimizer": "random"}])
def test_hopeless_runs_stop_early_and_the_best_finishes(keys):
    bench = Bench(budget={"trials": 50}, **keys)
    runs = play(bench, quick)
    status = bench.status
    assert sum(steps for _, steps, _ in runs) < 0.75 * 50 * STEPS
    assert (status.counts.pruned + status.counts.ok, status.progress) == (50, 50)
    assert abs(status.best.value) == pytest.approx(min(end for *_, end in runs), abs=1e-3)
    assert {r.state for r in bench.records if r.params == status.best.params} == {"ok"}


def test_early_values_that_foretell_nothing_prune_almost_nothing():
    def noise(trial, step):
        return random.Random(trial.id).random() + 1 / step

    runs = play(Bench(budget={"trials": 60}, optimizer="random"), noise, final=bowl)
    assert sum(steps for _, steps, _ in runs) > 0.8 * 60 * STEPS


@pytest.mark.parametrize("seed", range(3))
def test_a_slow_starter_wins_though_none_has_finished_before(seed):
    def curve(trial, step):
        if trial.id == 25:
            return -0.1 + 4 * math.exp(-step / 9) * (1 - step / STEPS)
        return quick(trial, step)

    bench = Bench(budget={"trials": 30}, optimizer="random", seed=seed)
    play(bench, curve)
    assert bench.status.counts.pruned > 8
    assert bench.status.best.value == pytest.approx(-0.1)


def test_it_learns_that_the_worse_start_ends_better():
    def curve(trial, step):
        return bowl(trial) * (2 * step / STEPS - 1) + 5 - step / 10

    bench = Bench(budget={"trials": 50}, optimizer="random")
    runs = play(bench, curve)
    assert bench.status.counts.pruned > 5
    assert bench.status.best.value == min(end for *_, end in runs)


def test_a_pruned_run_steers_the_search_and_is_never_the_best():
    bench = Bench(budget={"trials": 40}, optimizer="random")
    play(bench, quick, most=30)
    state = bench.study.state
    told = [
        (state.standings.told(t.setting).outcome, t)
        for t in state.held.values()
        if t.state == "pruned"
    ]
    assert all(outcome.value >= bench.status.best.value for outcome, _ in told)
    ordered = [outcome.value for outcome, _ in sorted(told, key=lambda p: bowl(p[1].setting))]
    assert ordered[0] < ordered[-1]
    bench.tell(bench.one(), -5.0, status="pruned")
    assert bench.status.best.value > 0


def test_a_restart_changes_no_decision_even_within_a_run():
    steady, broken = (Bench(budget={"trials": 30}) for _ in range(2))

    def interrupting(trial, step):
        if trial.id % 7 == 0 and step == 3:
            broken.restart()
        return quick(trial, step)

    assert play(steady, quick) == play(broken, interrupting)
    assert steady.status.counts.pruned > 3


def test_only_searches_are_pruned():
    bench = Bench(budget={"trials": 60}, noisy=True, baseline={"x": -1, "y": 1}, optimizer="random")
    play(bench, quick, most=25)
    given = bench.study.add(Known(params={"x": -0.9, "y": 0.9}))
    play(bench, quick)
    assert {r.purpose for r in bench.records if r.state == "pruned"} == {"search"}
    assert bench.records[given.id - 1].state == "ok"
    assert bench.status.best.gain_proven


def test_further_goals_turn_it_off():
    bench = Bench(budget={"trials": 30}, also="m", optimizer="random")
    play(bench, quick)
    assert bench.status.counts.ok == 30


def test_each_input_has_its_own_curves():
    def curve(trial, step):
        return {"a": 1, "b": 100}[trial.input] * (1 + quick(trial, step))

    bench = Bench(budget={"trials": 70}, inputs=["a", "b"], optimizer="random")
    play(bench, curve)
    assert {r.input for r in bench.records if r.state == "pruned"} == {"a", "b"}
    assert bowl(bench.status.best) < 0.1


def test_a_flood_of_reports_is_thinned_and_a_settled_trial_takes_none():
    bench = Bench()
    trial = bench.one()
    for step in (*range(10_000), 5, -1):
        bench.study.advise(trial.id, Interim(step=step, value=1))
    assert 50 < sum(event.kind == "reported" for event in bench.study.unsaved) < 100
    bench.tell(trial, 1.0)
    with pytest.raises(Conflict):
        bench.study.advise(trial.id, Interim(step=10**6, value=1))


def test_a_pruned_run_is_charged_for_the_part_that_it_ran():
    def curve(trial, step):
        return 1 + quick(trial, step)

    bench = Bench(budget={"trials": 60}, optimizer="random")
    runs = play(bench, curve)
    spent = sum(end * (steps - 1) / (STEPS - 1) for _, steps, end in runs)
    assert bench.status.counts.pruned > 20
    assert bench.study.state.spending.cost == pytest.approx(spent, rel=0.2)
