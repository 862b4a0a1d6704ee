"""Advice for a best value on a bound."""

from random import Random

import pytest

from tests.service.harness import Bench

COMMAND = {"name": "command", "command": ["a"], "fingerprint": {"cpus_per_trial": "8"}}


@pytest.mark.parametrize(
    ("name", "low", "high", "side", "objective", "remedy"),
    [
        ("restart", 1, 300, "lower", "gmres", None),
        ("restart", 1, 300, "upper", "gmres", "under `space`"),
        ("omega", 0.001, 1.999, "lower", "gmres", None),
        ("omega", 0.001, 1.999, "upper", "sor", None),
        ("omega", 0.001, 1.499, "upper", {"name": "sor", "omega_max": 1.5}, "--omega-max"),
        ("omega_2", 0.001, 1.999, "upper", "sor", "--omega-max"),
        ("omega", 0.5, 1.5, "upper", "sor", "under `space`"),
        ("fill_factor", 3.0, 50.0, "lower", "gmres", None),
        ("x1", -5.0, 5.0, "lower", "problem", None),
        ("threads", 1, 8, "upper", COMMAND, None),
        ("block", 4, 64, "lower", COMMAND, "--param"),
        ("pause", 0.0, 1.0, "lower", None, None),
        ("scale", 1.0, 9.0, "lower", None, "Widen its range"),
    ],
)
def test_the_advice_can_be_followed(name, low, high, side, objective, remedy):
    space = {name: {"type": type(low).__name__, "low": low, "high": high}}
    value = low if side == "lower" else high
    bench = Bench(space=space, objective=objective, baseline={name: value}, budget={"trials": 12})
    bench.run(lambda trial: 1 + abs(trial.params[name] - value) / (high - low))
    warnings = bench.status.best.warnings
    assert len(warnings) == bool(remedy)
    assert all(f"its {side} bound" in warning and remedy in warning for warning in warnings)


def test_a_parameter_without_an_effect_gets_no_advice():
    space = {name: {"type": "float", "low": 1, "high": 9} for name in ("idle", "x")}
    bench = Bench(space=space, goal="fastest", baseline={"idle": 1, "x": 1}, budget={"trials": 60})
    bench.run(lambda t: (1 + (t.params["x"] - 5) ** 2) * Random(t.id).lognormvariate(0, 0.02))
    best = bench.status.best
    assert (best.params["idle"], best.warnings) == (1, [])
