"""The front, as the answer shows it."""

import math

from trimtab_protocol.schemas import FrontSetting, Params
from trimtab_service.measure.front import front, scores_of
from trimtab_service.space.setting import Setting
from trimtab_service.study.answer.verdict import best_of
from trimtab_service.study.ledger import Ledger


def front_settings(ledger: Ledger) -> list[FrontSetting]:
    """With one goal, the front is the best setting alone."""
    ranking, signs = ledger.ranking, ledger.goals.signs
    if not signs:
        best = best_of(ledger)
        if best is None or not best.feasible or not (setting := ledger.find_setting(best.params)):
            return []
        return [
            FrontSetting(params=best.params, value=best.value, metrics=_latest(ledger, setting))
        ]
    return [_placed(ledger, setting, *scores) for setting, scores in front(ranking).proven.items()]


def beside_front(ledger: Ledger, setting: Setting | None) -> FrontSetting | None:
    """Any setting in the front's terms, once all its goals are known."""
    if setting is None or not ledger.ranking.of(setting).others:
        return None
    scores = scores_of(ledger.ranking, setting)
    return _placed(ledger, setting, *scores) if all(map(math.isfinite, scores)) else None


def _placed(ledger: Ledger, setting: Setting, score: float, *others: float) -> FrontSetting:
    goals = zip(ledger.goals.signs.items(), others, strict=True)
    return FrontSetting(
        params=setting.params,
        value=ledger.ranking.value_of(score),
        metrics=_latest(ledger, setting) | {name: sign * each for (name, sign), each in goals},
    )


def _latest(ledger: Ledger, setting: Setting) -> Params:
    """The metrics of its latest run. On several inputs, no one run speaks for it."""
    results = (trial.result or {} for trial in ledger.trials_of(setting) if trial.state == "ok")
    return {} if ledger.ranking.family else dict(next(results, {}).get("metrics", {}))
