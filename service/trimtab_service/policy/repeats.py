"""Which setting, if any, is worth running again, and on which task a setting runs."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from trimtab_optimizers.core.domain import Vector
from trimtab_service.measure.ranking import Ranking
from trimtab_service.measure.readings import Task
from trimtab_service.policy.progress import Progress
from trimtab_service.space.space import Setting, Space

PRICE = 5.0  # A repeat must be this many times as likely to change the answer as a new setting.
LEAST_CHANCE = 0.02  # With no new setting left, even this chance of winning is worth a repeat.
MOST_RUNS = 6  # A setting that has not won after this many runs is no better than the incumbent.
WORST_LUCK = math.log(4)  # A run that trails by more is too unlikely to have been an outlier.
WATCH_EVERY = 15  # The incumbent runs this often on each host, which shows noise and drift.
MEETING_PACE = 1.2  # The search uses this many tasks for each unit of the root of its trials.
MOST_STOPS = 2  # The incumbent runs on a task once this many in a row were capped there.
MOST_TRIES = 4  # A task that this many runs could not finish is left alone.
FRONT_SHARE = 0.4  # Proving the settings of a front takes at most this share of the trials.


class Repeat(NamedTuple):
    setting: Setting
    task: Task


def owed(space: Space, ranking: Ranking, progress: Progress) -> Repeat | None:
    """A run without which no answer can be trusted."""
    runs = (run for run in _owed(space, ranking, progress) if not progress.is_in_flight(*run))
    return next(runs, None)


def upkeep(ranking: Ranking, progress: Progress, host: str | None) -> Repeat | None:
    """A run of the baseline or the incumbent that keeps the other runs comparable."""
    incumbent, baseline, tasks = ranking.incumbent, progress.baseline, ranking.tasks
    if incumbent is None or not ranking.is_uncertain:
        return None
    is_in_debt = progress.baseline_debt > 0 and baseline not in progress.open_trials
    if baseline and is_in_debt and ranking.of(baseline).samples:
        return Repeat(baseline, home_task(ranking, baseline))
    for task in ranking.untested(incumbent, [*tasks.levels]):
        # Caps go by the incumbent's cost, which on this task is only a guess, and seems too low.
        if tasks.stops[task] >= MOST_STOPS and not progress.is_in_flight(incumbent, task):
            return Repeat(incumbent, task)
    if repeat := meeting(ranking, progress):
        return repeat
    is_running_here = any(t.setting is incumbent and t.host == host for t in progress.running)
    if is_running_here or not ranking.is_noisy:
        return None
    home = home_task(ranking, incumbent)
    runs = ranking.of(incumbent).runs.finished[home]
    is_uncalibrated = ranking.is_timing and ranking.hosts.needs_calibration(host, runs)
    pause = WATCH_EVERY // 4 if ranking.hosts.is_drifting(host) else WATCH_EVERY
    is_due = ranking.runs_since_incumbent.get(host, 0) >= pause and not ranking.clear_record()
    return Repeat(incumbent, home) if is_uncalibrated or is_due else None


def meeting(ranking: Ranking, progress: Progress) -> Repeat | None:
    """A run of the incumbent that brings one more task into the search, once that is due."""
    unmet = _unmet(ranking, progress)
    is_due = len(ranking.tasks.searched) - len(unmet) < MEETING_PACE * math.sqrt(progress.trials)
    return Repeat(ranking.incumbent, unmet[0]) if ranking.incumbent and unmet and is_due else None


def worth_more_than_new(ranking: Ranking, progress: Progress, *, is_free: bool) -> Repeat | None:
    """The one rule for repeats: a challenger runs again if that is worth more than a new setting.

    After k searches without news, the next brings a record with a chance of about 1/k. A repeat
    changes the incumbent with the chance that the challenger is really better. A repeat `is_free`
    if the run has to be made anyway, or if it may end the study at its target.
    """
    for challenger in ranking.challengers()[:1]:
        assert ranking.incumbent is not None
        chance = ranking.chance_to_beat(challenger, ranking.incumbent)
        is_free |= ranking.reaches(challenger, progress.budget.target)
        is_worth_it = is_free or chance * ranking.searches_since_news >= PRICE
        if is_worth_it and _may_repeat(ranking, progress, challenger):
            return _repeat_of(ranking, progress, challenger)
    incumbent = ranking.incumbent
    is_claiming = incumbent and ranking.reaches(incumbent, progress.budget.target)
    if incumbent and is_claiming and not ranking.of(incumbent).is_repeated:
        return _repeat_of(ranking, progress, incumbent)
    return None


def for_front(
    ranking: Ranking, progress: Progress, hopeful: list[Setting], *, is_free: bool
) -> Repeat | None:
    """One of the `hopeful` settings. The nearly proven come first, so a short study has a front."""
    if progress.repeats > FRONT_SHARE * progress.trials and not is_free:
        return None
    idle = (each for each in hopeful if each not in progress.open_trials)
    best = max(idle, key=lambda setting: ranking.of(setting).samples, default=None)
    return _repeat_of(ranking, progress, best)


def last_resort(ranking: Ranking, progress: Progress) -> Repeat | None:
    """With no new setting left: one that bad luck or its tasks alone may have put behind."""
    incumbent = ranking.incumbent
    if incumbent is None or not ranking.is_uncertain:
        return None
    if unmet := _unmet(ranking, progress):
        return Repeat(incumbent, unmet[0])
    in_doubt = [
        setting
        for setting in ranking.shortlist
        if _may_repeat(ranking, progress, setting)
        and (
            ranking.chance_to_beat(setting, incumbent) > LEAST_CHANCE
            or (not ranking.of(setting).is_repeated and not _is_beyond_luck(ranking, setting))
        )
    ]
    least_known = min(in_doubt, key=lambda setting: ranking.of(setting).samples, default=None)
    return _repeat_of(ranking, progress, least_known)


def _is_beyond_luck(ranking: Ranking, setting: Setting) -> bool:
    assert ranking.incumbent is not None
    gap = ranking.of(setting).score - ranking.of(ranking.incumbent).score
    return ranking.is_timing and gap > WORST_LUCK


def _repeat_of(ranking: Ranking, progress: Progress, setting: Setting | None) -> Repeat | None:
    return Repeat(setting, task_for(ranking, progress, setting)) if setting else None


def _may_repeat(ranking: Ranking, progress: Progress, setting: Setting) -> bool:
    runs = ranking.of(setting).runs
    if setting in progress.open_trials or len(runs.measurements) + len(runs.failed_on) >= MOST_RUNS:
        return False
    return ranking.is_noisy or len(runs.finished) < len(ranking.tasks.levels)


def _unmet(ranking: Ranking, progress: Progress) -> list[Task]:
    tasks = ranking.tasks
    met = {*tasks.levels, *tasks.unfinished, *(trial.task for trial in progress.running)}
    return [task for task in tasks.searched if task not in met]


def _owed(space: Space, ranking: Ranking, progress: Progress) -> Iterator[Repeat]:
    incumbent, baseline, tasks = ranking.incumbent, progress.baseline, ranking.tasks
    for task, tried in tasks.unfinished.items():
        # Whether the baseline finishes there says whose fault a failure is.
        setting = incumbent if baseline in tried else baseline
        if task in tasks.searched and len(tried) < MOST_TRIES and setting and setting not in tried:
            yield Repeat(setting, task)
    if incumbent is None:
        return
    if baseline and ranking.is_noisy:
        runs = ranking.of(baseline).runs
        for task in ranking.untested(baseline, runs.failed_on):
            if task in tasks.levels and runs.failed_on.count(task) == 1:
                yield Repeat(baseline, task)
    # The baseline is the setting to fall back on, if a catching task rules the best ones out.
    for setting, among in ((baseline, tasks.catching), (incumbent, tasks.hard)):
        for task in ranking.untested(setting, among) if setting else ():
            if setting and task not in ranking.of(setting).runs.failed_on:
                yield Repeat(setting, task)
    if replacement := _replacement(space, ranking, progress, incumbent):
        yield Repeat(replacement, ranking.untested(replacement)[0])


def _replacement(
    space: Space, ranking: Ranking, progress: Progress, incumbent: Setting
) -> Setting | None:
    """A good setting to try on a catching task, once that has caught the best ones out.

    The next best are usually their neighbours, and would fail there too. So a setting is valued at
    what it would gain, times its chance of passing, which grows with its distance from failures.
    """
    is_makeshift = incumbent is progress.baseline or incumbent not in ranking.shortlist
    if not (ranking.tasks.catching and is_makeshift):
        return None
    evidence, safe = ranking.evidence, ranking.safe()
    best = next(iter(safe), None)
    if best is None or (best is not progress.baseline and progress.trials_left <= MOST_RUNS):
        return None
    bar = evidence[best].wary_score
    better = [s for s, e in evidence.items() if e.is_usable and e.wary_score < bar]
    better = [setting for setting in better if _may_repeat(ranking, progress, setting)]
    # A check in flight counts as lost, so that other workers look elsewhere.
    missed = [s for s, e in evidence.items() if e.samples and not e.is_usable]
    missed += [setting for setting in progress.open_trials if ranking.of(setting).samples]
    if not (better and missed):
        return None
    to_missed, to_safe = (_distances(space, better, others) for others in (missed, safe))
    chances = to_missed / np.maximum(to_missed + to_safe, 1e-12)
    gains = chances * [bar - evidence[setting].wary_score for setting in better]
    return better[int(gains.argmax())] if gains.max() > ranking.spread else None


def _distances(space: Space, settings: Sequence[Setting], others: Sequence[Setting]) -> Vector:
    """The distance from each setting to the nearest of the others."""
    points = np.array([space.encode(each.params) for each in settings])
    spans = (np.linalg.norm(points - space.encode(each.params), axis=1) for each in others)
    return np.asarray(reduce(np.minimum, spans))


def task_for(ranking: Ranking, progress: Progress, setting: Setting | None) -> Task:
    """The task on which a run of the setting would tell most. It is None for a new setting."""
    tasks = ranking.tasks
    if not tasks.levels:
        in_flight = [trial.task for trial in progress.running]
        return min(
            tasks.searched, key=lambda t: len(tasks.unfinished.get(t, ())) + in_flight.count(t)
        )
    if setting is None:
        return _most_owed(ranking, tasks.levels)
    runs = ranking.of(setting).runs
    stopped = [task for task in runs.stopped if task in tasks.levels]
    for among in (stopped, tasks.hard, tasks.levels):
        lacking = [task for task in among if task not in runs.finished]
        if free := [task for task in lacking if not progress.is_in_flight(setting, task)]:
            return _most_owed(ranking, free)
    return min(tasks.levels, key=lambda task: len(runs.finished.get(task, ())))


def home_task(ranking: Ranking, setting: Setting) -> Task:
    """The task on which a setting's runs are best compared with each other."""
    finished, costs = ranking.of(setting).runs.finished, ranking.tasks.costs
    return min(finished, key=lambda task: (-len(finished[task]), costs[task]))


def _most_owed(ranking: Ranking, among: Iterable[Task]) -> Task:
    """The task that is furthest below its share of the runs.

    The shares are Neyman's, which give the surest mean for their cost. They assume nothing about
    the cheap tasks.
    """
    tasks = ranking.tasks
    return max(
        among, key=lambda t: tasks.weights[t] / math.sqrt(tasks.costs[t]) / (tasks.runs[t] + 1)
    )
