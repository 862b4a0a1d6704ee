"""What must hold on each release of Ray. `.ci/versions` runs this on others than the newest.

Every Ray here lives in namespaces of its own, with a LAN of one host and no route out.
"""

import ipaddress
import json
import os
import re
import shutil
import sys
from importlib.metadata import version
from importlib.util import find_spec

import pytest

from tests.end_to_end.clusters.containers import ISOLATED
from trimtab_workers.pool.cluster.private_parts import OLDEST

LAN = "192.0.2.2"
NETWORK = f"""
    ip link set lo up
    ip link add lan type veth peer name far
    ip address add {LAN}/24 dev lan
    ip link set lan up
    mount -t tmpfs none /dev/shm
    "$@"
"""
CAN_START = tuple(map(int, version("ray").split(".")[:2])) >= OLDEST
STRACE = ["strace", "-f", "--seccomp-bpf", "-o", "calls", "-e", "connect,sendto,sendmsg"]

starts = pytest.mark.skipif(not CAN_START, reason="this release is never started")
traced = pytest.mark.skipif(not shutil.which("strace"), reason="strace is not installed")
thorough = pytest.mark.skipif("ALL_RAY_TESTS" not in os.environ, reason="left to .ci/versions")

PRIVATE = """
import json, os, subprocess, sys
import psutil
# Ray has then read its settings before trimtab can change them.
import ray
import trimtab
from trimtab_workers.pool.cluster import connect

def joins(**access):
    join = "import sys, trimtab_workers.pool.cluster as c; c.connect(sys.argv[1], 0).__enter__()"
    command = [sys.executable, "-c", join, ray.get_runtime_context().gcs_address]
    patience = {"RAY_NUM_REDIS_GET_RETRIES": "1", "RAY_py_gcs_connect_timeout_s": "3"}
    run = subprocess.run(command, env=os.environ | patience | access, capture_output=True)
    return run.returncode == 0

with connect(None, 1):
    trimtab.tune(lambda x: x, {"x": trimtab.Float(0, 1)}, trials=3, seed=1)
    listeners = [each.laddr.ip for each in psutil.net_connections() if each.status == "LISTEN"]
    print(json.dumps([listeners, joins(), joins(RAY_AUTH_MODE="disabled", RAY_AUTH_TOKEN="")]))
"""

# Somebody else's cluster, which may be of a release that trimtab would not start.
CLUSTER = """
import os, subprocess, sys
from trimtab_workers.pool.cluster import private_parts, session

host, driver = sys.argv[1:]
with session.quiet(), private_parts.replaced(private_parts.NO_API_SERVER):
    from ray.cluster_utils import Cluster

    node = dict(num_cpus=1, num_gpus=2, resources={"TPU": 0}, node_ip_address=host,
                object_store_memory=100 * 2**20)
    with session.environment({"CUDA_VISIBLE_DEVICES": "3,5"}):
        head = node | {"include_dashboard": False, "no_monitor": True}
        cluster = Cluster(initialize_head=True, head_node_args=head)
try:
    subprocess.run([sys.executable, "-c", driver, cluster.address], check=True)
finally:
    cluster.shutdown()
"""

JOIN = """
import os, sys
import ray
import trimtab
from trimtab_workers.pool.cluster import connect

# Joining asks for none of what starting needs.
del ray._private.services.start_api_server, ray._private.node.Node.start_monitor

def gpus_seen(x):
    return len(os.environ["CUDA_VISIBLE_DEVICES"])

with connect("auto", 0) as host:
    print(host)
os.environ["RAY_ADDRESS"] = sys.argv[1]
best = trimtab.tune(gpus_seen, {"x": trimtab.Float(0, 1)}, trials=3, seed=1, ray="auto")
print(best.value, ray.is_initialized())
"""

NODES = """
import os, sys, time
from trimtab_workers.pool.cluster import node

host = sys.argv[1].rpartition(":")[0]
del os.environ["RAY_AUTH_MODE"]
for address, is_head in ((sys.argv[1], False), (f"{host}:6379", True)):
    with node(address, 1, is_head=is_head) as is_whole:
        time.sleep(3)
        print("whole:", is_whole(), os.environ["RAY_AUTH_MODE"])
"""

THROUGH_CLIENT = """
import socket, subprocess, sys, time
import ray
import trimtab

server = [sys.executable, "-m", "ray.util.client.server", "--host=127.0.0.1", "--port=10001"]
with subprocess.Popen([*server, f"--address={sys.argv[1]}", "--mode=legacy"],
                      stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
    try:
        while socket.socket().connect_ex(("127.0.0.1", 10001)) and process.poll() is None:
            time.sleep(0.1)
        ray.init("ray://127.0.0.1:10001")
        trimtab.tune(lambda x: x, {"x": trimtab.Float(0, 1)}, trials=3)
    except trimtab.InputError as error:
        print(error)
    finally:
        ray.shutdown()
        process.kill()
"""


@pytest.fixture
def isolated(start, tmp_path):
    prefix = [*ISOLATED, "sh", "-ec", NETWORK, "sh"]
    if not shutil.which("setpriv") or start(*prefix, "true").finish().code:
        pytest.skip("namespaces are not allowed, or iproute2 is not installed")
    usual = {"HOME": str(tmp_path), "RAY_TMPDIR": "/dev/shm"}
    return lambda *command, **variables: start(*prefix, *command, **usual | variables).finish()


@pytest.fixture
def beside_cluster(isolated):
    access = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": "a" * 64} if CAN_START else {}
    return lambda host, driver, *prefix: isolated(
        *prefix, sys.executable, "-c", CLUSTER, host, driver, **access
    )


def beyond_loopback(addresses):
    assert len(addresses) >= 4
    parsed = map(ipaddress.ip_address, addresses)
    plain = (getattr(address, "ipv4_mapped", None) or address for address in parsed)
    return {str(address) for address in plain if not address.is_loopback}


def contacted(folder):
    calls = (folder / "calls").read_text()
    # The resolver may itself be on loopback.
    assert "htons(53)" not in calls
    return re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"(.*?)"', calls)


@starts
@traced
def test_a_private_ray_keeps_to_loopback_and_wants_its_token(isolated, tmp_path):
    run = isolated(*STRACE, sys.executable, "-c", PRIVATE, RAY_AUTH_MODE="disabled")
    listeners, joins_with_token, joins_without = json.loads(run.stdout)
    assert (joins_with_token, joins_without, run.stderr) == (True, False, "")
    assert beyond_loopback(listeners) == beyond_loopback(contacted(tmp_path)) == set()
    assert not (tmp_path / ".ray" / "auth_token").exists()


@starts
@traced
@thorough
def test_nodes_contact_their_cluster_alone(beside_cluster, tmp_path):
    run = beside_cluster(LAN, NODES, *STRACE)
    assert run.stdout.count("whole: True token") == 2, run.stderr
    assert beyond_loopback(contacted(tmp_path)) == {LAN}


@pytest.mark.skipif(CAN_START, reason="this release can be started")
def test_a_release_without_tokens_is_refused(isolated):
    run = isolated(sys.executable, "-m", "trimtab", "tune", "problem", "rosenbrock")
    assert (run.code, "pip install 'ray>=" in run.stderr.splitlines()[-1]) == (2, True)


@pytest.mark.parametrize("host", ["127.0.0.1", pytest.param(LAN, marks=thorough)])
def test_a_cluster_is_found_and_its_runs_see_its_gpus(beside_cluster, host):
    run = beside_cluster(host, JOIN)
    assert run.stdout.split() == [host, "3.0", "False"], run.stderr


def test_auto_does_not_believe_the_file_of_a_dead_cluster(isolated, tmp_path):
    (tmp_path / "ray").mkdir()
    (tmp_path / "ray" / "ray_current_cluster").write_text("127.0.0.1:6379")
    command = [sys.executable, "-m", "trimtab", "tune", "problem", "rosenbrock", "--ray", "auto"]
    run = isolated(*command, RAY_TMPDIR=str(tmp_path))
    assert (run.code, "no Ray node runs on this machine" in run.stderr) == (2, True)


@pytest.mark.skipif(not find_spec("grpc"), reason="ray[client] is not installed")
def test_a_program_connected_through_ray_client_is_refused(beside_cluster):
    assert "connected through Ray Client" in beside_cluster(LAN, THROUGH_CLIENT).stdout
