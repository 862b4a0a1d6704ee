"""Runs the service on uvicorn."""

import asyncio
import gc
import logging
import os
import socket
import sys
import time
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
from trimtab_service.owner_socket import OwnerSocket
from trimtab_service.storage.database import InUse
from trimtab_service.storage.store import NOT_OWNER, Store
from trimtab_service.study.clock import Clock

# An owner that is starting or leaving holds the database, but does not listen on its socket.
_OWNER_WAIT_SECONDS = 8.0


@dataclass(frozen=True)
class Settings:
    """How to serve. `reclaim` is for a service that a command embeds, which no worker outlives.

    `speller` is the MODULE:FUNCTION that turns a definition and a setting into a command line.
    It lives in the client, and is loaded when a page first needs it.
    """

    db: str
    host: str = "127.0.0.1"
    port: int = 0
    read_only: bool = False
    reclaim: bool = False
    root_path: str = ""
    speller: str | None = None


def serve(settings: Settings, access: Access, announce: Callable[[str, bool], None]) -> None:
    """Serves until a signal arrives.

    Once requests can be sent, `announce` gets the URL, and whether another service of this user
    owns the database. Requests are then passed on to that one, for as long as it lasts.
    """
    if not is_loopback(settings.host) and Role.FULL not in access.tokens:
        raise Invalid(
            f"other machines can reach {settings.host}, so it needs a token; "
            "set TRIMTAB_TOKEN to a long random string, such as `openssl rand -hex 32` prints"
        )
    # A busy optimizer's thread then holds up heartbeats for less than the default 5 ms a time.
    sys.setswitchinterval(0.0005)
    # Trials are many and seldom garbage, and each full collection would walk them all.
    gc.set_threshold(20_000, 20, 100)
    with (
        _listen(settings.host, settings.port) as listener,
        closing(Store(settings.db, read_only=settings.read_only, wait=True)) as store,
    ):
        owner_socket = OwnerSocket(store.identity)
        # On PostgreSQL a second `serve` is a standby, so that a proxy can find the owner.
        borrows = (store.is_local or settings.reclaim) and _must_borrow(store, owner_socket)
        catalog = Catalog(store, Clock(), reclaim=settings.reclaim and not borrows)
        onward = owner_socket if borrows else None
        app = create_app(catalog, access, onward, settings.root_path, settings.speller)
        own = _while_owner(store, app)
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        announce(f"http://{host}:{listener.getsockname()[1]}", borrows)
        _Server(app if borrows else own, _trusting(own), catalog, owner_socket).run([listener])


def _must_borrow(store: Store, owner_socket: OwnerSocket) -> bool:
    """Whether another service owns the database and answers. Raises if neither can serve."""
    give_up = time.monotonic() + _OWNER_WAIT_SECONDS
    while store.term is None:
        obstacle = store.obstacle
        if isinstance(obstacle, InUse) and owner_socket.is_answered():
            return True
        if obstacle and (not isinstance(obstacle, InUse) or time.monotonic() > give_up):
            raise obstacle
        time.sleep(0.05)
    return False


class _Server(uvicorn.Server):
    """Serves `app`, and while it owns the database also `socket_app` on the owner's socket."""

    def __init__(
        self, app: ASGIApp, socket_app: ASGIApp, catalog: Catalog, owner_socket: OwnerSocket
    ) -> None:
        super().__init__(_config(app))
        self._socket_app = _config(socket_app)
        self._catalog = catalog
        self._owner_socket = owner_socket
        self._socket_server: asyncio.Server | None = None
        self._socket_term: str | None = None

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        # Requests that wait for a trial get their answer, and are not cut off.
        self._catalog.is_stopping = True
        super().handle_exit(sig, frame)

    async def on_tick(self, counter: int) -> bool:
        store = self._catalog.store
        term = None if store.read_only else store.term
        # Some systems clear out /tmp by age.
        is_missing = counter % 50 == 0 and not os.path.exists(self._owner_socket.path)
        if term and (term != self._socket_term or is_missing):
            await self._open_socket()
            self._socket_term = term
        return await super().on_tick(counter)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        if self._socket_server:
            self._socket_server.close()
            if self._catalog.store.term:
                self._owner_socket.remove()
        await super().shutdown(sockets)

    async def _open_socket(self) -> None:
        if self._socket_server:
            self._socket_server.close()
        if listener := self._owner_socket.open():
            if not (config := self._socket_app).loaded:
                config.load()
            protocol: Callable[..., asyncio.Protocol] = config.http_protocol_class
            shared = {"server_state": self.server_state, "app_state": self.lifespan.state}
            self._socket_server = await asyncio.get_running_loop().create_unix_server(
                lambda: protocol(config=config, **shared),
                sock=listener,
                backlog=config.backlog,
            )


def _config(app: ASGIApp) -> uvicorn.Config:
    logging.getLogger("uvicorn.error").addFilter(_is_not_about_upgrades)
    return uvicorn.Config(
        app,
        # httptools drops the body of a request that offers HTTP/2, as Java's client does.
        http="h11",
        log_config=None,
        access_log=False,
        ws="none",
        server_header=False,
        date_header=False,
        proxy_headers=False,
        timeout_keep_alive=75,
        timeout_graceful_shutdown=5,
    )


def _is_not_about_upgrades(record: logging.LogRecord) -> bool:
    """A log filter that drops uvicorn's warnings about declining a client's protocol upgrade."""
    return not record.getMessage().startswith(("Unsupported upgrade", "No supported WebSocket"))


def _while_owner(store: Store, app: ASGIApp) -> ASGIApp:
    """The app, but a non-owner answers 503, even to health checks, so a proxy finds the owner."""

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        is_refused = scope["type"] == "http" and store.term is None
        await (problem(503, NOT_OWNER) if is_refused else app)(scope, receive, send)

    return guarded


def _trusting(app: ASGIApp) -> ASGIApp:
    """The app without token checks, for requests that a relaying service has already checked."""

    async def trusted(scope: Scope, receive: Receive, send: Send) -> None:
        await app({**scope, "access": Access()}, receive, send)

    return trusted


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
