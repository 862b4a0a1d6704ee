"""Stands in for Docker: runs the services of docker-compose.yml as processes in namespaces.

It must itself run under `ISOLATED`. All that it makes then dies with it, and has no route out.
"""

import itertools
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import psutil
import yaml

from tests.postgres import INITDB
from tests.processes import ROOT, wait_for

_DYING_WITH_PARENT = ["unshare", "--mount", "--pid", "--fork", "--kill-child"]
ISOLATED = ["setpriv", "--pdeathsig=KILL", *_DYING_WITH_PARENT, "--mount-proc", "-r", "--net"]

PROXY_PORT = 3128
# The package may be installed from another checkout, or not at all.
CHECKOUT = {"PYTHONPATH": os.environ.get("PYTHONPATH", "")}

_USER = re.search(r"^USER (\d+)", (ROOT / "Dockerfile").read_text(), re.MULTILINE)[1]
_HOME = "/home/trimtab"
_IMAGE = ["/usr", "/bin", "/sbin", "/lib", "/lib64", "/etc", "/dev", "/sys"]
_IMAGE += [sys.base_prefix, sys.prefix, ROOT]
_POSTGRES_ENTRY_POINT = """
export PGDATA=/var/lib/postgresql/data
initdb -U "$POSTGRES_USER" --pwfile "$POSTGRES_PASSWORD_FILE" -A scram-sha-256 -E UTF8 --no-sync
echo "CREATE DATABASE $POSTGRES_USER" | postgres --single postgres
echo "host all all all scram-sha-256" >> $PGDATA/pg_hba.conf
exec postgres -h '*' -k ''
"""


def compose_file():
    """With every variable at its default."""
    text = re.sub(r"\$\{\w+:-(.*?)\}", r"\1", (ROOT / "docker-compose.yml").read_text())
    return yaml.safe_load(text.replace("$$", "$"))


def _shell(script):
    subprocess.run(["sh", "-ec", script], check=True)


class Container:
    def __init__(self, folder, service, name, definition, addresses, injected):
        self.folder, self.service, self.name = folder, service, name
        self.definition, self.addresses = definition, addresses
        self.log = folder / f"{name}.log"
        path = [Path(sys.executable).parent, Path(INITDB).resolve().parent, os.environ["PATH"]]
        self.environment = {"PATH": ":".join(map(str, path)), "HOME": _HOME}
        self.environment |= CHECKOUT | injected | definition.get("environment", {})

    def start(self, neighbours):
        hosts = ["127.0.0.1 localhost"]
        for other in neighbours:
            shared = [address for net, address in other.addresses.items() if net in self.addresses]
            hosts += [f"{address} {other.name} {other.service}" for address in shared]
        (self.folder / f"{self.name}.hosts").write_text("\n".join(hosts) + "\n")
        command = self.definition.get("command")
        if self.definition.get("image", "").startswith("postgres:"):
            command = ["sh", "-ec", _POSTGRES_ENTRY_POINT]
        arguments = ["ip", "netns", "exec", self.name]
        arguments += [*_DYING_WITH_PARENT, "--uts", "--ipc", "sh", "-ec", self._set_up(), "sh"]
        arguments += ["unshare", f"--map-user={_USER}", f"--map-group={_USER}"]
        arguments += shlex.split(command) if isinstance(command, str) else command
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                arguments, env=self.environment, cwd=self.folder, stdout=log, stderr=log
            )

    def _set_up(self):
        """A root of its own, which holds the installed programs and its volumes alone."""
        root = f"{self.name}.root"
        shm = self.definition.get("shm_size", "64mb").removesuffix("b")
        lines = [f"mkdir -p {root}; mount -t tmpfs none {root}; cd {root}"]
        for path in (shlex.quote(str(path)) for path in _IMAGE if Path(path).exists()):
            lines.append(f"mkdir -p .{path}; mount --rbind {path} .{path}")
        for volume in self.definition["volumes"]:
            source, target, mode = [*volume.split(":"), "rw"][:3]
            lines.append(
                f"mkdir -p ../{source} .{target}; mount -B -o {mode} ../{source} .{target}"
            )
        if cpus := self.definition.get("cpus"):
            # The quota is shown as Docker shows it, but nothing enforces it.
            lines.append("mount -t tmpfs none sys/fs/cgroup")
            lines.append(f"echo {int(cpus) * 100_000} 100000 > sys/fs/cgroup/cpu.max")
        return "\n".join(lines) + (
            f"""
            mkdir -p proc tmp old .{_HOME}
            echo '{{}}' > .{_HOME}/ray_bootstrap_config.yaml
            echo 'trimtab:x:{_USER}:{_USER}::{_HOME}:/bin/sh' > passwd
            mount -B passwd etc/passwd
            mount -B ../{self.name}.hosts etc/hosts
            mount -t proc proc proc
            mount -t tmpfs -o size={shm} none dev/shm
            hostname {self.name}
            pivot_root . old; cd {_HOME}; umount -l /old
            exec "$@"
            """
        )

    def first_process(self):
        """Once it has given up its privileges."""

        def started():
            assert self.process.poll() is None, f"{self.name} has ended"
            children = psutil.Process(self.process.pid).children()
            return children and _USER in Path(f"/proc/{children[0].pid}/uid_map").read_text()

        wait_for(started)
        return psutil.Process(self.process.pid).children()[0]

    def execute(self, *command):
        enter = ["nsenter", f"--target={self.first_process().pid}", "--preserve-credentials"]
        enter += ["--mount", "--net", "--uts", "--ipc", "--pid", "--user", "--wd"]
        return subprocess.run(
            [*enter, *command], env=self.environment, capture_output=True, text=True
        )

    def is_healthy(self):
        kind, *command = self.definition["healthcheck"]["test"]
        assert kind == "CMD"
        return self.execute(*command).returncode == 0

    def meets(self, condition):
        if condition == "service_completed_successfully":
            return self.process.wait() == 0
        assert condition == "service_healthy"
        return wait_for(self.is_healthy)

    def stop(self):
        self.first_process().terminate()
        return self.process.wait(30)


def up(folder, **scale):
    """The containers by name. The caller has an address on each network, as a host has.

    Each container is told of a proxy at the caller's `PROXY_PORT`, as Docker's client may tell it.
    """
    assert os.getpid() == 1, "run this under ISOLATED, since it changes mounts and networks"
    file = compose_file()
    subnets = {net: f"10.77.{n}" for n, net in enumerate(["default", *file["networks"]])}
    _shell("mount -t tmpfs none /run; ip link set lo up")
    for net, subnet in subnets.items():
        _shell(
            f"ip link add name on-{net} up type bridge; ip address add {subnet}.1/24 dev on-{net}"
        )
    proxy = f"http://{subnets['ray']}.1:{PROXY_PORT}"
    injected = {"http_proxy": proxy, "https_proxy": proxy, "all_proxy": proxy, "no_proxy": ".test"}
    injected |= {name.upper(): text for name, text in injected.items()}
    containers, numbers = {}, itertools.count(2)
    for service, definition in file["services"].items():
        for replica in range(1, scale.get(service, 1) + 1):
            name, number = f"{service}-{replica}", next(numbers)
            addresses = {net: f"{subnets[net]}.{number}" for net in definition.get("networks", [])}
            _shell(f"ip netns add {name}; ip -n {name} link set lo up")
            for net, address in addresses.items():
                _shell(f"""
                    ip link add {net}{number} up type veth peer to-{net} netns {name}
                    ip link set {net}{number} master on-{net}
                    ip -n {name} address add {address}/24 dev to-{net}
                    ip -n {name} link set to-{net} up""")
            containers[name] = Container(folder, service, name, definition, addresses, injected)
    for container in containers.values():
        for needed, wish in container.definition.get("depends_on", {}).items():
            assert containers[f"{needed}-1"].meets(wish["condition"])
        container.start(containers.values())
    return containers
