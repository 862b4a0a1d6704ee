"""Runs the service's own study logic on a simulated clock, with no HTTP and no Ray."""

import contextlib
import heapq
import multiprocessing
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from trimtab_protocol.result import as_json
from trimtab_protocol.schemas import Ask, Definition, Import, Result, Trial
from trimtab_service.study.clock import Clock
from trimtab_service.study.definitions import complete
from trimtab_service.study.study import Study
from trimtab_workers.objective import Objective, Run, Workplace

T = TypeVar("T")
# Takes a trial, its host and the time; gives the result and how long the run takes.
Simulated = Callable[[Trial, str, float], tuple[dict[str, Any], float]]


class SimulatedClock(Clock):
    now = 0.0

    def wall(self) -> float:
        return self.now

    steady = wall


def simulate(
    definition: dict[str, Any],
    objective: Simulated,
    hosts: Sequence[str] = ("host",),
    earlier: Import | None = None,
) -> Study:
    """One worker for each entry of `hosts`, until the study ends."""
    clock = SimulatedClock()
    study = Study(complete(Definition(lease_seconds=1e9, **definition)), 0.0, [], clock)
    if earlier:
        study.add_many(earlier)
    idle, running = list(range(len(hosts))), []
    while not study.state.end:
        for worker in list(idle):
            for trial in study.ask(Ask(worker=str(worker), host=hosts[worker])).trials:
                result, seconds = objective(trial, hosts[worker], clock.now)
                heapq.heappush(running, (clock.now + seconds, trial.id, worker, result))
                idle.remove(worker)
        if running:
            clock.now, trial_id, worker, result = heapq.heappop(running)
            study.review()
            # The study may have ended, or have taken the trial back to pay for its comparison.
            if trial_id in study.state.running:
                study.report(trial_id, Result(**result))
            idle.append(worker)
        else:
            clock.now += 1.0
    return study


def for_each(study: Callable[[int], T], seeds: Iterable[int]) -> list[T]:
    """On every core, in copies of this process, so that they share whatever it has patched."""
    with threadpool_limits(1), multiprocessing.get_context("fork").Pool() as pool:
        return pool.map(study, seeds, chunksize=1)


def capped(cost: float, trial: Trial) -> tuple[dict[str, Any], float]:
    """A run of this cost, by a worker that enforces the cap."""
    if trial.cap is not None and cost > trial.cap:
        return {"status": "capped", "value": trial.cap}, trial.cap
    return {"value": cost}, cost


def in_process(objective: Objective) -> Simulated:
    """A built-in objective, evaluated for real. Its value is taken as its duration."""
    evaluate = objective.start(Workplace(Path(), Path(), True, print))

    def run(trial: Trial, host: str, now: float) -> tuple[dict[str, Any], float]:
        unguarded = Run(
            trial.params, trial.cap, None, 0.0, None, lambda *_: contextlib.nullcontext(), None
        )
        result = as_json(evaluate(unguarded))
        return result, result["value"]

    return run
