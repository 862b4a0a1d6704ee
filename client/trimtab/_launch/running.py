"""Runs a study to its end: starts the service, Ray and the slots, and stops them again."""

import sys
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from trimtab._io.tables.reading import read_table
from trimtab._launch.by_hand.checker import Checker
from trimtab._launch.changes import Changes
from trimtab._launch.embedded import dashboard, remote_url, service
from trimtab._launch.progress import is_shown, progress_display
from trimtab._launch.resources import Resources
from trimtab._launch.slot_handle import SlotHandle
from trimtab._launch.slots import Waiting, WarningLog, slots_on
from trimtab._launch.spec import StudySpec
from trimtab._sdk.client import Client
from trimtab._sdk.definition import with_objects
from trimtab._sdk.errors import ConflictError, InputError, Interrupted, NotFoundError, require_best
from trimtab._sdk.study import Study
from trimtab_protocol.schemas import Best, Definition, Status
from trimtab_protocol.warnings import studies
from trimtab_protocol.warnings.base import Message, relay, warn
from trimtab_service.policy.progress import TRIALS_SPENT
from trimtab_workers.pool import cluster
from trimtab_workers.pool.cpus import usable_cores
from trimtab_workers.pool.slot import Assignment
from trimtab_workers.sandbox.pickling import PickledObjective

Watcher = Callable[[Status], None]

_PARTING_SECONDS = 3.0
_SILENT_SECONDS = 5.0


class Finish(NamedTuple):
    """How the work on a study ended. `warnings` came from the slots, and have been logged.

    `cores` says what each trial got, if trimtab chose that.
    """

    status: Status
    interrupted: bool
    warnings: Sequence[Message] = ()
    cores: str = ""


def run_study(spec: StudySpec, progress: bool | None) -> Finish:
    """Create or resume the study, and run it. If nothing could find it again, it is not kept."""
    definition, resources, db = spec.definition, spec.resources, spec.resources.db
    if spec.subject.packed and not resources.is_local:
        spec.subject.packed.embed()
    pickled = PickledObjective.of(spec.subject.objective)
    is_remote = remote_url(resources.server, db)
    warnings = WarningLog()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="trimtab-")))
        if not (definition.name or spec.start.study or db or is_remote):
            db = folder / "db"
        host = stack.enter_context(_service_host(resources, is_remote=bool(is_remote)))
        client = stack.enter_context(service(resources.server, db, host=host, reclaim=True))
        if (stored := _stored(client, definition.name)) and (old := spec.subject.resumed(stored)):
            spec, pickled = replace(spec, subject=old), PickledObjective.of(old.objective)
        warnings.add_all(spec.subject.warnings())
        # The warnings are checked again at the end, since input from a pipe may come late.
        stack.callback(lambda: warnings.add_all(spec.subject.warnings()))
        name = definition.objective and definition.objective.name
        has_pool = bool(name and client._has_pool_for(name))
        if (is_remote or has_pool) and spec.subject.files:
            _upload(client, spec.subject.files)
        is_for_pool = has_pool and resources.is_local and not resources.workers
        checker = Checker(spec, folder, runs_here=resources.is_local and not is_for_pool)
        spec = replace(spec, resources=_with_cores(checker, stored, progress))
        cores = spec.resources.cores_in_words(usable_cores())
        study = _open(client, spec)
        checker.announce(study)
        _say(f"Dashboard: {dashboard(client, study.name)}", progress)
        if cores:
            _say(f"Cores: {cores}", progress)
        with progress_display(progress) as watch:
            finish = _wait_for_pool(client, study, watch, bool(is_remote)) if is_for_pool else None
            if not (finish and (finish.interrupted or finish.status.stop_reason)):
                if not resources.is_local:
                    pickled = pickled.with_local_modules().away_from_home()
                is_cost = definition.goal == "fastest"
                assignment = Assignment(SlotHandle(study._leases), checker.warmed(pickled), is_cost)
                finish = work_on(study, assignment, spec.resources, watch)
        return _with_last_check(study, checker, finish, progress)._replace(cores=cores)


def _service_host(resources: Resources, *, is_remote: bool) -> AbstractContextManager[str]:
    """The address at which the slots reach an embedded service. It refuses what cannot run."""
    if not resources.is_local:
        return cluster.connect(resources.ray, 0)
    resources.require_gpus()
    # With a remote service, its pool may do the work.
    if not is_remote:
        cluster.require_startable()
    return nullcontext(cluster.LOOPBACK)


def _say(line: str, progress: bool | None) -> None:
    if is_shown(progress):
        print(line, file=sys.stderr, flush=True)


def _stored(client: Client, name: str | None) -> Definition | None:
    """The definition of the study to resume, if there is one."""
    try:
        return client.study(name).status().definition if name else None
    except NotFoundError:
        return None


def _with_cores(checker: Checker, stored: Definition | None, progress: bool | None) -> Resources:
    """The study's resources. If it takes long to find its cores, a line says what goes on."""
    line = "Running the program by hand, to see how many cores it uses"
    reminder = threading.Timer(_SILENT_SECONDS, _say, [line, progress])
    reminder.start()
    try:
        return checker.resources(stored)
    except KeyboardInterrupt:
        raise Interrupted from None
    finally:
        reminder.cancel()


def _wait_for_pool(client: Client, study: Study, watch: Watcher, is_remote: bool) -> Finish:
    objective = study.status().definition.objective

    def wait(is_going: Callable[[], bool]) -> None:
        # A borrowed service takes its pool with it when it ends.
        while is_going() and objective and (is_remote or client._has_pool_for(objective.name)):
            time.sleep(0.3)

    return _follow(study, watch, wait, pauses=True)


def _with_last_check(
    study: Study, checker: Checker, finish: Finish, progress: bool | None
) -> Finish:
    best = finish.status.best
    if finish.interrupted or not (best and best.last_check == "due"):
        return finish
    _say(f"{study.name}: checking the best setting by hand", progress)
    try:
        checker.check(study, best)
    except KeyboardInterrupt:
        return finish._replace(interrupted=True)
    return finish._replace(status=study._status_with_front())


def _upload(client: Client, matrices: Sequence[str]) -> None:
    # This import loads SciPy, which a study without a matrix need not wait for.
    from trimtab_workers.matrices.naming import portable

    for name in matrices:
        with portable(name) as path:
            client.upload(path)


def find_best(spec: StudySpec, progress: bool | None) -> Best:
    """Run the study for a Python caller: return its best setting, or raise."""
    status, interrupted, warnings, _ = run_study(spec, progress)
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
        study = _created(client, definition)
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
    if status.progress:
        # Suggestions are for the opening. A raised budget may have no room for more of them.
        start = start.without_suggested()
    for params in start.settings:
        study.enqueue(params)
    for params, size in start.at_small_sizes:
        study.enqueue(params, size=size)
    return study


def _created(client: Client, definition: Definition) -> Study:
    try:
        return client._create(definition)
    except InputError as error:
        # A service of an earlier release refuses this key, which only guides the search.
        if "build_parameters: unknown key" not in str(error):
            raise
    return client._create(definition.model_copy(update={"build_parameters": []}))
