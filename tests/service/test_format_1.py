"""A database and a backup written in format 1. Every later release must open them whole."""

import json
import shutil

import pytest

import trimtab
from tests.processes import ROOT, Server
from trimtab_service.storage.backup import restore

FIXTURES = ROOT / "tests/fixtures"
EXPECTED = json.loads((FIXTURES / "format_1.json").read_text())


def holds(now, then):
    """A later release may add keys."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


@pytest.mark.parametrize("source", ["format_1.sqlite", "format_1.zip"])
def test_opens_whole_and_goes_on(tmp_path, source):
    server = Server(tmp_path)
    if source.endswith(".zip"):
        restore(str(server.db), FIXTURES / source)
    else:
        shutil.copy(FIXTURES / source, server.db)
    server.start()
    try:
        with server.http() as http, trimtab.Client(server.url) as client:
            for path, answer in EXPECTED.items():
                assert holds(http.get(path).json(), answer), path
            for status in client.studies():
                study = client.study(status.name)
                study.set_budget(trials=100)
                study.resume()
                assert study.tell(study.ask(), trimtab.Result(status="failed"))
    finally:
        server.kill()
