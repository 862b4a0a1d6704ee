"""Runs a study to its end: starts the service, Ray and the slots, and stops them again."""

import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from trimtab._io.tables.reading import read_table
from trimtab._launch.changes import Changes
from trimtab._launch.embedded import dashboard, remote_url, service
from trimtab._launch.progress import is_shown, progress_display
from trimtab._launch.resources import Resources
from trimtab._launch.slot_handle import SlotHandle
from trimtab._launch.slots import Waiting, WarningLog, slots_on
from trimtab._launch.spec import StudySpec
from trimtab._sdk.client import Client
from trimtab._sdk.definition import with_objects
from trimtab._sdk.errors import ConflictError, Interrupted, require_best
from trimtab._sdk.study import Study
from trimtab_protocol.schemas import Best, Status
from trimtab_protocol.warnings import studies
from trimtab_protocol.warnings.base import Message, relay, warn
from trimtab_service.policy.progress import TRIALS_SPENT
from trimtab_workers.pool import cluster
from trimtab_workers.pool.slot import Assignment
from trimtab_workers.sandbox.pickling import PickledObjective

Watcher = Callable[[Status], None]

_PARTING_SECONDS = 3.0


class Finish(NamedTuple):
    """How the work on a study ended. `warnings` came from the slots, and have been logged."""

    status: Status
    interrupted: bool
    warnings: Sequence[Message] = ()


def run_study(spec: StudySpec, progress: bool | None) -> Finish:
    """Create or resume the study, and run it. If nothing could find it again, it is not kept."""
    definition, resources, db = spec.definition, spec.resources, spec.resources.db
    if spec.subject.packed and not resources.is_local:
        spec.subject.packed.embed()
    pickled = PickledObjective.of(spec.subject.objective)
    is_remote = remote_url(resources.server, db)
    warnings = WarningLog()
    with ExitStack() as stack:
        warnings.add_all(spec.subject.warnings())
        # The warnings are checked again at the end, since input from a pipe may come late.
        stack.callback(lambda: warnings.add_all(spec.subject.warnings()))
        if not (definition.name or spec.start.study or db or is_remote):
            db = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="trimtab-")), "db")
        watch, host = stack.enter_context(progress_display(progress)), cluster.LOOPBACK
        if resources.is_local:
            resources.require_gpus()
            # With a remote service, its pool may do the work.
            if not is_remote:
                cluster.require_startable()
        else:
            pickled = pickled.with_local_modules().away_from_home()
            # Slots on other nodes must reach an embedded service.
            host = stack.enter_context(cluster.connect(resources.ray, 0))
        client = stack.enter_context(service(resources.server, db, host=host, reclaim=True))
        name = definition.objective and definition.objective.name
        has_pool = bool(name and client._has_pool_for(name))
        if (is_remote or has_pool) and spec.subject.files:
            _upload(client, spec.subject.files)
        study = _open(client, spec)
        if is_shown(progress):
            print(f"Dashboard: {dashboard(client, study.name)}", file=sys.stderr, flush=True)
        if has_pool and resources.is_local and not resources.workers:

            def wait(is_going: Callable[[], bool]) -> None:
                # A borrowed service takes its pool with it when it ends.
                while is_going() and (is_remote or client._has_pool_for(str(name))):
                    time.sleep(0.3)

            finish = _follow(study, watch, wait, pauses=True)
            if finish.interrupted or finish.status.stop_reason:
                return finish
        assignment = Assignment(SlotHandle(study._leases), pickled, definition.goal == "fastest")
        return work_on(study, assignment, resources, watch)


def _upload(client: Client, matrices: Sequence[str]) -> None:
    # This import loads SciPy, which a study without a matrix need not wait for.
    from trimtab_workers.matrices.naming import portable

    for name in matrices:
        with portable(name) as path:
            client.upload(path)


def find_best(spec: StudySpec, progress: bool | None) -> Best:
    """Run the study for a Python caller: return its best setting, or raise."""
    status, interrupted, warnings = run_study(spec, progress)
    labels = spec.subject.labels
    if interrupted:
        raise Interrupted(status.best and with_objects(status.best, labels))
    best = require_best(status, spec.subject.remedy)
    relay(best.warnings)
    target, sign = status.definition.budget.target, -1 if spec.definition.goal == "maximize" else 1
    is_missed = target is not None and sign * best.value > sign * target
    if is_missed and status.stop_reason == TRIALS_SPENT:
        warn(studies.TARGET_MISSED(value=target, count=status.progress))
    code = spec.subject.code and spec.subject.code(best.params)
    more = {"warnings": [*warnings, *best.warnings], "code": code}
    return with_objects(best.model_copy(update=more), labels)


def work_on(study: Study, assignment: Assignment, resources: Resources, watch: Watcher) -> Finish:
    warnings, is_paused = WarningLog(), False

    def note(status: Status) -> None:
        nonlocal is_paused
        is_paused = status.state == "paused"
        watch(status)

    def work(is_going: Callable[[], bool]) -> None:
        is_timed, traits = study.status().definition.unit == "s", assignment.pickled.traits
        with slots_on(resources, warnings, traits, is_timed=is_timed) as (pool, capacity):
            waiting = Waiting(capacity)

            def look() -> dict[str, Assignment] | None:
                if not is_going():
                    return None
                if is_paused and not capacity.is_private:
                    return {}
                waiting.check()
                return {study.name: assignment}

            pool.run(look)

    return _follow(study, note, work, pauses=False)._replace(warnings=warnings.texts)


def _follow(
    study: Study, watch: Watcher, work: Callable[[Callable[[], bool]], None], *, pauses: bool
) -> Finish:
    def is_going() -> bool:
        watch(status := study.status())
        return not status.stop_reason

    interrupted = False
    try:
        if is_going():
            work(is_going)
    except KeyboardInterrupt:
        interrupted = True
        # Whatever ended this command may have ended its service too.
        study._client._transport.endpoint.retry_seconds = _PARTING_SECONDS
        if pauses:
            study.pause()
    watch(status := study._status_with_front())
    return Finish(status, interrupted)


def _open(client: Client, spec: StudySpec) -> Study:
    """Create or resume the study, and add its starting results and settings, each only once."""
    changes = Changes(spec)
    definition, start = changes.definition, spec.start
    # A misspelt name or a bad file should leave no empty study behind.
    if start.study:
        client.study(start.study).status()
    table = read_table(Path(start.results), definition) if start.results else None
    try:
        study = client._create(definition)
    except ConflictError as error:
        if not (error.field or "").startswith("budget"):
            raise
        study = client.study(str(definition.name))
    status = study.status()
    if warning := changes.warning(status, study.trials):
        warn(warning)
    if spec.new_budget is not None and status.definition.budget != definition.budget:
        study._change(budget=spec.new_budget, paused=False)
    elif status.state in ("paused", "failed"):
        study.resume()
    if table:
        study._import_table(table)
    if start.study:
        study.start_from(start.study)
    for params in start.settings:
        study.enqueue(params)
    return study
