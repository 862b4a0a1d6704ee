"""One result in explicit terms. Nothing else in the service interprets a result's numbers."""

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

from trimtab_protocol.result import DIVERGED
from trimtab_protocol.schemas import Purpose
from trimtab_service.measure.readings import Reading
from trimtab_service.space.setting import Setting

_RESIDUALS: Sequence[str] = ("constraints", "equalities")


class Observation(NamedTuple):
    """A capped run's value is a lower bound, and one that diverged or failed is no timing.

    `estimate` is what a capped run would have cost in full. `divergence` orders the runs that
    diverged, and lies beyond every cost. The value and the estimate are those of an undisturbed
    run, as far as that is known; `reading` has what was measured. A pruned run has only the value
    that its progress foretells. `others` are the further goals, turned so that lower is better.
    """

    trial: int
    setting: Setting
    purpose: Purpose
    host: str | None
    cap: float | None
    kind: Literal["finished", "capped", "pruned", "diverged", "failed"]
    value: float = math.inf
    estimate: float | None = None
    divergence: float | None = None
    constraints: Sequence[float] = ()
    equalities: Sequence[float] = ()
    reading: Reading = Reading(math.inf)
    input: str | None = None
    others: tuple[float, ...] = ()


def interpreted(result: dict[str, Any]) -> dict[str, Any]:
    """The fields of an observation that a stored result gives."""
    status, estimate = result.get("status", "ok"), result.get("estimate")
    if status in ("failed", "pruned"):
        return {"kind": status}
    reading = Reading(
        float(result["value"]), result.get("disturbance", 0), result.get("correction")
    )
    fields = {"value": reading.undisturbed, "reading": reading}
    if status == "ok":
        return fields | {"kind": "finished"} | {key: result.get(key, ()) for key in _RESIDUALS}
    if (estimate or 0.0) >= DIVERGED:
        return fields | {"kind": "diverged", "divergence": estimate}
    return fields | {"kind": "capped", "estimate": estimate and reading.scale * estimate}
