"""Tokens, web pages, and limits."""

import hashlib
import itertools
import json
import socket

import pytest

import trimtab
from tests.processes import Server
from tests.service.harness import SQUARE
from trimtab._launch.embedded import service

TOKENS = {"full": "f-7c1d9e", "worker": "w-52ab03", "read": "r-90e4f7"}


@pytest.fixture(scope="module", params=["owns", "borrows"])
def guarded(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("guarded")
    others = [Server(folder).start()] if request.param == "borrows" else []
    (folder / "token").write_text(TOKENS["read"] + "\n")
    server = Server(
        folder,
        TRIMTAB_TOKEN=TOKENS["full"],
        TRIMTAB_WORKER_TOKEN=TOKENS["worker"],
        TRIMTAB_READ_TOKEN_FILE=str(folder / "token"),
    ).start()
    yield server
    for each in (server, *others):
        each.kill()


@pytest.mark.process
def test_each_route_needs_its_token(guarded):
    working = {
        "ask",
        "report_result",
        "heartbeat",
        "report_progress",
        "release_trials",
        "offer_pool",
        "download_file",
    }
    with guarded.http(follow_redirects=True) as http:
        paths = http.get("/openapi.json").json()["paths"]
        operations = [(m, p, o["operationId"]) for p, ms in paths.items() for m, o in ms.items()]
        assert working < {operation for *_, operation in operations}
        for (method, path, operation), end in itertools.product(operations, ("", "%0A", "/")):
            url = path.format(name="none", id=1, digest="sha256:" + "0" * 64) + end
            answers = {
                role: http.request(method, url, headers={"Authorization": f"Bearer {token}"})
                for role, token in {**TOKENS, "wrong": TOKENS["full"][:-1]}.items()
            }
            if end and all("/docs describes the API" in each.text for each in answers.values()):
                continue
            allowed = {role for role, each in answers.items() if each.status_code not in (401, 403)}
            expected = {"full", "worker"} if operation in working else {"full"}
            if method == "get" and operation not in working:
                expected = {*TOKENS, "wrong"} if operation == "health" else set(TOKENS)
            assert allowed == expected, (operation, end)
        assert http.get("/v1/studies").headers["WWW-Authenticate"] == "Bearer"
    assert not any(token in guarded.log.read_text() for token in TOKENS.values())


@pytest.mark.process
def test_the_sdk_says_what_is_wrong_with_a_token(guarded):
    for token, message in ((None, "missing or wrong"), (TOKENS["read"], "needs the full token")):
        with (
            trimtab.Client(guarded.url, token=token) as client,
            pytest.raises(trimtab.AccessError, match=message),
        ):
            client.create_study("s", SQUARE)


def test_another_address_needs_a_token(cli):
    run = cli("serve", "--host", "0.0.0.0", "--port", "0").finish()
    assert run.code == 2
    assert "TRIMTAB_TOKEN" in run.stderr


@pytest.mark.process
def test_an_embedded_service_makes_its_own_token(tmp_path):
    with service(None, tmp_path / "db") as own, trimtab.Client(own.url) as stranger:
        assert own.studies() == []
        with pytest.raises(trimtab.AccessError):
            stranger.studies()


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "rebound.example"}, 403),
        ({"Host": "127.0.0.1.example:80"}, 403),
        ({"Origin": "https://other.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "localhost:9", "Origin": "http://localhost:9"}, 200),
        ({"Host": "[::1]:9"}, 200),
    ],
)
def test_web_pages_are_kept_away(http, headers, status):
    assert http.get("/v1/studies", headers=headers).status_code == status


def nested(depth):
    body = json.dumps({"space": SQUARE, "objective": {"name": "f", "a": "HERE"}})
    return body.replace('"HERE"', "[" * depth + "]" * depth)


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ({"content": nested(20)}, "nested"),
        ({"content": nested(400)}, "nested"),
        ({"content": nested(100_000)}, "nested"),
        ({"json": {"space": {f"x{i}": SQUARE["x"] for i in range(1001)}}}, "1000"),
        ({"json": {"space": {"c": {"type": "choice", "values": [*range(10_001)]}}}}, "10000"),
        ({"json": {"space": SQUARE, "objective": {"name": "gmres", "h": 1e-5}}}, "unknowns"),
        ({"json": {"space": SQUARE, "objective": {"name": "sor", "matrix": "A.mtx"}}}, "no paths"),
    ],
)
def test_past_a_limit_comes_422(http, body, said):
    answer = http.post("/v1/studies", **body, headers={"Content-Type": "application/json"})
    assert answer.status_code == 422
    assert said in answer.json()["detail"]


def test_a_large_body_gets_413_whether_announced_or_streamed(server, http):
    with socket.create_connection(("127.0.0.1", server.port)) as raw:
        raw.sendall(b"PUT /v1/files/x HTTP/1.1\r\nHost: localhost\r\n")
        raw.sendall(b"Content-Length: 9999999999\r\n\r\n")
        assert raw.recv(100).startswith(b"HTTP/1.1 413")
    chunks = (b" " * 2**20 for _ in range(17))
    answer = http.post("/v1/studies", content=chunks, headers={"Content-Type": "application/json"})
    assert (answer.status_code, answer.json()["field"]) == (413, "body")


def test_a_file_is_stored_by_its_hash(http, client, tmp_path):
    content = bytes(range(256)) * 9000
    (tmp_path / "file").write_bytes(content)
    digest = client.upload(tmp_path / "file")
    assert digest == f"sha256:{hashlib.sha256(content).hexdigest()}"
    assert http.get(f"/v1/files/{digest}/content").content == content
    assert http.put(f"/v1/files/{digest}", content=b"other").status_code == 422
    assert http.delete(f"/v1/files/{digest}").status_code == 204
    assert http.get(f"/v1/files/{digest}").status_code == 404
