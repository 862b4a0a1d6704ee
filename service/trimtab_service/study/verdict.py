"""The answer: which setting to use, how much it gains, and what to beware of."""

import math
from datetime import UTC, datetime
from statistics import median
from typing import Any

from trimtab_protocol.schemas import LARGEST_NUMBER, Best, Counts, Params, Speedup, Status
from trimtab_service.measure.ranking import CLEAR_GAP, Ranking
from trimtab_service.measure.speedup import paired_gain, typical_value
from trimtab_service.policy.rounds import Confirmation
from trimtab_service.space.setting import Setting
from trimtab_service.study.bounds import bound_advice
from trimtab_service.study.ledger import Ledger

_LOUD_TIMING = 0.03
# The first trials are spread widely, and show what a poor setting costs.
_FIRST_TRIALS, _POOR_QUANTILE = 200, 0.75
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
        warnings=ledger.warnings,
        best=best_of(ledger),
        definition=ledger.definition,
    )


def best_of(ledger: Ledger) -> Best | None:
    leader, confirmation, confirmed = ledger.ranking.leader, ledger.confirmation, None
    if leader is None:
        return _nearest_miss(ledger.ranking)
    if confirmation and (ledger.confirming or leader in (*confirmation.finalists, ledger.baseline)):
        confirmed = _confirmed(ledger, confirmation)
    setting, facts = confirmed or (leader, _from_search(ledger.ranking, leader, ledger.baseline))
    facts["warnings"] = _warnings(ledger, setting, facts)
    return Best(params=setting.params, feasible=True, **facts)


def fallback_of(ledger: Ledger) -> Params | None:
    """The setting for real work that gets no trial."""
    best = best_of(ledger)
    return best.params if best and best.feasible else ledger.definition.baseline


def _nearest_miss(ranking: Ranking) -> Best | None:
    if (setting := ranking.nearest_miss) is None:
        return None
    warning = (
        "No setting has met the constraints; this one misses them by "
        f"{ranking.of(setting).violation:.3g} in all. Loosen them, widen the space or raise the "
        "budget."
    )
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
    if baseline is not None:
        if len(pairs := confirmation.pairs()) < 2:
            return None
        gain, ratio = paired_gain(pairs, ranking.sign)
        speedup = ratio and Speedup(ratio=ratio.centre, low=ratio.low, high=ratio.high)
        if gain.centre < 0 and not ranking.of(baseline).violation:
            setting, speedup = baseline, speedup and _NO_GAIN
        reference = typical_value(ranking, confirmation.final_values(baseline)).centre
        is_proven = gain.low > 0
    values, known = confirmation.final_values(setting), ranking.of(setting)
    if len(values) < 2 or not math.isfinite(known.score) or known.violation:
        return None
    own = typical_value(ranking, values)
    if setting is ledger.baseline and baseline is None:
        reference, speedup = own.centre, _NO_GAIN
    return setting, {
        "value": own.centre,
        "samples": len(values),
        "interval": (own.low, own.high),
        "confirmed": confirmation.is_superseded or ledger.end is not None,
        "speedup": speedup,
        "baseline_value": reference,
        "gain_proven": is_proven,
    }


def _as_measured(ranking: Ranking, setting: Setting) -> float:
    """With no correction for the host."""
    return ranking.value_of(median(run.raw for run in ranking.of(setting).runs if run.is_finite))


def _warnings(ledger: Ledger, setting: Setting, facts: dict[str, Any]) -> list[str]:
    ranking, baseline, warnings = ledger.ranking, ledger.baseline, []
    latest = ledger.latest[baseline.key] if baseline and not ranking.of(baseline).samples else None
    if latest and latest.state in ("capped", "failed"):
        cause = (latest.result or {}).get("error") or "it hit its limit"
        warnings.append(
            f"The baseline did not finish ({cause.splitlines()[0][:200]}), so there is no "
            "speed-up to report."
        )
    if baseline and ranking.of(baseline).violation:
        warnings.append("The baseline does not meet the constraints, so the best may be slower.")
    if ledger.end and not facts["confirmed"]:
        warnings.append("The budget left no room to confirm this result. Raise it and run again.")
    if ledger.end and ranking.is_noise_measured and _noise_swamps(ledger, facts):
        size = format(ranking.noise, ".0%" if ranking.is_timing else ".3g")
        warnings.append(
            f"Noise swamps the differences: runs of one setting vary by {size}. Use a quieter "
            "machine, fewer workers, longer runs or a larger budget."
        )
    touched = ledger.space.bounds_touched(setting.params)
    advice = (bound_advice(ledger.definition, name, side) for name, side in touched)
    return [*warnings, *filter(None, advice)]


def _noise_swamps(ledger: Ledger, facts: dict[str, Any]) -> bool:
    ranking, leader = ledger.ranking, ledger.ranking.leader
    if facts["gain_proven"] or (ranking.is_timing and ranking.noise < _LOUD_TIMING):
        return False
    if facts["baseline_value"] is not None:
        return ranking.noise > 0
    values = sorted(
        ranking.outcome(t.setting).value for t in ledger.trials[:_FIRST_TRIALS] if t.result
    )
    poor = ranking.score_of(ranking.sign * values[int(_POOR_QUANTILE * len(values))])
    return leader is not None and poor - ranking.of(leader).score < CLEAR_GAP * ranking.noise
