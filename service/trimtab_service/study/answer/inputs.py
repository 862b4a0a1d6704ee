"""What an answer says about its inputs: where it gains, where it loses, and what it holds for."""

import math
from collections.abc import Sequence
from typing import Any

from trimtab_protocol.schemas import LARGEST_NUMBER, ComparedInput
from trimtab_protocol.warnings import inputs as about_inputs
from trimtab_protocol.warnings.base import Message
from trimtab_service.measure.family.gain import FamilyGain
from trimtab_service.measure.ranking import Ranking
from trimtab_service.policy.family.rounds import FamilyConfirmation
from trimtab_service.space.setting import Setting
from trimtab_service.study.ledger import Ledger

_MOST_NAMED = 8


def compared_inputs(
    ledger: Ledger, challenger: Setting, confirmation: FamilyConfirmation, found: FamilyGain
) -> list[ComparedInput]:
    """Those of the comparison, and those on which both settings ran during the search."""
    ranking, sides = ledger.ranking, {}
    assert ranking.family is not None
    assert ledger.baseline is not None
    usual = {run.input: run.score for run in ranking.of(ledger.baseline).runs if run.samples}
    for run in ranking.of(challenger).runs:
        if run.input in usual and run.samples:
            level = ranking.family.levels[name := str(run.input)]
            first, second = (ranking.value_of(s + level) for s in (usual[name], run.score))
            sides[name] = first, second
    inputs = [
        ComparedInput(
            name=name, ratio=_ratio(ranking, *each), held_out=name in confirmation.held_out
        )
        for name, each in (sides | found.inputs).items()
    ]
    return sorted(inputs, key=lambda each: (each.ratio is None, each.ratio, each.name))


def input_warnings(ledger: Ledger, setting: Setting, facts: dict[str, Any]) -> list[Message]:
    ranking, family, warnings = ledger.ranking, ledger.ranking.family, []
    assert family is not None
    compared: list[ComparedInput] = facts.get("inputs", [])
    has_held = sum(each.held_out for each in compared) > 1
    slower = [
        f"{each.name} ({each.ratio:.2f}×{', in the search' * (has_held and not each.held_out)})"
        for each in compared
        if (each.ratio or 1) < 1
    ]
    if slower and setting is not ledger.baseline:
        word = "slower" if ranking.is_timing else "worse"
        warnings.append(about_inputs.SLOWER_ON_SOME(slower_or_worse=word, inputs=_listed(slower)))
    confirmation = ledger.confirmation
    if (
        facts["confirmed"]
        and isinstance(confirmation, FamilyConfirmation)
        and not confirmation.is_held_out
    ):
        warnings.append(about_inputs.TOO_FEW_HELD_OUT())
    trials = ledger.trials_of(ledger.baseline) if ledger.baseline else ()
    lost = {str(t.input) for t in trials if t.state in ("failed", "capped")} - {*family.unfinished}
    if lost:
        warnings.append(about_inputs.BASELINE_UNFINISHED(inputs=_listed(sorted(lost))))
    if family.unfinished:
        warnings.append(about_inputs.NOTHING_FINISHED(inputs=_listed(list(family.unfinished))))
    if ledger.end and (risky := ranking.risks(setting)):
        warnings.append(about_inputs.UNTESTED(inputs=_listed(risky)))
    return warnings


def levelled(ledger: Ledger, value: float, name: str | None) -> float | None:
    """A run's value as it would be on a typical input."""
    ranking = ledger.ranking
    if ranking.family is None or name is None or name not in ranking.family.levels:
        return None
    return ranking.value_of(ranking.score_of(value) - ranking.family.levels[name])


def _ratio(ranking: Ranking, first: float, second: float) -> float | None:
    if min(first, second) <= 0:
        return None
    ratio = min(first / second if ranking.sign > 0 else second / first, LARGEST_NUMBER)
    return 1.0 if math.isclose(ratio, 1.0) else ratio


def _listed(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {more:,} more" * (more > 0)
