"""One slot's loop: ask, evaluate, tell."""

import signal
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from trimtab_protocol.errors import InputError
from trimtab_protocol.result import Result, failure
from trimtab_protocol.warnings.base import Message
from trimtab_workers.allotment import Allotment
from trimtab_workers.objective import FatalObjectiveError, Task
from trimtab_workers.pool.handle import LeasedTrial, StudyHandle
from trimtab_workers.pool.memory import KernelKills
from trimtab_workers.pool.pinning import pinned
from trimtab_workers.sandbox.pickling import PickledObjective
from trimtab_workers.sandbox.sandbox import Sandbox

_KEPT_SANDBOXES = 4


@dataclass(frozen=True)
class Assignment:
    """What a slot needs to work on one study.

    `files` are the digests of the uploads that the objective reads.

    In a shared pool, an objective that cannot start fails its study's trials, and not the pool.
    """

    study: StudyHandle
    pickled: PickledObjective
    is_cost: bool
    files: tuple[str, ...] = ()
    is_shared: bool = False


class Turn(NamedTuple):
    """How many trials a slot ran, and what the user should hear of them, by topic."""

    trials: int
    warnings: dict[str, Message]
    setup_seconds: float = 0.0


class _Prepared:
    """What a slot keeps ready for one study."""

    def __init__(
        self, assignment: Assignment, worker: str, open_sandbox: Callable[[], Sandbox]
    ) -> None:
        self._study = assignment.study.as_worker(worker)
        self._sandbox: Sandbox | None = None
        self._fault: str | None = None
        self._told = 0
        try:
            for digest in assignment.files:
                self._study.fetch(digest)
            self._sandbox = open_sandbox()
            self._sandbox.wait_until_ready()
        except InputError as error:
            if not assignment.is_shared:
                self.close()
                raise
            self._fault = str(error)

    def work(self, seconds: float) -> Turn:
        """Runs trials for one turn. A new warning ends it, so that the user hears at once."""
        warnings, count = self._sandbox.warnings if self._sandbox else {}, 0
        trials = self._study.trials(seconds) if len(warnings) == self._told else ()
        for trial in trials:
            count += 1
            if (result := self._evaluate(trial)) is not None:
                try:
                    self._study.tell(trial, result)
                except InputError as error:
                    self._study.tell(trial, failure(f"the service refused the result: {error}"))
            if len(warnings) > self._told:
                break
        self._told = len(warnings)
        return Turn(count, warnings)

    @property
    def is_broken(self) -> bool:
        return self._fault is not None

    def close(self) -> None:
        if self._sandbox:
            self._sandbox.close()
        self._study.close()

    def _evaluate(self, trial: LeasedTrial) -> Result | None:
        if self._fault or not self._sandbox:
            return failure(str(self._fault))
        is_cancelled = partial(getattr, trial, "cancelled")
        limits = trial.cap, trial.timeout_seconds
        # Other runs are never pruned, so their timing need not share a core with reports.
        is_first_run = trial.purpose in ("baseline", "search")
        kills = KernelKills()
        try:
            result = self._sandbox.evaluate(
                trial.params,
                *limits,
                is_cancelled,
                self._study.known_to_finish,
                task=Task(trial.input, trial.size),
                advise=partial(self._study.report, trial) if is_first_run else None,
            )
        except FatalObjectiveError as error:
            self._study.tell(trial, failure(str(error)))
            raise
        if result and result["status"] == "failed" and result.get("error"):
            result = result | {"error": kills.explained(result["error"])}
        return None if result is None else Result(**result)


class Slot:
    """A Ray actor that runs trials, and talks to the service directly."""

    def __init__(self, name: str, number: int, allotment: Allotment) -> None:
        self._name = name
        self._number = number
        self._allotment = allotment
        self._prepared: dict[str, _Prepared] = {}
        self._pinning: ExitStack | None = None
        # Ray may end a slot with SIGTERM, as for lack of memory. If the slot then gave its trial
        # back, the pool could not fail it. The sandbox's keeper cleans up.
        signal.signal(signal.SIGTERM, signal.SIG_DFL)

    def rest(self, keys: list[str]) -> None:
        """Free what was kept for any study but these."""
        for key in self._prepared.keys() - set(keys):
            self._prepared.pop(key).close()

    def work(self, key: str, references: list[object], seconds: float, keys: list[str]) -> Turn:
        """One turn on a study.

        `references` holds a reference to the assignment, which is fetched only when it is new.
        """
        others = [other for other in self._prepared if other in keys and other != key]
        self.rest([*others[1 - _KEPT_SANDBOXES :], key])
        began, is_new = time.monotonic(), key not in self._prepared
        prepared = self._prepared.pop(key, None) or self._open(references[0])
        setup_seconds = time.monotonic() - began if is_new else 0.0
        try:
            turn = prepared.work(seconds)
        except BaseException:
            prepared.close()
            raise
        if prepared.is_broken:
            prepared.close()
        else:
            self._prepared[key] = prepared
        return turn._replace(setup_seconds=setup_seconds)

    def _open(self, reference: Any) -> _Prepared:
        import ray

        assignment: Assignment = ray.get(reference)
        if assignment.is_cost and self._pinning is None:
            self._pinning = ExitStack()
            self._pinning.enter_context(pinned(self._allotment.cpus))
        open_sandbox = partial(
            Sandbox,
            assignment.pickled,
            self._allotment,
            is_cost=assignment.is_cost,
            devices=[str(device) for device in ray.get_gpu_ids()] if self._allotment.gpus else (),
            number=self._number,
        )
        return _Prepared(assignment, self._name, open_sandbox)
