"""Ask and tell for any method, with restarts until the caller stops asking."""

import heapq
from collections.abc import Callable, Container, Hashable

import numpy as np

from trimtab_optimizers.core.domain import Domain, Vector
from trimtab_optimizers.core.history import History
from trimtab_optimizers.core.method import Context, Method, Proposal, Traits
from trimtab_optimizers.core.outcome import ONE_TASK, Outcome, Tasks
from trimtab_optimizers.core.scheduler import Scheduler

_STARTS_PER_ASK = 2
_RANDOM_TRIES, _LAST_TRIES = 2000, 10_000
_MOST_KNOWN_POINTS = 50


class Optimizer:
    """The same seed and the same order of calls give the same points."""

    def __init__(
        self, start: Callable[[Context], Method], domain: Domain, seed: int, traits: Traits
    ) -> None:
        self._start = start
        self._traits = traits
        self._history = History(domain, traits.equality_tolerance)
        self._seeds = np.random.SeedSequence(seed)
        self._rng = np.random.default_rng(self._seeds.spawn(1)[0])
        self._schedulers: list[Scheduler] = []
        self.starts = 0
        self._unvisited = domain.every_point()
        self._exhausted = False

    def propose(self) -> Proposal | None:
        """A point never handed out before, or None once the domain has no more."""
        if self._exhausted:
            return None
        proposal = self._from_running() or self._from_restart() or self._any_new()
        self._exhausted = proposal is None
        return proposal

    def ask(self) -> Vector | None:
        """The point of the next proposal, for a caller that has one task and no repeats."""
        proposal = self.propose()
        return None if proposal is None else proposal.point

    def tell(
        self, point: Vector, outcome: Outcome, noise: float = 0.0, tasks: Tasks = ONE_TASK
    ) -> None:
        """Give or revise any point's outcome, in any order.

        `noise` is the standard deviation of repeated runs near the best, in the value's unit.
        """
        self._history.noise, self._history.tasks = noise, tasks
        self._history.settle(self._history.claim(point, is_given=True)[0], outcome)

    def tell_known(self, key: Hashable, outcome: Outcome, noise: float, tasks: Tasks) -> None:
        """As `tell`, for a setting that `point_of` knows. It saves working out the key."""
        self._history.noise, self._history.tasks = noise, tasks
        self._history.settle(self._history.by_key[key], outcome)

    def note_running(self, point: Vector) -> None:
        """Note a point that the caller is evaluating of its own accord."""
        self._history.claim(point, is_given=True)

    def exclude(self, keys: Container[object]) -> None:
        """Never hand out a setting whose key is among these, now or later."""
        self._history.excluded = keys

    def forget(self, is_kept: Callable[[Hashable], bool]) -> None:
        """Drop the records of all other settings, which the caller should exclude."""
        self._history.forget(is_kept)

    def point_of(self, key: Hashable) -> Vector | None:
        """The point by which this setting was first asked for or told."""
        return record.point if (record := self._history.by_key.get(key)) else None

    def _from_running(self) -> Proposal | None:
        proposal = None
        for scheduler in self._schedulers:
            if proposal := scheduler.needed_point():
                break
        self._schedulers = [s for s in self._schedulers if not s.finished]
        return proposal or next(filter(None, (s.likely_point() for s in self._schedulers)), None)

    def _from_restart(self) -> Proposal | None:
        for _ in range(_STARTS_PER_ASK if self._history.domain.axes else 0):
            context = Context(
                self._history,
                np.random.default_rng(self._seeds.spawn(1)[0]),
                self._traits,
                self.starts,
                [] if self.starts else self._known_points(),
            )
            self.starts += 1
            scheduler = Scheduler(self._start(context), self._history)
            if proposal := scheduler.needed_point() or scheduler.likely_point():
                self._schedulers.append(scheduler)
                return proposal
        return None

    def _known_points(self) -> list[Vector]:
        history = self._history
        promising = history.succeeded() or [r for r in history.records if r.outcome is None]
        return [r.point for r in heapq.nsmallest(_MOST_KNOWN_POINTS, promising, key=history.score)]

    def _any_new(self) -> Proposal | None:
        domain = self._history.domain
        # Under rules, a search that finds nothing may only have been too short.
        last_tries = domain.samples(self._rng, _LAST_TRIES * domain.has_rules)
        for points in (domain.samples(self._rng, _RANDOM_TRIES), self._unvisited, last_tries):
            for point in points:
                record, is_new = self._history.claim(point)
                if is_new:
                    return Proposal(record.point)
        return None
