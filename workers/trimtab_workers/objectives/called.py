"""A function as its owner calls it, in a new process, with what it returns kept to compare."""

import dataclasses
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

from trimtab_protocol.result import Result
from trimtab_workers.objective import Evaluate, Traits, Workplace
from trimtab_workers.objectives.by_hand import Traces
from trimtab_workers.objectives.function import Calls, FunctionObjective
from trimtab_workers.objectives.outputs import RETURNED, Content

_MOST_LINES, _MOST_ITEMS, _DEEPEST = 20_000, 2000, 6


@dataclass(frozen=True)
class CalledByHand:
    """Each run is one timed call, and leaves its `Traces` in `folder`.

    `baseline_seconds` says how long the work may take that a call leaves going.
    """

    objective: FunctionObjective
    folder: Path
    baseline_seconds: float
    traits = Traits("function")

    @property
    def steps(self) -> dict[str, Callable[..., Any]]:
        return self.objective.steps

    def start(self, workplace: Workplace) -> Evaluate:
        return _CallsByHand(self, replace(workplace, common=self.folder)).evaluate


class _CallsByHand(Calls):
    def __init__(self, called: CalledByHand, workplace: Workplace) -> None:
        super().__init__(called.objective, workplace)
        self._called = called
        self.background.longest = called.baseline_seconds

    def _note_returned(self, returned: Any) -> None:
        outputs = {}
        if self._workplace.is_cost and not isinstance(returned, Result):
            text = "\n".join(islice(_lines_of(returned, _DEEPEST), _MOST_LINES))
            outputs[RETURNED] = Content.of(text.encode(errors="backslashreplace"))
        Traces(outputs, frozenset(self.background.helpers)).leave_in(self._called.folder)


def _lines_of(value: Any, depth: int) -> Iterator[str]:
    """The data in a value, with one item on each line. Of many items it has an even sample."""
    if value is None or isinstance(value, bool | int | float | complex):
        yield hex(value) if isinstance(value, int) and value.bit_length() > 999 else str(value)
    elif isinstance(value, str | bytes | bytearray):
        yield f"{Content.of(repr(value).encode()).digest[:12]}: {value[:60]!r}"
    elif depth and isinstance(value, Mapping):
        yield from _lines_of(sorted(value.items(), key=lambda item: str(item[0])), depth)
    elif depth and isinstance(value, set | frozenset):
        yield from _lines_of(sorted(value, key=str), depth)
    elif depth and isinstance(value, list | tuple):
        yield f"{len(value)} items"
        for item in value[:: 1 + len(value) // _MOST_ITEMS]:
            yield from _lines_of(item, depth - 1)
    elif depth and dataclasses.is_dataclass(value) and not isinstance(value, type):
        names = (field.name for field in dataclasses.fields(value))
        yield from _lines_of([getattr(value, name) for name in names], depth - 1)
    elif depth and (array := _as_array(value)) is not None:
        yield f"shape {array.shape}" if array.ndim else ""
        for item in array.flat[:: 1 + array.size // _MOST_ITEMS].tolist():
            yield from _lines_of(item, depth - 1)
    else:
        yield "an object"


def _as_array(value: Any) -> Any:
    numpy = sys.modules.get("numpy")
    try:
        return numpy.asarray(value) if numpy and hasattr(type(value), "__array__") else None
    except Exception:
        return None
