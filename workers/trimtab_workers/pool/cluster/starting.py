"""Starts Ray: a private one for this process, or a container's node."""

import os
import shutil
import socket
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

import psutil

from trimtab_workers import gpus, process_control, sandbox
from trimtab_workers.pool.cluster.joining import require_reachable
from trimtab_workers.pool.cluster.lean import lean_parts
from trimtab_workers.pool.cluster.private_parts import (
    NO_MONITORS,
    loopback_only,
    replaced,
    require_startable,
    restrained,
)
from trimtab_workers.pool.cluster.session import LOOPBACK, environment, session

# The health checks of docker-compose.yml connect to this port.
_RAYLET_PORT = 6380
# Ray's temporary folder must have a path under 40 bytes, so its parent may have this many.
_LONGEST_PLACE = 22


@contextmanager
def node(address: str, cpus: int, *, is_head: bool) -> Iterator[Callable[[], bool]]:
    """Starts a node that other hosts can reach. Yields a check that its processes are alive."""
    require_startable()
    options = [
        f"--num-cpus={cpus}",
        f"--num-gpus={gpus.visible_count() if cpus else 0}",
        '--resources={"TPU": 0}',
        f"--object-store-memory={512 * 2**20}",
        f"--node-manager-port={_RAYLET_PORT}",
        "--include-log-monitor=false",
        "--disable-usage-stats",
    ]
    if is_head:
        host, _, port = address.rpartition(":")
        options += ["--head", f"--port={port}", "--include-dashboard=false", "--no-monitor"]
        here = socket.gethostbyname(host)
    else:
        here = require_reachable(address)
        options.append(f"--address={address}")
    options.append(f"--node-ip-address={here}")
    # Older releases ask for no token unless told to.
    access = {"RAY_AUTH_MODE": os.environ.get("RAY_AUTH_MODE") or "token"}
    parts: list[psutil.Process] = []
    try:
        with restrained(here, access, many_hosts=True):
            from ray.scripts.scripts import start

            start.main(options, standalone_mode=False)
        parts = psutil.Process().children()
        with environment(access):
            yield lambda: not psutil.wait_procs(parts, timeout=0)[0]
    finally:
        # A raylet that is asked to end tells the head, which then need not wait to miss it.
        for part in reversed(parts):
            with suppress(psutil.NoSuchProcess, psutil.TimeoutExpired):
                part.terminate()
                part.wait(5)
        process_control.kill_all(process_control.descendants(process_control.children(os.getpid())))


@contextmanager
def local(cpus: int, gpu_count: int, *, only_slots: bool) -> Iterator[None]:
    with loopback_only(), ExitStack() as stack:
        folder = stack.enter_context(_short_folder())
        stack.enter_context(replaced(NO_MONITORS))
        if only_slots:
            stack.enter_context(replaced(lean_parts()))
        strangers = process_control.children(os.getpid())
        # Ray then numbers the GPUs from 0, whoever made them, and a slot looks up its own.
        hidden = dict.fromkeys(gpus.VARIABLES if gpu_count else ())
        with session(
            hidden,
            address="local",
            _node_ip_address=LOOPBACK,
            include_dashboard=False,
            resources={"TPU": 0},
            num_gpus=gpu_count,
            num_cpus=cpus,
            object_store_memory=100 * 2**20,
            _temp_dir=folder,
        ):
            roots = process_control.children(os.getpid()) - strangers
            try:
                yield
            finally:
                # On a busy machine Ray's shutdown can leave its agents behind.
                stack.callback(process_control.kill_all, _rays_own(roots))


def _rays_own(roots: set[int]) -> list[psutil.Process]:
    """Ray's processes below these roots, without the sandboxes.

    A sandbox is left to its keeper, which may still be waiting for a run to clean up.
    """
    everyone, sandboxes = process_control.descendants(roots), []
    for process in everyone:
        with suppress(psutil.Error):
            if sandbox.__name__ in process.cmdline():
                sandboxes.append(process.pid)
    spared = set(process_control.descendants(sandboxes))
    return [process for process in everyone if process not in spared]


@contextmanager
def _short_folder() -> Iterator[str]:
    """A temporary folder for Ray, whose sockets need short paths."""
    places = [tempfile.gettempdir(), "/tmp"]
    short = (p for p in places if len(os.fsencode(p)) <= _LONGEST_PLACE and os.access(p, os.W_OK))
    with ExitStack() as stack:
        place = next(filter(str.isascii, short), None)
        folder = tempfile.mkdtemp(prefix="trimtab-", dir=place)
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        if place is None:
            stack.callback(os.close, handle := os.open(folder, os.O_RDONLY))
            folder = f"/proc/{os.getpid()}/fd/{handle}"
        with environment({"RAY_TMPDIR": folder}):
            yield folder
