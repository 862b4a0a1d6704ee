"""A study's optimizer, fed from a backlog so that only asking ever waits for it."""

from collections import deque
from collections.abc import Callable
from typing import Literal

from trimtab_optimizers.domain import Vector
from trimtab_optimizers.method import Traits
from trimtab_optimizers.optimizer import Optimizer
from trimtab_optimizers.outcome import Outcome
from trimtab_optimizers.registry import create_optimizer
from trimtab_service.schemas import Definition, Params
from trimtab_service.study.space import Space
from trimtab_service.study.trials import Setting

_SHORT_BACKLOG = 16


class ReplayDiffers(Exception):
    """The optimizer no longer proposes the points that were stored."""


class Search:
    def __init__(self, definition: Definition, space: Space, generation: int = 0) -> None:
        self.generation = generation
        self._space = space
        self._create: Callable[[], Optimizer] = lambda: create_optimizer(
            definition.optimizer.name,
            space,
            (definition.seed or 0) + (generation << 64),
            definition.optimizer.arguments,
            Traits(
                definition.budget.trial_limit, bool(definition.noisy), definition.goal == "fastest"
            ),
        )
        self._optimizer: Optimizer | None = None
        self._backlog: deque[tuple[Setting, Literal["ask", "reserve"] | Outcome, float]] = deque()
        self._proposed: Vector | None = None

    @property
    def is_current(self) -> bool:
        """Whether the next proposal has no replay to wait for."""
        return self._optimizer is not None and len(self._backlog) <= _SHORT_BACKLOG

    def note_proposed(self, setting: Setting) -> None:
        if self._proposed is None:
            self._backlog.append((setting, "ask", 0.0))
        else:
            setting.point, self._proposed = self._proposed, None

    def note_known(self, setting: Setting) -> None:
        self._backlog.append((setting, "reserve", 0.0))

    def note_outcome(self, setting: Setting, outcome: Outcome, noise: float = 0.0) -> None:
        self._backlog.append((setting, outcome, noise))

    def propose(self) -> Params | None:
        """The next setting, which the caller must record; None if the space has no more."""
        if self._optimizer is None:
            self._optimizer = self._create()
        self._catch_up(self._optimizer)
        self._proposed = self._optimizer.ask()
        return None if self._proposed is None else self._space.decode(self._proposed)

    def _catch_up(self, optimizer: Optimizer) -> None:
        while self._backlog:
            setting, step, noise = self._backlog.popleft()
            if step == "ask":
                point = optimizer.ask()
                if point is None or self._space.key(point) != setting.key:
                    raise ReplayDiffers
                setting.point = point
                continue
            if setting.point is None:
                setting.point = self._space.encode(setting.params)
            if isinstance(step, Outcome):
                optimizer.tell(setting.point, step, noise)
            else:
                optimizer.reserve(setting.point)
