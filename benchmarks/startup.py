"""How long after a bare Ray start-up the first trial begins."""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time

from trimtab._launch.embedded import service

BARE_RAY = """
import time
from trimtab_workers.pool.cluster import LOOPBACK, loopback_only

with loopback_only():
    import ray

    ray.init(address="local", _node_ip_address=LOOPBACK, include_dashboard=False, num_cpus=2,
             resources={"TPU": 0}, num_gpus=0, object_store_memory=100 * 2**20)

    @ray.remote(num_cpus=1)
    class Actor:
        def ready(self): ...

    actors = [Actor.remote(), Actor.remote()]
    ray.get([actor.ready.remote() for actor in actors])
    print(time.time())
    ray.shutdown()
"""


def bare_ray() -> float:
    began = time.time()
    run = subprocess.run([sys.executable, "-c", BARE_RAY], capture_output=True, check=True)
    return float(run.stdout.split()[-1]) - began


def first_trial() -> float:
    with tempfile.TemporaryDirectory() as folder:
        db = f"{folder}/study.db"
        tune = ["tune", "sor", "--name", "s", "--trials", "4", "--workers", "2", "--db", db]
        began = time.time()
        subprocess.run([sys.executable, "-m", "trimtab", *tune], capture_output=True, check=True)
        with service(None, db, read_only=True) as client:
            return client.study("s").trials()[0].started_at.timestamp() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    first_trial()  # Fills Numba's cache.
    pairs = [(bare_ray(), first_trial()) for _ in range(parser.parse_args().rounds)]
    bare, ours = map(statistics.median, zip(*pairs, strict=True))
    print(f"bare Ray with two actors {bare:.2f} s, first trial {ours:.2f} s")
    print(f"difference {ours - bare:+.2f} s, ratio {ours / bare:.2f}")


if __name__ == "__main__":
    main()
