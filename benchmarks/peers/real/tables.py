"""Timed studies of real programs that were measured at every setting.

trimtab makes a study for each budget. A peer makes one long run, of which each budget is a part.
"""

import math
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean, geometric_mean, variance
from typing import Any

from benchmarks.papers.runs import table
from benchmarks.peers.experiment import ABSENT, Case, Options, Results
from benchmarks.peers.real import replay
from benchmarks.peers.real.programs import table_names

SOLVERS = replay.SOLVERS
NEEDS = ()

# A budget is a currency and an amount. Costs are in runs of the best setting.
Budget = tuple[str, int]
Trace = list[tuple[float, float]]

_SEEDS_OF_AUTO = {
    ("trials", 10): 100,
    ("trials", 20): 100,
    ("trials", 50): 50,
    ("trials", 200): 10,
    ("cost", 50): 50,
    ("cost", 100): 30,
}
# Each peer has the trials of its run, and its seeds.
_PEERS = {"optuna-gp": (50, 10), "smac": (50, 5), "optuna": (200, 20), "random": (200, 100)}
_FIGURES = ("pick", "spent", "proven")
_SPEND = 110.0  # A peer's run also lasts until it has cost this much.


def cases(solver: str, options: Options) -> list[Case]:
    names = table_names()[-1:] if options.quick else table_names()
    if options.quick:
        budgets = {("trials", 12): 1}
    elif solver == "auto":
        budgets = _SEEDS_OF_AUTO
    else:
        budgets = {("trials", _PEERS[solver][0]): _PEERS[solver][1]}
    return [
        (name, *budget, seed)
        for budget, seeds in budgets.items()
        for seed in options.seeds(seeds)
        for name in names
    ]


def run(solver: str, case: Case, options: Options) -> dict[str, Any]:
    name, currency, amount, seed = case
    if solver == "auto":
        return replay.one_study(name, {currency: amount}, seed)
    return replay.by_peer(solver, name, amount, seed, options, 0.0 if options.quick else _SPEND)


def report(results: Results, images: Path) -> Iterator[str]:
    own, peers = results.get("auto", {}), [solver for solver in results if solver != "auto"]
    names = sorted({case[0] for case in own})
    headline, detail = [], []
    for budget in dict.fromkeys(case[1:3] for case in own):
        studies = [[r for case, r in own.items() if case[:3] == (n, *budget)] for n in names]
        picks, spent, proven = ([[r[key] for r in runs] for runs in studies] for key in _FIGURES)
        times, label = [geometric_mean(each) for each in spent], _label(budget)
        share = f"{fmean(map(fmean, proven)):.0%}"
        headline.append([label, "auto", _pick(picks), f"{geometric_mean(times):.0f}", "", share])
        detail.append([label, "auto", *(f"{geometric_mean(each):.2f}" for each in picks)])
        for peer in peers:
            traces = [[r["trace"] for c, r in results[peer].items() if c[0] == n] for n in names]
            if budget[0] == "trials" and budget[1] > max(c[2] for c in results[peer]):
                continue
            ends = [[_within(trace, budget) for trace in each] for each in traces]
            picks = [[pick for _, pick in each] for each in ends]
            cost = geometric_mean(geometric_mean(spent for spent, _ in each) for each in ends)
            at_equal_time = [
                [_within(trace, ("cost", time))[1] for trace in each]
                for each, time in zip(traces, times, strict=True)
            ]
            equal = _pick(at_equal_time) if budget[0] == "trials" else ""
            headline.append(["", peer, _pick(picks), f"{cost:.0f}", equal, ""])
            detail.append(["", peer, *(f"{geometric_mean(each):.2f}" for each in picks)])
    titles = ["Pick", "Time spent", "Pick in the time that `auto` spent", "Gain proven"]
    yield table(["Budget", "Solver", *titles], headline)
    yield table(["Budget", "Solver", *names], detail)
    if times := [r["milliseconds"] for r in own.values()]:
        yield f"A new setting from `auto` took {fmean(times):.0f} ms in the mean."


def _label(budget: Budget) -> str:
    return f"{budget[1]} trials" if budget[0] == "trials" else f"A cost of {budget[1]}"


def _within(trace: Trace, budget: tuple[str, float]) -> tuple[float, float]:
    """What a peer had spent and picked when the budget ran out. Its first run always counts."""
    currency, amount = budget
    count = amount if currency == "trials" else sum(spent <= amount for spent, _ in trace)
    return trace[: max(1, int(count))][-1]


def _pick(tables: list[list[float]]) -> str:
    """The geometric mean over seeds and tables, with its standard error over the seeds."""
    if not tables:
        return ABSENT
    logs = [[math.log(pick) for pick in picks] for picks in tables]
    mean = math.exp(fmean(map(fmean, logs)))
    if len(logs[0]) < 2:
        return f"{mean:.3f}"
    error = math.sqrt(sum(variance(each) / len(each) for each in logs)) / len(logs)
    return f"{mean:.3f} ± {mean * error:.3f}"
