"""Single runs by hand, each in new processes, with no Ray and no service."""

import time
from contextlib import closing, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from trimtab._launch.spec import ByHand, StudySpec
from trimtab_protocol.errors import InputError
from trimtab_protocol.schemas import Params
from trimtab_service.measure.readings import Reading
from trimtab_service.space.space import Space
from trimtab_workers.allotment import Allotment
from trimtab_workers.objective import Task, earliest, timed_out
from trimtab_workers.objectives.by_hand import Traces
from trimtab_workers.objectives.outputs import FILE
from trimtab_workers.pool.cpus import usable_cores
from trimtab_workers.pool.pinning import pinned
from trimtab_workers.sandbox import warm_up
from trimtab_workers.sandbox.pickling import PickledObjective
from trimtab_workers.sandbox.sandbox import Sandbox

# A function is called again until its warm calls have taken this long, or there are this many.
_WARM_SECONDS, _MOST_WARM_CALLS = 0.3, 5
_QUICK_SECONDS = 3.0


@dataclass(frozen=True)
class HandRun:
    """One run by hand. It has a `reading` if it finished, and otherwise an `error`.

    A function is called several times. Its `seconds` and its reading are then those of a warm
    call, and `first_seconds` those of the first. `total_seconds` include every untimed step. It
    `is_stopped` if it passed its time limit.
    """

    reading: Reading | None = None
    error: str = ""
    seconds: float = 0.0
    first_seconds: float = 0.0
    cpu_seconds: float = 0.0
    traces: Traces = field(default_factory=Traces)
    total_seconds: float = 0.0
    disturbance: float = 0.0
    is_stopped: bool = False

    @property
    def calm_seconds(self) -> float:
        """How long it would have taken with no other work on the machine."""
        return self.seconds * (1 - self.disturbance)

    @property
    def files(self) -> list[Path]:
        """Those that it wrote, by their paths from the working folder."""
        names = self.traces.outputs
        return [Path(name.removeprefix(FILE)) for name in names if name.startswith(FILE)]

    @property
    def is_quick(self) -> bool:
        """Whether it costs so little that it may be made again without much need."""
        return self.total_seconds < _QUICK_SECONDS


class Hand:
    """Makes a study's runs by hand. `folder` keeps what they learn, such as the baseline's result.

    `baseline_runs` are those that have finished with the owner's cores, by their input.
    """

    def __init__(self, spec: StudySpec, by_hand: ByHand, folder: Path) -> None:
        self.by_hand = by_hand
        self.definition = definition = spec.definition
        self.baseline = definition.baseline and Space.of(definition).check(
            definition.baseline, "baseline"
        )
        self.baseline_runs: dict[str | None, list[HandRun]] = {}
        for name, value in by_hand.baseline_values.items():
            self.baseline_runs[name] = [HandRun(Reading(value), total_seconds=value)]
        self._owners = spec.resources.allotment_by_hand(usable_cores())
        self._folder = folder
        self._count = 0

    def run(
        self,
        params: Params,
        input_name: str | None,
        *,
        allotment: Allotment | None = None,
        limit: float | None = None,
    ) -> HandRun:
        """The run is at the real size, by default with the cores that its owner would give it."""
        allotment = allotment or self._owners
        # Other cores may give another result.
        (folder := self._folder / str(allotment.cpus)).mkdir(exist_ok=True)
        usual = [run.seconds for runs in self.baseline_runs.values() for run in runs]
        objective = self.by_hand.objective(folder, max(usual, default=0.0))
        is_cost = self.definition.goal == "fastest"
        devices = [str(number) for number in range(allotment.gpus)]
        pickled, began = PickledObjective.of(objective), time.monotonic()
        # Each sandbox with another number gets other random numbers.
        self._count += 1
        options: dict[str, Any] = {"is_cost": is_cost, "devices": devices, "number": self._count}
        try:
            with (
                pinned(allotment.cpus) if is_cost and not allotment.is_whole else nullcontext(),
                closing(Sandbox(pickled, allotment, **options)) as sandbox,
            ):
                is_warmed = objective.traits.kind == "function" and self.by_hand.warms_up
                timeout = earliest(limit, self.definition.timeout_seconds)
                task = Task(input_name, self.definition.real_size)
                calls = _calls(sandbox, params, task, timeout, is_warmed=is_warmed)
        except InputError as error:
            return HandRun(error=str(error))
        run = _summed_up(calls, Traces.taken_from(folder), time.monotonic() - began)
        run = replace(run, is_stopped=run.error == timed_out(timeout).error)
        if run.reading and params == self.baseline and allotment == self._owners:
            self.baseline_runs.setdefault(input_name, []).append(run)
        return run


_Call = tuple[dict[str, Any], float]


def _calls(
    sandbox: Sandbox,
    params: Params,
    task: Task,
    timeout: float | None,
    *,
    is_warmed: bool,
) -> list[_Call]:
    """The result and the seconds of the first call, and then of the warm ones."""
    calls: list[_Call] = []
    while True:
        result = sandbox.evaluate(params, None, timeout, task=task) or {}
        calls.append((result, sandbox.seconds))
        is_long = calls[0][1] >= warm_up.THRESHOLDS.long_run
        has_enough = len(calls) > _MOST_WARM_CALLS or sum(s for _, s in calls[1:]) > _WARM_SECONDS
        if result["status"] != "ok" or not is_warmed or is_long or has_enough:
            return calls


def _summed_up(calls: list[_Call], traces: Traces, total_seconds: float) -> HandRun:
    result, seconds = calls[-1]
    reading = None
    if is_ok := result["status"] == "ok":
        warm = sorted(calls[1:] or calls, key=lambda call: call[0]["value"])
        result, seconds = warm[len(warm) // 2]
        reading = Reading(result["value"], result.get("disturbance", 0.0), result.get("correction"))
    return HandRun(
        reading,
        result.get("error") or ("" if is_ok else "it did not finish"),
        seconds,
        calls[0][1],
        result.get("metrics", {}).get("cpu_seconds", 0.0),
        traces,
        total_seconds,
        result.get("disturbance", 0.0),
    )
