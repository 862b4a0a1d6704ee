"""A study's optimizer, fed from a backlog so that only asking ever waits for it."""

from collections import deque
from collections.abc import Callable, Container, Hashable
from typing import Literal, NamedTuple

from trimtab_optimizers.core.method import Traits
from trimtab_optimizers.core.optimizer import Optimizer
from trimtab_optimizers.core.outcome import REAL, Prices
from trimtab_optimizers.registry import create_optimizer, find_method
from trimtab_protocol.schemas import Definition, Params
from trimtab_service.measure.sizes import smallness_of
from trimtab_service.measure.standings import Told
from trimtab_service.space.space import Setting, Space

REPLAY_SECONDS = 2.5  # A restart replays the search only if that takes less processor time.
_SHORT_BACKLOG = 16


class CannotReplay(Exception):
    """The optimizer cannot be brought to propose the stored points, or not in good time."""


class Proposed(NamedTuple):
    """A method's proposal in the study's terms. `believed` has the keys of settings.

    Here and in `Search`, a size is given by its place among the study's sizes.
    """

    params: Params
    task: int | None
    believed: list[Hashable]
    size: int


class _Step(NamedTuple):
    setting: Setting
    size: int
    news: Literal["ask", "running"] | Told


def traits_of(definition: Definition, space: Space, in_production: bool = False) -> Traits:
    smallness, built = smallness_of(definition), set(definition.build_parameters)
    return Traits(
        noisy=bool(definition.noisy or smallness) or len(definition.inputs) > 1,
        values_are_costs=definition.goal == "fastest",
        in_production=in_production,
        baseline=space.encode(definition.baseline) if definition.baseline else None,
        has_further_goals=bool(definition.also),
        equality_tolerance=definition.equality_tolerance,
        smallness=smallness,
        build_axes=tuple(at for at, name in enumerate(space.varying) if name in built),
    )


class Search:
    """It proposes none of the settings whose keys are `retired`."""

    def __init__(
        self,
        definition: Definition,
        space: Space,
        retired: Container[object],
        in_production: bool,
        generation: int = 0,
    ) -> None:
        self._retired = retired
        self.generation = generation
        self._space = space
        self._abilities = find_method(definition.optimizer.name).method.abilities
        self._create: Callable[[], Optimizer] = lambda: create_optimizer(
            definition.optimizer.name,
            space,
            (definition.seed or 0) + (generation << 64),
            definition.optimizer.arguments,
            traits_of(definition, space, in_production),
        )
        self._optimizer: Optimizer | None = None
        self._backlog: deque[_Step | Prices] = deque()
        self._prices: Prices | None = None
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
        if before._optimizer is None or self._abilities.ignores_results:
            return False
        self._optimizer = before._caught_up(lambda: 0.0)
        self._optimizer.forget(lambda key: before._given.get(key, key) in kept)
        self._given = {own: key for own, key in before._given.items() if key in kept}
        return True

    def note_proposed(self, setting: Setting, size: int = REAL) -> None:
        if not self._is_proposed:
            self._backlog.append(_Step(setting, size, "ask"))
        self._is_proposed = False

    def note_known(self, setting: Setting, size: int = REAL) -> None:
        self._backlog.append(_Step(setting, size, "running"))

    def note_outcome(self, setting: Setting, told: Told, size: int = REAL) -> None:
        self._backlog.append(_Step(setting, size, told))

    def note_prices(self, prices: Prices) -> None:
        if prices != self._prices:
            self._backlog.append(prices)
        self._prices = prices

    def propose(self, work_clock: Callable[[], float]) -> Proposed | None:
        """The next setting, which the caller must record, or None if the space has no more."""
        proposal = self._caught_up(work_clock).propose()
        self._is_proposed = proposal is not None
        if proposal is None:
            return None
        believed = [self._given.get(key, key) for key in map(self._space.key, proposal.believed)]
        return Proposed(self._space.decode(proposal.point), proposal.task, believed, proposal.size)

    def _caught_up(self, work_clock: Callable[[], float]) -> Optimizer:
        optimizer = self._optimizer = self._optimizer or self._create()
        optimizer.exclude(self._retired)
        asks = sum(isinstance(step, _Step) and step.news == "ask" for step in self._backlog)
        replayed = 0
        while self._backlog:
            if isinstance(step := self._backlog.popleft(), Prices):
                optimizer.note_prices(step)
                continue
            if step.news != "ask":
                self._tell(optimizer, step.setting, step.size, step.news)
                continue
            self._space.expect(step.setting.key)
            proposal = optimizer.propose()
            found = proposal and (self._space.key(proposal.point), proposal.size)
            if found != (step.setting.key, step.size):
                raise CannotReplay("the replay differs")
            if not replayed:
                # The first ask also imports the method, which says nothing of the others.
                began = work_clock()
            replayed += 1
            spent = work_clock() - began
            if spent > REPLAY_SECONDS / 5 and spent / replayed * asks > REPLAY_SECONDS:
                raise CannotReplay("a replay would take too long")
        return optimizer

    def _tell(
        self, optimizer: Optimizer, setting: Setting, size: int, news: Literal["running"] | Told
    ) -> None:
        if optimizer.point_of(setting.key, size) is not None:
            if isinstance(news, Told):
                optimizer.tell_known(setting.key, *news, size)
            return
        point = self._space.encode(setting.params)
        self._given.setdefault(self._space.key(point), setting.key)
        if isinstance(news, Told):
            optimizer.tell(point, *news, size)
        else:
            optimizer.note_running(point, size)
