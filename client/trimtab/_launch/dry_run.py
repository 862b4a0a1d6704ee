"""One run of a study's objective, with no Ray and no service."""

import itertools
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from trimtab._io.tables.reading import read_trials
from trimtab._launch.slots import WarningLog
from trimtab._launch.spec import StudySpec
from trimtab._sdk import wording
from trimtab._sdk.errors import InputError, NoResultError
from trimtab_protocol.schemas import Definition, Params
from trimtab_service.errors import Invalid
from trimtab_service.measure.goals import Goals
from trimtab_service.space.space import Space
from trimtab_workers.objective import Task
from trimtab_workers.pool.cpus import usable_cores
from trimtab_workers.sandbox.pickling import PickledObjective
from trimtab_workers.sandbox.sandbox import Sandbox

_MOST_DRAWS = 10_000


def dry_run(spec: StudySpec) -> dict[str, Any]:
    definition, results = spec.definition, spec.start.results
    allotment, warnings = spec.resources.allotment_by_hand(usable_cores()), WarningLog()
    spec.resources.require_gpus()
    warnings.add_all(spec.subject.warnings())
    known = read_trials(Path(results), definition) if results else []
    params, pickled = first_setting(definition), PickledObjective.of(spec.subject.objective)
    is_cost, devices = definition.goal == "fastest", [str(n) for n in range(allotment.gpus)]
    with closing(Sandbox(pickled, allotment, is_cost=is_cost, devices=devices)) as sandbox:
        task = Task(next(iter(definition.inputs), None), definition.real_size)
        timeout = definition.timeout_seconds
        result = sandbox.evaluate(params, None, timeout, task=task, advise=lambda *_: False) or {}
    warnings.add_all(sandbox.warnings.values())
    if result["status"] == "failed":
        raise NoResultError(f"the run of {wording.setting(params)} failed: {result.get('error')}")
    try:
        Goals(definition).require(result.get("metrics", {}))
    except Invalid as error:
        raise InputError(str(error)) from None
    found = {"params": params, "result": result, "rows_to_import": len(known)}
    return found | {key: each for key, each in task._asdict().items() if each}


def first_setting(definition: Definition) -> Params:
    """The baseline, or else the middle of the space, or else any setting that is allowed."""
    space = Space.of(definition)
    if definition.baseline is not None:
        return space.check(definition.baseline, "baseline")
    middle = filter(space.allows, [np.full(len(space.axes), 0.5)])
    points = itertools.chain(middle, space.samples(np.random.default_rng(0), _MOST_DRAWS))
    if (point := next(points, None)) is None:
        raise InputError("no allowed setting was found; give a baseline")
    return space.decode(point)
