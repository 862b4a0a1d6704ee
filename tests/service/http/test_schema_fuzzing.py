"""Schemathesis sends what the OpenAPI description allows, and what it forbids."""

import os
import sys
from pathlib import Path

import pytest

from tests.service.harness import SQUARE

EXAMPLES = int(os.environ.get("API_EXAMPLES", 12))
CONFIG = """
[parameters]
"path.name" = "fuzzed"
"path.id" = 1
"""


@pytest.mark.timeout(180 + 5 * EXAMPLES)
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
        "--checks=status_code_conformance,content_type_conformance",
        "--seed=1",
        f"--max-examples={EXAMPLES}",
        "--phases=fuzzing",
        "--no-color",
    ]
    for selection in ("--exclude-operation-id-regex", "--include-operation-id-regex"):
        run = start(*command, *options, f"{selection}=(change|delete)_study")
        assert run.finish(150 + 5 * EXAMPLES).code == 0, run.stdout
        print(run.stdout)
    assert "Traceback" not in own_server.log.read_text()
