"""Which setting, if any, is worth measuring again."""

from trimtab_service.study.ledger import Ledger
from trimtab_service.study.trials import Setting

_RUNS_BETWEEN_ANCHORS = 10
_MOST_RACE_RUNS = 5
_FIRST_RUNS = 3
_SEARCHES_TO_STAND = 4
_REPEAT_SHARE = 0.4


def next_repeat(ledger: Ledger, host: str | None, *, may_wait: bool) -> Setting | None:
    standings, leader = ledger.standings, ledger.standings.leader
    if not standings.is_noisy or leader is None:
        return None
    # However wild the noise, most of the budget goes to searching.
    if ledger.purposes["repeat"] > _REPEAT_SHARE * len(ledger.trials) + _FIRST_RUNS:
        return None
    # While records keep falling, proving each one would double the cost of the descent.
    if may_wait and standings.runaway() and standings.searches_since_record < _SEARCHES_TO_STAND:
        return None
    if _needs_anchor(ledger, leader, host):
        return leader
    rival = standings.challenger()
    if rival is None:
        target = ledger.definition.budget.target
        is_claiming = target is not None and standings.has_reached(target)
        return leader if is_claiming and _runs(leader) < _FIRST_RUNS else None
    # The two take turns, so that both are measured under the same conditions.
    turn = rival if _runs(rival) <= max(1, _runs(leader)) else leader
    return turn if _runs(turn) < _MOST_RACE_RUNS and not _in_flight(turn) else None


def last_doubt(ledger: Ledger) -> Setting | None:
    """With no new setting left to try: one that bad luck alone may have put behind."""
    standings = ledger.standings
    if not standings.is_noisy or standings.leader is None:
        return None
    reach = standings.leader.score + 3.0 * standings.noise.deviation
    doubted = (
        setting
        for setting in standings.shortlist
        if _runs(setting) < (_MOST_RACE_RUNS if setting.score <= reach else 2)
    )
    return min(doubted, key=_runs, default=None)


def _needs_anchor(ledger: Ledger, leader: Setting, host: str | None) -> bool:
    standings = ledger.standings
    if any(t.setting is leader and t.host == host for t in ledger.running.values()):
        return False
    if standings.is_timing and standings.hosts.needs_run_of(leader, host):
        return True
    # A leader with few runs may only have been lucky, so it is checked sooner.
    gap = _RUNS_BETWEEN_ANCHORS if len(leader.observations) >= _FIRST_RUNS else 3
    return standings.runs_since_leader.get(host, 0) >= gap and not standings.runaway()


def _in_flight(setting: Setting) -> int:
    return sum(trial.is_open for trial in setting.trials[-_MOST_RACE_RUNS:])


def _runs(setting: Setting) -> int:
    return len(setting.observations) + _in_flight(setting)
