"""What to say when the best value lies on a bound of its range."""

from trimtab_protocol.schemas import (
    SOLVERS,
    Definition,
    FloatParameter,
    IntParameter,
    ObjectiveChoice,
)
from trimtab_protocol.solver_limits import LEAST_FILL_FACTOR

_WIDEN = "Widen its range if you can."
_OWN_SPACE = (
    "Give it a wider range with --param, or under `space` in a study file or in tune_solver."
)
# A relaxation factor this near to 0 or 2 is at the end of what can converge.
_NEAR = 0.01


def bound_advice(definition: Definition, name: str, side: str) -> str | None:
    """None at a natural limit, beyond which there is nothing to try."""
    remedy = _remedy(definition, name, side)
    return remedy and f"The best {name} lies on its {side} bound. {remedy}"


def _remedy(definition: Definition, name: str, side: str) -> str | None:
    parameter, objective = definition.space[name], definition.objective
    assert isinstance(parameter, FloatParameter | IntParameter)
    bound, is_count = parameter.low if side == "lower" else parameter.high, parameter.type == "int"
    if side == "lower" and (bound == 0 or (is_count and bound == 1)):
        return None
    if objective is None:
        return _WIDEN
    # A count that ends at a run's cores is one of threads.
    is_all_cores = is_count and str(bound) == str(objective.digests.get("cpus_per_trial"))
    if objective.name == "problem" or (side == "upper" and is_all_cores):
        return None
    if objective.name in SOLVERS:
        return _for_solver(objective, name, side, bound)
    if objective.name == "command":
        return (
            "If the program allows, widen its range with --param or in the study file, under a new "
            f"--name with --from {definition.name}."
        )
    return _WIDEN


def _for_solver(objective: ObjectiveChoice, name: str, side: str, bound: float) -> str | None:
    if "omega" in name:
        is_cyclic = name.startswith("omega_")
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
