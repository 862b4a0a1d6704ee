"""The API of a real service, by plain HTTP."""

import json
from concurrent.futures import ThreadPoolExecutor
from inspect import getmodule

import pytest

from tests.processes import wait_for
from tests.service.harness import SQUARE
from trimtab_protocol.schemas import overview

JSON = {"Content-Type": "application/json"}


@pytest.fixture
def create(http, name):
    def create(**keys):
        response = http.post("/v1/studies", json={"name": name, "space": SQUARE, **keys})
        assert response.status_code == 201, response.text
        return f"/v1/studies/{name}"

    return create


def refusal(response, status):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    return response.json()["detail"]


@pytest.mark.smoke
def test_a_whole_study(http, create, name):
    study = create(budget={"trials": 60}, baseline={"x": 1, "y": 1}, seed=1)
    refusal(http.get(f"{study}/best"), 404)
    while not (offer := http.post(f"{study}/ask").json())["done"]:
        (trial,) = offer["trials"]
        path = f"{study}/trials/{trial['id']}"
        assert http.post(f"{path}/heartbeat").status_code == 200
        result = {"value": 1 + trial["params"]["x"] ** 2 + trial["params"]["y"] ** 2}
        assert http.put(f"{path}/result", json=result).status_code == 200
    assert http.put(f"{path}/result", json=result).status_code == 200
    refusal(http.put(f"{path}/result", json={"value": 9}), 409)
    refusal(http.post(f"{path}/heartbeat"), 409)

    best = http.get(f"{study}/best").json()
    assert best["value"] == pytest.approx(1, abs=1e-3)
    assert best["speedup"]["ratio"] == pytest.approx(3, abs=1e-2)
    first = http.get(f"{study}/trials", params={"limit": 50}).json()
    rest = http.get(f"{study}/trials", params={"after": first["next"]}).json()
    assert [trial["id"] for trial in first["trials"] + rest["trials"]] == list(range(1, 61))
    assert (first["trials"][0]["purpose"], rest["next"]) == ("baseline", None)
    listed = {each["name"]: each for each in http.get("/v1/studies").json()["studies"]}
    assert listed[name]["state"] == "finished"


def test_the_same_study_again_is_fine_and_another_is_refused(http, create, name):
    create()
    assert http.post("/v1/studies", json={"name": name, "space": SQUARE}).status_code == 200
    wider = SQUARE | {"y": {"type": "float", "low": -1, "high": 2}}
    response = http.post("/v1/studies", json={"name": name, "space": wider})
    assert "space.y.high" in refusal(response, 409)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"budgett": {}}, "budgett: unknown key; did you mean 'budget'?"),
        ({"budget": 40}, 'budget: must be an object, such as {"trials": 100}'),
        ({"space": {"x": {"type": "int", "min": 1, "max": 9}}}, "did you mean 'low'?"),
        ({"budget": {"trials": 0}}, "budget.trials: must be greater than or equal to 1"),
        ({"optimizer": {"name": "psoo"}}, "optimizer.name: there is no optimizer 'psoo'"),
        ({"optimizer": {"name": "pso", "particle": 3}}, "did you mean 'particles'?"),
        ({"space": {"x": {"type": "real"}}}, 'space.x.type: must be "float", "int" or "choice"'),
        ({"space": {"x": {"type": "bool"}}}, '"choice" with the values [false, true]'),
        ({"space": {"x": SQUARE["x"] | {"when": {"y": True}}}}, "when.y: must be a list of values"),
        ({"space": {"x": {"type": "int", "low": 1}}}, "space.x.high: is required"),
        ({"baseline": {"x": 5, "y": 0}}, "baseline.x: 5 lies outside"),
        ({"name": "a/b"}, "name: use letters"),
    ],
)
def test_a_bad_study_is_refused_by_field(http, keys, message):
    assert message in refusal(http.post("/v1/studies", json={"space": SQUARE, **keys}), 422)


@pytest.mark.parametrize("body", ["{", "[]", '{"\\ud800": 1}', b"\xff\xfe\xfa", "[" * 5000])
def test_a_broken_body_is_refused(http, body):
    response = http.post("/v1/studies", content=body, headers=JSON)
    assert response.status_code in (400, 422)
    assert response.json()["detail"]


@pytest.mark.parametrize("spelling", ["NaN", "Infinity", "-Infinity", "1e999", '"nan"', '"inf"'])
def test_no_spelling_of_nan_gets_in(http, create, spelling):
    study = create()
    http.post(f"{study}/ask")
    bodies = ['{"value": X}', '{"value": 1, "status": "capped", "estimate": X}']
    if '"' not in spelling:
        bodies.append('{"value": 1, "metrics": {"m": X}}')
    for body in bodies:
        content = body.replace("X", spelling)
        refusal(http.put(f"{study}/trials/1/result", content=content, headers=JSON), 422)
    for keys in ('"budget": {"seconds": X}', '"objective": {"name": "o", "a": [NaN]}'):
        content = f'{{"space": {json.dumps(SQUARE)}, {keys.replace("X", spelling)}}}'
        refusal(http.post("/v1/studies", content=content, headers=JSON), 422)
    assert http.get(f"{study}/trials").json()["trials"][0]["state"] == "running"


def test_an_offer_of_http_2_is_declined_and_the_body_is_read(http, server, name):
    offer = {
        "Connection": "Upgrade, HTTP2-Settings",
        "Upgrade": "h2c",
        "HTTP2-Settings": "AAEAAEAA",
    }
    study = f"/v1/studies/{name}"
    created = http.post("/v1/studies", json={"name": name, "space": SQUARE}, headers=offer)
    assert created.status_code == 201
    http.post(f"{study}/ask", headers=offer)
    told = {"count": 0, "results": [{"id": 1, "value": 3}]}
    assert http.post(f"{study}/ask", json=told, headers=offer).json()["trials"] == []
    assert http.get(f"{study}/best").json()["value"] == 3
    assert "upgrade" not in server.log.read_text()


@pytest.mark.parametrize(
    ("keys", "state"),
    [({}, "failed"), ({"value": 1}, "failed"), ({"value": 1, "status": "ok"}, "ok")],
)
def test_a_run_with_an_error_has_failed_unless_its_status_says_otherwise(http, create, keys, state):
    study = create()
    http.post(f"{study}/ask")
    receipt = http.put(f"{study}/trials/1/result", json={"error": "crashed", **keys})
    assert receipt.json()["state"] == state


def test_a_wrong_way_to_report_names_the_right_one(http, create):
    result = f"{create()}/trials/1/result"
    assert "use PUT" in refusal(http.post(result, json={"value": 1}), 405)
    assert "when it was stopped" in refusal(http.put(result, json={"status": "capped"}), 422)


def test_unknown_things_are_not_found(http, create, name):
    study = create()
    assert f"did you mean {name!r}" in refusal(http.get(f"{study}x"), 404)
    assert "no trial 7" in refusal(http.put(f"{study}/trials/7/result", json={"value": 1}), 404)
    refusal(http.get("/v2"), 404)


def test_a_waiting_ask_gets_a_lapsed_trial(http, create):
    study = create(budget={"trials": 1}, lease_seconds=0.3)
    first = http.post(f"{study}/ask").json()
    assert http.post(f"{study}/ask", json={"wait_seconds": 30}).json() == first


def test_a_time_budget_ends_without_any_request(http, create):
    study = create(budget={"seconds": 0.2})
    http.post(f"{study}/ask")
    assert wait_for(lambda: http.get(study).json()["counts"]["cancelled"]) == 1


@pytest.mark.parametrize(("clients", "budget"), [(32, 200), (16, 10)])
def test_many_clients_create_and_work_at_once(server, name, clients, budget):
    study = f"/v1/studies/{name}"
    definition = {"name": name, "space": SQUARE, "budget": {"trials": budget}}

    def work(index):
        with server.http() as http:
            created, ids = http.post("/v1/studies", json=definition).status_code, []
            while not (offer := http.post(f"{study}/ask", json={"wait_seconds": 5}).json())["done"]:
                for trial in offer["trials"]:
                    ids.append(trial["id"])
                    path = f"{study}/trials/{trial['id']}/result"
                    http.put(path, json={"value": trial["params"]["x"]}).raise_for_status()
                if index == 0:
                    http.get(f"{study}/trials").raise_for_status()
            return created, ids

    with ThreadPoolExecutor(clients) as pool:
        created, ids = zip(*pool.map(work, range(clients)), strict=True)
    assert sorted(created) == [200] * (clients - 1) + [201]
    assert sorted(id for each in ids for id in each) == list(range(1, budget + 1))


def test_every_operation_is_described(http):
    description = http.get("/openapi.json").json()
    for path, operations in description["paths"].items():
        for operation in operations.values():
            assert operation["description"], path
            assert "HTTPValidationError" not in json.dumps(operation), path
            assert all(each.get("description") for each in operation.get("parameters", ())), path
    methods = {each["name"]: each for each in http.get("/v1/optimizers").json()["optimizers"]}
    assert methods["gcpso"]["options"]["properties"]["particles"]["default"] == 20


def test_every_field_is_described(http):
    """The manual's REST reference is made from these descriptions."""
    schemas = http.get("/openapi.json").json()["components"]["schemas"]
    dashboard = {name for name, model in vars(overview).items() if getmodule(model) is overview}
    undescribed = [
        f"{name}.{key}"
        for name in schemas.keys() - dashboard - {"JsonValue"}
        for key, field in {"": schemas[name], **schemas[name].get("properties", {})}.items()
        if not field.get("description")
    ]
    assert undescribed == []


def test_the_log_holds_no_warnings_of_libraries(server, client, name):
    study = client.create_study(name, {"x": {"type": "float", "low": 0, "high": 1}}, trials=2)
    study.tell(study.ask(), 1.0)
    study.invalidate(1)
    assert study.status().counts.invalid == 1
    assert "Warning" not in server.log.read_text()
