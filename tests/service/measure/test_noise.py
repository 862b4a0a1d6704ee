"""Racing, confirmation, hosts and drift, on a simulated clock."""

import math
import random
from statistics import fmean

import pytest

from benchmarks.noise import one_study
from benchmarks.simulation import simulate
from tests.service.harness import Bench, bowl
from trimtab_service.errors import Conflict
from trimtab_service.measure.noise import Hosts
from trimtab_service.measure.runs import Measurement, Observation

KINDS = {"kind": {"type": "choice", "values": ["steady", "lucky", "poor"]}}


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize("goal", ["fastest", "minimize", "maximize"])
def test_a_steady_setting_beats_one_that_was_lucky_once(goal, scale):
    luck, rng = [0.1], random.Random(1)

    def run(trial):
        kind = trial.params["kind"]
        cost = {"steady": 1.0, "lucky": 1.3, "poor": 2.0}[kind]
        cost = (luck.pop() if kind == "lucky" and luck else cost) * rng.uniform(0.98, 1.02)
        return scale * (1 / cost if goal == "maximize" else cost)

    bench = Bench(space=KINDS, goal=goal, noisy=True, caps=False, budget={"trials": 40})
    bench.run(run)
    best = bench.status.best
    assert (best.params, best.confirmed) == ({"kind": "steady"}, True)
    assert best.interval[0] < best.value < best.interval[1]
    assert best.value == pytest.approx(scale, rel=0.02)


@pytest.mark.parametrize("seed", range(5))
def test_the_faster_setting_wins_on_a_machine_that_slows(seed):
    order, rng = {}, random.Random(seed)

    def run(trial):
        is_fast = order.setdefault(trial.params["n"], len(order)) == 30
        return (0.8 if is_fast else 1.0) * (1 + trial.id / 60) * rng.uniform(0.98, 1.02)

    space = {"n": {"type": "int", "low": 1, "high": 40}}
    bench = Bench(space=space, goal="fastest", caps=False, seed=seed, budget={"trials": 150})
    bench.run(run)
    assert order[bench.status.best.params["n"]] == 30


@pytest.mark.parametrize(
    ("in_search", "order"),
    [(3.5, "winner baseline baseline winner baseline winner"), (50.0, "winner winner baseline")],
)
def test_the_speed_up_comes_from_fresh_interleaved_runs(in_search, order):
    def run(trial):
        is_baseline = trial.params == {"x": 1.0, "y": 1.0}
        return (3.0 if trial.purpose == "confirm" else in_search) if is_baseline else 1.0

    bench = Bench(goal="fastest", baseline={"x": 1, "y": 1}, budget={"trials": 60})
    trials = bench.run(run)
    best = bench.status.best
    assert (best.speedup.ratio, best.gain_proven) == (pytest.approx(3.0), True)
    final = ["winner" if t.params == best.params else "baseline" for t in trials]
    assert final[-len(order.split()) :] == order.split()
    assert len(trials) == 60


def test_a_flat_objective_rarely_claims_a_gain_and_intervals_cover():
    def studies(shape):
        return [one_study(shape, seed, optimizer="random") for seed in range(60)]

    assert sum(study.claims_gain for study in studies("flat")) <= 3
    assert fmean(study.covers for study in studies("bowl")) >= 0.9


def test_a_slow_host_does_not_hide_the_best_setting():
    found = []

    def run(trial, host, now):
        if host == "slow" and trial.purpose == "search" and trial.id > 10 and not found:
            found.append(trial.params)
        cost = (0.7 if trial.params in found else 1.0) * (2 if host == "slow" else 1)
        return {"value": cost}, cost

    space = {"x": {"type": "float", "low": 0, "high": 1}}
    study = simulate({"goal": "fastest", "space": space, "seed": 1}, run, ["fast", "slow"])
    assert [study.status().best.params] == found


def test_warnings_name_noise_and_bounds():
    rng = random.Random(3)
    loud = Bench(goal="fastest", baseline={"x": 0, "y": 0}, budget={"trials": 60})
    loud.run(lambda trial: rng.lognormvariate(0, 0.3))
    assert not loud.status.best.gain_proven
    assert any("Noise swamps" in warning for warning in loud.status.best.warnings)

    sloped = Bench(budget={"trials": 200})
    sloped.run(lambda trial: trial.params["x"] + trial.params["y"] ** 2)
    assert sloped.status.best.warnings == [
        "The best x lies on its lower bound. Widen its range if you can."
    ]


def test_a_noisy_study_resumes_with_the_trials_of_an_unbroken_run():
    def trials(stops):
        bench = Bench(goal="fastest", baseline={"x": 1, "y": 1}, budget={"trials": 70})
        for most in stops:
            bench.run(lambda t: (1 + bowl(t)) * random.Random(t.id).uniform(0.9, 1.1), most)
            bench.restart()
        return bench.records, bench.status.best

    assert trials([13, 30, 20, 70]) == trials([70])


@pytest.mark.parametrize("noisy", [False, True])
def test_a_bogus_result_can_be_invalidated_across_a_restart(noisy):
    bench = Bench(goal="fastest", noisy=noisy, budget={"trials": 100})
    bench.tell(bogus := bench.one(), 1e-9)
    bench.tell(bench.one(), 5.0)
    with pytest.raises(Conflict, match="no result"):
        bench.study.invalidate(bench.one().id)
    bench.restart()
    for _ in range(2):
        assert bench.study.invalidate(bogus.id).state == "invalid"
    bench.restart()
    assert (bench.status.best.value, bench.status.counts.invalid) == (pytest.approx(5.0), 1)
    assert bench.records[0].value == 1e-9
    assert bench.one().cap > 5


def test_an_invalidated_baseline_is_measured_again():
    bench = Bench(baseline={"x": 1, "y": 1})
    bench.run(bowl, most=5)
    bench.study.invalidate(1)
    assert bench.status.best.baseline_value is None
    assert bench.one().purpose == "baseline"


@pytest.mark.parametrize("seed", range(8))
def test_noise_and_outliers_are_not_taken_for_drift(seed):
    rng = random.Random(seed)

    def run(trial):
        return (1 + bowl(trial)) * rng.lognormvariate(0, 0.1) * (3 if rng.random() < 0.05 else 1)

    bench = Bench(goal="fastest", optimizer="pso", seed=seed, budget={"trials": 100})
    bench.run(run)
    assert abs(bench.study.state.ranking.hosts.level(None)) < 0.3


@pytest.mark.parametrize(("later", "level"), [(1.6, 0.0), (3.0, math.log(3.0))])
def test_a_lucky_first_run_of_the_incumbent_does_not_pass_for_drift(later, level):
    hosts, runs = Hosts(), []
    for trial, value in enumerate([1.0, later, later, later]):
        seen = Observation(trial, None, "repeat", "host", None, None, "finished", value)
        runs.append(Measurement(seen, math.log(value)))
        hosts.note(runs[-1])
        hosts.learn_from(runs, noise=0.2)
    assert hosts.level("host") == pytest.approx(level)
