"""What to beware of in an answer, and what to do about it."""

import math
from typing import Any

from trimtab_protocol.schemas import Status
from trimtab_protocol.warnings import answer, inputs, measuring, studies
from trimtab_protocol.warnings.base import Message
from trimtab_service.measure.ranking import CLEAR_GAP
from trimtab_service.policy.endings import DEADLINE_REACHED
from trimtab_service.policy.settling import seconds_to_settle
from trimtab_service.space.setting import Setting
from trimtab_service.study.answer.bounds import bound_advice
from trimtab_service.study.answer.inputs import input_warnings
from trimtab_service.study.ledger import Ledger

_LOUD_TIMING = 0.03
_SMALL_PEAK = 25e6
# The first trials are spread widely, and show what a poor setting costs.
FIRST_TRIALS, _POOR_QUANTILE = 200, 0.75


def warnings_for(ledger: Ledger, setting: Setting, facts: dict[str, Any]) -> list[Message]:
    ranking, baseline, warnings = ledger.ranking, ledger.baseline, []
    latest = ledger.latest[baseline.key] if baseline and not ranking.of(baseline).samples else None
    if latest and latest.state in ("capped", "failed"):
        cause = (latest.result or {}).get("error") or "it hit its limit"
        warnings.append(answer.BASELINE_UNFINISHED(reason=cause.splitlines()[0][:200]))
    if baseline and ranking.of(baseline).violation:
        warnings.append(answer.BASELINE_INFEASIBLE())
    if _has_small_peaks(ledger):
        warnings.append(measuring.SMALL_PEAKS())
    if ranking.family:
        warnings += input_warnings(ledger, setting, facts)
    if ledger.end and not facts["confirmed"]:
        warnings.append(answer.UNCONFIRMED())
        if (record := ranking.unproven_record()) and not ranking.family and record is not setting:
            ratio = ranking.value(setting) / ranking.value(record)
            warnings.append(answer.LONE_RECORD(id=ledger.first_trial(record).id, ratio=ratio))
    if ledger.end and ranking.is_noise_measured and _noise_swamps(ledger, facts):
        size = format(ranking.noise, ".0%" if ranking.is_timing else ".3g")
        warnings.append(measuring.NOISE(amount=size))
    if ledger.end and (comparison := facts.get("comparison")) and not comparison.settled:
        warnings.append(_unsettled(ledger, comparison.runs_needed))
    if facts.get("comparison") and not facts["gain_proven"]:
        return warnings
    touched = ledger.space.bounds_touched(setting.params)
    advice = (bound_advice(ledger.definition, name, side) for name, side in touched)
    return [*warnings, *filter(None, advice)]


def overspent(status: Status) -> Message | None:
    """What to say of a new budget that is less than the study has spent."""
    budget = status.definition.budget
    if budget.trials and status.progress > budget.trials:
        return studies.TRIALS_OVERSPENT(count=status.progress)
    if budget.seconds and status.elapsed_seconds > budget.seconds:
        return studies.SECONDS_OVERSPENT(count=math.ceil(status.elapsed_seconds))
    if budget.deadline and status.stop_reason == DEADLINE_REACHED:
        return studies.DEADLINE_PASSED()
    return None


def _has_small_peaks(ledger: Ledger) -> bool:
    """A command's peak starts at that of the process which started it."""
    objective = ledger.definition.objective
    if "peak_memory" not in ledger.goals.names or not objective or objective.name != "command":
        return False
    runs = (
        trial.result or {} for trial in ledger.first_trials(FIRST_TRIALS) if trial.state == "ok"
    )
    return any(run.get("metrics", {}).get("peak_memory", math.inf) < _SMALL_PEAK for run in runs)


def _unsettled(ledger: Ledger, runs: int) -> Message:
    if ledger.confirmation and not ledger.confirmation.may_go_on:
        return inputs.GAIN_VARIES()
    if not ledger.confirming:
        return answer.NOT_SETTLED_AFRESH(count=runs)
    progress, name = ledger.progress(None), ledger.definition.name
    seconds = math.ceil(seconds_to_settle(ledger.ranking, progress, ledger.confirming, runs // 2))
    if progress.budget.deadline:
        return answer.NOT_SETTLED_BY_DEADLINE(count=runs, study=name, seconds=seconds)
    return answer.NOT_SETTLED(count=runs, study=name, seconds=seconds)


def _noise_swamps(ledger: Ledger, facts: dict[str, Any]) -> bool:
    ranking, leader = ledger.ranking, ledger.ranking.leader
    is_settled = facts.get("comparison") and facts["comparison"].settled
    if facts["gain_proven"] or is_settled or (ranking.is_timing and ranking.noise < _LOUD_TIMING):
        return False
    if facts["baseline_value"] is not None:
        gap = ranking.score_of(facts["baseline_value"]) - ranking.score_of(facts["value"])
        return gap < CLEAR_GAP * ranking.noise and ranking.noise > 0
    values = sorted(
        ranking.outcome(t.setting).value for t in ledger.first_trials(FIRST_TRIALS) if t.result
    )
    poor = ranking.score_of(ranking.sign * values[int(_POOR_QUANTILE * len(values))])
    return leader is not None and poor - ranking.of(leader).score < CLEAR_GAP * ranking.noise
