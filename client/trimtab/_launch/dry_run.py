"""One run of a study's objective, with no Ray and no service."""

import json
from contextlib import closing
from pathlib import Path

import numpy as np

from trimtab._cli.output import print_rows
from trimtab._io.tables.reading import read_trials
from trimtab._sdk import wording
from trimtab._sdk.errors import InputError, NoResultError
from trimtab_protocol.schemas import Definition, Params
from trimtab_service.space.space import Space
from trimtab_workers.objective import Objective
from trimtab_workers.sandbox.parcel import Parcel
from trimtab_workers.sandbox.sandbox import Sandbox

_MOST_DRAWS = 10_000


def dry_run(
    definition: Definition, objective: Objective, results: str | None, threads: int, as_json: bool
) -> None:
    known = read_trials(Path(results), definition) if results else []
    params = _setting(definition)
    is_cost = definition.goal == "fastest"
    with closing(Sandbox(Parcel.of(objective), is_cost=is_cost, threads=threads)) as sandbox:
        result = sandbox.evaluate(params, timeout=definition.timeout_seconds) or {}
    if result["status"] == "failed":
        raise NoResultError(f"the run of {wording.setting(params)} failed: {result.get('error')}")
    if as_json:
        print(json.dumps({"params": params, "result": result, "rows_to_import": len(known)}))
        return
    value = wording.quantity(float(result["value"]), definition)
    rows = [
        ("Baseline" if definition.baseline else "Setting", wording.setting(params, exact=True)),
        ("Value", value + (", without finishing" if result["status"] == "capped" else "")),
        ("Goal", definition.goal),
        *([("To import", f"{len(known):,} rows")] if results else []),
    ]
    print_rows([*rows, ("Dry run", "the file is in order, and nothing was stored")])


def _setting(definition: Definition) -> Params:
    """The baseline, or else the middle of the space, or else any setting that is allowed."""
    space = Space(definition.space, definition.forbidden)
    if definition.baseline is not None:
        return space.check(definition.baseline, "baseline")
    point, random = np.full(len(space.axes), 0.5), np.random.default_rng(0)
    for _ in range(_MOST_DRAWS):
        if space.key(point) is not None:
            return space.decode(point)
        point = random.random(len(space.axes))
    raise InputError("forbidden: no allowed setting was found; give a baseline")
