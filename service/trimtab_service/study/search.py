"""A study's optimizer, fed from a backlog so that only asking ever waits for it."""

from collections import deque
from collections.abc import Callable, Container, Hashable
from typing import Literal, NamedTuple

from trimtab_optimizers.core.method import Traits
from trimtab_optimizers.core.optimizer import Optimizer
from trimtab_optimizers.registry import create_optimizer, find_method
from trimtab_protocol.schemas import Definition, Params
from trimtab_service.measure.standings import Told
from trimtab_service.space.space import Setting, Space

REPLAY_SECONDS = 2.5  # A restart replays the search only if that takes less processor time.
_SHORT_BACKLOG = 16


class CannotReplay(Exception):
    """The optimizer cannot be brought to propose the stored points, or not in good time."""


class Proposed(NamedTuple):
    """A method's proposal in the study's terms. `believed` has the keys of settings."""

    params: Params
    task: int | None
    believed: list[Hashable]


def traits_of(definition: Definition, space: Space, in_production: bool = False) -> Traits:
    return Traits(
        noisy=bool(definition.noisy) or len(definition.inputs) > 1,
        values_are_costs=definition.goal == "fastest",
        in_production=in_production,
        baseline=space.encode(definition.baseline) if definition.baseline else None,
        has_further_goals=bool(definition.also),
        equality_tolerance=definition.equality_tolerance,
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
        if before._optimizer is None or self._abilities.ignores_results:
            return False
        self._optimizer = before._caught_up(lambda: 0.0)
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

    def propose(self, work_clock: Callable[[], float]) -> Proposed | None:
        """The next setting, which the caller must record, or None if the space has no more."""
        proposal = self._caught_up(work_clock).propose()
        self._is_proposed = proposal is not None
        if proposal is None:
            return None
        believed = [self._given.get(key, key) for key in map(self._space.key, proposal.believed)]
        return Proposed(self._space.decode(proposal.point), proposal.task, believed)

    def _caught_up(self, work_clock: Callable[[], float]) -> Optimizer:
        optimizer = self._optimizer = self._optimizer or self._create()
        optimizer.exclude(self._retired)
        asks, replayed = sum(step == "ask" for _, step in self._backlog), 0
        while self._backlog:
            setting, step = self._backlog.popleft()
            if step != "ask":
                self._tell(optimizer, setting, step)
                continue
            self._space.expect(setting.key)
            point = optimizer.ask()
            if point is None or self._space.key(point) != setting.key:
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
        self, optimizer: Optimizer, setting: Setting, step: Literal["running"] | Told
    ) -> None:
        if optimizer.point_of(setting.key) is not None:
            if isinstance(step, Told):
                optimizer.tell_known(setting.key, *step)
            return
        point = self._space.encode(setting.params)
        self._given.setdefault(self._space.key(point), setting.key)
        if isinstance(step, Told):
            optimizer.tell(point, *step)
        else:
            optimizer.note_running(point)
