"""One HTTP exchange, by the quickest means that can reach the address."""

import contextlib
import http.client
import ipaddress
import os
import shutil
import weakref
from collections.abc import Mapping
from typing import IO, NamedTuple, Protocol
from urllib.parse import SplitResult


class Response(NamedTuple):
    status: int
    media_type: str | None
    body: bytes


class Request(NamedTuple):
    """An HTTP request. With a `sink`, a successful answer's body is written there."""

    method: str
    path: str
    headers: Mapping[str, str]
    timeout: float
    body: bytes | IO[bytes] | None
    sink: IO[bytes] | None

    def rewind(self) -> None:
        for stream in (self.body, self.sink):
            if stream is not None and not isinstance(stream, bytes):
                stream.seek(0)


class Connections(Protocol):
    """A pool of connections that threads can share. A failed exchange raises OSError."""

    def send(self, request: Request) -> Response: ...

    def close(self) -> None: ...


def connections_to(address: SplitResult, *, is_direct: bool) -> Connections:
    """The quickest kind of connections that can reach the address.

    Loopback never goes through a proxy, which would see the token and could not reach it anyway.
    """
    is_direct = is_direct or _is_loopback(str(address.hostname))
    may_be_proxied = any(name.lower() in ("http_proxy", "all_proxy") for name in os.environ)
    if address.scheme == "http" and (is_direct or not may_be_proxied):
        return _Direct(address)
    return _Httpx(address, is_direct)


def _is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host == "localhost"
    # A service that listens everywhere announces 0.0.0.0, which leads to this machine.
    return address.is_loopback or address.is_unspecified


class _Direct:
    """Plain HTTP with `http.client`, since httpx spends longer on a request than the service."""

    def __init__(self, address: SplitResult) -> None:
        self._address = address
        self._idle: list[http.client.HTTPConnection] = []
        self._owner = os.getpid()
        weakref.finalize(self, _close_all, self._idle)

    def send(self, request: Request) -> Response:
        if self._owner != os.getpid():
            # A forked child drops its parent's connections, or it would read the parent's answers.
            self._owner = os.getpid()
            self.close()
        while True:
            connection = self._take()
            is_reused = connection.sock is not None
            connection.timeout = request.timeout
            request.rewind()
            try:
                if is_reused:
                    connection.sock.settimeout(request.timeout)
                path = self._address.path + request.path
                connection.request(request.method, path, request.body, request.headers)
                answer = connection.getresponse()
                if request.sink and answer.status == 200:
                    shutil.copyfileobj(answer, request.sink)
                response = Response(answer.status, answer.getheader("content-type"), answer.read())
            except BaseException as error:
                connection.close()
                if is_reused and isinstance(error, ConnectionError):
                    continue
                if isinstance(error, http.client.HTTPException):
                    raise OSError(repr(error)) from None
                raise
            self._idle.append(connection)
            return response

    def close(self) -> None:
        _close_all(self._idle)

    def _take(self) -> http.client.HTTPConnection:
        try:
            return self._idle.pop()
        except IndexError:
            return http.client.HTTPConnection(
                str(self._address.hostname), self._address.port or 80, blocksize=2**20
            )


def _close_all(idle: list[http.client.HTTPConnection]) -> None:
    with contextlib.suppress(IndexError):
        while True:
            idle.pop().close()


class _Httpx:
    """Connections through httpx, which handles TLS and proxies."""

    def __init__(self, address: SplitResult, is_direct: bool) -> None:
        import httpx

        # With a transport of its own, httpx looks for no proxy.
        direct = httpx.HTTPTransport() if is_direct else None
        self._failure = httpx.TransportError
        self._client = httpx.Client(base_url=address.geturl(), transport=direct)

    def send(self, request: Request) -> Response:
        method, path, headers, timeout, body, sink = request
        request.rewind()
        try:
            with self._client.stream(
                method, path, content=body, headers=headers, timeout=timeout
            ) as got:
                if sink and got.status_code == 200:
                    sink.writelines(got.iter_bytes())
                    return Response(200, None, b"")
                got.read()
        except self._failure as error:
            raise OSError(str(error) or "timed out") from None
        return Response(got.status_code, got.headers.get("content-type"), got.content)

    def close(self) -> None:
        self._client.close()
