"""A database and a backup written in format 1. Every later release must open them whole."""

import json
import shutil

import pytest

import trimtab
from benchmarks.sequences import cost
from tests.processes import ROOT, Server
from trimtab_service.storage.backup import restore

pytestmark = pytest.mark.process

FIXTURES = ROOT / "tests/fixtures"


def holds(now, then):
    """A later release may add keys."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


@pytest.fixture(params=["sqlite", "zip"])
def opened(request, tmp_path):
    """Serves a fixture's database or its backup, and checks every answer recorded with it."""
    server = Server(tmp_path)

    def open_whole(name):
        source = FIXTURES / f"{name}.{request.param}"
        if request.param == "zip":
            restore(str(server.db), source)
        else:
            shutil.copy(source, server.db)
        with server.start().http() as http:
            for path, answer in json.loads((FIXTURES / f"{name}.json").read_text()).items():
                assert holds(http.get(path).json(), answer), path
        return server

    yield open_whole
    server.kill()


def test_opens_whole_and_goes_on(opened):
    with trimtab.Client(opened("format_1").url) as client:
        for status in client.studies():
            study = client.study(status.name)
            study.set_budget(trials=100)
            study.resume()
            assert study.tell(study.ask(), trimtab.Result(status="failed"))


def test_studies_left_half_done_run_to_their_end(opened):
    server = opened("format_1_half_done")
    with server.http() as http, trimtab.Client(server.url) as client:
        for name in ("searching", "confirming", "swarm"):
            study = client.study(name)
            held = study.trials()[-1]
            result = {"value": cost(held.params)}
            assert http.put(f"/v1/studies/{name}/trials/{held.id}/result", json=result).is_success
            for trial in study:
                study.tell(trial, cost(trial.params))
            status = study.status()
            assert (status.stop_reason, status.progress) == ("trial budget spent", 60)
            assert status.best.confirmed
            assert status.best.gain_proven == (name != "swarm")
    # The log names each study whose search could not be replayed.
    assert "study swarm: " not in server.log.read_text()
