"""Any order of requests, silences and restarts, against a record of what was acknowledged.

`STUDY_EXAMPLES` sets the number of studies.
"""

import json
import os
import random
from collections import Counter

import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from tests.service.harness import SQUARE, Bench, bowl
from tests.service.strategies import budgets, places, results, workers
from trimtab_protocol.schemas import Ask, Change, Release, Result
from trimtab_service.errors import Conflict

LEASE = 30
GRID = {"x": {"type": "int", "low": 0, "high": 2}, "y": {"type": "int", "low": 0, "high": 1}}
OPEN = ("queued", "running")


class Machine(RuleBasedStateMachine):
    @initialize(
        goal=st.sampled_from(["fastest", "minimize", "maximize"]),
        noisy=st.sampled_from([True, True, False]),
        space=st.sampled_from([SQUARE, GRID]),
        baseline=st.sampled_from([{"x": 1, "y": 1}, None]),
        optimizer=st.sampled_from(["random", "nelder-mead", "pso"] * 3 + ["auto"]),
        caps=st.sampled_from([True, False, {"probes": True}]),
        budget=budgets,
        constrained=st.booleans(),
        noise=st.sampled_from([0.3, 0.05, 0.0]),
        head_start=st.sampled_from([100, 100, 10, 0]),
    )
    def create(self, constrained, noise, head_start, **definition):
        self.bench = Bench(lease_seconds=LEASE, **definition)
        self.constrained, self.noise, self.random = constrained, noise, random.Random(1)
        self.limit = self.bench.definition.budget.trial_limit
        self.spent_before_limit = 0
        self.offered, self.acknowledged, self.invalid, self.requests = {}, {}, set(), []
        self.search({"worker": "a", "host": "north"}, head_start)

    def pick(self, place):
        return list(self.offered.values())[-1 - place % len(self.offered)]

    def fit(self, result):
        """As a study of this kind accepts it."""
        result = result | {"constraints": result["constraints"] if self.constrained else []}
        is_cost = self.bench.definition.goal == "fastest"
        return Result(**result | {"value": abs(result["value"]) if is_cost else result["value"]})

    def measure(self, trial):
        cost = (1 + bowl(trial)) * self.random.lognormvariate(0, self.noise)
        result = {"value": cost, "constraints": [trial.params["x"] - self.random.uniform(0, 1.2)]}
        if trial.cap and cost > trial.cap:
            result |= {"status": "capped", "value": trial.cap, "estimate": cost}
        return self.fit(result)

    def record(self, trial_id):
        return self.bench.study.page(trial_id - 1, 1).trials[0]

    def take(self, **request):
        offer = self.bench.ask(**request)
        assert len({trial.id for trial in offer.trials}) == len(offer.trials)
        assert len(offer.trials) <= request.get("count", 1)
        for trial in offer.trials:
            assert self.offered.setdefault(trial.id, trial).params == trial.params
        return offer

    def send(self, trial, result, *, with_ask=False):
        was_open = self.record(trial.id).state in OPEN
        if with_ask:
            report = {"id": trial.id, **result.model_dump()}
            is_accepted = not self.take(count=0, results=[report]).refused
        else:
            try:
                is_accepted = bool(self.bench.study.report(trial.id, result))
            except Conflict:
                is_accepted = False
        assert is_accepted == (was_open or self.acknowledged.get(trial.id) == result)
        if is_accepted:
            self.acknowledged[trial.id] = result

    @rule(worker=workers, count=st.integers(1, 6), must_finish=st.booleans())
    def ask(self, worker, count, must_finish):
        request = worker | {"count": count, "must_finish": must_finish}
        request["request_id"] = str(len(self.requests))
        held = {record.id for record in self.records if record.state != "queued"}
        is_running = self.bench.status.state == "running"
        trials = self.take(**request).trials
        assert not held & {trial.id for trial in trials}
        assert is_running or not trials
        self.requests.append((request, {t.id: self.record(t.id).attempts for t in trials}))

    @precondition(lambda self: self.requests)
    @rule(place=places)
    def retry(self, place):
        request, attempts = self.requests[-1 - place % len(self.requests)]
        records = map(self.record, attempts)
        kept = [r.id for r in records if r.attempts == attempts[r.id] and r.state != "queued"]
        trials = self.take(**request).trials
        assert not kept or [trial.id for trial in trials] == kept
        attempts.clear()
        attempts.update({trial.id: self.record(trial.id).attempts for trial in trials})

    @rule(worker=workers, rounds=st.sampled_from([3, 1, 8]), count=st.integers(1, 3))
    def work(self, worker, rounds, count):
        for _ in range(rounds):
            for trial in self.take(count=count, **worker).trials:
                self.bench.wait(0.25)
                self.send(trial, self.measure(trial))

    @rule(worker=workers, most=st.sampled_from([100, 20]))
    def search(self, worker, most):
        """Up to the first run of confirmation, which chance alone would seldom reach."""
        for _ in range(most):
            trials = self.take(**worker).trials
            if not trials or trials[0].purpose == "confirm":
                return
            self.bench.wait(0.25)
            self.send(trials[0], self.measure(trials[0]))

    @rule(worker=workers, runs=st.lists(results, min_size=1, max_size=3), rounds=st.integers(1, 8))
    def work_oddly(self, worker, runs, rounds):
        for result in runs * rounds:
            for trial in self.take(**worker).trials:
                self.send(trial, self.fit(result))

    @precondition(lambda self: self.offered)
    @rule(place=places, result=results, with_ask=st.booleans())
    def tell(self, place, result, with_ask):
        self.send(self.pick(place), self.fit(result), with_ask=with_ask)

    @rule()
    def tell_all(self):
        for trial in self.offered.values():
            self.send(trial, self.acknowledged.get(trial.id) or self.measure(trial))

    @precondition(lambda self: self.offered)
    @rule(place=places)
    def heartbeat(self, place):
        before = self.record(self.pick(place).id)
        if before.state not in OPEN:
            with pytest.raises(Conflict):
                self.bench.study.heartbeat(before.id)
            return
        self.bench.study.heartbeat(before.id)
        self.bench.wait(LEASE - 1)
        assert self.record(before.id).state in (before.state, "cancelled")

    @rule(worker=workers, crashed=st.booleans())
    def release(self, worker, crashed):
        name = worker["worker"]
        held = {r.id for r in self.records if r.state == "running" and name in (None, r.worker)}
        assert set(self.bench.study.release(Release(worker=name, crashed=crashed)).trials) == held

    @rule()
    def lapse(self):
        self.bench.wait(LEASE + 1)
        assert not self.bench.status.counts.running

    @rule(paused=st.sampled_from([False, False, True]))
    def pause(self, paused):
        assert (self.bench.study.change(Change(paused=paused)).state == "paused") <= paused

    @rule(budget=budgets)
    def change_budget(self, budget):
        self.spent_before_limit = self.spent()
        status = self.bench.study.change(Change(budget=budget, paused=False))
        self.limit = status.definition.budget.trial_limit

    @precondition(lambda self: self.offered)
    @rule(place=places)
    def invalidate(self, place):
        self.strike_out([self.pick(place)])

    @precondition(lambda self: self.offered)
    @rule(place=places, of_best=st.booleans())
    def invalidate_setting(self, place, of_best):
        params = ((of_best and self.bench.status.best) or self.pick(place)).params
        self.strike_out([trial for trial in self.offered.values() if trial.params == params])

    def strike_out(self, trials):
        for trial in trials:
            if self.record(trial.id).state in (*OPEN, "cancelled"):
                with pytest.raises(Conflict):
                    self.bench.study.invalidate(trial.id)
            else:
                self.bench.study.invalidate(trial.id)
                self.invalid.add(trial.id)

    @rule(worker=workers, count=st.integers(0, 3))
    def restart(self, worker, count):
        old, status = self.bench.study, self.bench.status
        self.bench.restart()
        assert self.bench.records == self.records
        # The time since the last event is not stored.
        now = self.bench.status
        assert now.elapsed_seconds <= status.elapsed_seconds
        assert now == status.model_copy(update={"elapsed_seconds": now.elapsed_seconds})
        if status.definition.budget.seconds is None:
            assert self.take(count=count, **worker) == old.ask(Ask(count=count, **worker))

    def spent(self):
        return sum(record.state != "cancelled" for record in self.bench.records)

    @invariant()
    def all_agrees(self):
        status, self.records = self.bench.status, self.bench.records
        json.dumps(status.model_dump(), allow_nan=False, default=str)
        assert type(status).model_validate_json(status.model_dump_json()).best == status.best
        assert +Counter(status.counts.model_dump()) == Counter(r.state for r in self.records)
        assert [record.id for record in self.records] == sorted(self.offered)
        self.check_results()
        self.check_budget(status)
        self.check_best(status.best)

    def check_results(self):
        for record in self.records:
            if result := self.acknowledged.get(record.id):
                assert record.state == ("invalid" if record.id in self.invalid else result.status)
                assert (record.value, record.constraints) == (result.value, result.constraints)
            else:
                assert record.state in (*OPEN, "cancelled") or "was lost" in record.error
        events = self.bench.events + self.bench.study.unsaved
        assert [event.sequence for event in events] == list(range(1, len(events) + 1))
        ends = [event.trial for event in events if event.kind in ("settled", "cancelled")]
        assert sorted(ends) == [record.id for record in self.records if record.state not in OPEN]

    def check_budget(self, status):
        spent = len(self.records) - status.counts.cancelled
        assert self.limit is None or spent <= max(self.limit, self.spent_before_limit)
        if status.stop_reason:
            assert not status.counts.running + status.counts.queued
        if status.stop_reason == "trial budget spent":
            assert status.counts.settled >= self.limit

    def check_best(self, best):
        sound = [record for record in self.records if record.state == "ok"]
        feasible = [record for record in sound if max(record.constraints, default=0) <= 0]
        is_steady = len({str(record.params) for record in self.records}) == len(self.records)
        if best:
            own = [r for r in (feasible if best.feasible else sound) if r.params == best.params]
            assert own
            assert 1 <= best.samples <= sum(record.params == best.params for record in sound)
        if is_steady and sound:
            assert best.feasible == bool(feasible)
        if is_steady and feasible and not self.bench.definition.noisy:
            choose = max if self.bench.definition.goal == "maximize" else min
            assert best.value == choose(record.value for record in feasible)

    def teardown(self):
        """One worker, with the others gone, ends the study."""
        if not hasattr(self, "bench"):
            return
        if self.limit is None:
            self.change_budget({"trials": self.spent() + 20})
        self.pause(False)
        self.lapse()
        for _ in range(self.limit + len(self.records) + 5):
            offer = self.take(worker="last", host="west")
            if offer.done:
                self.all_agrees()
                return
            for trial in offer.trials:
                self.send(trial, self.measure(trial))
            self.bench.wait(0.25 if offer.trials else 6)
        pytest.fail(f"the study does not end: {self.bench.status.counts}")


TestStudy = seed(1)(Machine).TestCase
TestStudy.settings = settings(
    max_examples=int(os.environ.get("STUDY_EXAMPLES", 40)),
    stateful_step_count=25,
    deadline=None,
    database=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
