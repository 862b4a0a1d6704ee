"""Metrics, deleting, and shutting down."""

import time
from concurrent.futures import ThreadPoolExecutor

from prometheus_client.parser import text_string_to_metric_families

import trimtab
from tests.service.harness import SQUARE


def test_metrics_deletion_and_a_graceful_stop(own_server):
    with trimtab.Client(own_server.url) as client, own_server.http() as http:
        for name in ("kept", "gone"):
            study = client.create_study(name, SQUARE, trials=3)
            study.tell(study.ask(), 2.5)
        assert http.delete("/v1/studies/gone").status_code == 204
        assert http.post("/v1/studies/gone/ask").status_code == 404
        assert client.create_study("gone", SQUARE).trials() == []

        families = text_string_to_metric_families(http.get("/metrics").text)
        found = {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}
        assert found["trimtab_studies", "running"] == 2
        assert found["trimtab_trials", "ok"] == 1
        assert found["trimtab_best_value", "kept"] == 2.5
        assert found["trimtab_request_seconds_count", "ask", "200"] == 2

        http.patch("/v1/studies/kept", json={"paused": True})
        with ThreadPoolExecutor() as threads:
            waiting = threads.submit(http.post, "/v1/studies/kept/ask", json={"wait_seconds": 200})
            time.sleep(0.5)
            own_server.process.terminate()
            assert waiting.result().json()["trials"] == []
    assert own_server.process.wait() == 0
    log = own_server.log.read_text()
    assert "study gone deleted" in log
    assert "Traceback" not in log
