"""Real programs whose best setting changes with the size, tuned with smaller sizes and without.

The clock runs from a study's first trial to the end of its first run at the real size with a
setting that is within 10% of the best that any of the studies has confirmed.
"""

import json
import shlex
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import geometric_mean, median
from typing import NamedTuple

from benchmarks.papers.runs import table
from benchmarks.programs import output_of
from benchmarks.solvers.tutorials import tutorial
from trimtab_protocol.schemas import TrialRecord

TRIMTAB = [sys.executable, "-m", "trimtab"]
GOAL, SECONDS_WITH, SECONDS_WITHOUT = 1.1, 45, 120

LIQUID = """
units lj
newton ${newton}
lattice fcc 0.8
region cell block 0 ${n} 0 ${n} 0 ${n}
create_box 1 cell
create_atoms 1 box
mass * 1
velocity all create 2 2026 loop geom
pair_style ${pair} 2.5
pair_coeff * * 1 1
atom_modify sort ${sort} 0
neighbor ${skin} ${lists}
neigh_modify every 1 delay 0 check yes
fix move all nve
run 60
"""
ORDERS = """
PRAGMA page_size = {page}; PRAGMA cache_size = -{cache}; PRAGMA temp_store = {temp};
PRAGMA journal_mode = {journal}; PRAGMA mmap_size = {mmap}; PRAGMA locking_mode = {locking};
PRAGMA auto_vacuum = {vacuum}; PRAGMA secure_delete = {wipe};
CREATE TABLE orders (id INTEGER PRIMARY KEY, customer INTEGER, cents INTEGER, note TEXT);
CREATE INDEX by_customer ON orders (customer);
WITH RECURSIVE counter (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM counter WHERE n < {size})
INSERT INTO orders SELECT n * 7919 % 1000003, n * 104729 % 20011, n % 9973, printf('%08d', n)
FROM counter;
SELECT customer, sum(cents) AS total FROM orders GROUP BY customer ORDER BY total DESC LIMIT 5;
"""


def _laplace(folder: Path) -> list[str]:
    return ["petsc", "--", tutorial("ksp/ksp/ex2", folder), "-m", "{size}", "-n", "{size}"]


def _lammps(folder: Path) -> list[str]:
    (folder / "liquid.in").write_text(LIQUID)
    knobs = {"skin": "0.05..1.5:step=0.05", "newton": "on,off", "lists": "bin,nsq"}
    knobs |= {"sort": "0,10,100,1000", "pair": "lj/cut,lj/cut/opt"}
    options = [f"--param={name}={values}" for name, values in knobs.items()]
    options += ["--baseline=skin=0.3,newton=on,lists=bin,sort=1000,pair=lj/cut"]
    variables = " ".join(f"-var {name} {{{name}}}" for name in knobs)
    command = f"lmp -in liquid.in -log none -nocite -var n {{size}} {variables}"
    return ["command", *options, r"--metric=Loop time of (\S+)", "--", *shlex.split(command)]


def _sqlite(folder: Path) -> list[str]:
    (folder / "orders.sql").write_text(ORDERS)
    knobs = {"page": "512,1024,4096,16384,65536", "cache": "250..256000:log", "temp": "file,memory"}
    knobs |= {
        "journal": "delete,truncate,wal",
        "mmap": "0,268435456",
        "locking": "normal,exclusive",
    }
    knobs |= {"vacuum": "none,full", "wipe": "on,off"}
    options = [f"--param={name}={values}" for name, values in knobs.items()]
    usual = (
        "page=4096,cache=2000,temp=file,journal=delete,mmap=0,locking=normal,vacuum=none,wipe=on"
    )
    options += [f"--baseline={usual}", "--template=orders.sql:run.sql"]
    return ["command", *options, "--", "sqlite3", "{scratch}/orders.db", ".read {scratch}/run.sql"]


PROGRAMS: dict[str, tuple[Callable[[Path], list[str]], list[int]]] = {
    "PETSc's KSP ex2": (_laplace, [50, 125, 450]),
    "LAMMPS": (_lammps, [5, 9, 24]),
    "SQLite": (_sqlite, [15_000, 80_000, 700_000]),
}


class Study(NamedTuple):
    """`before` is the time from the command's start to its first trial."""

    trials: list[TrialRecord]
    before: float
    best: dict


def trials_of(name: str, folder: str) -> list[TrialRecord]:
    output_of([*TRIMTAB, "export", name, "--output", f"{name}.jsonl"], folder)
    lines = Path(folder, f"{name}.jsonl").read_text().splitlines()
    trials = map(TrialRecord.model_validate_json, lines)
    return [trial for trial in trials if trial.finished_at]


def _study(words: list[str], sizes: list[int], seed: int, folder: Path, *limits: str) -> Study:
    name, began = f"sizes-{len(sizes)}-seed-{seed}", time.time()
    options = [f"--sizes={','.join(map(str, sizes))}", f"--seed={seed}", f"--name={name}", *limits]
    command = [*TRIMTAB, "tune", words[0], *options, "--workers=1", "--json", *words[1:]]
    best, trials = json.loads(output_of(command, str(folder))), trials_of(name, str(folder))
    real = [trial for trial in trials if trial.size == sizes[-1] and trial.state == "ok"]
    return Study([trials[0], *real], trials[0].started_at.timestamp() - began, best)


def _seconds_to(study: Study, goal: float) -> float | None:
    """A setting's time is the median of its runs."""
    first, *real = study.trials
    for trial in real:
        if median(each.value for each in real if each.params == trial.params) <= goal:
            return (trial.finished_at - first.started_at).total_seconds()
    return None


def _row(name: str, seeds: int) -> list[str]:
    build, sizes = PROGRAMS[name]
    with tempfile.TemporaryDirectory() as folder:
        words, place = build(Path(folder)), Path(folder)
        sized = [_study(words, sizes, s, place, f"--seconds={SECONDS_WITH}") for s in range(seeds)]
        # It would be a waste to go on once a search is there.
        limits = f"--seconds={SECONDS_WITHOUT}", f"--target={GOAL * _best_value(sized)}"
        plain = [_study(words, sizes[-1:], seed, place, *limits) for seed in range(seeds)]
    goal, cells, means = GOAL * _best_value([*sized, *plain]), [], []
    for studies, most in ((sized, SECONDS_WITH), (plain, SECONDS_WITHOUT)):
        times = [_seconds_to(study, goal) for study in studies]
        cells.append(", ".join(f"{each:.1f}" if each else f"over {most}" for each in times))
        clocks = [each or most for each in times]
        wholes = [each + study.before for each, study in zip(clocks, studies, strict=True)]
        means.append((geometric_mean(clocks), geometric_mean(wholes)))
    gain = geometric_mean(study.best["speedup"]["ratio"] for study in sized)
    ratios = (f"{own / other:.2f}" for own, other in zip(*means, strict=True))
    return [f"{name} at {sizes}", f"{gain:.2f}×", *cells, *ratios]


def _best_value(studies: list[Study]) -> float:
    """Only a comparison's runs count, since a search's best has been lucky."""
    return min(study.best["value"] for study in studies)


def report(seeds: int = 3) -> str:
    titles = ["Program", "Gain", "Seconds with sizes", "Without", "Ratio", "With the start-up"]
    return table(titles, [_row(name, seeds) for name in PROGRAMS])
