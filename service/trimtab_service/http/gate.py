"""Middleware that checks each request's Host and Origin, and counts it in the metrics."""

import time

from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from trimtab_service.access import Access
from trimtab_service.errors import Refusal
from trimtab_service.http.metrics import Metrics
from trimtab_service.http.problems import refusal_response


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
