"""No setting pays for a cold start. Each call reports whether it found its process warm."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.workers.sandboxes import function
from trimtab import Result
from trimtab_workers.sandbox import warm_up

pytestmark = pytest.mark.process

HANG = {"pause": 600}


@pytest.fixture(autouse=True)
def short_grace(monkeypatch):
    monkeypatch.setattr(warm_up, "THRESHOLDS", warm_up.Thresholds(first_grace=0.01))


def with_thread_pool(start_seconds):
    pools = []

    def solve(pause):
        was_warm = bool(pools)
        if not was_warm:
            pools.append(ThreadPoolExecutor(1, initializer=time.sleep, initargs=[start_seconds]))
        pools[0].submit(time.sleep, pause).result()
        return Result(metrics={"warm": was_warm})

    return solve


def test_a_thread_pool_is_started_again_off_the_clock():
    with function(with_thread_pool(1.0), is_cost=True) as box:
        assert box.evaluate({"pause": 0.01})["metrics"] == {"warm": True}
        for _ in range(2):
            assert box.evaluate(HANG, cap=0.05)["status"] == "capped"
            assert box.evaluate({"pause": 0.002}, cap=0.6)["metrics"] == {"warm": True}


def test_a_slot_that_was_never_warm_borrows_a_setting_that_finishes():
    with function(with_thread_pool(1.0), is_cost=True) as box:
        result = box.evaluate({"pause": 0.002}, cap=0.6, known_to_finish=lambda: {"pause": 0.01})
        assert (result["status"], result["metrics"]) == ("ok", {"warm": True})


def test_a_cold_run_is_reported_at_its_cap_and_not_with_its_grace():
    with function(with_thread_pool(0), is_cost=True) as box:
        assert box.evaluate(HANG, cap=0.02)["value"] == pytest.approx(0.026)


def test_a_cache_that_a_later_setting_filled_is_filled_again():
    cache = set()

    def solve(pause, method="new"):
        was_warm = method in cache
        time.sleep(pause if was_warm else pause + 0.1)
        cache.add(method)
        return Result(metrics={"warm": was_warm})

    with function(solve, is_cost=True) as box:
        box.evaluate({"pause": 0.4, "method": "old"})
        box.evaluate(HANG, cap=0.01)
        for _ in range(2):
            box.evaluate({"pause": 0.002})
        for _ in range(2):
            box.evaluate(HANG, cap=0.01)
            assert box.evaluate({"pause": 0.003})["metrics"] == {"warm": True}


def test_an_import_that_only_one_setting_needs_is_not_held_to_its_cap(tmp_path, monkeypatch):
    (tmp_path / "heavy.py").write_text("import time; time.sleep(1)")
    monkeypatch.syspath_prepend(tmp_path)

    def solve(pause, is_lazy=False):
        if is_lazy:
            import heavy  # noqa: F401
        time.sleep(pause)

    with function(solve, is_cost=True) as box:
        box.evaluate({"pause": 0.002})
        for _ in range(2):
            assert box.evaluate({"pause": 0.002, "is_lazy": True}, cap=0.6)["status"] == "ok"
            assert box.evaluate(HANG, cap=0.01)["status"] == "capped"


def test_rehearsals_stop_once_a_kill_is_seen_to_lose_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(warm_up, "THRESHOLDS", warm_up.Thresholds(as_usual=20))

    def solve(pause):
        with (tmp_path / "log").open("a") as log:
            print(pause, file=log)
        time.sleep(pause)

    with function(solve, is_cost=True) as box:
        box.evaluate({"pause": 0.1})
        for _ in range(4):
            box.evaluate(HANG, cap=0.1)
    assert (tmp_path / "log").read_text().split() == ["0.1", "0.1", "600", "0.1", *["600"] * 3]


def test_a_long_first_run_counts_and_its_warm_state_is_kept(monkeypatch):
    monkeypatch.setattr(warm_up, "THRESHOLDS", warm_up.Thresholds(long_run=0.05))
    calls = []

    def solve(pause):
        calls.append(time.sleep(pause))
        return Result(metrics={"call": len(calls)})

    with function(solve, is_cost=True) as box:
        assert box.evaluate({"pause": 0.1})["metrics"] == {"call": 1}
        box.evaluate(HANG, cap=0.01)
        assert box.evaluate({"pause": 0.1})["metrics"] == {"call": 2}


def test_without_warm_ups_a_kill_loses_nothing_or_a_warning_says_so():
    calls = []

    def counting(pause):
        calls.append(time.sleep(pause))
        return Result(metrics={"warm": len(calls) > 1})

    for solve, stays_warm in ((counting, True), (with_thread_pool(0), False)):
        with function(solve, is_cost=True, warm_up=False) as box:
            assert box.evaluate({"pause": 0})["metrics"] == {"warm": False}
            box.evaluate(HANG, cap=0.01)
            assert box.evaluate({"pause": 0})["metrics"] == {"warm": stays_warm}
            assert ("cold" in box.warnings) != stays_warm


def test_a_setting_with_a_cold_start_of_its_own_is_not_capped_for_it():
    compiled = set()

    def solve(pause, kind):
        was_warm = kind in compiled
        time.sleep(pause + 0.6 * (not was_warm))
        compiled.add(kind)
        return Result(metrics={"warm": was_warm})

    with function(solve, is_cost=True) as box:
        box.evaluate({"pause": 0.02, "kind": "a"})
        for kind in "bc":
            assert box.evaluate({"pause": 0.01, "kind": kind}, cap=0.4)["metrics"] == {"warm": True}
            assert box.evaluate(HANG | {"kind": "a"}, cap=0.02)["status"] == "capped"


def test_a_choice_that_fills_a_cache_is_not_capped_cold_beside_others_that_do_not(monkeypatch):
    monkeypatch.setattr(warm_up, "THRESHOLDS", warm_up.Thresholds())
    tables = set()

    def solve(pause, method):
        was_warm = method != "table" or method in tables
        time.sleep(pause if was_warm else 0.9)
        tables.add(method)
        return Result(metrics={"warm": was_warm})

    with function(solve, is_cost=True) as box:
        box.evaluate({"pause": 0.2, "method": "plain"})
        for pause in (0.01, 0.02):
            assert box.evaluate(HANG | {"method": "plain"}, cap=0.02)["status"] == "capped"
            assert box.evaluate({"pause": pause, "method": "table"}, cap=0.4)["metrics"]["warm"]
