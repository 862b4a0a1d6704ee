"""Samples a study for its charts."""

import math

import numpy as np

from trimtab_optimizers.core.outcome import NEVER
from trimtab_protocol.schemas import Lead, Overview, Status
from trimtab_service.study.ledger import Ledger
from trimtab_service.study.trials import TrialEntry

_LATEST, _SAMPLED, _MOST_LEADS = 300, 700, 300
_FEWEST_SETTINGS, _MOST_PARAMETERS = 8, 30
_GROWTH_BEFORE_REFIT = 1.2


class Overviewer:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._importance: dict[str, float] = {}
        self._fitted_at = (0, 0)

    def overview(self, status: Status) -> Overview:
        trials, standings = self._ledger.trials, self._ledger.standings
        sample = {*trials[:: len(trials) // _SAMPLED + 1], *trials[-_LATEST:]}
        sample |= {setting.trials[0] for setting in standings.shortlist}
        sample |= set(trials) if len(trials) <= _SAMPLED + _LATEST else set()
        chosen = sorted(sample, key=lambda trial: trial.id)
        began = min((trial.started_at for trial in chosen if trial.started_at), default=0.0)
        leads = standings.leads[:: -(len(standings.leads) // _MOST_LEADS + 1)][::-1]
        return Overview(
            status=status,
            leads=[
                Lead(trial=t.id, seconds=max(0.0, (t.finished_at or began) - began), value=value)
                for t, value in leads
            ],
            trials=[trial.record() for trial in chosen],
            importance=self._current_importance(chosen),
        )

    def _current_importance(self, trials: list[TrialEntry]) -> dict[str, float]:
        ledger = self._ledger
        size, generation = len(ledger.settings), ledger.search.generation
        is_stale = (
            size > _GROWTH_BEFORE_REFIT * self._fitted_at[0] or generation != self._fitted_at[1]
        )
        if is_stale and 2 <= len(ledger.space.axes) <= _MOST_PARAMETERS:
            self._importance = self._fit(trials)
            self._fitted_at = size * bool(self._importance), generation
        return self._importance

    def _fit(self, trials: list[TrialEntry]) -> dict[str, float]:
        from trimtab_optimizers.models.importance import total_effects

        space, standings = self._ledger.space, self._ledger.standings
        ended = (
            t for t in trials if t.state in ("ok", "capped", "failed") and t.origin != "import"
        )
        outcomes = {trial.setting: standings.outcome(trial.setting) for trial in ended}
        guesses = [
            (o.estimate or 1.5 * o.value) if o.status == "capped" else o.value
            for o in outcomes.values()
        ]
        values = np.array(guesses)
        values[np.array([(o.estimate or 0) >= NEVER for o in outcomes.values()], bool)] = math.inf
        if len(values) < _FEWEST_SETTINGS + len(space.axes) or len(set(values)) < 2:
            return {}
        points = np.array([space.encode(setting.params) for setting in outcomes])
        shares = total_effects(space, points, values).tolist()
        return dict(zip(space.varying, shares, strict=True))
