"""Which setting is worth a run on another input.

A new setting runs on one input. Only a contender gets more, as in irace and SMAC, and the leader
meets the inputs that nothing has run on yet.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from trimtab_service.measure.ranking import LEVEL, Inputs, Ranking
from trimtab_service.policy.family.inputs import is_in_flight, lacking, next_input
from trimtab_service.policy.progress import Progress
from trimtab_service.space.setting import Setting

Run = tuple[Setting, str]


@dataclass(frozen=True)
class Thresholds:
    first_inputs: int = 4  # Enough to have a cheap one among them,
    meeting_pace: float = 1.3  # and this many more for each unit of the root of the trials.
    repeat_share: float = 0.15  # With those. New settings teach a model more than repeats do.
    most_inputs: int = 8  # A rival that has not won on this many is no better than the leader.
    favoured_inputs: int = 3  # The model's favourite gets these, since its first may have misled.
    catching: float = 0.15  # An input that alone fails this share checks every promising setting.
    retry_pace: float = 0.5  # Times the root of the trials: the tries of an input that none finish.
    noisy_runs: int = 3  # With few inputs, a rival repeats one until it has this many runs.


THRESHOLDS = Thresholds()


def owed(ranking: Ranking, progress: Progress) -> Run | None:
    """A run without which the leader cannot be trusted, or the search cannot compare."""
    family, leader, baseline = _family(ranking), ranking.leader, progress.baseline
    runs: list[Run] = []
    if baseline:
        first = family.searched[: THRESHOLDS.first_inputs]
        untried = (n for n in family.unfinished if n in family.searched)
        runs += [
            (baseline, name) for name in (*first, *untried) if not family.has_met(name, by=baseline)
        ]
    if leader:
        runs += [(leader, name) for name in lacking(ranking, leader, family.picky)]
    return next((run for run in runs if not is_in_flight(progress, *run)), None)


def next_repeat(ranking: Ranking, progress: Progress, favourites: Sequence[Setting]) -> Run | None:
    """`favourites` are those of the method's model, if it has one."""
    if ranking.leader is None:
        return None
    return next(_repeats(ranking, progress, ranking.leader, favourites), None)


def last_doubt(ranking: Ranking, progress: Progress) -> Run | None:
    """With no new setting left: one that its inputs or its luck alone may have put behind."""
    family, leader = _family(ranking), ranking.leader
    if leader is None:
        return None
    if unmet := _unmet(family, progress):
        return leader, unmet[0]
    doubts = {}
    for setting, known in ranking.evidence.items():
        gap, shared = ranking.gap(setting, leader)
        margin = LEVEL * ranking.noise * math.sqrt(2 / len(shared)) if shared else math.inf
        # A stop at its cap says only that it is slower than that.
        if math.isfinite(known.score) and not known.violation and gap <= margin:
            doubts[setting] = gap - margin
    for setting in (leader, *sorted(doubts, key=doubts.__getitem__)):
        if name := _further_input(ranking, progress, setting, list(family.levels)):
            return setting, name
    return None


def _repeats(
    ranking: Ranking, progress: Progress, leader: Setting, favourites: Sequence[Setting]
) -> Iterator[Run]:
    family, limits = _family(ranking), THRESHOLDS
    unmet = _unmet(family, progress)
    met = len(family.searched) - len(unmet)
    if unmet and met < limits.first_inputs + limits.meeting_pace * math.sqrt(progress.trials):
        yield leader, unmet[0]
    # An input that only the baseline has met says little of better settings.
    usual = ranking.of(progress.baseline).runs if progress.baseline else ()
    thin = [str(run.input) for run in usual if family.runs[str(run.input)] == 1]
    is_proven = len(ranking.of(leader).runs) >= limits.first_inputs
    if is_proven and (name := next_input(ranking, progress, leader, thin)):
        yield leader, name
    yield from _retries(ranking, progress, leader)
    yield from _checks(ranking, progress, leader)
    if progress.repeats > limits.repeat_share * progress.trials:
        return
    theirs = [str(run.input) for run in ranking.of(leader).runs]
    # A race that has begun is finished first, or none would ever be.
    begun = (setting for setting in ranking.shortlist if len(ranking.of(setting).runs) > 1)
    for rival in (*begun, *(favourites or ranking.shortlist)):
        known = ranking.of(rival)
        is_out = known.violation or not math.isfinite(known.score)
        if rival is leader or is_out or rival in progress.open_trials:
            continue
        gap, shared = ranking.gap(rival, leader)
        if not shared or len(known.runs) >= len(theirs):
            # It is ahead where the leader has not run, so the leader goes there.
            own = [str(run.input) for run in known.runs]
            if known.score < ranking.of(leader).score and (
                name := next_input(ranking, progress, leader, own)
            ):
                yield leader, name
        # The model knows more of its favourite than a few inputs show.
        benefit = ranking.noise * math.sqrt(2 / len(known.runs)) * (rival in favourites[:1])
        is_ahead = (gap if shared else known.score - ranking.of(leader).score) < benefit
        is_ahead |= rival in favourites[:1] and len(known.runs) < limits.favoured_inputs
        may_go_on = is_ahead and len(shared) < limits.most_inputs
        if may_go_on and (name := _further_input(ranking, progress, rival, theirs)):
            yield rival, name
    is_due = len(theirs) < limits.most_inputs and leader not in progress.open_trials
    if is_due and (name := _further_input(ranking, progress, leader, list(family.levels))):
        yield leader, name


def _further_input(
    ranking: Ranking, progress: Progress, setting: Setting, among: Sequence[str]
) -> str | None:
    family, known = _family(ranking), ranking.of(setting)
    picky = ranking.risks(setting)
    if name := next_input(ranking, progress, setting, picky) or next_input(
        ranking, progress, setting, among
    ):
        return name
    if family.is_exact or known.samples >= THRESHOLDS.noisy_runs or setting in progress.open_trials:
        return None
    return None if known.is_bound else min(known.runs, key=lambda run: run.samples).input


def _checks(ranking: Ranking, progress: Progress, leader: Setting) -> Iterator[Run]:
    """Otherwise the search would never learn where settings fail on that one input."""
    for name, share in islice(_family(ranking).picky.items(), 1):
        for setting in progress.latest if share > THRESHOLDS.catching else ():
            known = ranking.of(setting)
            is_promising = (
                known.is_usable and known.score < ranking.of(leader).score + ranking.noise
            )
            if is_promising and next_input(ranking, progress, setting, [name]):
                yield setting, name


def _retries(ranking: Ranking, progress: Progress, leader: Setting) -> Iterator[Run]:
    """Of inputs that nothing has finished, by the leader and by early settings, which differ."""
    family = _family(ranking)
    for name, tried in family.unfinished.items():
        is_due = len(tried) < THRESHOLDS.retry_pace * math.sqrt(progress.trials)
        if is_due and name in family.searched and not is_in_flight(progress, None, name):
            # A failure there costs the leader nothing only if the baseline has failed too.
            first = [leader] * (progress.baseline in tried and len(tried) % 2)
            early = (
                s for s, known in ranking.evidence.items() if known.samples and s is not leader
            )
            yield from (
                (s, name) for s in (*first, *islice(early, len(tried) + 1)) if s not in tried
            )


def _unmet(family: Inputs, progress: Progress) -> list[str]:
    known = family.levels.keys() | family.unfinished.keys() | {t.input for t in progress.running}
    return [name for name in family.searched if name not in known]


def _family(ranking: Ranking) -> Inputs:
    assert ranking.family is not None
    return ranking.family
