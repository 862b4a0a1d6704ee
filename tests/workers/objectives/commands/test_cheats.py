"""Ways in which one run of a command can seem to have done work that it has not."""

import re
import sys

import numpy as np
import pytest

from tests.workers.sandboxes import are_gone, command, pids_in, shell
from trimtab_protocol.errors import InputError
from trimtab_workers.objectives.outputs import Content, Tolerance

pytestmark = pytest.mark.process

OUT = "$TRIMTAB_SCRATCH/out"
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs setsid and /proc")


@pytest.mark.parametrize("is_cached", [False, True])
def test_no_cache_or_lock_in_the_scratch_folder_reaches_the_next_run(is_cached):
    prepare = ["sh", "-c", "mkdir {scratch}/lib; echo 7 >{scratch}/lib/built"]
    look = "cd $TRIMTAB_SCRATCH; echo $(find . | wc -l)$(cat lib/built)"
    litter = (
        "mkdir -p lock/in; chmod 500 lock; touch .cache lib/cache; rm lib/built; mkdir lib/built"
    )
    with shell(prepare=prepare, build_cache=2**20 if is_cached else None) as box:
        assert [box.evaluate({"do": f"{look}; {litter}"})["value"] for _ in range(3)] == [37] * 3


@pytest.mark.parametrize("check", ["grep -qx 42 out", "sh verify.sh"])
def test_a_check_does_not_pass_on_an_earlier_runs_file_in_the_working_folder(check, tmp_path):
    (tmp_path / "verify.sh").write_text("cmp out expected")
    (tmp_path / "expected").write_text("42\n")
    with shell(is_cost=True, check=check.split(), folder=str(tmp_path)) as box:
        assert {box.evaluate({"do": "echo 42 >out"})["status"] for _ in range(20)} == {"ok"}
        assert "did not write out" in box.evaluate({"do": "true"})["error"]


@pytest.mark.parametrize("place", ["{scratch}/out", "out"])
def test_a_file_that_is_missing_empty_cut_short_or_wrong_fails_its_run(place, tmp_path):
    out = OUT if "scratch" in place else place
    options = {"same_files": [place], "compares_printed": False, "folder": str(tmp_path)}
    errors = {
        "exit 0": "it is missing|did not write out",
        f": >{out}": "it is empty",
        f"seq 5 >{out}": "line 6 is missing",
        f"seq 2 10 >{out}": "line 1 is '2'",
    }
    with shell(is_cost=True, same_output_as={"do": f"seq 9 >{out}"}, **options) as box:
        for do, error in errors.items():
            assert re.search(error, box.evaluate({"do": do})["error"])
        assert box.evaluate({"do": f"echo $$; seq 1 9 >{out}"})["status"] == "ok"
        assert box.warnings == {}


def test_every_file_of_a_folder_is_compared():
    write = f"mkdir -p {OUT}/deep; echo 1 >{OUT}/a"
    baseline = {"do": f"{write}; echo 2 >{OUT}/deep/b"}
    with shell(is_cost=True, same_output_as=baseline, same_files=["{scratch}/out"]) as box:
        assert "{scratch}/out/deep/b differs" in box.evaluate({"do": write})["error"]


def test_a_baseline_that_writes_no_such_file_ends_the_study():
    with shell(is_cost=True, same_output_as={"do": "true"}, same_files=["{scratch}/x"]) as box:  # noqa: SIM117
        with pytest.raises(InputError, match="the baseline wrote no"):
            box.evaluate({"do": "true"})


def test_a_tolerance_holds_for_the_output_and_for_files():
    def says(printed, written):
        return {"do": f"seq 300000; echo {printed}; echo {written} >{OUT}"}

    options = {"same_files": ["{scratch}/out"], "tolerance": Tolerance(1e-6)}
    with shell(is_cost=True, same_output_as=says("e=2.0", "1D+03"), **options) as box:
        assert box.evaluate(says("e=1.9999999", "1000.0001"))["status"] == "ok"
        assert "(--same-output): line 300001" in box.evaluate(says("e=2.1", "1000"))["error"]
        assert "(--same-file): line 1" in box.evaluate(says("e=2.0", "1001"))["error"]


@pytest.mark.parametrize(
    ("ours", "theirs", "is_same"),
    [
        (b"x  9.9999999\r\n", b"x 10.0\r\n", True),
        (b"1e-17", b"-3e-16", True),
        (b"1e-9", b"5e-9", False),
        (b"nan", b"1.0", False),
        (b"x 1", b"y 1", False),
        (b"1 2", b"1 2 3", False),
        (b"1\0", b"1.0000001\0", False),
    ],
)
def test_which_numbers_are_the_same(ours, theirs, is_same):
    difference = Content.of(ours).difference_from(Content.of(theirs), Tolerance(1e-6, 1e-12))
    assert (difference is None) == is_same


def test_numpys_files_are_compared_as_numbers(tmp_path):
    def saved(values):
        np.save(tmp_path / "a.npy", values)
        return Content.of_file(tmp_path / "a.npy")

    usual, tolerance = saved([1.0, 2.0]), Tolerance(1e-6)
    assert saved([1.0, 2.0000001]).difference_from(usual, tolerance) is None
    assert "entry 1 is 2.1" in saved([1.0, 2.1]).difference_from(usual, tolerance)
    assert "shape" in saved([1.0]).difference_from(usual, tolerance)


@on_linux
@pytest.mark.parametrize("how", ["({}) &", "setsid nohup sh -c '{}' >/dev/null 2>&1 &", "(({}) &)"])
def test_work_in_the_background_is_waited_for_and_timed(how):
    do = how.format(f"sleep 0.3; echo 42 >{OUT}")
    with shell(is_cost=True, warm_up=False, check=["grep", "42", "{scratch}/out"]) as box:
        result = box.evaluate({"do": do})
        assert (result["status"], result["value"] > 0.29) == ("ok", True)
        assert "in the background" in str(box.warnings)


@on_linux
def test_background_work_that_never_ends_meets_the_cap(tmp_path):
    do = f"sh -c 'while :; do :; done' & echo $! >{tmp_path}/pid"
    with shell(is_cost=True, warm_up=False) as box:
        assert box.evaluate({"do": do}, cap=0.1)["status"] == "capped"
    assert are_gone(pids_in(tmp_path / "pid"))


@on_linux
@pytest.mark.parametrize("helper", ["setsid sleep 600", "(while sleep 0.2; do :; done)"])
def test_a_helper_fails_no_run_and_excuses_no_work(helper):
    with shell(is_cost=True, warm_up=False) as box:
        for _ in range(2):
            assert box.evaluate({"do": f"{helper} &"}, cap=1.5)["value"] == box.seconds < 1.5
        assert box.evaluate({"do": f"{helper} & sleep 0.5 &"})["value"] > 0.49


@pytest.mark.parametrize(
    ("failures", "message", "states"),
    [(1, "error", ["ok", "ok"]), (2, "No space left on device", ["failed", "ok"])],
)
def test_a_build_that_fails_by_chance_is_made_again(failures, message, states, tmp_path):
    count = f"echo >>{tmp_path}/log; test $(wc -l <{tmp_path}/log) -gt {failures}"
    prepare = ["sh", "-c", f"touch {{scratch}}/a; {count} || ! echo {message}"]
    with command("echo", "1", prepare=prepare, build_cache=2**20) as box:
        assert [box.evaluate({})["status"] for _ in states] == states
