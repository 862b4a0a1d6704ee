"""Joins a cluster that somebody else started.

It may run any release of Ray, so nothing here uses Ray's private parts.
"""

import os
import socket
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import psutil

from trimtab_protocol.errors import InputError
from trimtab_workers.pool.cluster.session import LOOPBACK, quiet, release, session

_ON_A_NODE = "run trimtab on one of the cluster's nodes"
# Earlier releases hide every GPU from an actor that asked for none, and so from its runs.
_FIRST_TO_LEAVE_GPUS = (2, 56)
_GPU_VARIABLES = (
    "CUDA_VISIBLE_DEVICES",
    "HIP_VISIBLE_DEVICES",
    "ROCR_VISIBLE_DEVICES",
    "ONEAPI_DEVICE_SELECTOR",
)


@contextmanager
def joined(given: str) -> Iterator[None]:
    source, address = _resolved(given)
    if address != "auto":
        require_reachable(address, source)
    with quiet(), ExitStack() as stack:
        try:
            stack.enter_context(session({}, address=_kept_on_loopback(address), **_gpus_left()))
        except Exception as error:
            raise InputError(
                f"{source}: cannot join {address}: {error}. Run this on one of the cluster's "
                "nodes, with its Ray and Python versions, its RAY_AUTH_MODE and its RAY_AUTH_TOKEN"
            ) from None
        yield


def refuse_ray_client() -> None:
    from ray.util.client import ray as client

    if client.is_connected():
        raise InputError(
            "this program is connected through Ray Client (ray://), where slots cannot reach it; "
            f"{_ON_A_NODE} with ray.init('auto'), or call ray.shutdown() first to tune here"
        )


def require_reachable(address: str, source: str = "--ray") -> str:
    """This machine's address on the route to the head. Raises if the head cannot be reached.

    Ray itself would retry for minutes.
    """
    host, _, port = address.rpartition(":")
    if not (host and port.isdecimal()):
        raise InputError(f"{source}: {address!r} is no address; give the head node's HOST:PORT")
    try:
        with socket.create_connection((host.strip("[]"), int(port)), timeout=10) as connection:
            return str(connection.getsockname()[0])
    except (OSError, ValueError, OverflowError) as error:
        raise InputError(
            f"{source}: cannot reach {address} ({error}); give the head node's HOST:PORT"
        ) from None


def _resolved(given: str) -> tuple[str, str]:
    """Where the address came from, and HOST:PORT, or "auto" if Ray is to choose among several."""
    source, address = "--ray", given
    if given == "auto" and (variable := os.environ.get("RAY_ADDRESS")):
        source, address = "RAY_ADDRESS", variable
    if address == "local":
        raise InputError(
            f"{source}: local would start a Ray that listens on every interface; "
            "leave out --ray, and trimtab starts a private one"
        )
    scheme, is_url, _ = address.partition("://")
    if is_url:
        kind = "Ray Client's address" if scheme == "ray" else "a URL, such as the dashboard's"
        raise InputError(
            f"{source}: {address} is {kind}, which trimtab cannot use; {_ON_A_NODE} "
            "with --ray HOST:PORT of the head, whose port is usually 6379"
        )
    if address != "auto":
        return source, address
    # Ray would also believe the file that a dead cluster left, and retry for minutes.
    heads = _heads_of_running_nodes()
    if not heads:
        raise InputError(
            f"--ray auto: no Ray node runs on this machine; {_ON_A_NODE}, "
            "or leave out --ray, and trimtab starts a private one"
        )
    return "--ray auto", heads.pop() if len(heads) == 1 else "auto"


def _heads_of_running_nodes() -> set[str]:
    heads, flag = set(), "--gcs-address="
    for process in psutil.process_iter(["cmdline"]):
        program, *words = process.info["cmdline"] or [""]
        if os.path.basename(program) == "raylet":
            heads.add(next((w.removeprefix(flag) for w in words if w.startswith(flag)), "auto"))
    return heads


def _kept_on_loopback(address: str) -> str:
    """The address to give Ray so that it stays on loopback.

    A Ray that was imported earlier would swap loopback for the LAN, and may find nobody there.
    It leaves 0.0.0.0 alone, and the system connects that to loopback.
    """
    host, _, port = address.rpartition(":")
    is_at_risk = "ray" in sys.modules and host in (LOOPBACK, "localhost")
    return f"0.0.0.0:{port}" if is_at_risk else address


def _gpus_left() -> dict[str, Any]:
    """Options for `ray.init` that stop Ray hiding GPUs, since a slot confines its runs itself."""
    if release() >= _FIRST_TO_LEAVE_GPUS:
        return {}
    unset = {f"RAY_EXPERIMENTAL_NOSET_{name}": "1" for name in _GPU_VARIABLES}
    return {"runtime_env": {"env_vars": unset}}
