"""A standing pool on three Ray nodes and a service on PostgreSQL, while each part fails in turn.

`FAULTS` sets the number of faults. The seed fixes their order, and not the moments they strike.
"""

import contextlib
import os
import random
import secrets
import tempfile
import time
from collections import Counter

import psutil
import pytest

import trimtab
from tests.end_to_end.proxy import Proxy
from tests.postgres import AVAILABLE, Postgres
from tests.processes import Server, wait_for

FAULTS = int(os.environ.get("FAULTS", 16))
COSTLY = ("kill the service", "kill a slot", "kill a node", "restart PostgreSQL")
CHEAP = ("drop", "repeat", "repeat late")
NODES, BUDGET = 3, 150

OBJECTIVE = """
import secrets, time, trimtab

def echo(x):
    time.sleep(0.02)
    return trimtab.Result(x, metrics={"run": secrets.token_hex(8)})
"""

CLUSTER = """
    import pathlib, sys, time
    from trimtab_workers.pool.cluster import loopback_only

    def publish(name, text):
        pathlib.Path("draft").write_text(text)
        pathlib.Path("draft").rename(name)

    with loopback_only():
        from ray.cluster_utils import Cluster

        node = dict(num_cpus=1, num_gpus=0, resources={"TPU": 0}, node_ip_address="127.0.0.1",
                    object_store_memory=100 * 2**20)
        head = node | {"include_dashboard": False, "temp_dir": sys.argv[1], "no_monitor": True}
        cluster = Cluster(initialize_head=True, head_node_args=head)
        publish("address", cluster.address)
        while True:
            for wanted in pathlib.Path().glob("*.wanted"):
                wanted.unlink()
                added = cluster.add_node(wait=False, **node)
                publish(wanted.stem + ".pid", str(added.all_processes["raylet"][0].process.pid))
            time.sleep(0.05)
"""
# By default Ray takes a quarter of a minute to miss a node.
WATCHFUL = {"RAY_health_check_initial_delay_ms": "1000", "RAY_health_check_period_ms": "200"}


class Deployment:
    def __init__(self, folder, postgres, server, proxy, cluster, pool, client):
        self.folder, self.postgres, self.server, self.proxy = folder, postgres, server, proxy
        self.cluster, self.pool, self.client = cluster, pool, client
        self.random = random.Random(1)
        self.studies = []

    def add_node(self):
        (self.folder / f"{secrets.token_hex(4)}.wanted").touch()

    def strike(self, fault):
        time.sleep(self.random.uniform(0, 0.1))
        match fault:
            case "kill the service":
                self.server.restart()
            case "restart PostgreSQL":
                self.postgres.restart()
            case "kill a slot":
                self.random.choice(self.cluster.slots()).kill()
            case "kill a node":
                self.replace_node()
            case _:
                self.proxy.faults.append(fault)
                self.work_until(lambda: not self.proxy.faults)
        self.see_results_from(NODES if fault in COSTLY else 1)

    def replace_node(self):
        file = self.random.choice(sorted(self.folder.glob("*.pid")))
        raylet = psutil.Process(int(file.read_text()))
        file.unlink()
        for process in [raylet, *raylet.children(recursive=True)]:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        self.work_until(lambda: self.slots() == [NODES - 1])
        self.add_node()
        self.work_until(lambda: self.slots() == [NODES])

    def slots(self):
        with self.server.http() as http:
            return [pool["slots"] for pool in http.get("/v1/pools").json()["pools"]]

    def see_results_from(self, count):
        """From slots that are alive now: a dead one's last request may still be under way."""
        known = len(self.proxy.acknowledged)

        def are_working():
            recent = self.proxy.acknowledged[known:]
            results = {(worker, trial_id) for _, trial_id, _, worker in recent if worker}
            return sum(n > 2 for n in Counter(worker for worker, _ in results).values()) >= count

        self.work_until(are_working)

    def work_until(self, condition):
        """Studies are short, so that faults also strike as budgets run out."""

        def is_met():
            assert self.pool.process.poll() is None, self.pool.finish().stderr
            assert self.server.process.poll() is None, self.server.log.read_text()
            counts = self.studies and self.studies[-1].status().counts
            if not counts or counts.settled + counts.running + counts.queued >= BUDGET:
                keys = {"objective": "echo", "optimizer": "random", "lease_seconds": 5}
                number, space = len(self.studies), {"x": trimtab.Float(0, 1)}
                self.studies.append(
                    self.client.create_study(
                        f"s{number}", space, trials=BUDGET, seed=number, **keys
                    )
                )
            time.sleep(0.05)
            return condition()

        wait_for(is_met)


@pytest.fixture
def deployment(tmp_path, monkeypatch, script, cli):
    for name, value in (WATCHFUL | {"RAY_AUTH_TOKEN": secrets.token_hex(32)}).items():
        monkeypatch.setenv(name, value)
    (tmp_path / "mine.py").write_text(OBJECTIVE)
    with contextlib.ExitStack() as stack:
        # Ray's sockets need a short path.
        cluster = script(CLUSTER, stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp")))
        stack.callback(cluster.clean_up)
        postgres = Postgres(tmp_path)
        postgres.start()
        stack.callback(postgres.stop)
        server = Server(tmp_path, db=postgres.new_database()).start()
        stack.callback(server.kill)
        proxy = stack.enter_context(contextlib.closing(Proxy(server.port)))
        wait_for((tmp_path / "address").exists)
        ray = ["--ray", (tmp_path / "address").read_text()]
        pool = cli("worker", "--server", proxy.url, "--objective", "echo=mine:echo", *ray)
        client = stack.enter_context(trimtab.Client(server.url))
        yield Deployment(tmp_path, postgres, server, proxy, cluster, pool, client)


def schedule(count):
    faults = list(COSTLY) * max(1, count // 25)
    faults += [CHEAP[i % len(CHEAP)] for i in range(max(len(CHEAP), count - len(faults)))]
    random.Random(1).shuffle(faults)
    return faults


@pytest.mark.skipif(not AVAILABLE, reason="PostgreSQL is not installed")
@pytest.mark.timeout(180 + 3 * FAULTS)
def test_no_result_is_lost_or_counted_twice_and_budgets_are_exact(deployment):
    for _ in range(NODES - 1):
        deployment.add_node()
    deployment.see_results_from(NODES)
    for fault in (faults := schedule(FAULTS)):
        deployment.strike(fault)
    wait_for(lambda: all(study.status().stop_reason for study in deployment.studies))
    deployment.pool.process.terminate()
    assert deployment.pool.finish().code == 0
    # Only what PostgreSQL holds is left.
    deployment.server.restart()

    stored, again = {}, 0
    for study in deployment.studies:
        status, records = study.status(), study.trials()
        assert status.stop_reason == "trial budget spent"
        assert [record.id for record in records] == list(range(1, BUDGET + 1))
        sound = [record for record in records if record.state == "ok"]
        assert (status.counts.ok, status.counts.settled) == (len(sound), BUDGET)
        assert all("was lost" in record.error for record in records if record.state != "ok")
        assert all(record.value == record.params["x"] for record in sound)
        assert (status.best.value, status.best.samples) == (min(r.value for r in sound), 1)
        stored |= {(study.name, record.id): record.metrics["run"] for record in sound}
        again += sum(record.attempts > 1 for record in records)
    acknowledged = {
        ((study, trial_id), result["metrics"]["run"])
        for study, trial_id, result, _ in deployment.proxy.acknowledged
    }
    assert acknowledged == set(stored.items())
    assert len(set(stored.values())) == len(stored)
    assert deployment.proxy.statuses <= {200, 409, 503}
    studies = len(deployment.studies)
    print(f"{Counter(faults)}: {studies} studies, {len(stored)} results, {again} handed out again")
