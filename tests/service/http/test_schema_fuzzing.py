"""Schemathesis sends what the OpenAPI description allows, and what it forbids."""

import sys
from pathlib import Path

from tests.service.harness import SQUARE

CONFIG = """
[parameters]
"path.name" = "fuzzed"
"path.id" = 1
"""


def test_no_request_gives_a_server_error(own_server, start, tmp_path):
    (tmp_path / "schemathesis.toml").write_text(CONFIG)
    with own_server.http() as http:
        # With trials to give, no ask waits for as long as its body may say.
        budget = {"unlimited": True}
        http.post(
            "/v1/studies",
            json={"name": "fuzzed", "space": SQUARE, "budget": budget, "optimizer": "random"},
        )
        http.post("/v1/studies/fuzzed/ask")
    command = [
        Path(sys.executable).with_name("schemathesis"),
        "run",
        f"{own_server.url}/openapi.json",
    ]
    options = [
        "--checks=not_a_server_error,response_schema_conformance",
        "--seed=1",
        "--max-examples=12",
        "--phases=fuzzing",
        "--no-color",
    ]
    for selection in ("--exclude-operation-id-regex", "--include-operation-id-regex"):
        run = start(*command, *options, f"{selection}=(change|delete)_study").finish()
        assert run.code == 0, run.stdout
    assert "Traceback" not in own_server.log.read_text()
