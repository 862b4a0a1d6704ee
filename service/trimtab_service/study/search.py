"""A study's optimizer, fed from a backlog so that only asking ever waits for it."""

from collections import deque
from collections.abc import Callable
from typing import Literal

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.method import Traits
from trimtab_optimizers.core.optimizer import Optimizer
from trimtab_optimizers.core.outcome import Outcome
from trimtab_optimizers.registry import create_optimizer, find_method
from trimtab_protocol.schemas import Definition, Params
from trimtab_service.space.setting import Setting
from trimtab_service.space.space import Space

_SHORT_BACKLOG = 16


class ReplayDiffers(Exception):
    """The optimizer cannot be brought to propose the points that were stored."""


class Search:
    def __init__(self, definition: Definition, space: Space, generation: int = 0) -> None:
        self.generation = generation
        self._space = space
        self._longest_replay = find_method(
            definition.optimizer.name
        ).method.abilities.longest_replay
        self._create: Callable[[], Optimizer] = lambda: create_optimizer(
            definition.optimizer.name,
            space,
            (definition.seed or 0) + (generation << 64),
            definition.optimizer.arguments,
            Traits(
                noisy=bool(definition.noisy),
                values_are_costs=definition.goal == "fastest",
                cautious=definition.budget.unlimited and definition.goal == "fastest",
            ),
        )
        self._optimizer: Optimizer | None = None
        self._backlog: deque[tuple[Setting, Literal["ask", "running"] | Outcome, float]] = deque()
        self._proposed: Vector | None = None
        self._points: dict[Setting, Vector] = {}

    @property
    def is_current(self) -> bool:
        """Whether the next proposal has no replay to wait for."""
        return self._optimizer is not None and len(self._backlog) <= _SHORT_BACKLOG

    def note_proposed(self, setting: Setting) -> None:
        if self._proposed is None:
            self._backlog.append((setting, "ask", 0.0))
        else:
            self._points[setting], self._proposed = self._proposed, None

    def note_known(self, setting: Setting) -> None:
        self._backlog.append((setting, "running", 0.0))

    def note_outcome(self, setting: Setting, outcome: Outcome, noise: float = 0.0) -> None:
        self._backlog.append((setting, outcome, noise))

    def propose(self) -> Params | None:
        """The next setting, which the caller must record; None if the space has no more."""
        self._proposed = self._caught_up().ask()
        return None if self._proposed is None else self._space.decode(self._proposed)

    def favourites(self) -> list[Setting]:
        """The settings that a model of all the runs ranks best, in order."""
        # It needs SciPy, which would slow the start of every service.
        from trimtab_optimizers.methods.auto.smoothing import favourites

        ranked = favourites(self._caught_up().context())
        # A given setting need not decode from its point to the last digit, so go by the point.
        settings = {id(point): setting for setting, point in self._points.items()}
        return [settings[id(point)] for point in ranked if id(point) in settings]

    def _caught_up(self) -> Optimizer:
        if (
            self._longest_replay
            and sum(s == "ask" for _, s, _ in self._backlog) > self._longest_replay
        ):
            raise ReplayDiffers("a replay of its models would take too long")
        optimizer = self._optimizer = self._optimizer or self._create()
        while self._backlog:
            setting, step, noise = self._backlog.popleft()
            if step == "ask":
                self._space.expect(setting.key)
                point = optimizer.ask()
                if point is None or self._space.key(point) != setting.key:
                    raise ReplayDiffers("the replay differs")
                self._points[setting] = point
                continue
            if setting not in self._points:
                self._points[setting] = self._space.encode(setting.params)
            if isinstance(step, Outcome):
                optimizer.tell(self._points[setting], step, noise)
            else:
                optimizer.note_running(self._points[setting])
        return optimizer
