"""The posterior in a study's terms, fitted with care, for choosing and explaining an answer.

It is built from the ranking alone, so it serves every method and changes no later proposal. It
needs SciPy, so import it only where it is used.
"""

import math
from collections.abc import Sequence

import numpy as np

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.history import History
from trimtab_optimizers.core.method import Context
from trimtab_optimizers.models.algebra import one_thread
from trimtab_optimizers.models.archive import Archive
from trimtab_optimizers.models.coupling import WHOLE
from trimtab_optimizers.models.posterior import LARGE_EFFECT, Posterior
from trimtab_protocol.schemas import ListedParameter, Params, Scalar, SwitchEffect, identity
from trimtab_service.measure.readings import Task
from trimtab_service.policy.ablation import Effects
from trimtab_service.space.space import Setting
from trimtab_service.study.search import traits_of
from trimtab_service.study.state import State

BACKGROUNDS = 8  # A switch is turned in this many of the settings that have run.


class Model:
    """Make one only once the study has an incumbent, and a parameter that varies.

    `believed` are the settings that have finished within their constraints, the best first.
    """

    @one_thread()
    def __init__(self, state: State, earlier: "Model | None" = None) -> None:
        self._state, self._space = state, state.space
        traits, settings = traits_of(state.definition, state.space), {}
        history = History(state.space, state.definition.equality_tolerance, len(state.smaller))
        every = [*(each.standings for each in state.smaller), state.standings]
        for own, standings in zip(history.sizes, every, strict=True):
            for setting in standings.ranking.evidence:
                record = own.add(setting.key, state.space.point_of(setting))
                outcome, own.noise, own.tasks = standings.told(setting)
                own.settle(record, outcome)
                settings[record] = setting
        archive = Archive(Context(history, np.random.default_rng(0), traits, 0, []))
        archive.refresh()
        history.prices = state.prices
        self._posterior: Posterior = Posterior(archive)
        self._posterior.fit_with_care(earlier._posterior if earlier else None)
        self.believed: list[Setting] = [settings[record] for record in self._posterior.believed]
        self.effects = Effects(self.rises, LARGE_EFFECT * self._posterior.noise)

    @one_thread()
    def rises(
        self, settings: Sequence[Params], partners: Sequence[Params], task: int = WHOLE
    ) -> list[tuple[float, float]]:
        """How much worse each setting is than its partner, or than the one partner of them all.

        Each is a mean and a deviation, as a share of a cost or on a like scale.
        """
        if not settings:
            return []
        points, others = self._points(settings), self._points(partners)
        contrast = self._posterior.process.contrast(
            points, np.broadcast_to(others, points.shape), task
        )
        means, deviations = (LARGE_EFFECT * np.array(contrast)).tolist()
        return list(zip(means, deviations, strict=True))

    def rises_at(
        self, size: int, settings: Sequence[Params], partners: Sequence[Params]
    ) -> list[tuple[float, float]]:
        """As `rises`, at the smaller size with this place, where some run must have finished."""
        return self.rises(settings, partners, self._posterior.smaller[size])

    def dissenting(self, params: Params, least_gain: float) -> list[Task]:
        """The tasks on which some other setting is clearly this much better than the given one."""
        safe = list(filter(self._state.ranking.is_safe, self.believed))
        others = [each.params for each in safe[:: len(safe) // 50 + 1]]
        return [
            task
            for place, task in enumerate(self._state.ranking.tasks.levels)
            if any(
                mean + 2 * deviation < -least_gain
                for mean, deviation in self.rises(others, [params], place)
            )
        ]

    @one_thread()
    def importance(self) -> dict[str, float]:
        shares = self._posterior.total_effects().tolist()
        return dict(zip(self._space.varying, shares, strict=True))

    @one_thread()
    def switch_effects(self) -> list[SwitchEffect]:
        """What each parameter with two values does, the clear and the large effects first."""
        definition, found = self._state.definition, []
        for name, parameter in definition.space.items():
            if isinstance(parameter, ListedParameter) and len(parameter.values) == 2:
                off, on = parameter.values
                if identity((definition.baseline or {}).get(name, off)) == identity(on):
                    off, on = on, off
                found.append(self._switch_effect(name, off, on))
        found = [each for each in found if each.settings and math.isfinite(each.change)]
        return sorted(found, key=lambda each: (not each.clear, -abs(each.change)))

    def _switch_effect(self, name: str, off: Scalar, on: Scalar) -> SwitchEffect:
        """What turning it does to settings that have run, with all else held equal.

        A search turns good switches on together, so a plain mean of the runs with a switch would
        credit it with the others' gain.
        """
        posterior, ranking = self._posterior, self._state.ranking
        typical = [each.params for each in self.believed[:: len(self.believed) // BACKGROUNDS + 1]]
        ends = [[params | {name: value} for params in typical] for value in (on, off)]
        mean, deviation = np.mean(self.rises(ends[0], ends[1]), axis=0)
        means = (posterior.process.means(self._points(each)).mean(axis=0) for each in ends)
        after, before = (ranking.sign * posterior.values_of(each) for each in means)
        is_relative = min(*before, *after, *map(ranking.value, self.believed)) > 0
        axis = self._space.varying.index(name)
        return SwitchEffect(
            name=name,
            to=on,
            change=np.mean(after / before - 1 if is_relative else after - before),
            relative=bool(is_relative),
            # The largest of so many useless parameters' effects would rarely reach this.
            clear=bool(abs(mean) > math.sqrt(2 * math.log(len(self._space.axes)) + 4) * deviation),
            settings=int(np.sum(posterior.points[:, axis] == self._space.encode({name: on})[axis])),
        )

    def _points(self, settings: Sequence[Params]) -> Vector:
        return self._space.masked(np.array([self._space.encode(each) for each in settings]))
