"""Turns every failure into a problem document."""

import logging
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from trimtab_protocol.schemas import Problem, explain
from trimtab_protocol.warnings import operating
from trimtab_protocol.warnings.base import log
from trimtab_service.errors import Invalid, Refusal, Unauthorized, Unavailable

MEDIA_TYPE = "application/problem+json"

logger = logging.getLogger(__name__)


def problem(status: int, detail: str, field: str | None = None) -> Response:
    document = Problem(title=HTTPStatus(status).phrase, status=status, detail=detail, field=field)
    return Response(document.model_dump_json(), status, media_type=MEDIA_TYPE)


def refusal_response(error: Refusal) -> Response:
    response = problem(error.status, str(error), error.field)
    if isinstance(error, Unauthorized):
        response.headers["WWW-Authenticate"] = "Bearer"
    if isinstance(error, Unavailable):
        log(logger, operating.REQUEST_REFUSED(reason=error))
    return response


def documented(**meanings: str) -> dict[int | str, dict[str, Any]]:
    """OpenAPI entries for refusals, keyed by the status's name, such as `not_found`."""
    content = {MEDIA_TYPE: {"schema": Problem.model_json_schema()}}
    return {
        HTTPStatus[name.upper()].value: {"description": meaning, "content": content}
        for name, meaning in meanings.items()
    }


def _invalid(error: RequestValidationError) -> Invalid:
    errors = [{**each, "loc": each["loc"][1:]} for each in error.errors()]
    if errors[0]["type"] == "json_invalid":
        cause = f"{errors[0]['ctx']['error']} at character {errors[0]['loc'][0]}"
        return Invalid(f"is not valid JSON: {cause}", "body")
    if isinstance(error.body, bytes):
        return Invalid("send JSON, with the header Content-Type: application/json", "body")
    field, cause = explain(errors)
    return Invalid(cause, field or "body")


def install(app: FastAPI) -> None:
    @app.exception_handler(Refusal)
    async def refused(request: Request, error: Refusal) -> Response:
        return refusal_response(error)

    @app.exception_handler(RequestValidationError)
    async def invalid(request: Request, error: RequestValidationError) -> Response:
        return await refused(request, _invalid(error))

    @app.exception_handler(HTTPException)
    async def misdirected(request: Request, error: HTTPException) -> Response:
        # FastAPI wraps whatever goes wrong while it reads a body.
        if isinstance(error.__cause__, Refusal):
            return refusal_response(error.__cause__)
        if isinstance(error.__cause__, RecursionError | ValueError):
            cause = "is nested too deeply, or is not UTF-8, or holds too long a number"
            return refusal_response(Invalid(cause, "body"))
        allowed = (error.headers or {}).get("Allow")
        hint = f"use {allowed}, or see /docs" if allowed else "/docs describes the API"
        response = problem(error.status_code, f"{error.detail}; {hint}")
        response.headers.update(error.headers or {})
        return response

    @app.exception_handler(ClientDisconnect)
    async def abandoned(request: Request, error: ClientDisconnect) -> Response:
        return problem(400, "the request broke off")

    @app.exception_handler(Exception)
    async def crashed(request: Request, error: Exception) -> Response:
        return problem(500, "the service met a fault of its own; its log has the details")
