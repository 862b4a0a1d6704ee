"""Several commands use one database, whichever of them owns it."""

import json
import os
import re
import signal
import stat

import httpx
import pytest

import trimtab
from tests.processes import Server, wait_for
from tests.service.harness import SQUARE
from trimtab._launch.embedded import service
from trimtab_service.owner_socket import OwnerSocket
from trimtab_service.storage.store import Store

pytestmark = pytest.mark.process

# Each run waits for a file, so that the test decides when a study may end.
WAITING = "while [ ! -e $1/$2 ]; do sleep 0.05; done; echo {x}"


def tune(cli, folder, name):
    options = f"--name {name} --param x=1..999 --goal minimize --trials 12 --workers 1 --json"
    run = cli("tune", "command", *options.split(), "--", "sh", "-c", WAITING, "sh", folder, name)
    line = next(line for line in run.process.stderr if line.startswith("Dashboard: "))
    run.url, run.token = re.search(rf"(http://\S+)/#/{name}&token=(\w+)", line).groups()
    return run


def test_a_study_goes_on_when_the_command_whose_service_it_borrowed_ends(cli, tmp_path):
    first, second = (tune(cli, tmp_path, name) for name in ("first", "second"))
    with trimtab.Client(second.url, token=second.token) as dashboard:
        wait_for(lambda: [status.counts.running for status in dashboard.studies()] == [1, 1])
        with pytest.raises(trimtab.AccessError, match="needs the full token"):
            dashboard.study("first").pause()
        raised = cli("budget", "second", "--trials", "15").finish()
        assert (raised.code, "Nothing works on it" in raised.stderr) == (0, False)
        (tmp_path / "first").touch()
        assert first.finish().code == 0
        assert [status.counts.ok for status in dashboard.studies()] == [12, 0]
    (tmp_path / "second").touch()
    assert second.finish().code == 0
    lines = cli("export", "second", "--format", "jsonl").finish().stdout.splitlines()
    assert [(t["state"], t["attempts"]) for t in map(json.loads, lines)] == [("ok", 1)] * 15
    for run in (first, second):
        run.assert_nothing_left()


def test_a_borrowed_services_pool_does_the_work_for_as_long_as_it_lasts(cli, own_server):
    with own_server.http() as http:

        def is_waiting():
            http.put("/v1/pools/idle", json={"objectives": ["sor"], "slots": 1})
            asked = re.search(r'_count{operation="list_pools".* (.+)', http.get("/metrics").text)
            return asked and float(asked[1]) > 5

        is_waiting()
        options = ["--measure", "iterations", "--trials", "5", "--name", "s", "--json"]
        run = cli("tune", "sor", *options, "--db", own_server.db)
        wait_for(is_waiting)
        assert not [p for p in run.family() if "raylet" in p.info["cmdline"][0]]
    own_server.kill()
    assert run.finish().code == 0


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_services_take_over_from_one_another_and_lose_nothing(tmp_path, ending):
    servers = [Server(tmp_path, TRIMTAB_TOKEN=f"token-{index}").start() for index in range(2)]
    try:
        with service(None, servers[0].db, reclaim=True) as client:
            study = client.create_study("s", SQUARE, optimizer="random", trials=6)
            (tmp_path / "upload").write_bytes(content := os.urandom(3_000_000))
            digest = client.upload(tmp_path / "upload")
            with servers[1].http(headers={"Authorization": "Bearer token-1"}) as http:
                assert http.get(f"/v1/files/{digest}/content").content == content
                assert http.get("/v1/studies/s/trials.csv").text.startswith("id,")
            for server in servers:
                held = study.ask_many(3)
                server.process.send_signal(ending)
                assert [study.tell(trial, 1.0) for trial in held] == [True] * 3
            assert [(t.state, t.attempts) for t in study.trials()] == [("ok", 1)] * 6
    finally:
        for server in servers:
            server.kill()


def test_a_caller_that_left_while_it_waited_is_given_no_trial(own_server):
    with service(None, own_server.db, reclaim=True) as client:
        study = client.create_study("s", SQUARE)
        study.pause()
        headers = {"Authorization": f"Bearer {client._transport.endpoint.token}"}
        ask = {"json": {"wait_seconds": 30}, "headers": headers, "trust_env": False}
        with pytest.raises(httpx.ReadTimeout):
            httpx.post(f"{client.url}/v1/studies/s/ask", timeout=0.5, **ask)
        with own_server.http() as http:
            wait_for(lambda: 'operation="ask"' in http.get("/metrics").text)
        study.resume()
        assert study.ask().id == 1


def test_only_the_owners_user_can_reach_its_socket(own_server):
    reader = Store(str(own_server.db), read_only=True)
    reader.close()
    owner_socket = OwnerSocket(reader.identity)
    wait_for(owner_socket.is_answered)
    folder = os.lstat(os.path.dirname(owner_socket.path))
    assert (stat.S_IMODE(folder.st_mode), folder.st_uid) == (0o700, os.geteuid())
    own_server.process.terminate()
    own_server.process.wait()
    assert not os.path.exists(owner_socket.path)


@pytest.mark.parametrize("flaw", ["open to others", "another user's", "a link"])
def test_a_socket_in_a_folder_that_others_control_is_not_used(tmp_path, monkeypatch, flaw):
    monkeypatch.setattr(os, "access", lambda *_: False)
    monkeypatch.setattr("tempfile.tempdir", ".")
    monkeypatch.chdir(tmp_path)
    owner_socket = OwnerSocket("database")
    with owner_socket.open() as listener:
        listener.listen()
        assert owner_socket.is_answered()
        folder = os.path.dirname(owner_socket.path)
        if flaw == "open to others":
            os.chmod(folder, 0o777)
        elif flaw == "a link":
            os.rename(folder, "elsewhere")
            os.symlink("elsewhere", folder)
        else:
            monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
        assert (owner_socket.is_answered(), owner_socket.open()) == (False, None)


def test_an_owner_without_a_socket_is_named_in_a_refusal(cli, tmp_path):
    store = Store(str(tmp_path / "trimtab.db"))
    try:
        run = cli("pause", "s").finish()
    finally:
        store.close()
    assert (run.code, "in use by another trimtab service" in run.stderr) == (2, True)
