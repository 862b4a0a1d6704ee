"""A user's command on real Ray, through a killed slot and Ctrl-C."""

import json
import os
import signal
import sys
from pathlib import Path

import pytest

from tests.processes import wait_for
from tests.workers.sandboxes import are_gone, pids_in

SOLVER = """
if [ -e hold ]; then
    env >environment; cat /proc/self/status >status; nice >niceness
    trap '' TERM INT; setsid sleep 600 & echo $$ $! >pids; wait
fi
echo "step 1"; echo "loss $X"; echo done
if [ ! -e resumed ] && [ -e ran ]; then touch hold; fi; touch ran
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs setsid and /proc")
def test_a_command_through_a_killed_slot_and_ctrl_c_to_its_end(cli, server, client, name, tmp_path):
    (tmp_path / "solver.sh").write_text(SOLVER)
    arguments = ["tune", "command", "--name", name, "--server", server.url, "--workers", "1"]
    arguments += ["--goal", "minimize", "--param", "x=1e-300..1e-200:log", "--env", "X={x}"]
    arguments += ["--metric", r"loss (\S+)", "--check", "grep -q done", "--trials", "8", "--json"]
    arguments += ["--", "sh", "solver.sh"]
    run = cli(*arguments, TRIMTAB_TOKEN="hush-1", RAY_AUTH_TOKEN="hush-2", CUDA_VISIBLE_DEVICES="3")
    first = wait_for(lambda: pids_in(tmp_path / "pids"))

    environment = dict(
        line.partition("=")[::2] for line in (tmp_path / "environment").read_text().splitlines()
    )
    assert not [key for key, text in environment.items() if "hush-" in text or "RAY_" in key]
    assert "PYTHONBREAKPOINT" not in environment
    assert (environment["OPENBLAS_NUM_THREADS"], environment["CUDA_VISIBLE_DEVICES"]) == ("1", "3")
    for variable in ("PYTHONPATH", "LD_PRELOAD"):
        assert environment.get(variable) == os.environ.get(variable)
    status = dict(line.split(":", 1) for line in (tmp_path / "status").read_text().splitlines())
    assert not (int(status["SigBlk"], 16) | int(status["SigIgn"], 16)) & 1 << signal.SIGINT - 1
    assert int((tmp_path / "niceness").read_text()) == os.nice(0)

    run.slots()[0].kill()
    wait_for(lambda: are_gone(first), 10)
    wait_for(lambda: pids_in(tmp_path / "pids") not in ([], first))
    scratch = (tmp_path / "environment").read_text().partition("TRIMTAB_SCRATCH=")[2].split()[0]

    os.killpg(run.process.pid, signal.SIGINT)
    assert run.finish(30).code == 130
    study = client.study(name)
    assert json.loads(run.stdout)["params"] == study.best().params
    run.assert_nothing_left()
    assert not Path(scratch).exists()
    assert not Path(environment["TRIMTAB_SCRATCH"]).exists()

    (tmp_path / "hold").rename(tmp_path / "resumed")
    assert cli(*arguments).finish().code == 0
    records = study.trials()
    assert [record.state for record in records] == ["ok"] * 8
    assert [record.value for record in records] == [record.params["x"] for record in records]


def test_a_functions_shared_memory_goes_with_the_study(script, tmp_path):
    run = script("""
        import trimtab
        from multiprocessing.shared_memory import SharedMemory

        def solve(x):
            with open("segments", "a") as listing:
                print(SharedMemory(create=True, size=8).name, file=listing)
            return x

        trimtab.tune(solve, {"x": trimtab.Int(1, 2)}, workers=1)
    """).finish()
    run.assert_nothing_left()
    segments = (tmp_path / "segments").read_text().split()
    assert [Path("/dev/shm", segment).exists() for segment in segments] == [False, False]


def test_ray_stops_without_breaking_into_a_sandboxs_clean_up(script, tmp_path):
    run = script("""
        import os, time
        from trimtab_workers.allotment import Allotment
        from trimtab_workers.objectives.commands.command import CommandObjective
        from trimtab_workers.objectives.commands.recipe import Recipe
        from trimtab_workers.pool.cluster import connect
        from trimtab_workers.sandbox.pickling import PickledObjective
        from trimtab_workers.sandbox.sandbox import Sandbox

        stubborn = "trap '' TERM; echo $TRIMTAB_SCRATCH >draft; mv draft where; sleep 600"
        pickled = PickledObjective.of(CommandObjective(Recipe(["sh", "-c", stubborn], [])))
        with connect(None, 1):
            import ray

            slot = ray.remote(lambda: Sandbox(pickled, Allotment(), is_cost=True).evaluate({}))
            running = slot.options(max_retries=0).remote()
            while not os.path.exists("where"):
                time.sleep(0.05)
    """).finish()
    run.assert_nothing_left()
    assert not Path((tmp_path / "where").read_text().strip()).exists()
