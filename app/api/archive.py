"""The routes that read a session's trials."""

from collections.abc import AsyncIterator
from typing import Annotated
from urllib.parse import quote

import numpy as np
from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, ConfigDict, Field

from app.api import replies
from app.api.context import service_of
from app.api.replies import JsonReply, show_trial
from app.api.sessions import SessionName
from app.service import sessions
from app.service.export import Export
from app.service.limits import MAX_PAGE, MAX_TRIAL_ID
from app.service.reports import RESIDUAL_TYPE
from app.store.database import Database
from app.store.records import TrialState

router = APIRouter(tags=["Trials"])


class PageQuery(BaseModel):
    model_config = ConfigDict(extra="forbid")

    after: int = Field(0, ge=0, le=MAX_TRIAL_ID, description="The last id of the previous page.")
    limit: int = Field(1000, ge=1, le=MAX_PAGE)
    state: TrialState | None = None


class CsvStream(StreamingResponse):
    media_type = "text/csv"


def _page(database: Database, name: str, query: PageQuery) -> Response:
    page = sessions.trial_page(database, name, query.after, query.limit, query.state)
    return JsonReply(
        {"trials": [show_trial(trial, page.downtime) for trial in page.trials], "next": page.next}
    )


@router.get("/sessions/{name}/trials", response_model=replies.TrialList)
async def list_trials(request: Request, name: SessionName, query: Annotated[PageQuery, Query()]) -> Response:
    """A page of trials in the order of their ids, without residuals."""
    return await service_of(request).read(_page, name, query)


@router.get("/sessions/{name}/trials.csv", response_class=CsvStream, status_code=200)
async def export_trials(request: Request, name: SessionName) -> Response:
    """Every trial as CSV in UTF-8. Text that a spreadsheet would run as a formula gets an apostrophe."""
    service = service_of(request)
    export = await service.read(Export.begin, name)

    async def lines() -> AsyncIterator[bytes]:
        yield export.header()
        for after in export.pages():
            yield await service.read(export.page, after)

    disposition = f"attachment; filename*=UTF-8''{quote(name, safe='')}.csv"
    return CsvStream(lines(), headers={"Content-Disposition": disposition})


def _detail(database: Database, name: str, trial_id: int) -> Response:
    trial, packed, downtime = sessions.trial_detail(database, name, trial_id)
    # By way of text, 0.1 comes back as 0.1 and not as 0.10000000149011612.
    residuals = None if packed is None else list(map(float, map(str, np.frombuffer(packed, RESIDUAL_TYPE))))
    return JsonReply({**show_trial(trial, downtime), "residuals": residuals})


@router.get("/sessions/{name}/trials/{trial}", response_model=replies.TrialDetail)
async def get_trial(
    request: Request, name: SessionName, trial: Annotated[int, Path(ge=0, le=MAX_TRIAL_ID, examples=[1])]
) -> Response:
    """One trial, with its residuals."""
    return await service_of(request).read(_detail, name, trial)
