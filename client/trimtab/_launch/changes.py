"""Notices that a resumed study's program is no longer the one that gave its results."""

import os
from collections.abc import Callable
from typing import Any

from trimtab._launch.spec import StudySpec
from trimtab_protocol.schemas import Definition, ObjectiveChoice, Status, TrialRecord
from trimtab_workers.pool.cpus import usable_cores

FILE = "the file "


def with_fingerprint(spec: StudySpec) -> Definition:
    """A study without a name cannot be resumed, and one for a pool holds only its arguments."""
    definition, subject, resources = spec.definition, spec.subject, spec.resources
    record = definition.objective.model_dump() if definition.objective else {"name": subject.name}
    if not (definition.name and subject.fingerprint) or record["name"] != subject.name:
        return definition
    cpus = (
        resources.allotment(usable_cores()).cpus if resources.is_local else resources.cpus_per_trial
    )
    parts = {**subject.fingerprint(), "cpus_per_trial": str(cpus)}
    parts["gpus_per_trial"] = str(resources.gpus_per_trial)
    objective = ObjectiveChoice.model_validate(record | {"fingerprint": parts})
    return definition.model_copy(update={"objective": objective})


def warning(
    wanted: Definition, status: Status, trials: Callable[[], list[TrialRecord]]
) -> str | None:
    now, then = _fingerprint(wanted), _fingerprint(status.definition)
    if not (now and then and status.counts.ok + status.counts.capped):
        return None
    changed = [part for part in now | then if now.get(part) != then.get(part)]
    # A file that was missing at one of the two times is taken for an output.
    changed = [p for p in changed if not p.startswith(FILE) or (p in now and p in then)]
    if any(part.startswith(FILE) for part in changed):
        ends = (trial.finished_at or trial.started_at for trial in trials())
        last = max(end.timestamp() for end in (status.created_at, *ends) if end)
        changed = [p for p in changed if not _was_written(p, status.created_at.timestamp(), last)]
    if not changed:
        return None
    return (
        f"Warning: {', '.join(changed)} changed since study {status.name!r} began, so its old and "
        "new results would mix. To start afresh from the old ones, use another name with "
        f"--from {status.name} (start_from={status.name!r})."
    )


def _fingerprint(definition: Definition) -> dict[str, Any]:
    found = definition.objective and definition.objective.arguments.get("fingerprint")
    return found if isinstance(found, dict) else {}


def _was_written(part: str, began: float, ended: float) -> bool:
    """Whether the study's own runs may have made this change."""
    path = part.removeprefix(FILE)
    return (
        part.startswith(FILE) and os.path.exists(path) and began < os.stat(path).st_ctime <= ended
    )
