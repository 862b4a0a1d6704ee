"""What a function, a test problem or a solver brings to a study. `keys` are the user's."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from trimtab._launch.inputs import inputs_digest, kept_bytes, tasks_of
from trimtab._launch.ranges import with_subject_ranges
from trimtab._launch.resources import Resources
from trimtab._launch.spec import ByHand, Fingerprint, Subject
from trimtab._sdk.definition import Keys
from trimtab_optimizers.registry import METHODS
from trimtab_protocol.errors import InputError
from trimtab_protocol.schemas import Definition, OptimizerChoice, validated
from trimtab_protocol.warnings.base import warn
from trimtab_workers.caller.digest import digest
from trimtab_workers.objective import Objective
from trimtab_workers.objectives.called import CalledByHand
from trimtab_workers.objectives.function import FunctionObjective
from trimtab_workers.objectives.inputs import PackedInputs

if TYPE_CHECKING:
    from trimtab_workers.objectives.system_study import Tasks

_FUNCTION_CHECKED = "Each of its results has passed the function `check`."
_FUNCTION_UNCHECKED = "Its result was not checked; a function given as `check` would do that."


def function(
    objective: FunctionObjective,
    keys: Keys,
    definition: Definition,
    inputs: Mapping[str, Any],
    resources: Resources,
    reference: str | None = None,
) -> Subject:
    """The subject for a function. `reference` is the MODULE:FUNCTION that a study file gave."""
    if inputs or definition.sizes:
        packed = PackedInputs(inputs.items()) if inputs else None
        kept = kept_bytes(definition, resources)
        objective = replace(objective, inputs=packed, sizes=definition.sizes, kept_bytes=kept)
    conditional = [name for name, parameter in definition.space.items() if parameter.when]
    objective.require_callable(definition.space, conditional)
    defaults: Keys = {"unit": "s" if keys.get("goal") == "fastest" else None}
    if reference:
        defaults["objective"] = {"name": "function", "function": reference}

    def fingerprint() -> Fingerprint:
        steps = {"the function": objective.function, "the choices": objective.labels}
        steps |= {step: getattr(objective, step) for step in ("setup", "prepare", "check")}
        steps |= {"load": objective.load} if objective.load else {}
        parts = {step: digest(each, with_code=True) for step, each in steps.items()}
        return Fingerprint(parts | ({"the inputs": inputs_digest(inputs)} if inputs else {}))

    return Subject(
        "function",
        objective,
        defaults,
        fingerprint=fingerprint,
        labels=objective.labels,
        packed=objective.inputs,
        checked=_FUNCTION_CHECKED if objective.check else _FUNCTION_UNCHECKED,
        by_hand=ByHand(partial(CalledByHand, objective), bool(objective.check), objective.warm_up),
    )


def problem(arguments: Keys, keys: Keys) -> Subject:
    # This import builds every suite of problems, which the other kinds need not wait for.
    from trimtab_workers.objectives.problem import ProblemStudy

    if keys.get("goal", "minimize") != "minimize":
        raise InputError("goal: a test problem is to be minimized; drop the key, or --goal")
    if key := next(filter(keys.get, ("inputs", "sizes")), None):
        raise InputError(f"{key}: a test problem takes none; drop the key, or --{key}")
    chosen = validated(ProblemStudy, arguments)
    objective = chosen.objective()
    name, rows = objective.problem.name, [("Optimum", f"{objective.problem.optimum:.7g}")]
    return Subject(name, objective, chosen.definition(objective), notes=lambda _: rows)


def solver(arguments: Keys, keys: Keys, ranges: Keys | None = None) -> Subject:
    """The subject for a built-in solver. `ranges` take the place of some of its own."""
    if keys.get("goal") == "maximize":
        raise InputError("goal: a solver's cost is to be made small; drop the key, or --goal")
    subject = (_linear if arguments.get("name") == "linear" else _sor_or_gmres)(arguments, keys)
    if "space" in keys:
        # The default forbidden combinations name parameters that the user's space may lack.
        return replace(subject, defaults=subject.defaults | {"forbidden": []})
    return with_subject_ranges(subject, ranges) if ranges else subject


def _tasks_for_solver(keys: Keys) -> "Tasks":
    from trimtab_workers.objectives.system_study import Tasks

    given = tasks_of(keys)
    return Tasks(given.inputs, given.sizes)


def _linear(arguments: Keys, keys: Keys) -> Subject:
    from trimtab_workers.objectives.linear.study import REMEDY, LinearStudy

    tasks = _tasks_for_solver(keys)
    study = validated(LinearStudy, arguments).fitted(tasks)
    prepared = study.prepared(tasks)
    for warning in study.warnings(prepared):
        warn(warning)
    defaults, suggested = study.definition(prepared)
    return Subject(
        study.name,
        prepared.objective,
        defaults,
        [file for _, file in study.files],
        remedy=REMEDY,
        code=lambda params: study.call(params, prepared),
        packed=prepared.packed,
        suggested=suggested,
        checked=f"{prepared.largest.truth.in_words(prepared.largest.rtol)}.",
    )


def _sor_or_gmres(arguments: Keys, keys: Keys) -> Subject:
    # This import loads SciPy and Numba, which the other kinds need not wait for.
    from trimtab_workers.objectives.solver_study import SolverStudy

    tasks = _tasks_for_solver(keys)
    study = validated(SolverStudy, arguments).fitted(tasks)
    evaluated: Objective
    if tasks.names or tasks.sizes:
        evaluated, packed, objective = study.family(tasks)
    else:
        evaluated, packed = (objective := study.objective()), None
    for warning in study.warnings(objective):
        warn(warning)
    entry = METHODS.get(validated(OptimizerChoice, keys.get("optimizer", {})).name)
    return Subject(
        study.name,
        evaluated,
        study.definition(objective, is_frugal=bool(entry and entry.method.abilities.is_frugal)),
        [file for _, file in study.files],
        remedy=study.remedy(objective),
        code=lambda params: study.call(params, objective),
        packed=packed,
        checked=f"{objective.truth.in_words(objective.tol)}, or about as near as the baseline's.",
    )
