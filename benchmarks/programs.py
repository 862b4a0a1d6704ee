"""The baseline's time as trimtab reports it, beside hyperfine's or timeit's on the same cores.

python -m benchmarks.programs [--rounds N] [NAME...]
"""

import argparse
import json
import os
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.papers.runs import table
from trimtab_workers.pool.cpus import physical_cores

EXAMPLES = Path(__file__).parent.parent / "examples"
TRIALS, PEER_RUNS = 30, 10
# Open MPI listens on every interface, so all runs get a network of their own.
ISOLATED = [
    "unshare",
    "--map-root-user",
    "--net",
    "sh",
    "-c",
    'ip link set lo up && exec "$@"',
    "sh",
]
MPI = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}

POOL_BY_TRIMTAB = f"""
import runpy, sys, trimtab
tune = trimtab.tune
def reporting(*arguments, **options):
    print((best := tune(*arguments, **options)).model_dump_json())
    sys.exit()
trimtab.tune, sys.argv[1:] = reporting, ["{TRIALS}"]
runpy.run_path({str(EXAMPLES / "pool.py")!r}, run_name="__main__")
"""
POOL_BY_TIMEIT = f"""
import statistics, sys, timeit
sys.path.insert(0, {str(EXAMPLES)!r})
from pool import BASELINE, highlight_all
call = lambda: highlight_all(**BASELINE)
times = timeit.repeat(call, "import gc; gc.enable()", number=1, repeat={PEER_RUNS + 1})
print(statistics.median(times[1:]))
"""


class Case(NamedTuple):
    """`by_hand` is the baseline for hyperfine, after the options that it needs."""

    tune: list[str]
    by_hand: list[str]
    first: str = "true"
    has_one_core: bool = True


def example(script: str) -> list[str]:
    return [str(EXAMPLES / script), "--trials", str(TRIALS), "--workers", "1", "--json"]


def plain(*command: str) -> Case:
    """A command that has nothing to tune, and tests the harness instead."""
    options = ["--param", "x=1..9", "--baseline", "x=1", "--trials", "100", "--workers", "1"]
    return Case(
        ["trimtab", "tune", "command", *options, "--json", "--", *command],
        [shlex.join(command)],
    )


def cases() -> dict[str, Case]:
    compiler = subprocess.check_output(["gcc", "-print-prog-name=cc1"], text=True).strip()
    source, sqlite = "/usr/share/doc/zlib1g-dev/examples/enough.c", EXAMPLES / "sqlite"
    filled = "s/{page}/4096/; s/{cache}/2000/; s/{temp}/file/"
    lammps = f"lmp -in {EXAMPLES}/lammps/liquid.in -log none -nocite -var skin 0.3 -var newton on"
    return {
        "gcc": Case(
            example("gcc.sh"),
            ["./enough 200 9 15"],
            f"gcc -O2 -fno-omit-frame-pointer -o enough {source}",
        ),
        "zstd": Case(
            example("zstd.sh"),
            [f"zstd -5 -T1 -B16M --quiet --force -o packed.zst {compiler}"],
            has_one_core=False,
        ),
        "lammps": Case(example("lammps/tune.sh"), [f"mpiexec -n 1 {lammps}"], has_one_core=False),
        "sqlite": Case(
            example("sqlite/tune.sh"),
            [
                *("--prepare", "rm -f orders.db"),
                # hyperfine 1.15 cannot give a command input, and `.read` runs the same statements.
                f"sqlite3 -init settings.sql orders.db '.read {sqlite}/workload.sql'",
            ],
            f"sed '{filled}' {sqlite}/settings.sql.in > settings.sql",
        ),
        "pool": Case([sys.executable, "-c", POOL_BY_TRIMTAB], [], has_one_core=False),
        "short": plain("sh", "-c", "i=0; while [ $i -lt 5000 ]; do i=$((i+1)); done"),
        "chatty": plain("sh", "-c", "i=0; while [ $i -lt 50000 ]; do i=$((i+1)); echo $i; done"),
        "verbose": plain("gzip", "-1", "-c", compiler),
    }


def output_of(command: list[str], folder: str) -> str:
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | MPI | {"PATH": path}
    options = {"cwd": folder, "env": environment, "stdin": subprocess.DEVNULL, "text": True}
    return subprocess.run([*ISOLATED, *command], capture_output=True, check=True, **options).stdout


def by_peer(case: Case, folder: str) -> float:
    if not case.by_hand:
        return float(output_of([sys.executable, "-c", POOL_BY_TIMEIT], folder))
    # A pool's first slot takes the last core.
    cores = ["taskset", "-c", ",".join(map(str, physical_cores()[-1]))] * case.has_one_core
    options = ["--shell=none", "--warmup=1", f"--runs={PEER_RUNS}", "--export-json=times.json"]
    output_of([*cores, "hyperfine", *options, *case.by_hand], folder)
    return json.loads(Path(folder, "times.json").read_text())["results"][0]["median"]


def row(name: str, case: Case, rounds: int) -> list[str]:
    """Each study is compared with the mean of the peer's figures just before it and just after."""
    with tempfile.TemporaryDirectory() as folder:
        output_of(["sh", "-c", case.first], folder)
        ours, theirs = [], [by_peer(case, folder)]
        for _ in range(rounds):
            ours.append(json.loads(output_of(case.tune, folder))["baseline_value"])
            theirs.append(by_peer(case, folder))
    ratios = [2 * own / (theirs[index] + theirs[index + 1]) for index, own in enumerate(ours)]
    times = [f"{1000 * median(each):.1f} ms" for each in (ours, theirs)]
    return [name, *times, f"{median(ratios):.3f}", f"{min(ratios):.2f} to {max(ratios):.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*")
    parser.add_argument("--rounds", type=int, default=7)
    given, known = parser.parse_args(), cases()
    rows = [row(name, known[name], given.rounds) for name in given.names or known]
    print(table(("Program", "trimtab", "Peer", "Ratio", "Range"), rows))


if __name__ == "__main__":
    main()
