import math
import pickle
import subprocess
import sys
import time

import numpy as np
import pytest

import trimtab
from tests.processes import wait_for

LINE = {"x": trimtab.Float(-1, 1)}


def test_ask_and_tell(client, name):
    study = client.create_study(name, LINE, optimizer="pso", trials=50, seed=1)
    for trial in study:
        assert study.tell(trial, trial.params["x"] ** 2)
    assert study.best().value == min(record.value for record in study.trials()) < 0.01
    assert study.status().counts.ok == 50
    assert name in [status.name for status in client.studies()]


def test_batches(client, name):
    study = client.create_study(name, LINE, trials=25)
    while trials := study.ask_many(10):
        assert all(study.tell_many((trial, np.float32(trial.id)) for trial in trials))
    assert [record.value for record in study.trials()] == list(range(1, 26))


def test_a_busy_run_four_times_its_lease_runs_once(client, name):
    study = client.create_study(name, LINE, trials=1, lease_seconds=0.75)
    for trial in study:
        end = time.monotonic() + 3
        while time.monotonic() < end:
            pass
        assert study.status().counts.running == 1
        study.tell(trial, 1)
    assert [(record.state, record.attempts) for record in study.trials()] == [("ok", 1)]


def test_a_late_worker_carries_on(client, name):
    study = client.create_study(name, LINE, trials=2)
    late = study.ask()
    study.release()
    study.tell(study.ask(), 1)
    assert study.tell(late, 2) is False
    assert study.ask().id == 2


def test_leaving_the_loop_gives_the_trial_back(client, name):
    study = client.create_study(name, LINE)
    for _ in study:
        break
    assert study.status().counts.queued == 1


def test_a_trial_learns_that_it_was_cancelled(client, name):
    trial = client.create_study(name, LINE, seconds=0.2).ask()
    assert wait_for(lambda: trial.cancelled)


@pytest.mark.parametrize("value", [math.nan, -math.inf, np.float64("inf"), None, "1", True, 1j])
def test_an_unusable_value_fails_its_trial(client, name, value):
    study = client.create_study(name, LINE)
    study.tell(study.ask(), trimtab.Result(value, metrics={"residual": math.nan}))
    assert study.trials()[0].state == "failed"
    with pytest.raises(trimtab.NoResultError):
        study.best()


def test_a_pickled_study_works(client, name):
    study = pickle.loads(pickle.dumps(client.create_study(name, LINE)))
    with study._client:
        assert study.ask().id == 1


def test_errors_name_the_field(client, name):
    with pytest.raises(trimtab.InputError, match=r"space\.x: low \(2\.0\) is above high"):
        client.create_study(name, {"x": trimtab.Float(2, 1)})
    with pytest.raises(trimtab.InputError, match="did you mean 'noisy'"):
        client.create_study(name, LINE, noise=True)
    client.create_study(name, LINE)
    with pytest.raises(trimtab.ConflictError, match="goal"):
        client.create_study(name, LINE, goal="maximize")
    with pytest.raises(trimtab.NotFoundError):
        client.study("absent").status()


def test_a_service_that_is_gone_is_reported(own_server):
    own_server.kill()
    with (
        trimtab.Client(own_server.url, retry_seconds=0.1) as client,
        pytest.raises(trimtab.ServiceError, match="trimtab serve"),
    ):
        client.studies()


@pytest.mark.parametrize(
    "arguments",
    [["-c", "import trimtab"], ["-c", "import trimtab._cli.output"], ["-m", "trimtab", "--help"]],
)
@pytest.mark.process
def test_importing_and_help_stay_light(arguments):
    command = [sys.executable, "-X", "importtime", *arguments]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    loaded = {line.rpartition("|")[2].strip() for line in lines}
    assert "trimtab" in loaded
    assert not loaded & {"ray", "fastapi", "scipy", "numba", "numpy"}
