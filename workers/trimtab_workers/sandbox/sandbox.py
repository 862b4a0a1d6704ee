"""A slot's side of its sandbox."""

from collections.abc import Callable, Sequence
from typing import Any

from trimtab_protocol.warnings.base import Message
from trimtab_workers.allotment import Allotment
from trimtab_workers.objective import PLAIN, Task
from trimtab_workers.sandbox.disturbance import Disturbance
from trimtab_workers.sandbox.environment import environment_for
from trimtab_workers.sandbox.link import Advise, Attempt, Cancelled, Link
from trimtab_workers.sandbox.messages import Request
from trimtab_workers.sandbox.oversubscription import Oversubscription
from trimtab_workers.sandbox.pickling import PickledObjective
from trimtab_workers.sandbox.warm_up import Params, WarmUp
from trimtab_workers.sandbox.watch import Watch


class Sandbox:
    """Evaluates an objective in a child process.

    `devices` are the slot's GPUs. `warnings` holds what the user should hear, by topic. `seconds`
    is how long the last run took, whatever its value was.
    """

    def __init__(
        self,
        pickled: PickledObjective,
        allotment: Allotment,
        *,
        is_cost: bool,
        devices: Sequence[str] = (),
        number: int = 0,
    ) -> None:
        self.warnings: dict[str, Message] = {}
        self.seconds = 0.0
        traits, environment = pickled.traits, environment_for(pickled, allotment, devices)
        self._memory = allotment.memory
        self._link = Link(pickled, environment, self._warn, is_cost=is_cost, number=number)
        self._oversubscription = Oversubscription(
            allotment, traits, self._warn if is_cost else None
        )
        self._disturbance = Disturbance() if is_cost else None
        is_users = is_cost and traits.kind != "built-in"
        self._warm_up = WarmUp(traits, self._attempt, self._link) if is_users else None
        self._is_cancelled: Callable[[], bool] = bool
        self._advise: Advise | None = None

    def evaluate(
        self,
        params: Params,
        cap: float | None = None,
        timeout: float | None = None,
        is_cancelled: Callable[[], bool] = lambda: False,
        known_to_finish: Callable[[], Params | None] = lambda: None,
        *,
        task: Task = PLAIN,
        advise: Advise | None = None,
    ) -> dict[str, Any] | None:
        """The run's result, or None if it was cancelled. `advise` hears of its progress."""
        request = Request(params, cap, timeout, is_followed=bool(advise), **task._asdict())
        self._is_cancelled, self._advise = is_cancelled, advise
        try:
            if self._warm_up:
                return self._warm_up.measure(request, known_to_finish).result
            return self._attempt(request).result
        except Cancelled:
            if self._warm_up:
                self._warm_up.note_loss()
            return None

    def wait_until_ready(self) -> int:
        """The runner's process id, once the objective has started."""
        return self._link.wait_until_ready()

    def close(self) -> None:
        self._link.close()

    def _attempt(self, request: Request) -> Attempt:
        watch = Watch(
            self._link.process_tree, self._memory, self._oversubscription, self._disturbance
        )
        attempt = self._link.attempt(request, watch, self._is_cancelled, self._advise)
        self.seconds = attempt.seconds
        return attempt

    def _warn(self, topic: str, text: Message) -> None:
        self.warnings.setdefault(topic, text)
