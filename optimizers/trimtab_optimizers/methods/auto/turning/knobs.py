"""The search for real programs' spaces: switches, choices and lists of sizes, tied by rules.

It scores every one-knob change of the leaders, and some settings from anywhere, by their expected
improvement. A bold turn counts only the part of a gain that exceeds a large step. A far turn does
so too, and chooses among settings drawn at random alone: near the leaders the model may have learnt
that a knob does not matter, which may be untrue elsewhere. Leaders that tie get fewer near turns.

On several inputs each run says less, so a sure turn goes where the model's mean is lowest.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Literal

import numpy as np
from scipy.special import erfcx

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.history import Record
from trimtab_optimizers.methods.auto.archive import Archive, Rows
from trimtab_optimizers.methods.auto.constants import FAMILIES, TURNING
from trimtab_optimizers.methods.auto.turning.knob_data import Evidence, evidence_of, knob_model
from trimtab_optimizers.methods.auto.turning.moves import Moves

Kind = Literal["near", "bold", "far", "sure"]
Scores = Callable[[Vector], Vector]

_USUAL: tuple[Kind, ...] = ("near", "bold", "near", "far")
_ON_A_PLATEAU: tuple[Kind, ...] = ("near", "far", "bold", "far")
_IN_A_FAMILY: tuple[Kind, ...] = ("near", "sure", "bold", "near", "sure", "near", "far", "near")


class Knobs:
    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._domain, self._rng = archive.history.domain, archive.context.rng
        self._model = knob_model(archive.context)
        self._moves = Moves(archive.context)
        self._turn = 0

    def propose(self) -> Vector | None:
        is_family = self._archive.history.family is not None
        most = FAMILIES.young_settings if is_family else TURNING.most_points
        is_long = len(self._archive.records) > most
        steps = TURNING.late_steps if is_long else TURNING.steps_of_learning
        evidence, means = self._fit(steps if self._turn else TURNING.first_steps, TURNING.samples)
        points, order = evidence.data.points, _ranked(evidence, means)
        kind = self._next_kind(means.mean(axis=0)[order], is_family=is_family and is_long)
        self._expect_unknown(levels := means.min(axis=1))
        reluctance = TURNING.reluctance * min(1.0, TURNING.reluctant_trials / len(points))
        goals = levels[:, None] - TURNING.ambition * (kind in ("bold", "far"))
        scores: Scores = partial(
            self._scores, goals, points[order[:1]], reluctance * (kind != "far")
        )
        if kind == "sure":
            scores = self._lowness
        tried, drawn = {point.tobytes() for point in points}, self._moves.anywhere(TURNING.anywhere)
        found = self._best_of([drawn], scores, tried) if kind == "far" else None
        if found is None:
            near = (self._around(points[row], scores) for row in order[: TURNING.leaders])
            if (found := self._best_of([drawn, *near], scores, tried)) is not None:
                found = self._best_of([found[None], self._around(found, scores)], scores, tried)
        if found is None:
            return None
        point, history = self._moves.filled(found), self._archive.history
        if evidence.data.spread:
            is_capped = self._archive.context.traits.values_are_costs
            headroom = FAMILIES.headroom + evidence.noise if is_capped else math.inf
            worths = self._model.worths(found, points[order[0]], headroom)
            history.worths = {self._domain.key(point): worths}
            history.favourites = [evidence.records[row] for row in order[: TURNING.leaders]]
        return point

    def handed_out(self, record: Record) -> None:
        """The archive tells it all it needs."""

    def favourites(self) -> list[Record]:
        """Settings that have succeeded, in the order of what all the runs together suggest."""
        self._fit(TURNING.first_steps, 1)
        evidence, means = self._fit(TURNING.first_steps, TURNING.final_samples, is_final=True)
        ranked = (evidence.records[row] for row in _ranked(evidence, means))
        return [record for record in ranked if record.has_succeeded]

    def _next_kind(self, ranked: Vector, *, is_family: bool) -> Kind:
        leaders = ranked[: TURNING.plateau_size]
        is_flat = len(leaders) == TURNING.plateau_size and np.ptp(leaders) < TURNING.plateau_height
        kinds, self._turn = _ON_A_PLATEAU if is_flat else _USUAL, self._turn + 1
        kinds = _IN_A_FAMILY if is_family else kinds
        return kinds[self._turn % len(kinds)]

    def _expect_unknown(self, levels: Vector) -> None:
        if unknown := self._archive.unknown():
            self._model.expect(self._domain.masked(np.array([r.point for r in unknown])), levels)

    def _fit(self, steps: int, samples: int, *, is_final: bool = False) -> tuple[Evidence, Vector]:
        evidence = evidence_of(self._archive, is_final=is_final)
        self._model.fit(evidence.data, steps, samples)
        return evidence, self._model.fitted()

    def _around(self, point: Vector, score: Scores) -> Vector:
        """Its one-knob changes, and wider ones that promise more or that the rules demand."""
        near, axes = self._moves.around(point)
        if not len(near):
            return near
        scores = score(np.vstack([near, point]))
        order = np.argsort(-scores[:-1], kind="stable")
        more = [*self._combined(point, near, axes, order[scores[order] > scores[-1]])]
        if self._domain.has_rules:
            whole = (
                (self._moves.filled(near[row]), int(axes[row])) for row in order[: TURNING.mends]
            )
            mended = (
                self._domain.mended(each, self._rng, axis)
                for each, axis in whole
                if not self._domain.allows(each)
            )
            more += [each for each in mended if each is not None]
        return np.vstack([near, self._domain.masked(np.reshape(more, (-1, len(point))))])

    def _combined(self, point: Vector, near: Vector, axes: Rows, rows: Rows) -> Iterator[Vector]:
        """The best two changes together, the best three, and so on."""
        combined, done = self._moves.filled(point).copy(), set[int]()
        for row in rows:
            if (axis := axes[row]) not in done:
                combined[axis] = near[row, axis]
                if done:
                    yield combined.copy()
                done.add(axis)

    def _best_of(self, groups: list[Vector], score: Scores, tried: set[bytes]) -> Vector | None:
        candidates = np.vstack(groups)
        for row in np.argsort(-score(candidates), kind="stable") if len(candidates) else ():
            point = candidates[row]
            if point.tobytes() not in tried and self._archive.is_new(np.nan_to_num(point, nan=0.5)):
                return np.asarray(point)
        return None

    def _lowness(self, points: Vector) -> Vector:
        return np.asarray(-self._model.predict(points)[0].mean(axis=0))

    def _scores(self, goals: Vector, leader: Vector, reluctance: float, points: Vector) -> Vector:
        """The logarithm of the expected improvement, which keeps its order where that is tiny."""
        means, deviations = self._model.predict(points)
        means += reluctance * (self._moves.changes(points) - self._moves.changes(leader))
        z = ((goals - means) / deviations).clip(-1e4, 30.0)
        rest = 1.0 + z * math.sqrt(math.pi / 2.0) * erfcx(-z / math.sqrt(2.0))
        return np.asarray(np.logaddexp.reduce(np.log(deviations * rest) - 0.5 * z * z, axis=0))


def _ranked(evidence: Evidence, means: Vector) -> Rows:
    """One row for each setting, the best first."""
    order = np.argsort(means.mean(axis=0), kind="stable")
    if spread := evidence.data.spread:
        return order[np.sort(np.unique(spread.settings[order], return_index=True)[1])]
    return order
