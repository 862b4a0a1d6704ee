"""Brings earlier results into a study."""

import hashlib
import json
import os
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from statistics import median_high
from typing import TYPE_CHECKING

from trimtab._sdk.errors import InputError, NoResultError
from trimtab_protocol.schemas import LARGEST_BATCH, Definition, Imported, Known, Result, TrialRecord

if TYPE_CHECKING:
    from trimtab._sdk.study import Study

_MOST_GUIDES = 200


def send(study: "Study", trials: Sequence[Known], key: str, *, is_foreign: bool = False) -> int:
    """How many were added. Sending the same `key` again adds none."""
    added = 0
    for start in range(0, len(trials), LARGEST_BATCH):
        batch = [known.model_dump() for known in trials[start : start + LARGEST_BATCH]]
        body = {"trials": batch, "request_id": f"{key}/{start}", "from_other_study": is_foreign}
        added += Imported.model_validate_json(study._request("POST", "/import", body)).added
    return added


def read_file(path: str | os.PathLike[str], definition: Definition) -> list[Known]:
    from trimtab._io.tables.reading import read_trials

    return read_trials(Path(path), definition)


def send_once(study: "Study", trials: Sequence[Known]) -> int:
    content = json.dumps([known.model_dump() for known in trials]).encode()
    return send(study, trials, hashlib.sha256(content).hexdigest())


def start_from(study: "Study", earlier: "Study") -> int:
    own, theirs = study.status(), earlier.status()
    if theirs.best is None:
        raise NoResultError(f"study {earlier.name!r} has no result to start from")
    if (own.definition.goal == "maximize") != (theirs.definition.goal == "maximize"):
        raise InputError(f"study {earlier.name!r} has the opposite goal; start from another")
    if not own.definition.space.keys() & theirs.definition.space.keys():
        raise InputError(f"study {earlier.name!r} shares no parameter with this one")
    runs: dict[str, list[TrialRecord]] = defaultdict(list)
    for trial in earlier.trials():
        if trial.state == "ok" and not trial.imported and max(trial.constraints, default=0) <= 0:
            runs[json.dumps(trial.params)].append(trial)
    sign = -1.0 if own.definition.goal == "maximize" else 1.0
    scores = {key: median_high(sign * (t.value or 0.0) for t in same) for key, same in runs.items()}
    # The confirmed best goes first, whatever single runs were luckier.
    best = json.dumps(theirs.best.params)
    scores[best] = min([sign * theirs.best.value, *scores.values()])
    ranked = sorted(scores, key=lambda key: (scores[key], key != best))[:_MOST_GUIDES]
    trials = [Known(params=json.loads(k), result=Result(value=sign * scores[k])) for k in ranked]
    return send(study, trials, f"from {theirs.created_at.isoformat()}", is_foreign=True)
