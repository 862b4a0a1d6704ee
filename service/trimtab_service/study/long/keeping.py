"""When a study is condensed, and which of its trials then stay in memory."""

import heapq
import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from trimtab_service.measure.family.standings import FamilyStandings
from trimtab_service.measure.family.table import THRESHOLDS as TABLE
from trimtab_service.measure.front import front
from trimtab_service.measure.standings import THRESHOLDS as STANDINGS
from trimtab_service.measure.standings import thinned
from trimtab_service.space.setting import Setting
from trimtab_service.study.answer.advice import FIRST_TRIALS
from trimtab_service.study.answer.overview import charted
from trimtab_service.study.closing import simplest_tie
from trimtab_service.study.ledger import Ledger
from trimtab_service.study.trials import TrialEntry


@dataclass(frozen=True)
class Thresholds:
    period: int = 10_000  # A restart replays up to this many trials, which takes about a second.
    family_share: float = 0.25  # Of the period, since a family's trials take longer to replay.
    best: int = 300  # More than any method starts from, or any model is fitted to.


THRESHOLDS = Thresholds()


def is_due(ledger: Ledger) -> bool:
    """A confirmation needs all its runs."""
    is_needed = ledger.confirmation and (ledger.confirming or ledger.end)
    period = THRESHOLDS.period * (THRESHOLDS.family_share if ledger.definition.inputs else 1)
    return ledger.count - ledger.condensed_at >= period and not is_needed


def kept(ledger: Ledger) -> list[int]:
    """The ids of the trials that the search, the answer or the charts may still need."""
    trials = {
        *ledger.queued.values(),
        *ledger.running.values(),
        *ledger.interrupted.values(),
        *ledger.ablated,
        *ledger.first_trials(FIRST_TRIALS),
        *charted(ledger),
        *(ledger.held[trial] for trial, _ in thinned(ledger.standings.leads)),
        *(ledger.held[trial] for trial in ledger.warm_start.trials),
    }
    for setting in {*(trial.setting for trial in trials), *_notable(ledger)}:
        trials.update(_evidence_for(ledger, setting))
    return sorted(trial.id for trial in trials)


def _notable(ledger: Ledger) -> Iterable[Setting]:
    ranking = ledger.ranking
    scores = {setting: each.score for setting, each in ranking.evidence.items() if each.is_usable}
    settings = [
        *heapq.nsmallest(THRESHOLDS.best, scores, key=scores.__getitem__),
        *ranking.shortlist,
        ranking.leader,
        ranking.nearest_miss,
        ledger.baseline,
        ledger.simplest_tie,
        simplest_tie(ledger),
    ]
    if ledger.definition.also:
        settings += itertools.chain(*front(ranking))
    if isinstance(ledger.standings, FamilyStandings):
        settings += ledger.standings.needed()
    return filter(None, settings)


def _evidence_for(ledger: Ledger, setting: Setting) -> Iterator[TrialEntry]:
    """Its first trial and its last, and the runs that its score rests on."""
    if trials := list(ledger.trials_of(setting)):
        yield from (trials[0], trials[-1])
    kinds: defaultdict[object, list[TrialEntry]] = defaultdict(list)
    for run in (trial for trial in trials if trial.result and trial.state != "invalid"):
        # In a family, each input's finished runs and its stopped ones count apart.
        kinds[run.input and (run.input, run.state)].append(run)
    most = (TABLE if ledger.definition.inputs else STANDINGS).kept_runs
    for runs in kinds.values():
        yield from heapq.nlargest(most, runs, key=lambda run: run.finished_at or 0)
