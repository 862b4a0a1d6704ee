"""examples/slurm.sh under a real Slurm. With TIME_LIMIT=1 it waits for a real time limit."""

import json
import os
import re
import select
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import psutil
import pytest

import trimtab
from tests.end_to_end.clusters import slurm_cluster
from tests.end_to_end.clusters.slurm_cluster import ISOLATED, LOGIN, NODES, run
from tests.processes import ROOT, TRIMTAB, wait_for

TRIALS = 12
# In the first job, each node finishes two runs and hangs in its third.
PROGRAM = """
echo $(hostname) $CUDA_VISIBLE_DEVICES $TRIMTAB_TOKEN >> runs
if [ -z "$SLURM_RESTART_COUNT" ] && [ $(grep -c $(hostname) runs) = 3 ]; then
    touch hangs-on-$(hostname)
    sleep 600
fi
echo $1
"""


@pytest.mark.process
@pytest.mark.timeout(300)
def test_a_study_spans_two_nodes_and_survives_the_time_limit(tmp_path):
    if not slurm_cluster.is_available():
        pytest.skip("Slurm is not installed, or this user may not make namespaces")
    environment = {name: text for name, text in os.environ.items() if "SLURM" not in name}
    environment["PATH"] = f"{Path(sys.executable).parent}:{slurm_cluster.PATH}"
    command = [*ISOLATED, "sh", "-c", '"$@"; exit $?', "sh", sys.executable, "-m", __spec__.name]
    try:
        subprocess.run([*command, tmp_path], cwd=ROOT, env=environment, check=True, timeout=280)
    finally:
        for log in tmp_path.glob("*.log"):
            print(f"--- {log.name}\n{log.read_text()}")


def submit_and_follow(folder):
    slurm_cluster.up(folder)
    os.chdir(folder)
    Path("program.sh").write_text(PROGRAM)
    proxy = socket.create_server((LOGIN, 0))
    os.environ["http_proxy"] = f"http://{LOGIN}:{proxy.getsockname()[1]}"
    has_real_limit = bool(os.environ.get("TIME_LIMIT"))
    # Another job holds each node's first GPU.
    run("sbatch", "--nodes=2", "--gres=gpu:1", "--output=/dev/null", "--wrap=sleep 600")
    request = ["--parsable", "--nodes=2", "--cpus-per-task=1", "--gres=gpu:1", "--output=job.log"]
    request += ["--time=4"] if has_real_limit else []
    options = ["--param", "x=1.0..2.0", "--metric", "(.+)", "--goal", "minimize", "--exact"]
    options += ["--optimizer", "random", "--seed", "1", "--trials", str(TRIALS), "--json"]
    options += ["--gpus-per-trial", "1", "--", "sh", "program.sh", "{x}"]
    job = run("sbatch", *request, ROOT / "examples/slurm.sh", "first", *options).strip()

    def is_in(state):
        now = re.search(r"JobState=(\w+)", run("scontrol", "show", "job", job))[1]
        assert now not in ("FAILED", "TIMEOUT")
        assert not select.select([proxy], [], [], 0.2)[0], "the proxy was called"
        return now == state

    wait_for(lambda: is_in("RUNNING") and len([*folder.glob("hangs-on-*")]) == len(NODES))
    hanging = [trial.id for trial in trials_now() if trial.state == "running"]
    assert len(hanging) == len(NODES)
    assert_tokens_are_private()
    if not has_real_limit:
        run("scancel", "--batch", "--signal=USR1", job)
    wait_for(lambda: is_in("COMPLETED"), 200)
    assert "first, paused" in Path("job.log").read_text()

    exported = run(*TRIMTAB, "export", "first", "--db=first.db", "--format=jsonl")
    trials = [json.loads(line) for line in exported.splitlines()]
    assert [trial["state"] for trial in trials] == ["ok"] * TRIALS
    assert [trial["id"] for trial in trials if trial["attempts"] == 2] == hanging
    assert {trial["host"] for trial in trials} == set(NODES)
    with closing(sqlite3.connect("first.db")) as database:
        released = database.execute("SELECT data FROM events WHERE kind = 'released'").fetchall()
    assert [json.loads(data)["lapsed"] for (data,) in released] == [False] * len(NODES)
    runs = Path("runs").read_text().splitlines()
    assert (len(runs), set(runs)) == (TRIALS + len(NODES), {f"{node} 1" for node in NODES})
    left = [process.cmdline() for process in psutil.process_iter() if is_of_job(process, job)]
    assert left == []


def trials_now():
    url = re.search(r"dashboard is at (\S+),", Path("job.log").read_text())[1]
    proxy = os.environ.pop("http_proxy")
    with trimtab.Client(url, token=Path("first.token").read_text().strip()) as client:
        trials = client.study("first").trials()
    os.environ["http_proxy"] = proxy
    return trials


def assert_tokens_are_private():
    processes = [process.info for process in psutil.process_iter(["cmdline", "environ"])]
    [token] = {(each["environ"] or {}).get("TRIMTAB_TOKEN") for each in processes} - {None}
    assert token not in str([each["cmdline"] for each in processes]) + Path("job.log").read_text()
    assert Path("first.token").stat().st_mode & 0o077 == 0


def is_of_job(process, job):
    environment = process.as_dict(["environ"])["environ"] or {}
    return environment.get("SLURM_JOB_ID") == job


if __name__ == "__main__":
    submit_and_follow(Path(sys.argv[1]))
