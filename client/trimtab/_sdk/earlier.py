"""What one study has to offer another as a warm start."""

import json
from collections import defaultdict
from collections.abc import Callable, Sequence
from statistics import median_high

from trimtab._sdk.errors import InputError, NoResultError
from trimtab_protocol.expressions.meaning import test_of
from trimtab_protocol.expressions.syntax import parse
from trimtab_protocol.schemas import Definition, Known, Result, Status, TrialRecord
from trimtab_protocol.warnings import studies
from trimtab_protocol.warnings.base import warn

_MOST_SETTINGS = 200


def at_real_size(trials: Sequence[TrialRecord], definition: Definition) -> list[TrialRecord]:
    """The trials that say how fast a setting really is. Without sizes, that is all of them."""
    return [trial for trial in trials if trial.size in (None, definition.real_size)]


def best_settings(own: Definition, theirs: Status, trials: Sequence[TrialRecord]) -> list[Known]:
    if theirs.best is None:
        raise NoResultError(f"study {theirs.name!r} has no result to start from")
    if (own.goal == "maximize") != (theirs.definition.goal == "maximize"):
        raise InputError(f"study {theirs.name!r} has the opposite goal; start from another")
    if not own.space.keys() & theirs.definition.space.keys():
        raise InputError(f"study {theirs.name!r} shares no parameter with this one")
    runs: dict[str, list[TrialRecord]] = defaultdict(list)
    is_feasible = _feasibility(theirs.definition)
    for trial in at_real_size(trials, theirs.definition):
        if trial.state == "ok" and not trial.imported and is_feasible(trial):
            runs[json.dumps(trial.params)].append(trial)
    sign = -1.0 if own.goal == "maximize" else 1.0
    scores = {key: median_high(sign * (t.value or 0.0) for t in same) for key, same in runs.items()}
    if theirs.definition.inputs:
        # Values on unlike inputs cannot be compared, but the better a setting, the more it ran.
        scores = {
            key: sign * theirs.best.value + 1 / len(same) for key, same in runs.items() if same[1:]
        }
    # The confirmed best goes first, whatever single runs were luckier.
    best = json.dumps(theirs.best.params)
    if theirs.best.feasible:
        scores[best] = min([sign * theirs.best.value, *scores.values()])
    else:
        scores.pop(best, None)
    if not scores:
        warn(studies.NOTHING_TO_START_FROM(study=theirs.name))
    ranked = sorted(scores, key=lambda key: (scores[key], key != best))[:_MOST_SETTINGS]
    return [Known(params=json.loads(k), result=Result(value=sign * scores[k])) for k in ranked]


def _feasibility(definition: Definition) -> Callable[[TrialRecord], bool]:
    """Whether a run met the constraints, equalities and limits of its own study."""
    limits = [test_of(parse(text)) for text in definition.limits]

    def is_feasible(trial: TrialRecord) -> bool:
        gaps = (abs(each) - definition.equality_tolerance for each in trial.equalities)
        values = {"value": trial.value, **trial.metrics}
        is_met = all(residual <= 0 for residual in (*trial.constraints, *gaps))
        return is_met and all(holds(values) for holds in limits)

    return is_feasible
