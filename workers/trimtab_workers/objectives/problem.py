"""A test problem as an objective, and its study."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from trimtab_protocol.errors import InputError
from trimtab_protocol.result import Result
from trimtab_workers.objective import Evaluate, Run, Traits, Workplace
from trimtab_workers.problems.catalog import Problem
from trimtab_workers.problems.suites import find

_TRIALS = 1000


@dataclass(frozen=True)
class ProblemObjective:
    problem: Problem
    traits = Traits()

    def start(self, workplace: Workplace) -> Evaluate:
        return self._evaluate

    def _evaluate(self, run: Run) -> Result:
        problem, names = self.problem, _parameter_names(self.problem)
        if set(run.params) != set(names):
            raise InputError(
                f"{problem.name} takes the parameters x1 to {names[-1]}, not "
                f"{', '.join(run.params)}; rename them, or give the objective another dimension"
            )
        x = np.array([run.params[name] for name in names], float)
        # An overflow or a pole gives a value that is not finite, which fails the run.
        with np.errstate(all="ignore"):
            constraints = problem.constraints(x) if problem.constraints else ()
            return Result(problem.function(x), constraints=constraints)


class ProblemStudy(BaseModel):
    """The arguments of the built-in objective `problem`."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    name: Literal["problem"] = "problem"
    problem: str
    dimension: int | None = Field(None, ge=1)

    def objective(self) -> ProblemObjective:
        return ProblemObjective(find(self.problem, self.dimension))

    def definition(self, objective: ProblemObjective) -> dict[str, Any]:
        problem = objective.problem
        kind = "int" if problem.is_integer else "float"
        ranges = ({"type": kind, "low": low, "high": high} for low, high in problem.bounds)
        return {
            "goal": "minimize",
            "space": dict(zip(_parameter_names(problem), ranges, strict=True)),
            "budget": {"trials": _TRIALS},
            "objective": self.model_dump() | {"dimension": problem.dimension},
        }


def _parameter_names(problem: Problem) -> list[str]:
    return [f"x{index + 1}" for index in range(problem.dimension)]
