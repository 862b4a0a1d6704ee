"""How the best few settings of a study grow with the size, for the chart of that."""

import math

from trimtab_protocol.schemas import Growth, ListedParameter, Params, Size, SizedRun
from trimtab_service.policy.ablation import changed
from trimtab_service.study.answer.verdict import Verdict
from trimtab_service.study.state import State

# Beside the baseline and each size's winner, the chart has room for this many settings.
_MOST_OTHERS = 2


def growth_of(state: State, verdict: Verdict | None) -> list[Growth]:
    """The answer, the best at each smaller size, a few others, and the baseline."""
    if not state.smaller:
        return []
    winners = {each.size: each.best for each in state.smaller if each.best}
    if verdict and state.real_size:
        winners[state.real_size] = verdict.setting
    key_of, usual = state.space.setting_key, state.definition.baseline
    first = {setting.key: setting.params for setting in reversed(winners.values())}
    last = {key_of(usual): usual} if usual else {}

    # A winner has often run at its own size alone. Its neighbour at the far end shows the trend.
    smallest, *_, real = state.definition.sizes
    neighbours = [
        _nearest_at(state, setting.params, smallest if size == real else real)
        for size, setting in reversed(winners.items())
    ]
    wanted = [*filter(None, neighbours), *(each.params for each in state.ranking.shortlist)]
    others = {key: each for each in wanted if (key := key_of(each)) not in first | last}

    lines = []
    for key, params in (first | dict([*others.items()][:_MOST_OTHERS]) | last).items():
        runs = [run for size in state.definition.sizes if (run := _run_at(state, params, size))]
        if not runs or (largest := state.find_setting(params, runs[-1].size)) is None:
            continue
        if verdict and (stated := verdict.values(state.baseline).get(largest)) is not None:
            runs[-1] = SizedRun(size=runs[-1].size, value=stated, capped=False)
        line = Growth(
            params=params,
            trial=state.first_trial(largest, runs[-1].size).id,
            is_baseline=key in last,
            is_best=verdict is not None and key == verdict.setting.key,
            wins_at=[size for size, winner in winners.items() if winner.key == key],
            runs=runs,
        )
        lines.append(line)
    return lines


def _nearest_at(state: State, params: Params, size: Size) -> Params | None:
    """The most similar setting with a result at this size. A choice counts before any number."""
    space, point = state.space, state.space.encode(params)
    parameters = state.definition.space.items()
    choices = {name for name, each in parameters if isinstance(each, ListedParameter)}

    def distance(other: Params) -> tuple[int, float]:
        return len(choices.intersection(changed(other, params))), math.dist(
            point, space.encode(other)
        )

    evidence = state.standings_at(size).ranking.evidence
    feasible = (setting.params for setting, known in evidence.items() if not known.violation)
    return min(
        (each for each in feasible if _run_at(state, each, size)), key=distance, default=None
    )


def _run_at(state: State, params: Params, size: Size) -> SizedRun | None:
    if (setting := state.find_setting(params, size)) is None:
        return None
    ranking = state.standings_at(size).ranking
    if math.isfinite(ranking.of(setting).score):
        return SizedRun(size=size, value=ranking.value(setting), capped=False)
    stopped_at = ranking.stopped_at(setting)
    return SizedRun(size=size, value=stopped_at, capped=True) if stopped_at else None
