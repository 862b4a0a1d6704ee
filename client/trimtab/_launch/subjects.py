"""What each kind of objective brings to a study. `keys` are those that the user gave."""

import logging

from trimtab._launch.spec import Subject
from trimtab._sdk.definition import Keys
from trimtab_optimizers.registry import METHODS
from trimtab_protocol.errors import InputError
from trimtab_protocol.schemas import OptimizerChoice, validated
from trimtab_workers.objective import Objective
from trimtab_workers.objectives.command import CommandObjective
from trimtab_workers.objectives.templates import variable

_COMMAND_TRIALS = 100

logger = logging.getLogger("trimtab")


def function(objective: Objective, keys: Keys, reference: str | None = None) -> Subject:
    """`reference` is the MODULE:FUNCTION by which a file named it."""
    defaults: Keys = {"unit": "s" if keys.get("goal") == "fastest" else None}
    if reference:
        defaults["objective"] = {"name": "function", "function": reference}
    return Subject("function", objective, defaults)


def command(objective: CommandObjective, keys: Keys, *, runs_here: bool) -> Subject:
    if runs_here:
        objective.require_program()
    for name in objective.unnamed():
        logger.warning("no {%s} in the command: its value is only in %s", name, variable(name))
    is_timed = keys.get("goal", "fastest") == "fastest" and not objective.metric
    defaults = {
        "goal": "fastest",
        "unit": "s" if is_timed else None,
        "budget": {"trials": _COMMAND_TRIALS},
        # A record only: no worker runs a command that it finds in a study.
        "objective": {"name": "command", "command": list(objective.command)},
    }
    return Subject("command", objective, defaults)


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
