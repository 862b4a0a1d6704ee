"""What the studies of all built-in solvers share: their systems, and how those are stored."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from scipy import sparse

from trimtab_protocol.errors import InputError
from trimtab_protocol.schemas import SolverArguments
from trimtab_protocol.stored_files import digest_of, opened
from trimtab_protocol.warnings.base import Message
from trimtab_workers.matrices.conditioning import condition_warnings
from trimtab_workers.matrices.naming import portable
from trimtab_workers.matrices.reading import read_system
from trimtab_workers.objectives.inputs import PackedInputs
from trimtab_workers.solvers import systems

_SYSTEMS = {"ode": systems.ode, "poisson": systems.poisson, "disturbed": systems.disturbed_poisson}


class SystemStudy(SolverArguments):
    """The arguments of a built-in solver's study, in which `matrix` and `rhs` are paths."""

    def read(self, place: int = 0) -> systems.System:
        if not self.matrix:
            return _SYSTEMS[str(self.system)](self.step)
        path, own = (x[place] if isinstance(x, list) and x else x for x in (self.matrix, self.rhs))
        return read_system(str(path), str(own) if own else None)

    def tolerances(self) -> tuple[float, float]:
        """The relative and absolute tolerances. The ODE keeps the thesis's absolute residual."""
        return (0.0, self.tol or 1e-3) if self.system == "ode" else (self.tol or 1e-8, 0.0)

    def condition_warnings(self, A: sparse.csr_array) -> list[Message]:
        """Warnings of an ill-conditioned matrix. The built-in systems need none."""
        return condition_warnings(A, self.tolerances()[0]) if self.matrix else []

    def stored_arguments(self) -> dict[str, Any]:
        """The arguments as the study stores them.

        Files are named by their digest, so that a study is never resumed on another system.
        """
        if self.matrix:
            system: dict[str, Any] = self.with_files(_digest)
        else:
            system = {"problem": self.system, "h": self.step}
        return self.model_dump(exclude_defaults=True) | system | {"measure": self.measure}


def packed(names: Sequence[str], build: Callable[[int], Any]) -> PackedInputs:
    """Builds each input from its place, one at a time. An error names the input."""

    def inputs() -> Iterator[tuple[str, Any]]:
        for place, name in enumerate(names):
            try:
                yield name, build(place)
            except InputError as error:
                raise InputError(str(error) if name in str(error) else f"{name}: {error}") from None

    return PackedInputs(inputs())


def _digest(name: str) -> str:
    with portable(name) as path, opened(path) as file:
        return digest_of(file)
