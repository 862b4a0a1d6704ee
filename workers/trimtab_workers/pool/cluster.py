"""The only place where Ray is started or joined.

A stock Ray listens on every interface and contacts cloud metadata and statistics servers. The
one started here contacts neither, and stays on loopback unless it is a container's node.
"""

import logging
import os
import secrets
import shutil
import signal
import socket
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import psutil

from trimtab_protocol.errors import InputError
from trimtab_workers import gpus, processes, sandbox

LOOPBACK = "127.0.0.1"
# The health checks of docker-compose.yml knock here.
_RAYLET_PORT = 6380
# With the folder made in it, a place for Ray must stay under 40 bytes.
_LONGEST_PLACE = 22

# Despite its name this is read on Linux too; unless it is 0, Ray swaps loopback for the LAN.
_MANY_HOSTS = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"
_QUIET = {
    "RAY_ADDRESS": None,
    "RAY_REDIS_ADDRESS": None,
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_ENABLE_AUTO_CONNECT": "0",
    "RAY_worker_niceness": "0",
}
# Ray reads its token once in a process, so every local cluster of this one shares it.
_TOKEN = secrets.token_hex(32)


def is_connected() -> bool:
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


@contextmanager
def connect(address: str | None, cpus: int, gpu_count: int = 0) -> Iterator[str]:
    """Yields this machine's address in the cluster. The program's own Ray is used, and left."""
    with ExitStack() as stack:
        if not is_connected():
            stack.enter_context(_local(cpus, gpu_count) if address is None else _joined(address))
        import ray

        yield str(ray.get_runtime_context().worker.node_ip_address)


@contextmanager
def loopback_only() -> Iterator[None]:
    """Any Ray node started inside this block keeps to loopback."""
    token = os.environ.get("RAY_AUTH_TOKEN", _TOKEN)
    with _configured(many_hosts=False), _environment({"RAY_AUTH_TOKEN": token}), _no_api_server():
        yield


@contextmanager
def node(address: str, cpus: int, *, is_head: bool) -> Iterator[Callable[[], bool]]:
    """A node that other hosts can reach. Yields a check that all its processes are alive."""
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
        options.append(f"--node-ip-address={socket.gethostbyname(host)}")
    else:
        _require_reachable(address)
        options.append(f"--address={address}")
    parts: list[psutil.Process] = []
    try:
        with _configured(many_hosts=True), _no_api_server():
            from ray.scripts.scripts import start

            start.main(options, standalone_mode=False)
        parts = psutil.Process().children()
        yield lambda: not psutil.wait_procs(parts, timeout=0)[0]
    finally:
        # A raylet that is asked to end tells the head, which then need not wait to miss it.
        for part in reversed(parts):
            with suppress(psutil.NoSuchProcess, psutil.TimeoutExpired):
                part.terminate()
                part.wait(5)
        processes.kill_all(processes.descendants(processes.children(os.getpid())))


@contextmanager
def _no_api_server() -> Iterator[None]:
    """It makes the metadata requests, and no setting turns them off."""
    from ray._private import services

    with _replaced(services, "start_api_server", lambda *args, **kwargs: (None, None)):
        yield


@contextmanager
def _local(cpus: int, gpu_count: int) -> Iterator[None]:
    with loopback_only(), ExitStack() as stack:
        folder = stack.enter_context(_short_folder())
        from ray._private.node import Node

        # Neither has work to do here, and both would take time from the cores being timed.
        for unused in ("start_monitor", "start_log_monitor"):
            stack.enter_context(_replaced(Node, unused, lambda node: None))
        strangers = processes.children(os.getpid())
        # Ray then numbers the GPUs from 0, whoever made them, and a slot looks up its own.
        hidden = dict.fromkeys(gpus.VARIABLES if gpu_count else ())
        with _session(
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
            roots = processes.children(os.getpid()) - strangers
            try:
                yield
            finally:
                # On a busy machine Ray's shutdown can leave its agents behind.
                stack.callback(processes.kill_all, _rays_own(roots))


def _rays_own(roots: set[int]) -> list[psutil.Process]:
    """A sandbox is left to its keeper, which may still be waiting for a run to clean up."""
    everyone, sandboxes = processes.descendants(roots), []
    for process in everyone:
        with suppress(psutil.Error):
            if sandbox.__name__ in process.cmdline():
                sandboxes.append(process.pid)
    spared = set(processes.descendants(sandboxes))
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
        with _environment({"RAY_TMPDIR": folder}):
            yield folder


@contextmanager
def _joined(address: str) -> Iterator[None]:
    if address != "auto":
        _require_reachable(address)
    host = address.rpartition(":")[0]
    with _configured(many_hosts=host not in (LOOPBACK, "localhost")), ExitStack() as stack:
        try:
            stack.enter_context(_session({}, address=address))
        except Exception as error:
            raise InputError(
                f"--ray: cannot join {address}: {error}. Run this on one of the cluster's nodes, "
                "with its Ray and Python versions and its RAY_AUTH_TOKEN"
            ) from None
        yield


def _require_reachable(address: str) -> None:
    """Ray itself would retry for minutes."""
    host, _, port = address.rpartition(":")
    try:
        socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
    except (OSError, ValueError, OverflowError) as error:
        raise InputError(
            f"--ray: cannot reach {address} ({error}); give the head node's HOST:PORT"
        ) from None


@contextmanager
def _session(variables: Mapping[str, str | None], **options: Any) -> Iterator[None]:
    import ray

    on_terminate, on_error = signal.getsignal(signal.SIGTERM), sys.excepthook
    try:
        with _environment(variables):
            ray.init(**options, log_to_driver=False, logging_level=logging.ERROR)
        if on_terminate is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, on_terminate)
        sys.excepthook = on_error
        yield
    finally:
        ray.shutdown()


@contextmanager
def _configured(*, many_hosts: bool) -> Iterator[None]:
    with _environment(_QUIET | {_MANY_HOSTS: str(int(many_hosts))}):
        from ray._private import auto_init_hook, ray_constants

        # These were read at import, which the user's program may have done earlier.
        with (
            _replaced(ray_constants, "ENABLE_RAY_CLUSTER", many_hosts),
            _replaced(ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False),
            _replaced(auto_init_hook, "enable_auto_connect", False),
        ):
            yield


@contextmanager
def _replaced(owner: object, name: str, value: object) -> Iterator[None]:
    original = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, original)


@contextmanager
def _environment(changes: Mapping[str, str | None]) -> Iterator[None]:
    def apply(values: Mapping[str, str | None]) -> None:
        for name, value in values.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value

    original = {name: os.environ.get(name) for name in changes}
    apply(changes)
    try:
        yield
    finally:
        apply(original)
