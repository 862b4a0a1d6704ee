"""Tuning on solves that the program must do anyway: when one of them may be spent exploring."""

from trimtab_service.study.ledger import Ledger

_SETTLED_EXPLORES_ONE_IN = 100


def may_explore(ledger: Ledger) -> bool:
    """Time lost so far, and a run's worth for each in flight, must stay within the share."""
    standings = ledger.standings
    if standings.leader is None:
        return (
            not ledger.running or ledger.baseline is None or not ledger.baseline.trials[-1].is_open
        )
    patience = 30 + 15 * len(ledger.space.axes)
    if standings.searches_since_gain > patience and len(ledger.trials) % _SETTLED_EXPLORES_ONE_IN:
        return False
    exploring = sum(trial.setting is not standings.leader for trial in ledger.running.values())
    at_risk = exploring * standings.value_of(standings.leader.score)
    return ledger.lost + at_risk <= ledger.definition.exploration * ledger.cost
