"""An answer changes only what matters, with the digits that matter."""

import math
import random

import pytest

from benchmarks.ablation import SPACES, one_study
from tests.service.harness import Bench
from trimtab_service.policy.ablation import digits_of, roundings

SWITCH = {"type": "choice", "values": [False, True]}
UNIT = {"type": "float", "low": 0, "high": 1}


def noisy(cost, deviation=0.01):
    def run(trial):
        value = cost(**trial.params)
        factor = random.Random(trial.id).lognormvariate(0, deviation)
        return value if isinstance(value, dict) else value * factor

    return run


def finished(run, **keys):
    bench = Bench(**{"goal": "fastest", "caps": False, "budget": {"trials": 80}} | keys)
    bench.run(run)
    assert bench.status.progress <= 80
    return bench, bench.status.best


@pytest.mark.parametrize("space", SPACES)
def test_of_twelve_parameters_the_three_that_matter_are_changed(space):
    figures = one_study(space, seed=1)
    assert figures.needless + figures.missing <= 1
    assert (figures.digits <= 2, figures.share_error < 0.2) == (True, True)


def test_what_is_printed_is_what_was_confirmed_and_the_largest_effect_comes_first():
    def cost(x, big, small, idle):
        return (1 + (x - 0.6837) ** 2) * (1 if big else 2) * (1 if small else 1.15)

    space = {"idle": UNIT, "small": SWITCH, "x": UNIT, "big": SWITCH}
    baseline = {"idle": 0.123456789, "small": False, "x": 0.0, "big": False}
    bench, best = finished(noisy(cost), space=space, baseline=baseline, seed=0)
    confirmed = [record.params for record in bench.records if record.purpose == "confirm"]
    assert {str(params) for params in confirmed} == {str(best.params), str(baseline)}
    x = round(best.params["x"], 2)
    assert best.params == {"idle": 0.123456789, "small": True, "x": x, "big": True}
    assert [change.name for change in best.changes] == ["big", "x", "small"]
    assert [change.share for change in best.changes] == pytest.approx([0.57, 0.31, 0.12], abs=0.05)
    assert best.model_dump()["changes"][1] | {"share": 0} == {
        "name": "x",
        "from": 0,
        "to": x,
        "share": 0,
    }
    bench.restart()
    assert bench.status.best == best


def test_a_narrow_optimum_keeps_the_digits_that_it_needs():
    def cost(x):
        return 1 + 100 * abs(x - 0.6837)

    _, best = finished(noisy(cost), space={"x": UNIT}, baseline={"x": 0})
    assert cost(**best.params) < 1.1
    assert digits_of(best.params["x"]) in (3, 4, 5)


@pytest.mark.parametrize("refusal", [{"status": "failed"}, {"value": 0.5, "constraints": [1]}])
def test_a_rounding_that_does_not_work_is_not_the_answer(refusal):
    def cost(x):
        return refusal if x != 0.1 and round(x, 2) == x else {"value": 2 - x, "constraints": [0]}

    _, best = finished(noisy(cost), space={"x": UNIT | {"high": 0.987}}, baseline={"x": 0.1})
    assert (best.confirmed, best.gain_proven, best.feasible) == (True, True, True)
    assert round(best.params["x"], 2) != best.params["x"]


def test_a_change_that_a_rule_or_a_condition_ties_to_a_good_one_stays():
    def cost(fast, buffer, idle, level=None):
        return 1.0 if fast else 2.0

    space = {"fast": SWITCH, "buffer": SWITCH, "idle": SWITCH}
    space["level"] = {"type": "int", "low": 1, "high": 3, "when": "fast"}
    baseline = {"fast": False, "buffer": False, "idle": False}
    _, best = finished(noisy(cost), space=space, baseline=baseline, rules=["buffer or not fast"])
    changes = {change.name: change for change in best.changes}
    assert changes.keys() == {"fast", "buffer", "level"}
    assert (changes["level"].from_, changes["level"].share) == (None, None)
    assert best.changes[0].name == "fast"


def test_without_a_baseline_the_answer_is_still_rounded():
    _, best = finished(noisy(lambda x: 1 + (x - 0.6837) ** 2), space={"x": UNIT})
    assert (best.params, best.changes) == ({"x": 0.7}, [])


def test_an_exact_study_keeps_its_digits_and_puts_back_what_changes_nothing():
    space = {"x": UNIT} | {f"idle{n}": UNIT for n in range(3)}
    bench, best = finished(
        lambda trial: max(1e-6, (trial.params["x"] - math.pi / 5) ** 2),
        space=space,
        baseline=dict.fromkeys(space, 0.25),
        goal="minimize",
    )
    assert [change.name for change in best.changes] == ["x"]
    assert best.params["x"] == pytest.approx(math.pi / 5, abs=1e-3)
    assert digits_of(best.params["x"]) > 10
    assert best.value == min(record.value for record in bench.records)
    assert bench.status.progress == 80
    bench.restart()
    assert bench.status.best == best


def test_of_equal_settings_an_exact_study_answers_with_the_one_that_changes_least():
    space = dict.fromkeys(["good", "junk", "idle"], SWITCH)
    keys = {"space": space, "baseline": dict.fromkeys(space, False), "optimizer": "random"}
    for seed in range(4):
        _, best = finished(lambda t: 2 - t.params["good"], goal="minimize", seed=seed, **keys)
        assert [change.name for change in best.changes] == ["good"]


@pytest.mark.parametrize(
    ("value", "shorter"),
    [
        (0.6889, [0.7, 0.69, 0.689]),
        (-1.25e-7, [-1e-7, -1.2e-7]),
        (48213, [50000, 48000, 48200, 48210]),
        (4096, []),
        (37, []),
        (0.0, []),
        ("1.2345", []),
    ],
)
def test_a_number_is_rounded_digit_by_digit_but_not_a_small_count_or_a_power_of_two(value, shorter):
    assert list(map(repr, roundings(value))) == list(map(repr, [*shorter, value]))
