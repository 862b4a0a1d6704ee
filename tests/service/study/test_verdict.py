"""What may be crowned, and what the answer says of it."""

import random
from statistics import fmean

import pytest

from tests.service.harness import Bench, bowl
from trimtab_protocol.schemas import Budget, Change, Release
from trimtab_service.errors import Conflict, Invalid
from trimtab_service.study.definitions import require_same

COSTS = {"usual": 3.0, "sound": 2.0, "flaky": 1.0}
KINDS = {"kind": {"type": "choice", "values": list(COSTS)}}
FAILED = {"status": "failed", "error": "it crashed"}


def of_kinds(seed, **keys):
    keys = {"space": KINDS, "baseline": {"kind": "usual"}, "budget": {"trials": 60}, **keys}
    return Bench(goal="fastest", seed=seed, **keys)


def failing(rates, seed):
    rng = random.Random(seed)

    def run(trial):
        if rng.random() < rates.get(kind := trial.params["kind"], 0):
            return FAILED
        return COSTS[kind] * rng.lognormvariate(0, 0.02)

    return run


def has_failed(bench):
    params = bench.status.best.params
    return any(each.params == params and each.state == "failed" for each in bench.records)


@pytest.mark.parametrize("inputs", [[], ["a", "b", "c"]])
@pytest.mark.parametrize("seed", range(10))
def test_a_setting_that_has_failed_by_its_own_doing_cannot_win(seed, inputs):
    bench = of_kinds(seed, inputs=inputs)
    bench.run(failing({"flaky": 0.25}, seed))
    assert not has_failed(bench)
    if bench.status.counts.failed:
        assert bench.status.best.params == {"kind": "sound"}


def test_a_lost_worker_is_not_the_settings_doing():
    bench, run, losses = of_kinds(0), failing({}, 0), 3
    while trials := bench.ask().trials:
        setting = bench.study.state.find_setting(trials[0].params)
        if (
            losses
            and setting.params["kind"] == "flaky"
            and bench.study.state.ranking.of(setting).samples
        ):
            bench.study.release(Release(crashed=True))
            losses -= 1
        else:
            bench.tell(trials[0], run(trials[0]))
    assert (bench.status.counts.failed, bench.status.best.params) == (1, {"kind": "flaky"})


def test_failures_that_the_baseline_has_as_often_rule_nothing_out():
    benches = [of_kinds(seed) for seed in range(20)]
    for seed, bench in enumerate(benches):
        bench.run(failing(dict.fromkeys(COSTS, 0.15), seed))
    assert fmean(bench.status.best.params == {"kind": "flaky"} for bench in benches) >= 0.6
    for bench in filter(has_failed, benches):
        if bench.status.best.params != {"kind": "usual"}:
            assert any(
                "baseline" in each and "failed" in each for each in bench.status.best.warnings
            )


def test_a_baseline_that_falls_under_maximize_is_remarked():
    def rate(trial):
        slowing = 0.5 if trial.id > 20 else 1.0
        return 1750 * slowing / (1 + bowl(trial)) * random.Random(trial.id).lognormvariate(0, 0.01)

    bench = Bench(goal="maximize", noisy=True, baseline={"x": 0, "y": 0}, budget={"trials": 40})
    bench.run(rate)
    assert "in the search and 776" in bench.status.best.warnings[0]


@pytest.mark.parametrize(("flags", "trials"), [(40, 100), (3, 16)])
def test_parameters_without_an_effect_get_next_to_no_share_of_the_gain(flags, trials):
    space = {f"f{n}": {"type": "choice", "values": [False, True]} for n in range(flags)}

    def idle_share(seed):
        rng, baseline = random.Random(seed), dict.fromkeys(space, False)
        keys = {"space": space, "baseline": baseline, "budget": {"trials": trials}, "seed": seed}
        bench = Bench(goal="fastest", **keys)
        bench.run(lambda trial: (1.5 - trial.params["f0"] / 2) * rng.lognormvariate(0, 0.04))
        return sum(each.share or 0 for each in bench.status.best.changes if each.name != "f0")

    assert fmean(map(idle_share, range(5))) < 0.03


def longest_step(bench, **request):
    """How far any new setting lies from all those before it, along one axis."""
    points = [[*trial.params.values()] for trial in bench.run(lambda t: 1 + bowl(t), 60, **request)]
    return max(
        min(max(abs(a - b) for a, b in zip(point, other, strict=True)) for other in points[:at])
        for at, point in enumerate(points[1:], 1)
    )


@pytest.mark.parametrize(
    ("keys", "must_finish", "is_production"),
    [
        ({"budget": {"unlimited": True}}, False, False),
        ({"budget": {"unlimited": True}}, True, True),
        ({"production": True}, False, True),
    ],
)
def test_production_is_asked_for_and_outlasts_a_change_of_budget(keys, must_finish, is_production):
    bench = Bench(goal="fastest", baseline={"x": -1, "y": 1}, exploration=1, **keys)
    assert (longest_step(bench, must_finish=must_finish) <= 0.6) == is_production
    assert all(each.cap is None for each in bench.records) == is_production
    bench.study.change(Change(budget=Budget(trials=500)))
    bench.restart()
    assert bench.study.state.in_production == is_production


def test_a_program_may_add_the_key_to_a_study_that_is_in_production_anyway():
    stored = Bench(name="s", budget={"unlimited": True}).definition
    given = stored.model_copy(update={"production": True})
    require_same(given, stored, stored, in_production=True)
    with pytest.raises(Conflict, match="production"):
        require_same(given, stored, stored)
    with pytest.raises(Invalid, match="production"):
        Bench(production=True, inputs=["a", "b"])
