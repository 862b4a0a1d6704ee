"""Real programs whose best setting changes with the size, tuned with smaller sizes and without.

The clock runs from a study's first trial to the end of its first run at the real size with a
setting that is within 10% of the best that the studies with sizes have confirmed.
"""

import json
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import geometric_mean, median
from typing import NamedTuple

from scipy import sparse

from benchmarks.papers.runs import table
from benchmarks.programs import output_of
from benchmarks.solvers.tutorials import tutorial
from trimtab_protocol.schemas import TrialRecord

TRIMTAB = [sys.executable, "-m", "trimtab"]
GOAL = 1.1
POISSON_SIDES = [50, 180, 900]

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


def _poisson(folder: Path) -> list[str]:
    for side in POISSON_SIDES:
        line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
        sparse.save_npz(folder / f"A{side}.npz", sparse.kronsum(line, line, format="csr"))
    return ["linear", "--matrix=A{size}.npz"]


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


class Program(NamedTuple):
    """`words` makes its files in a folder, and gives what follows `trimtab tune`."""

    words: Callable[[Path], list[str]]
    sizes: list[int]
    seconds: int


PROGRAMS = {
    "PETSc's KSP ex2": Program(_laplace, [80, 200, 700], 200),
    "SciPy's and PyAMG's solvers": Program(_poisson, POISSON_SIDES, 100),
    "SQLite": Program(_sqlite, [15_000, 80_000, 700_000], 60),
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
    # Queued trials have the first ids, but wait for the baseline.
    return sorted((trial for trial in trials if trial.finished_at), key=lambda t: t.started_at)


def _study(words: list[str], sizes: list[int], seed: int, folder: Path, *limits: str) -> Study:
    name, began = f"sizes-{len(sizes)}-seed-{seed}", time.time()
    options = [f"--sizes={','.join(map(str, sizes))}", f"--seed={seed}", f"--name={name}", *limits]
    command = [*TRIMTAB, "tune", words[0], *options, "--workers=1", "--json", *words[1:]]
    best, trials = json.loads(output_of(command, str(folder))), trials_of(name, str(folder))
    real = [trial for trial in trials if trial.size == sizes[-1] and trial.state == "ok"]
    return Study([trials[0], *real], trials[0].started_at.timestamp() - began, best)


def _seconds_to(study: Study, goal: float) -> tuple[float, bool]:
    """The time until the study got there or ended, and whether it got there."""
    first, *real = study.trials
    for trial in real:
        # A setting's time is the median of its runs.
        if is_there := median(each.value for each in real if each.params == trial.params) <= goal:
            break
    return (trial.finished_at - first.started_at).total_seconds(), is_there


def _row(name: str, seeds: int) -> list[str]:
    build, sizes, seconds = PROGRAMS[name]
    with tempfile.TemporaryDirectory() as folder:
        words, place, budget = build(Path(folder)), Path(folder), f"--seconds={seconds}"
        sized = [_study(words, sizes, seed, place, budget) for seed in range(seeds)]
        # Only a comparison's runs count, since a search's best has been lucky.
        goal = GOAL * min(study.best["value"] for study in sized)
        # It would be a waste to go on once a search is there.
        limits = budget, f"--target={goal}"
        plain = [_study(words, sizes[-1:], seed, place, *limits) for seed in range(seeds)]
    cells, medians = [], []
    for studies in (sized, plain):
        times = [_seconds_to(study, goal) for study in studies]
        cells.append(", ".join(f"{'' if is_there else 'over '}{t:.1f}" for t, is_there in times))
        clocks = [each for each, _ in times]
        wholes = [each + study.before for each, study in zip(clocks, studies, strict=True)]
        medians.append((median(clocks), median(wholes)))
    gain = geometric_mean(study.best["speedup"]["ratio"] for study in sized)
    ratios = (f"{own / other:.2f}" for own, other in zip(*medians, strict=True))
    return [f"{name} at {sizes}", f"{gain:.2f}×", *cells, *ratios]


def report(seeds: int = 3) -> str:
    titles = ["Program", "Gain", "Seconds with sizes", "Without", "Ratio", "With the start-up"]
    return table(titles, [_row(name, seeds) for name in PROGRAMS])
