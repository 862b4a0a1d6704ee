"""Runs the service on uvicorn."""

import socket
import sys
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass

import uvicorn

from trimtab_service.catalog import Catalog
from trimtab_service.errors import Invalid
from trimtab_service.http.app import create_app
from trimtab_service.storage.store import Store
from trimtab_service.study.clock import Clock


@dataclass(frozen=True)
class Settings:
    db: str
    host: str = "127.0.0.1"
    port: int = 0
    read_only: bool = False
    reclaim: bool = False


def serve(settings: Settings, announce: Callable[[str], None]) -> None:
    """Serves until a signal arrives. `announce` gets the URL once requests can be sent."""
    # A busy optimizer's thread then holds up heartbeats for less than the default 5 ms a time.
    sys.setswitchinterval(0.0005)
    with (
        _listen(settings.host, settings.port) as listener,
        closing(Store(settings.db, read_only=settings.read_only)) as store,
    ):
        config = uvicorn.Config(
            create_app(Catalog(store, Clock(), reclaim=settings.reclaim)),
            log_config=None,
            access_log=False,
            ws="none",
            server_header=False,
            date_header=False,
            timeout_keep_alive=75,
            timeout_graceful_shutdown=5,
        )
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        announce(f"http://{host}:{listener.getsockname()[1]}")
        uvicorn.Server(config).run([listener])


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
