"""A study as the SDKs of earlier releases can read it.

They refuse a definition with a key or a type that they do not know, so one such study would keep
them from listing any. They need none of those keys, since the service picks the settings. The first
SDK also refuses a trial in a state that it does not know, so to it a pruned trial is a capped one.
"""

from collections.abc import Sequence
from typing import Any

from fastapi import Request

from trimtab_protocol.schemas import (
    Ask,
    ChoiceParameter,
    Definition,
    OrdinalParameter,
    Parameter,
    Status,
    TrialRecord,
)
from trimtab_service.errors import Conflict

# The second release's SDK lacks the first keys, and the first release's lacks them all.
_SINCE_SECOND = ("production", "sizes", "build_parameters")
_SINCE_FIRST = ("rules", "inputs", "held_out", "aggregate", "also", "limits", *_SINCE_SECOND)
_SECOND_SDK = "trimtab (format 3)"


def as_readable(status: Status, request: Request) -> Status:
    definition, budget = status.definition, status.definition.budget
    if _is_second_sdk(request):
        known = _defaults(_SINCE_SECOND) | {"budget": budget.model_copy(update={"cost": None})}
        return status.model_copy(update={"definition": definition.model_copy(update=known)})
    if not is_first_sdk(request):
        return status
    space = {name: _plain(parameter) for name, parameter in definition.space.items()}
    known = _defaults(_SINCE_FIRST) | {"space": space}
    known["budget"] = budget.limits.model_copy(update={"cost": None})
    counts = {"capped": status.counts.capped + status.counts.pruned, "pruned": 0}
    return status.model_copy(
        update={
            "definition": definition.model_copy(update=known),
            "counts": status.counts.model_copy(update=counts),
        }
    )


def _defaults(keys: Sequence[str]) -> dict[str, Any]:
    return {key: Definition.model_fields[key].default for key in keys}


def readable_trial(trial: TrialRecord, request: Request) -> TrialRecord:
    is_unknown = trial.state == "pruned" and is_first_sdk(request)
    return trial.model_copy(update={"state": "capped"}) if is_unknown else trial


def unseen_by(definition: Definition, request: Request) -> str | None:
    """What a trial of this study has that the client would not see, and so would run without."""
    if definition.sizes and (is_first_sdk(request) or _is_second_sdk(request)):
        return "sizes"
    return "inputs" if definition.inputs and is_first_sdk(request) else None


def require_able_worker(definition: Definition, ask: Ask, request: Request) -> None:
    """Other programs use httpx too, as the first SDK does, and may pass."""
    is_first_worker = "user-agent" not in request.headers and ask.request_id and ask.host
    if (is_first_worker or _is_second_sdk(request)) and (unseen := unseen_by(definition, request)):
        raise Conflict(f"this study has {unseen}, which this client cannot see; upgrade trimtab")


def _is_second_sdk(request: Request) -> bool:
    return request.headers.get("user-agent") == _SECOND_SDK


def is_first_sdk(request: Request) -> bool:
    """It has no name of its own, and declares JSON in every request. Later ones give a name."""
    agent, content = (request.headers.get(key) for key in ("user-agent", "content-type"))
    return content == "application/json" and (agent is None or agent.startswith("python-httpx/"))


def _plain(parameter: Parameter) -> Parameter:
    when = None if isinstance(parameter.when, str) else parameter.when
    if isinstance(parameter, OrdinalParameter):
        return ChoiceParameter(type="choice", values=parameter.values, when=when)
    return parameter.model_copy(update={"when": when})
