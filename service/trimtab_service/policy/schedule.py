"""When an uncertain study stops searching, and how it spends the rest on confirmation."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from trimtab_service.measure.intervals import FEWEST_TO_TRIM, kept_of, rough_margin
from trimtab_service.measure.ranking import Ranking
from trimtab_service.measure.readings import Task
from trimtab_service.policy.ablation import loose_ends
from trimtab_service.policy.progress import (
    SPACE_EXHAUSTED,
    TARGET_REACHED,
    TRIALS_SPENT,
    Progress,
    plateau,
)
from trimtab_service.space.space import Setting, Space

TRIAL_SHARE = 0.2  # The comparison gets this share of the trials at most, so that most search.
TIME_SHARE = 0.25  # It gets this share of the time at most.
SMALL_ROUNDS = 4  # A small budget still gets this many rounds, up to half of its trials.
FEWEST_ROUNDS = 3  # Two rounds would give an interval three times as wide.
MOST_ROUNDS = 40  # More rounds would narrow the interval too slowly.
MARGINS = 3.0  # The gain must span this many half-widths, since its estimate is a guess.
LARGE_GAIN, LOUDEST = math.log(2.5), 15  # An outlier rarely hides this, or so many deviations.
CHOOSING_SHARE = 0.04  # This share of the trials checks the winner and simplifies it.
MOST_CHOOSING_RUNS = 8  # More are needless, since one run can put many changes back.
TIME_MARGIN = 1.5  # A confirmation that the clock cuts off is worth nothing, so it starts early.
FITTING_SECONDS = 1.0  # One fit of the model can outlast a comparison of very short runs.


class Schedule(NamedTuple):
    """`runs` are those of the comparison. Before them, `choosing_runs` settle on a challenger."""

    reason: str
    candidate: Setting
    baseline: Setting | None
    tasks: Sequence[Task]
    runs: int
    choosing_runs: int
    seconds: float


def due(
    space: Space, ranking: Ranking, progress: Progress, *, is_exhausted: bool
) -> Schedule | None:
    """The confirmation, if it has to begin now."""
    if (schedule := planned(space, ranking, progress)) is None:
        return None
    budget, incumbent = progress.budget, ranking.incumbent
    reason = plateau(ranking, budget) or (SPACE_EXHAUSTED if is_exhausted else None)
    fitting = min(FITTING_SECONDS, CHOOSING_SHARE * (budget.seconds or math.inf))
    is_proven = incumbent is not None and ranking.of(incumbent).is_repeated
    time_left = progress.time_left
    if progress.trials_left <= schedule.runs + schedule.choosing_runs:
        reason = TRIALS_SPENT
    elif is_proven and ranking.reaches(incumbent, budget.target):
        reason = TARGET_REACHED
    elif time_left and time_left.seconds <= TIME_MARGIN * schedule.seconds + fitting:
        reason = time_left.reason
    return schedule._replace(reason=reason) if reason else None


def planned(space: Space, ranking: Ranking, progress: Progress) -> Schedule | None:
    """What the confirmation would be if it began now, or None if there is no room for one."""
    if not ranking.is_uncertain or ranking.incumbent is None:
        return None
    budget, baseline = progress.budget, progress.baseline
    candidate = best_candidate(ranking, baseline) or ranking.incumbent
    if baseline is None or baseline is candidate or not ranking.of(baseline).samples:
        baseline = None
    compared, tasks = [candidate, baseline] if baseline else [candidate], _compared_tasks(ranking)
    spans, width = [progress.span_of(setting) for setting in compared], len(compared)

    wanted = _rounds_wanted(ranking, progress, compared, tasks)
    most = progress.trials_left / width
    if limit := budget.trial_limit:
        most = min(most, limit / 2 / width, max(SMALL_ROUNDS, TRIAL_SHARE * limit / width))
    if allowed := TIME_SHARE * (budget.seconds or 0.0):
        affordable = allowed / sum(spans)
        # Two rounds prove nothing, however large the gain, so a third may take twice the share.
        most = min(most, max(affordable, min(FEWEST_ROUNDS, 2 * affordable)))
    rounds = int(min(wanted, most))
    if rounds < min(2, wanted):
        return None
    if rounds > len(tasks):
        rounds -= rounds % len(tasks)

    usual = progress.baseline.params if progress.baseline else None
    choosing = int(
        min(
            loose_ends(space, candidate.params, usual) + 1,
            choosing_runs(limit or progress.trials),
            progress.trials_left - rounds * width,
            allowed / FEWEST_ROUNDS / spans[0] if allowed else math.inf,
        )
    )
    # The runs in flight have to end first, which may take another round's time.
    lanes = min(len(progress.running) + 1, rounds)
    seconds = (rounds / lanes + 1) * sum(spans) + choosing * spans[0]
    return Schedule("", candidate, baseline, tasks, rounds * width, choosing, seconds)


def best_candidate(ranking: Ranking, baseline: Setting | None) -> Setting | None:
    """The best safe setting that is not the baseline, as far as the ranking can tell."""
    ranked = [*ranking.challengers(), *filter(None, [ranking.incumbent]), *ranking.shortlist]
    ranked += ranking.safe() if ranking.tasks.catching else []
    return next((each for each in ranked if each is not baseline and ranking.is_safe(each)), None)


def choosing_runs(trials: float) -> int:
    """The most runs that a study of so many trials spends on choosing its challenger."""
    return math.ceil(min(CHOOSING_SHARE * trials, MOST_CHOOSING_RUNS))


def _compared_tasks(ranking: Ranking) -> list[Task]:
    """The held-out tasks, or all if those are too few for an interval."""
    tasks = ranking.tasks
    held_out = [task for task in tasks.held_out if task not in tasks.unfinished]
    if len(held_out) > 1:
        return held_out
    return [*held_out, *(task for task in tasks.searched if task not in tasks.unfinished)]


def _rounds_wanted(
    ranking: Ranking, progress: Progress, compared: Sequence[Setting], tasks: Sequence[Task]
) -> int:
    """Whole passes over the tasks: enough to prove the gain that the search has seen."""
    if not ranking.is_noisy:
        return len(tasks)
    rounds = MOST_ROUNDS // 2
    if len(compared) == 2 and (ranking.is_timing or ranking.is_noise_measured):
        rounds = _rounds_to_prove(ranking, progress, *compared)
    round_cost = sum(map(ranking.value, compared)) if ranking.is_timing else 0.0
    if round_cost:
        # A slow baseline needs few runs to be beaten, and many would outlast the search itself.
        affordable = TIME_SHARE * progress.spending.cost / round_cost
        rounds = int(min(rounds, max(FEWEST_TO_TRIM, affordable)))
    # If these tasks are all there are, the interval rests on repeats.
    fewest_passes = 1 if set(tasks) <= set(ranking.tasks.held_out) else 2
    if len(tasks) > 1:
        # A task may rule the challenger out, and then the rest of the rounds must serve another.
        rounds = max(rounds, FEWEST_TO_TRIM)
    return len(tasks) * max(fewest_passes, math.ceil(rounds / len(tasks)))


def _rounds_to_prove(
    ranking: Ranking, progress: Progress, candidate: Setting, baseline: Setting
) -> int:
    gain = ranking.of(baseline).score - ranking.of(candidate).score
    uncertainty = math.sqrt(progress.spending.variance / max(1, progress.results))
    noise = math.hypot(ranking.noise, uncertainty) if ranking.is_timing else ranking.noise
    is_large = ranking.is_timing and gain > max(LARGE_GAIN, LOUDEST * noise)
    # Enough rounds to trim an outlier are worth having, unless they take much of the budget.
    has_room = TRIAL_SHARE * (progress.budget.trial_limit or math.inf) >= 2 * FEWEST_TO_TRIM
    fewest = FEWEST_TO_TRIM if has_room and not is_large else FEWEST_ROUNDS
    for rounds in range(fewest, MOST_ROUNDS):
        if MARGINS * rough_margin(kept_of(rounds)) * noise * math.sqrt(2 / rounds) < gain:
            return rounds
    return MOST_ROUNDS
