"""Ask and tell for any method, with restarts until the caller stops asking."""

import heapq
from collections import deque
from collections.abc import Callable, Container, Hashable
from dataclasses import dataclass, field

import numpy as np

from trimtab_optimizers.core.domain import Domain, Vector, clip
from trimtab_optimizers.core.history import History, Sample
from trimtab_optimizers.core.method import Context, Method, Proposal, Routine, Traits, Turn
from trimtab_optimizers.core.outcome import ONE_TASK, REAL, Outcome, Prices, Tasks

# A method that asks for this many known settings in a row has nothing left to find.
_MOST_REPEATS = 300

_STARTS_PER_ASK = 2
_RANDOM_TRIES, _LAST_TRIES = 2000, 10_000
_MOST_KNOWN_POINTS = 50


@dataclass(slots=True)
class _Request:
    routine: Routine
    size: int
    likely_next: deque[Vector]
    wait: bool
    samples: list[Sample] = field(default_factory=list)
    landed: int = 0

    def is_answered(self) -> bool:
        samples = self.samples
        while self.landed < len(samples):
            if self.wait and samples[self.landed].record.outcome is None:
                break
            self.landed += 1
        return self.landed == self.size


class Scheduler:
    """Turns the generators of one start of a method into a supply of points."""

    def __init__(self, method: Method, history: History) -> None:
        self.finished = False
        self._method = method
        self._history = history
        self._wanted: deque[tuple[_Request, Proposal]] = deque()
        self._requests: list[_Request] = []
        self._parked: dict[int, list[tuple[Routine, Callable[[], bool] | None]]] = {}
        self._phase = -1
        self._repeats = 0
        for routine in method.routines():
            self._resume(routine, None)

    def needed_point(self) -> Proposal | None:
        """A new setting that the method cannot go on without."""
        idle_turns = 0
        while not self.finished:
            self._deliver()
            if self._wanted:
                idle_turns = 0
                if (proposal := self._claim_wanted()) is not None:
                    return proposal
            elif idle_turns > 2 * len(self._parked) or not self._start_next_phase():
                self.finished |= not self._requests
                break
            else:
                idle_turns += 1
        return None

    def likely_point(self) -> Proposal | None:
        """A new setting that the method may need once its results are in."""
        for request in self._requests:
            while request.likely_next:
                record, is_new = self._history.claim(clip(request.likely_next.popleft()))
                if is_new:
                    return Proposal(record.point)
        return None

    def _claim_wanted(self) -> Proposal | None:
        request, proposal = self._wanted.popleft()
        history = self._history.sizes[proposal.size]
        record, is_new = history.claim(proposal.point)
        request.samples.append(Sample(proposal.point, record, history))
        self._repeats = 0 if is_new else self._repeats + 1
        self.finished = self._repeats > _MOST_REPEATS
        return proposal if is_new else None

    def _deliver(self) -> None:
        while answered := [request for request in self._requests if request.is_answered()]:
            self._requests = [r for r in self._requests if r.landed < r.size]
            for request in answered:
                self._resume(request.routine, request.samples)

    def _start_next_phase(self) -> bool:
        for phase in sorted(self._parked, key=lambda phase: (phase <= self._phase, phase)):
            parked = self._parked[phase]
            due = [when is None or when() for _, when in parked]
            if not any(due):
                continue
            if phase <= self._phase and self._method.finished():
                self.finished = True
                return False
            self._phase = phase
            self._parked[phase] = [entry for entry, go in zip(parked, due, strict=True) if not go]
            for (routine, _), go in zip(parked, due, strict=True):
                if go:
                    self._resume(routine, [])
            return True
        return False

    def _resume(self, routine: Routine, samples: list[Sample] | None) -> None:
        try:
            step = next(routine) if samples is None else routine.send(samples)
        except StopIteration:
            return
        if isinstance(step, Turn):
            self._parked.setdefault(step.phase, []).append((routine, step.when))
            return
        if isinstance(step, Proposal):
            request, proposals = _Request(routine, 1, deque(), wait=False), [step]
        else:
            request = _Request(routine, len(step.points), deque(step.likely_next), step.wait)
            proposals = list(map(Proposal, step.points))
        self._requests.append(request)
        self._wanted.extend((request, each._replace(point=clip(each.point))) for each in proposals)


class Optimizer:
    """The same seed and the same order of calls give the same points."""

    def __init__(
        self, start: Callable[[Context], Method], domain: Domain, seed: int, traits: Traits
    ) -> None:
        self._start = start
        self._traits = traits
        self._history = History(domain, traits.equality_tolerance, len(traits.smallness))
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
        self,
        point: Vector,
        outcome: Outcome,
        noise: float = 0.0,
        tasks: Tasks = ONE_TASK,
        size: int = REAL,
    ) -> None:
        """Give or revise any point's outcome at a size, in any order.

        `noise` is the standard deviation of repeated runs near the best, in the value's unit.
        """
        history = self._history.sizes[size]
        history.noise, history.tasks = noise, tasks
        history.settle(history.claim(point, is_given=True)[0], outcome)

    def tell_known(
        self, key: Hashable, outcome: Outcome, noise: float, tasks: Tasks, size: int = REAL
    ) -> None:
        """As `tell`, for a setting that `point_of` knows. It saves working out the key."""
        history = self._history.sizes[size]
        history.noise, history.tasks = noise, tasks
        history.settle(history.by_key[key], outcome)

    def note_prices(self, prices: Prices) -> None:
        self._history.prices = prices

    def note_running(self, point: Vector, size: int = REAL) -> None:
        """Note a point that the caller is evaluating of its own accord."""
        self._history.sizes[size].claim(point, is_given=True)

    def exclude(self, keys: Container[object]) -> None:
        """Never hand out a setting whose key is among these, now or later."""
        self._history.excluded = keys

    def forget(self, is_kept: Callable[[Hashable], bool]) -> None:
        """Drop the records of all other settings, which the caller should exclude."""
        for history in self._history.sizes:
            history.forget(is_kept)

    def point_of(self, key: Hashable, size: int = REAL) -> Vector | None:
        """The point by which this setting was first asked for or told."""
        return record.point if (record := self._history.sizes[size].by_key.get(key)) else None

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
