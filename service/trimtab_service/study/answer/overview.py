"""What the charts draw: a sample of the trials, the compared pairs, the curves and the front."""

import math
from collections.abc import Sequence
from statistics import median
from typing import TypeVar

from trimtab_protocol.schemas import (
    ConfirmingPair,
    ConfirmingRun,
    FrontSetting,
    Lead,
    Overview,
    Params,
    ProgressCurve,
    Status,
    SwitchEffect,
)
from trimtab_service.measure.goals import Scores, front, scores_of
from trimtab_service.measure.intervals import finite_exp
from trimtab_service.measure.readings import DISTURBED
from trimtab_service.measure.runs import Observation
from trimtab_service.space.space import Setting
from trimtab_service.study.answer.growth import growth_of
from trimtab_service.study.answer.verdict import Verdict, verdict_of
from trimtab_service.study.confirmation import model_of
from trimtab_service.study.state import State
from trimtab_service.study.trials import HeldTrial

_LATEST, _SAMPLED = 300, 700
_FEWEST_SETTINGS, _MOST_PARAMETERS = 10, 30
_FEWEST_SWITCHES = 4  # Fewer are as easily read from their own charts.
_GROWTH_BEFORE_REFIT = 1.2
_MOST_PAIRS, _MOST_CURVES, _MOST_STEPS = 200, 80, 60

Item = TypeVar("Item")


def charted(state: State) -> list[HeldTrial]:
    """The latest trials and an even sample. Its step doubles, so a later one needs no other."""
    count = state.count
    step = 1 if count <= _SAMPLED + _LATEST else 2 ** (count // _SAMPLED).bit_length()
    ids = (*range(1, count + 1, step), *range(count, max(0, count - _LATEST), -1))
    return [state.held[trial] for trial in ids if trial in state.held]


def _is_corrected(verdict: Verdict | None) -> bool:
    """The charts leave out the runs' waits only if the answer does, so a setting has one value."""
    return verdict is None or verdict.gain is None or verdict.gain.is_corrected


class Overviewer:
    """It fits a model only now and then, and keeps what that said."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._importance: dict[str, float] = {}
        self._effects: list[SwitchEffect] = []
        self._fitted_at = (0, 0)

    def overview(self, status: Status) -> Overview:
        state = self._state
        verdict = verdict_of(state, has_ended=state.end is not None)
        best = state.find_setting(status.best.params) if status.best else None
        marked = [state.first_trial(setting) for setting in (best, state.baseline) if setting]
        sample = {*charted(state), *marked, *map(state.first_trial, state.ranking.shortlist)}
        chosen = sorted(sample, key=lambda trial: trial.id)
        records = [trial.record() for trial in chosen]
        self._refit_if_stale()
        return Overview(
            status=status,
            leads=self._leads(
                verdict, min((t.started_at for t in chosen if t.started_at), default=0)
            ),
            trials=records,
            importance=self._importance,
            front=front_settings(state)[:_SAMPLED] if state.definition.also else [],
            levelled=self._levelled(chosen, is_corrected=_is_corrected(verdict)),
            pairs=confirming_pairs(verdict),
            curves=progress_curves(chosen, marked),
            effects=self._effects,
            growth=growth_of(state, verdict),
            infeasible=[t.id for t in chosen if state.ranking.of(t.setting).violation],
            disturbed=[t.id for t in records if (t.disturbance or 0) >= DISTURBED],
            front_baseline=beside_front(state, verdict, state.baseline),
            front_best=beside_front(state, verdict, best),
        )

    def _leads(self, verdict: Verdict | None, began: float) -> list[Lead]:
        """Each incumbent with what is known of it now, since its first runs may have misled."""
        state, ranking = self._state, self._state.ranking
        stated = verdict.values(state.baseline) if verdict else {}
        return [
            Lead(
                trial=trial,
                seconds=max(0.0, (state.held[trial].finished_at or began) - began),
                value=stated.get(
                    setting, self._value(setting, is_corrected=_is_corrected(verdict))
                ),
            )
            for trial, setting in state.standings.leads
            if math.isfinite(ranking.of(setting).score)
        ]

    def _value(self, setting: Setting, *, is_corrected: bool) -> float:
        ranking = self._state.ranking
        scales = [each.run.reading.scale for each in ranking.of(setting).runs.measurements]
        return ranking.value(setting) / (1.0 if is_corrected else median(scales))

    def _levelled(self, trials: list[HeldTrial], *, is_corrected: bool) -> dict[int, float]:
        """The runs that are drawn otherwise than they were measured."""
        levels, values = self._state.ranking.levels, {}
        real = (t for t in trials if t.size == self._state.real_size)
        for run in filter(None, (t.observation() for t in real if t.state in ("ok", "capped"))):
            has_wait_off = is_corrected and run.reading.scale < 1
            if run.task in levels.of and (run.task is not None or has_wait_off):
                value = run.estimate if run.estimate and run.kind == "capped" else run.value
                value /= 1.0 if is_corrected else run.reading.scale
                level = levels.of[run.task] - levels.usual
                values[run.trial] = levels.value(levels.score(value) - level) if level else value
        return values

    def _refit_if_stale(self) -> None:
        state, (results, generation) = self._state, self._fitted_at
        now, axes = (state.results, state.search.generation), state.space.axes
        has_grown = now[0] > _GROWTH_BEFORE_REFIT * results or now[1] != generation
        if not (has_grown or (state.phase != "running" and now != self._fitted_at)):
            return
        scores = [known.score for known in state.ranking.evidence.values()]
        has_data = (
            state.ranking.incumbent and len(scores) >= _FEWEST_SETTINGS and len({*scores}) > 1
        )
        wants_importance = 2 <= len(axes) <= _MOST_PARAMETERS and len(scores) > len(axes) + 7
        wants_effects = sum(axis.levels == 2 for axis in axes) >= _FEWEST_SWITCHES
        self._importance, self._effects = {}, []
        if has_data and (wants_importance or wants_effects):
            model, self._fitted_at = model_of(state), now
            self._importance = model.importance() if wants_importance else {}
            self._effects = model.switch_effects() if wants_effects else []


def confirming_pairs(verdict: Verdict | None) -> list[ConfirmingPair]:
    """The pairs behind the answer's speed-up."""
    if verdict is None or verdict.confirmation is None or (gain := verdict.gain) is None:
        return []
    return [
        ConfirmingPair(
            number=at + 1,
            baseline=_shown(first),
            challenger=_shown(second),
            input=first.task,
            ratio=finite_exp(gain.each[at]) if gain.is_ratio else None,
            set_aside=at not in gain.counted,
        )
        for at, (first, second) in evenly(
            [*enumerate(verdict.confirmation.paired_runs())], _MOST_PAIRS
        )
    ]


def progress_curves(
    trials: Sequence[HeldTrial], marked: Sequence[HeldTrial]
) -> list[ProgressCurve]:
    """An even sample of the trials' curves, and those of the `marked` ones in any case."""
    sample = evenly([trial for trial in trials if trial.curve], _MOST_CURVES)
    return [
        ProgressCurve(
            trial=trial.id,
            steps=evenly(trial.progress.steps, _MOST_STEPS),
            values=evenly(trial.progress.values, _MOST_STEPS),
        )
        for trial in sorted({*sample, *marked}, key=lambda trial: trial.id)
        if trial.progress
    ]


def evenly(items: Sequence[Item], most: int) -> list[Item]:
    """An even sample, which has the first item and the last."""
    if len(items) <= most:
        return list(items)
    return [items[at * (len(items) - 1) // (most - 1)] for at in range(most)]


def _shown(run: Observation) -> ConfirmingRun:
    value, disturbance, _ = run.reading
    return ConfirmingRun(
        trial=run.trial, value=value, disturbance=disturbance, disturbed=disturbance >= DISTURBED
    )


def front_settings(state: State) -> list[FrontSetting]:
    """With one goal, the front is the best setting alone."""
    if (verdict := verdict_of(state, has_ended=state.end is not None)) is None:
        return []
    if not state.goals.signs:
        best, metrics = verdict.best, _latest(state, verdict.setting)
        return [FrontSetting(params=best.params, value=best.value, metrics=metrics)]
    return [_placed(state, verdict, *each) for each in front(state.ranking).proven.items()]


def beside_front(
    state: State, verdict: Verdict | None, setting: Setting | None
) -> FrontSetting | None:
    """Any setting in the front's terms, once all its goals are known."""
    if verdict is None or setting is None or not state.goals.signs:
        return None
    if not math.isfinite(state.ranking.of(setting).score):
        return None
    return _placed(state, verdict, setting, scores_of(state.ranking, setting))


def _placed(state: State, verdict: Verdict, setting: Setting, scores: Scores) -> FrontSetting:
    own, *others = (goal.value(s) for goal, s in zip(state.ranking.goals, scores, strict=True))
    return FrontSetting(
        params=setting.params,
        value=verdict.values(state.baseline).get(setting, own),
        metrics=_latest(state, setting) | dict(zip(state.goals.signs, others, strict=True)),
    )


def _latest(state: State, setting: Setting) -> Params:
    """The metrics of its latest run. On several tasks, no one run speaks for it."""
    results = (t.result for t in state.trials_of(setting) if t.result and t.state == "ok")
    latest = next(results, None)
    return dict(latest.metrics) if latest and len(state.ranking.tasks.levels) == 1 else {}
