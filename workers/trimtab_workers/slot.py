"""One slot's loop: ask, evaluate, tell."""

from contextlib import closing, nullcontext
from dataclasses import dataclass
from functools import partial

from trimtab_workers.errors import InputError
from trimtab_workers.handle import LeasedTrial, StudyHandle
from trimtab_workers.pinning import pinned
from trimtab_workers.result import Result, failure
from trimtab_workers.sandbox.sandbox import Parcel, Sandbox


@dataclass(frozen=True)
class Assignment:
    study: StudyHandle
    parcel: Parcel
    is_cost: bool
    cpus: int = 1


class Slot:
    """Runs as a Ray actor, and talks to the service directly."""

    def __init__(self, name: str) -> None:
        self._name = name

    def work(self, assignment: Assignment) -> None:
        """Returns when the study has ended."""
        study = assignment.study.as_worker(self._name)
        is_cost, cpus = assignment.is_cost, assignment.cpus
        with (
            pinned(cpus) if is_cost else nullcontext(),
            closing(Sandbox(assignment.parcel, is_cost=is_cost, threads=cpus)) as sandbox,
        ):
            sandbox.wait_until_ready()
            for trial in study:
                is_cancelled = partial(getattr, trial, "cancelled")
                result = sandbox.evaluate(
                    trial.params, trial.cap, trial.timeout_seconds, is_cancelled
                )
                if result is not None:
                    _tell(study, trial, Result(**result))


def _tell(study: StudyHandle, trial: LeasedTrial, result: Result) -> None:
    try:
        study.tell(trial, result)
    except InputError as error:
        study.tell(trial, failure(f"the service refused the result: {error}"))
