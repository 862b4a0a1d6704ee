"""Checks settings and results on their way in, and gives them their stored form."""

from collections.abc import Callable, Iterable
from dataclasses import fields
from typing import TypeVar

from trimtab_protocol.schemas import Definition, Import, Known, Params, Result, Size, suggestion
from trimtab_service.errors import Invalid, quoted
from trimtab_service.measure.runs import StoredResult
from trimtab_service.study import events
from trimtab_service.study.state import State

Stored = TypeVar("Stored", bound=StoredResult)


def stored_as(
    kind: type[Stored], result: Result, definition: Definition, field: str = "value"
) -> Stored:
    is_cost = definition.goal == "fastest" and result.status in ("ok", "capped")
    if is_cost and (result.value or 0.0) < 0:
        raise Invalid('a cost cannot be negative; use the goal "minimize"', field)
    given = {each.name: getattr(result, each.name) for each in fields(StoredResult)}
    given.update(constraints=tuple(result.constraints), equalities=tuple(result.equalities))
    return kind(**given)


def require_one_shape(state: State, results: Iterable[StoredResult]) -> None:
    """Refuses a result that leaves a constraint out, which must not pass for one that is met."""
    known = state.shape
    for result in results:
        if (shape := result.shape) is None:
            continue
        state.goals.require(result.metrics)
        known = known or shape
        for kind, count, usual in zip(("constraints", "equalities"), shape, known, strict=True):
            if count != usual:
                cause = f"{count} given, but earlier results have {usual}"
                raise Invalid(f"{cause}; give each every time", kind)


def enqueued(state: State, params: Params, size: Size | None) -> events.Created:
    """The event for a setting that the user gave."""
    baseline, key = state.definition.baseline, state.space.setting_key
    is_baseline = state.needs_baseline and baseline is not None and key(baseline) == key(params)
    return events.Created(params, "baseline" if is_baseline else "search", "user", size=size)


def _size_of(known: Known, state: State, field: str) -> Size | None:
    sizes = state.definition.sizes
    if known.size is None:
        return None
    if known.size not in sizes:
        remedy = f"give one of {quoted(sizes)}" if sizes else "this study has none, so remove it"
        raise Invalid(f"is not one of the study's sizes; {remedy}", field)
    # A search that cannot use the smaller sizes tries such a setting at the real one.
    is_unused = known.result is None and state.smaller.at(known.size) is None
    return None if is_unused else sizes[sizes.index(known.size)]


def imported(
    state: State, request: Import, place: Callable[[int], str]
) -> list[events.Imported | events.Created]:
    """Each result, or each setting without one, that fits. It raises unless all is valid."""
    definition, found = state.definition, list[events.Imported | events.Created]()
    # A timing holds only for the machine and the moment of its run.
    guides = request.from_other_study or state.ranking.is_timing or bool(definition.inputs)
    guides |= bool(definition.sizes)
    for index, known in enumerate(request.trials):
        if request.from_other_study:
            params = state.space.nearest(known.params, definition.baseline or {})
        else:
            params = state.space.check(known.params, f"{place(index)}params")
        if known.input and known.input not in definition.inputs and not request.from_other_study:
            hint = suggestion(known.input, definition.inputs) or "; remove it"
            raise Invalid(f"is not one of the study's inputs{hint}", f"{place(index)}input")
        size = None if request.from_other_study else _size_of(known, state, f"{place(index)}size")
        if params is not None and known.result is None:
            found.append(enqueued(state, params, size))
        elif params is not None and known.result is not None:
            result = stored_as(
                StoredResult, known.result, definition, f"{place(index)}result.value"
            )
            source = known.host, known.input, request.request_id, size
            found.append(events.Imported(params, result, guides, *source))
    if not guides:
        require_one_shape(state, (e.result for e in found if isinstance(e, events.Imported)))
    return found
