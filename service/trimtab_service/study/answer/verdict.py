"""The answer: which setting to use, what it changes, and how much it gains."""

import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from statistics import fmean
from typing import NamedTuple

from trimtab_protocol.petsc_options import Spelling
from trimtab_protocol.schemas import (
    LARGEST_NUMBER,
    Best,
    ChangedParameter,
    ComparedInput,
    Confirmed,
    Counts,
    Params,
    Speedup,
    Status,
)
from trimtab_protocol.warnings import answer, winner
from trimtab_service.measure.comparison import Gain
from trimtab_service.measure.intervals import RISK, trimmed_mean
from trimtab_service.measure.ranking import Ranking
from trimtab_service.measure.readings import Task
from trimtab_service.measure.runs import Observation
from trimtab_service.policy.ablation import changed
from trimtab_service.policy.rounds import ANYTIME_RISK, Confirmation
from trimtab_service.space.space import Setting
from trimtab_service.study.answer.warnings import warnings_for
from trimtab_service.study.state import State

_NO_GAIN = Speedup(ratio=1.0, low=1.0, high=1.0)


class Verdict(NamedTuple):
    """The answer without its warnings, and the confirmation and the gain that it rests on."""

    setting: Setting
    best: Best
    confirmation: Confirmation | None = None
    gain: Gain | None = None

    def values(self, baseline: Setting | None) -> dict[Setting, float]:
        """The values that it states, for the charts to agree. Held-out tasks have another scale."""
        if self.confirmation and self.confirmation.design.is_sample:
            return {}
        stated = {baseline: self.best.baseline_value, self.setting: self.best.value}
        return {s: value for s, value in stated.items() if s and value is not None}


def status_of(state: State, created_at: float, elapsed: float) -> Status:
    return Status(
        name=str(state.definition.name),
        state=state.phase,
        stop_reason=state.end.reason if state.end else None,
        error=state.last_error,
        counts=Counts.model_validate(state.counts),
        imported=state.imported.total(),
        created_at=datetime.fromtimestamp(created_at, UTC),
        elapsed_seconds=elapsed,
        cost_spent=min(state.cost_spent, LARGEST_NUMBER),
        saved_by_caps=min(state.caps.saved, LARGEST_NUMBER),
        warnings=[*state.warnings],
        best=best_of(state),
        definition=state.definition,
    )


def best_of(state: State) -> Best | None:
    if (verdict := verdict_of(state, has_ended=state.end is not None)) is None:
        return _nearest_miss(state)
    setting, best, confirmation, gain = verdict
    runs = state.real_runs("ok", "capped")
    spelling = Spelling.of(state.definition)
    shares = confirmation.shares if confirmation else {}
    warnings = warnings_for(state, setting, best, confirmation, gain)
    best = _as_checked(state, setting, best.model_copy(update={"warnings": warnings}))
    return best.model_copy(
        update={
            "options": spelling.text(setting.params) if spelling else None,
            "changes": _changes(setting, state.baseline, shares, is_proven=best.gain_proven),
            "disturbed": state.spending.disturbed / max(1, runs),
        }
    )


def _as_checked(state: State, setting: Setting, best: Best) -> Best:
    """The answer, with what the program that ran the trials has said of their results."""
    if state.checked is None:
        return best
    check, found = state.checked.check, list[str]()
    # A user may take the answer without a proven gain, so it has to have done the work too.
    has_baseline = best.baseline_value is not None or best.comparison is not None
    replaces_baseline = setting is not state.baseline and has_baseline
    is_wanted = best.gain_proven or (replaces_baseline and state.end is not None)
    line, outcome = check.method, check.last_check if is_wanted else None
    if check.params is None:
        if outcome == "due" and state.end:
            found = [winner.CHECK_DUE(study=state.definition.name)]
    elif check.params == best.params and state.checked.trials == state.count:
        line, found = f"{check.method} {check.finding}".strip(), check.warnings
        best = _reaching(best, check.ratio)
    else:
        outcome = None
    return best.model_copy(
        update={
            "checked": line,
            "last_check": outcome,
            "gain_proven": best.gain_proven and outcome not in ("due", "failed"),
            "warnings": [*found, *best.warnings],
        }
    )


def _reaching(best: Best, ratio: float | None) -> Best:
    """The answer with an interval that also holds the gain which was measured by hand."""
    stated = best.speedup
    if not (ratio and stated and stated.low and best.comparison):
        return best
    ends = {"low": min(stated.low, ratio), "high": stated.high and max(stated.high, ratio)}
    wider = stated.model_copy(update=ends)
    comparison = best.comparison.model_copy(update={"speedup": wider})
    return best.model_copy(update={"speedup": wider, "comparison": comparison})


def verdict_of(state: State, *, has_ended: bool) -> Verdict | None:
    """The latest confirmation's word, if that still stands, or else the search's."""
    ranking, current = state.ranking, state.confirmation
    if (incumbent := ranking.incumbent) is None:
        return None
    confirmations = [current, state.earlier_confirmation] if has_ended else []
    if current and not has_ended and (state.confirming or current.has_seen(incumbent)):
        confirmations = [current]
    for confirmation in filter(None, confirmations):
        if verdict := _confirmed(state, confirmation, has_ended=has_ended):
            return verdict
    if state.simplest_tie and ranking.may_equal(state.simplest_tie, incumbent):
        incumbent = state.simplest_tie
    # A large gain must not be lost for want of a repeat. Real work still waits for one.
    record = ranking.clear_record() if ranking.is_timing and not state.in_production else None
    if record and ranking.is_safe(record):
        incumbent = record
    return Verdict(incumbent, _from_search(ranking, incumbent, state.baseline))


def fallback_of(state: State) -> Params | None:
    """The setting for real work that gets no trial."""
    verdict = verdict_of(state, has_ended=state.end is not None)
    return verdict.best.params if verdict else state.definition.baseline


def _nearest_miss(state: State) -> Best | None:
    ranking = state.ranking
    if (setting := ranking.nearest_miss) is None:
        return None
    results = (trial.result for trial in state.trials_of(setting) if trial.state == "ok")
    broken = (state.goals.broken(r.value or 0.0, r.metrics) for r in results if r)
    limits = [f"{text} ({figures})" for text, figures in next(filter(None, broken), {}).items()]
    miss = " and ".join(limits) or f"them by {ranking.of(setting).violation:.3g} in all"
    warnings = [answer.NOTHING_FEASIBLE(limits=miss)]
    return _from_search(ranking, setting, None).model_copy(
        update={"feasible": False, "interval": None, "confirmed": False, "warnings": warnings}
    )


def _from_search(ranking: Ranking, setting: Setting, baseline: Setting | None) -> Best:
    is_exact, value = not ranking.is_uncertain, ranking.value(setting)
    reference, speedup = None, None
    if baseline is not None and math.isfinite(ranking.of(baseline).score):
        reference = ranking.value(baseline)
        if (ratio := _ratio(ranking, reference, value)) is not None:
            bound = ratio if is_exact else None
            speedup = Speedup(ratio=ratio, low=bound, high=bound)
    return Best(
        params=setting.params,
        value=value,
        samples=ranking.of(setting).samples,
        interval=(value, value) if is_exact else None,
        feasible=True,
        confirmed=is_exact,
        speedup=speedup,
        baseline_value=reference,
        gain_proven=is_exact and reference is not None and ranking.sign * (reference - value) > 0,
        warnings=[],
    )


def _confirmed(state: State, confirmation: Confirmation, *, has_ended: bool) -> Verdict | None:
    ranking, setting, baseline = state.ranking, confirmation.challenger, confirmation.baseline
    if setting is None or not ranking.of(setting).is_usable:
        return None
    runs, gain = confirmation.finished_runs(setting), None
    if baseline is None:
        if len(runs) < 2:
            return None
        value, interval = _typical_value(ranking, runs, is_corrected=True)
        is_baseline = setting is state.baseline
        reference, speedup = (value, _NO_GAIN) if is_baseline else (None, None)
        comparison, inputs = None, []
    else:
        if (gain := confirmation.gain(is_over=has_ended or confirmation.has_ended)) is None:
            return None
        comparison, inputs = _comparison(confirmation, gain), _inputs(state, confirmation, gain)
        (reference, value), speedup, side = gain.whole, comparison.speedup, 1
        if gain.interval.centre < 0 and ranking.of(baseline).is_usable:
            setting, value, speedup, side = baseline, reference, speedup and _NO_GAIN, 0
        pairs = confirmation.paired_runs()
        runs = [pairs[at][side] for at in gain.counted if pairs[at][side].kind == "finished"]
        if confirmation.is_short:
            runs = confirmation.finished_runs(setting)
        if not runs:
            return None
        _, interval = _typical_value(ranking, runs, is_corrected=gain.is_corrected)
    best = Best(
        params=setting.params,
        value=value,
        samples=len(runs),
        interval=interval,
        feasible=True,
        confirmed=confirmation.is_superseded or has_ended,
        speedup=speedup,
        # A baseline that has never finished has only a bound.
        baseline_value=reference if gain is None or math.isfinite(gain.interval.high) else None,
        gain_proven=gain is not None and gain.is_proven,
        warnings=[],
        comparison=comparison,
        inputs=inputs,
    )
    return Verdict(setting, best, confirmation, gain)


def _comparison(confirmation: Confirmation, gain: Gain) -> Confirmed:
    assert confirmation.challenger is not None
    needs_more = confirmation.gains_from_repeats and not gain.is_settled
    return Confirmed(
        challenger=confirmation.challenger.params,
        speedup=_speedup(gain),
        pairs=len(gain.each),
        pairs_set_aside=len(gain.each) - len(gain.counted),
        settled=gain.is_settled,
        runs_needed=2 * gain.pairs_needed(ANYTIME_RISK) if needs_more else 0,
    )


def _speedup(gain: Gain) -> Speedup | None:
    if (ratio := gain.ratio) is None:
        return None
    high = ratio.high if math.isfinite(gain.interval.high) else None
    return Speedup(ratio=ratio.centre, low=ratio.low, high=high, at_least=gain.is_bound)


def _typical_value(
    ranking: Ranking, runs: Sequence[Observation], *, is_corrected: bool
) -> tuple[float, tuple[float, float] | None]:
    """The runs' typical value, and its interval unless they ran on tasks that differ."""
    levels, by_task = ranking.levels, dict[Task, list[float]]()
    for run in runs:
        value = run.reading.undisturbed if is_corrected else run.reading.value
        by_task.setdefault(run.task, []).append(value)
    if len(by_task) > 1:
        scores = (levels.score(fmean(values)) for values in by_task.values())
        return levels.value(levels.mean(scores)), None
    estimate = trimmed_mean([levels.score(value) for value in by_task[runs[0].task]])
    centre, *ends = map(levels.value, estimate.planned(RISK))
    return centre, (min(ends), max(ends)) if estimate.kept > 1 else None


def _inputs(state: State, confirmation: Confirmation, gain: Gain) -> list[ComparedInput]:
    """The inputs of the comparison, and those on which both settings ran during the search."""
    ranking, value = state.ranking, state.ranking.levels.value
    assert confirmation.challenger is not None
    assert confirmation.baseline is not None
    own, usual = (ranking.of(s).scores for s in (confirmation.challenger, confirmation.baseline))
    sides = {task: (value(usual[task]), value(own[task])) for task in own if task in usual}
    inputs = [
        ComparedInput(
            name=task, ratio=_ratio(ranking, *each), held_out=task in ranking.tasks.held_out
        )
        for task, each in (sides | gain.sides).items()
        if task is not None
    ]
    return sorted(inputs, key=lambda each: (each.ratio is None, each.ratio, each.name))


def _ratio(ranking: Ranking, reference: float, value: float) -> float | None:
    if min(reference, value) <= 0:
        return None
    return min(reference / value if ranking.sign > 0 else value / reference, LARGEST_NUMBER)


def _changes(
    setting: Setting, baseline: Setting | None, shares: Mapping[str, float], *, is_proven: bool
) -> list[ChangedParameter]:
    params, usual = setting.params, baseline.params if baseline else {}
    names = changed(params, usual if baseline else None)
    names.sort(key=lambda name: -shares.get(name, -1.0))
    if not is_proven:
        shares = {}
    elif len(names) == 1:
        shares = {names[0]: 1.0}
    return [
        ChangedParameter.model_validate(
            {"name": name, "from": usual.get(name), "to": params[name], "share": shares.get(name)}
        )
        for name in names
    ]
