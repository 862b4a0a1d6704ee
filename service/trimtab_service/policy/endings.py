"""Why a study stops."""

from typing import NamedTuple

from trimtab_protocol.schemas import StudyState
from trimtab_service.study.clock import TimeLeft
from trimtab_service.study.ledger import Ledger

TRIALS_SPENT = "trial budget spent"
TARGET_REACHED = "target reached"
SPACE_EXHAUSTED = "space exhausted"
_ALL_FAILED = "every run failed"
# Enough for a search to leave a region where runs fail, and still a quick answer to a typo.
_MOST_FAILURES_IN_VAIN = 40


class Ending(NamedTuple):
    state: StudyState
    reason: str


def is_on_plateau(ledger: Ledger) -> bool:
    plateau = ledger.definition.budget.plateau
    return plateau is not None and ledger.standings.searches_since_gain >= plateau


def plateau_reason(ledger: Ledger) -> str:
    return f"plateau: no gain in {ledger.definition.budget.plateau} trials"


def ending(ledger: Ledger, time_left: TimeLeft | None, exhausted: bool) -> Ending | None:
    counts, budget, standings = (
        ledger.counts - ledger.imported,
        ledger.definition.budget,
        ledger.standings,
    )
    is_noisy, confirming = standings.is_noisy, ledger.confirming
    only_failures = counts["failed"] > 0 and not counts["ok"] and not counts["capped"]
    in_flight = ledger.running or any(trial.attempts for trial in ledger.queued.values())
    if only_failures and ledger.failures_since_start >= _MOST_FAILURES_IN_VAIN:
        reason = _ALL_FAILED
    elif not is_noisy and budget.target is not None and standings.has_reached(budget.target):
        reason = TARGET_REACHED
    elif time_left and not time_left.seconds:
        reason = time_left.reason
    elif in_flight:
        return None
    elif is_on_plateau(ledger) and not (is_noisy and standings.leader):
        reason = plateau_reason(ledger)
    elif budget.trial_limit is not None and ledger.spent >= budget.trial_limit:
        reason = TRIALS_SPENT
    elif confirming and confirming.is_handed_out:
        reason = confirming.reason
    elif exhausted and not budget.unlimited:
        reason = SPACE_EXHAUSTED
    else:
        return None
    return Ending("failed", _ALL_FAILED) if only_failures else Ending("finished", reason)
