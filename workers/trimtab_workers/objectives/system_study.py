"""What the studies of all built-in solvers share: their systems, and how those are stored."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from scipy import sparse

from trimtab_protocol.errors import InputError
from trimtab_protocol.schemas import SolverArguments
from trimtab_protocol.stored_files import digest_of, opened
from trimtab_protocol.warnings.base import Message
from trimtab_workers.matrices.conditioning import condition_warnings
from trimtab_workers.matrices.naming import portable
from trimtab_workers.matrices.reading import read_system
from trimtab_workers.objective import Evaluate, Objective, Run, Size, Task, Traits, Workplace
from trimtab_workers.objectives.inputs import InputCache, PackedInputs
from trimtab_workers.solvers import systems

_SYSTEMS = {"ode": systems.ode, "poisson": systems.poisson, "disturbed": systems.disturbed_poisson}


@dataclass(frozen=True)
class Tasks:
    """A study's inputs and sizes. It has a system for each pair."""

    names: Sequence[str] = ()
    sizes: Sequence[Size] = ()

    @property
    def all(self) -> list[Task]:
        """In the order in which a study lists its matrices."""
        names: Sequence[str | None] = self.names or [None]
        sizes: Sequence[Size | None] = self.sizes or [None]
        return [Task(name, size) for name in names for size in sizes]

    @property
    def real_size(self) -> Size | None:
        return self.sizes[-1] if self.sizes else None

    def of(self, run: Run) -> Task:
        """An objective for the real size alone, as in `verify`, does not tell sizes apart."""
        return Task(run.input, run.size if self.sizes else None)


@dataclass(frozen=True)
class SystemFamily:
    """Several systems as one objective. `system` gives the objective for a task."""

    tasks: Tasks
    system: Callable[[Task], Objective]
    traits = Traits()

    def start(self, workplace: Workplace) -> Evaluate:
        # What is loaded in advance outlasts a killed run, and the real size is dearest to load.
        order = sorted(self.tasks.all, key=lambda task: task.size != self.tasks.real_size)
        cache = InputCache(order, lambda task: self.system(task).start(workplace))
        return lambda run: cache.get(self.tasks.of(run))(run)


class SystemStudy(SolverArguments):
    """The arguments of a built-in solver's study, in which `matrix` and `rhs` are paths."""

    def read(self, place: int = 0, size: Size | None = None) -> systems.System:
        """The matrix at this place in the list, or else the built-in system at this size."""
        if not self.matrix:
            return _SYSTEMS[str(self.system)](1 / int(size) if size else self.step)
        path, own = (x[place] if isinstance(x, list) and x else x for x in (self.matrix, self.rhs))
        return read_system(str(path), str(own) if own else None)

    def tolerances(self) -> tuple[float, float]:
        """The relative and absolute tolerances. The ODE keeps the thesis's absolute residual."""
        return (0.0, self.tol or 1e-3) if self.system == "ode" else (self.tol or 1e-8, 0.0)

    def condition_warnings(self, A: sparse.csr_array) -> list[Message]:
        """Warnings of an ill-conditioned matrix. The built-in systems need none."""
        return condition_warnings(A, self.tolerances()[0]) if self.matrix else []

    def fitted(self, tasks: Tasks) -> Self:
        """These arguments with the real size's step. Refuses tasks that they give no system for."""
        if misfit := self.misfit(tasks.names, tasks.sizes):
            raise InputError(f"{misfit[0].removeprefix('objective.')}: {misfit[1]}")
        if self.matrix or tasks.real_size is None:
            return self
        return self.model_copy(update={"h": 1 / int(tasks.real_size)})

    def stored_arguments(self) -> dict[str, Any]:
        """The arguments as the study stores them.

        Files are named by their digest, so that a study is never resumed on another system.
        """
        if self.matrix:
            system: dict[str, Any] = self.with_files(_digest)
        else:
            system = {"problem": self.system, "h": self.step}
        return self.model_dump(exclude_defaults=True) | system | {"measure": self.measure}


def packed(tasks: Tasks, build: Callable[[int, Task], Any]) -> PackedInputs:
    """Builds each task's system from its place, one at a time. An error names the task."""

    def inputs() -> Iterator[tuple[str, Any]]:
        for place, task in enumerate(tasks.all):
            name = _name_of(task)
            try:
                yield name, build(place, task)
            except InputError as error:
                raise InputError(str(error) if name in str(error) else f"{name}: {error}") from None

    return PackedInputs(inputs())


def unpacked(systems: PackedInputs, task: Task, **common: Any) -> Objective:
    """A task's objective, with the fields that all the systems have in `common`."""
    objective: Objective = replace(systems.unpacked(_name_of(task)), **common)
    return objective


def _name_of(task: Task) -> str:
    if task.size is None:
        return str(task.input)
    return f"size {task.size}" if task.input is None else f"{task.input} at size {task.size}"


def _digest(name: str) -> str:
    with portable(name) as path, opened(path) as file:
        return digest_of(file)
