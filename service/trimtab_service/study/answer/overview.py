"""Samples a study for its charts."""

import math

import numpy as np

from trimtab_optimizers.core.outcome import Outcome
from trimtab_protocol.schemas import Lead, Overview, Status, SwitchEffect
from trimtab_service.measure.readings import DISTURBED
from trimtab_service.measure.standings import thinned
from trimtab_service.study.answer.effects import switch_effects
from trimtab_service.study.answer.front import beside_front, front_settings
from trimtab_service.study.answer.inputs import levelled
from trimtab_service.study.answer.runs import confirming_pairs, progress_curves
from trimtab_service.study.ledger import Ledger
from trimtab_service.study.trials import TrialEntry

_LATEST, _SAMPLED = 300, 700
_FEWEST_SETTINGS, _MOST_PARAMETERS = 8, 30
_GROWTH_BEFORE_REFIT = 1.2
_BEYOND_CAP = 1.5


def charted(ledger: Ledger) -> list[TrialEntry]:
    """The latest trials and an even sample. Its step doubles, so a later one needs no other."""
    count = ledger.count
    step = 1 if count <= _SAMPLED + _LATEST else 2 ** (count // _SAMPLED).bit_length()
    ids = (*range(1, count + 1, step), *range(count, max(0, count - _LATEST), -1))
    return [ledger.held[trial] for trial in ids if trial in ledger.held]


class Overviewer:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._importance: dict[str, float] = {}
        self._fitted_at = (0, 0)
        self._effects: list[SwitchEffect] = []
        self._effects_at = (0, 0)

    def overview(self, status: Status) -> Overview:
        ledger = self._ledger
        best = ledger.find_setting(status.best.params) if status.best else None
        marked = [ledger.first_trial(setting) for setting in (best, ledger.baseline) if setting]
        sample = {*charted(ledger), *marked, *map(ledger.first_trial, ledger.ranking.shortlist)}
        chosen = sorted(sample, key=lambda trial: trial.id)
        began = min((trial.started_at for trial in chosen if trial.started_at), default=0.0)
        shown = [(ledger.held[i], value) for i, value in thinned(ledger.standings.leads)[::-1]]
        first, ranking = shown[-1][0] if shown else None, ledger.ranking
        if first and first.setting is ledger.baseline and ranking.of(first.setting).is_usable:
            # Its first run may have been disturbed or cold, and the later ones know better.
            shown[-1] = first, ranking.value(first.setting)
        records = [trial.record() for trial in chosen]
        return Overview(
            status=status,
            leads=[
                Lead(trial=t.id, seconds=max(0.0, (t.finished_at or began) - began), value=value)
                for t, value in reversed(shown)
            ],
            trials=records,
            importance=self._current_importance(chosen),
            front=front_settings(ledger)[:_SAMPLED] if ledger.definition.also else [],
            levelled=self._levelled(chosen),
            pairs=confirming_pairs(ledger, status.best),
            curves=progress_curves(chosen, marked),
            effects=self._current_effects(chosen),
            infeasible=[t.id for t in chosen if ledger.ranking.of(t.setting).violation],
            disturbed=[t.id for t in records if (t.disturbance or 0) >= DISTURBED],
            front_baseline=beside_front(ledger, ledger.baseline),
            front_best=beside_front(ledger, best),
        )

    def _current_effects(self, trials: list[TrialEntry]) -> list[SwitchEffect]:
        ledger, (results, generation) = self._ledger, self._effects_at
        now = ledger.results, ledger.search.generation
        has_grown = now[0] > _GROWTH_BEFORE_REFIT * results or now[1] != generation
        if has_grown or (ledger.state != "running" and now != self._effects_at):
            self._effects, self._effects_at = switch_effects(ledger, trials), now
        return self._effects

    def _levelled(self, trials: list[TrialEntry]) -> dict[int, float]:
        """The runs that the search takes otherwise than they were measured."""
        values: dict[int, float | None] = {}
        for run in filter(None, (t.observation() for t in trials if t.state in ("ok", "capped"))):
            if run.input:
                values[run.trial] = levelled(self._ledger, run.estimate or run.value, run.input)
            elif run.reading.scale < 1:
                values[run.trial] = run.estimate or run.value
        return {trial: value for trial, value in values.items() if value is not None}

    def _current_importance(self, trials: list[TrialEntry]) -> dict[str, float]:
        ledger = self._ledger
        size, generation = len(ledger.latest) + len(ledger.retired), ledger.search.generation
        is_stale = (
            size > _GROWTH_BEFORE_REFIT * self._fitted_at[0] or generation != self._fitted_at[1]
        )
        if is_stale and 2 <= len(ledger.space.axes) <= _MOST_PARAMETERS:
            self._importance = self._fit(trials)
            self._fitted_at = size * bool(self._importance), generation
        return self._importance

    def _fit(self, trials: list[TrialEntry]) -> dict[str, float]:
        from trimtab_optimizers.models.importance import total_effects

        space, ranking = self._ledger.space, self._ledger.ranking
        ended = (trial for trial in trials if trial.observation() and trial.origin != "import")
        outcomes = {trial.setting: ranking.outcome(trial.setting) for trial in ended}
        values = np.array([_guess(outcome) for outcome in outcomes.values()])
        if len(values) < _FEWEST_SETTINGS + len(space.axes) or len(set(values)) < 2:
            return {}
        points = np.array([space.encode(setting.params) for setting in outcomes])
        shares = total_effects(space, points, values).tolist()
        return dict(zip(space.varying, shares, strict=True))


def _guess(outcome: Outcome) -> float:
    if outcome.status == "capped":
        return outcome.estimate or _BEYOND_CAP * outcome.value
    return outcome.value if outcome.status == "ok" else math.inf
