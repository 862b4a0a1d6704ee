"""trimtab against its peers, with the same seeds and budgets."""

import argparse
import multiprocessing
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from benchmarks.peers import bbob, mixint, preconditioner, sor, store, suggestion, thesis, workers
from benchmarks.peers.experiment import Options, on_one_thread
from benchmarks.peers.real import programs, replay, switches, tables

EXPERIMENTS = {
    module.__name__.rpartition(".")[2]: module
    for module in (tables, switches, bbob, thesis, sor, mixint, preconditioner, workers, suggestion)
}
_PACKAGES = {
    "optuna": "optuna",
    "optuna-baseline-limit": "optuna",
    "lq-cma-es": "cma",
    "ipop-cma-es": "cma",
}


def main(arguments: Sequence[str] | None = None) -> None:
    given = _parse(arguments)
    options = Options(
        given.quick, given.repeats, given.untrimmed, given.h, given.nevergrad, given.bayesian
    )
    images = given.page.parent / "images" if given.page else given.results.with_suffix(".images")
    for name in given.only or EXPERIMENTS:
        experiment = EXPERIMENTS[name]
        lack = _lack(experiment.NEEDS)
        if experiment is tables and not programs.table_names():
            lack = f"there are none in {programs.FOLDER}; name their folder in TRIMTAB_TABLES"
        if lack:
            print(f"Skipped {name}: {lack}.", file=sys.stderr)
            continue
        for solver in () if given.report else experiment.SOLVERS:
            if not given.solver or solver in given.solver:
                _measure(name, solver, options, given.jobs, given.results)
        stored = store.load(given.results, name)
        if results := {solver: stored[solver] for solver in experiment.SOLVERS if solver in stored}:
            text = "\n\n".join(experiment.report(results, images))
            print(f"## {name}\n\n{text}\n", flush=True)
            if given.page:
                _fill(given.page, name, text)
    print(f"Results are in {given.results}, and plots in {images}.", file=sys.stderr)


def _measure(name: str, solver: str, options: Options, jobs: int, file: Path) -> None:
    lack = _lack([_PACKAGES[solver]] if solver in _PACKAGES else [])
    if solver == "ngopt" and not options.nevergrad:
        lack = "name its environment's Python with --nevergrad"
    if solver in replay.APART and not options.bayesian:
        lack = "name its environment's Python with --bayesian"
    if lack:
        print(f"Skipped {solver} in {name}: {lack}.", file=sys.stderr)
        return
    began, cases = time.monotonic(), EXPERIMENTS[name].cases(solver, options)
    run = partial(on_one_thread, EXPERIMENTS[name].run, solver, options)
    if jobs == 1:
        values = list(map(run, cases))
    else:
        with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
            values = list(pool.map(run, cases))
    store.save(file, name, solver, dict(zip(cases, values, strict=True)))
    print(f"Ran {solver} in {name}: {time.monotonic() - began:.0f} s.", file=sys.stderr)


def _lack(packages: Sequence[str]) -> str | None:
    missing = [package for package in packages if not find_spec(package)]
    return f"no {' or '.join(missing)}; install the benchmarks extra" if missing else None


def _fill(page: Path, name: str, text: str) -> None:
    opening, closing = f"<!-- {name} -->", f"<!-- /{name} -->"
    filled, count = re.subn(
        f"(?s){opening}.*{closing}", lambda _: f"{opening}\n{text}\n\n{closing}", page.read_text()
    )
    if not count:
        sys.exit(f"{page} has no place for {name}; add the lines {opening} and {closing}")
    page.write_text(filled)


def _parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    solvers = sorted({solver for each in EXPERIMENTS.values() for solver in each.SOLVERS})
    parser = argparse.ArgumentParser(prog="python -m benchmarks.peers", description=__doc__)
    add = parser.add_argument
    add("--quick", action="store_true", help="A few short runs, to see that all works.")
    add("--only", action="extend", nargs="+", choices=EXPERIMENTS, help="These experiments.")
    add("--solver", action="extend", nargs="+", choices=solvers, help="Run only these.")
    add("--report", action="store_true", help="Run nothing; show the stored results.")
    add("--jobs", type=int, default=1, help="Processes.")
    add("--repeats", "--instances", type=int, help="How many instances or seeds.")
    add("--untrimmed", action="store_true", help="Give the slow peers 100n everywhere.")
    add("--h", type=float, default=Options.h, help="The step of the ODE in sor.")
    add("--nevergrad", metavar="PYTHON", help="The Python of an environment with Nevergrad.")
    add("--bayesian", metavar="PYTHON", help="The Python of one with SMAC3, Optuna and PyTorch.")
    add("--results", type=Path, metavar="FILE", help="Raw results; a rerun replaces its own.")
    add("--page", type=Path, help="Write the tables into this page, and the plots beside it.")
    given = parser.parse_args(arguments)
    if given.jobs < 1 or (given.repeats is not None and given.repeats < 1):
        parser.error("--jobs and --repeats count from 1")
    if not 0 < given.h < 0.5:
        parser.error("--h is a step on the unit interval; give one between 0 and 0.5")
    for python in filter(None, (given.nevergrad, given.bayesian)):
        if not shutil.which(python):
            parser.error(f"{python} is not a program; give the environment's bin/python")
    # The peers' process starts in another folder.
    given.bayesian = given.bayesian and str(Path(shutil.which(given.bayesian)).absolute())
    if given.page and not given.page.is_file():
        parser.error(f"there is no page {given.page}; give docs/explanation/peers.md")
    default = f"trimtab-peers{'-quick' * given.quick}.json"
    given.results = given.results or Path(tempfile.gettempdir(), default)
    return given


if __name__ == "__main__":
    main()
