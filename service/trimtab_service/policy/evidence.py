"""How many runs a comparison needs to prove the gain that the search has seen, and their price.

Where runs are cheap, it has three rounds or more. Where they are dear, it is a *short* one of two
to five runs, which leans on the runs that the two settings have made before.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from trimtab_service.measure.intervals import FEWEST_TO_TRIM, finite_exp, kept_of, rough_margin
from trimtab_service.measure.ranking import Ranking
from trimtab_service.measure.readings import Task
from trimtab_service.measure.short_comparison import FEWEST_ROUNDS
from trimtab_service.policy.prices import Price
from trimtab_service.policy.progress import Progress
from trimtab_service.space.space import Setting

TRIAL_SHARE = 0.2  # The comparison gets this share of the trials at most, so that most search.
TIME_SHARE = 0.25  # It gets this share of the time or the cost at most.
EASY_SHARE = 0.1  # Runs that the proof can do without get no more than this share of those.
DEAREST_PAIR = 0.4  # A pair that takes more of the time is made only for a gain that is clear.
SMALL_ROUNDS = 4  # If it cannot be short, it still gets this many rounds, up to half the trials.
MOST_ROUNDS = 40  # More rounds would narrow the interval too slowly.
MARGINS = 3.0  # The gain must span this many half-widths, since its estimate is a guess.
SHORT_MARGINS = 1.5  # Where each run is missed by the search, a smaller margin has to do.
LARGE_GAIN, LOUDEST = math.log(2.5), 15  # An outlier rarely hides this, or so many deviations.
LEAST_PROOF = 2.0  # A slow baseline runs at least this many times as long as the challenger.
LEAST_SAVING = 2.0  # It is stopped only if a full run would take this many times as long again.


class Needs(NamedTuple):
    """If the `runs` of two settings are odd, the challenger has the last one.

    The baseline's are stopped at `baseline_cap`.
    """

    runs: int
    price: Price
    baseline_cap: float | None = None


def needs_of(
    ranking: Ranking,
    progress: Progress,
    candidate: Setting,
    baseline: Setting | None,
    tasks: Sequence[Task],
) -> Needs | None:
    """What the budget can afford of them, or None if that would prove nothing."""
    compared = [candidate, baseline] if baseline else [candidate]
    if not (baseline and len(tasks) == 1 and ranking.is_noisy):
        return _in_rounds(ranking, progress, compared, tasks, SMALL_ROUNDS if baseline else 2)
    is_stopped, pair = ranking.stopped_at(baseline), _one_pair(progress, candidate, baseline)
    is_dear = not pair.price.in_time.fits(progress.whole.times(DEAREST_PAIR))
    if is_dear and ranking.may_equal(baseline, candidate):
        return None
    if is_stopped or _may_lean(ranking, compared):
        options = _for_slow_baseline(ranking, progress, candidate, baseline) or [
            _short(ranking, progress, candidate, baseline)
            or _in_rounds(ranking, progress, compared, tasks, FEWEST_ROUNDS)
        ]
    else:
        options = [_in_rounds(ranking, progress, compared, tasks, SMALL_ROUNDS)]
    if not is_stopped:
        options.append(pair)
    return next((each for each in options if each and each.price.fits(progress.left)), None)


def _one_pair(progress: Progress, candidate: Setting, baseline: Setting) -> Needs:
    return Needs(2, progress.price_of(candidate) + progress.price_of(baseline))


def _may_lean(ranking: Ranking, compared: Sequence[Setting]) -> bool:
    """Whether their earlier runs tell of the machine on which the next ones will be made."""
    hosts = ranking.hosts.by_name
    latest = [runs[-1] for each in compared if (runs := ranking.of(each).runs.measurements)]
    return len(hosts) <= 1 and all(m.host_level == ranking.hosts.level(m.run.host) for m in latest)


def _short(
    ranking: Ranking, progress: Progress, candidate: Setting, baseline: Setting
) -> Needs | None:
    """A short comparison, or None if the budget or the evidence calls for whole rounds."""
    own, usual = progress.price_of(candidate), progress.price_of(baseline)
    rounds = (own + usual).times(FEWEST_ROUNDS)
    if rounds.fits(_allowed(progress, EASY_SHARE)):
        return None
    gain, noise = _gain(ranking, candidate, baseline), _noise(ranking, progress)
    allowed, needs = _allowed(progress, TIME_SHARE), _one_pair(progress, candidate, baseline)
    while progress.is_search_over or SHORT_MARGINS * _short_reach(needs.runs) * noise >= gain:
        more = Needs(needs.runs + 1, needs.price + (usual if needs.runs % 2 else own))
        if not more.price.fits(allowed):
            break
        if more.runs == 2 * FEWEST_ROUNDS:
            return None
        needs = more
    return needs


def _for_slow_baseline(
    ranking: Ranking, progress: Progress, candidate: Setting, baseline: Setting
) -> list[Needs | None]:
    """If it is too slow for more than one run: the ways to make that, from the best on."""
    if not ranking.is_timing or not ranking.value(candidate):
        return []
    cost, stopped_at = ranking.value(candidate), ranking.stopped_at(baseline)
    usual, own = stopped_at or ranking.value(baseline), progress.price_of(candidate)
    reach = MARGINS * _short_reach(3) * _noise(ranking, progress)
    proof = cost * max(LEAST_PROOF, finite_exp(reach))
    # Without a limit on time or cost, what the study has cost so far sets the scale.
    whole = min(progress.whole.cost, cost * progress.whole.seconds / own.seconds)
    easy = EASY_SHARE * (whole if math.isfinite(whole) else progress.spending.cost)
    if not stopped_at and (usual < LEAST_SAVING * proof or FEWEST_ROUNDS * usual <= easy):
        return []
    full = None if stopped_at else progress.price_of(baseline)

    def stopped(cap: float) -> Needs:
        price = own.scaled(time=cap / cost)
        return Needs(3, own.times(2) + price.at_most(full or price), cap)

    options: list[Needs | None] = []
    # A stopped run says nothing of the noise, so with only two runs the baseline's has to finish.
    if full and TRIAL_SHARE * progress.whole.trials < 3:
        options.append(_one_pair(progress, candidate, baseline))
    if full and (usual <= easy or not progress.can_stop_runs):
        options.append(Needs(3, own.times(2) + full))
    if progress.can_stop_runs:
        options += [stopped(max(proof, min(easy, usual / LEAST_SAVING))), stopped(proof)]
    return options


def _in_rounds(
    ranking: Ranking,
    progress: Progress,
    compared: Sequence[Setting],
    tasks: Sequence[Task],
    fewest: int,
) -> Needs | None:
    """A small budget still gets the `fewest` rounds, as far as half of it pays for them."""
    each = sum(map(progress.price_of, compared), Price())
    wanted = _rounds_wanted(ranking, progress, compared, tasks)
    # The runs of one setting alone only measure its value, which is worth less than a proof.
    share, utmost = (TIME_SHARE, 0.5) if len(compared) == 2 else (EASY_SHARE, EASY_SHARE)
    allowed = _allowed(progress, share)
    stretched = progress.whole.scaled(trials=0.5, time=utmost).at_most(progress.left)
    # Only trials are stretched for more rounds than a useful interval takes.
    least = min(fewest, max(FEWEST_ROUNDS, each.in_time.count_in(allowed)))
    most = max(each.count_in(allowed), min(least, each.count_in(stretched)))
    rounds = int(min(wanted, most))
    if rounds < min(2, wanted):
        return None
    if rounds > len(tasks):
        rounds -= rounds % len(tasks)
    price, lanes = each.times(rounds), min(len(progress.running) + 1, rounds)
    seconds = math.ceil(rounds / lanes) * each.seconds
    return Needs(rounds * len(compared), Price(price.trials, seconds, price.cost))


def _allowed(progress: Progress, time_share: float) -> Price:
    share = progress.whole.scaled(trials=TRIAL_SHARE, time=time_share)
    if progress.is_search_over:
        share = replace(share, trials=max(share.trials, 2 * FEWEST_ROUNDS))
    return share.at_most(progress.left)


def _short_reach(runs: int) -> float:
    """The half-width of a short comparison's interval, in deviations of one run."""
    own, usual = math.ceil(runs / 2), runs // 2 + 1
    return rough_margin(own + usual) * math.sqrt(1 / own + 1 / usual)


def _gain(ranking: Ranking, candidate: Setting, baseline: Setting) -> float:
    return ranking.of(baseline).score - ranking.of(candidate).score


def _noise(ranking: Ranking, progress: Progress) -> float:
    if not ranking.is_timing:
        return ranking.noise if ranking.is_noise_measured else math.inf
    uncertainty = math.sqrt(progress.spending.variance / max(1, progress.results))
    return math.hypot(ranking.noise, uncertainty)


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
    gain, noise = _gain(ranking, candidate, baseline), _noise(ranking, progress)
    is_large = ranking.is_timing and gain > max(LARGE_GAIN, LOUDEST * noise)
    # Enough rounds to trim an outlier are worth having, unless they take much of the budget.
    trimmed = (progress.price_of(candidate) + progress.price_of(baseline)).times(FEWEST_TO_TRIM)
    has_room = trimmed.fits(progress.whole.scaled(trials=TRIAL_SHARE, time=EASY_SHARE))
    fewest = FEWEST_TO_TRIM if has_room and not is_large else FEWEST_ROUNDS
    for rounds in range(fewest, MOST_ROUNDS):
        if MARGINS * rough_margin(kept_of(rounds)) * noise * math.sqrt(2 / rounds) < gain:
            return rounds
    return MOST_ROUNDS
