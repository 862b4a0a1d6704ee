"""A run's result, what it means, and one setting's runs. Nothing else interprets a result."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from pydantic import SkipValidation

from trimtab_protocol.result import DIVERGED
from trimtab_protocol.schemas import Correction, Params, Purpose, ResultStatus
from trimtab_service.measure.readings import Reading, Task
from trimtab_service.measure.tasks import Levels
from trimtab_service.space.space import Setting

Kind = Literal["finished", "capped", "pruned", "diverged", "failed", "lost"]

# The service fails a trial with an error that starts so. It is the worker's fault until shown not.
WORKER_LOST = "its worker was lost"
KEPT_RUNS = 15  # Older runs on a task say more about how the machine was than about the setting.


@dataclass(frozen=True, slots=True)
class StoredResult:
    """It has the fields of the protocol's `Result`."""

    status: ResultStatus = "ok"
    value: float | None = None
    estimate: float | None = None
    constraints: tuple[float, ...] = ()
    equalities: tuple[float, ...] = ()
    metrics: SkipValidation[Params] = field(default_factory=dict)
    error: str | None = None
    disturbance: float | None = None
    correction: Correction | None = None

    @property
    def shape(self) -> tuple[int, int] | None:
        """How many constraints and equalities it has. Only a run that finished must have them."""
        return (len(self.constraints), len(self.equalities)) if self.status == "ok" else None

    @property
    def kind(self) -> Kind:
        if self.status == "ok":
            return "finished"
        if self.status == "failed" and (self.error or "").startswith(WORKER_LOST):
            return "lost"
        if self.status == "capped" and (self.estimate or 0.0) >= DIVERGED:
            return "diverged"
        return self.status


class Observation(NamedTuple):
    """One run. A capped run's value is a lower bound, and one that failed has no timing.

    `estimate` is what a capped run would have cost in full. For a run that diverged, it lies beyond
    every cost, and only orders such runs. The value and the estimate are those of an undisturbed
    run, as far as that is known; `reading` has what was measured. A pruned run has only the value
    that its progress foretells. `others` are the values of the further goals.
    """

    trial: int
    setting: Setting
    purpose: Purpose
    host: str | None
    cap: float | None
    task: Task
    kind: Kind
    value: float = math.inf
    estimate: float | None = None
    reading: Reading = Reading(math.inf)
    constraints: Sequence[float] = ()
    equalities: Sequence[float] = ()
    others: tuple[float, ...] = ()

    @property
    def has_failed(self) -> bool:
        """Whether it failed by the setting's own doing."""
        return self.kind in ("failed", "diverged")

    def with_result(self, result: StoredResult) -> "Observation":
        if result.value is None or self.kind in ("failed", "lost", "pruned"):
            return self
        reading = Reading(result.value, result.disturbance or 0.0, result.correction)
        if self.kind == "finished":
            residuals = result.constraints, result.equalities
            return Observation(*self[:7], reading.undisturbed, None, reading, *residuals)
        scale = reading.scale if self.kind == "capped" else 1.0
        estimate = result.estimate and scale * result.estimate
        return self._replace(value=reading.undisturbed, estimate=estimate, reading=reading)


@dataclass(slots=True)
class Measurement:
    """A run with its score as measured. `host_level` is the part that is put down to its host."""

    run: Observation
    raw: float
    host_level: float = 0.0

    @property
    def score(self) -> float:
        return self.raw - self.host_level


@dataclass(slots=True, eq=False)
class Runs:
    """`finished` has the latest runs on each task that the setting has finished.

    A later run that was capped stands among those, as a slow one. On any other task, `stopped` has
    the latest run that was cut short. `samples` counts all the runs that finished, and `failed_on`
    has the task of each run that failed.
    """

    finished: dict[Task, list[Measurement]] = field(default_factory=dict)
    stopped: dict[Task, Observation] = field(default_factory=dict)
    failed_on: tuple[Task, ...] = ()
    samples: int = 0

    @property
    def measurements(self) -> list[Measurement]:
        return [each for on_task in self.finished.values() for each in on_task]

    def scores(self, goal: int, levels: Levels) -> dict[Task, list[float]]:
        """Each run's score on one of the goals, by task."""
        if goal == 0:
            return {task: [each.score for each in runs] for task, runs in self.finished.items()}
        return {
            task: [levels.score(each.run.others[goal - 1]) for each in runs if each.run.others]
            for task, runs in self.finished.items()
        }

    def add(self, new: Measurement) -> None:
        task = new.run.task
        self.finished[task] = [*self.finished.get(task, ())[1 - KEPT_RUNS :], new]
        self.stopped.pop(task, None)
        self.samples += new.run.kind == "finished"
