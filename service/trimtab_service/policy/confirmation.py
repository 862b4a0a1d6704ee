"""When a noisy study stops searching, and how it spends the rest on confirmation."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from trimtab_optimizers.core.domain import Vector
from trimtab_service.policy.endings import (
    SPACE_EXHAUSTED,
    TARGET_REACHED,
    TRIALS_SPENT,
    is_on_plateau,
    plateau_reason,
)
from trimtab_service.study.clock import TimeLeft
from trimtab_service.study.ledger import Ledger
from trimtab_service.study.trials import Setting

_TRIAL_SHARE = 0.2
_TIME_SHARE = 0.25
_FEWEST_ROUNDS, _ENOUGH_ROUNDS, _MOST_ROUNDS = 2, 6, 20
_FINALISTS = 3
_MOST_PLAYOFF_ROUNDS = 7


class _Plan(NamedTuple):
    finalists: list[Setting]
    playoff_rounds: int
    runs: int
    seconds: float


def confirmation_due(
    ledger: Ledger, time_left: TimeLeft | None, *, is_exhausted: bool
) -> dict[str, Any] | None:
    """The data of a `confirming` event, once it is time for one."""
    budget, standings = ledger.definition.budget, ledger.standings
    if not standings.is_noisy or standings.leader is None:
        return None
    left = math.inf if budget.trial_limit is None else budget.trial_limit - ledger.spent
    plan = _plan(ledger, left)
    if plan is None:
        return None
    on_target = budget.target is not None and standings.has_reached(budget.target)
    if left <= plan.runs:
        reason = TRIALS_SPENT
    elif on_target and standings.leader.samples >= 3:
        reason = TARGET_REACHED
    elif time_left and time_left.seconds <= 1.5 * plan.seconds:
        reason = time_left.reason
    elif is_on_plateau(ledger):
        reason = plateau_reason(ledger)
    elif is_exhausted:
        reason = SPACE_EXHAUSTED
    else:
        return None
    return {
        "reason": reason,
        "finalists": [setting.trials[0].id for setting in plan.finalists],
        "baseline": baseline.trials[0].id if (baseline := _rival_baseline(ledger)) else None,
        "playoff_rounds": plan.playoff_rounds,
        "runs": plan.runs,
    }


def with_favourite(ledger: Ledger, finalists: list[int], ranked: Sequence[Vector]) -> list[int]:
    """Puts the model's choice first, unless its own runs say that it is behind the leader."""
    standings, leader = ledger.standings, ledger.standings.leader
    assert leader is not None
    # A given setting need not decode from its point to the last digit, so go by the point itself.
    by_point = {id(setting.point): setting for setting in ledger.settings.values()}
    for setting in filter(None, (by_point.get(id(point)) for point in ranked[:_FINALISTS])):
        doubt = 2.5 * standings.noise.deviation * math.sqrt(1 / max(1, setting.samples) + 0.2)
        is_level = setting.score <= leader.score + doubt
        if is_level and not setting.violation and setting is not ledger.baseline:
            return list(dict.fromkeys([setting.trials[0].id, *finalists]))[: len(finalists)]
    return finalists


def _plan(ledger: Ledger, trials_left: float) -> _Plan | None:
    budget, baseline, finalists = (
        ledger.definition.budget,
        _rival_baseline(ledger),
        _finalists(ledger),
    )
    width = 2 if baseline else 1
    round_seconds = _seconds(finalists[0]) + (_seconds(baseline) if baseline else 0.0)
    runs = min(trials_left, _MOST_ROUNDS * width + _FINALISTS * _MOST_PLAYOFF_ROUNDS)
    if limit := budget.trial_limit:
        runs = min(runs, limit // 2, max(4 * width, round(_TRIAL_SHARE * limit)))

    spare = max(0, int(runs) - _ENOUGH_ROUNDS * width)
    playoff_rounds = min(_MOST_PLAYOFF_ROUNDS, min(spare, int(runs) // 3) // len(finalists))
    if playoff_rounds < 2 or len(finalists) < 2:
        finalists, playoff_rounds = finalists[:1], 0
    playoff_runs = playoff_rounds * len(finalists)

    # A slow baseline needs few runs to be beaten, and many would outlast the search itself.
    round_cost = sum(_cost(ledger, setting) for setting in (finalists[0], baseline) if setting)
    affordable = _TIME_SHARE * ledger.cost / round_cost if round_cost else math.inf
    final_runs = int(
        min(runs - playoff_runs, width * int(min(_MOST_ROUNDS, max(_ENOUGH_ROUNDS, affordable))))
    )
    if budget.seconds and round_seconds:
        if playoff_runs * _seconds(finalists[0]) > _TIME_SHARE * budget.seconds / 3:
            finalists, playoff_rounds, playoff_runs = finalists[:1], 0, 0
        final_runs = min(final_runs, width * int(_TIME_SHARE * budget.seconds / round_seconds))
    if final_runs < _FEWEST_ROUNDS * width:
        return None
    lanes = min(len(ledger.running) + 1, final_runs // width)
    seconds = (playoff_runs * _seconds(finalists[0]) + final_runs / width * round_seconds) / lanes
    # The runs in flight have to end first.
    return _Plan(finalists, playoff_rounds, playoff_runs + final_runs, seconds + round_seconds)


def _finalists(ledger: Ledger) -> list[Setting]:
    standings = ledger.standings
    assert standings.leader is not None
    ranked = dict.fromkeys([standings.leader, *standings.shortlist])
    rivals = [setting for setting in ranked if setting is not ledger.baseline] or list(ranked)
    reach = rivals[0].score + 2.5 * standings.noise.deviation
    return [setting for setting in rivals if setting.score <= reach][:_FINALISTS]


def _rival_baseline(ledger: Ledger) -> Setting | None:
    """The baseline, if it has succeeded and there is something to compare it with."""
    baseline = ledger.baseline
    others = any(setting is not baseline for setting in ledger.standings.shortlist)
    return baseline if baseline and baseline.samples and others else None


def _cost(ledger: Ledger, setting: Setting) -> float:
    return ledger.standings.value_of(setting.score) if ledger.standings.is_timing else 0.0


def _seconds(setting: Setting) -> float:
    """From lease to result, with a little for the next request."""
    spans = (t.seconds for t in setting.trials[-5:] if t.state == "ok")
    return min(spans, default=0.0) + 0.005
