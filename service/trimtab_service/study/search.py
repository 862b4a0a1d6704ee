"""A study's optimizer, fed from a backlog so that only asking ever waits for it."""

from collections import deque
from collections.abc import Callable, Container, Hashable
from typing import Literal

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.method import Traits
from trimtab_optimizers.core.optimizer import Optimizer
from trimtab_optimizers.registry import create_optimizer, find_method
from trimtab_protocol.schemas import Definition, Params
from trimtab_service.measure.ranking import Told
from trimtab_service.policy.ablation import Effects
from trimtab_service.space.setting import Setting
from trimtab_service.space.space import Space

_SHORT_BACKLOG = 16


class ReplayDiffers(Exception):
    """The optimizer cannot be brought to propose the points that were stored."""


class Search:
    """It proposes none of the settings whose keys are `retired`."""

    def __init__(
        self, definition: Definition, space: Space, retired: Container[object], generation: int = 0
    ) -> None:
        self._retired = retired
        self.generation = generation
        self._space = space
        self.abilities = find_method(definition.optimizer.name).method.abilities
        self._create: Callable[[], Optimizer] = lambda: create_optimizer(
            definition.optimizer.name,
            space,
            (definition.seed or 0) + (generation << 64),
            definition.optimizer.arguments,
            Traits(
                noisy=bool(definition.noisy or definition.inputs),
                values_are_costs=definition.goal == "fastest",
                cautious=definition.budget.unlimited and definition.goal == "fastest",
                baseline=space.encode(definition.baseline) if definition.baseline else None,
                has_inputs=bool(definition.inputs),
                has_further_goals=bool(definition.also),
                equality_tolerance=definition.equality_tolerance,
            ),
        )
        self._optimizer: Optimizer | None = None
        self._backlog: deque[tuple[Setting, Literal["ask", "running"] | Told]] = deque()
        self._is_proposed = False
        # A given setting need not decode from its point to the last digit, so its key can change.
        self._given: dict[Hashable, Hashable] = {}

    @property
    def is_current(self) -> bool:
        """Whether the next proposal has no replay to wait for."""
        return self._optimizer is not None and len(self._backlog) <= _SHORT_BACKLOG

    def continues(self, before: "Search", kept: Container[Hashable]) -> bool:
        """Takes over an optimizer that is under way, unless a new one would do as well.

        Only a new one can be replayed after a restart.
        """
        if before._optimizer is None or self.abilities.ignores_results:
            return False
        self._optimizer = before._caught_up()
        self._optimizer.forget(lambda key: before._given.get(key, key) in kept)
        self._given = {own: key for own, key in before._given.items() if key in kept}
        return True

    def note_proposed(self, setting: Setting) -> None:
        if not self._is_proposed:
            self._backlog.append((setting, "ask"))
        self._is_proposed = False

    def note_known(self, setting: Setting) -> None:
        self._backlog.append((setting, "running"))

    def note_outcome(self, setting: Setting, told: Told) -> None:
        self._backlog.append((setting, told))

    def propose(self) -> Params | None:
        """The next setting, which the caller must record; None if the space has no more."""
        point = self._caught_up().ask()
        self._is_proposed = point is not None
        return None if point is None else self._space.decode(point)

    def favourites(self) -> list[Hashable]:
        """The keys of the settings that a model of all the runs ranks best, in order."""
        # It needs SciPy, which would slow the start of every service.
        from trimtab_optimizers.methods.auto.smoothing import favourites

        return self._keys_of(favourites(self._caught_up().context()))

    def contenders(self) -> list[Hashable]:
        """The keys of those that the method's own model ranked first at its last proposal."""
        return self._keys_of(self._caught_up().favourites())

    def worths(self, params: Params) -> list[float]:
        """For each input met: what a run of this new setting would teach, if the method knows."""
        found = self._caught_up().worths_of(self._space.setting_key(params))
        return [] if found is None else list(found.tolist())

    def effects(self) -> Effects:
        """A model of all the runs, for settings whether they have run or not."""
        if not self._space.axes or self._caught_up().context().history.best is None:
            return Effects(lambda settings, _: [(0.0, 0.0)] * len(settings), 0.0)
        from trimtab_optimizers.methods.auto.smoothing import Contrasts

        optimizer, space = self._caught_up(), self._space
        model = Contrasts(optimizer.context())

        def point_of(params: Params) -> Vector:
            point = optimizer.point_of(space.setting_key(params))
            return space.encode(params) if point is None else point

        return Effects(
            lambda settings, other: model.rises([*map(point_of, settings)], point_of(other)),
            model.noise,
        )

    def _keys_of(self, points: list[Vector]) -> list[Hashable]:
        return [self._given.get(key, key) for key in map(self._space.key, points)]

    def _caught_up(self) -> Optimizer:
        longest = self.abilities.longest_replay
        if longest and sum(step == "ask" for _, step in self._backlog) > longest:
            raise ReplayDiffers("a replay of its models would take too long")
        optimizer = self._optimizer = self._optimizer or self._create()
        optimizer.exclude(self._retired)
        while self._backlog:
            setting, step = self._backlog.popleft()
            if step == "ask":
                self._space.expect(setting.key)
                point = optimizer.ask()
                if point is None or self._space.key(point) != setting.key:
                    raise ReplayDiffers("the replay differs")
                continue
            if (point := optimizer.point_of(setting.key)) is None:
                point = self._space.encode(setting.params)
                self._given.setdefault(self._space.key(point), setting.key)
            elif isinstance(step, Told):
                optimizer.tell_known(setting.key, *step)
                continue
            if isinstance(step, Told):
                optimizer.tell(point, *step)
            else:
                optimizer.note_running(point)
        return optimizer
