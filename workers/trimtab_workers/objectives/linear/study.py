"""Turns the options of `tune linear` into its objective and its study."""

from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy import sparse

from trimtab_protocol.schemas import Params
from trimtab_protocol.warnings import solvers as solver_warnings
from trimtab_protocol.warnings.base import Message
from trimtab_workers.objective import PLAIN, Task
from trimtab_workers.objectives.inputs import PackedInputs
from trimtab_workers.objectives.linear.code import code_for
from trimtab_workers.objectives.linear.objective import LinearObjective
from trimtab_workers.objectives.linear.space import THRESHOLDS, Shape
from trimtab_workers.objectives.system_study import (
    SystemFamily,
    SystemStudy,
    Tasks,
    packed,
    unpacked,
)
from trimtab_workers.solvers.operator import canonical
from trimtab_workers.solvers.run import as_vector
from trimtab_workers.solvers.truth import Truth

_TRIALS = 300
_SECONDS_PER_UNKNOWN = 2e-5
REMEDY = (
    "Try a larger tol, or scaling the rows and columns. If A is singular, check that b is in its "
    "range, or use least squares (scipy.sparse.linalg.lsmr)."
)


@dataclass(frozen=True)
class Prepared:
    """`largest` is the largest system at the real size."""

    objective: LinearObjective | SystemFamily
    shape: Shape
    largest: LinearObjective
    packed: PackedInputs | None = None


class LinearStudy(SystemStudy):
    def prepared(self, tasks: Tasks | None = None) -> Prepared:
        """Reads or builds the systems."""
        if tasks is None or tasks.all == [PLAIN]:
            objective, shape = self._system(0, PLAIN)
            return Prepared(objective, shape, objective)
        shapes: list[Shape] = []
        largest: list[LinearObjective] = []

        def system(place: int, task: Task) -> LinearObjective:
            objective, shape = self._system(place, task)
            shapes.append(shape)
            if task.size == tasks.real_size:
                largest[:] = [max([*largest, objective], key=lambda each: len(each.rhs))]
            return objective

        systems, shape = packed(tasks, system), Shape.common_to(shapes)
        # The same code solves all the systems, so they share their properties.
        family = SystemFamily(tasks, partial(unpacked, systems, properties=shape.properties))
        return Prepared(family, shape, largest[0], systems)

    def definition(self, prepared: Prepared) -> tuple[dict[str, Any], list[Params]]:
        """The keys of the study's definition, and the settings to try first."""
        own, first_settings = prepared.shape.study()
        keys = {"goal": "fastest", "noisy": True, "unit": "s", "budget": {"trials": _TRIALS}}
        # This cap holds until the baseline has finished, and must not cut the first settings short.
        keys["caps"] = {"initial": max(1.0, _SECONDS_PER_UNKNOWN * prepared.shape.order)}
        return keys | own | {"objective": self.stored_arguments()}, first_settings

    def call(self, params: Params, prepared: Prepared) -> str:
        return code_for(params, prepared.shape.properties, prepared.largest.rtol).text(self.solves)

    def warnings(self, prepared: Prepared) -> list[Message]:
        warnings = self.condition_warnings(prepared.largest.matrix)
        if not find_spec("pyamg") and prepared.shape.order > THRESHOLDS.small_order:
            warnings.append(solver_warnings.NO_MULTIGRID())
        return warnings

    def _system(self, place: int, task: Task) -> tuple[LinearObjective, Shape]:
        given, rhs = self.read(place, task.size)
        A, (b, size) = canonical(given), as_vector(rhs, "b", given.shape[0])
        # PyAMG and SuperLU take only these indices.
        indices = (each.astype(np.int32) for each in (A.indices, A.indptr))
        A = sparse.csr_array((A.data.astype(np.result_type(A.data, b)), *indices), shape=A.shape)
        shape, (rtol, atol) = Shape.of(A), self.tolerances()
        rtol = rtol or atol / size
        return LinearObjective(A, b, shape.properties, rtol, self.solves, Truth.of(A, b)), shape
