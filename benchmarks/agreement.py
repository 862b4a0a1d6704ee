"""Whether the gain that a study reports holds when the pasted lines are timed without trimtab.

python -m benchmarks.agreement [--studies N] [NAME...]
"""

import argparse
import json
import math
import shlex
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from statistics import fmean, stdev
from typing import NamedTuple

import numpy as np
from scipy import stats

from benchmarks.papers.runs import table
from benchmarks.programs import EXAMPLES, output_of
from benchmarks.solvers.petsc import convection_diffusion
from benchmarks.solvers.tutorials import solver_seconds, tutorial, write_system

PAIRS = 6
# This runs a line in a shell of its own, and prints how many nanoseconds it took.
STOPWATCH = "began=$(date +%s%N); {{ {line}; }} >/dev/null 2>&1 && echo $(($(date +%s%N) - began))"


class Case(NamedTuple):
    """`tune` has the options and the command, and `baseline` is the line that is used today."""

    tune: str
    baseline: str
    is_petsc: bool = False
    seconds: int = 15


def cases(folder: Path) -> dict[str, Callable[[], Case]]:
    compiler = subprocess.check_output(["gcc", "-print-prog-name=cc1"], text=True).strip()
    (folder / "data").write_bytes(Path(compiler).read_bytes()[: 6 * 2**20])
    numbers = np.random.default_rng(0).integers(10**9, size=400_000)
    (folder / "numbers").write_text("".join(f"{number}\n" for number in numbers))
    data, sql = folder / "data", folder / "work.sql"
    sql.write_text(
        "CREATE TABLE t(a, b); WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n "
        "LIMIT 120000) INSERT INTO t SELECT i * 7919 % 100003, hex(i * 31) FROM n; "
        "CREATE INDEX i ON t(a); SELECT count(*) FROM t x JOIN t y ON x.a = y.a;"
    )
    sqlite = "sqlite3 -cmd 'PRAGMA page_size={}' -cmd 'PRAGMA cache_size={}' {}/db"
    sqlite += f" '.read {sql}'"
    xz = f"xz -T0 --block-size=1MiB --lzma2=preset=2,mf={{}},nice={{}} -c {data}"
    zstd = f"zstd -{{}} --zstd=wlog={{}} -q -c {data}"
    sort = f"sort -S {{}}K --parallel={{}} {folder}/numbers"
    transpose = f"cc {{}} -DBLOCK={{}} -o {{}}/transpose {EXAMPLES}/transpose.c"
    lammps = f"lmp -in {EXAMPLES}/lammps/liquid.in -log none -nocite -var skin {{}} -var newton on"
    fresh = "scratch=$(mktemp -d) && "

    def petsc(source: str, arguments: str, launcher: str = "") -> Case:
        line = f"{launcher} {tutorial(source, folder)} {arguments}".strip()
        return Case(f"petsc -- {line}", line, is_petsc=True)

    def convection() -> Case:
        A = convection_diffusion(200)
        return petsc("ksp/ksp/ex10", f"-f {write_system(folder / 'A', A, np.ones(A.shape[0]))}")

    return {
        "zstd": lambda: Case(
            "command --param level=7..12 --param window=18..24 --baseline level=12,window=22 -- "
            + zstd.format("{level}", "{window}"),
            zstd.format(12, 22),
        ),
        "xz": lambda: Case(
            "command --param finder=hc3,hc4,bt4 --param nice=8..64:log "
            "--baseline finder=bt4,nice=32 -- " + xz.format("{finder}", "{nice}"),
            xz.format("bt4", 32),
        ),
        "sort": lambda: Case(
            "command --param buffer=64..65536:log --param threads=1..2 "
            "--baseline buffer=64,threads=1 --same-output -- "
            + sort.format("{buffer}", "{threads}"),
            sort.format(64, 1),
        ),
        "sqlite": lambda: Case(
            "command --param page=512,4096,16384 --param cache=10..20000:log "
            "--baseline page=512,cache=10 --same-output -- "
            + sqlite.format("{page}", "{cache}", "{scratch}"),
            fresh + sqlite.format(512, 10, '"$scratch"'),
        ),
        "transpose": lambda: Case(
            "command --param block=4,16,64,256,1024 --param level=-O1,-O2,-O3 "
            "--baseline block=1024,level=-O2 --cache-builds --same-output "
            f"--prepare '{transpose.format('{level}', '{block}', '{scratch}')}' "
            "-- {scratch}/transpose",
            fresh + transpose.format("-O2", 1024, "$scratch") + " && $scratch/transpose",
        ),
        "lammps": lambda: Case(
            "command --param skin=0.05..1.5:step=0.05 --baseline skin=0.05 -- "
            + lammps.format("{skin}"),
            lammps.format(0.05),
            seconds=30,
        ),
        "convection": convection,
        "bratu": lambda: petsc("snes/ex5", "-da_grid_x 120 -da_grid_y 120"),
        "cavity": lambda: petsc("snes/ex19", "-da_refine 4 -lidvelocity 10 -grashof 100"),
        "two-ranks": lambda: petsc(
            "ksp/ksp/ex45", "-da_grid_x 48 -da_grid_y 48 -da_grid_z 48", "mpiexec -n 2"
        ),
    }


def seconds_of(line: str, case: Case, folder: Path) -> float:
    """Of a PETSc program the solvers' time counts, and of another line its last step."""
    if case.is_petsc:
        return solver_seconds(["env", *shlex.split(line)], folder)
    before, _, last = line.rpartition(" && ")
    steps = [before, STOPWATCH.format(line=last), 'rm -rf "${scratch:-}"']
    return 1e-9 * int(output_of(["bash", "-c", "\n".join(steps)], str(folder)))


def outside(case: Case, best_line: str, folder: Path) -> tuple[float, float, float]:
    """The ratio and its 95% interval, from pairs in alternating order."""
    gains = []
    for pair in range(PAIRS):
        lines = [case.baseline, best_line][:: -1 if pair % 2 else 1]
        times = {line: seconds_of(line, case, folder) for line in lines}
        gains.append(math.log(times[case.baseline] / times[best_line]))
    reach = stats.t.ppf(0.975, PAIRS - 1) * stdev(gains) / math.sqrt(PAIRS)
    return tuple(math.exp(fmean(gains) + step) for step in (0, -reach, reach))


def study(name: str, case: Case, folder: Path) -> list[str] | None:
    """Its row, or None if the baseline stayed, which leaves no gain to compare."""
    kind, *words = shlex.split(case.tune)
    tune = ["trimtab", "tune", kind, "--json", "--seconds", str(case.seconds), *words]
    with tempfile.TemporaryDirectory() as empty:
        best = json.loads(output_of(tune, empty))
    if not best["changes"] or best["speedup"]["low"] is None:
        print(name, "gave no confirmed gain", flush=True)
        return None
    said = [best["speedup"][key] for key in ("ratio", "low", "high")]
    found = outside(case, best["command"], folder)
    agrees = said[1] <= found[2] and found[1] <= said[2]
    figures = ["{:.2f} ({:.2f} to {:.2f})".format(*each) for each in (said, found)]
    row = [name, *figures, "yes" if agrees else "no", str(best.get("last_check"))]
    print(*row, *(warning[:70] for warning in best["warnings"]), sep=" | ", flush=True)
    return row


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*")
    parser.add_argument("--studies", type=int, default=4)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        known = cases(folder := Path(scratch))
        chosen = {name: known[name]() for name in given.names or known}
        made = (study(*each, folder) for _ in range(given.studies) for each in chosen.items())
        rows = sorted(filter(None, made))
    print(table(("Program", "Reported", "Outside", "Agree", "Last check"), rows))
    print(f"{sum(row[3] == 'yes' for row in rows)} of {len(rows)} agree")


if __name__ == "__main__":
    main()
