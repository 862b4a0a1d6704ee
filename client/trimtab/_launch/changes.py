"""Detects that a resumed study's program is no longer the one that gave its results."""

import os
from collections.abc import Callable

from trimtab._launch.spec import Fingerprint, StudySpec
from trimtab_protocol.schemas import ObjectiveChoice, Status, TrialRecord
from trimtab_protocol.warnings import studies
from trimtab_protocol.warnings.base import Message
from trimtab_workers.pool.cpus import usable_cores

FILE = "the file "


class Changes:
    """Compares the program's fingerprint with the one that its study has stored.

    `definition` is the study's, with the present fingerprint in it. A study without a name cannot
    be resumed, and one for a pool holds only its arguments, so those get no fingerprint.
    """

    def __init__(self, spec: StudySpec) -> None:
        definition, subject, resources = spec.definition, spec.subject, spec.resources
        self.definition, self._now = definition, Fingerprint({})
        record = (
            definition.objective.model_dump() if definition.objective else {"name": subject.name}
        )
        if definition.name and subject.fingerprint and record["name"] == subject.name:
            self._now, cpus = subject.fingerprint(), resources.cpus_per_trial
            cpus = resources.allotment(usable_cores()).cpus if resources.is_local else cpus or 1
            self._now.parts.update(
                cpus_per_trial=str(cpus), gpus_per_trial=str(resources.gpus_per_trial)
            )
            objective = ObjectiveChoice.model_validate(record | {"fingerprint": self._now.parts})
            self.definition = definition.model_copy(update={"objective": objective})

    def warning(self, status: Status, trials: Callable[[], list[TrialRecord]]) -> Message | None:
        now, outputs, stored = self._now.parts, self._now.outputs, status.definition.objective
        then = stored.digests if stored else {}
        if not (now and then and status.counts.ok + status.counts.capped):
            return None
        changed = [part for part in now | then if now.get(part) != then.get(part)]
        # A file that was missing at one of the two times is taken for an output.
        changed = [p for p in changed if not p.startswith(FILE) or (p in now and p in then)]
        if outputs.keys() & changed:
            ends = (trial.finished_at or trial.started_at for trial in trials())
            began = status.created_at.timestamp()
            ended = max([began, *(end.timestamp() for end in ends if end)])
            written = [p for p, path in outputs.items() if began < _changed_at(path) <= ended]
            changed = [part for part in changed if part not in written]
        if not changed:
            return None
        return studies.PROGRAM_CHANGED(parts=", ".join(changed), study=status.name)


def _changed_at(path: str) -> float:
    return os.stat(path).st_ctime if os.path.exists(path) else 0.0
