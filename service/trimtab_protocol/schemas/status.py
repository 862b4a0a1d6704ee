"""Where a study stands."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from trimtab_protocol.schemas.answer import Best
from trimtab_protocol.schemas.base import Answer
from trimtab_protocol.schemas.studies import Definition

StudyState = Literal["running", "paused", "finished", "failed"]


class Counts(Answer):
    """How many trials are in each state."""

    queued: int = Field(
        0, description="Trials that wait for a worker, because they were enqueued or given back."
    )
    running: int = Field(0, description="Trials that a worker holds.")
    ok: int = Field(0, description="Trials whose run finished with a value.")
    capped: int = Field(0, description="Trials whose run was stopped at its cap.")
    pruned: int = Field(
        0, description="Trials whose run was stopped because its progress was poor."
    )
    failed: int = Field(0, description="Trials whose run failed.")
    cancelled: int = Field(0, description="Trials that were in progress when the study ended.")
    invalid: int = Field(0, description="Trials whose result was invalidated.")

    @property
    def settled(self) -> int:
        return self.ok + self.capped + self.pruned + self.failed + self.invalid


class Status(Answer):
    """A study as it stands."""

    name: str = Field(description="The study's name.")
    state: StudyState = Field(
        description="Where the study stands. `failed` means that it ended without a successful run."
    )
    stop_reason: str | None = Field(
        description="Why the study ended, such as `trial budget spent`, or null if it has not."
    )
    error: str | None = Field(description="The error of the latest failed trial.")
    counts: Counts = Field(description="The number of trials in each state.")
    imported: int = Field(
        description="How many of the trials were imported, and so cost no budget."
    )
    created_at: datetime = Field(description="When the study was created.")
    elapsed_seconds: float = Field(
        description="The time since the first trial, without pauses and without the service's "
        "downtime."
    )
    cost_spent: float = Field(
        0.0,
        description="With the goal `fastest`, the sum of the values of the study's own runs, which "
        "`budget.cost` limits.",
    )
    saved_by_caps: float = Field(
        description="The cost that caps have saved, counting only capped runs that gave an "
        "`estimate`."
    )
    warnings: list[str] = Field(
        description="Warnings about the definition or a new budget. Those about the answer are in "
        "`best`."
    )
    best: Best | None = Field(
        description="The best setting so far, or null while no run has succeeded."
    )
    definition: Definition = Field(
        description="The study's definition, with its defaults filled in and its present budget."
    )

    @property
    def progress(self) -> int:
        """Trials of its own that have a result."""
        return self.counts.settled - self.imported


class StudyList(Answer):
    """Several studies."""

    studies: list[Status] = Field(description="The status of each study, oldest first.")
