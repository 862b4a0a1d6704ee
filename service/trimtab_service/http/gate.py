"""What every request passes first: access, the limit on its size, and the count."""

import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from trimtab_protocol.schemas import LARGEST_BODY, LARGEST_UPLOAD
from trimtab_service.access import Access
from trimtab_service.errors import Refusal, TooLarge
from trimtab_service.http.metrics import Metrics
from trimtab_service.http.problems import refusal_response


class Gate:
    def __init__(self, app: ASGIApp, access: Access, metrics: Metrics) -> None:
        self._app = app
        self._access = access
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        began, status, received = time.perf_counter(), 500, 0
        headers, path = dict(scope["headers"]), scope["path"]
        limit = LARGEST_UPLOAD if path.startswith("/v1/files/") else LARGEST_BODY

        async def counted() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            _require_within(received, limit)
            return message

        async def noted(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        try:
            self._access.admit(scope["method"], path, headers)
            _require_within(int(headers.get(b"content-length", 0)), limit)
        except Refusal as refusal:
            await refusal_response(refusal)(scope, receive, noted)
        else:
            await self._app(scope, counted, noted)
        finally:
            operation = getattr(scope.get("route"), "name", "other")
            self._metrics.count(operation, status, time.perf_counter() - began)


def _require_within(size: int, limit: int) -> None:
    if size > limit:
        raise TooLarge(f"is larger than {limit // 2**20:,} MiB; send less at a time", "body")
