"""Runs the service on uvicorn."""

import gc
import socket
import sys
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from types import FrameType

import uvicorn
from starlette.types import ASGIApp, Receive, Scope, Send

from trimtab_service.access import Access, Role, is_loopback
from trimtab_service.catalog import Catalog
from trimtab_service.errors import Invalid
from trimtab_service.http.app import create_app
from trimtab_service.http.problems import problem
from trimtab_service.storage.store import NOT_OWNER, Store
from trimtab_service.study.clock import Clock


@dataclass(frozen=True)
class Settings:
    db: str
    host: str = "127.0.0.1"
    port: int = 0
    read_only: bool = False
    reclaim: bool = False


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, catalog: Catalog) -> None:
        super().__init__(config)
        self._catalog = catalog

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        # Requests that wait for a trial get their answer, and are not cut off.
        self._catalog.is_stopping = True
        super().handle_exit(sig, frame)


def serve(settings: Settings, access: Access, announce: Callable[[str], None]) -> None:
    """Serves until a signal arrives. `announce` gets the URL once requests can be sent."""
    if not is_loopback(settings.host) and Role.FULL not in access.tokens:
        raise Invalid(
            f"other machines can reach {settings.host}, so it needs a token; "
            "set TRIMTAB_TOKEN to a long random string, such as `openssl rand -hex 32` prints"
        )
    # A busy optimizer's thread then holds up heartbeats for less than the default 5 ms a time.
    sys.setswitchinterval(0.0005)
    # Trials are many and never garbage, and each full collection would walk them all.
    gc.set_threshold(20_000, 20, 100)
    # A command that embeds the service has a user waiting, who is better told at once.
    wait = not settings.reclaim
    with (
        _listen(settings.host, settings.port) as listener,
        closing(Store(settings.db, read_only=settings.read_only, wait=wait)) as store,
    ):
        catalog = Catalog(store, Clock(), reclaim=settings.reclaim)
        config = uvicorn.Config(
            _while_owner(store, create_app(catalog, access)),
            log_config=None,
            access_log=False,
            ws="none",
            server_header=False,
            date_header=False,
            proxy_headers=False,
            timeout_keep_alive=75,
            timeout_graceful_shutdown=5,
        )
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        announce(f"http://{host}:{listener.getsockname()[1]}")
        _Server(config, catalog).run([listener])


def _while_owner(store: Store, app: ASGIApp) -> ASGIApp:
    """Refuses health checks too, so that a proxy finds the owner."""

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        is_refused = scope["type"] == "http" and store.term is None
        await (problem(503, NOT_OWNER) if is_refused else app)(scope, receive, send)

    return guarded


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except (OSError, OverflowError) as error:
        raise Invalid(
            f"cannot listen on {host} port {port}: {error}; choose another --host or --port"
        ) from None
    # Accepted connections inherit this; without it each small answer waits 40 ms for an ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
