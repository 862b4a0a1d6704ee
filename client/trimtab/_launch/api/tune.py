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
from trimtab_protocol.schemas import Aggregate, Best, Definition, Direction, Goal, Size, validated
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
    sizes: Sequence[Size] | None = None,
    build_parameters: Sequence[str] | None = None,
    also: str | Sequence[str] | Mapping[str, Direction] | None = None,
    limits: Sequence[str] | None = None,
    optimizer: str | Mapping[str, Any] = "auto",
    seed: int | None = None,
    trials: int | None = None,
    seconds: float | None = None,
    cost: float | None = None,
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
    production: bool | None = None,
    exploration: float | None = None,
    objective: str | Mapping[str, Any] | None = None,
    start_from: str | None = None,
    results: Location | None = None,
    enqueue: Sequence[Mapping[str, Any]] = (),
    setup: Callable[[], Any] | None = None,
    load: Callable[..., Any] | None = None,
    prepare: Callable[..., Any] | None = None,
    check: Callable[..., Any] | None = None,
    warm_up: bool = True,
    workers: int | None = None,
    cpus_per_trial: int | Literal["all"] | None = None,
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
        name: The study's name. A named study is stored in `db`, and calling again resumes it.
        goal: "minimize", "maximize" or "fastest". With "fastest" the value is a time or another
            cost, so a slow run may be stopped early.
        noisy: Whether the value of a setting varies between runs. The default is true for
            "fastest", and otherwise false.
        unit: The value's unit, for display. The default is "s" for "fastest", and otherwise none.
        rules: Expressions that every setting must meet, such as `["block * tile <= 512"]`.
        forbidden: Combinations of values that are never tried.
        baseline: The setting that you use today. The speed-up is measured against it.
        inputs: Several inputs to find one setting for. Give any objects, in a list or a mapping by
            name, or give a pattern, a folder or a file that lists paths. Each run gets one input,
            as in `function(input, **params)`.
        held_out: The inputs that are kept for the final comparison, as a share or a list.
        aggregate: With "geometric", the default, all inputs count alike. With "total", long
            ones count more.
        sizes: Sizes of the problem, the smallest first. The last is the real one, and quick runs at
            the others guide the search. Each run gets one, as in `function(**params, size=size)`.
            If `load` or `prepare` takes the size, `function` need not.
        build_parameters: If you keep builds between runs, the parameters whose change takes a
            new one. The search then allows for the time that a build takes.
        also: Further goals to trade off, such as `{"peak_memory": "minimize"}`.
        limits: Bounds that the answer must keep, such as `["peak_memory <= 2e9"]`.
        optimizer: The search method's name, or `{"name": …}` with its options.
        seed: The seed of the search's random choices.
        trials: The most runs to make, repeats included. The default is 200.
        seconds: The most time to spend, from the first trial.
        cost: With the goal "fastest", stop when the runs' values add up to this.
        target: Stop once a setting reaches this value. If it is the only limit that you give, the
            default number of trials still applies.
        plateau: Stop after this many new settings without a gain.
        deadline: Stop at this time, which must include its time zone.
        unlimited: Set no limit on trials.
        settle_seconds: How long an unsettled comparison with the baseline may go on beyond
            those limits. It is 30 unless trials, cost or time is given, and then 0.
        budget: The keywords from `trials` to `settle_seconds`, as one mapping.
        timeout_seconds: Stop any run that takes longer than this.
        lease_seconds: How long a worker may be silent before its trial goes to another. The
            default is 30.
        caps: With False, slow runs finish even when they cannot win. A mapping sets `factor`,
            `initial` and `probes`, which say when a run is stopped.
        equality_tolerance: An equality constraint counts as met within this distance of 0. The
            default is 1e-4.
        production: Whether every run is real work. No run is then stopped, most get the best
            setting so far, and the search takes short steps from it.
        exploration: In production, the share of the time that may be lost to slower settings.
            The default is 0.1.
        objective: What a standing pool should run, by its name and arguments.
        start_from: The name of an earlier study, whose best settings are tried first.
        results: A file of earlier results, from trimtab, Optuna, Ray Tune or hyperfine.
        enqueue: Settings to try right after the baseline.
        setup: Runs once in each worker, untimed. What it returns, unless None, becomes the first
            argument of `prepare` or `function`. What a timed run changes in it is put back.
        load: Turns an input, such as a path, into what a run gets. It is untimed, and each slot
            keeps what it gives. If it has an argument `size`, it makes the data for each size. With
            sizes and no inputs, the size is its only argument.
        prepare: Runs untimed before each run, and gets the parameters, and `size` if it takes
            that. What it returns, unless None, becomes the first argument of `function`.
        check: Runs untimed after each run, and gets what `function` returned, and `size` if it
            has that argument. If it raises or returns False, the run fails.
        warm_up: Whether each worker makes an untimed call first. With False, a trial is exactly
            one call.
        workers: How many trials run at a time. The default is as many as fit on the cores.
        cpus_per_trial: The cores and library threads that each trial gets, or "all". If the
            function is timed, the default is what it uses by hand. Otherwise it is 1.
        gpus_per_trial: The GPUs that each trial has to itself.
        memory_per_trial: Fail a run that takes more memory than this, in bytes or as in "4G".
        db: An SQLite file or a PostgreSQL URL. The default is TRIMTAB_DB, or trimtab.db.
        server: The URL of a running service, to use in place of `db`.
        ray: The address of a Ray cluster to join.
        progress: Whether to show progress. By default it shows on a terminal and in a notebook.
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
