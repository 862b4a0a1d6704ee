"""The cache of what the prepare step builds."""

import threading
from contextlib import closing

import pytest

from tests.processes import wait_for
from tests.workers.sandboxes import ONE_CORE, Box, command
from trimtab_protocol.errors import InputError
from trimtab_workers.objectives.commands.builds import Builds
from trimtab_workers.objectives.commands.command import CommandObjective
from trimtab_workers.objectives.commands.recipe import Recipe
from trimtab_workers.objectives.commands.templates import Template
from trimtab_workers.sandbox.pickling import PickledObjective


@pytest.mark.process
def test_slots_share_one_build_among_repeats_and_run_time_values(tmp_path):
    build = f"echo {{a}}$TRIMTAB_PARAM_C $PWD >>{tmp_path}/log; echo {{scratch}} >{tmp_path}/where"
    build += "; test {a} != 0 && echo {a} >{scratch}/built"
    run = "echo $(cat {scratch}/built){b}; echo spoilt >{scratch}/built"
    recipe = Recipe(["sh", "-c", run], ["a", "b"], ["sh", "-c", build], build_cache=2**20)
    pickled = PickledObjective.of(CommandObjective(recipe))
    with closing(Box(pickled, ONE_CORE, is_cost=False)) as first:
        with closing(Box(pickled, ONE_CORE, is_cost=False)) as second:
            runs = [(first, 1, 1), (first, 1, 2), (second, 1, 3), (second, 2, 1), (first, 2, 2)]
            values = [box.evaluate({"a": a, "b": b})["value"] for box, a, b in runs]
            assert values == [11, 12, 13, 21, 22]
            for box in (first, second):
                assert "the prepare step exited" in box.evaluate({"a": 0, "b": 1})["error"]
        assert first.evaluate({"a": 1, "b": 4})["value"] == 14
    # A build has failed only once it has done so twice.
    assert [line[0] for line in (tmp_path / "log").read_text().splitlines()] == [*"1200"]
    cache = tmp_path.joinpath((tmp_path / "where").read_text().strip()).parent
    wait_for(lambda: not cache.exists(), 10)


@pytest.mark.process
def test_without_the_cache_prepare_runs_every_time(tmp_path):
    with command(
        "wc",
        "-l",
        f"{tmp_path}/log",
        prepare=["sh", "-c", f"echo >>{tmp_path}/log"],
        metric=r"^\d+",
    ) as box:
        assert [box.evaluate({})["value"] for _ in range(3)] == [1, 2, 3]


@pytest.mark.process
def test_a_build_outside_the_scratch_folder_is_refused(tmp_path):
    with command("true", prepare=["touch", f"{tmp_path}/a.out"], build_cache=2**20) as box:  # noqa: SIM117
        with pytest.raises(InputError, match=r"wrote nothing to \{scratch\}"):
            box.evaluate({})


def test_a_parameter_is_for_the_build_unless_it_is_seen_not_to_be():
    def template(target, text):
        return Template("in", target, text, "utf-8", 0o644)

    recipe = Recipe(
        ["{scratch}/a.out", "{size}", "{both}", "{script}", "{scratch}/run.ini"],
        ["level", "size", "both", "script", "cflags", "threads", "header", "ini", "unnamed"],
        ["sh", "-c", "make {level} {both} X=$TRIMTAB_PARAM_SCRIPT"],
        env={"CFLAGS": "{cflags}", "OMP_NUM_THREADS": "{threads}"},
        templates=[template("config.h", "{header}"), template("run.ini", "{ini}")],
    )
    assert recipe.build_parameters == ["level", "both", "script", "cflags", "header", "unnamed"]


def test_the_cache_keeps_the_latest_builds_that_fit_and_those_in_use(tmp_path):
    built = []

    def provided(key, slot="a"):
        def build(folder):
            built.append(key)
            (folder / "program").write_bytes(bytes(100_000))

        return Builds(tmp_path / "cache", 350_000).provided(key, build, tmp_path / slot)

    with provided("held", "b"):
        for key in (1, 2, 1, 3, 1, 2, "held"):
            with provided(key):
                assert len(list(tmp_path.glob("cache/*/program"))) <= 3
    assert built == ["held", 1, 2, 3, 2]


def test_two_slots_that_want_one_build_make_it_once(tmp_path):
    built, has_begun = [], threading.Event()

    def build(folder):
        has_begun.set()
        built.append(threading.Event().wait(0.1))
        (folder / "program").write_text("whole")

    def use(slot):
        with Builds(tmp_path / "cache", 2**20).provided(1, build, tmp_path / slot):
            pass

    (other := threading.Thread(target=use, args=["a"])).start()
    has_begun.wait()
    use("b")
    other.join()
    assert (len(built), (tmp_path / "b/program").read_text()) == (1, "whole")


def test_so_is_one_that_the_build_script_reads(tmp_path):
    (tmp_path / "build.sh").write_text("cc -DN=${TRIMTAB_PARAM_N:-5}")
    recipe = Recipe(["a.out", "{n}", "{m}"], ["n", "m"], ["sh", "build.sh"], folder=str(tmp_path))
    assert recipe.build_parameters == ["n"]
