"""How the best few settings of a study grow with the size, for the chart of that."""

import math

from trimtab_protocol.schemas import Growth, Params, Size, SizedRun
from trimtab_service.study.answer.verdict import Verdict
from trimtab_service.study.state import State

_MOST_LINES = 6


def growth_of(state: State, verdict: Verdict | None) -> list[Growth]:
    """The baseline, the answer, the best at each smaller size, and others at the real one."""
    if not state.smaller:
        return []
    winners = {each.size: each.best.key for each in state.smaller if each.best}
    answer, usual = verdict and verdict.setting, state.definition.baseline
    if answer and state.real_size:
        winners[state.real_size] = answer.key
    settings = [answer, *(each.best for each in reversed([*state.smaller]))]
    settings += state.ranking.shortlist
    shown = [*filter(None, [usual]), *(setting.params for setting in settings if setting)]
    lines = []
    for key, params in {state.space.setting_key(each): each for each in shown}.items():
        runs = [run for size in state.definition.sizes if (run := _run_at(state, params, size))]
        if not runs or (largest := state.find_setting(params, runs[-1].size)) is None:
            continue
        if verdict and (stated := verdict.values(state.baseline).get(largest)) is not None:
            runs[-1] = SizedRun(size=runs[-1].size, value=stated, capped=False)
        line = Growth(
            params=params,
            trial=state.first_trial(largest, runs[-1].size).id,
            is_baseline=params == usual,
            is_best=answer is not None and key == answer.key,
            wins_at=[size for size, winner in winners.items() if winner == key],
            runs=runs,
        )
        lines.append(line)
    return lines[:_MOST_LINES]


def _run_at(state: State, params: Params, size: Size) -> SizedRun | None:
    if (setting := state.find_setting(params, size)) is None:
        return None
    ranking = state.standings_at(size).ranking
    if math.isfinite(ranking.of(setting).score):
        return SizedRun(size=size, value=ranking.value(setting), capped=False)
    stopped_at = ranking.stopped_at(setting)
    return SizedRun(size=size, value=stopped_at, capped=True) if stopped_at else None
