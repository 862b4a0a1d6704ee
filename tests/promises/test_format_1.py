"""A database and a backup written in format 1. Every later release must open them whole."""

import json
import shutil
import sqlite3
from contextlib import closing

import pytest

import trimtab
from benchmarks.sequences import cost
from tests.processes import ROOT, Server
from trimtab_service.storage.backup import back_up, restore
from trimtab_service.storage.schema import REVISION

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


def test_the_first_sdk_is_shown_only_what_it_can_read(client, http, name):
    space = {"a": trimtab.Ordinal(["lo", "hi"]), "n": trimtab.Int(1, 4, when="a == 'hi'")}
    study = client.create_study(name, space, rules=["n != 2"], settle_seconds=5)
    assert study.status().definition.rules == ["n != 2"]
    assert http.get(f"/v1/studies/{name}").json()["definition"]["space"]["a"]["type"] == "ordinal"
    # That SDK declares JSON even when it sends nothing.
    first = {"Content-Type": "application/json"}
    listed = http.get("/v1/studies", headers=first).json()["studies"]
    for status in (
        http.get(f"/v1/studies/{name}", headers=first).json(),
        next(each for each in listed if each["name"] == name),
    ):
        shown = status["definition"]
        assert "rules" not in shown
        assert "settle_seconds" not in shown["budget"]
        assert (shown["space"]["a"]["type"], shown["space"]["n"]["when"]) == ("choice", None)


def test_a_database_of_format_1_is_backed_up_untouched_and_migrated_when_served(tmp_path):
    def format_of(path):
        with closing(sqlite3.connect(path)) as database:
            return database.execute("SELECT version_num FROM alembic_version").fetchone()[0]

    server = Server(tmp_path)
    shutil.copy(FIXTURES / "format_1.sqlite", server.db)
    back_up(str(server.db), tmp_path / "saved.zip")
    assert format_of(server.db) == "1"
    server.start().kill()
    assert format_of(server.db) == REVISION


def test_the_first_sdk_reads_pruned_trials_and_takes_none_with_an_input(client, http, server, name):
    keys = {"inputs": ["a", "b"], "held_out": 0.5, "aggregate": "total", "limits": ["value < 9"]}
    study = client.create_study(name, {"x": trimtab.Float(0, 1)}, also="size", **keys)
    study.report(trial := study.ask(), 1, 0.5)
    study.tell(trial, trimtab.Result(status="pruned"))
    assert [(each.state, each.value) for each in study.trials()] == [("pruned", 0.5)]
    path, first = f"/v1/studies/{name}", {"Content-Type": "application/json"}
    status = http.get(path, headers=first).json()
    assert not status["definition"].keys() & {"also", *keys}
    assert status["counts"]["capped"] == 1
    for route in ("trials", "overview"):
        assert http.get(f"{path}/{route}", headers=first).json()["trials"][0]["state"] == "capped"
    assert "pruned" not in http.get(f"{path}/trials.csv", headers=first).text
    del http.headers["User-Agent"]
    refused = http.post(f"{path}/ask", json={"host": "h", "request_id": "r"})
    assert (refused.status_code, "upgrade trimtab" in refused.text) == (409, True)
