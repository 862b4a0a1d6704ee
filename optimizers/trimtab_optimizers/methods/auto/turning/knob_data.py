"""The history as a model of knobs takes it: on one scale, with bounds for what did not finish."""

import math
from typing import NamedTuple

import numpy as np

from trimtab_optimizers.core.history import Record
from trimtab_optimizers.core.method import Context
from trimtab_optimizers.methods.auto.archive import Archive, Rows
from trimtab_optimizers.methods.auto.constants import FAMILIES, MEMORY, TURNING
from trimtab_optimizers.methods.auto.turning.family_data import family_data
from trimtab_optimizers.models.knob_process import Data, KnobProcess


class Evidence(NamedTuple):
    """`noise` is the standard deviation of one run, on the scale of the data."""

    records: list[Record]
    data: Data
    noise: float


def knob_model(context: Context) -> KnobProcess:
    if context.traits.has_inputs:
        return KnobProcess(context.history.domain.axes, context.rng, FAMILIES.view_spread)
    return KnobProcess(context.history.domain.axes, context.rng)


def evidence_of(archive: Archive, *, is_final: bool = False) -> Evidence:
    """Use it only once some run has a value."""
    family = archive.history.family
    if family and (found := family_data(archive, family, is_final=is_final)):
        return Evidence(*found)
    rows = _chosen_rows(archive)
    records = [archive.records[row] for row in rows]
    bounds = np.array([_bound(archive, record) for record in records])
    is_capped, is_failed = ~np.isnan(bounds), archive.values[rows] == math.inf
    rises = np.where(is_capped, bounds, archive.values[rows]) - archive.least
    noise = archive.history.noise
    if archive.is_logarithmic:
        values = rises / TURNING.large_effect
        noise /= max(math.exp(archive.least), MEMORY.least_cost) * TURNING.large_effect
    else:
        known = rises[~is_failed].clip(0.0)
        unit = float(np.median(known)) or float(known.max()) or 1.0
        unit = max(unit, noise)
        values = np.log1p(rises.clip(0.0) / unit) / TURNING.large_rise
        noise /= unit * TURNING.large_rise
    values[is_failed] = TURNING.failure
    noise = min(noise, TURNING.most_noise)
    runs = np.array([record.outcome.runs if record.outcome else 1 for record in records])
    variances = max(noise, TURNING.least_noise) ** 2 / runs
    points = archive.history.domain.masked(archive.points[rows])
    data = Data(points, values - values.mean(), is_capped | is_failed, variances)
    return Evidence(records, data, noise)


def _bound(archive: Archive, record: Record) -> float:
    """NaN unless all that is known of the run is that it would have taken longer."""
    outcome = record.outcome
    if outcome is None or outcome.status != "capped" or outcome.estimate is not None:
        return math.nan
    return archive.scaled(outcome.value)


def _chosen_rows(archive: Archive) -> Rows:
    """All while they are few; later the best, the latest, and a draw of the others."""
    count = len(archive.records)
    if count <= TURNING.most_points:
        return np.arange(count)
    priority = archive.context.rng.random(count)
    priority[np.argsort(archive.values, kind="stable")[: TURNING.best_points]] = -1.0
    priority[-TURNING.recent_points :] = -1.0
    return np.sort(np.argsort(priority, kind="stable")[: TURNING.most_points])
