"""How a study of several inputs spends its last runs. Each round is on one input."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import cycle, islice

from trimtab_service.measure.ranking import Inputs, Ranking
from trimtab_service.policy import confirmation
from trimtab_service.policy.ablation import loose_ends
from trimtab_service.policy.confirmation import Schedule
from trimtab_service.policy.family import stand_ins
from trimtab_service.policy.family.inputs import fair_shares
from trimtab_service.policy.progress import Progress
from trimtab_service.space.setting import Setting
from trimtab_service.space.space import Space


@dataclass(frozen=True)
class Thresholds:
    playoff_share: float = 0.05  # Of the trials.
    noisy_rounds: int = 8  # Few inputs are run again, until there are this many pairs.
    fewest_held_out: int = 2  # One input gives no interval.


THRESHOLDS = Thresholds()


def planned(
    space: Space, ranking: Ranking, progress: Progress, leader: Setting
) -> tuple[Schedule | None, float]:
    """What confirming would be if it began now, and how many seconds it would take."""
    limits, usual, family = THRESHOLDS, confirmation.THRESHOLDS, ranking.family
    assert family is not None
    budget, baseline = progress.budget, progress.baseline
    ranked = [leader, *ranking.shortlist]
    if stand_ins.is_wanted(ranking, progress):
        first = stand_ins.passed(ranking)[: usual.finalists]
        ranked = [*first[:1], leader, *first]
    finalists = [s for s in dict.fromkeys(ranked) if s is not baseline]
    if not (baseline and ranking.of(baseline).samples and finalists):
        baseline = None
    finalists = finalists[: usual.finalists] or [leader]
    spans = [confirmation.span_of(each, progress) for each in (finalists[0], baseline) if each]
    width, trials, inputs = len(spans), budget.trial_limit or math.inf, _compared(family)
    allowed = usual.time_share * (budget.seconds or math.inf)
    share = max(usual.small_rounds * width, usual.trial_share * trials)
    most_runs = min(progress.trials_left, share, trials / 2)
    rounds = int(min(_rounds_wanted(family, inputs), most_runs / width, allowed / sum(spans)))
    if rounds < min(usual.fewest_rounds, _rounds_wanted(family, inputs)):
        return None, 0.0
    if rounds > len(inputs):
        rounds -= rounds % len(inputs)
    spare = min(progress.trials_left - rounds * width, allowed / usual.playoff_parts / spans[0])
    trials = budget.trial_limit or progress.trials
    playoff_runs = min(spare, limits.playoff_share * trials)
    playoff_rounds = int(min(usual.most_playoff_rounds, playoff_runs / len(finalists)))
    has_seen_all = family.is_exact and len(ranking.of(leader).runs) == len(family.levels)
    if playoff_rounds < usual.fewest_rounds or len(finalists) < 2 or has_seen_all:
        # Without a play-off, the model still chooses among them.
        finalists, playoff_rounds = finalists[: 1 if has_seen_all else None], 0
    playoff_runs = playoff_rounds * len(finalists)
    loose = loose_ends(
        space, finalists[0].params, progress.baseline.params if progress.baseline else None
    )
    ablating = int(min(loose, confirmation.ablation_runs(trials), spare - playoff_runs))
    lanes = min(len(progress.running) + 1, rounds)
    seconds = (playoff_runs * spans[0] + rounds * sum(spans)) / lanes + ablating * spans[0]
    runs, order = (
        playoff_runs + rounds * width,
        (*_played(ranking, progress, playoff_rounds), *inputs),
    )
    schedule = Schedule("", finalists, baseline, playoff_rounds, runs, ablating, order)
    return schedule, seconds + sum(spans)


def with_favourites(
    ranking: Ranking, progress: Progress, schedule: Schedule, ranked: Iterable[Setting]
) -> Schedule:
    """The model's choices play off against the leader, which has run on more inputs."""
    leader, count = schedule.finalists[0], len(schedule.finalists)
    safe = (s for s in ranked if ranking.is_safe(s) and s is not progress.baseline)
    finalists = dict.fromkeys([leader, *islice(safe, count), *schedule.finalists])
    return schedule._replace(finalists=list(finalists)[:count])


def _compared(family: Inputs) -> tuple[str, ...]:
    held = tuple(name for name in family.held_out if name not in family.unfinished)
    if len(held) >= THRESHOLDS.fewest_held_out:
        return held
    return (*held, *(name for name in family.searched if name not in family.unfinished))


def _rounds_wanted(family: Inputs, inputs: tuple[str, ...]) -> int:
    passes = math.ceil(THRESHOLDS.noisy_rounds / len(inputs))
    # If these inputs are all there are, the interval rests on repeats.
    passes = max(passes, 1 if {*inputs} <= {*family.held_out} else 2)
    return len(inputs) * (1 if family.is_exact else passes)


def _played(ranking: Ranking, progress: Progress, rounds: int) -> list[str]:
    """Inputs that have caught settings out, and then those furthest below their share of runs."""
    family, shares = ranking.family, fair_shares(ranking, progress) if rounds else {}
    assert family is not None
    rest = sorted(shares, key=lambda name: -shares[name] / (family.runs[name] + 1))
    return list(islice(cycle(dict.fromkeys([*family.catching, *rest])), rounds))
