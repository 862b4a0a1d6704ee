"""When a run may be stopped, and what becomes of one that was."""

import pytest

from tests.service.harness import Bench
from trimtab_optimizers.core.method import Abilities
from trimtab_optimizers.registry import METHODS

LINE = {"x": {"type": "float", "low": 0, "high": 1}}


def exact(**keys):
    return Bench(**{"goal": "fastest", "noisy": False, "space": LINE, **keys})


def obeying(cost):
    def run(trial):
        value = cost(trial)
        is_capped = trial.cap is not None and value > trial.cap
        return {"status": "capped", "value": trial.cap} if is_capped else value

    return run


def test_the_cap_follows_the_best_so_far():
    bench = exact(baseline={"x": 0.5}, caps={"factor": 2})
    caps = []
    for value in (10, 4, 7, 1):
        caps.append((trial := bench.one()).cap)
        bench.tell(trial, value)
    assert [*caps, bench.one().cap] == [None, 20, 8, 8, 2]


@pytest.mark.parametrize(("stopped_at", "cap"), [(1, 3), (1.2, 3), (400_000, 1_200_000)])
def test_the_first_caps_grow_from_what_a_run_took_to_stop(stopped_at, cap):
    bench = exact()
    bench.tell(bench.one(), stopped_at, status="capped")
    assert bench.one().cap == cap


def test_noise_widens_the_cap():
    def last_cap(spread):
        bench = Bench(goal="fastest", space=LINE, budget={"trials": 200})
        trials = bench.run(lambda t: 1 + spread * (t.id * 7 % 5 - 2) / 2, most=100)
        return [t.cap for t in trials if t.purpose == "search"][-1]

    assert last_cap(0.0) == pytest.approx(1.25)
    assert last_cap(0.2) > 1.45


@pytest.mark.parametrize("keys", [{"caps": False}, {"goal": "minimize"}])
def test_no_caps_when_off_or_when_the_value_is_no_cost(keys):
    assert {t.cap for t in exact(budget={"trials": 9}, **keys).run(lambda t: t.id)} == {None}


def test_caps_grow_until_a_run_succeeds():
    bench = exact(budget={"trials": 30})
    trials = bench.run(obeying(lambda t: 50 + t.params["x"]))
    assert [t.cap for t in trials[:5]] == [1, 3, 9, 27, 81]
    assert bench.status.best.value < 51


def test_a_setting_capped_too_early_is_tried_again():
    bench = exact(space={"x": {"type": "int", "low": 1, "high": 6}})
    costs = {}
    trials = bench.run(obeying(lambda t: costs.setdefault(t.params["x"], 2 if t.id == 1 else 8)))
    assert bench.records[0].state == "capped"
    assert (bench.status.best.params, bench.status.best.value) == (trials[0].params, 2)


def test_a_capped_run_is_never_the_best_and_its_estimate_counts_as_saved():
    bench = exact(baseline={"x": 0.5})
    bench.tell(bench.one(), 10)
    bench.tell(bench.one(), 1, status="capped", estimate=2)
    bench.tell(bench.one(), 15, status="capped", estimate=100)
    assert (bench.status.best.value, bench.status.saved_by_caps) == (10, 86)


@pytest.mark.parametrize("seed", range(4))
def test_no_setting_is_retried_under_a_cap_that_has_stopped_it(seed):
    bench = Bench(goal="fastest", space=LINE, baseline={"x": 1}, seed=seed, optimizer="pso")
    bench.run(obeying(lambda trial: 1 + 30 * trial.params["x"]))
    stopped = [record.params["x"] for record in bench.records if record.state == "capped"]
    assert len(stopped) == len(set(stopped)) > 10


@pytest.mark.parametrize("optimism", [1, 5])
def test_probes_find_the_best_for_less_even_if_their_estimates_are_low(optimism):
    def spent(probes):
        def run(trial):
            cost = 100 + 20_000 * abs(trial.params["x"] - 0.8)
            if trial.cap is None or cost <= trial.cap:
                return cost
            estimate = cost / optimism if trial.cap < 500 < cost else cost
            return {"status": "capped", "value": trial.cap, "estimate": estimate}

        bench = exact(baseline={"x": 0}, caps={"probes": probes}, budget={"target": 110})
        bench.run(run, most=150)
        assert bench.status.stop_reason == "target reached"
        return sum(record.value for record in bench.records[1:])

    assert spent(probes=True) < spent(probes=False)


@pytest.mark.parametrize("can_probe", [False, True])
def test_only_a_method_that_declares_it_gets_probes(monkeypatch, can_probe):
    monkeypatch.setattr(METHODS["pso"].method, "abilities", Abilities(probes=can_probe))
    bench = exact(baseline={"x": 0}, caps={"probes": True}, optimizer="pso")
    bench.tell(bench.one(), 1000)
    assert bench.one().cap == (25 if can_probe else 1250)
