"""`auto` on switches, choices and lists of sizes."""

import math
import random
from statistics import fmean

import numpy as np
import pytest

from benchmarks.peers.real.programs import SWITCHES, program_of
from benchmarks.simulation import capped, simulate
from tests.service.harness import Bench
from trimtab_optimizers.models.process import GaussianProcess

SIZES = {name: {"type": "choice", "values": [2**n for n in range(8)]} for name in "abcd"}


def valley(params):
    return 1 + 0.1 * sum(
        (math.log2(params[name]) - best) ** 2
        for name, best in zip("abcd", (2, 5, 3, 6), strict=True)
    )


def timed(space, cost, trials, seed, **keys):
    rng, seen = random.Random(seed), []

    def run(trial, host, now):
        seen.append(trial)
        if (value := cost(trial.params)) is None:
            return {"status": "failed"}, 1.0
        return capped(value * rng.lognormvariate(0, 0.01), trial)

    definition = {"space": space, "goal": "fastest", "budget": {"trials": trials}, "seed": seed}
    return simulate(definition | keys, run).status().best, seen


@pytest.mark.parametrize("seed", range(3))
def test_finds_the_best_of_4096_sizes_in_50_runs_most_of_which_are_new(seed):
    best, trials = timed(SIZES, valley, 50, seed, baseline=dict.fromkeys("abcd", 1))
    assert valley(best.params) <= 1.1
    assert best.gain_proven
    assert sum(trial.purpose == "search" for trial in trials) >= 38


def test_learns_where_runs_fail():
    def cost(params):
        return valley(params) if params["a"] * params["b"] <= 128 else None

    studies = [timed(SIZES, cost, 50, seed, baseline=dict.fromkeys("abcd", 1)) for seed in range(3)]
    late = [trial for _, trials in studies for trial in trials[15:] if trial.purpose == "search"]
    # Of all settings 44% fail, and the best lies on their edge.
    assert fmean(cost(trial.params) is None for trial in late) < 0.25
    assert fmean(valley(best.params) for best, _ in studies) < 1.15


def test_among_150_switches_it_finds_those_that_help_and_leaves_most_others_alone():
    program = program_of(SWITCHES, 0)
    space = {name: {"type": "int", "low": 0, "high": 1} for name in program.knobs}
    best, _ = timed(space, program.cost, 100, 0, baseline=program.baseline)
    figures = program.figures(best.params)
    assert figures["share"] > 0.8
    assert figures["changes"] < 45


def test_the_last_digits_of_the_model_do_not_change_the_path(monkeypatch):
    program, rng = program_of(SWITCHES, 0), np.random.default_rng(0)
    space = {name: {"type": "int", "low": 0, "high": 1} for name in program.knobs}
    predict = GaussianProcess.predict

    def on_another_processor(process, *arguments):
        found = predict(process, *arguments)
        return found._replace(means=found.means + 1e-14 * rng.standard_normal(found.means.shape))

    _, here = timed(space, program.cost, 40, 0, baseline=program.baseline)
    monkeypatch.setattr(GaussianProcess, "predict", on_another_processor)
    _, there = timed(space, program.cost, 40, 0, baseline=program.baseline)
    assert [trial.params for trial in here] == [trial.params for trial in there]


def test_knobs_follow_one_another_when_no_single_change_is_allowed():
    space = {name: {"type": "int", "low": 1, "high": 36} for name in "xyz"}

    def cost(params):
        return 1 + abs(math.log(params["x"] / 4)) + abs(math.log(params["y"] / 15))

    best, _ = timed(space, cost, 40, 0, rules=["x * y * z == 720"])
    assert best.params == {"x": 4, "y": 15, "z": 12}


def test_runs_in_flight_are_all_different_and_a_long_list_is_searched():
    space = SIZES | {"name": {"type": "choice", "values": [f"v{n}" for n in range(500)]}}
    bench = Bench(space=space, noisy=True)
    bench.run(lambda trial: valley(trial.params), 15)
    trials = [trial for trial in bench.ask(count=12).trials if trial.purpose == "search"]
    assert len({tuple(trial.params.values()) for trial in trials}) == len(trials) > 8


def test_a_choice_that_always_fails_is_left_alone_and_named():
    space = SIZES | {"kind": {"type": "choice", "values": ["good", "fair", "broken"]}}

    def cost(params):
        return None if params["kind"] == "broken" else valley(params)

    best, trials = timed(space, cost, 80, 0, baseline=dict.fromkeys("abcd", 1) | {"kind": "fair"})
    assert sum(trial.params["kind"] == "broken" for trial in trials) <= 5
    assert any('kind = "broken"' in warning for warning in best.warnings)
