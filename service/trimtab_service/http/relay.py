"""Passes requests on to the service that owns the database, until this one does."""

import asyncio
import time
from collections.abc import AsyncIterator

import httpx
from fastapi import Request, Response
from fastapi.responses import StreamingResponse
from starlette.background import BackgroundTask

from trimtab_service.catalog import Catalog
from trimtab_service.errors import Unavailable
from trimtab_service.owner_socket import OwnerSocket
from trimtab_service.storage.store import NOT_OWNER

# An owner that leaves takes up to five seconds over its last requests.
_HANDOVER_SECONDS = 10.0
_LOOK_SECONDS = 0.1
# A smaller answer is read whole, so that an owner that ends midway gives a plain refusal.
_LARGEST_WHOLE = 2**20
_PASSED_HEADERS = (b"content-type", b"content-length", b"user-agent")


class Relay:
    def __init__(self, catalog: Catalog, owner_socket: OwnerSocket) -> None:
        self._catalog = catalog
        self._owner_socket = owner_socket
        limits = httpx.Limits(max_connections=None)
        self._transport = httpx.AsyncHTTPTransport(
            uds=owner_socket.path, verify=False, limits=limits
        )

    async def answer(self, request: Request) -> Response | None:
        """The owner's response, or None if this service is now the owner and should answer."""
        give_up = time.monotonic() + _HANDOVER_SECONDS
        while self._catalog.store.term is None:
            if self._owner_socket.is_private() and (response := await self._pass_on(request)):
                return response
            if time.monotonic() > give_up or self._catalog.is_stopping:
                raise Unavailable(NOT_OWNER)
            await asyncio.sleep(_LOOK_SECONDS)
        return None

    async def _pass_on(self, request: Request) -> Response | None:
        """The owner's response, or None if it is not listening. The body is then still unread."""
        is_sent = False

        async def body() -> AsyncIterator[bytes]:
            nonlocal is_sent
            async for chunk in request.stream():
                yield chunk
            is_sent = True

        onward = httpx.Request(
            request.method,
            httpx.URL("http://localhost", raw_path=_target(request)),
            headers=[header for header in request.headers.raw if header[0] in _PASSED_HEADERS],
            content=body(),
        )
        sending = asyncio.create_task(self._transport.handle_async_request(onward))
        try:
            while not (await asyncio.wait([sending], timeout=_LOOK_SECONDS))[0]:
                # The owner must see the caller leave, or it would lease the caller a trial.
                if self._catalog.is_stopping or (is_sent and await request.is_disconnected()):
                    raise Unavailable("the request was broken off; try again")
            response = sending.result()
            headers = {k: v for k, v in response.headers.items() if k.startswith("content-")}
            if int(headers.get("content-length", _LARGEST_WHOLE)) < _LARGEST_WHOLE:
                return Response(await response.aread(), response.status_code, headers)
        except httpx.ConnectError:
            return None
        except httpx.TransportError:
            raise Unavailable("the database is changing hands; try again") from None
        finally:
            sending.cancel()
        closing = BackgroundTask(response.aclose)
        return StreamingResponse(response.aiter_raw(), response.status_code, headers, None, closing)


def _target(request: Request) -> bytes:
    """The path and query as they were sent, without this service's own prefix."""
    scope = request.scope
    path: bytes = scope["raw_path"]
    if path.startswith((prefix := scope.get("root_path", "").encode()) + b"/"):
        path = path[len(prefix) :]
    return b"?".join(filter(None, (path, scope["query_string"])))
