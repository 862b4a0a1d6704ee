"""Tuning a function in one call."""

import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from trimtab._launch.embedded import Location, remote_url
from trimtab._launch.progress import progress_display
from trimtab._launch.running import Resources, Start, logger, require_best, run_study
from trimtab._sdk.definition import definition_from
from trimtab._sdk.errors import Interrupted
from trimtab._sdk.space import Space
from trimtab_protocol.schemas import Best, Definition, Goal
from trimtab_workers.objective import Objective
from trimtab_workers.objectives.function import FunctionObjective


def tune(
    function: Callable[..., Any],
    space: Space,
    *,
    goal: Goal = "minimize",
    baseline: Mapping[str, Any] | None = None,
    trials: int | None = None,
    seconds: float | None = None,
    optimizer: str | Mapping[str, Any] = "auto",
    seed: int | None = None,
    name: str | None = None,
    start_from: str | None = None,
    results: Location | None = None,
    enqueue: Sequence[Mapping[str, Any]] = (),
    setup: Callable[[], Any] | None = None,
    prepare: Callable[..., Any] | None = None,
    check: Callable[[Any], Any] | None = None,
    warm_up: bool = True,
    workers: int | None = None,
    cpus_per_trial: int = 1,
    db: Location | None = None,
    server: str | None = None,
    ray: str | None = None,
    progress: bool | None = None,
    **more: Any,
) -> Best:
    """Find the best `params` for `function(**params)`, on Ray workers.

    Under the goal `fastest` the call is timed, and what it returns is ignored unless it is a
    `Result`. Otherwise it returns the value. A study with a `name` is kept in `db`, and calling
    again resumes it. `more` takes any other key of a study or of its budget. Progress is shown
    on a terminal unless `progress` says otherwise.

    The search can start from an earlier study, from a file of `results`, and with the settings in
    `enqueue`.

    Three steps are untimed. `setup()` runs once in each slot, and `prepare(**params)` before each
    run; what either returns, unless None, is the first argument of what follows. `check(returned)`
    fails a run by raising or returning False. Without `warm_up`, a trial is exactly one call.
    """
    more.setdefault("unit", "s" if goal == "fastest" else None)
    given = {"goal": goal, "baseline": baseline, "optimizer": optimizer, "seed": seed}
    definition = definition_from(
        given, name=name, space=space, trials=trials, seconds=seconds, **more
    )
    objective = FunctionObjective(function, setup, prepare, check, warm_up)
    conditional = [key for key, parameter in definition.space.items() if parameter.when]
    objective.require_callable(definition.space, conditional)
    return find_best(
        definition,
        objective,
        Resources(server, db, ray, workers, cpus_per_trial),
        Start(start_from, results, enqueue),
        progress,
        keeps_budget="budget" not in definition.model_fields_set,
    )


def find_best(
    definition: Definition,
    objective: Objective,
    resources: Resources,
    start: Start,
    progress: bool | None,
    *,
    keeps_budget: bool,
    files: Iterable[str] = (),
) -> Best:
    """Run the study. One that nothing could find again is kept in a temporary database."""
    with ExitStack() as stack:
        if not (
            definition.name or start.study or resources.db or remote_url(resources.server, None)
        ):
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="trimtab-"))
            resources = replace(resources, db=Path(folder, "db"))
        watch = stack.enter_context(progress_display(progress))
        outcome = run_study(
            definition,
            objective,
            resources,
            watch,
            keeps_budget=keeps_budget,
            files=files,
            start=start,
        )
    if outcome.interrupted:
        raise Interrupted(outcome.status.best)
    best = require_best(outcome.status)
    for warning in best.warnings:
        logger.warning(warning)
    return best
