"""Tuning a function in one call."""

import tempfile
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from trimtab._definition import definition_from
from trimtab._embedded import Location, remote_url
from trimtab._errors import InputError, Interrupted
from trimtab._progress import progress_display
from trimtab._running import Resources, require_best, run_study
from trimtab._space import Space
from trimtab_service.schemas import Best, Goal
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
    workers: int | None = None,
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
    """
    if not callable(function):
        raise InputError(f"function: {function!r:.100} cannot be called; pass the function itself")
    given = {"goal": goal, "baseline": baseline, "optimizer": optimizer, "seed": seed}
    definition = definition_from(
        given, name=name, space=space, trials=trials, seconds=seconds, **more
    )
    with ExitStack() as stack:
        if not (name or db or remote_url(server, db)):
            db = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="trimtab-")), "db")
        outcome = run_study(
            definition,
            FunctionObjective(function),
            Resources(server, db, ray, workers),
            stack.enter_context(progress_display(progress)),
            keeps_budget="budget" not in definition.model_fields_set,
        )
    if outcome.interrupted:
        raise Interrupted(outcome.status.best)
    return require_best(outcome.status)
