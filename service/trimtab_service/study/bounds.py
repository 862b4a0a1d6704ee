"""What to say when the best value lies on a bound of its range."""

from trimtab_protocol.schemas import (
    SOLVERS,
    Definition,
    FloatParameter,
    IntParameter,
    ObjectiveChoice,
)
from trimtab_protocol.solver_limits import LEAST_FILL_FACTOR

_OWN_SPACE = "Give it a wider range under `space`, in a study file or in tune_solver."
# A relaxation factor this near to 0 or 2 is at the end of what can converge.
_NEAR = 0.01


def bound_advice(definition: Definition, name: str, side: str) -> str | None:
    """None at a natural limit, beyond which there is nothing to try."""
    parameter, objective = definition.space[name], definition.objective
    assert isinstance(parameter, FloatParameter | IntParameter)
    bound, is_count = (
        getattr(parameter, "low" if side == "lower" else "high"),
        parameter.type == "int",
    )
    remedy: str | None = "Widen its range if you can."
    if side == "lower" and (bound == 0 or (is_count and bound == 1)):
        remedy = None
    elif objective is None:
        pass
    elif objective.name == "problem" or (
        side == "upper" and is_count and bound == _cores(objective)
    ):
        remedy = None
    elif objective.name in SOLVERS:
        remedy = _for_solver(objective, name, side, bound)
    elif objective.name == "command":
        remedy = (
            "If the program allows, widen its range with --param or in the study file, under a new "
            f"--name with --from {definition.name}."
        )
    return remedy and f"The best {name} lies on its {side} bound. {remedy}"


def _cores(objective: ObjectiveChoice) -> int | None:
    """A count that ends at a run's cores is one of threads."""
    fingerprint = objective.arguments.get("fingerprint")
    cores = str(fingerprint.get("cpus_per_trial")) if isinstance(fingerprint, dict) else ""
    return int(cores) if cores.isdecimal() else None


def _for_solver(objective: ObjectiveChoice, name: str, side: str, bound: float) -> str | None:
    if name.startswith("omega"):
        is_cyclic = name != "omega"
        if bound < _NEAR or (side == "upper" and bound > 2 - _NEAR and not is_cyclic):
            return None
        widest = objective.arguments.get("omega_max", 2.0)
        is_own = (
            objective.name == "sor" and isinstance(widest, int | float) and bound > widest - _NEAR
        )
        return "Raise --omega-max." if is_own and side == "upper" else _OWN_SPACE
    if name == "fill_factor" and side == "lower" and bound <= LEAST_FILL_FACTOR:
        return None
    return _OWN_SPACE
