"""Studies of several inputs, from the first trial to the answer."""

import math
import random
from collections import Counter, defaultdict
from statistics import geometric_mean, median

import pytest
from scipy.linalg import lapack
from threadpoolctl import ThreadpoolController

from tests.service.harness import Bench
from trimtab_protocol.schemas import Import, Known, Result
from trimtab_service.errors import Invalid
from trimtab_service.measure.runs import Observation
from trimtab_service.measure.standings import Standings
from trimtab_service.space.space import Setting
from trimtab_service.study.definitions import require_same

LINE = {"x": {"type": "float", "low": 0, "high": 1}}
SIZES = {f"n{k}": 10 ** (k / 5.5) for k in range(12)}


def family(inputs=SIZES, trials=80, **keys):
    keys = {"goal": "fastest", "space": LINE, "baseline": {"x": 0.1}, **keys}
    return Bench(inputs=list(inputs), budget={"trials": trials}, **keys)


def timed(cost, noise=0.02):
    """An objective that keeps to its cap. `cost` may also give a result's keys."""
    rng = random.Random(0)

    def run(trial):
        if isinstance(value := cost(trial.params["x"], trial.input), dict):
            return value
        value *= rng.lognormvariate(0, noise)
        return (
            {"status": "capped", "value": trial.cap} if value > (trial.cap or math.inf) else value
        )

    return run


def usual(x, name, best=0.7):
    return SIZES[name] * math.exp(3 * (x - best) ** 2)


@pytest.fixture(scope="module")
def finished():
    bench = family(trials=120)
    return bench, bench.run(timed(usual))


def test_the_comparison_is_on_inputs_that_the_search_never_saw(finished):
    bench, trials = finished
    searched, compared = (
        {t.input for t in trials if (t.purpose == "confirm") == c} for c in (0, 1)
    )
    assert (len(searched), len(compared), searched | compared) == (6, 6, set(SIZES))
    best = bench.status.best
    assert {each.name for each in best.inputs if each.held_out} == compared
    assert best.params["x"] == pytest.approx(0.7, abs=0.08)
    assert best.speedup.low < usual(0.1, "n0") / usual(best.params["x"], "n0") < best.speedup.high
    assert best.baseline_value / best.value == pytest.approx(best.speedup.ratio)
    assert (best.gain_proven, best.confirmed, best.warnings, len(trials)) == (True, True, [], 120)


def test_most_settings_run_once_on_a_cheap_input_and_challengers_on_many(finished):
    inputs = defaultdict(set)
    for trial in finished[1]:
        inputs[trial.params["x"]].add(trial.input)
    assert median(map(len, inputs.values())) == 1
    assert max(len(each) for x, each in inputs.items() if x != 0.1) >= 6
    searches = [SIZES[trial.input] for trial in finished[1] if trial.purpose == "search"]
    assert (
        geometric_mean(searches) < geometric_mean(map(SIZES.get, set().union(*inputs.values()))) / 2
    )


def test_each_cap_is_for_its_input(finished):
    late = [trial for trial in finished[1][40:] if trial.purpose == "search"]
    assert len({trial.input for trial in late}) > 1
    assert all(
        1.2 < trial.cap / SIZES[trial.input] < 2 or trial.cap / SIZES[trial.input] > 9
        for trial in late
    )
    assert {trial.cap for trial in finished[1] if trial.params["x"] == 0.1} == {None}


def test_charts_get_values_with_the_inputs_cost_taken_out(finished):
    overview = finished[0].study.overview()
    runs = [t for t in overview.trials if t.state == "ok" and t.id in overview.levelled]
    shares = [overview.levelled[t.id] / usual(t.params["x"], "n0") for t in runs]
    assert len(shares) > 50
    assert max(shares) / min(shares) < 1.2


@pytest.mark.parametrize("keys", [{}, {"also": "size"}, {"optimizer": "nelder-mead"}])
def test_a_restart_changes_nothing(keys):
    def cost(x, name):
        return (
            {"status": "failed"}
            if x > 0.9
            else {"value": usual(x, name), "metrics": {"size": x + 1}}
        )

    steady, broken = (family(trials=50, name="s", **keys) for _ in range(2))
    expected, trials = steady.run(timed(cost)), []
    for count in (3, 9, 14, 13, 7, 99):
        trials += broken.run(timed(cost), most=count)
        broken.restart()
    assert trials == expected
    assert (broken.status, broken.study.front()) == (steady.status, steady.study.front())
    assert not [event for event in broken.events if event.kind == "warmed"]


def test_a_trial_keeps_its_input_when_its_lease_lapses():
    bench = family()
    bench.run(timed(usual), most=20)
    first = bench.one()
    bench.wait(100)
    bench.restart()
    assert bench.one() == first


def test_few_inputs_are_all_used_and_the_answer_names_where_it_is_slower():
    bench = family(["n0", "n5", "n9"])
    bench.run(timed(lambda x, name: usual(x, name, best=0.1 if name == "n5" else 0.9)))
    best = bench.status.best
    assert (best.inputs[0].name, best.inputs[0].ratio < 1, best.inputs[0].held_out) == (
        "n5",
        True,
        False,
    )
    assert best.speedup.ratio == pytest.approx(geometric_mean(each.ratio for each in best.inputs))
    assert best.gain_proven
    assert "slower than the baseline on n5 (0." in best.warnings[0]
    assert "holds for these inputs alone" in best.warnings[1]


def test_a_setting_that_is_capped_on_an_input_is_not_retried_under_the_same_cap():
    bench = family(["n0", "n1", "n11"], aggregate="total", noisy=False)
    bench.run(timed(lambda x, name: usual(x, name, best=0.8 if name == "n11" else 0.2), noise=0))
    stops = [(r.params["x"], r.input, r.cap) for r in bench.records if r.state == "capped"]
    assert len(stops) == len(set(stops)) > 0


@pytest.mark.parametrize(("aggregate", "best"), [("geometric", 0.4), ("total", 0.8)])
def test_the_aggregate_decides_whether_a_dear_input_counts_more(aggregate, best):
    bench = family(["n0", "n1", "n11"], aggregate=aggregate, noisy=False)
    bench.run(timed(lambda x, name: usual(x, name, best=0.8 if name == "n11" else 0.2), noise=0))
    answer = bench.status.best
    assert answer.params["x"] == pytest.approx(best, abs=0.08)
    assert answer.speedup.low == answer.speedup.ratio == answer.speedup.high


def test_cheap_inputs_that_mislead_do_not_decide():
    bench = family(trials=120, held_out=0)
    bench.run(timed(lambda x, name: usual(x, name, best=0.1 if SIZES[name] < 3 else 0.9)))
    assert 0.6 <= bench.status.best.params["x"] <= 0.8
    assert "different settings" in " ".join(bench.status.best.warnings)


@pytest.mark.parametrize("picky", ["n0", "n6", "n11"])
@pytest.mark.parametrize("miss", [{"status": "failed"}, {"metrics": {"size": 9}}])
def test_a_setting_that_misses_on_one_input_cannot_win(picky, miss):
    def cost(x, name):
        result = {"value": usual(x, name), "metrics": {"size": 1}}
        return result | miss if name == picky and x > 0.5 else result

    bench = family(trials=120, held_out=0, limits=["size < 5"])
    bench.run(timed(cost))
    assert 0.3 < bench.status.best.params["x"] <= 0.5


def test_a_winner_that_fails_on_a_held_out_input_gives_way():
    def cost(x, name):
        return {"status": "failed"} if name == "n3" and x > 0.5 else usual(x, name)

    bench = family(trials=100, held_out=["n3", "n4", "n5", "n6"])
    trials = bench.run(timed(cost))
    failed = {each.params["x"] for each in bench.records if each.state == "failed"}
    assert next(trial.purpose for trial in trials if trial.input == "n3") == "confirm"
    best = bench.status.best
    assert failed
    assert best.params["x"] <= 0.5
    assert not [each for each in best.inputs if each.name == "n3" and each.held_out]


@pytest.mark.parametrize("seed", range(4))
def test_a_replacement_is_found_when_the_winner_and_its_neighbours_fail_late(seed):
    def cost(x, name):
        return {"status": "failed"} if name == "n3" and x > 0.6 else usual(x, name)

    bench = family(trials=150, held_out=["n3", "n4", "n5", "n6"], seed=seed)
    bench.run(timed(cost))
    best = bench.status.best
    assert 0.3 < best.params["x"] <= 0.6
    assert best.gain_proven


def test_the_baseline_is_never_compared_with_itself():
    def cost(x, name):
        return {"status": "failed"} if name == "n3" and x != 0.1 else usual(x, name)

    bench = family(trials=100, held_out=["n3", "n4", "n5", "n6"])
    bench.run(timed(cost))
    best = bench.status.best
    assert (best.params, best.gain_proven, best.comparison) == ({"x": 0.1}, False, None)
    assert best.speedup is None or best.speedup.ratio == 1


@pytest.mark.parametrize("held_out", [["n3", "n4", "n5"], ["n4", "n5", "n6"]])
def test_an_input_that_nothing_finishes_is_named_and_counts_against_no_setting(held_out):
    bench = family(held_out=held_out)
    trials = bench.run(
        timed(lambda x, name: {"status": "failed"} if name == "n3" else usual(x, name))
    )
    best = bench.status.best
    assert (best.params["x"], best.confirmed) == (pytest.approx(0.7, abs=0.1), True)
    assert "No setting has finished on n3" in best.warnings[0]
    assert Counter(trial.input for trial in trials)["n3"] <= 8


@pytest.mark.parametrize("goal", ["minimize", "maximize"])
@pytest.mark.parametrize("offset", [5, -30])
def test_values_of_any_sign_and_no_baseline(goal, offset):
    sign, bench = -1 if goal == "maximize" else 1, family(goal=goal, baseline=None, trials=60)
    bench.run(
        lambda trial: SIZES[trial.input] / 20 + offset + sign * 4 * (trial.params["x"] - 0.7) ** 2
    )
    assert bench.status.best.params["x"] == pytest.approx(0.7, abs=0.1)


def test_a_small_space_is_raced_out_and_many_workers_share_it():
    space, rng = {"x": {"type": "ordinal", "values": [0.1, 0.3, 0.7, 1.0]}}, random.Random(1)
    bench, run, held = family(space=space, trials=500), timed(usual), []
    while not bench.status.stop_reason:
        held += bench.ask(count=6 - len(held)).trials
        result = run(trial := held.pop(rng.randrange(len(held))))
        bench.tell(trial, **(result if isinstance(result, dict) else {"value": result}))
    assert (bench.status.stop_reason, bench.status.best.params) == ("space exhausted", {"x": 0.7})
    assert bench.status.best.gain_proven


def test_a_slow_host_is_allowed_for():
    bench, run = family(caps=False), timed(usual)
    for host in ["fast", "slow", "slow"] * 25:
        for trial in bench.ask(host=host).trials:
            bench.tell(trial, run(trial) * (2 if host == "slow" else 1))
    assert bench.study.state.ranking.hosts.level("slow") == pytest.approx(math.log(2), abs=0.15)


def test_earlier_results_are_ranked_within_their_input():
    bench = family()
    rows = [(0.2, "n0"), (0.3, "n0"), (0.7, "n9"), (0.4, "n9"), (0.45, "n9")]
    known = [Known(params={"x": x}, input=n, result=Result(value=usual(x, n))) for x, n in rows]
    bench.study.add_many(Import(trials=known))
    assert next(t for t in bench.run(timed(usual), most=8) if t.purpose == "search").params == {
        "x": 0.7
    }
    with pytest.raises(Invalid, match="did you mean 'n1'"):
        bench.study.add(known[0].model_copy(update={"input": "n1x"}))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"inputs": ["a", "a"]}, "listed twice"),
        ({"held_out": 0.2}, "for a study with inputs"),
        ({"aggregate": "total"}, "for a study with inputs"),
        ({"inputs": ["alpha", "b"], "held_out": ["alpah"]}, "did you mean 'alpha'"),
        ({"inputs": ["a"], "held_out": ["a"]}, "leaves the search no input"),
        ({"inputs": ["a"], "held_out": 3}, "share from 0 to below 1"),
        ({"inputs": ["a", "b"], "objective": "sor"}, "one matrix for each"),
    ],
)
def test_refusals(keys, cause):
    with pytest.raises((Invalid, ValueError), match=cause):
        Bench(**keys)


def test_real_work_is_refused_since_it_brings_its_own_input():
    with pytest.raises(Invalid, match="chooses each run's input"):
        family().ask(must_finish=True)


def test_the_order_of_the_inputs_does_not_make_another_study():
    stored = family(name="s").definition
    require_same(stored.model_copy(update={"inputs": stored.inputs[::-1]}), stored, stored)
    with pytest.raises(Exception, match="inputs"):
        require_same(stored.model_copy(update={"inputs": stored.inputs[1:]}), stored, stored)


def test_a_broken_held_out_input_costs_one_pair_and_the_comparison_goes_on_without_it():
    bench = family(["n0", "n1", "n3", "n4"], held_out=["n3", "n4"])
    trials = bench.run(timed(lambda x, n: {"status": "failed"} if n == "n3" else usual(x, n)))
    best = bench.status.best
    assert Counter(trial.input for trial in trials)["n3"] == 2
    assert (best.confirmed, best.gain_proven) == (True, True)
    assert "these inputs alone" in best.warnings[0]


def test_a_baseline_that_fails_where_others_finish_is_named():
    bench = family(["n0", "n1", "n2"], held_out="0%")
    bench.run(timed(lambda x, n: {"status": "failed"} if (n, x) == ("n1", 0.1) else usual(x, n)))
    assert bench.status.best.gain_proven
    assert "The baseline did not finish on n1" in " ".join(bench.status.best.warnings)


def test_every_model_of_a_study_keeps_to_one_thread(monkeypatch):
    pools, factor, seen = ThreadpoolController().select(user_api="blas"), lapack.dpotrf, set()

    def watched(*arguments, **options):
        seen.update(pool.num_threads for pool in pools.lib_controllers)
        return factor(*arguments, **options)

    monkeypatch.setattr(lapack, "dpotrf", watched)
    bench = family(space=LINE | {"y": LINE["x"]}, baseline={"x": 0.1, "y": 0.1}, trials=60)
    with pools.limit(limits=2):
        bench.run(timed(usual))
        assert bench.study.overview().importance
    assert seen == {1}


def test_a_catch_counts_whether_or_not_the_ranking_was_read_before_it():
    standings = Standings(family(held_out=[]).definition, [], {})
    caught, other = (Setting((x,), ("x",)) for x in (0.7, 0.2))
    runs = [(other, "n1", 1.0)] * 2 + [(caught, "n0", 9.0), (other, "n0", 1.0)]
    for trial, (setting, name, value) in enumerate(runs):
        standings.add(Observation(trial, setting, "search", None, None, name, "finished", value))
    standings._table.forget([caught])
    standings.add(Observation(9, caught, "repeat", None, None, "n1", "failed"))
    assert standings.ranking.tasks.catching == ["n1"]
