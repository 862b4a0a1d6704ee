"""Objectives that a stored study may name: the built-in ones, and those an operator registers.

A study's arguments are only ever data. They name no command, module or path.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from pydantic import ValidationError

from trimtab_protocol.errors import InputError
from trimtab_protocol.schemas import DIGEST, SOLVERS, ObjectiveChoice, explain
from trimtab_protocol.stored_files import cached_path
from trimtab_workers.objective import Evaluate, Objective, Traits, Workplace
from trimtab_workers.objectives.function import FunctionObjective

BUILT_IN = (*SOLVERS, "problem")


@dataclass(frozen=True)
class BuiltIn:
    """Built in the sandbox, where a bad file or a huge system harms nothing else."""

    choice: ObjectiveChoice
    traits = Traits()

    @property
    def files(self) -> dict[str, str]:
        given = {key: self.choice.arguments.get(key) for key in ("matrix", "rhs")}
        return {
            key: v for key, v in given.items() if isinstance(v, str) and re.fullmatch(DIGEST, v)
        }

    def start(self, workplace: Workplace) -> Evaluate:
        from trimtab_workers.objectives.problem import ProblemStudy
        from trimtab_workers.objectives.solver_study import SolverStudy

        arguments = self.choice.model_dump()
        model = SolverStudy if self.choice.name in SOLVERS else ProblemStudy
        if any(arguments.get(key) and key not in self.files for key in ("matrix", "rhs")):
            raise InputError("objective: workers read no paths; upload the file")
        arguments |= {key: str(cached_path(digest)) for key, digest in self.files.items()}
        try:
            study = model.model_validate(arguments)
        except ValidationError as error:
            field, cause = explain(error.errors(), model.model_fields)
            raise InputError(f"objective.{field}: {cause}") from None
        return study.objective().start(workplace)


def objective_named(
    choice: ObjectiveChoice, registered: Mapping[str, Callable[..., Any]]
) -> tuple[Objective, tuple[str, ...]]:
    """The objective, and the uploads that it needs."""
    if choice.name in registered:
        return FunctionObjective(partial(registered[choice.name], **choice.arguments)), ()
    if choice.name not in BUILT_IN:
        raise InputError(
            f"the objective {choice.name!r} is neither built in nor registered; "
            "register it with --objective NAME=MODULE:FUNCTION"
        )
    built_in = BuiltIn(choice)
    return built_in, tuple(built_in.files.values())
