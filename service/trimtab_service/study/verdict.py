"""The answer: which setting to use, how much it gains, and what to beware of."""

import math
from statistics import median
from typing import Any

from trimtab_protocol.schemas import LARGEST_NUMBER, Best, Params, Speedup
from trimtab_service.measure.noise import Interval, interval
from trimtab_service.policy.rounds import Confirmation
from trimtab_service.study.ledger import Ledger
from trimtab_service.study.trials import Setting

_LOUD_TIMING = 0.03


def best_of(ledger: Ledger) -> Best | None:
    leader = ledger.standings.leader
    if leader is None:
        return _nearest_miss(ledger)
    confirmation = ledger.confirmation
    is_current = confirmation is not None and (
        not confirmation.is_superseded or leader in (*confirmation.finalists, ledger.baseline)
    )
    setting, facts = (confirmation and is_current and _confirmed(ledger, confirmation)) or (
        leader,
        _from_search(ledger, leader),
    )
    facts["warnings"] = _warnings(ledger, setting, facts)
    return Best(params=setting.params, feasible=True, **facts)


def fallback_of(ledger: Ledger) -> Params | None:
    """The setting for real work that gets no trial."""
    best = best_of(ledger)
    return best.params if best and best.feasible else ledger.definition.baseline


def _nearest_miss(ledger: Ledger) -> Best | None:
    setting = ledger.standings.nearest_miss
    if setting is None:
        return None
    warning = (
        f"No setting has met the constraints; this one misses them by {setting.violation:.3g} in "
        "all. Loosen them, widen the space or raise the budget."
    )
    return Best(
        params=setting.params,
        value=_typical(ledger, setting),
        samples=setting.samples,
        interval=None,
        feasible=False,
        confirmed=False,
        speedup=None,
        baseline_value=None,
        gain_proven=False,
        warnings=[warning],
    )


def _from_search(ledger: Ledger, leader: Setting) -> dict[str, Any]:
    standings, baseline = ledger.standings, ledger.baseline
    is_exact = not standings.is_noisy
    value = _typical(ledger, leader)
    reference, speedup = None, None
    if baseline is not None and math.isfinite(baseline.score):
        reference = _typical(ledger, baseline)
        costs = standings.value_of(baseline.score), standings.value_of(leader.score)
        if min(costs) > 0:
            before, after = costs if standings.sign > 0 else costs[::-1]
            ratio = min(before / after, LARGEST_NUMBER)
            bound = ratio if is_exact else None
            speedup = Speedup(ratio=ratio, low=bound, high=bound)
    return {
        "value": value,
        "samples": leader.samples,
        "interval": (value, value) if is_exact else None,
        "confirmed": is_exact,
        "speedup": speedup,
        "baseline_value": reference,
        "gain_proven": is_exact
        and reference is not None
        and standings.sign * (reference - value) > 0,
    }


def _confirmed(ledger: Ledger, confirmation: Confirmation) -> tuple[Setting, dict[str, Any]] | None:
    sign, setting, baseline = ledger.standings.sign, confirmation.winner, confirmation.baseline
    speedup, reference, is_proven = None, None, False
    if baseline is not None:
        pairs = confirmation.pairs()
        if len(pairs) < 2:
            return None
        is_ratio = min(map(min, pairs)) > 0
        scale = math.log if is_ratio else float
        gain = interval([sign * (scale(before) - scale(after)) for before, after in pairs])
        if gain.centre < 0 and not baseline.violation:
            setting, gain = baseline, Interval(0.0, 0.0, 0.0)
        if is_ratio:
            ratio, low, high = (math.exp(min(each, 690.0)) for each in gain)
            speedup = Speedup(ratio=ratio, low=low, high=high)
        reference = _summary(ledger, confirmation.final_values(baseline)).centre
        is_proven = gain.low > 0
    values = confirmation.final_values(setting)
    if len(values) < 2 or not math.isfinite(setting.score) or setting.violation:
        return None
    own = _summary(ledger, values)
    if setting is ledger.baseline and baseline is None:
        reference, speedup = own.centre, Speedup(ratio=1.0, low=1.0, high=1.0)
    return setting, {
        "value": own.centre,
        "samples": len(values),
        "interval": (own.low, own.high),
        "confirmed": confirmation.is_superseded or ledger.end is not None,
        "speedup": speedup,
        "baseline_value": reference,
        "gain_proven": is_proven,
    }


def _summary(ledger: Ledger, values: list[float]) -> Interval:
    standings = ledger.standings
    centre, *ends = map(standings.value_of, interval(list(map(standings.score_of, values))))
    return Interval(centre, *sorted(ends))


def _typical(ledger: Ledger, setting: Setting) -> float:
    """As measured, with no correction for the host."""
    return ledger.standings.value_of(median(r.raw for r in setting.observations if r.is_finite))


def _warnings(ledger: Ledger, setting: Setting, facts: dict[str, Any]) -> list[str]:
    standings, baseline, warnings = ledger.standings, ledger.baseline, []
    if baseline and not baseline.samples and baseline.trials[-1].state in ("capped", "failed"):
        cause = (baseline.trials[-1].result or {}).get("error") or "it hit its limit"
        warnings.append(
            f"The baseline did not finish ({cause.splitlines()[0][:200]}), so there is no "
            "speed-up to report."
        )
    if baseline and baseline.violation:
        warnings.append("The baseline does not meet the constraints, so the best may be slower.")
    if ledger.end and not facts["confirmed"]:
        warnings.append("The budget left no room to confirm this result. Raise it and run again.")
    if ledger.end and standings.noise.is_measured and _noise_swamps(ledger, facts):
        size = (
            f"{standings.noise.deviation:.0%}"
            if standings.is_timing
            else f"{standings.noise.deviation:.3g}"
        )
        warnings.append(
            f"Noise swamps the differences: runs of one setting vary by {size}. Use a quieter "
            "machine, fewer workers, longer runs or a larger budget."
        )
    for name, side in ledger.space.bounds_touched(setting.params):
        warnings.append(f"The best {name} lies on its {side} bound. Widen its range if you can.")
    return warnings


def _noise_swamps(ledger: Ledger, facts: dict[str, Any]) -> bool:
    standings = ledger.standings
    if facts["gain_proven"] or (standings.is_timing and standings.noise.deviation < _LOUD_TIMING):
        return False
    if facts["baseline_value"] is not None:
        return standings.noise.deviation > 0
    scores = sorted(standings.outcome(t.setting).value for t in ledger.trials[:200] if t.result)
    typical = standings.score_of(standings.sign * scores[len(scores) * 3 // 4])
    return (
        standings.leader is not None
        and typical - standings.leader.score < 3 * standings.noise.deviation
    )
