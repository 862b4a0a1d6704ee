"""Users' programs in a sandbox."""

import sys
from pathlib import Path

import psutil
import pytest

from tests.processes import ROOT, wait_for
from tests.workers.sandboxes import are_gone, command, pids_in, shell

pytestmark = pytest.mark.process

STUBBORN = "trap '' TERM; sleep 600 & a=$!; (setsid sleep 600 & echo $$ $a $! >{})"
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs setsid and /proc")


def test_values_arrive_exactly_as_whole_arguments_and_variables(tmp_path):
    params = {"tol": 1.2345678901234568e-300, "text": "a b; $(c) {tol}", "n": 2**53, "on": True}
    script = f'printf "%s\\n" "$@" "$TRIMTAB_PARAM_TOL" "$MINE" "${{W-unset}}" >{tmp_path}/got'
    words = ["{tol}", "{text}", "-w", "{omega}", "--n={n}", "{on}", "{print $1}"]
    options = {"names": [*params, "omega"], "env": {"MINE": "<{n}>", "W": "{omega}"}}
    with command("sh", "-c", f"{script}; echo 0", "sh", *words, **options) as box:
        assert box.evaluate(params)["status"] == "ok"
    tiny = "1.2345678901234568e-300"
    arguments = [tiny, params["text"], f"--n={2**53}", "true", "{print $1}"]
    assert (tmp_path / "got").read_text().splitlines() == [*arguments, tiny, f"<{2**53}>", "unset"]


def test_the_last_line_is_the_value():
    values = {"-1.5e-07": -1.5e-7, " +2.5D+03\\r\\n": 2500, ".5": 0.5, '{"value": -3}': -3}
    with shell() as box:
        for text, value in values.items():
            result = box.evaluate({"do": f"printf 'step 1 of 2\\n\\377\\n{text}\\n'"})
            assert result == {"status": "ok", "value": value}
        for text in ("", "done in 3 steps", "1,5", "nan", "-inf", "1e999", '{"metrics": {}}'):
            result = box.evaluate({"do": f"echo '{text}'"})
            assert (result["status"], "value" in result) == ("failed", False)


@pytest.mark.parametrize("metric", [r"loss=(\S+)", r"loss=(-?[\d.]+)"])
def test_a_metric_is_read_from_its_last_match(metric):
    scripts = [
        "echo loss=9; echo 'a loss=-2.5e-05 b'; seq 300000",
        "printf loss=-2.; sleep 0.05; printf 5D-05",
        "echo loss=-2.5E-5 >&2",
    ]
    with shell(metric=metric) as box:
        for do in scripts:
            assert box.evaluate({"do": do}) == {"status": "ok", "value": -2.5e-5}
        assert "matched nothing" in box.evaluate({"do": "echo 0"})["error"]
        assert "not a number" in box.evaluate({"do": "echo loss=1.2.3"})["error"]


def test_a_quick_error_is_no_timing_and_keeps_the_end_of_its_output():
    with shell(is_cost=True) as box:
        result = box.evaluate({"do": "seq 50000; echo singular >&2; exit 3"})
        assert (result["status"], "value" in result) == ("failed", False)
        assert result["error"].startswith("the command exited with status 3")
        assert result["error"].endswith("50000\nError output:\nsingular")
        assert "signal 11" in box.evaluate({"do": "kill -SEGV $$"})["error"]
        assert "signal 15" in box.evaluate({"do": "kill 0"})["error"]
        assert box.evaluate({"do": "true"})["status"] == "ok"


@on_linux
def test_children_that_ignore_sigterm_and_hold_the_pipe_end_with_the_run(tmp_path):
    path = tmp_path / "pids"
    stubborn = STUBBORN.format(path)
    with shell(is_cost=True) as box:
        assert box.evaluate({"do": stubborn})["status"] == "ok"
        assert are_gone(pids_in(path))
        for limit in ("cap", "timeout"):
            path.unlink()
            result = box.evaluate({"do": f"{stubborn}; wait"}, **{limit: 0.5})
            assert (result["status"], result["value"]) == ("capped", pytest.approx(0.5, abs=0.04))
            assert are_gone(pids_in(path))


@on_linux
def test_nothing_outlives_a_slot_that_is_killed_outright(script, tmp_path):
    do = f"echo $TRIMTAB_SCRATCH >where; {STUBBORN.format('pids')}; wait"
    slot = script(f"""
        import sys; sys.path.append({str(ROOT)!r})
        from tests.workers.sandboxes import command
        with command("sh", "-c", {do!r}, is_cost=True) as box:
            box.evaluate({{}})
    """)
    wait_for(lambda: pids_in(tmp_path / "pids"))
    slot.process.kill()
    slot.assert_nothing_left()
    assert not Path((tmp_path / "where").read_text().strip()).exists()


@on_linux
def test_gigabytes_of_output_leave_memory_flat():
    with shell(metric=r"^value (\S+)") as box:
        runner = psutil.Process(box.wait_until_ready())
        do = "head -c 2000000000 /dev/zero; echo; echo value 4"
        assert box.evaluate({"do": do}) == {"status": "ok", "value": 4}
        status = Path(f"/proc/{runner.pid}/status").read_text()
    assert int(status.partition("VmHWM:")[2].split()[0]) < 100_000


def test_prepare_and_check_are_outside_the_cap_and_share_a_scratch_folder():
    prepare = ["sh", "-c", "sleep {pause}; echo {n} >{scratch}/built; test {n} != 0"]
    check = ["sh", "-c", "sleep {pause}; grep -x 1 && rm -r {scratch}"]
    options = {"names": ["n", "pause"], "prepare": prepare, "check": check, "is_cost": True}
    with command("cat", "{scratch}/built", **options) as box:
        assert box.evaluate({"n": 1, "pause": 0})["status"] == "ok"
        result = box.evaluate({"n": 1, "pause": 0.6}, cap=0.5)
        assert (result["status"], result["value"] < 0.6) == ("ok", True)
        assert box.evaluate({"n": 0, "pause": 0})["error"].startswith("the prepare step exited")
        assert box.evaluate({"n": 2, "pause": 0})["error"].startswith("the check exited")


def test_each_slot_has_its_own_scratch_folder_and_one_warm_up(tmp_path):
    options = {"is_cost": True, "metric": r"(\d+)"}
    log = f"echo $TRIMTAB_SCRATCH >>{tmp_path}/runs"
    count = {"do": f"{log}; grep -cF $TRIMTAB_SCRATCH {tmp_path}/runs"}
    with shell(**options) as warm, shell(**options, warm_up=False) as cold:
        assert [box.evaluate(count)["value"] for box in (warm, cold, warm, cold)] == [2, 1, 3, 2]


def test_a_cap_on_a_metric_is_not_taken_for_seconds():
    with shell(is_cost=True, metric=r"kernel (\S+)", warm_up=False) as box:
        assert box.evaluate({"do": "sleep 0.1; echo kernel 1e-6"}, cap=2e-6)["value"] == 1e-6
        assert box.evaluate({"do": "sleep 600"}, cap=2e-6) == {"status": "capped", "value": 2e-6}
