"""Study logic with a fake clock and no HTTP."""

import json

from trimtab_protocol.schemas import Ask, Definition, Result
from trimtab_service.study import events
from trimtab_service.study.definitions import complete
from trimtab_service.study.study import Study

SQUARE = {name: {"type": "float", "low": -1, "high": 1} for name in "xy"}


def as_stored(event):
    fields = json.loads(json.dumps(events.as_json(event.data)))
    return event._replace(data=events.from_json(events.KINDS[event.kind], fields))


class FakeClock:
    def __init__(self):
        self.now = 1000.0

    def wall(self):
        return self.now

    steady = work = wall


class Bench:
    def __init__(self, **definition):
        self.definition = complete(Definition(**{"space": SQUARE, "seed": 1, **definition}))
        self.clock = FakeClock()
        self.events = []
        self.study = Study(self.definition, 0.0, [], self.clock)

    def restart(self):
        """Only what survives a trip through JSON comes back."""
        self.events += map(as_stored, self.study.unsaved)
        self.study = Study(self.definition, 0.0, self.events, self.clock)

    def ask(self, **request):
        return self.study.ask(Ask(**request))

    def one(self, **request):
        (trial,) = self.ask(**request).trials
        return trial

    def tell(self, trial, value=None, **result):
        return self.study.report(trial.id, Result(value=value, **result))

    def wait(self, seconds):
        self.clock.now += seconds
        self.study.review()

    def run(self, objective, most=100_000, **request):
        """One worker. The objective takes a trial, and gives a value or a result's keys."""
        trials = []
        while len(trials) < most and (offered := self.ask(**request).trials):
            trials += offered
            result = objective(offered[0])
            self.tell(offered[0], **(result if isinstance(result, dict) else {"value": result}))
        return trials

    @property
    def status(self):
        return self.study.status()

    @property
    def records(self):
        return self.study.page(0, 10**9).trials


def bowl(trial):
    return (trial.params["x"] - 0.3) ** 2 + (trial.params["y"] + 0.2) ** 2
