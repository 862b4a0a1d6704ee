"""Forbidden settings, earlier results, and the other ways to stop."""

from datetime import UTC, datetime

import pytest

from tests.service.harness import SQUARE, Bench, bowl
from trimtab_optimizers.registry import METHODS
from trimtab_protocol.schemas import Change, Import, Known
from trimtab_service.errors import Invalid

GRID = {
    "pc": {"type": "choice", "values": ["ssor", "ilu"]},
    "n": {"type": "int", "low": 1, "high": 4},
    "fill": {"type": "int", "low": 1, "high": 2, "when": {"pc": ["ilu"]}},
}


def earlier(value, **params):
    return Known(params=params, result={"value": value})


@pytest.mark.parametrize("optimizer", METHODS)
def test_each_allowed_setting_runs_once_and_no_forbidden_one(optimizer):
    forbidden = [{"pc": ["ssor"], "n": {"low": 3}}, {"fill": [2], "n": [1, 2, 3]}]
    bench = Bench(space=GRID, forbidden=forbidden, optimizer=optimizer)
    settings = sorted(tuple(t.params.values()) for t in bench.run(lambda t: t.params["n"]))
    ilu = [("ilu", 1, 1), ("ilu", 2, 1), ("ilu", 3, 1), ("ilu", 4, 1), ("ilu", 4, 2)]
    assert settings == [*ilu, ("ssor", 1), ("ssor", 2)]
    assert bench.status.stop_reason == "space exhausted"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"forbidden": [{"pcc": ["ilu"]}]}, "did you mean 'pc'"),
        ({"forbidden": [{"pc": ["lu"]}]}, "not one of"),
        ({"forbidden": [{"n": [1]}], "baseline": {"pc": "ssor", "n": 1}}, "forbidden combination"),
    ],
)
def test_a_slip_in_forbidden_is_refused(keys, message):
    with pytest.raises(Invalid, match=message):
        Bench(space=GRID, **keys)


def test_a_point_enqueued_by_several_runs_once_first_and_exactly():
    bench, point = Bench(budget={"trials": 4}), {"x": 0.1 + 0.2, "y": -1e-300}
    assert {bench.study.add(Known(params=point)).id for _ in range(3)} == {1}
    bench.restart()
    settings = [trial.params for trial in bench.run(bowl)]
    assert (settings[0], settings.count(point), len(settings)) == (point, 1, 4)
    assert bench.study.add(Known(params=point)).state == "ok"


def test_an_imported_value_counts_costs_no_budget_and_is_not_run_again():
    bench = Bench(space={"n": GRID["n"]}, budget={"trials": 3})
    request = Import(trials=[earlier(-5, n=2)], request_id="file")
    assert [bench.study.add_many(request).added for _ in range(2)] == [1, 0]
    bench.restart()
    assert sorted(t.params["n"] for t in bench.run(lambda t: t.params["n"])) == [1, 3, 4]
    assert (bench.status.best.value, bench.status.progress) == (-5, 3)


def test_an_import_with_one_bad_row_adds_nothing():
    bench = Bench()
    with pytest.raises(Invalid, match=r"trials\.1\.params\.x: 7 lies outside"):
        bench.study.add_many(Import(trials=[earlier(1, x=0, y=0), earlier(1, x=7, y=0)]))
    assert bench.records == []


def test_a_timing_from_elsewhere_is_measured_again_before_it_can_win():
    bench = Bench(goal="fastest", budget={"trials": 40})
    bench.study.add(earlier(5.0, x=0.3, y=-0.2))
    bench.study.add(earlier(1e-6, x=1, y=1))
    assert bench.status.best is None
    trials = bench.run(lambda trial: 1 + bowl(trial))
    assert [t.params for t in trials[:2]] == [{"x": 1, "y": 1}, {"x": 0.3, "y": -0.2}]
    assert (len(trials), bench.status.best.value) == (40, pytest.approx(1, abs=0.01))


def test_settings_of_another_study_are_fitted_to_the_space():
    space = GRID | {"x": SQUARE["x"] | {"step": 0.5}}
    bench = Bench(space=space)
    theirs = [earlier(1, pc="ilu", n=9, x=0.4, gone=1), earlier(0, pc="amg", n=1)]
    answer = bench.study.add_many(Import(trials=theirs, from_other_study=True))
    assert (answer.added, answer.skipped, bench.status.best) == (1, 1, None)
    assert bench.one().params == {"pc": "ilu", "n": 4, "fill": 2, "x": 0.5}


@pytest.mark.parametrize("noisy", [False, True])
def test_a_plateau_stops_the_study_and_a_new_budget_continues_it(noisy):
    bench = Bench(noisy=noisy, budget={"plateau": 7})
    bench.run(lambda t: 1.0, most=200)
    searches = [t for t in bench.study.state.held.values() if t.origin == "optimizer"]
    assert (len(searches), bench.status.stop_reason) == (8, "plateau: no gain in 7 trials")
    assert bench.status.best.confirmed
    bench.study.change(Change(budget={"plateau": 8}))
    assert "search" in [trial.purpose for trial in bench.run(lambda t: 1.0, most=2)]


def test_a_deadline_stops_the_study():
    bench = Bench(budget={"deadline": datetime.fromtimestamp(1060, UTC), "seconds": 999})
    assert bench.one().seconds_left == 60
    bench.restart()
    bench.wait(61)
    assert (bench.status.stop_reason, bench.records[0].state) == ("deadline reached", "cancelled")
