"""Further goals, their front, and limits on metrics."""

import random
from collections import Counter

import pytest

from tests.service.harness import Bench
from trimtab_service.errors import Invalid
from trimtab_service.measure import goals

PLANE = {name: {"type": "float", "low": 0, "high": 1} for name in "xy"}
LEVELS = {
    "level": {"type": "int", "low": 1, "high": 6},
    "waste": {"type": "int", "low": 0, "high": 2},
}


def packing(trial):
    """Each level is three times as slow as the last, and smaller. Waste only costs."""
    level, waste = trial.params.values()
    return {
        "value": 3.0**level * (1 + waste),
        "metrics": {"size": 100 / level + waste, "note": "n"},
    }


def test_auto_finds_the_whole_front_and_best_stays_the_first_goals():
    def run(trial):
        x, y = trial.params.values()
        return {"value": x + (y - 0.4) ** 2, "metrics": {"quality": x**0.5 - (y - 0.4) ** 2}}

    bench = Bench(space=PLANE, also={"quality": "maximize"}, budget={"trials": 50})
    bench.run(run)
    front = bench.study.front().settings
    points = [(r.value, r.metrics["quality"]) for r in bench.records]
    unbeaten = {
        p for p in points if not any(q != p and q[0] <= p[0] and q[1] >= p[1] for q in points)
    }
    assert [(each.value, each.metrics["quality"]) for each in front] == sorted(unbeaten)
    near = [each.params["x"] for each in front if abs(each.params["y"] - 0.4) < 0.1]
    assert {min(4, int(5 * x)) for x in near} == set(range(5))
    assert bench.status.best.params == front[0].params


def test_caps_leave_the_slow_frugal_end():
    bench = Bench(space=LEVELS, goal="fastest", also=["size"], baseline={"level": 1, "waste": 1})
    assert {trial.cap for trial in bench.run(packing)} == {None}
    front = bench.study.front().settings
    assert [each.params for each in front] == [{"level": n, "waste": 0} for n in range(1, 7)]
    assert (front[0].value, front[0].metrics) == (pytest.approx(3), {"size": 100, "note": "n"})


@pytest.mark.parametrize("lucky", ["value", "size"])
def test_one_lucky_run_puts_no_setting_on_the_front(lucky):
    bench, runs = Bench(space=LEVELS, goal="fastest", also="size"), Counter()

    def run(trial):
        result, key = packing(trial), tuple(trial.params.values())
        runs[key] += 1
        if key == (3, 2) and runs[key] == 1:
            (result if lucky == "value" else result["metrics"])[lucky] = 0.01
        if key == (4, 0) and runs[key] == 2:
            result["value"] *= 100
        return result

    while bench.run(run, most=1):
        assert {"level": 3, "waste": 2} not in [s.params for s in bench.study.front().settings]
    assert runs[3, 2] > 1
    assert [each.params["level"] for each in bench.study.front().settings] == [1, 2, 3, 4, 5, 6]


def test_on_several_inputs_each_goal_has_its_own_levels():
    def run(trial):
        result, size = packing(trial), int(trial.input)
        return {
            "value": result["value"] * size,
            "metrics": {"size": result["metrics"]["size"] / size},
        }

    bench = Bench(space=LEVELS, goal="fastest", noisy=False, also="size", inputs=["1", "10", "100"])
    bench.run(run)
    front = bench.study.front().settings
    assert [each.params for each in front] == [{"level": n, "waste": 0} for n in range(1, 7)]
    assert (front[0].value, front[0].metrics["size"]) == pytest.approx((30, 10), rel=0.01)


@pytest.mark.parametrize(
    "limit", ["size <= 30", "30 >= size and value > 0", "0 < size < 30.5", "not size > 30"]
)
def test_a_limit_gives_the_fastest_setting_within_it(limit):
    bench = Bench(space=LEVELS, goal="fastest", noisy=False, limits=[limit], caps=False)
    bench.run(packing)
    assert bench.status.best.params == {"level": 4, "waste": 0}
    assert [each.params for each in bench.study.front().settings] == [bench.status.best.params]


def test_a_limit_is_reached_under_caps_though_the_baseline_breaks_it():
    def run(trial):
        result = packing(trial)
        result["value"] *= rng.lognormvariate(0, 0.02)
        is_capped = trial.cap and result["value"] > trial.cap
        return {"status": "capped", "value": trial.cap} if is_capped else result

    rng, baseline = random.Random(0), {"level": 1, "waste": 0}
    bench = Bench(space=LEVELS, goal="fastest", limits=["size <= 30"], baseline=baseline)
    bench.run(run)
    assert bench.status.best.params == {"level": 4, "waste": 0}


def test_a_limit_bounds_the_front():
    bench = Bench(space=LEVELS, also="size", limits=["value < 100", "size < 60"])
    bench.run(packing)
    assert [each.params["level"] for each in bench.study.front().settings] == [2, 3, 4]


@pytest.mark.parametrize(
    ("metrics", "cause"),
    [
        ({}, "gave no such metric"),
        ({"sise": 1}, "did you mean 'sise'"),
        ({"size": "1"}, "finite number"),
    ],
)
@pytest.mark.parametrize("keys", [{"also": "size"}, {"limits": ["size < 1"]}])
def test_a_metric_that_is_missing_does_not_pass(keys, metrics, cause):
    bench = Bench(**keys)
    with pytest.raises(Invalid, match=cause):
        bench.tell(trial := bench.one(), 1.0, metrics=metrics)
    assert bench.tell(trial, status="failed").state == "failed"


@pytest.mark.parametrize(
    ("limit", "cause"),
    [
        ("size", "must compare"),
        ("size <", "column"),
        ("x < 1", "make it a rule"),
        ("size < '2G'", "numbers"),
    ],
)
def test_refused_limits(limit, cause):
    with pytest.raises(Invalid, match=cause):
        Bench(limits=[limit])


def test_another_method_says_that_it_seeks_no_front():
    assert "does not search for a front" in Bench(also="size", optimizer="pso").status.warnings[0]


def test_a_missed_limit_is_named_with_its_figure():
    bench = Bench(space=LEVELS, limits=["size <= 5"])
    bench.run(packing)
    assert "misses size <= 5 (size is 16.66666667)" in bench.status.best.warnings[0]


@pytest.mark.parametrize(("peak", "warnings"), [(2e7, 1), (2e8, 0)])
def test_a_commands_small_peak_gets_a_warning(peak, warnings):
    bench = Bench(also="peak_memory", objective="command")
    bench.tell(bench.one(), 1.0, metrics={"peak_memory": peak})
    assert (
        sum("upper bound" in each and "25 MB" in each for each in bench.status.best.warnings)
        == warnings
    )


@pytest.mark.parametrize("inputs", [{}, {"inputs": ["1", "2", "3"]}])
def test_leaving_beaten_settings_aside_does_not_change_the_hopeful_ones(inputs):
    keys = {"goal": "fastest", "also": "size", "optimizer": "random", "budget": {"trials": 200}}
    bench, rng, counts = Bench(space=PLANE, **keys, **inputs), random.Random(0), []

    def run(trial):
        state, (x, y) = bench.study.state, trial.params.values()
        hopeful = state.standings.hopeful()
        assert hopeful == goals.front(state.ranking).hopeful
        counts.append(len(hopeful))
        value = int(trial.input or 1) * (1 + x + y) * rng.lognormvariate(0, 0.1)
        return {"value": value, "metrics": {"size": 2 - x + y}}

    bench.run(run)
    assert sum(counts) > 10
