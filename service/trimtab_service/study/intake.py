"""Checks settings and results on their way in, and gives them their stored form."""

from collections.abc import Callable, Iterable
from typing import Any

from trimtab_protocol.schemas import Definition, Import, Params, Result, suggestion
from trimtab_service.errors import Invalid
from trimtab_service.study.ledger import Ledger, shape_of


def stored_form(result: Result, definition: Definition, field: str = "value") -> dict[str, Any]:
    is_cost = definition.goal == "fastest" and result.status in ("ok", "capped")
    if is_cost and (result.value or 0.0) < 0:
        raise Invalid('a cost cannot be negative; use the goal "minimize"', field)
    return result.model_dump(exclude={"id"}, exclude_defaults=True)


def require_one_shape(ledger: Ledger, results: Iterable[dict[str, Any]]) -> None:
    """A constraint that is left out must not pass for one that is met."""
    known = ledger.shape
    for result in results:
        if (shape := shape_of(result)) is None:
            continue
        ledger.goals.require(result.get("metrics", {}))
        known = known or shape
        for kind, count in shape.items():
            if count != known[kind]:
                cause = f"{count} given, but earlier results have {known[kind]}"
                raise Invalid(f"{cause}; give each every time", kind)


def enqueue_event(ledger: Ledger, params: Params) -> dict[str, Any]:
    """The data of the `created` event for a setting that the user gave."""
    baseline, key = ledger.definition.baseline, ledger.space.setting_key
    is_baseline = ledger.needs_baseline and baseline is not None and key(baseline) == key(params)
    return {"params": params, "purpose": "baseline" if is_baseline else "search", "origin": "user"}


def import_events(
    ledger: Ledger, request: Import, place: Callable[[int], str]
) -> list[dict[str, Any]]:
    """The data for each setting that fits. Nothing comes back unless all is valid."""
    definition, events = ledger.definition, []
    # A timing holds only for the machine and the moment of its run.
    is_warm_start = request.from_other_study or ledger.ranking.is_timing or bool(definition.inputs)
    for index, known in enumerate(request.trials):
        if request.from_other_study:
            params = ledger.space.nearest(known.params, definition.baseline or {})
        else:
            params = ledger.space.check(known.params, f"{place(index)}params")
        if params is None:
            continue
        data = {"params": params, "host": known.host, "request_id": request.request_id}
        event: dict[str, Any] = {key: value for key, value in data.items() if value is not None}
        if known.result is not None:
            result = stored_form(known.result, definition, f"{place(index)}result.value")
            event |= {"result": result, "guides": is_warm_start}
            event |= {"input": known.input} if known.input else {}
        if known.input and known.input not in definition.inputs and not request.from_other_study:
            hint = suggestion(known.input, definition.inputs) or "; remove it"
            raise Invalid(f"is not one of the study's inputs{hint}", f"{place(index)}input")
        events.append(event)
    if not is_warm_start:
        require_one_shape(ledger, (e["result"] for e in events if "result" in e))
    return events
