"""A study as the SDKs of earlier releases can read it.

They refuse a definition with a key or a type that they do not know, so one such study would keep
them from listing any. They need none of those keys, since the service picks the settings. The first
SDK also refuses a trial in a state that it does not know, so to it a pruned trial is a capped one.
"""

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

_LATER_KEYS = ("rules", "inputs", "held_out", "aggregate", "also", "limits", "production")
_SECOND_SDK = "trimtab (format 3)"


def as_readable(status: Status, request: Request) -> Status:
    if request.headers.get("user-agent") == _SECOND_SDK:
        definition = status.definition.model_copy(update={"production": False})
        return status.model_copy(update={"definition": definition})
    if not is_first_sdk(request):
        return status
    space = {name: _plain(parameter) for name, parameter in status.definition.space.items()}
    known = {key: Definition.model_fields[key].default for key in _LATER_KEYS}
    known |= {"space": space, "budget": status.definition.budget.limits}
    counts = {"capped": status.counts.capped + status.counts.pruned, "pruned": 0}
    return status.model_copy(
        update={
            "definition": status.definition.model_copy(update=known),
            "counts": status.counts.model_copy(update=counts),
        }
    )


def readable_trial(trial: TrialRecord, request: Request) -> TrialRecord:
    is_unknown = trial.state == "pruned" and is_first_sdk(request)
    return trial.model_copy(update={"state": "capped"}) if is_unknown else trial


def require_inputs_known(definition: Definition, ask: Ask, request: Request) -> None:
    """It would run each trial without its input. Other programs use httpx too, and may pass."""
    is_first_worker = "user-agent" not in request.headers and ask.request_id and ask.host
    if definition.inputs and is_first_worker and is_first_sdk(request):
        raise Conflict("this study has inputs, which this client cannot see; upgrade trimtab")


def is_first_sdk(request: Request) -> bool:
    """It has no name of its own, and declares JSON in every request. Later ones give a name."""
    agent, content = (request.headers.get(key) for key in ("user-agent", "content-type"))
    return content == "application/json" and (agent is None or agent.startswith("python-httpx/"))


def _plain(parameter: Parameter) -> Parameter:
    when = None if isinstance(parameter.when, str) else parameter.when
    if isinstance(parameter, OrdinalParameter):
        return ChoiceParameter(type="choice", values=parameter.values, when=when)
    return parameter.model_copy(update={"when": when})
