"""What to say when the best value lies on a bound of its range."""

from trimtab_protocol.schemas import (
    SOLVERS,
    Definition,
    FloatParameter,
    IntParameter,
    ObjectiveChoice,
)
from trimtab_protocol.solver_limits import LEAST_FILL_FACTOR
from trimtab_protocol.warnings import answer
from trimtab_protocol.warnings.base import Message

# A relaxation factor this near to 0 or 2 is at the end of what can converge.
_NEAR = 0.01


def bound_advice(definition: Definition, name: str, side: str) -> Message | None:
    """None at a natural limit, beyond which there is nothing to try."""
    parameter, objective = definition.space[name], definition.objective
    assert isinstance(parameter, FloatParameter | IntParameter)
    bound, is_count = parameter.low if side == "lower" else parameter.high, parameter.type == "int"
    if side == "lower" and (bound == 0 or (is_count and bound == 1)):
        return None
    if objective is None:
        return answer.ON_BOUND(parameter=name, side=side)
    # A count that ends at a run's cores is one of threads.
    is_all_cores = is_count and str(bound) == str(objective.digests.get("cpus_per_trial"))
    if objective.name == "problem" or (side == "upper" and is_all_cores):
        return None
    if objective.name in SOLVERS:
        return _for_solver(objective, name, side, bound)
    if objective.name == "command":
        return answer.ON_BOUND_OF_COMMAND(parameter=name, side=side, study=definition.name)
    return answer.ON_BOUND(parameter=name, side=side)


def _for_solver(objective: ObjectiveChoice, name: str, side: str, bound: float) -> Message | None:
    if "omega" in name:
        is_cyclic = name.startswith("omega_")
        if bound < _NEAR or (side == "upper" and bound > 2 - _NEAR and not is_cyclic):
            return None
        widest = objective.arguments.get("omega_max", 2.0)
        is_own = (
            objective.name == "sor" and isinstance(widest, int | float) and bound > widest - _NEAR
        )
        if is_own and side == "upper":
            return answer.ON_OMEGA_MAX(parameter=name, side=side)
    if name == "fill_factor" and side == "lower" and bound <= LEAST_FILL_FACTOR:
        return None
    return answer.ON_BOUND_OF_SOLVER(parameter=name, side=side)
