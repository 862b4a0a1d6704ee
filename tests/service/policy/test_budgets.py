"""One plan for a budget in runs, seconds or cost."""

import random

import pytest

from benchmarks.simulation import capped, simulate
from tests.service.harness import Bench
from trimtab_optimizers.models.posterior import Posterior
from trimtab_protocol.schemas import Change, Import, Known
from trimtab_service.errors import Conflict, Invalid
from trimtab_service.study import confirmation

SPACE = {"t": {"type": "float", "low": 0.1, "high": 2.0}}
KEYS = {"goal": "fastest", "unit": "s", "space": SPACE, "baseline": {"t": 2.0}, "seed": 1}
QUEUE = Import(trials=[{"params": {"t": t / 100}} for t in (50, *range(61, 90))])


def sleeping(seed=0, cost=lambda trial: trial.params["t"]):
    rng = random.Random(seed)
    return lambda trial, *_: capped(cost(trial) * rng.lognormvariate(0, 0.02), trial)


def records(study):
    return study.page(0, 10**6).trials


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("budget", [{"seconds": 12}, {"cost": 20}, {"trials": 8}])
def test_queued_settings_cannot_take_what_the_comparison_needs(budget, workers):
    budget = {"seconds": 20 / workers} if "seconds" in budget else budget
    study = simulate(KEYS | {"budget": budget}, sleeping(), ["host"] * workers, QUEUE)
    best = study.status().best
    assert (best.gain_proven, best.params["t"] <= 0.65) == (True, True)
    assert any("of the queued settings had run" in text for text in best.warnings)


@pytest.mark.parametrize("workers", [1, 4])
@pytest.mark.parametrize("seed", range(5))
def test_a_cost_includes_the_comparison_and_is_nearly_spent(seed, workers):
    study = simulate(KEYS | {"budget": {"cost": 15}, "seed": seed}, sleeping(seed), ["h"] * workers)
    status = study.status()
    assert (status.stop_reason, status.best.gain_proven) == ("cost budget spent", True)
    assert status.cost_spent == pytest.approx(sum(each.value for each in records(study)))
    assert 13 < status.cost_spent <= 15


def test_a_raised_cost_continues_the_study_after_a_restart():
    bench, run = Bench(**KEYS, budget={"cost": 8}), sleeping()
    first = bench.run(lambda trial: run(trial)[0])
    bench.restart()
    (warning,) = bench.study.change(Change(budget={"cost": 1})).warnings
    assert "have cost" in warning
    bench.study.change(Change(budget={"cost": 16}))
    later = bench.run(lambda trial: run(trial)[0])
    searched = [trial.params["t"] for trial in (*first, *later) if trial.purpose == "search"]
    assert len(set(searched)) == len(searched) > sum(t.purpose == "search" for t in first)
    assert (bench.status.best.gain_proven, 14 < bench.status.cost_spent <= 16) == (True, True)


def test_only_costs_add_up_to_a_budget():
    with pytest.raises(Invalid, match=r"budget\.cost.*fastest"):
        Bench(budget={"cost": 5})
    with pytest.raises(Invalid, match=r"budget\.cost"):
        Bench().study.change(Change(budget={"cost": 5}))


def test_the_builds_of_the_comparison_are_paid_for_too():
    def run(trial, *_):
        result, seconds = sleeping(trial.id)(trial)
        return result, seconds + 20

    status = simulate(KEYS | {"budget": {"seconds": 200}}, run).status()
    assert (status.best.gain_proven, status.elapsed_seconds <= 200) == (True, True)


def test_a_run_without_a_cap_is_cancelled_when_the_comparison_needs_its_time():
    bench = Bench(**KEYS, budget={"seconds": 60}, caps=False, lease_seconds=1e6)
    for seconds in (2.0, 0.5):
        trial = bench.one()
        bench.wait(seconds)
        bench.tell(trial, seconds)
    endless = bench.one()
    assert 45 < endless.seconds_left < 57
    bench.clock.now += endless.seconds_left + 1e-6
    assert bench.study.is_due()
    with pytest.raises(Conflict):
        bench.study.heartbeat(endless.id)

    def run(trial):
        bench.wait(seconds := 2.0 if trial.params == KEYS["baseline"] else 0.5)
        return seconds + trial.id / 1e4

    assert {trial.purpose for trial in bench.run(run)} == {"confirm"}
    assert (bench.records[2].state, bench.status.best.gain_proven) == ("cancelled", True)


def test_choosing_the_answer_stops_when_its_slow_fits_would_take_the_comparisons_time(monkeypatch):
    space = {f"idle{at}": SPACE["t"] for at in range(12)} | SPACE
    keys = {"space": space, "baseline": dict.fromkeys(space, 2.0), "optimizer": "random"}
    bench, fit = Bench(**KEYS | keys, budget={"seconds": 200}), confirmation.model_of

    def slow_fit(*arguments):
        bench.clock.now += 5
        return fit(*arguments)

    def run(trial):
        result, seconds = sleeping(trial.id)(trial)
        bench.clock.now += seconds
        return result

    monkeypatch.setattr(confirmation, "model_of", slow_fit)
    bench.run(run)
    assert bench.status.best.gain_proven
    assert bench.status.elapsed_seconds <= 200


def test_one_fit_serves_several_short_runs_among_hundreds_of_parameters(monkeypatch):
    space = {f"flag{at}": {"type": "choice", "values": [0, 1]} for at in range(200)}
    fits, fit = [], Posterior.fit
    monkeypatch.setattr(Posterior, "fit", lambda posterior: fits.append(fit(posterior)))

    def count(seconds):
        fits.clear()
        bench = Bench(goal="fastest", unit="s", space=space, seed=1)
        trials = bench.run(lambda trial: seconds * (2 - trial.params["flag0"]), most=40)
        assert len({str(t.params) for t in trials if t.purpose == "search"}) > 30
        return len(fits)

    assert count(0.05) < 0.6 * count(60)


def test_a_large_gain_is_the_best_so_far_before_it_is_repeated():
    bench = Bench(**KEYS)
    bench.tell(bench.one(), 2.0)
    bench.tell(trial := bench.one(), 0.3)
    assert (bench.status.best.params, bench.status.best.confirmed) == (trial.params, False)


def slow_baseline(gain):
    return sleeping(cost=lambda trial: gain if trial.params == KEYS["baseline"] else 1.0)


@pytest.mark.parametrize("budget", [{"trials": 20}, {"cost": 70}, {"seconds": 70}])
def test_a_slow_baseline_is_stopped_once_the_gain_is_proven(budget):
    study = simulate(KEYS | {"budget": budget}, slow_baseline(20))
    (again,) = (each for each in records(study)[1:] if each.params == KEYS["baseline"])
    assert (again.state, again.value <= 10) == ("capped", True)
    gain = study.status().best.speedup
    assert (gain.at_least, study.status().best.gain_proven) == (True, True)
    assert 1.5 < gain.low < again.value
    assert gain.ratio == pytest.approx(20, rel=0.1)
    assert gain.high > 20
    assert str(gain).startswith(f"at least {gain.low:.2f}×, and about")


def test_a_baseline_that_would_use_up_the_budget_gives_a_bound_and_finishes_in_a_larger_one():
    bench, run = Bench(**KEYS, budget={"cost": 60}), slow_baseline(100)
    bench.run(lambda trial: run(trial)[0])
    best = bench.status.best
    assert (bench.records[0].state, bench.records[0].value) == ("capped", 20)
    assert (best.gain_proven, best.speedup.high, best.baseline_value) == (True, None, None)
    assert any("stopped at 20" in text for text in best.warnings)
    bench.restart()
    assert bench.status.best == best
    bench.study.change(Change(budget={"cost": 400}))
    bench.run(lambda trial: run(trial)[0], most=1)
    assert bench.records[-1].value == pytest.approx(100, rel=0.1)


@pytest.mark.parametrize(("trials", "spread"), [(10, 5), (200, 8)])
def test_a_small_budget_opens_with_fewer_spread_settings(trials, spread):
    def points(sign):
        space = dict.fromkeys("abcd", SPACE["t"])
        bench = Bench(goal="fastest", space=space, caps=False, budget={"trials": trials})
        return [each.params for each in bench.run(lambda t: 3 + sign * t.params["a"], most=9)]

    # The spread settings are those that do not depend on the results.
    assert [a == b for a, b in zip(points(1), points(-1), strict=True)].index(False) == spread


def test_a_search_that_knows_of_builds_makes_fewer_of_them():
    space = dict.fromkeys(("flag", "threads", "block"), SPACE["t"])

    def builds(seed, **keys):
        built, rng = set(), random.Random(seed)

        def run(trial, *_):
            cost = 1 + sum((value - 0.7) ** 2 for value in trial.params.values())
            result, seconds = capped(cost * rng.lognormvariate(0, 0.02), trial)
            is_new = trial.params["flag"] not in built
            built.add(trial.params["flag"])
            return result, seconds + 30 * is_new

        definition = KEYS | {"space": space, "baseline": dict.fromkeys(space, 2.0), "seed": seed}
        best = simulate(definition | {"budget": {"trials": 40}} | keys, run).status().best
        assert best.value < 1.15
        return len(built)

    aware = sum(builds(seed, build_parameters=["flag"]) for seed in range(3))
    assert aware < 0.8 * sum(map(builds, range(3)))


def test_a_build_parameter_must_be_in_the_space():
    with pytest.raises(Invalid, match=r"build_parameters.*'tt' is not a parameter"):
        Bench(**KEYS, build_parameters=["tt"])


def test_a_setting_may_be_enqueued_while_the_budget_has_room():
    bench = Bench(**KEYS, budget={"cost": 50})
    bench.study.add(Known(params={"t": 0.3}))
    assert [trial.params["t"] for trial in bench.run(lambda t: t.params["t"], most=2)] == [2, 0.3]
