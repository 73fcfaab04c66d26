"""The report's route. It records what other routes answer, so the report shows what the dashboard would."""

from collections.abc import Awaitable
from typing import Any
from urllib.parse import quote

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse
from pydantic_core import from_json
from starlette.concurrency import run_in_threadpool

from app.api import sessions, uncertainty, views, views_fit
from app.api.sessions import SessionName
from app.report.document import Reply, write_report
from app.service.errors import Refusal, UnknownSession

router = APIRouter(tags=["Views"])

_MOST_DRAWN_SERIES = 20
_MOST_IMPROVEMENTS = 2


class _Recording:
    def __init__(self) -> None:
        self.replies: list[Reply] = []

    async def add(self, path: str, response: Awaitable[Response], **query: Any) -> Any:
        reply = from_json(bytes((await response).body))
        self.replies.append(Reply(path, query, reply))
        return reply

    async def add_or_explain(self, path: str, response: Awaitable[Response]) -> None:
        """For a view that can say why it has nothing to show."""
        try:
            await self.add(path, response)
        except UnknownSession:
            raise
        except Refusal as refusal:
            self.replies.append(Reply(path, {}, problem=str(refusal)))


@router.get("/sessions/{name}/report", response_class=HTMLResponse)
async def get_report(request: Request, name: SessionName) -> Response:
    """One HTML file with the result and its plots. It opens offline, and prints."""
    recording, drawn = _Recording(), []
    session = await recording.add("", sessions.get_session(request, name))
    pace = views.ConvergenceQuery(session=[name], points=_MOST_IMPROVEMENTS)
    await recording.add("/convergence", views.get_convergence(request, pace))
    await recording.add("/outlook", views.get_outlook(request, name))
    if session.get("objectives"):
        await recording.add("/trade-off", views.get_trade_off(request, name, views.TradeOffQuery()))
    else:
        await recording.add("/progress", views.get_progress(request, name, views.ProgressQuery()))
    if session["algorithm"]["name"] == "posterior":
        await recording.add("/posterior", uncertainty.get_posterior(request, name))
    elif not session.get("objectives"):
        await recording.add_or_explain("/importance", uncertainty.get_importance(request, name))
    if session["best"]:
        drawn = await _record_fit(recording, request, name, session["best"]["id"])
    page = await run_in_threadpool(write_report, session, recording.replies, drawn, request.app.version)
    disposition = f"attachment; filename*=UTF-8''{quote(name, safe='')}-report.html"
    return HTMLResponse(page, headers={"Content-Disposition": disposition})


async def _record_fit(recording: _Recording, request: Request, name: str, trial: int) -> list[str]:
    """The names of the series that have plots: those with observations first."""
    path = f"/trials/{trial}"

    async def hydrograph(**query: Any) -> None:
        response = views_fit.get_hydrograph(request, name, trial, views_fit.HydrographQuery(**query))
        await recording.add(f"{path}/hydrograph", response, **query)

    async def comparison(**query: Any) -> None:
        response = views_fit.get_comparison(request, name, trial, views_fit.ComparisonQuery(**query))
        await recording.add(f"{path}/comparison", response, **query)

    fit = await recording.add(f"{path}/fit", views_fit.get_fit(request, name, trial))
    drawn = sorted(fit["series"], key=lambda one: not _scored_periods(one))[:_MOST_DRAWN_SERIES]
    for one in drawn:
        await hydrograph(series=one["name"])
        if window := one["peak_window"]:
            await hydrograph(series=one["name"], first=window[0], last=window[1])
        for period in _scored_periods(one) or [None]:
            await comparison(series=one["name"], period=period)
    return [one["name"] for one in drawn]


def _scored_periods(series: dict[str, Any]) -> list[Any]:
    return [period["name"] for period in series["periods"] if period["n_observed"]]
