"""`study.measure()`, and how much exploring may cost."""

import random
import sys
from statistics import median

import pytest

import trimtab
from tests.processes import ROOT
from tests.service.harness import Bench, bowl

SPACE = {"x": trimtab.Float(0, 1)}
OPEN_ENDED = {"goal": "fastest", "baseline": {"x": 0.5}, "unlimited": True}


def production(cost, solves, **baseline):
    rng = random.Random(1)
    bench = Bench(goal="fastest", baseline=baseline, budget={"unlimited": True})
    trials = bench.run(lambda t: cost(t) * rng.uniform(0.97, 1.03), solves, must_finish=True)
    assert {trial.cap for trial in trials} == {None}
    return trials


def test_exploring_loses_a_bounded_share_when_the_default_is_already_best():
    def cost(trial):
        return 1 + 5 * bowl(trial)

    assert sum(map(cost, production(cost, 1000, x=0.3, y=-0.2))) < 1000 * 1.13


def test_settles_on_the_best():
    trials = production(lambda trial: 1 + 5 * bowl(trial), 1500, x=-0.8, y=0.9)
    assert sum(bowl(trial) < 0.02 for trial in trials[-200:]) >= 195


def test_a_setting_found_after_a_long_pause_in_exploring_takes_the_lead():
    def cost(trial):
        return 200 if trial.id == 2 else 1 + 5 * bowl(trial)

    trials = production(cost, 600, x=-0.8, y=0.9)
    assert {trial.purpose for trial in trials[5:100]} == {"repeat"}
    assert median(map(bowl, trials[-200:])) < 0.02


def test_an_error_in_the_block_is_raised_and_recorded(client, name):
    study = client.create_study(name, SPACE, **OPEN_ENDED)
    with pytest.raises(ZeroDivisionError), study.measure():
        raise ZeroDivisionError("singular")
    assert [(t.state, t.error) for t in study.trials()] == [
        ("failed", "ZeroDivisionError: singular")
    ]


def test_uses_the_last_known_best_while_the_service_is_down(own_server):
    with trimtab.Client(own_server.url) as client:
        study = client.create_study("s", SPACE, noisy=False, **OPEN_ENDED)
        for value in (9.0, 1e-12):
            study.tell(best := study.ask(), value)
        with study.measure():
            own_server.kill()
        with study.measure() as params:
            assert params == best.params != {"x": 0.5}
    with trimtab.Client(own_server.url) as later:
        with later.study("s").measure() as params:
            assert params == best.params
        with later.study("other").measure(default={"x": 0.25}) as params:
            assert params == {"x": 0.25}


@pytest.mark.calm
def test_the_example_measures_every_step(start, server, client):
    run = start(sys.executable, ROOT / "examples/production.py", 40, TRIMTAB_SERVER=server.url)
    assert "40 steps in" in run.finish().stdout
    assert client.study("heat").status().counts.ok == 40
