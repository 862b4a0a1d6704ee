"""The examples, each from an empty folder and on a small budget."""

import json
import os
import re
import shutil
import sys
from pathlib import Path

import pytest

from tests import mpi
from tests.processes import ROOT

PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
ZLIB_EXAMPLE = Path("/usr/share/doc/zlib1g-dev/examples/enough.c")


@pytest.mark.parametrize(
    ("script", "programs", "parameter"),
    [
        ("transpose.sh", ["cc"], "block"),
        ("gcc.sh", ["gcc"], "funroll-loops"),
        ("zstd.sh", ["zstd", "gcc"], "threads"),
        ("zstd_front.sh", ["zstd", "gcc"], "level"),
        ("sqlite/tune.sh", ["sqlite3"], "cache"),
        ("lammps/tune.sh", ["lmp"], "ranks"),
    ],
)
def test_a_command(script, programs, parameter, start, cli):
    if not all(map(shutil.which, programs)) or (script == "gcc.sh" and not ZLIB_EXAMPLE.exists()):
        pytest.skip("its program is not installed")
    if is_mpi := programs == ["lmp"]:
        mpi.require()
    command = [*mpi.ISOLATED * is_mpi, ROOT / "examples" / script, "--trials", "10", "--name", "s"]
    run = start(*command, "--json", PATH=PATH, **mpi.VARIABLES).finish()
    assert run.code == 0, run.stderr
    best = json.loads(run.stdout)
    assert parameter in best["params"]
    assert best["baseline_value"] > 0
    exported = cli("export", "s", "--format", "jsonl").finish().stdout
    trials = [json.loads(line) for line in exported.splitlines()]
    assert len(trials) == 10
    assert {trial["state"] for trial in trials} <= {"ok", "capped"}
    assert all(
        trial["metrics"]["cpu_seconds"] > 0 < trial["metrics"]["peak_memory"] for trial in trials
    )
    run.assert_nothing_left()


@pytest.mark.parametrize(
    ("script", "parameter"), [("ilu.py", "drop_tol"), ("pool.py", "processes")]
)
def test_a_function(script, parameter, start):
    """Their functions live in `__main__`, as a notebook's do."""
    run = start(sys.executable, ROOT / "examples" / script, 12).finish()
    assert run.code == 0, run.stderr
    assert f"'{parameter}'" in run.stdout
    assert "Speed-up" in run.stdout
    # So few trials may well bring a warning about the answer, but none about how they ran.
    assert not re.search("Warning: (Trials|A run|A node|Your environment)", run.stderr)
    run.assert_nothing_left()
