"""What the parts that decide hand back to a study."""

from collections.abc import Callable
from typing import NamedTuple

from trimtab_protocol.schemas import Params, Purpose
from trimtab_service.measure.readings import Task
from trimtab_service.study.events import Data, Origin

# This records an event of the study as a whole, and applies it.
Emit = Callable[[Data], None]


class Plan(NamedTuple):
    """A trial that is about to be created."""

    params: Params
    purpose: Purpose
    task: Task
    origin: Origin = "service"
    round: int | None = None
    believed: tuple[int, ...] = ()
