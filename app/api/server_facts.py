"""The routes that describe the server itself."""

from functools import cache
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from pydantic import Field
from typing_extensions import TypedDict

from app.api.access import caller_of
from app.api.context import service_of
from app.api.replies import JsonReply
from app.service.errors import Unavailable
from app.store import clock
from app.store.database import Database
from app.store.records import Role
from optim_core.algorithms.registry import ALGORITHMS, DEFAULT_ALGORITHM

router = APIRouter(tags=["Server"])


class Algorithm(TypedDict):
    name: str
    summary: str
    options: Annotated[dict[str, Any], Field(description="A JSON Schema, with defaults and descriptions.")]


class AlgorithmList(TypedDict):
    default: str
    algorithms: list[Algorithm]


class Health(TypedDict):
    status: Literal["ok"]
    version: str


class Access(TypedDict):
    role: Role
    session: Annotated[str | None, Field(description="The one session that the token is good for, if so.")]
    token_name: Annotated[str | None, Field(description="Null on a server that needs no tokens.")]


@cache
def _algorithms() -> AlgorithmList:
    return {
        "default": DEFAULT_ALGORITHM,
        "algorithms": [
            {
                "name": name,
                "summary": algorithm.summary,
                "options": algorithm.options_model.model_json_schema(),
            }
            for name, algorithm in ALGORITHMS.items()
        ],
    }


@router.get("/algorithms", response_model=AlgorithmList)
async def list_algorithms() -> Response:
    """Every algorithm, with its options."""
    return JsonReply(_algorithms())


@router.get("/access", response_model=Access)
async def get_access(request: Request) -> Response:
    """What the request's token is good for."""
    caller = caller_of(request)
    return JsonReply(Access(role=caller.role, session=caller.session, token_name=caller.token_name))


def _reach(database: Database) -> None:
    with database.read() as connection:
        clock.read(connection)


@router.head("/health", include_in_schema=False)
@router.get("/health", response_model=Health)
async def get_health(request: Request) -> Response:
    """200 while the database answers and takes writes, else 503. It needs no token."""
    service = service_of(request)
    await service.look_up(_reach)
    if not service.can_write:
        raise Unavailable(
            "The database does not take writes: it may be full. The server's log has the cause."
        )
    return JsonReply(Health(status="ok", version=request.app.version))


@router.get("/metrics", response_class=PlainTextResponse)
async def get_metrics(request: Request) -> Response:
    """Counts and timings for Prometheus."""
    text = await service_of(request).read(request.app.state.metrics.render)
    return Response(text, media_type="text/plain; version=0.0.4; charset=utf-8")
