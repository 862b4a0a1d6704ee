"""The history of a family of inputs, as a model takes it: a row for each setting on each input."""

import numpy as np

from trimtab_optimizers.core.history import Record
from trimtab_optimizers.core.outcome import Family, Part
from trimtab_optimizers.methods.auto.archive import Archive, Rows
from trimtab_optimizers.methods.auto.constants import FAMILIES, TURNING
from trimtab_optimizers.models.coupling import WHOLE, Coupling
from trimtab_optimizers.models.knob_process import Data, Spread

# A setting that fails on one input has failed on the whole family.
_FAILURE = Part(WHOLE, 0.0, is_bound=True)


def family_data(
    archive: Archive, family: Family, *, is_final: bool
) -> tuple[list[Record], Data, float] | None:
    """Each row's record, the data and one run's noise; None while no setting is usable.

    Failures steer the search away. In the final choice they would only slander their neighbours.
    """
    rows = [(record, part) for record in archive.records for part in _parts(record, is_final)]
    most = FAMILIES.final_rows if is_final else FAMILIES.most_rows
    if not rows:
        return None
    rows = [rows[row] for row in _chosen(archive, len(rows), most)]
    records, parts = [record for record, _ in rows], [part for _, part in rows]
    inputs, scores, is_bound, runs = map(np.array, zip(*parts, strict=True))
    if is_bound.all():
        return None
    # Without logarithms, values of any size must keep their squares finite.
    size = 1.0 if family.is_logarithmic else float(np.abs(scores).max()) or 1.0
    levels = family.levels / size
    values = scores / size - levels[inputs]
    finished = values[~is_bound]
    unit = max(float(finished.std()), TURNING.large_effect * family.is_logarithmic) or 1.0
    values = (values - np.quantile(finished, FAMILIES.good_share)) / unit
    values[inputs == WHOLE] = TURNING.failure
    noise = family.noise / size / unit
    variances = max(noise, TURNING.least_noise) ** 2 / runs
    points = archive.history.domain.masked(np.array([record.point for record in records]))
    # An input without a row would only add doubt to the whole.
    weights = family.weights * np.isin(np.arange(len(family.weights)), inputs)
    numbers = {record: number for number, record in enumerate(records)}
    settings = np.array([numbers[record] for record in records])
    spread = Spread(
        Coupling(levels if family.is_logarithmic else levels / unit, weights / weights.sum()),
        inputs,
        settings,
    )
    return records, Data(points, values - values.mean(), is_bound, variances, spread), noise


def _parts(record: Record, is_final: bool) -> tuple[Part, ...]:
    outcome = record.outcome
    if is_final:
        return outcome.parts if outcome else ()
    if outcome is None or outcome.status == "failed" or any(c > 0 for c in outcome.constraints):
        return (_FAILURE,)
    return outcome.parts or (_FAILURE,)


def _chosen(archive: Archive, count: int, most: int) -> Rows:
    """The latest, and a draw of the others. Choosing by value would favour lucky runs."""
    if count <= most:
        return np.arange(count)
    priority = archive.context.rng.random(count)
    priority[-int(FAMILIES.recent_share * most) :] = -1.0
    return np.sort(np.argsort(priority, kind="stable")[:most])
