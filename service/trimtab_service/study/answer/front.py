"""The front, as the answer shows it."""

from trimtab_protocol.schemas import FrontSetting, Params
from trimtab_service.measure.front import front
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
    return [
        FrontSetting(
            params=setting.params,
            value=ranking.value_of(score),
            metrics=_latest(ledger, setting)
            | {name: sign * each for (name, sign), each in zip(signs.items(), others, strict=True)},
        )
        for setting, (score, *others) in front(ranking).proven.items()
    ]


def _latest(ledger: Ledger, setting: Setting) -> Params:
    """The metrics of its latest run. On several inputs, no one run speaks for it."""
    results = (trial.result or {} for trial in ledger.trials_of(setting) if trial.state == "ok")
    return {} if ledger.ranking.family else dict(next(results, {}).get("metrics", {}))
