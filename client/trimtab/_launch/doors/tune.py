"""Tuning a function in one call."""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from types import EllipsisType
from typing import Any, Literal

from trimtab._launch import subjects
from trimtab._launch.embedded import Location
from trimtab._launch.inputs import objects_of
from trimtab._launch.resources import Resources
from trimtab._launch.running import find_best
from trimtab._launch.spec import Asked, Start, StudySpec
from trimtab._sdk.definition import labelled_keys, spell_checked
from trimtab._sdk.space import Space
from trimtab_protocol.input_names import Inputs, input_keys
from trimtab_protocol.schemas import Aggregate, Best, Definition, Direction, Goal, validated
from trimtab_workers.objectives.function import FunctionObjective


@spell_checked
def tune(
    function: Callable[..., Any],
    space: Space,
    *,
    name: str | None = None,
    goal: Goal = "minimize",
    noisy: bool | None = None,
    unit: str | EllipsisType | None = ...,
    rules: Sequence[str] | None = None,
    forbidden: Sequence[Mapping[str, Any]] | None = None,
    baseline: Mapping[str, Any] | None = None,
    inputs: Inputs | Location | None = None,
    held_out: float | Sequence[Any] | None = None,
    aggregate: Aggregate | None = None,
    also: str | Sequence[str] | Mapping[str, Direction] | None = None,
    limits: Sequence[str] | None = None,
    optimizer: str | Mapping[str, Any] = "auto",
    seed: int | None = None,
    trials: int | None = None,
    seconds: float | None = None,
    target: float | None = None,
    plateau: int | None = None,
    deadline: datetime | str | None = None,
    unlimited: bool | None = None,
    settle_seconds: float | None = None,
    budget: Mapping[str, Any] | None = None,
    timeout_seconds: float | None = None,
    lease_seconds: float | None = None,
    caps: bool | Mapping[str, Any] | None = None,
    equality_tolerance: float | None = None,
    exploration: float | None = None,
    objective: str | Mapping[str, Any] | None = None,
    start_from: str | None = None,
    results: Location | None = None,
    enqueue: Sequence[Mapping[str, Any]] = (),
    setup: Callable[[], Any] | None = None,
    load: Callable[[Any], Any] | None = None,
    prepare: Callable[..., Any] | None = None,
    check: Callable[[Any], Any] | None = None,
    warm_up: bool = True,
    workers: int | None = None,
    cpus_per_trial: int | Literal["all"] = 1,
    gpus_per_trial: int = 0,
    memory_per_trial: int | str | None = None,
    db: Location | None = None,
    server: str | None = None,
    ray: str | None = None,
    progress: bool | None = None,
) -> Best:
    """Find the best `params` for `function(**params)`, on Ray workers.

    Args:
        function: Under the goal "fastest" its call is timed, and what it returns is ignored unless
            it is a `Result`. Otherwise it returns the value.
        space: Maps each parameter's name to a `Float`, an `Int`, a `Choice` or an `Ordinal`.
        name: A study with a name is kept in `db`, and calling again resumes it.
        goal: "minimize", "maximize", or "fastest" for a cost, whose slow runs may be stopped.
        noisy: Whether one setting can give different values; by default true for "fastest".
        unit: The value's unit, for display; by default "s" for "fastest", and otherwise none.
        rules: Expressions that every setting must make true, such as "block * tile <= 512".
        forbidden: Combinations of values that are never tried.
        baseline: Today's setting, which runs first and is the reference for the speed-up.
        inputs: A family to tune for: any objects, a mapping by name, or a pattern, folder or list
            file of paths. Each run gets one, as in `function(input, **params)`.
        held_out: The share of the inputs, or the list, that only the final comparison sees.
        aggregate: "geometric" lets each input count alike, and "total" by its cost.
        also: Further goals among the metrics, like {"peak_memory": "minimize"}.
        limits: Bounds on metrics that the answer must meet, like "peak_memory <= 2e9".
        optimizer: A method's name, or `{"name": …}` with its options.
        seed: Makes the search repeatable.
        trials: The most runs to make, repeats included; 200 by default.
        seconds: The most time to spend, from the first trial.
        target: Stop at a value this good. By itself it leaves the usual number of trials.
        plateau: Stop after this many new settings without a gain.
        deadline: Stop at this time, which must have a zone.
        unlimited: Set no limit on trials, as for tuning in production.
        settle_seconds: How long an unsettled comparison with the baseline may go on beyond
            those limits. It is 30 unless trials or a time limit are given, and then 0.
        budget: The seven keys above as one mapping.
        timeout_seconds: The fixed limit on one run.
        lease_seconds: How long a silent worker keeps a trial; 30 by default.
        caps: False lets slow runs finish; a mapping sets `factor`, `initial` and `probes`.
        equality_tolerance: An equality this near to 0 is met; 1e-4 by default.
        exploration: In production, the share of time that exploring may lose; 0.1 by default.
        objective: What a standing pool should run, by its name and arguments.
        start_from: The name of an earlier study, whose best settings are tried first.
        results: A CSV or JSON Lines file of earlier results.
        enqueue: Settings to try right after the baseline.
        setup: Runs once in each slot, untimed. What it returns, unless None, becomes the first
            argument of `prepare` or `function`.
        load: Turns an input, such as a path, into what a run gets. It is untimed, and each slot
            keeps what it gives.
        prepare: Runs untimed with the parameters before each run, and passes on a value likewise.
        check: Gets what `function` returned, untimed, and fails the run by raising or giving False.
        warm_up: If false, a trial is exactly one call.
        workers: Trials at a time; by default one for each core.
        cpus_per_trial: Cores, and library threads, for each trial; "all" gives it the machine.
        gpus_per_trial: GPUs that each trial has to itself.
        memory_per_trial: A run that takes more fails: a number of bytes, or text such as "4G".
        db: The database, as a path or a URL; by default TRIMTAB_DB, or trimtab.db.
        server: The URL of a running service, to use in place of `db`.
        ray: The address of a Ray cluster to join.
        progress: Whether to show progress; by default only on a terminal.
    """
    given, objects = dict(locals()), {} if inputs is None else objects_of(inputs)
    keys, labels = labelled_keys(given if inputs is None else given | input_keys(objects, held_out))
    keys["unit"] = unit
    if unit is ...:
        del keys["unit"]
    definition = validated(Definition, keys)
    resources = Resources(
        server, db, ray, workers, cpus_per_trial, gpus_per_trial, memory_per_trial
    )
    evaluated = FunctionObjective(function, setup, prepare, check, warm_up, labels, load=load)
    subject = subjects.function(evaluated, keys, definition, objects, resources)
    asked = Asked(
        keys, resources, Start(start_from, results, [labels.stored(each) for each in enqueue])
    )
    return find_best(StudySpec.of(asked, subject), progress)
