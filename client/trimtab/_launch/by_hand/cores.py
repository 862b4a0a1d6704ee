"""Finds how many cores a program uses when it has them all, so that its trials get as many."""

import math
from dataclasses import dataclass, replace

from trimtab._launch.by_hand.runs import Hand, HandRun
from trimtab._launch.dry_run import first_setting
from trimtab._launch.resources import Resources
from trimtab_protocol.schemas import Definition, IntParameter, ListedParameter, Params
from trimtab_service.errors import Invalid
from trimtab_service.space.space import Space
from trimtab_workers.objective import earliest
from trimtab_workers.pool.cpus import usable_cores


@dataclass(frozen=True)
class Thresholds:
    # A program may keep this much of a further core busy, as with a pipe, and not need it.
    spare_width: float = 0.2
    # So many seconds of a run's processor time and of its length are the harness's own.
    overhead: float = 0.005
    # A run that takes this many times longer or shorter on fewer cores is another program there.
    change: float = 1.3
    # Such a change must show in this many pairs of runs in a row.
    pairs: int = 3
    # A run on fewer cores is stopped at twice the time that it took on all, and these seconds.
    slack: float = 2.0
    # The baseline is watched for at most these seconds, or this share of a time budget.
    longest: float = 60.0
    share_of_budget: float = 0.25
    # Any other setting may be very slow, and is watched for these seconds.
    glance: float = 3.0


THRESHOLDS = Thresholds()


def with_cores_found(resources: Resources, hand: Hand, stored: Definition | None) -> Resources:
    """The resources, with the cores of each trial settled. `stored` is a study to resume."""
    cores, named = usable_cores(), hand.by_hand.cores
    if resources.cpus_per_trial is not None or cores // (resources.workers or 1) < 2:
        return resources
    if stored is not None:
        earlier = str(stored.objective.digests.get("cpus_per_trial") if stored.objective else 1)
        count = int(earlier) if earlier.isdecimal() else 1
        kept = min(count, cores // (resources.workers or 1))
        return replace(
            resources,
            cpus_per_trial="all" if kept == cores else kept,
            why_these_cores="the study began that way",
        )
    if 2 * named > cores:
        return resources.with_cores(named, cores, f"the command asks for up to {named}")
    if not hand.by_hand.warms_up:
        why = "without a warm-up no run can show what it uses; --cpus-per-trial gives it more"
        return resources.with_cores(named, cores, why)
    count, why = _Probe(resources, hand, cores).cores_used()
    return resources.with_cores(count, cores, why)


def _cores_kept_busy(run: HandRun) -> int:
    width = (run.cpu_seconds - THRESHOLDS.overhead) / run.calm_seconds if run.seconds else 0.0
    return max(1, math.ceil(width - THRESHOLDS.spare_width))


class _Probe:
    def __init__(self, resources: Resources, hand: Hand, cores: int) -> None:
        self._resources, self._hand, self._cores = resources, hand, cores
        definition = hand.definition
        self._params, self._input = first_setting(definition), next(iter(definition.inputs), None)
        budget = definition.budget
        seconds = earliest(budget.seconds, budget.cost if definition.unit == "s" else None)
        share = THRESHOLDS.share_of_budget * (seconds or math.inf)
        self._limit = min(share, THRESHOLDS.longest if hand.baseline else THRESHOLDS.glance)

    def cores_used(self) -> tuple[int, str]:
        """How many cores the program needs to run as it does by hand, and the reason."""
        whole = self._hand.run(self._params, self._input, limit=self._limit)
        count = max(self._hand.by_hand.cores, _cores_kept_busy(whole))
        why = f"by hand the program keeps {'one' if count == 1 else count} busy"
        if not whole.reading and whole.seconds < self._limit / 2:
            return count, "its first run failed, and so did not show what it uses"
        # A slow run is repeated only where that may give its threads too few cores.
        if 2 * count > self._cores or not whole.reading or not (whole.is_quick or count > 1):
            return count, why
        if self._changes_on(count, whole):
            return self._cores, "the program runs differently on fewer"
        if whole.is_quick and (widest := _widest(self._hand.definition, self._params)):
            run = self._hand.run(widest, self._input, limit=max(0.1, whole.seconds))
            if (wanted := _cores_kept_busy(run)) > count:
                return wanted, f"some settings keep {wanted} busy"
        return count, why

    def _changes_on(self, count: int, whole: HandRun) -> bool:
        """Whether the program's time on so many cores is clearly another, in either direction."""
        narrow, signs = replace(self._resources, cpus_per_trial=count), set()
        for pair in range(THRESHOLDS.pairs):
            if pair:
                whole = self._hand.run(self._params, self._input, limit=self._limit)
            limit = 2 * whole.first_seconds + THRESHOLDS.slack
            allotment = narrow.allotment(self._cores)
            part = self._hand.run(self._params, self._input, allotment=allotment, limit=limit)
            usual, own = (_undisturbed(run) + THRESHOLDS.overhead for run in (whole, part))
            signs.add(own > usual)
            if len(signs) > 1 or max(usual, own) <= THRESHOLDS.change * min(usual, own):
                return False
        return True


def _undisturbed(run: HandRun) -> float:
    return run.calm_seconds if run.reading else math.inf


def _widest(definition: Definition, params: Params) -> Params | None:
    """The setting with each count that may be one of threads at its largest, if that is allowed."""
    widest = dict(params)
    for name, each in ((name, definition.space[name]) for name in params):
        values = [each.low, each.high] if isinstance(each, IntParameter) else []
        listed = each.values if isinstance(each, ListedParameter) else values
        counts = [value for value in listed if type(value) is int]
        if counts and params[name] == 1:
            widest[name] = max(counts)
    try:
        return Space.of(definition).check(widest, "params") if widest != params else None
    except Invalid:
        return None
