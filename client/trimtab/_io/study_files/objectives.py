"""The kinds of objective that a study file can name."""

import contextlib
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from trimtab._io.importing import imported
from trimtab._io.text import words
from trimtab_protocol.errors import InputError
from trimtab_protocol.schemas import SOLVERS, SolverArguments, suggestion, validated
from trimtab_workers.objectives.function import FunctionObjective
from trimtab_workers.objectives.problem import ProblemStudy


def _argument(given: Any) -> Any:
    if not isinstance(given, str) and type(given) is not int:
        raise ValueError("put it in quotes, so that the program gets it as it is written")
    return str(given)


_Argument = Annotated[str, BeforeValidator(_argument)]
_Words = Annotated[
    list[_Argument], BeforeValidator(lambda v: words("text", v) if isinstance(v, str) else v)
]
_Paths = Annotated[list[str], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]


class _Program(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)

    warm_up: bool = True


class Command(_Program):
    """A command's options, from a study file or from `trimtab tune command`."""

    name: Literal["command"] = "command"
    command: _Words
    prepare: _Words = []
    check: _Words = []
    metric: str | None = None
    progress: str | None = None
    env: dict[str, _Argument] = {}
    flags: list[str] = []
    templates: list[str] = []
    stdin: str | None = None
    ok_status: list[Annotated[int, Field(ge=0, le=255)]] = Field([0], min_length=1)
    same_output: bool = False
    same_file: _Paths = []
    tolerance: float | None = None
    abs_tolerance: float | None = None
    cache_builds: bool = False
    cache_size: str | int | None = None


class Function(_Program):
    name: Literal["function"]
    function: str
    setup: str | None = None
    load: str | None = None
    prepare: str | None = None
    check: str | None = None

    def objective(self, folder: Path) -> FunctionObjective:
        steps: dict[str, Any] = {}
        for step, reference in self.model_dump(exclude={"name", "warm_up"}).items():
            try:
                with contextlib.chdir(folder):
                    if reference is not None:
                        steps[step] = imported(reference, folder)
            except InputError as error:
                raise InputError(f"{step}: {error}") from None
        return FunctionObjective(warm_up=self.warm_up, folder=str(folder), **steps)


class Petsc(BaseModel):
    """A PETSc program's options, from a study file or from `trimtab tune petsc`."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    name: Literal["petsc"] = "petsc"
    command: _Words
    prefix: str = Field("", pattern=r"^(|[A-Za-z][A-Za-z0-9_]*)$")
    tol: float | None = Field(None, ge=1e-30, lt=1)


Chosen = SolverArguments | ProblemStudy | Command | Function | Petsc

_KINDS: dict[str, type[Chosen]] = {
    **dict.fromkeys(SOLVERS, SolverArguments),
    "problem": ProblemStudy,
    "command": Command,
    "function": Function,
    "petsc": Petsc,
}
_FORMS = (
    "give a command, a function as MODULE:FUNCTION, a problem, or the name sor, gmres, linear or "
    "petsc"
)


def chosen_objective(given: Any) -> Chosen:
    if isinstance(given, str | list):
        given = {"name" if isinstance(given, str) else "command": given}
    if not isinstance(given, dict):
        raise InputError(f"objective: {_FORMS}")
    implied = (key for key in ("command", "function", "problem") if key in given)
    name = given.get("name") or next(implied, None)
    if name is None:
        for key in given:
            if hint := suggestion(key, ["name", "command", "function", "problem"]):
                raise InputError(f"{key}: unknown key{hint}")
        raise InputError(f"objective: {_FORMS}")
    if isinstance(name, str) and ":" in name and "function" not in given:
        name, given = "function", {**given, "function": name}
    if str(name) not in _KINDS:
        hint = suggestion(str(name), _KINDS) or f"; {_FORMS}"
        raise InputError(f"name: there is no objective {name!r:.60}{hint}")
    chosen: Chosen = validated(_KINDS[name], {**given, "name": name})
    return chosen
