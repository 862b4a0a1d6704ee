"""A database and a backup written in format 4. Every later release must open them whole."""

import gzip
import json

import pytest

from tests.processes import Server
from tests.promises.half_done import STUDIES, result_of
from tests.promises.test_format_1 import FIXTURES, holds
from trimtab_service.storage.backup import restore

pytestmark = pytest.mark.process

SECOND_SDK = {"User-Agent": "trimtab (format 3)"}


def unpacked(name):
    return gzip.decompress((FIXTURES / f"format_4.{name}.gz").read_bytes())


def lasting(path, answer):
    """What was stored, and the setting of an answer that was confirmed.

    The rest of an answer is derived from the trials, and a later release may judge them better.
    """
    if path.endswith("/front"):
        is_final = "finished" in path
        return (
            {"settings": [{"params": s["params"]} for s in answer["settings"]]} if is_final else {}
        )
    if (best := answer.get("best")) is None:
        return answer
    kept = {key: best[key] for key in ("params", "confirmed", "gain_proven")}
    return answer | {"best": kept if answer["state"] == "finished" else {}}


@pytest.fixture(params=["sqlite", "zip"])
def served(request, tmp_path):
    server = Server(tmp_path)
    if request.param == "zip":
        restore(str(server.db), FIXTURES / "format_4.zip")
    else:
        server.db.write_bytes(unpacked("sqlite"))
    with server.start().http() as http:
        yield http, request.param
    server.kill()


def test_opens_whole_and_every_study_runs_to_its_end(served):
    http, source = served
    for path, answer in json.loads(unpacked("json")).items():
        assert holds(http.get(path).json(), lasting(path, answer)), path
    for name in STUDIES if source == "sqlite" else ["comparing"]:
        study, is_production = f"/v1/studies/{name}", name == "production"
        if is_production:
            assert http.patch(study, json={"budget": {"trials": 120}}).is_success
        http.post(f"{study}/release", json={}).raise_for_status()
        ask = {"host": "one", "worker": "one", "must_finish": is_production}
        results = []
        while trials := http.post(f"{study}/ask", json=ask | {"results": results}).json()["trials"]:
            results = [{"id": trial["id"], **result_of(trial)} for trial in trials]
        status = http.get(study).json()
        assert status["stop_reason"] == "trial budget spent", name
        assert (status["best"]["confirmed"], status["best"]["gain_proven"]) == (True, True), name


def test_the_second_sdk_is_not_shown_production(http, name):
    definition = {"name": name, "space": {"x": {"type": "float", "low": 0, "high": 1}}}
    http.post("/v1/studies", json=definition | {"production": True}).raise_for_status()
    assert http.get(f"/v1/studies/{name}").json()["definition"]["production"]
    listed = http.get("/v1/studies", headers=SECOND_SDK).json()["studies"]
    assert not any("production" in each["definition"] for each in listed)


def test_the_second_sdk_can_list_a_study_with_sizes_but_gets_none_of_its_trials(http):
    space = {"x": {"type": "float", "low": 0, "high": 1}}
    keys = {"sizes": [1, 2], "build_parameters": ["x"], "budget": {"cost": 5}}
    http.post("/v1/studies", json={"name": "sized", "goal": "fastest", "space": space, **keys})
    shown = http.get("/v1/studies/sized", headers=SECOND_SDK).json()["definition"]
    assert not {"sizes", "build_parameters", "cost"} & {*shown, *shown["budget"]}
    refusal = http.post("/v1/studies/sized/ask", json={}, headers=SECOND_SDK)
    assert (refusal.status_code, "upgrade trimtab" in refusal.text) == (409, True)
    assert http.post("/v1/studies/sized/ask", json={}).json()["trials"][0]["size"] == 1
