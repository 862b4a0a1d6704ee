"""A cluster that another job uses too. That job is this file, run as a program.

Two nodes share two cores. Each has one GPU, and two CPUs as if its core had two threads.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
from collections import Counter

import pytest

import trimtab
from tests.processes import wait_for
from trimtab_protocol.schemas import PoolList
from trimtab_workers.pool import cluster
from trimtab_workers.pool.cpus import physical_cores, usable_cores

HASTY = """
from trimtab_workers.pool import capacity, internals, pool
from trimtab._cli import main

pool._IDLE_SECONDS = 2.5
"""
# As versions of Ray that lack private parts. With both, a full node leaves an actor pending.
BLIND = """
from ray._private import state

del state.available_resources_per_node
"""
PATIENT = """
internals.can_refuse = lambda: False
capacity._START_SECONDS = 3.0
"""
HEAD = "node:__internal_head__"
MODULE = "import time\ndef nap(x):\n    time.sleep(0.01)\n    return x"


@pytest.mark.calm
@pytest.mark.skipif(usable_cores() < 2, reason="needs two cores")
def test_the_pool_takes_what_is_free_asks_for_no_more_and_gives_it_back(
    start, own_server, tmp_path
):
    (tmp_path / "mine.py").write_text(MODULE)
    run = start(sys.executable, __file__, own_server.url, PYTHONPATH=os.pathsep.join(sys.path))
    assert run.finish().code == 0
    print(run.stdout)


class Job:
    """The other tenant, which also sees what an autoscaler would."""

    def __init__(self):
        import ray

        self.ray = ray
        self.head = next(node["NodeID"] for node in ray.nodes() if HEAD in node["Resources"])

    def ask_for(self, **options):
        return self.ray.remote(type("Holder", (), {})).options(**options).remote()

    def hold(self, node, **resources):
        from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

        where = NodeAffinitySchedulingStrategy(node, soft=False)
        holder = self.ask_for(scheduling_strategy=where, **resources)
        self.ray.get(holder.__ray_ready__.remote())
        return holder

    def free(self, resource="CPU"):
        return self.ray.available_resources().get(resource, 0)

    def slots(self):
        """The state of every slot that was ever asked for."""
        actors = self.ray._private.state.actors().values()
        return Counter(actor["State"] for actor in actors if actor["ActorClassName"] == "Slot")

    def demand(self):
        from ray.autoscaler.v2.sdk import get_cluster_resource_state

        state = get_cluster_resource_state(self.ray._private.worker.global_worker.gcs_client)
        return sum(each.count for each in state.pending_resource_requests)


@contextlib.contextmanager
def two_nodes():
    os.sched_setaffinity(0, [cpu for core in physical_cores()[:2] for cpu in core])
    with cluster.loopback_only(), tempfile.TemporaryDirectory(dir="/tmp") as folder:
        from ray.cluster_utils import Cluster

        node = {"num_cpus": 2, "num_gpus": 1, "resources": {"TPU": 0}}
        node |= {"node_ip_address": cluster.LOOPBACK, "object_store_memory": 100 * 2**20}
        head = node | {"include_dashboard": False, "temp_dir": folder, "no_monitor": True}
        nodes = Cluster(initialize_head=True, head_node_args=head)
        try:
            nodes.add_node(**node)
            with cluster.connect(nodes.address, 0):
                yield nodes.address
        finally:
            nodes.shutdown()


@contextlib.contextmanager
def worker(source, *options):
    with subprocess.Popen([sys.executable, "-c", f"{source}\nmain()", "worker", *options]) as pool:
        try:
            yield
            assert pool.poll() is None
        finally:
            pool.terminate()


def share(url, address, client):
    job, options = Job(), ["--server", url, "--ray", address, "--objective", "nap=mine:nap"]
    space = {"x": trimtab.Float(-1, 1)}
    study = client.create_study("s", space, objective="nap", optimizer="random", trials=10**6)

    # Another worker holds this one's only trial.
    taken = client.create_study("taken", space, objective="nap", trials=1)
    taken.ask()
    taken.pause()

    def offered():
        answer = client._transport.request("GET", "/v1/pools")
        return [pool.slots for pool in PoolList.model_validate_json(answer).pools]

    def demand_during(trials):
        before = study.status().progress
        wait_for(lambda: study.status().progress > before)
        goal, seen = study.status().progress + trials, []
        wait_for(lambda: seen.append(job.demand()) or study.status().progress >= goal)
        return max(seen)

    # The measure of demand does see an actor that has to wait.
    holder, waiter = job.hold(job.head, num_cpus=2), job.ask_for(num_cpus=2, resources={HEAD: 0.01})
    wait_for(job.demand)
    job.ray.kill(waiter)
    wait_for(lambda: not job.demand())

    with worker(HASTY, *options):
        figures = demand_during(100), job.free(), job.slots(), offered()
        print("demand {}, free CPUs {}, slots ever asked for {}, offered {}".format(*figures))
        assert figures == (0, 0, {"ALIVE": 1}, [1])

        job.ray.kill(holder)
        wait_for(lambda: job.slots() == {"ALIVE": 2} and offered() == [2])
        assert (demand_during(20), job.free()) == (0, 0)

        study.pause()
        taken.resume()
        wait_for(lambda: job.free() == 2)
        taken.pause()
        assert job.slots() == {"DEAD": 1, "ALIVE": 1}
        wait_for(lambda: job.free() == 4)
        assert (job.slots(), offered()) == ({"DEAD": 2}, [2])
        study.resume()
        wait_for(lambda: job.slots() == {"DEAD": 2, "ALIVE": 2})
    wait_for(lambda: job.free() == 4)

    # A pool that cannot see which node is full tries this one first.
    holder = job.hold(min(node["NodeID"] for node in job.ray.nodes()), num_cpus=0, num_gpus=1)
    for source in (BLIND, BLIND + PATIENT):
        dead = job.slots()["DEAD"]
        study.resume()
        with worker(HASTY + source, *options, "--study", "s", "--gpus-per-trial", "1"):
            demand_during(1)
            wait_for(lambda: set(job.slots()) == {"DEAD", "ALIVE"})
            assert job.slots()["DEAD"] > dead
            assert (demand_during(20), job.free(), job.free("GPU")) == (0, 2, 0)
            study.pause()
            wait_for(lambda: (job.free(), job.free("GPU")) == (4, 1))


if __name__ == "__main__":
    with two_nodes() as address, trimtab.Client(sys.argv[1]) as client:
        share(sys.argv[1], address, client)
