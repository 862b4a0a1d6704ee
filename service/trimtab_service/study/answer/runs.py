"""Single runs for the charts: the confirming pairs, and what runs reported on their way."""

import math
from collections.abc import Sequence
from typing import TypeVar

from trimtab_protocol.schemas import Best, ConfirmingPair, ConfirmingRun, ProgressCurve
from trimtab_service.measure.intervals import LARGEST_LOGARITHM
from trimtab_service.measure.observation import Observation
from trimtab_service.measure.readings import DISTURBED
from trimtab_service.measure.speedup import pair_gains
from trimtab_service.study.ledger import Ledger
from trimtab_service.study.trials import TrialEntry

_MOST_PAIRS, _MOST_CURVES, _MOST_STEPS = 200, 80, 60

Item = TypeVar("Item")


def confirming_pairs(ledger: Ledger, best: Best | None) -> list[ConfirmingPair]:
    """The pairs behind the answer's speed-up."""
    if not (runs := _paired_runs(ledger, best)):
        return []
    readings = [(first.reading, second.reading) for first, second in runs]
    ratios: Sequence[float | None] = [None] * len(runs)
    counted = set(range(len(runs)))
    if all(reading.value > 0 for pair in readings for reading in pair):
        gains, calm = pair_gains(readings, ledger.ranking.sign)
        ratios = [math.exp(min(gain, LARGEST_LOGARITHM)) for gain in gains]
        # On several inputs every pair counts, since each may be the only one of its input.
        counted = counted if ledger.ranking.family else set(calm)
    return [
        ConfirmingPair(
            number=at + 1,
            baseline=_shown(first),
            challenger=_shown(second),
            input=first.input,
            ratio=ratios[at],
            set_aside=at not in counted,
        )
        for at, (first, second) in evenly(list(enumerate(runs)), _MOST_PAIRS)
    ]


def progress_curves(
    trials: Sequence[TrialEntry], marked: Sequence[TrialEntry]
) -> list[ProgressCurve]:
    """An even sample of the trials' curves, and those of the `marked` ones in any case."""
    sample = evenly([trial for trial in trials if trial.curve], _MOST_CURVES)
    return [
        ProgressCurve(
            trial=trial.id,
            steps=evenly(trial.curve.steps, _MOST_STEPS),
            values=evenly(trial.curve.values, _MOST_STEPS),
        )
        for trial in sorted({*sample, *marked}, key=lambda trial: trial.id)
        if trial.curve
    ]


def evenly(items: Sequence[Item], most: int) -> list[Item]:
    """With the first and the last."""
    if len(items) <= most:
        return list(items)
    return [items[at * (len(items) - 1) // (most - 1)] for at in range(most)]


def _paired_runs(ledger: Ledger, best: Best | None) -> list[tuple[Observation, Observation]]:
    """The answer may rest on the confirmation before the present one."""
    if best is None or (comparison := best.comparison) is None:
        return []
    for confirmation in filter(None, (ledger.confirmation, ledger.earlier_confirmation)):
        runs = confirmation.paired_runs()
        if len(runs) == comparison.pairs and runs[0][1].setting.params == comparison.challenger:
            return runs
    return []


def _shown(run: Observation) -> ConfirmingRun:
    value, disturbance, _ = run.reading
    return ConfirmingRun(
        trial=run.trial, value=value, disturbance=disturbance, disturbed=disturbance >= DISTURBED
    )
