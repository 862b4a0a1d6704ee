"""The methods that suit a matrix, with their parameters and the settings to try first."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from trimtab_protocol.schemas import Params
from trimtab_workers.objectives.linear.code import CHOICES, PANEL_SIZE, RELAX, preconditioners_for
from trimtab_workers.objectives.space_builder import SpaceBuilder
from trimtab_workers.solvers.properties import MatrixProperties


@dataclass(frozen=True)
class Thresholds:
    # A band factorization may take this many multiply-adds. That is seconds of work, by when a
    # sparse method is far ahead.
    band_work: float = 2e10
    # A band may have this many entries: most of a gigabyte, or more for a complex matrix.
    band_entries: float = 1e8
    # The last block that a sparse factorization meets is dense and about as wide as the band. If
    # the cube of that width is above this, `splu` takes tens of seconds and is not the baseline.
    slow_factors: float = 1e9
    # Up to this order a wide band says little about the cost, so `splu` counts as fast.
    small_order: int = 20_000
    # If the cube of the width is above this, `splu` would only use up the memory.
    hopeless_factors: float = 1e11


THRESHOLDS = Thresholds()

_LEAN_LU: Params = {"method": "splu", "relax": 1, "panel_size": 1}
_BY_PATTERN: Params = {"ordering": "MMD_AT_PLUS_A", "pivot_threshold": 0.001}
_LEAN_AMG: Params = {"method": "amg", "sweep": "forward", "max_coarse": 500}


@dataclass(frozen=True)
class Shape:
    """What decides the methods that suit a matrix.

    `widths` holds the band's width under each ordering. For several matrices, each is the largest.
    """

    properties: MatrixProperties
    order: int
    widths: dict[str, int]

    @classmethod
    def of(cls, A: sparse.csr_array) -> "Shape":
        entries, places = A.tocoo(), np.argsort(reverse_cuthill_mckee(A))
        reaches = entries.row - entries.col, places[entries.row] - places[entries.col]
        widths = (int(abs(each).max(initial=0)) for each in reaches)
        return cls(
            MatrixProperties.of(A), A.shape[0], dict(zip(("natural", "rcm"), widths, strict=True))
        )

    @classmethod
    def common_to(cls, shapes: Sequence["Shape"]) -> "Shape":
        widths = {key: max(shape.widths[key] for shape in shapes) for key in shapes[0].widths}
        properties = MatrixProperties.common_to(shape.properties for shape in shapes)
        return cls(properties, max(shape.order for shape in shapes), widths)

    def study(self) -> tuple[dict[str, Any], list[Params]]:
        """The keys of a definition, and the settings to try first."""
        builder, properties, methods = SpaceBuilder(), self.properties, self._methods()
        builder.choice("method", methods)
        _add_direct(builder, self._band_orderings())
        _add_krylov(builder, properties, self.order)
        _add_multigrid(builder, properties)
        # CG and MINRES need a preconditioner that is symmetric and definite.
        kinds = builder.space["preconditioner"]["values"]
        forbidden = [
            {"method": [method], "preconditioner": [kind]}
            for method, kind in (("cg", "ilu"), ("minres", "ilu"), ("minres", "ssor"))
            if method in methods and kind in kinds
        ]
        keys = {
            "space": builder.space,
            "forbidden": forbidden,
            "baseline": builder.setting(self._usual()),
        }
        return keys, builder.settings(self._first_settings())

    @property
    def _factor_work(self) -> float:
        return min(self.widths.values()) ** 3 if self.order > THRESHOLDS.small_order else 0

    def _methods(self) -> list[str]:
        properties = self.properties
        has_diagonal = not properties.has_zero_diagonal
        is_suitable = {
            "splu": self._factor_work < THRESHOLDS.hopeless_factors,
            "banded": bool(self._band_orderings()),
            "cg": bool(properties.sign),
            "minres": properties.has_symmetric_interior and not properties.is_complex,
            "amg": has_diagonal and find_spec("pyamg") is not None,
            "sor": has_diagonal,
        }
        return [method for method in CHOICES["method"] if is_suitable.get(method, True)]

    def _band_orderings(self) -> list[str]:
        return [
            name
            for name, width in sorted(self.widths.items(), key=lambda pair: pair[1])
            if self.order * width**2 < THRESHOLDS.band_work
            and 3 * self.order * width < THRESHOLDS.band_entries
        ]

    def _usual(self) -> Params:
        """The baseline: what somebody who does not tune would call."""
        if self._factor_work < THRESHOLDS.slow_factors:
            return {"method": "splu"}
        return {"method": "cg" if self.properties.sign else "bicgstab"}

    def _first_settings(self) -> list[Params]:
        """The settings to try first, likeliest to be fast first, since the best caps the rest."""
        krylov = "cg" if self.properties.sign else "bicgstab"
        # Young's factor for diffusion on a grid that is as many bands long as this matrix.
        omega = 2 / (1 + 2 * math.pi * self.widths["rcm"] / self.order)
        ssor: Params = {"preconditioner": "ssor", "omega": min(1.99, max(1.0, round(omega, 2)))}
        aggregation: Params = {"hierarchy": "smoothed_aggregation", "improve_candidates": 0}
        bands: list[Params] = [
            {"method": "banded", "band_ordering": name} for name in self._band_orderings()
        ]
        direct: list[Params] = [
            _LEAN_LU | _BY_PATTERN,
            *bands,
            _LEAN_LU | _BY_PATTERN | {"panel_size": 8, "relax": 4},
            _LEAN_LU,
            _LEAN_LU | {"ordering": "NATURAL", "pivot_threshold": 0.001},
        ]
        iterative: list[Params] = [
            {"method": krylov} | ssor,
            _LEAN_AMG | {"accel": krylov},
            {"method": "gmres", "restart": 10, **ssor},
            {"method": "amg"},
            _LEAN_AMG | {"accel": krylov} | aggregation,
            {"method": "gmres", "preconditioner": "ssor"},
            {"method": krylov, "preconditioner": "ssor", "omega": 1.5},
            {"method": krylov, "preconditioner": "jacobi"},
            {"method": krylov},
            {"method": "minres"},
            {"method": "bicgstab", "preconditioner": "ilu", "drop_tol": 1e-3},
        ]
        is_small = self.order <= THRESHOLDS.small_order
        return [*direct, *iterative] if is_small else [*iterative[:5], *direct[:3], *iterative[5:]]


def _add_direct(builder: SpaceBuilder, band_orderings: list[str]) -> None:
    splu = ["splu"]
    builder.choice("ordering", CHOICES["ordering"], method=splu)
    builder.ordinal("pivot_threshold", [0.0, 0.001, 0.1, 1.0], 1.0, method=splu)
    builder.ordinal("relax", [1, 2, 4, RELAX], RELAX, method=splu)
    builder.ordinal("panel_size", [1, 2, 4, 8, PANEL_SIZE], PANEL_SIZE, method=splu)
    builder.choice("band_ordering", band_orderings, method=["banded"])


def _add_krylov(builder: SpaceBuilder, properties: MatrixProperties, order: int) -> None:
    kinds = preconditioners_for(properties)
    builder.choice("preconditioner", kinds, method=["cg", "minres", "bicgstab", "gmres"])
    omega = {"type": "float", "low": 0.5, "high": 1.999}
    builder.add("omega", omega, 1.0, preconditioner=["ssor"])
    builder.add("sor_omega", omega, 1.0, method=["sor"])
    builder.ordinal("drop_tol", [1e-6, 1e-4, 1e-3, 1e-2, 0.1], 1e-4, preconditioner=["ilu"])
    builder.ordinal("fill_factor", [3.0, 10.0, 30.0], 10.0, preconditioner=["ilu"])
    restarts = [each for each in (2, 5, 10, 20, 40, 80, 160, 300) if each <= max(order, 20)]
    builder.ordinal("restart", restarts, 20, method=["gmres"])
    builder.ordinal("extra_digits", [0, 1, 2, 3, 4, 6], 3, method=["minres"])


def _add_multigrid(builder: SpaceBuilder, properties: MatrixProperties) -> None:
    amg, classical = ["amg"], ["ruge_stuben"]
    # PyAMG's classical coarsening is for real matrices.
    hierarchies = CHOICES["hierarchy"][1:] if properties.is_complex else CHOICES["hierarchy"]
    builder.choice("hierarchy", hierarchies, method=amg)
    accels = [each for each in CHOICES["accel"] if each != "cg" or properties.sign]
    builder.choice("accel", accels, method=amg)
    builder.choice("sweep", CHOICES["sweep"], method=amg)
    builder.ordinal("max_coarse", [10, 500, 5000], 10, method=amg)
    builder.ordinal("theta", [0.1, 0.25, 0.5, 0.75], 0.25, hierarchy=classical)
    builder.choice("interpolation", CHOICES["interpolation"], hierarchy=classical)
    builder.choice("improve_candidates", [1, 0], hierarchy=["smoothed_aggregation", "rootnode"])
