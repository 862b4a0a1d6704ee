"""Keeps a Ray that trimtab starts from reaching outside, by patching Ray's private parts."""

import os
import secrets
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pkgutil import resolve_name

from trimtab_protocol.errors import InputError
from trimtab_workers.pool.cluster.session import LOOPBACK, environment, is_connected, quiet, release

# Add a release only once `.ci/versions` passes with it. Before 2.52 Ray has no tokens, so every
# user of the machine could run code through it.
OLDEST, NEWEST = (2, 52), (2, 61)

# Ray's API server makes the metadata requests, and no setting turns them off.
NO_API_SERVER = {"ray._private.services:start_api_server": lambda *args, **kwargs: (None, None)}
# Neither monitor has work in a local Ray, and both would take time from the cores being timed.
NO_MONITORS = dict.fromkeys(
    ["ray._private.node:Node.start_monitor", "ray._private.node:Node.start_log_monitor"],
    lambda node: None,
)
# To learn its own address Ray aims a socket at a public name server, even when it was told.
_OWN_ADDRESS = "ray._private.services:get_node_ip_address"
# Ray reads these settings at import, which the user's program may have done earlier.
_MANY_HOSTS = "ray._private.ray_constants:ENABLE_RAY_CLUSTER"
_SWITCHED_OFF = {
    "ray._private.ray_constants:RAY_ENABLE_UV_RUN_RUNTIME_ENV": False,
    "ray._private.auto_init_hook:enable_auto_connect": False,
}
_READ_SETTINGS = "ray._raylet:Config.initialize"
_TOKEN_LOADER = "ray._raylet:AuthenticationTokenLoader.instance"
_PARTS = (
    *NO_API_SERVER,
    *NO_MONITORS,
    _OWN_ADDRESS,
    _MANY_HOSTS,
    *_SWITCHED_OFF,
    _READ_SETTINGS,
    _TOKEN_LOADER,
)

# A connection may outlive its cluster with its token, so all of this process's share one.
_TOKEN = secrets.token_hex(32)


def require_startable() -> None:
    """Refuses a Ray that is not known to keep to loopback, ask for a token and contact nobody."""
    with quiet():
        import ray

        if not OLDEST <= release() <= NEWEST:
            cause = "it has no tokens to keep other users out"
            raise _refusal(ray.__version__, cause if release() < OLDEST else "it is untested")
        for part in _PARTS:
            try:
                resolve_name(part)
            except (ImportError, AttributeError):
                raise _refusal(ray.__version__, f"it lacks {part.replace(':', '.')}") from None


def _refusal(version: str, cause: str) -> InputError:
    wanted = f"ray>={OLDEST[0]}.{OLDEST[1]},<{NEWEST[0]}.{NEWEST[1] + 1}"
    return InputError(
        f"cannot start Ray {version} safely, as {cause}; run `pip install '{wanted}'`, "
        "or join a running cluster with --ray ADDRESS (ray=ADDRESS)"
    )


@contextmanager
def loopback_only() -> Iterator[None]:
    """Any Ray node started inside this block keeps to loopback, and asks for a token."""
    token = os.environ.get("RAY_AUTH_TOKEN") or _TOKEN
    with restrained(
        LOOPBACK, {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": token}, many_hosts=False
    ):
        yield


@contextmanager
def restrained(host: str, access: Mapping[str, str], *, many_hosts: bool) -> Iterator[None]:
    """A node started in this block is at `host`, with these variables, and contacts no stranger."""
    require_startable()
    with ExitStack() as stack:
        stack.callback(_read_access_again)
        stack.enter_context(quiet())
        stack.enter_context(environment(access))
        place = {_OWN_ADDRESS: lambda *args, **kwargs: host, _MANY_HOSTS: many_hosts}
        stack.enter_context(replaced({**NO_API_SERVER, **_SWITCHED_OFF, **place}))
        _read_access_again()
        yield


def _read_access_again() -> None:
    """Makes Ray read its authentication mode and token again.

    It reads them only once, but the program's other clusters have their own.
    """
    if not is_connected():
        resolve_name(_READ_SETTINGS)("")
        resolve_name(_TOKEN_LOADER)().reset_cache()


@contextmanager
def replaced(parts: Mapping[str, object]) -> Iterator[None]:
    with ExitStack() as stack:
        for part, value in parts.items():
            name = part.replace(":", ".").rpartition(".")[2]
            owner = resolve_name(part[: -len(name) - 1])
            stack.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, value)
        yield
