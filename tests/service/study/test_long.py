"""A study that is condensed forgets nothing that its users can see."""

import itertools
import random

import pytest

from tests.service.harness import SQUARE, Bench, as_stored, bowl
from trimtab_optimizers.registry import METHODS
from trimtab_protocol.schemas import Budget, Change, Import, Known, Result
from trimtab_service.errors import Conflict
from trimtab_service.study import checkpoints
from trimtab_service.study.answer import overview, warnings
from trimtab_service.study.study import Study

PERIOD = 100
GRID = {name: {"type": "int", "low": 1, "high": 20} for name in "xy"}


@pytest.fixture(autouse=True)
def small(monkeypatch):
    monkeypatch.setattr(checkpoints, "PERIOD", PERIOD)
    monkeypatch.setattr(checkpoints, "KEPT_BEST", 5)
    for module in (checkpoints, warnings):
        monkeypatch.setattr(module, "FIRST_TRIALS", 8)
    monkeypatch.setattr(overview, "_LATEST", 10)
    monkeypatch.setattr(overview, "_SAMPLED", 10)


class LongBench(Bench):
    """It condenses after each operation, as the catalog does."""

    def __init__(self, **definition):
        super().__init__(
            name="long", **{"optimizer": "random", "budget": {"unlimited": True}} | definition
        )
        self.checkpoint = None
        self.restart()

    def restart(self, *, from_checkpoint=True):
        self.events += map(as_stored, self.study.unsaved)
        if new := self.study.unsaved_checkpoint:
            self.checkpoint = self.checkpoint.then(new) if new.after else new
        start = self.checkpoint if from_checkpoint else None
        later = self.events[start.sequence if start else 0 :]
        self.study = Study(self.definition, 0.0, later, self.clock, start, self.read)

    def read(self, first, last):
        return [e for e in self.events + self.study.unsaved if first <= (e.trial or 0) <= last]

    def tell(self, *arguments, **result):
        receipt = super().tell(*arguments, **result)
        self.condense()
        return receipt

    def condense(self):
        self.clock.now += 0.01
        if checkpoints.is_due(self.study.state):
            self.study.condense()


def timing(trial):
    """With noise, failures, caps, a limit, a second goal, and a machine that slows down."""
    draw = random.Random(trial.id)
    cost = (1 + 5 * bowl(trial)) * draw.lognormvariate(0, 0.05) * (1.5 if trial.id > 150 else 1)
    if draw.random() < 0.03:
        return {"status": "failed", "error": "no"}
    if trial.cap and cost > trial.cap:
        return {"value": trial.cap, "status": "capped"}
    return {"value": cost, "metrics": {"size": trial.params["x"] + 2}}


def on_inputs(trial):
    """Each input has its own size. One catches some settings out, and none finishes another."""
    size = int(trial.input)
    if size == 3 or (size == 5 and trial.params["y"] > 0.5):
        return {"status": "failed", "error": "no"}
    result = timing(trial.model_copy(update={"cap": trial.cap and trial.cap / size}))
    return result | ({"value": size * result["value"]} if "value" in result else {})


FAMILY = {"inputs": [str(size) for size in range(1, 13)], "baseline": {"x": 1, "y": 0}}
KINDS = {
    "family": (FAMILY | {"goal": "fastest"}, on_inputs),
    "traded family": (FAMILY | {"goal": "fastest", "also": {"size": "minimize"}}, on_inputs),
    "signed family": (FAMILY | {"aggregate": "total"}, lambda t: (bowl(t) - 2) * int(t.input)),
    "exact": ({"baseline": {"x": 1, "y": 1}}, bowl),
    "timed": ({"goal": "fastest", "baseline": {"x": 1, "y": 1}}, timing),
    "traded": ({"goal": "fastest", "also": {"size": "minimize"}}, timing),
    "limited": ({"noisy": True, "limits": ["size <= 2.1"]}, timing),
    "infeasible": ({}, lambda t: {"value": bowl(t), "constraints": [2 + t.params["x"]]}),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_restart_changes_nothing_with_or_without_the_checkpoint(kind):
    keys, objective = KINDS[kind]

    def outcome(restart):
        bench, held = LongBench(**keys, budget={"trials": 450}), []
        while not (offer := bench.ask(count=3 - len(held), host=f"h{len(held) % 2}")).done:
            held += offer.trials
            result = objective(trial := held.pop(0))
            bench.tell(trial, **result if isinstance(result, dict) else {"value": result})
            if trial.id in (101, 102, 250, 333):
                restart(bench)
        assert len(bench.study.state.held) < 350
        # The clock stands still while a restarted study waits for work.
        status = bench.status.model_dump(exclude={"elapsed_seconds"})
        return bench.records, status, bench.study.front(), bench.study.overview().leads

    unbroken = outcome(lambda bench: None)
    assert unbroken[1]["counts"]["running"] == 0
    assert outcome(LongBench.restart) == unbroken
    assert outcome(lambda bench: bench.restart(from_checkpoint=False)) == unbroken


@pytest.mark.parametrize("kind", KINDS)
def test_condensing_changes_neither_the_answer_nor_a_record(kind):
    keys, objective = KINDS[kind]
    bench = LongBench(**keys)
    for _ in range(4):
        bench.run(objective, most=PERIOD - 1, host="a")
        before = bench.status, bench.records, bench.study.front(), bench.study.overview().leads
        bench.study.condense()
        after = bench.status, bench.records, bench.study.front(), bench.study.overview().leads
        assert after == before
    assert len(bench.study.state.held) < 250


@pytest.mark.parametrize("optimizer", sorted(METHODS.keys() - {"random", "auto"}))
def test_a_method_that_is_under_way_goes_on_undisturbed(optimizer):
    space = {f"x{index}": SQUARE["x"] for index in range(12)}

    def points(kind):
        bench = kind(space=space, optimizer=optimizer, budget={"trials": 160})
        return [t.params for t in bench.run(lambda t: sum(v * v for v in t.params.values()))]

    assert points(LongBench) == points(Bench)


def test_the_default_method_goes_on_after_a_restart_and_confirms_its_answer():
    bench = LongBench(optimizer="auto", **KINDS["timed"][0], budget={"trials": 320})
    for most in (220, 100):
        bench.restart()
        bench.run(lambda t: (1 + bowl(t)) * random.Random(t.id).lognormvariate(0, 0.02), most)
    best = bench.status.best
    assert (best.confirmed, best.gain_proven) == (True, True)
    assert best.params == pytest.approx({"x": 0.3, "y": -0.2}, abs=0.15)


@pytest.mark.parametrize("optimizer", ["random", "pso"])
def test_no_retired_setting_runs_again_and_the_space_ends(optimizer):
    bench = LongBench(space=GRID, optimizer=optimizer, budget={"trials": 1000})
    trials = bench.run(bowl, most=250)
    bench.restart()
    trials += bench.run(bowl)
    settings = sorted(tuple(trial.params.values()) for trial in trials)
    assert settings == sorted(itertools.product(range(1, 21), repeat=2))
    assert bench.status.stop_reason == "space exhausted"


def test_a_retired_trial_answers_as_it_did():
    space = SQUARE | {
        "rate": {"type": "float", "low": 1, "high": 9, "log": True},
        "size": {"type": "int", "low": 1, "high": 64, "log": True, "when": "x > 0"},
        "kind": {"type": "choice", "values": ["é", True, None, 1.5]},
    }
    bench = LongBench(space=space)
    trial = next(t for t in bench.run(bowl, most=300) if t.id not in bench.study.state.held)
    bench.restart()
    assert bench.tell(trial, bowl(trial)).state == "ok"
    with pytest.raises(Conflict):
        bench.tell(trial, -1.0)
    with pytest.raises(Conflict):
        bench.study.heartbeat(trial.id)
    assert bench.study.add(Known(params=trial.params)).id == trial.id
    for _ in range(2):
        assert bench.study.invalidate(trial.id).state == "invalid"
        bench.run(bowl, most=PERIOD)
    assert (bench.status.counts.invalid, bench.records[trial.id - 1].state) == (1, "invalid")
    assert bench.study.add(Known(params=trial.params)).id == 501


def test_the_best_is_right_however_many_of_the_best_are_invalidated():
    bench = LongBench()
    ranked = sorted(bench.run(bowl, most=300), key=bowl)
    for bogus, following in itertools.pairwise(ranked[:45]):
        bench.study.invalidate(bogus.id)
        assert bench.status.best.params == following.params
    status = bench.status
    bench.restart(from_checkpoint=False)
    assert (bench.status.best, bench.status.counts) == (status.best, status.counts)


def test_a_warm_start_an_import_and_a_changed_budget_outlast_it():
    bench = LongBench()
    rows = [Known(params={"x": n / 300, "y": 0}, result=Result(value=n)) for n in range(1, 300)]
    earlier = Import(trials=rows, request_id="once", from_other_study=True)
    bench.study.add_many(earlier)
    bench.study.change(Change(budget=Budget(trials=250)))
    bench.condense()
    bench.restart()
    assert bench.study.add_many(earlier).added == 0
    searched = [trial.params for trial in bench.run(bowl)]
    assert (len(searched), searched.count(rows[0].params), searched[0]) == (250, 1, rows[0].params)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if "family" in kind])
def test_a_family_keeps_what_it_has_learnt_of_its_inputs(kind):
    def knowledge():
        ranking = bench.study.state.ranking
        scores = [(setting.key, ranking.of(setting).score) for setting in ranking.shortlist]
        tried = {name: len(each) for name, each in ranking.tasks.unfinished.items()}
        inputs = ranking.tasks._replace(unfinished=tried, runs=dict(ranking.tasks.runs))
        return (
            inputs,
            scores,
            ranking.noise,
            ranking.levels.is_logarithmic,
            ranking.hosts.level("b"),
        )

    keys, objective = KINDS[kind]
    bench = LongBench(**keys, held_out=[])
    for host in "abab":
        bench.run(objective, most=PERIOD - 1, host=host)
        before = knowledge()
        bench.study.condense()
        bench.restart()
        assert knowledge() == before


def test_an_input_that_was_opened_to_the_search_is_never_held_out_again():
    def objective(trial):
        is_caught = trial.input == "1" and trial.params["x"] < 0.9
        return {"status": "failed"} if is_caught else 1 + bowl(trial)

    bench = LongBench(**FAMILY, held_out=["1", "2", "3"], budget={"trials": 60})
    bench.run(objective)
    bench.study.change(Change(budget=Budget(unlimited=True)))
    bench.run(objective, most=PERIOD)
    bench.restart()
    for record in bench.records:
        if record.state == "failed":
            bench.study.invalidate(record.id)
    tasks = bench.study.state.ranking.tasks
    assert (sorted(tasks.held_out), tasks.catching) == (["2", "3"], [])


def test_the_default_method_goes_on_in_a_family_and_confirms_its_answer():
    bench = LongBench(optimizer="auto", **KINDS["family"][0], budget={"trials": 260})
    for most in (130, 130):
        bench.restart()
        bench.run(lambda trial: (1 + bowl(trial)) * int(trial.input), most)
    best = bench.status.best
    assert bench.study.state.condensed_at > PERIOD
    assert (best.confirmed, best.gain_proven) == (True, True)
    assert best.params == pytest.approx({"x": 0.3, "y": -0.2}, abs=0.15)


@pytest.mark.parametrize("kind", ["timed", "family"])
def test_a_study_opens_though_the_release_that_condensed_it_ranked_otherwise(kind, monkeypatch):
    keys, objective = KINDS[kind]
    bench = LongBench(**keys)
    bench.run(objective, most=PERIOD - 1)
    with monkeypatch.context() as patch:
        patch.setattr(checkpoints, "kept", lambda state: [1, *range(PERIOD - 20, PERIOD)])
        bench.study.condense()
    records = bench.records
    for from_checkpoint in (True, False):
        bench.restart(from_checkpoint=from_checkpoint)
        assert bench.records == records
        assert bench.study.overview().leads
    assert len(bench.run(objective, most=PERIOD + 1)) == PERIOD + 1
