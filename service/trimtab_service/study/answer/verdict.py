"""The answer: which setting to use, what it changes, and how much it gains."""

import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from statistics import median
from typing import Any

from trimtab_protocol.petsc_options import Spelling
from trimtab_protocol.schemas import (
    LARGEST_NUMBER,
    Best,
    ChangedParameter,
    Confirmed,
    Counts,
    Params,
    Speedup,
    Status,
)
from trimtab_protocol.warnings import answer as answer_warnings
from trimtab_service.measure.intervals import RISK, Interval, trimmed_mean
from trimtab_service.measure.ranking import Ranking
from trimtab_service.measure.readings import Reading
from trimtab_service.measure.speedup import Gain, typical_values
from trimtab_service.policy.ablation import changed
from trimtab_service.policy.family.rounds import FamilyConfirmation
from trimtab_service.policy.rounds import ANYTIME_RISK, Confirmation
from trimtab_service.space.setting import Setting
from trimtab_service.study.answer.advice import warnings_for
from trimtab_service.study.answer.inputs import compared_inputs
from trimtab_service.study.ledger import Ledger

_NO_GAIN = Speedup(ratio=1.0, low=1.0, high=1.0)


def status_of(ledger: Ledger, created_at: float, elapsed: float) -> Status:
    return Status(
        name=str(ledger.definition.name),
        state=ledger.state,
        stop_reason=ledger.end[1] if ledger.end else None,
        error=ledger.last_error,
        counts=Counts.model_validate(ledger.counts),
        imported=ledger.imported.total(),
        created_at=datetime.fromtimestamp(created_at, UTC),
        elapsed_seconds=elapsed,
        saved_by_caps=min(ledger.caps.saved, LARGEST_NUMBER),
        warnings=[*ledger.warnings],
        best=best_of(ledger),
        definition=ledger.definition,
    )


def best_of(ledger: Ledger) -> Best | None:
    ranking, confirmation, confirmed = ledger.ranking, ledger.confirmation, None
    if (leader := ranking.leader) is None:
        return _nearest_miss(ledger)
    if confirmation and (
        ledger.confirming or ledger.end or _has_seen(ledger, confirmation, leader)
    ):
        confirmed = _answer_of(ledger, confirmation)
    if not confirmed and ledger.end and (confirmation := ledger.earlier_confirmation):
        confirmed = _answer_of(ledger, confirmation)
    if ledger.simplest_tie and ranking.may_equal(ledger.simplest_tie, leader):
        leader = ledger.simplest_tie
    setting, facts = confirmed or (leader, _from_search(ranking, leader, ledger.baseline))
    shares = confirmation.shares if confirmation and confirmed else {}
    runs = sum(ledger.counts[state] - ledger.imported[state] for state in ("ok", "capped"))
    facts["warnings"] = [*facts.get("warnings", ()), *warnings_for(ledger, setting, facts)]
    is_earlier = confirmed and confirmation and confirmation.is_superseded
    if is_earlier and confirmation and not _has_seen(ledger, confirmation, leader):
        facts["warnings"].append(answer_warnings.UNCONFIRMED_LEADER())
    spelling = Spelling.of(ledger.definition)
    return Best(
        params=setting.params,
        options=spelling.text(setting.params) if spelling else None,
        feasible=True,
        changes=_changes(setting, ledger.baseline, shares),
        disturbed=ledger.spending.disturbed / max(1, runs),
        **facts,
    )


def fallback_of(ledger: Ledger) -> Params | None:
    """The setting for real work that gets no trial."""
    best = best_of(ledger)
    return best.params if best and best.feasible else ledger.definition.baseline


def _has_seen(ledger: Ledger, confirmation: Confirmation, setting: Setting) -> bool:
    return setting in (
        *confirmation.finalists,
        confirmation.winner(ledger.ranking),
        ledger.baseline,
    )


def _answer_of(ledger: Ledger, confirmation: Confirmation) -> tuple[Setting, dict[str, Any]] | None:
    if isinstance(confirmation, FamilyConfirmation):
        return _confirmed_on_inputs(ledger, confirmation)
    return _confirmed(ledger, confirmation)


def _nearest_miss(ledger: Ledger) -> Best | None:
    ranking = ledger.ranking
    if (setting := ranking.nearest_miss) is None:
        return None
    results = (trial.result for trial in ledger.trials_of(setting) if trial.state == "ok")
    broken = (ledger.goals.broken(r["value"], r.get("metrics", {})) for r in results if r)
    limits = [f"{text} ({figures})" for text, figures in next(filter(None, broken), {}).items()]
    miss = " and ".join(limits) or f"them by {ranking.of(setting).violation:.3g} in all"
    warning = answer_warnings.NOTHING_FEASIBLE(limits=miss)
    facts = _from_search(ranking, setting, None) | {"interval": None, "confirmed": False}
    return Best(params=setting.params, feasible=False, warnings=[warning], **facts)


def _from_search(ranking: Ranking, setting: Setting, baseline: Setting | None) -> dict[str, Any]:
    is_exact, value = not ranking.is_noisy, _as_measured(ranking, setting)
    reference, speedup, is_better = None, None, False
    if baseline is not None and math.isfinite(ranking.of(baseline).score):
        reference = _as_measured(ranking, baseline)
        is_better = ranking.sign * (reference - value) > 0
        if min(costs := (ranking.value(baseline), ranking.value(setting))) > 0:
            before, after = costs if ranking.sign > 0 else costs[::-1]
            ratio = min(before / after, LARGEST_NUMBER)
            bound = ratio if is_exact else None
            speedup = Speedup(ratio=ratio, low=bound, high=bound)
    return {
        "value": value,
        "samples": ranking.of(setting).samples,
        "interval": (value, value) if is_exact else None,
        "confirmed": is_exact,
        "speedup": speedup,
        "baseline_value": reference,
        "gain_proven": is_exact and is_better,
    }


def _confirmed(ledger: Ledger, confirmation: Confirmation) -> tuple[Setting, dict[str, Any]] | None:
    ranking, baseline = ledger.ranking, confirmation.baseline
    setting, speedup, reference, is_proven = confirmation.winner(ranking), None, None, False
    comparison, gain = None, None
    if baseline is not None:
        is_over = ledger.end is not None and not confirmation.is_superseded
        if (gain := confirmation.gain(ranking.sign, is_over=is_over)) is None:
            return None
        comparison = _comparison(setting, gain)
        speedup, is_proven = comparison.speedup, gain.is_proven
        if gain.interval.centre < 0 and not ranking.of(baseline).violation:
            setting, speedup = baseline, speedup and _NO_GAIN
        reference = _typical_value(ranking, confirmation.readings(baseline), gain).centre
    readings, known = confirmation.readings(setting), ranking.of(setting)
    if len(readings) < 2 or not math.isfinite(known.score) or known.violation:
        return None
    own = _typical_value(ranking, readings, gain)
    if setting is ledger.baseline and baseline is None:
        reference, speedup = own.centre, _NO_GAIN
    return setting, {
        "value": own.centre,
        "samples": len(readings),
        "interval": (own.low, own.high),
        "confirmed": confirmation.is_superseded or ledger.end is not None,
        "speedup": speedup,
        "baseline_value": reference,
        "gain_proven": is_proven,
        "comparison": comparison,
        "warnings": [gain.caution] if gain and gain.caution else [],
    }


def _confirmed_on_inputs(
    ledger: Ledger, confirmation: FamilyConfirmation
) -> tuple[Setting, dict[str, Any]] | None:
    """Values are means over the inputs compared. Those differ too much for an interval."""
    ranking, baseline = ledger.ranking, confirmation.baseline
    setting = confirmation.winner(ranking)
    if not ranking.of(setting).is_usable or not (samples := len(confirmation.readings(setting))):
        return None
    facts = {"samples": samples, "confirmed": confirmation.is_superseded or ledger.end is not None}
    if baseline is None:
        return setting, _from_search(ranking, setting, ledger.baseline) | facts
    if (found := confirmation.by_input(ranking.sign)) is None:
        return None
    comparison, (reference, value) = _comparison(setting, found.gain), found.whole
    if not (confirmation.may_go_on or comparison.settled):
        comparison = comparison.model_copy(update={"runs_needed": 0})
    speedup, inputs = comparison.speedup, compared_inputs(ledger, setting, confirmation, found)
    if found.gain.interval.centre <= 0 and ranking.of(baseline).is_usable:
        setting, speedup, value = baseline, speedup and _NO_GAIN, reference
    return setting, facts | {
        "value": value,
        "interval": None,
        "speedup": speedup,
        "baseline_value": reference,
        "gain_proven": found.gain.is_proven,
        "comparison": comparison,
        "inputs": inputs,
    }


def _comparison(challenger: Setting, gain: Gain) -> Confirmed:
    ratio = gain.ratio
    return Confirmed(
        challenger=challenger.params,
        speedup=ratio and Speedup(ratio=ratio.centre, low=ratio.low, high=ratio.high),
        pairs=gain.pairs,
        pairs_set_aside=gain.pairs - gain.counted,
        settled=gain.is_settled,
        runs_needed=0 if gain.is_settled else 2 * gain.pairs_needed(ANYTIME_RISK),
    )


def _typical_value(ranking: Ranking, readings: Sequence[Reading], gain: Gain | None) -> Interval:
    values = typical_values(readings, is_corrected=gain is None or gain.is_corrected)
    estimate = trimmed_mean(list(map(ranking.score_of, values)))
    centre, *ends = map(ranking.value_of, estimate.planned(RISK))
    return Interval(centre, *sorted(ends))


def _changes(
    setting: Setting, baseline: Setting | None, shares: Mapping[str, float]
) -> list[ChangedParameter]:
    params, usual = setting.params, baseline.params if baseline else {}
    names = sorted(
        changed(params, usual if baseline else None), key=lambda name: -shares.get(name, -1.0)
    )
    shares = {names[0]: 1.0} if len(names) == 1 else shares
    return [
        ChangedParameter.model_validate(
            {"name": name, "from": usual.get(name), "to": params[name], "share": shares.get(name)}
        )
        for name in names
    ]


def _as_measured(ranking: Ranking, setting: Setting) -> float:
    """With no correction for the host, unless it is a mean over inputs."""
    if ranking.family:
        return ranking.value(setting)
    return ranking.value_of(median(run.raw for run in ranking.of(setting).runs if run.is_finite))
