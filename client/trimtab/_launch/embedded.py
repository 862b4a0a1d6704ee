"""A service of a command's own, in a child process that cannot outlive it."""

import json
import os
import secrets
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote

from trimtab._launch import service_process
from trimtab._sdk.client import Client
from trimtab._sdk.errors import InputError, ServiceError
from trimtab._sdk.transport import Endpoint

Location = str | Path
SPELLER = "trimtab._launch.commands.command_line:served_script"


class EmbeddedClient(Client):
    """A client of an embedded service. It never uses a proxy, even when sent to another process.

    With `borrows`, its service passes requests on to another command's, which owns the database.
    """

    def __init__(self, url: str, token: str, read_token: str, *, borrows: bool) -> None:
        self.__setstate__(Endpoint(url, token, retry_seconds=3.0, is_direct=True))
        self.read_token = read_token
        self.borrows = borrows


def dashboard(client: Client, study: str) -> str:
    """The study's dashboard URL. It may end up in a log, so any token in it can only read."""
    page = f"{client.url}/#/{quote(study, safe='')}"
    return f"{page}&token={client.read_token}" if isinstance(client, EmbeddedClient) else page


def database(db: Location | None) -> str:
    return str(db or os.environ.get("TRIMTAB_DB") or "trimtab.db")


def remote_url(server: str | None, db: Location | None) -> str | None:
    """The service to use, if not an embedded one. An explicit database outranks the variable."""
    if server and db:
        raise InputError("server and db contradict each other; give one or the other")
    return server or (None if db else os.environ.get("TRIMTAB_SERVER"))


@contextmanager
def service(server: str | None, db: Location | None, **settings: Any) -> Iterator[Client]:
    """A client of the given service, or else of an embedded one."""
    if url := remote_url(server, db):
        with Client(url) as client:
            yield client
        return
    with service_process.take() as process:
        assert process.stdin is not None
        assert process.stdout is not None
        answer: dict[str, Any] = {}
        try:
            tokens = {"token": secrets.token_urlsafe(32), "read_token": secrets.token_hex(12)}
            settings |= {"db": database(db), "speller": SPELLER, **tokens}
            print(json.dumps(settings), file=process.stdin, flush=True)
            answer = json.loads(process.stdout.readline() or "{}")
            if "error" in answer:
                raise InputError(answer["error"])
            if "url" not in answer:
                raise ServiceError("the embedded service did not start; see its message above")
            with EmbeddedClient(answer["url"], **tokens, borrows=answer["borrows"]) as client:
                yield client
        finally:
            # A service that refused is already exiting, and a signal would disturb its clean-up.
            if "error" not in answer:
                process.terminate()
            try:
                process.wait(timeout=1.0)
            except subprocess.TimeoutExpired:
                # Killing is safe, since whatever the service has acknowledged is on disk.
                process.kill()
