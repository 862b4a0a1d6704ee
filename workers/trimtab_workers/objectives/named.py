"""Objectives that a stored study may name: the built-in ones, and those an operator registers.

A study's arguments are only ever data. They name no command, module or path.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from pydantic import ValidationError

from trimtab_protocol.errors import InputError
from trimtab_protocol.schemas import DIGEST, SOLVERS, ObjectiveChoice, SolverArguments, explain
from trimtab_protocol.stored_files import cached_path
from trimtab_workers.objective import Evaluate, Objective, Size, Traits, Workplace
from trimtab_workers.objectives.function import FunctionObjective

BUILT_IN = (*SOLVERS, "problem")


@dataclass(frozen=True)
class BuiltIn:
    """A built-in objective, made in the sandbox so that a bad or huge file harms nothing else."""

    choice: ObjectiveChoice
    inputs: Sequence[str] = ()
    sizes: Sequence[Size] = ()
    traits = Traits()

    @property
    def files(self) -> list[str]:
        given = (self.choice.arguments.get(key) for key in ("matrix", "rhs"))
        listed = (file for each in given for file in (each if isinstance(each, list) else [each]))
        return [file for file in listed if isinstance(file, str) and re.fullmatch(DIGEST, file)]

    def start(self, workplace: Workplace) -> Evaluate:
        from trimtab_workers.objectives.linear.study import LinearStudy
        from trimtab_workers.objectives.problem import ProblemStudy
        from trimtab_workers.objectives.solver_study import SolverStudy
        from trimtab_workers.objectives.system_study import Tasks

        models = {"linear": LinearStudy, "problem": ProblemStudy}
        model: Any = models.get(self.choice.name, SolverStudy)
        try:
            study = model.model_validate(self.choice.model_dump())
        except ValidationError as error:
            field, cause = explain(error.errors(), model.model_fields)
            raise InputError(f"objective.{field}: {cause}") from None
        if isinstance(study, SolverArguments):
            if not {file for _, file in study.files} <= set(self.files):
                raise InputError("objective: workers read no paths; upload the file")
            study = study.model_copy(update=study.with_files(lambda each: str(cached_path(each))))
        objective: Objective
        tasks = Tasks(self.inputs, self.sizes)
        if isinstance(study, LinearStudy):
            objective = study.prepared(tasks).objective
        elif isinstance(study, SolverStudy) and (self.inputs or self.sizes):
            objective = study.family_from_files(tasks)
        else:
            objective = study.objective()
        return objective.start(workplace)


def objective_named(
    choice: ObjectiveChoice,
    registered: Mapping[str, Callable[..., Any]],
    inputs: Sequence[str] = (),
    sizes: Sequence[Size] = (),
) -> tuple[Objective, tuple[str, ...]]:
    """The objective, and the uploads that it needs."""
    if choice.name in registered:
        return FunctionObjective(partial(registered[choice.name], **choice.arguments)), ()
    if choice.name not in BUILT_IN:
        raise InputError(
            f"the objective {choice.name!r} is neither built in nor registered; "
            "register it with --objective NAME=MODULE:FUNCTION"
        )
    built_in = BuiltIn(choice, inputs, sizes)
    return built_in, tuple(built_in.files)
