"""The routes that create, show, adjust and delete sessions."""

from collections.abc import Iterator
from typing import IO, Annotated
from urllib.parse import quote

from fastapi import APIRouter, Path, Request, Response
from pydantic import Field

from app.api import replies
from app.api.access import caller_of
from app.api.bodies import parse_json, read_bytes, read_model, spooled
from app.api.context import service_of
from app.api.json_reader import JsonReader
from app.api.openapi import json_body, refusals
from app.api.replies import JsonReply, session_json
from app.service import continuation, sessions
from app.service.continuation import Rescored
from app.service.errors import Fault, Invalid
from app.service.limits import MAX_DEFINITION_BYTES, MAX_LARGE_IMPORT_BYTES
from app.service.sessions import Adjustment, NewSession
from app.service.validation import StrictModel, validate
from app.store.database import Database

router = APIRouter(tags=["Sessions"])

SessionName = Annotated[str, Path(description="The session's name.", examples=["fulda"])]

_EXAMPLES = {
    "Every kind of parameter": {
        "name": "fulda",
        "budget": 500,
        "direction": "maximize",
        "seed": 1,
        "parameters": [
            {"name": "k", "low": 5, "high": 600, "initial": 40},
            {"name": "ks", "low": 1e-4, "high": 0.1, "log": True},
            {"name": "pumps", "type": "int", "low": 1, "high": 6},
            {"name": "pipe", "type": "choice", "values": [300, 400, 600]},
        ],
    },
    "Shares that add up to at most 1": {
        "name": "allocation",
        "budget": 100,
        "algorithm": {"name": "random"},
        "parameters": [{"name": "town", "low": 0, "high": 1}, {"name": "farms", "low": 0, "high": 1}],
        "linear_constraints": [{"coefficients": {"town": 1, "farms": 1}, "high": 1}],
    },
}


class Continuation(StrictModel):
    """`session` must come first."""

    session: NewSession = Field(description="As for `POST /sessions`, with `continues`.")
    rescored: list[Rescored] = Field(description="The earlier session's runs, in the order of their ids.")


def _define(_: Database, body: bytes) -> NewSession:
    """Validation is in here because linear constraints make it solve a program."""
    return validate(NewSession, parse_json(body))


async def _created(request: Request, name: str, is_new: bool) -> Response:
    location = {"Location": f"{request.scope['root_path']}/sessions/{quote(name)}"}
    return JsonReply(session_json(*await service_of(request).session(name)), 201 if is_new else 200, location)


@router.post(
    "/sessions",
    status_code=201,
    response_model=replies.Session,
    responses={200: {"model": replies.Session, "description": "It exists already."}, **refusals(404, 409)},
    openapi_extra=json_body(NewSession, _EXAMPLES),
)
async def create_session(request: Request) -> Response:
    """Create a session. The same definition again is 200, and another under that name 409."""
    service, body = service_of(request), await read_bytes(request, MAX_DEFINITION_BYTES)
    new, caller = await service.define(_define, body), caller_of(request)
    caller.require_session(new.name)
    # Carrying runs over takes a while, and every worker posts its session when it starts.
    is_long = new.continues is not None and not await service.define(sessions.exists, new.name)
    run = service.compute if is_long else service.define
    async with service.long_write(is_long=is_long):
        is_new = await run(continuation.create, new, may_create=caller.role == "admin")
    return await _created(request, new.name, is_new)


def _continue(database: Database, body: IO[bytes]) -> tuple[str, bool]:
    reader = JsonReader(body)
    shape = Invalid(Fault("", 'the body must be {"session": {...}, "rescored": [...]}, in that order'))
    if reader.peek() != "{" or next(keys := reader.members(), None) != "session":
        raise shape
    new = validate(NewSession, reader.value())
    if new.continues is None:
        raise Invalid(Fault("continues", "is required; name the session whose runs were scored anew"))
    if next(keys, None) != "rescored" or reader.peek() != "[":
        raise shape

    def rescored() -> Iterator[Rescored]:
        yield from (validate(Rescored, reader.value()) for _ in reader.items())
        if next(keys, None) is not None:
            raise shape
        reader.end()

    return new.name, continuation.create(database, new, may_create=True, rescored=rescored())


@router.post(
    "/continuations",
    status_code=201,
    response_model=replies.Session,
    responses={200: {"model": replies.Session, "description": "It exists already."}, **refusals(404, 409)},
    openapi_extra=json_body(
        Continuation,
        {
            "Another score": {
                "session": _EXAMPLES["Every kind of parameter"] | {"name": "fulda-kge", "continues": "fulda"},
                "rescored": [{"trial": 1, "value": 0.77}],
            }
        },
    ),
)
async def continue_session(request: Request) -> Response:
    """Create a session that `continues` another, with that one's runs scored anew: whole or not at all."""
    service, upload = service_of(request), spooled(request, request.app.state.imports, MAX_LARGE_IMPORT_BYTES)
    async with upload as body, service.long_write():
        name, is_new = await service.compute(_continue, body)
    return await _created(request, name, is_new)


def _listing(database: Database) -> Response:
    return JsonReply(b'{"sessions":[%s]}' % b",".join(map(session_json, sessions.every(database))))


@router.get("/sessions", response_model=replies.SessionList)
async def list_sessions(request: Request) -> Response:
    """Every session, oldest first."""
    return await service_of(request).read(_listing)


@router.get("/sessions/{name}", response_model=replies.Session)
async def get_session(request: Request, name: SessionName) -> Response:
    """A session's definition, progress, best trial and diagnostics."""
    return JsonReply(session_json(*await service_of(request).session(name)))


@router.patch(
    "/sessions/{name}",
    response_model=replies.Session,
    openapi_extra=json_body(Adjustment, {"Raise the budget": {"budget": 800}, "Resume": {"paused": False}}),
)
async def adjust_session(request: Request, name: SessionName) -> Response:
    """Change the budget, pause or resume."""
    service = service_of(request)
    await service.change(sessions.adjust, name, await read_model(request, Adjustment))
    return JsonReply(session_json(*await service.session(name)))


@router.delete("/sessions/{name}", status_code=204)
async def delete_session(request: Request, name: SessionName) -> Response:
    """Delete a session with all its trials. This cannot be undone."""
    await service_of(request).delete(name)
    return Response(status_code=204)
