"""docker-compose.yml, as far as it can be run without Docker."""

import contextlib
import json
import os
import select
import shutil
import socket
import subprocess
import sys
from functools import partial
from pathlib import Path

import psutil
import pytest
import scipy.io
import yaml

import trimtab
from tests import postgres
from tests.end_to_end.clusters.containers import CHECKOUT, ISOLATED, PROXY_PORT, up
from tests.processes import ROOT, TRIMTAB, wait_for
from trimtab._first_start import make_secrets
from trimtab.solvers import poisson
from trimtab_workers.pool.cpus import physical_cores

TRIALS = 150


@pytest.mark.skipif(not shutil.which("docker-compose"), reason="docker-compose is not installed")
@pytest.mark.process
def test_compose_accepts_the_file_and_only_the_service_is_published():
    done = subprocess.run(
        ["docker-compose", "-f", ROOT / "docker-compose.yml", "config"],
        env={"PATH": os.environ["PATH"]},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    services = yaml.safe_load(done.stdout)["services"]
    [(name, [port])] = [(name, it["ports"]) for name, it in services.items() if "ports" in it]
    assert name == "service"
    assert (port if isinstance(port, str) else port["host_ip"]).startswith("127.0.0.1")
    del services["secrets"]
    assert all(it["restart"] == "unless-stopped" and it["healthcheck"] for it in services.values())


def test_secrets_are_made_once_and_a_deleted_one_anew(tmp_path):
    def made():
        make_secrets(tmp_path)
        return {str(path.relative_to(tmp_path)): path.read_text() for path in tmp_path.glob("*/*")}

    for volume in ("database", "service", "worker", "ray"):
        (tmp_path / volume).mkdir()
    first = made()
    assert len(set(first.values())) == 6
    (tmp_path / "worker/token").unlink()
    assert [name for name, secret in made().items() if secret != first[name]] == ["worker/token"]


@pytest.mark.skipif(not postgres.AVAILABLE, reason="PostgreSQL is not installed")
@pytest.mark.process
@pytest.mark.calm
def test_the_services_finish_a_study_on_two_nodes(tmp_path):
    environment = os.environ | {"PATH": f"{os.environ['PATH']}:/usr/sbin:/sbin"}
    probe = "ip link add name one type bridge && ip link add name two type veth && unshare -U true"
    if not shutil.which("setpriv") or subprocess.call(
        [*ISOLATED, "sh", "-c", probe], env=environment
    ):
        pytest.skip("namespaces are not allowed, or iproute2 is not installed")
    command = [*ISOLATED, sys.executable, "-m", "tests.end_to_end.clusters.test_compose", tmp_path]
    try:
        subprocess.run(command, cwd=ROOT, env=environment, check=True, timeout=170)
    finally:
        for log in tmp_path.glob("*.log"):
            print(f"--- {log.name}\n{log.read_text()}")


def deploy_and_tune(folder):
    proxy = socket.create_server(("", PROXY_PORT))
    containers = up(folder, node=2)
    service, head, *nodes = (containers[n] for n in ("service-1", "head-1", "node-1", "node-2"))
    token = service.execute("cat", "/secrets/service/token").stdout.strip()
    url = f"http://{service.addresses['default']}:8000"
    for node in nodes:
        wait_for(node.is_healthy)
    with trimtab.Client(url, token=token) as client:
        pools = partial(client._transport.request, "GET", "/v1/pools")
        wait_for(lambda: was_called(proxy) or b'"slots":2' in pools())
    assert not was_called(proxy)

    matrix = folder / "A.mtx"
    scipy.io.mmwrite(matrix, poisson(0.05)[0])
    options = ["--matrix", matrix, "--trials", str(TRIALS), "--seed", "1", "--name", "first"]
    options += ["--optimizer", "random", "--measure", "iterations", "--server", url, "--json"]
    answer = subprocess.check_output(
        [*TRIMTAB, "tune", "gmres", *options], env=CHECKOUT | {"TRIMTAB_TOKEN": token}, cwd=folder
    )
    assert json.loads(answer)["speedup"]["ratio"] >= 1
    with trimtab.Client(url, token=token) as client:
        trials = client.study("first").trials()
    assert len(trials) == TRIALS
    assert [name[:6] for name in {trial.worker for trial in trials}] == ["head-1"] * 2
    if len(cores := physical_cores()) > 1:
        assert sorted(slot_of(node).cpu_affinity() for node in nodes) == cores[-2:]
    for node in nodes:
        assert "No such file" in node.execute("cat", matrix).stderr
        fetched = node.execute("sh", "-c", "cat .cache/trimtab/files/*").stdout
        assert fetched == matrix.read_text()

    password = (folder / "database-secrets/password").read_text().strip()
    for container in (head, *nodes):
        visible = container.execute("sh", "-c", "cat /secrets/*/*; env").stdout
        assert (folder / "ray-secrets/token").read_text() in visible
        assert token not in visible
        assert password not in visible
        assert "default" not in container.execute("ip", "route").stdout
    parts = " ".join(word for part in head.first_process().children() for word in part.cmdline())
    assert "gcs_server" in parts
    assert "dashboard.py" not in parts

    # A node that loses its raylet must end, or no restart policy would act.
    [raylet] = [part for part in nodes[0].first_process().children() if part.name() == "raylet"]
    raylet.kill()
    assert nodes[0].process.wait(30) == 1
    assert [container.stop() for container in (nodes[1], head, service)] == [0, 0, 0]
    logs = "".join(container.log.read_text() for container in containers.values())
    assert not [path for path in folder.glob("*-secrets/*") if path.read_text().strip() in logs]
    assert not was_called(proxy)


def was_called(listener):
    return bool(select.select([listener], [], [], 0)[0])


def slot_of(node):
    family = psutil.Process(node.process.pid).children(recursive=True)
    with contextlib.suppress(psutil.NoSuchProcess):
        return next((each for each in family if each.name().startswith("ray::Slot")), None)


if __name__ == "__main__":
    deploy_and_tune(Path(sys.argv[1]))
