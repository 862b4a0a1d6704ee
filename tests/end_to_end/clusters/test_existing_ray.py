"""Ray clusters that trimtab did not start."""

import json

import pytest

from trimtab_workers.pool.cpus import usable_cores

TWO_NODES = """
    import subprocess, sys
    from trimtab_workers.pool.cluster import loopback_only

    with loopback_only():
        from ray.cluster_utils import Cluster

        node = dict(num_cpus=1, num_gpus=0, resources={"TPU": 0}, node_ip_address="127.0.0.1",
                    object_store_memory=100 * 2**20)
        cluster = Cluster(initialize_head=True, head_node_args=node | {"include_dashboard": False})
        try:
            cluster.add_node(**node)
            command = [sys.executable, "-m", "trimtab", *sys.argv[1:], "--ray", cluster.address]
            subprocess.run(command, check=True, stdout=open("best.json", "w"))
        finally:
            cluster.shutdown()
"""

OWN_RAY = """
    import trimtab
    from trimtab_workers.pool.cluster import connect

    with connect(None, 2):
        import ray

        session = ray.get_runtime_context().get_node_id()
        best = trimtab.tune(lambda x: (x - 1) ** 2, {"x": trimtab.Float(0, 3)}, trials=40, seed=1)
        print(round(best.params["x"], 1), ray.get_runtime_context().get_node_id() == session)
"""

# A stock Ray on two cores of four threads each would count as this one does.
BUSY_RAY = """
    import logging, os, sys, trimtab
    from trimtab_workers.pool.cluster import connect
    from trimtab_workers.pool.cpus import physical_cores

    def threads(x):
        return int(os.environ["OMP_NUM_THREADS"])

    class Leaver(logging.Handler):
        def emit(self, record):
            print(record.getMessage())
            ray.kill(holder)

    os.sched_setaffinity(0, sum(physical_cores()[:2], []))
    with connect(None, 8):
        import ray

        holder = ray.remote(type("Holder", (), {})).options(num_cpus=1).remote()
        ray.get(holder.__ray_ready__.remote())
        logging.getLogger("trimtab").addHandler(Leaver())
        options = dict(space={"x": trimtab.Float(0, 1)}, trials=2, server=sys.argv[1])
        try:
            trimtab.tune(threads, cpus_per_trial=3, **options)
        except trimtab.InputError as error:
            print(error)
        print(trimtab.tune(threads, cpus_per_trial="all", **options).value)
"""


def test_joins_a_cluster_of_two_nodes(script, server, client, name, tmp_path):
    arguments = ["--measure", "iterations", "--trials", "600", "--json", "--name", name]
    arguments += ["--optimizer", "nm-pso"]
    run = script(TWO_NODES, "tune", "sor", *arguments, "--server", server.url).finish()
    assert run.code == 0
    assert json.loads((tmp_path / "best.json").read_text())["value"] == 341
    assert len({record.worker for record in client.study(name).trials()}) == 2


def test_uses_the_ray_of_the_program_and_leaves_it_running(script):
    assert script(OWN_RAY).finish().stdout.split() == ["1.0", "True"]


@pytest.mark.skipif(usable_cores() < 2, reason="needs two cores")
def test_a_trial_gets_physical_cores_and_waits_until_they_are_free(script, server):
    refusal, waiting, threads = script(BUSY_RAY, server.url).finish().stdout.splitlines()
    assert refusal.startswith("cpus_per_trial: no node of the cluster has that many")
    assert refusal.endswith("the nearest node has 2 physical cores")
    assert waiting.startswith("Warning: Waiting for the cluster: no node has 2 physical cores free")
    assert float(threads) == 2
