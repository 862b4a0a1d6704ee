"""Measured constraints: what a result must hold, and what a setting's runs add up to."""

from collections.abc import Iterable, Sequence
from statistics import median, median_high
from typing import Any

from trimtab_service.errors import Invalid
from trimtab_service.study.trials import Observation

KINDS = ("constraints", "equalities")

Shape = tuple[int, ...]


def shape_of(result: dict[str, Any]) -> Shape | None:
    """How many of each kind a result has. Only a run that succeeded has to have them."""
    return None if "status" in result else tuple(len(result.get(kind, ())) for kind in KINDS)


def require_one_shape(known: Shape | None, results: Iterable[dict[str, Any]]) -> None:
    """A constraint that is left out must not pass for one that is met."""
    for shape in filter(None, map(shape_of, results)):
        known = known or shape
        for kind, count, expected in zip(KINDS, shape, known, strict=True):
            if count != expected:
                cause = f"{count} given, but earlier results have {expected}; give each every time"
                raise Invalid(cause, kind)


def typical_residuals(runs: Sequence[Observation]) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """An inequality has to hold in most of the runs."""
    measured = [run for run in runs if run.constraints or run.equalities]
    return (
        tuple(map(median_high, zip(*(run.constraints for run in measured), strict=True))),
        tuple(map(median, zip(*(run.equalities for run in measured), strict=True))),
    )
