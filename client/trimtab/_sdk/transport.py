"""HTTP with retries. Every request the SDK makes is safe to repeat."""

import json
import math
import os
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any
from urllib.parse import urlsplit

from trimtab._sdk.connections import Request, Response, connections_to
from trimtab._sdk.errors import (
    AccessError,
    ConflictError,
    InputError,
    NoResultError,
    NotFoundError,
    ServiceError,
)

_RETRIED = (502, 503, 504)
# A wrong address should fail at once, while a service that has answered is worth waiting for.
_FIRST_CONTACT_SECONDS = 3.0
_TIMEOUT_SECONDS = 60.0


@dataclass
class Endpoint:
    """All that another process needs to reach the service. `is_direct` rules out any proxy."""

    url: str
    token: str | None = field(repr=False)
    retry_seconds: float
    has_answered: bool = False
    is_direct: bool = False


class Transport:
    def __init__(self, endpoint: Endpoint) -> None:
        self.endpoint = endpoint
        try:
            address = urlsplit(endpoint.url)
            if address.scheme not in ("http", "https") or not address.hostname or address.port == 0:
                raise ValueError
        except ValueError:
            raise InputError(
                f"server: {endpoint.url!r} is not a URL; write it like http://127.0.0.1:8000"
            ) from None
        self._connections = connections_to(address, is_direct=endpoint.is_direct)
        # The format tells a later service which definitions this client can read.
        self._headers = {"Content-Type": "application/json", "User-Agent": "trimtab (format 5)"}
        if token := (endpoint.token or "").strip():
            if not (token.isascii() and token.isprintable()):
                raise InputError("token: it must be printable ASCII; copy it again")
            self._headers["Authorization"] = f"Bearer {token}"

    def close(self) -> None:
        self._connections.close()

    def request(
        self,
        method: str,
        path: str,
        body: Any = None,
        *,
        patience: float | None = None,
        timeout: float = _TIMEOUT_SECONDS,
        source: IO[bytes] | None = None,
        sink: IO[bytes] | None = None,
    ) -> bytes:
        """The answer's body. Failures are retried for `patience` seconds."""
        endpoint = self.endpoint
        if patience is None:
            patience = endpoint.retry_seconds
            if not endpoint.has_answered:
                patience = min(patience, _FIRST_CONTACT_SECONDS)
        content = source if body is None else json.dumps(body).encode()
        headers = self._headers
        if source:
            size = str(source.seek(0, os.SEEK_END))
            headers = headers | {"Content-Type": "application/octet-stream", "Content-Length": size}
        request = Request(method, path, headers, timeout, content, sink)
        # A request may wait long for a trial before the service goes away, which costs no patience.
        give_up, pause = math.inf if endpoint.has_answered else time.monotonic() + patience, 0.02
        while True:
            try:
                response = self._connections.send(request)
            except OSError as error:
                failure = (
                    f"cannot reach the service at {endpoint.url} ({error}); "
                    "check the address, or start one with `trimtab serve`"
                )
            else:
                if response.status not in _RETRIED:
                    endpoint.has_answered = True
                    return _body(response)
                failure = _problem(response)["detail"]
            give_up = min(give_up, time.monotonic() + patience)
            if time.monotonic() + pause > give_up:
                raise ServiceError(failure)
            time.sleep(pause)
            pause = min(2 * pause, 1.0)


def default_url() -> str:
    return os.environ.get("TRIMTAB_SERVER") or "http://127.0.0.1:8000"


def default_token() -> str | None:
    token, file = os.environ.get("TRIMTAB_TOKEN"), os.environ.get("TRIMTAB_TOKEN_FILE")
    try:
        return token or (file and Path(file).read_text(errors="replace"))
    except OSError as error:
        raise InputError(f"TRIMTAB_TOKEN_FILE: cannot read {file}: {error.strerror}") from None


def _body(response: Response) -> bytes:
    if 200 <= response.status < 300:
        return response.body
    problem = _problem(response)
    detail, field = problem["detail"], problem.get("field")
    match response.status:
        case 404:
            raise (NoResultError if field == "best" else NotFoundError)(detail)
        case 409:
            raise ConflictError(detail, field)
        case 401 | 403:
            raise AccessError(detail)
        case 400 | 413 | 422:
            raise InputError(detail)
    raise ServiceError(detail)


def _problem(response: Response) -> dict[str, Any]:
    if response.media_type == "application/problem+json":
        return dict(json.loads(response.body))
    return {"detail": f"the server answered {response.status}; is it a trimtab service?"}
