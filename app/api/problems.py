"""Turns every error into an RFC 9457 problem document."""

import errno
import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any, NotRequired, get_type_hints

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from typing_extensions import TypedDict

from app.api.replies import JsonReply
from app.service.errors import Fault, Invalid, Refusal, UnreadableState
from app.service.validation import describe
from app.store.errors import DatabaseUnavailable
from optim_core.spelling import unknown_name

logger = logging.getLogger("thalweg")

MEDIA_TYPE = "application/problem+json"
_RETRY_SECONDS = 2
_MOST_ERRORS = 100


class FieldError(TypedDict):
    field: str
    message: str
    value: Any


class Problem(TypedDict):
    """An RFC 9457 problem document. `type` is stable; `detail` is for people."""

    type: str
    title: str
    status: int
    detail: str
    errors: NotRequired[list[FieldError]]


def field_errors(faults: Sequence[Fault]) -> list[FieldError]:
    return [
        {"field": each.field, "message": each.message, "value": each.value} for each in faults[:_MOST_ERRORS]
    ]


def problem(
    status: int,
    code: str,
    detail: str,
    faults: Sequence[Fault] = (),
    headers: Mapping[str, str] | None = None,
) -> JsonReply:
    title = HTTPStatus(status).phrase
    document: Problem = {
        "type": f"urn:thalweg:problem:{code}",
        "title": title,
        "status": status,
        "detail": detail,
    }
    if faults:
        document["errors"] = field_errors(faults)
    usual = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": str(_RETRY_SECONDS)}}.get(status, {})
    return JsonReply(document, status, {**usual, **(headers or {})}, MEDIA_TYPE)


def problem_for(error: Exception) -> JsonReply:
    if isinstance(error, UnreadableState):
        logger.error("a session's state is unreadable", extra={"cause": str(error)})
    if isinstance(error, Refusal):
        return problem(error.status, error.code, str(error), error.faults)
    if isinstance(error, DatabaseUnavailable):
        # The cause can name hosts and users, so it goes to the log alone.
        logger.warning("a request found the database unavailable", extra={"cause": str(error)})
        detail = "The database is away, busy or full. Send the same request again shortly."
        return problem(503, "unavailable", detail)
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        logger.error("the temporary folder is full", extra={"cause": str(error)})
        return problem(
            503, "unavailable", "The server's temporary folder is full. Send the request again later."
        )
    logger.error("a request failed", exc_info=error)
    return problem(500, "internal", "The server met an error of its own. Its log has the details.")


async def _on_invalid_address(request: Request, error: Exception) -> JsonReply:
    """FastAPI checks paths and query strings; bodies are checked by app.api.bodies."""
    assert isinstance(error, RequestValidationError)
    findings = [{**finding, "loc": finding["loc"][1:]} for finding in error.errors()]
    return problem_for(Invalid(*describe(findings, get_type_hints(request.scope["endpoint"]).get("query"))))


def _on_routing_error(request: Request, error: Exception) -> JsonReply:
    assert isinstance(error, HTTPException)
    path = request.scope["path"].removeprefix(request.scope["root_path"])
    routes = request.app.openapi()["paths"]
    if error.status_code == 404:
        return problem(404, "not-found", unknown_name("route", path, routes))
    if error.status_code == 405:
        methods = routes.get(getattr(request.scope.get("route"), "path", None), ["get"])
        allowed = ", ".join(method.upper() for method in methods)
        detail = f"{path[:250]} takes {allowed}, not {request.method}."
        return problem(405, "wrong-method", detail, headers={"Allow": allowed})
    return problem(error.status_code, "refused", str(error.detail), headers=error.headers)


async def _on_error(request: Request, error: Exception) -> JsonReply:
    return problem_for(error)


def install_handlers(app: FastAPI) -> None:
    """Any other error reaches the gate, which calls `problem_for` too."""
    app.add_exception_handler(RequestValidationError, _on_invalid_address)
    app.add_exception_handler(HTTPException, _on_routing_error)
    app.add_exception_handler(Refusal, _on_error)
