"""What each switch is said to do."""

import math
import random

import pytest

from tests.service.harness import Bench

SWITCH = {"type": "choice", "values": [False, True]}
FACTORS = {"s1": 0.7, "s2": 0.85, "s3": 1.3}


def effects(count, run, trials=120, more=(), **keys):
    space = {f"s{at}": SWITCH for at in range(count)} | dict(more)
    bench = Bench(space=space, budget={"trials": trials}, **{"optimizer": "random"} | keys)
    bench.run(run)
    return {each.name: each for each in bench.study.overview().effects}


def seconds(trial):
    noise = random.Random(trial.id).lognormvariate(0, 0.01)
    return noise * math.prod(each for name, each in FACTORS.items() if trial.params[name])


def clear(found):
    return {name: each.change for name, each in found.items() if each.clear}


def test_the_few_that_matter_are_found_among_150():
    found = effects(150, seconds, trials=300)
    assert (len(found), set(list(found)[:3])) == (150, set(FACTORS))
    assert clear(found) == pytest.approx({n: each - 1 for n, each in FACTORS.items()}, abs=0.01)


def test_switches_that_were_always_turned_together_are_not_clear():
    space = {f"s{at}": SWITCH for at in range(6)}
    bench = Bench(space=space, rules=["s1 == s5"], optimizer="random", budget={"trials": 30})
    bench.run(seconds)
    assert {each.name for each in bench.study.overview().effects if each.clear} == {"s2", "s3"}


@pytest.mark.parametrize("seed", range(3))
def test_runs_that_were_cut_short_do_not_shrink_a_gain(seed):
    def capped(trial):
        value = seconds(trial)
        return {"status": "capped", "value": trial.cap} if value > (trial.cap or 9) else value

    keys = {"optimizer": "auto", "baseline": {f"s{at}": False for at in range(20)}}
    found = clear(effects(20, capped, trials=80, goal="fastest", seed=seed, **keys))
    assert found.keys() == FACTORS.keys()
    assert found["s1"] == pytest.approx(-0.3, abs=0.04)
    assert 0.2 < found["s3"] < 0.35


@pytest.mark.parametrize("seed", range(3))
def test_noise_alone_makes_no_switch_clear(seed):
    assert clear(effects(60, lambda t: 5 + random.Random(t.id).gauss(0, 1), seed=seed)) == {}


def test_an_effect_is_that_of_leaving_the_baseline():
    found = effects(5, seconds, trials=30, baseline={f"s{at}": at == 1 for at in range(5)})
    assert (found["s1"].to, found["s2"].to) == (False, True)
    assert found["s1"].change == pytest.approx(1 / 0.7 - 1, abs=0.02)


def test_values_of_either_sign_give_differences_whatever_else_varies():
    def score(trial):
        return 3 * trial.params["s0"] - 2 + 5 * (trial.params["pick"] == "b") + trial.params["x"]

    more = {
        "pick": {"type": "choice", "values": list("abc")},
        "x": {"type": "float", "low": 0, "high": 1},
    }
    found = effects(5, score, more=more, goal="maximize")
    assert clear(found) == pytest.approx({"s0": 3}, abs=0.05)
    assert not found["s0"].relative


@pytest.mark.parametrize(
    ("count", "trials", "run"),
    [
        (3, 8, lambda trial: trial.id),
        (9, 5, seconds),
        (9, 30, lambda _: 1),
        (9, 30, lambda _: {"status": "failed"}),
    ],
)
def test_too_little_to_go_on_gives_no_effects(count, trials, run):
    assert effects(count, run, trials) == {}
