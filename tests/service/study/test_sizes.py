"""Smaller sizes inform the search, and the answer is for the real one alone."""

import math
import random

import pytest
from pydantic import ValidationError

from benchmarks.simulation import capped, simulate
from tests.service.harness import Bench
from trimtab_protocol.schemas import Known
from trimtab_service.errors import Invalid

SIZES = [80, 200, 700]
SPACE = {
    "solver": {"type": "choice", "values": ["jacobi", "direct", "multigrid"]},
    "block": {"type": "choice", "values": [4, 8, 16, 32, 64, 128]},
}
KEYS = {
    "goal": "fastest",
    "space": SPACE,
    "baseline": {"solver": "jacobi", "block": 8},
    "sizes": SIZES,
    "seed": 1,
}
# Each solver's cost at the smallest size, and the power with which that grows.
SOLVERS = {"jacobi": (0.02, 3.2), "direct": (0.004, 3.2), "multigrid": (0.012, 2.0)}


def cost(params, size):
    least, power = SOLVERS[params["solver"]]
    return least * (size / 80) ** power * (1 + 0.1 * math.log2(params["block"] / 32) ** 2)


def solving(seed=0, cost=cost):
    rng = random.Random(seed)

    def run(trial, *_):
        seconds = cost(trial.params, float(trial.size)) * float(trial.input or 1)
        return capped(seconds * rng.lognormvariate(0, 0.02), trial)

    return run


def records(study):
    return study.page(0, 10**6).trials


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("seed", range(4))
def test_the_solver_that_wins_when_small_does_not_bury_the_one_that_wins_when_large(seed, workers):
    definition = KEYS | {"budget": {"cost": 100}, "seed": seed}
    study = simulate(definition, solving(seed), ["host"] * workers)
    best, trials = study.status().best, records(study)
    assert (best.params, best.gain_proven) == ({"solver": "multigrid", "block": 32}, True)
    assert best.value == pytest.approx(cost(best.params, 700), rel=0.06)
    assert {trial.size for trial in trials if trial.purpose == "confirm"} == {700}
    assert any("changes with the size" in text and "direct" in text for text in best.warnings)
    winners = {size: line.params for line in study.overview().growth for size in line.wins_at}
    assert (winners[80]["solver"], winners[700]) == ("direct", best.params)


@pytest.mark.parametrize("seed", range(4))
def test_the_first_guess_goes_by_growth_though_it_has_lost_at_every_smaller_size(seed):
    def late_winner(params, size):
        return cost(params, size) * (1.4 if params["solver"] == "multigrid" else 1)

    bench = Bench(**KEYS | {"seed": seed})
    for size in SIZES[:-1]:
        for solver in SOLVERS:
            bench.study.add(Known(params={"solver": solver, "block": 32}, size=size))
    run = solving(seed, late_winner)
    trials = bench.run(lambda trial: run(trial)[0], most=40)
    assert next(trial for trial in trials if trial.size == 700).params["solver"] == "multigrid"


def test_the_noise_at_a_smaller_size_is_that_of_its_best_setting_and_not_the_baselines():
    study = simulate(KEYS | {"budget": {"cost": 100}}, solving())
    for smaller in study.state.smaller:
        share = smaller.standings.told(smaller.best).noise / smaller.ranking.value(smaller.best)
        assert share == pytest.approx(smaller.ranking.noise)


def test_nothing_is_said_of_a_winner_that_wins_at_every_size():
    run = solving(cost=lambda params, size: cost(params, 700) * (size / 700) ** 2)
    assert simulate(KEYS | {"budget": {"cost": 100}}, run).status().best.warnings == []


def test_sizes_that_mislead_do_not_change_the_answer():
    def upside_down(params, size):
        return cost(params, 700) if size == 700 else (size / 700) ** 3 * 20 / cost(params, 700)

    best = simulate(KEYS | {"budget": {"cost": 300}}, solving(cost=upside_down)).status().best
    assert (best.params, best.gain_proven) == ({"solver": "multigrid", "block": 32}, True)


def test_a_run_at_a_smaller_size_is_never_the_answer():
    bench, run = Bench(**KEYS), solving()
    trials = bench.run(lambda trial: run(trial)[0], most=6)
    assert [(trial.purpose, trial.size) for trial in trials[:2]] == [
        ("baseline", 80),
        ("baseline", 200),
    ]
    assert 700 not in {trial.size for trial in trials}
    assert bench.status.best is None


def test_the_slow_baseline_waits_for_a_first_guess_which_has_a_cap_for_its_size():
    trials = records(simulate(KEYS | {"budget": {"cost": 100}}, solving()))
    first = next(trial for trial in trials if trial.size == 700)
    usual = cost(KEYS["baseline"], 700)
    assert (first.purpose, usual / 2 < first.cap < 3 * usual) == ("search", True)
    assert any(trial.purpose == "baseline" and trial.size == 700 for trial in trials)
    assert max(trial.cap for trial in trials if trial.size == 80 and trial.purpose == "search") < 1


def test_the_slow_baseline_runs_once_the_search_has_cost_three_times_as_much():
    space = SPACE | {"idle": {"type": "int", "low": 1, "high": 100}}
    keys = {"space": space, "baseline": {"solver": "direct", "block": 8, "idle": 1}}
    bench, run = Bench(**KEYS | keys | {"budget": {"trials": 300}}), solving()
    bench.run(lambda trial: run(trial)[0], most=100)
    usual = next(each for each in bench.records if each.purpose == "baseline" and each.size == 700)
    before = sum(each.value for each in bench.records if each.id < usual.id)
    assert before / usual.value == pytest.approx(3, rel=0.2)


def test_a_setting_that_fails_only_when_small_can_still_win():
    def run(trial, *_):
        is_too_small = trial.params["solver"] == "multigrid" and trial.size == 80
        return ({"status": "failed"}, 0.0) if is_too_small else solving(trial.id)(trial)

    best = simulate(KEYS | {"budget": {"cost": 200}}, run).status().best
    assert best.params["solver"] == "multigrid"


def test_a_real_size_at_which_everything_fails_ends_the_study():
    def run(trial, *_):
        return ({"status": "failed"}, 1.0) if trial.size == 700 else solving()(trial)

    space = SPACE | {"idle": {"type": "float", "low": 0, "high": 1}}
    keys = {"space": space, "baseline": KEYS["baseline"] | {"idle": 0}, "budget": {"cost": 30}}
    assert simulate(KEYS | keys, run).status().state == "failed"


@pytest.mark.parametrize(
    "keys",
    [
        {"inputs": ["1", "2", "3"], "budget": {"trials": 150}},
        {"baseline": None},
        {"sizes": ["8e1", "2e2", "7e2"]},
        {"sizes": [200, 700]},
        {"sizes": [700]},
        {"noisy": False},
        {"caps": False},
        {"budget": {"seconds": 100}, "unit": "s"},
    ],
    ids=str,
)
def test_sizes_go_with_the_other_keys(keys):
    definition = KEYS | {"budget": {"trials": 60}} | keys
    study = simulate(definition, solving())
    best, trials = study.status().best, records(study)
    assert (best.params["solver"], best.confirmed) == ("multigrid", True)
    assert {trial.size for trial in trials} == set(definition["sizes"])


def test_sizes_may_be_names_and_the_values_need_not_be_costs():
    sizes = {"small": 80, "medium": 200, "large": 700}
    bench = Bench(**KEYS | {"goal": "maximize", "sizes": [*sizes], "budget": {"trials": 40}})
    bench.run(lambda trial: 1 / cost(trial.params, sizes[trial.size]))
    assert bench.status.best.params == {"solver": "multigrid", "block": 32}
    assert bench.status.best.value == pytest.approx(1 / cost(bench.status.best.params, 700))


def test_a_restart_changes_no_trial():
    def trials(stops):
        bench = Bench(**KEYS, budget={"cost": 100})
        for most in stops:
            bench.run(lambda trial: solving(trial.id)(trial)[0], most)
            bench.restart()
        assert "warmed" not in {event.kind for event in bench.events}
        return [(each.params, each.size, each.cap) for each in bench.records]

    assert trials([1, 6, 13, 9, 1000]) == trials([1000])


def test_condensing_and_invalidating_keep_the_sizes_apart():
    bench, run = Bench(**KEYS, budget={"cost": 100}), solving()
    bench.run(lambda trial: run(trial)[0], most=25)
    bench.study.condense()
    bench.study.invalidate(3)
    bench.restart()
    bench.run(lambda trial: run(trial)[0])
    assert bench.status.best.params == {"solver": "multigrid", "block": 32}
    assert bench.status.best.value == pytest.approx(cost(bench.status.best.params, 700), rel=0.06)


def test_a_setting_is_enqueued_at_the_real_size_unless_another_is_given():
    bench, params = Bench(**KEYS), {"solver": "direct", "block": 4}
    for size in (None, 80.0, 80):
        bench.study.add(Known(params=params, size=size))
    assert [each.size for each in bench.records] == [700, 80]
    with pytest.raises(Invalid, match=r"size.*\[80, 200, 700\]"):
        bench.study.add(Known(params=params, size=90))


@pytest.mark.parametrize("keys", [{"optimizer": "pso"}, {"also": "memory"}], ids=str)
def test_a_search_that_cannot_use_the_smaller_sizes_says_so(keys):
    bench = Bench(**KEYS, **keys)
    trials = bench.run(lambda trial: {"value": 1.0, "metrics": {"memory": 1}}, most=5)
    assert {trial.size for trial in trials} == {700}
    assert "cannot learn from smaller sizes" in bench.status.warnings[0]


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"sizes": [700, 80]}, "from the smallest"),
        ({"sizes": [80, 80.0]}, "listed twice"),
        ({"sizes": [0, 80]}, "above 0"),
        ({"sizes": [True, 80]}, "above 0"),
        ({"production": True}, "its own size"),
    ],
)
def test_sizes_that_make_no_sense_are_refused(keys, said):
    with pytest.raises((Invalid, ValidationError), match=said):
        Bench(**KEYS | keys)
