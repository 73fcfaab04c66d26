"""The routes that read a session's trials."""

from collections.abc import AsyncIterator, Iterator
from typing import Annotated, Any

from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, ConfigDict, Field
from pydantic_core import to_json

from app.api import replies
from app.api.context import service_of
from app.api.downloads import attachment, download, json_pieces
from app.api.replies import JsonReply, show_best, show_trial
from app.api.sessions import SessionName
from app.service import series, sessions
from app.service.cache import Cache
from app.service.changes import require_session, require_trial
from app.service.export import Export, series_csv
from app.service.limits import MAX_PAGE, MAX_TRIAL_ID
from app.store.database import Database
from app.store.records import TrialRecord, TrialState

router = APIRouter(tags=["Trials"])

TrialId = Annotated[int, Path(ge=0, le=MAX_TRIAL_ID, examples=[1])]

_PIECE_BYTES = 256 * 1024


class PageQuery(BaseModel):
    model_config = ConfigDict(extra="forbid")

    after: int = Field(0, ge=0, le=MAX_TRIAL_ID, description="The last id of the previous page.")
    limit: int = Field(1000, ge=1, le=MAX_PAGE)
    state: TrialState | None = None


class ExportQuery(BaseModel):
    # A link may carry anything, such as a stamp against caches.
    front: bool = Field(False, description="Only the trials of the front.")


class DetailQuery(BaseModel):
    derived: bool = Field(True, description="If no residuals were reported, give those of the series.")


class SeriesQuery(BaseModel):
    model_config = ConfigDict(extra="forbid")

    source: bool = Field(
        True, description="Include the model's own output, where `values` were made from it."
    )


class CsvStream(StreamingResponse):
    media_type = "text/csv"


def _page(database: Database, name: str, query: PageQuery) -> Response:
    page = sessions.trial_page(database, name, query.after, query.limit, query.state)
    return download(
        json_pieces(
            {"trials": [show_trial(trial, page.downtime) for trial in page.trials], "next": page.next}
        )
    )


@router.get("/sessions/{name}/trials", response_model=replies.TrialList)
async def list_trials(request: Request, name: SessionName, query: Annotated[PageQuery, Query()]) -> Response:
    """A page of trials in the order of their ids, without residuals and series."""
    return await service_of(request).read(_page, name, query)


def _front(database: Database, name: str) -> Response:
    session, trials = sessions.front(database, name)
    shown = [show_best(session, each) if each.id == session.best_id else show_trial(each) for each in trials]
    return download(json_pieces({"trials": shown}))


@router.get("/sessions/{name}/front", response_model=replies.Front)
async def get_front(request: Request, name: SessionName) -> Response:
    """The feasible trials that no other beats in every objective, from the best in the first to the worst."""
    return await service_of(request).read(_front, name)


@router.get("/sessions/{name}/trials.csv", response_class=CsvStream, status_code=200)
async def export_trials(
    request: Request, name: SessionName, query: Annotated[ExportQuery, Query()]
) -> Response:
    """Every trial as CSV in UTF-8. Text that a spreadsheet would run as a formula gets an apostrophe."""
    service = service_of(request)
    export = await service.read(Export.begin, name, front=query.front)

    async def lines() -> AsyncIterator[bytes]:
        yield export.header()
        for ids in export.pages():
            yield await service.read(export.lines, ids)

    return CsvStream(lines(), headers=attachment(f"{name}.csv"))


def _json_export(database: Database, cache: Cache, export: Export) -> Iterator[bytes]:
    """A trial to a line. What its series share with the last trial's is not repeated."""
    yield to_json({**export.heading(), "trials": []})[:-2]
    separator, last_frame = b"\n", None
    marks = {"scored_as": export.scored_as} if export.scored_as else {}
    for ids in export.pages():
        for trial in export.trials(database, ids):
            row: dict[str, Any] = {
                **show_trial(trial),
                **marks,
                **_long_parts(database, cache, trial, last_frame),
            }
            last_frame = row.get("frame", last_frame)
            yield separator
            yield from json_pieces(row) if "series" in row or "residuals" in row else [to_json(row)]
            separator = b",\n"
    yield b"\n]}\n"


def _long_parts(
    database: Database, cache: Cache, trial: TrialRecord, last_frame: str | None
) -> dict[str, Any]:
    if not trial.n_residuals and not trial.has_series:
        return {}
    with database.read() as connection:
        residuals = series.stored_residuals(connection, trial)
        stored = series.load(connection, cache, trial.session_id, trial.id, source=True)
    parts: dict[str, Any] = {} if residuals is None else {"residuals": residuals}
    if stored is None:
        return parts
    if stored.frame_key == last_frame:
        return parts | {"frame_as": stored.frame_key, "series": stored.values}
    return parts | {"frame": stored.frame_key, "series": stored.by_name}


def _gather(_: Database, pieces: Iterator[bytes]) -> bytes:
    gathered = bytearray()
    while len(gathered) < _PIECE_BYTES and (piece := next(pieces, None)) is not None:
        gathered += piece
    return bytes(gathered)


@router.get("/sessions/{name}/trials.json", response_model=replies.JsonExport)
async def export_json(
    request: Request, name: SessionName, query: Annotated[ExportQuery, Query()]
) -> Response:
    """Every trial with its residuals and series, and how they were scored. An import takes it as it is."""
    service = service_of(request)
    export = await service.read(Export.begin, name, front=query.front)
    pieces = _json_export(service.database, service.cache, export)

    async def chunks() -> AsyncIterator[bytes]:
        while chunk := await service.read(_gather, pieces):
            yield chunk

    return StreamingResponse(chunks(), media_type=JsonReply.media_type, headers=attachment(f"{name}.json"))


def _detail(database: Database, cache: Cache, name: str, trial_id: int, derived: bool) -> Response:
    with database.read() as connection:
        session, moment = require_session(connection, name)
        trial = require_trial(connection, session, trial_id)
        residuals = (
            series.residuals_of(connection, cache, trial)
            if derived
            else series.stored_residuals(connection, trial)
        )
    return download(json_pieces({**show_trial(trial, moment.downtime), "residuals": residuals}))


@router.get("/sessions/{name}/trials/{trial}", response_model=replies.TrialDetail)
async def get_trial(
    request: Request, name: SessionName, trial: TrialId, query: Annotated[DetailQuery, Query()]
) -> Response:
    """One trial, with its residuals."""
    service = service_of(request)
    return await service.read(_detail, service.cache, name, trial, query.derived)


def _series(database: Database, cache: Cache, name: str, trial_id: int, *, source: bool) -> dict[str, Any]:
    with database.read() as connection:
        session, _ = require_session(connection, name)
        trial = require_trial(connection, session, trial_id)
        return series.require(connection, cache, session, trial, source=source).by_name


@router.get("/sessions/{name}/trials/{trial}/series", response_model=dict[str, replies.Series])
async def get_series(
    request: Request, name: SessionName, trial: TrialId, query: Annotated[SeriesQuery, Query()]
) -> Response:
    """A trial's series by name, as they were reported. 404 if it has none."""
    service = service_of(request)
    return await service.read(
        lambda database: download(
            json_pieces(_series(database, service.cache, name, trial, source=query.source))
        )
    )


@router.get("/sessions/{name}/trials/{trial}/series.csv", response_class=CsvStream, status_code=200)
async def export_series(request: Request, name: SessionName, trial: TrialId) -> Response:
    """A trial's series as CSV, a row for each step of each."""
    service, headers = service_of(request), attachment(f"{name}-{trial}-series.csv")
    return await service.read(
        lambda database: download(
            series_csv(_series(database, service.cache, name, trial, source=False)),
            CsvStream.media_type,
            headers,
        )
    )
