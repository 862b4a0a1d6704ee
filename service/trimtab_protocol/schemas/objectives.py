"""The arguments of the built-in solvers, and the pools that serve objectives."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from trimtab_protocol.schemas.base import Answer, Integer, Label, Request, Size

SOLVERS = ("sor", "gmres", "linear")
PRECONDITIONERS = ("none", "jacobi", "ssor", "ilu")
DIGEST = r"^sha256:[0-9a-f]{64}$"
LARGEST_BODY = 16 * 2**20
LARGEST_UPLOAD = 2 * 2**30
MOST_UNKNOWNS = 50_000_000


class SolverArguments(BaseModel):
    """In a stored study, `matrix` and `rhs` are the digests of uploaded files.

    With inputs or sizes, each is a list: the first input at every size, then the next, and so on. A
    right-hand side may be null there. A built-in system's size is its number of steps, 1/h.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    name: Literal["sor", "gmres", "linear"]
    problem: Literal["ode", "poisson", "disturbed"] | None = None
    h: float | None = Field(None, gt=0, le=0.5)
    matrix: str | list[str] | None = None
    rhs: str | list[str | None] | None = None
    omegas: int = Field(1, ge=1, le=1000)
    omega_max: float = Field(2.0, gt=1, le=100)
    engine: Literal["compiled", "scipy"] = "compiled"
    preconditioner: str | None = None
    """The preconditioners to search: "all", or their names with commas between."""
    measure: Literal["time", "iterations"] = "time"
    tol: float | None = Field(None, gt=0)
    solves: int = Field(1, ge=1, le=10**9)
    """How many right-hand sides share one set-up."""

    @field_validator("preconditioner", mode="before")
    @classmethod
    def _spell_one_way(cls, given: object) -> object:
        listed = given.split(",") if isinstance(given, str) else given
        if not isinstance(listed, list | tuple):
            return given
        names = {str(name).strip().lower() for name in listed}
        if not names or names - {*PRECONDITIONERS, "all"}:
            raise ValueError(f"give all, or some of {', '.join(PRECONDITIONERS)}")
        return "all" if "all" in names else ",".join(n for n in PRECONDITIONERS if n in names)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.matrix and (self.problem or self.h):
            raise ValueError("matrix contradicts problem and h; give one or the other")
        if self.rhs and not self.matrix:
            raise ValueError("rhs needs a matrix; give one, or drop rhs")
        counts = {len(each) if isinstance(each, list) else None for each in (self.matrix, self.rhs)}
        if self.rhs and len(counts) > 1:
            raise ValueError("give one rhs for each matrix, in the same order, or none")
        if self.name != "linear" and self.solves != 1:
            raise ValueError("solves belongs to linear; drop it")
        if self.name == "linear" and (self.engine, self.measure) != ("compiled", "time"):
            raise ValueError("linear compares all engines, and by time; drop engine and measure")
        if self.name != "sor" and (self.omegas, self.omega_max) != (1, 2.0):
            raise ValueError("omegas and omega_max belong to sor; drop them")
        if self.name != "gmres" and self.preconditioner:
            raise ValueError("preconditioner belongs to gmres; drop it")
        if self.name == "sor" and self.engine == "scipy":
            raise ValueError("SciPy has no SOR; drop engine")
        if (self.tol or 0) >= 1 and self.system != "ode":
            raise ValueError("tol is relative here, and the zero vector meets it; make it below 1")
        if self._is_too_fine(self.step):
            raise ValueError(f"h gives more than {MOST_UNKNOWNS:,} unknowns; make it larger")
        return self

    def misfit(self, inputs: Sequence[str], sizes: Sequence[Size]) -> tuple[str, str] | None:
        """The key and the cause, if these arguments do not give a system for each of the tasks."""
        listed = len(self.matrix) if isinstance(self.matrix, list) else 0
        if sizes and (self.matrix or inputs):
            order = " of each input" if inputs else ""
            is_whole = listed == len(sizes) * (len(inputs) or 1)
            cause = f"list one matrix for each size{order}, in order"
            return None if is_whole else ("objective.matrix", cause)
        if listed != len(inputs):
            return "objective.matrix", "list one matrix for each of the study's inputs, in order"
        for size in sizes:
            if not (isinstance(size, int) and size >= 2):
                return "sizes", (
                    f"{size} is no size of a built-in system; give the number of steps along a "
                    "side, which is 1/h, as in 50,100,400"
                )
            if self._is_too_fine(1 / size):
                return (
                    "sizes",
                    f"{size} gives more than {MOST_UNKNOWNS:,} unknowns; make it smaller",
                )
        if sizes and self.h and round(1 / self.h) != sizes[-1]:
            return "objective.h", "the sizes set the grid, whose step is 1/size; drop h"
        return None

    def _is_too_fine(self, step: float) -> bool:
        return step ** (1 if self.system == "ode" else 2) * MOST_UNKNOWNS < 1

    @property
    def system(self) -> str | None:
        """The built-in system, unless there is a matrix."""
        return None if self.matrix else self.problem or ("ode" if self.name == "sor" else "poisson")

    @property
    def step(self) -> float:
        return self.h or 0.01

    @property
    def files(self) -> list[tuple[str, str]]:
        """The key and the name of each file that the arguments give."""
        given = {"matrix": self.matrix, "rhs": self.rhs}
        listed = {key: each if isinstance(each, list) else [each] for key, each in given.items()}
        return [(key, file) for key, files in listed.items() for file in files if file]

    def with_files(self, change: Callable[[str], str]) -> dict[str, Any]:
        """The keys that name files, with each file changed."""
        given = {key: getattr(self, key) for key, _ in self.files}
        return {
            key: [file and change(file) for file in each]
            if isinstance(each, list)
            else change(each)
            for key, each in given.items()
        }


class StoredFile(Answer):
    """An uploaded file."""

    digest: str = Field(
        description="`sha256:` and the hash of the content, by which an objective names the file."
    )
    size: int = Field(description="The file's size in bytes.")


class PoolOffer(Request):
    """What a standing pool can do just now."""

    objectives: list[Label] = Field(
        max_length=1000, description="The names of the objectives that the pool can run."
    )
    slots: Integer = Field(ge=0, description="How many trials the pool can run at once.")


class PoolInfo(Answer):
    """A standing pool."""

    name: str = Field(description="The name under which the pool announced itself.")
    objectives: list[str] = Field(description="The names of the objectives that the pool can run.")
    slots: int = Field(description="How many trials the pool can run at once.")


class PoolList(Answer):
    """The standing pools that are at work."""

    pools: list[PoolInfo] = Field(
        description="The pools that have announced themselves in the last ten seconds."
    )
