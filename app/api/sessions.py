"""The routes that create, show, adjust and delete sessions."""

from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, Path, Request, Response

from app.api import replies
from app.api.access import Caller, caller_of
from app.api.bodies import parse_json, read_bytes, read_model
from app.api.context import service_of
from app.api.openapi import json_body, refusals
from app.api.replies import JsonReply, session_json
from app.service import sessions
from app.service.limits import MAX_DEFINITION_BYTES
from app.service.sessions import Adjustment, NewSession
from app.service.validation import validate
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


def _create(database: Database, body: bytes, caller: Caller) -> tuple[str, bool]:
    """Validation is in here because linear constraints make it solve a program."""
    new = validate(NewSession, parse_json(body))
    caller.require_session(new.name)
    return new.name, sessions.create(database, new, may_create=caller.role == "admin")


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
    name, is_new = await service.define(_create, body, caller_of(request))
    location = {"Location": f"{request.scope['root_path']}/sessions/{quote(name)}"}
    return JsonReply(session_json(*await service.session(name)), 201 if is_new else 200, location)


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
    await service_of(request).change(sessions.remove, name)
    return Response(status_code=204)
