"""What a function, a test problem or a solver brings to a study. `keys` are the user's."""

import logging

from trimtab._launch.spec import Fingerprint, Subject
from trimtab._sdk.definition import Keys
from trimtab_optimizers.registry import METHODS
from trimtab_protocol.errors import InputError
from trimtab_protocol.schemas import OptimizerChoice, validated
from trimtab_workers.caller.digest import digest
from trimtab_workers.objectives.function import FunctionObjective

logger = logging.getLogger("trimtab")


def function(objective: FunctionObjective, keys: Keys, reference: str | None = None) -> Subject:
    """`reference` is the MODULE:FUNCTION by which a file named it."""
    defaults: Keys = {"unit": "s" if keys.get("goal") == "fastest" else None}
    if reference:
        defaults["objective"] = {"name": "function", "function": reference}

    def fingerprint() -> Fingerprint:
        steps = {"the function": objective.function, "the choices": objective.labels}
        steps |= {step: getattr(objective, step) for step in ("setup", "prepare", "check")}
        return Fingerprint({step: digest(each, with_code=True) for step, each in steps.items()})

    return Subject(
        "function", objective, defaults, fingerprint=fingerprint, labels=objective.labels
    )


def problem(arguments: Keys, keys: Keys) -> Subject:
    # It builds every suite of problems, which the other kinds need not wait for.
    from trimtab_workers.objectives.problem import ProblemStudy

    if keys.get("goal", "minimize") != "minimize":
        raise InputError("goal: a test problem is to be minimized; drop the key, or --goal")
    chosen = validated(ProblemStudy, arguments)
    objective = chosen.objective()
    name, rows = objective.problem.name, [("Optimum", f"{objective.problem.optimum:.7g}")]
    return Subject(name, objective, chosen.definition(objective), notes=lambda _: rows)


def solver(arguments: Keys, keys: Keys) -> Subject:
    # It loads SciPy and Numba, which the other kinds need not wait for.
    from trimtab_workers.objectives.solver_study import SolverStudy

    if keys.get("goal") == "maximize":
        raise InputError("goal: a solver's cost is to be made small; drop the key, or --goal")
    study = validated(SolverStudy, arguments)
    objective = study.objective()
    for warning in study.warnings(objective):
        logger.warning("Warning: %s", warning)
    entry = METHODS.get(validated(OptimizerChoice, keys.get("optimizer", {})).name)
    return Subject(
        study.name,
        objective,
        study.definition(objective, is_frugal=bool(entry and entry.method.abilities.is_frugal)),
        list(study.files.values()),
        lambda params: [("Call", study.call(params, objective))],
        study.remedy(objective),
    )
