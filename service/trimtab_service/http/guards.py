"""What a request must pass: the check of its Host and Origin, and then its route's demands.

The route that matched decides, and never the path's text.
"""

import time
from collections.abc import Callable, Coroutine
from typing import Any, NamedTuple, TypeVar

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from trimtab_protocol.schemas import LARGEST_BODY
from trimtab_service.access import Access, Role
from trimtab_service.errors import Refusal, TooLarge
from trimtab_service.http.metrics import Metrics
from trimtab_service.http.problems import refusal_response

Endpoint = TypeVar("Endpoint", bound=Callable[..., Any])


class Gate:
    """Applies `access` to each request, unless its listener has put another into the scope."""

    def __init__(self, app: ASGIApp, access: Access, metrics: Metrics) -> None:
        self._app = app
        self._access = access
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        began, status = time.perf_counter(), 500

        async def noted(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            if message.get("status") == 307:
                MutableHeaders(scope=message)["location"] = _slash_toggled(scope)
            await send(message)

        try:
            scope.setdefault("access", self._access).require_own_site(dict(scope["headers"]))
        except Refusal as refusal:
            await refusal_response(refusal)(scope, receive, noted)
        else:
            await self._app(scope, receive, noted)
        finally:
            operation = getattr(scope.get("route"), "name", "other")
            self._metrics.count(operation, status, time.perf_counter() - began)


def _slash_toggled(scope: Scope) -> str:
    """Where the router redirects to. As a relative address it holds behind any proxy."""
    path, query = (scope[key].decode("latin-1") for key in ("raw_path", "query_string"))
    bare = path.rstrip("/")
    last = bare.rpartition("/")[2]
    target = f"./{last}/" if bare == path else "../" * (len(path) - len(bare)) + last
    return f"{target}?{query}" if query else target


class _Demands(NamedTuple):
    role: Role
    largest_body: int = LARGEST_BODY


_DEMANDS: dict[Callable[..., Any], _Demands] = {}


def needs(role: Role, *, largest_body: int = LARGEST_BODY) -> Callable[[Endpoint], Endpoint]:
    """Set the role that a route needs. By default GET needs READ, and other methods FULL."""

    def declare(endpoint: Endpoint) -> Endpoint:
        _DEMANDS[endpoint] = _Demands(role, largest_body)
        return endpoint

    return declare


def guarded_router(**options: Any) -> APIRouter:
    return APIRouter(route_class=_GuardedRoute, **options)


class _GuardedRoute(APIRoute):
    """Checks the token and size first. FastAPI would run a dependency after reading the body."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        answer = super().get_route_handler()
        usual = _Demands(Role.READ if self.methods == {"GET"} else Role.FULL)
        role, largest_body = _DEMANDS.get(self.endpoint, usual)

        async def guarded(request: Request) -> Response:
            state = request.app.state
            request.scope["access"].require(role, request.headers.get("authorization", ""))
            request = _limited(request, largest_body)
            # Routes that anyone may call hold no data, so every service answers those itself.
            relayed = await state.relay.answer(request) if state.relay and role else None
            return relayed or await answer(request)

        return guarded


def _limited(request: Request, limit: int) -> Request:
    received = 0

    async def counted() -> Message:
        nonlocal received
        message = await request.receive()
        received += len(message.get("body", b""))
        _require_within(received, limit)
        return message

    _require_within(int(request.headers.get("content-length", 0)), limit)
    return Request(request.scope, counted)


def _require_within(size: int, limit: int) -> None:
    if size > limit:
        raise TooLarge(f"is larger than {limit // 2**20:,} MiB; send less at a time", "body")
