"""Keeps slots at work, on one study or on several in turn."""

import itertools
import logging
import secrets
import socket
import time
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import ray
from ray.exceptions import ActorUnschedulableError, RayError, RayTaskError

from trimtab_protocol.warnings import cores, operating
from trimtab_protocol.warnings.base import Message, log
from trimtab_workers.pool.capacity import Capacity, Place, fault_of
from trimtab_workers.pool.internals import ray_warnings_logged
from trimtab_workers.pool.node import Backoff, Fault
from trimtab_workers.pool.slot import Assignment, Slot, Turn

_LOOK_SECONDS = 0.5
# A study that has the pool to itself needs turns only so that the pool hears of its slots.
_TURN_SECONDS, _SOLE_TURN_SECONDS = 2.0, 10.0
# A slot with no trial for this long shows that the pool is large enough. An empty turn is shorter.
_HUNGRY_SECONDS = 2.0
# After this long, plus what its set-up took, an idle slot is given back to a shared cluster.
_IDLE_SECONDS = 10.0
# How long slots may take to hand in their last warnings: on a busy machine, and after Ctrl-C.
_PARTING_SECONDS, _HURRIED_SECONDS = 1.0, 0.1
# The service fails a trial at its third loss, and then could not name the cause.
_MOST_SUSPICIONS = 2

logger = logging.getLogger("trimtab")


@dataclass(eq=False)
class _Share:
    """The pool's record of one study.

    `suspicions` counts, by trial, the times that it ran beside others as memory ran out.
    """

    key: str
    assignment: Assignment
    reference: Any
    seconds: float
    quiet_until: float = 0.0
    backoff: Backoff = field(default_factory=Backoff)
    suspicions: Counter[int] = field(default_factory=Counter)


@dataclass(eq=False)
class _SlotState:
    """A slot as the pool sees it. `share` is None while it starts or rests."""

    name: str
    place: Place
    actor: Any
    call: Any
    share: _Share | None = None
    since: float = 0.0
    kept: bool = False
    fed_at: float = 0.0
    setup_seconds: float = 0.0
    had_company: bool = False

    def idle_seconds(self, now: float) -> float:
        is_at_work = self.share is not None and now > self.since + _HUNGRY_SECONDS
        return 0.0 if is_at_work or self.place.is_starting else now - self.fed_at


class Pool:
    """Starts slots, and shares them among studies. Ray must be connected.

    A slot takes turns: each goes to the study with the fewest slots, and of those the one that has
    had the least time. `notify` hears of each warning of a slot, with its study and its topic.
    """

    def __init__(self, capacity: Capacity, notify: Callable[[str, str, Message], None]) -> None:
        self._capacity = capacity
        self._notify = notify
        self._prefix = f"{socket.gethostname()[:100]}-{secrets.token_hex(2)}"
        self._numbers = itertools.count()
        self._slots: list[_SlotState] = []
        self._shares: dict[str, _Share] = {}
        self._last_slots: list[_SlotState] = []

    @ray_warnings_logged()
    def run(self, look: Callable[[], Mapping[str, Assignment] | None]) -> None:
        """Serves the studies that `look` returns, until it returns None.

        A key must always stand for the same study.
        """
        patience = _HURRIED_SECONDS
        try:
            while (assignments := look()) is not None:
                self._update(assignments)
                self._resize()
                next_look = time.monotonic() + _LOOK_SECONDS
                while (left := next_look - time.monotonic()) > 0 and self._attend(left):
                    pass
            patience = _PARTING_SECONDS
        finally:
            self._collect_last_warnings(patience)
            self._stop(slots := list(self._slots))
            self._last_slots = slots

    def release_late_trials(self) -> None:
        """Gives back the last slots' trials. Call this after Ray has ended.

        A slot that Ray calls dead may still have asked for a trial.
        """
        _release(self._last_slots)

    def _update(self, assignments: Mapping[str, Assignment]) -> None:
        if assignments.keys() - self._shares.keys():
            for slot in self._slots:
                slot.fed_at = time.monotonic()
        # A newcomer gets its share from now on, and is owed nothing for the past.
        level = min((share.seconds for share in self._shares.values()), default=0.0)
        self._shares = {
            key: self._shares.get(key) or _Share(key, assignment, ray.put(assignment), level)
            for key, assignment in assignments.items()
        }

    def _resize(self) -> None:
        capacity, now = self._capacity, time.monotonic()
        capacity.refresh()
        overdue = capacity.withdraw_overdue([slot.place for slot in self._slots])
        self._stop([slot for slot in self._slots if slot.place in overdue])
        is_sated = any(slot.idle_seconds(now) > _HUNGRY_SECONDS for slot in self._slots)
        if capacity.is_private or (self._shares and not is_sated):
            for place in capacity.take():
                number, kind = next(self._numbers), ray.remote(Slot).options(**place.options)
                name = f"{self._prefix}/{number + 1}"
                actor: Any = kind.remote(name, number, place.allotment)
                self._slots.append(_SlotState(name, place, actor, actor.rest.remote([])))

    def _attend(self, seconds: float) -> bool:
        """Hands out turns, and waits for one to end. False if it is time to look again."""
        for slot in [slot for slot in self._slots if slot.call is None]:
            if self._is_spare(slot):
                self._stop([slot])
            else:
                self._assign(slot)
        calls = {slot.call: slot for slot in self._slots if slot.call is not None}
        if not calls:
            time.sleep(seconds)
            return False
        ended, _ = ray.wait(list(calls), timeout=seconds)
        return bool(ended) and self._collect(calls[ended[0]])

    def _is_spare(self, slot: _SlotState) -> bool:
        if self._capacity.is_surplus(slot.place):
            return True
        now = time.monotonic()
        patience = _IDLE_SECONDS + (slot.setup_seconds if self._shares else 0.0)
        if self._capacity.is_private or slot.idle_seconds(now) <= patience:
            return False
        # While a study runs, one idle slot stays to learn when it has trials again.
        others = (other for other in self._slots if other is not slot)
        return not self._shares or any(o.idle_seconds(now) > _HUNGRY_SECONDS for o in others)

    def _assign(self, slot: _SlotState) -> None:
        shares, now = self._shares, time.monotonic()
        busy = Counter(other.share for other in self._slots)
        wanting = [s for s in shares.values() if s.quiet_until <= now and not s.backoff.is_pausing]
        if wanting:
            share = min(wanting, key=lambda share: (busy[share], share.seconds))
            is_brief = share.assignment.is_shared or slot.place.node.suspects
            turn = _TURN_SECONDS if is_brief else _SOLE_TURN_SECONDS
            slot.call = slot.actor.work.remote(share.key, [share.reference], turn, list(shares))
            slot.share, slot.since, slot.kept = share, now, True
        elif slot.kept and not shares:
            slot.call, slot.kept = slot.actor.rest.remote([]), False

    def _collect(self, slot: _SlotState) -> bool:
        call, share, now = slot.call, slot.share, time.monotonic()
        slot.call = slot.share = None
        is_shared = share is None or share.assignment.is_shared
        if share:
            share.seconds += now - slot.since
        try:
            turn = ray.get(call) or Turn(0, {})
        except RayTaskError as error:
            if not is_shared:
                raise error.cause from None
            log(logger, operating.SLOT_FAILED(slot=slot.name, error=error.cause))
            turn = Turn(0, {})
        except ActorUnschedulableError:
            self._capacity.note_refusal(slot.place)
            self._stop([slot])
            return True
        except RayError as error:
            self._drop_dead(slot, share, fault_of(error))
            return False
        if slot.place.is_starting or turn.trials or turn.setup_seconds:
            slot.fed_at = now
        self._capacity.confirm(slot.place)
        slot.had_company = False
        if share is None:
            return True
        for topic, text in turn.warnings.items():
            self._notify(share.key, topic, text)
        slot.setup_seconds = turn.setup_seconds or slot.setup_seconds
        self._note_success(slot, share, turn.trials)
        if is_shared and not turn.trials:
            share.quiet_until = now + _LOOK_SECONDS
        # A sole study's turn that ends early may mean that the study is over.
        return is_shared or now >= slot.since + _SOLE_TURN_SECONDS

    def _note_success(self, slot: _SlotState, share: _Share, trials: int) -> None:
        node = slot.place.node
        node.suspects = max(0, node.suspects - trials)
        node.backoff.succeed()
        share.backoff.succeed()

    def _collect_last_warnings(self, seconds: float) -> None:
        """Waits briefly for warnings from slots that have just told a study's last result."""
        turns = {slot.call: slot.share.key for slot in self._slots if slot.share}
        if not turns:
            return
        ended, _ = ray.wait(list(turns), num_returns=len(turns), timeout=seconds)
        for call in ended:
            with suppress(RayError):
                for topic, text in ray.get(call).warnings.items():
                    self._notify(turns[call], topic, text)

    def _drop_dead(self, slot: _SlotState, share: _Share | None, fault: Fault) -> None:
        """Removes a dead slot, and gives back or fails its trials.

        A death that costs a trial spends the budget. Any other starts a backoff, so that it does
        not repeat without end.
        """
        self._stop([slot])
        if share and fault.is_shortage:
            lost = self._settle_shortage(slot, share, fault.cause)
        else:
            lost = (
                share.assignment.study.as_worker(slot.name).release(crashed=True) if share else []
            )
        if share and lost:
            self._note_success(slot, share, 0)
            return
        if share:
            # Its set-up may be at fault, and must leave the slots to other studies.
            share.backoff.fail(slot.place.since)
        self._capacity.note_failure(slot.place.node, slot.place.since, fault)

    def _settle_shortage(self, slot: _SlotState, share: _Share, cause: str) -> list[int]:
        """Fails or gives back the trials of a slot that lacked memory. Returns their ids.

        Ray cannot see a run's memory, so it kills the slots of innocent neighbours too.

        A trial that had company is therefore run again, with the node to itself.
        """
        node, study = slot.place.node, share.assignment.study.as_worker(slot.name)
        error = f"{cause}. {cores.MEMORY_REMEDY}"
        self._notify(
            share.key, "memory", cores.OUT_OF_MEMORY(usage=cause.removeprefix(cores.KILLED_BY_RAY))
        )
        for other in self._slots:
            if other.share and other.place.node is node:
                slot.had_company = other.had_company = True
        if not slot.had_company:
            failed = study.release(error=error)
            node.suspects = max(0, node.suspects - len(failed))
            return failed
        guilty = [trial for trial, count in share.suspicions.items() if count >= _MOST_SUSPICIONS]
        failed = study.release(error=error, trials=guilty) if guilty else []
        share.suspicions.update(suspects := study.release(crashed=True))
        node.suspects += len(suspects)
        return failed + suspects

    def _stop(self, slots: list[_SlotState]) -> None:
        for slot in slots:
            ray.kill(slot.actor)
            self._slots.remove(slot)
            self._capacity.give_back(slot.place)
        if calls := [slot.call for slot in slots if slot.share]:
            ray.wait(calls, num_returns=len(calls), timeout=1.0)
        _release(slots)


def _release(slots: list[_SlotState]) -> None:
    for slot in slots:
        if slot.share:
            slot.share.assignment.study.as_worker(slot.name).release()
