"""Turns one method's generators into a supply of points."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from trimtab_optimizers.core.domain import Vector, clip
from trimtab_optimizers.core.history import History, Sample
from trimtab_optimizers.core.method import Method, Proposal, Routine, Turn

# A method that asks for this many known settings in a row has nothing left to find.
_MOST_REPEATS = 300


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
        record, is_new = self._history.claim(proposal.point)
        request.samples.append(Sample(proposal.point, record, self._history))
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
