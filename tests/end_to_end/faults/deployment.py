"""A service and its database in one network namespace, and a pool on three Ray nodes in another.

It must itself run under `containers.ISOLATED`. All that it makes then dies with it.
"""

import contextlib
import os
import secrets
import subprocess
import sys
import threading
import time
from collections import Counter

import trimtab
from tests.end_to_end.clusters.gauge import Gauge
from tests.end_to_end.faults.proxy import Proxy
from tests.postgres import Postgres
from tests.processes import TRIMTAB, Program, Server, wait_for

NODES, BUDGET, LEASE_SECONDS = 3, 150, 3
RULE = "x + y <= 1.2"

_OBJECTIVE = """
import secrets, time, trimtab

def echo(name="", *, x, y):
    time.sleep(0.02)
    return trimtab.Result((1 + len(name)) * (1 + x + y), metrics={"run": secrets.token_hex(8)})
"""
_CLUSTER = """
import pathlib, time
from trimtab_workers.pool.cluster import loopback_only

def publish(name, text):
    pathlib.Path("draft").write_text(text)
    pathlib.Path("draft").rename(name)

with loopback_only():
    from ray.cluster_utils import Cluster

    node = dict(num_cpus=1, num_gpus=0, resources={"TPU": 0}, node_ip_address="127.0.0.1",
                object_store_memory=100 * 2**20)
    head = node | {"include_dashboard": False, "temp_dir": "/run/ray", "no_monitor": True}
    cluster = Cluster(initialize_head=True, head_node_args=head)
    publish("address", cluster.address)
    while True:
        for wanted in pathlib.Path().glob("*.wanted"):
            wanted.unlink()
            added = cluster.add_node(wait=False, **node)
            publish(wanted.stem + ".pid", str(added.all_processes["raylet"][0].process.pid))
        time.sleep(0.05)
"""
_SET_UP = """
mount -t tmpfs none /run
mkdir /run/disk; mount -t tmpfs -o size=400m none /run/disk
ip link set lo up; ip netns add workers; ip -n workers link set lo up
ip link add wire type veth peer name wire netns workers
ip address add 10.0.0.1/24 dev wire; ip link set wire up
ip -n workers address add 10.0.0.2/24 dev wire; ip -n workers link set wire up
"""
_THERE = ["nsenter", "--net=/run/netns/workers"]
# By default Ray takes a quarter of a minute to miss a node.
_WATCHFUL = {"RAY_health_check_initial_delay_ms": "1000", "RAY_health_check_period_ms": "200"}
_KINDS = [{}, {"inputs": ["a", "bb", "ccc"]}, {"inputs": ["a", "bb", "ccc", "dddd"], "noisy": True}]


def shell(script):
    subprocess.run(["sh", "-ec", script], check=True)


class Deployment:
    def __init__(self, folder, database):
        shell(_SET_UP)
        os.environ.update(_WATCHFUL, RAY_AUTH_TOKEN=secrets.token_hex(32))
        (folder / "mine.py").write_text(_OBJECTIVE)
        self.folder, self.studies, self.gauge = folder, [], Gauge(folder)
        cluster = [*_THERE, *self.gauge.prefix, sys.executable, "-c", _CLUSTER]
        self.cluster = Program(cluster, folder, log=folder / "cluster.log")
        self.postgres = database == "postgres" and Postgres(folder, inside="/run/disk").start()
        db = self.postgres.new_database() if self.postgres else "/run/disk/trimtab.db"
        self.server = Server(folder, db=db).start()
        self.proxy = Proxy("10.0.0.1", self.server.port)
        self.client = trimtab.Client(self.server.url, retry_seconds=0)
        wait_for((folder / "address").exists)
        options = ["--server", self.proxy.url, "--objective", "echo=mine:echo"]
        options += ["--ray", (folder / "address").read_text()]
        self.pool = Program(
            [*_THERE, *TRIMTAB, "worker", *options], folder, log=folder / "pool.log"
        )
        for _ in range(NODES - 1):
            self.add_node()
        threading.Thread(target=self._work_nearby, daemon=True).start()
        self.see_results_from(NODES)

    def add_node(self):
        (self.folder / f"{secrets.token_hex(4)}.wanted").touch()

    def slots(self):
        with self.server.http() as http:
            return [pool["slots"] for pool in http.get("/v1/pools").json().get("pools", [])]

    def see_results_from(self, count):
        """From slots that are alive now: a dead one's last request may still be under way."""
        known = len(self.proxy.acknowledged)

        def are_working():
            recent = self.proxy.acknowledged[known:]
            results = {(worker, trial_id) for _, trial_id, _, worker in recent if worker}
            return sum(n > 2 for n in Counter(worker for worker, _ in results).values()) >= count

        self.work_until(are_working)

    def work_until(self, condition):
        def is_met():
            assert self.pool.process.poll() is None, (self.folder / "pool.log").read_text()
            with contextlib.suppress(trimtab.ServiceError):
                self._keep_a_study_going()
            time.sleep(0.05)
            return condition()

        wait_for(is_met, 120)

    def _keep_a_study_going(self):
        """Studies are short, so that faults also strike as budgets run out."""
        status = self.studies and self.studies[-1].status()
        if status and not status.stop_reason and sum(dict(status.counts).values()) < BUDGET - 20:
            return
        number, space = len(self.studies), dict.fromkeys("xy", trimtab.Float(0, 1))
        keys = {"objective": "echo", "optimizer": "random", "lease_seconds": LEASE_SECONDS}
        keys |= {"rules": [RULE], "baseline": {"x": 0.5, "y": 0.5}, **_KINDS[number % len(_KINDS)]}
        self.studies.append(
            self.client.create_study(f"s{number}", space, trials=BUDGET, seed=number, **keys)
        )

    def _work_nearby(self):
        """A worker on the service's side of a partition, which gets the trials that lapse."""
        exec(_OBJECTIVE, objective := {})
        client = trimtab.Client(self.proxy.url)
        while True:
            time.sleep(0.1)
            for study in [client.study(each.name) for each in self.studies[-1:]]:
                for trial in study._leases.hold(study._leases.exchange({})):
                    study.tell(trial, objective["echo"](trial.input or "", **trial.params))
