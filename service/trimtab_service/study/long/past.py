"""A study's trials whether they are in memory or not."""

from collections.abc import Callable, Iterable

from trimtab_service.study.events import Event
from trimtab_service.study.roster import Roster
from trimtab_service.study.trials import TrialEntry

# The stored events of the trials from one id to another, both included, in their order.
EventsOfTrials = Callable[[int, int], Iterable[Event]]


def trials_between(roster: Roster, read: EventsOfTrials, first: int, last: int) -> list[TrialEntry]:
    ids = range(first, min(last, roster.count) + 1)
    past = Roster(roster.space)
    if retired := [trial for trial in ids if trial not in roster.held]:
        for event in read(retired[0], retired[-1]):
            if event.trial not in roster.held:
                past.note(event)
    return [roster.held.get(trial) or past.held[trial] for trial in ids]
