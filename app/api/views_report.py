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

router = APIRouter(tags=["Views"])

_MOST_DRAWN_SERIES = 20

Json = dict[str, Any]


@router.get("/sessions/{name}/report", response_class=HTMLResponse)
async def get_report(request: Request, name: SessionName) -> Response:
    """One HTML file with the result and its plots. It opens offline, and prints.

    If a `posterior` session continues this one, the latest such is in it too.
    """
    recording = _Recording(request, name)
    session = await recording.session()
    await recording.search(session)
    drawn = await recording.fit(session, in_full=True)
    sampler = session if _is_posterior(session) else await _continuing_posterior(request, name)
    replies = recording.replies
    if sampler is session:
        await recording.posterior()
    elif sampler:
        other = _Recording(request, sampler["name"])
        await other.fit(await other.session(), in_full=False)
        await other.posterior()
        replies = replies + other.replies
    contents = {"session": name, "posterior": sampler and sampler["name"], "drawn_series": drawn}
    page = await run_in_threadpool(write_report, session, replies, contents, request.app.version)
    disposition = f"attachment; filename*=UTF-8''{quote(name, safe='')}-report.html"
    return HTMLResponse(page, headers={"Content-Disposition": disposition})


def _is_posterior(session: Json) -> bool:
    return bool(session["algorithm"]["name"] == "posterior")


async def _continuing_posterior(request: Request, name: str) -> Json | None:
    listing = from_json(bytes((await sessions.list_sessions(request)).body))["sessions"]
    return next(
        (each for each in listing[::-1] if each.get("continues") == name and _is_posterior(each)), None
    )


class _Recording:
    """Of one session's routes. The paths and queries are those that the views ask for."""

    def __init__(self, request: Request, name: str) -> None:
        self._request, self._name = request, name
        self.replies: list[Reply] = []

    async def _add(self, path: str, response: Awaitable[Response], **query: Any) -> Any:
        reply = from_json(bytes((await response).body))
        self.replies.append(Reply(self._name, path, query, reply))
        return reply

    async def session(self) -> Json:
        return await self._add("", sessions.get_session(self._request, self._name))

    async def search(self, session: Json) -> None:
        request, name = self._request, self._name
        await self._add(
            "/convergence", views.get_convergence(request, views.ConvergenceQuery(session=[name], points=2))
        )
        await self._add("/outlook", views.get_outlook(request, name))
        if session.get("objectives"):
            await self._add("/trade-off", views.get_trade_off(request, name, views.TradeOffQuery()))
            return
        await self._add("/progress", views.get_progress(request, name, views.ProgressQuery()))
        if not _is_posterior(session):
            await self._add("/importance", uncertainty.get_importance(request, name))

    async def posterior(self) -> None:
        await self._add("/posterior", uncertainty.get_posterior(self._request, self._name))

    async def fit(self, session: Json, *, in_full: bool) -> list[str]:
        """The names of the series that have plots: those with observations first."""
        if not session["best"]:
            return []
        trial = session["best"]["id"]
        fit = await self._add(f"/trials/{trial}/fit", views_fit.get_fit(self._request, self._name, trial))
        drawn = sorted(fit["series"], key=lambda one: not _scored_periods(one))[:_MOST_DRAWN_SERIES]
        for one in drawn:
            await self._hydrograph(trial, series=one["name"])
            if window := one["peak_window"]:
                await self._hydrograph(trial, series=one["name"], first=window[0], last=window[1])
            for period in (_scored_periods(one) or [None]) if in_full else ():
                await self._comparison(trial, series=one["name"], period=period)
        return [one["name"] for one in drawn]

    async def _hydrograph(self, trial: int, **query: Any) -> None:
        asked = views_fit.HydrographQuery(**query)
        await self._add(
            f"/trials/{trial}/hydrograph",
            views_fit.get_hydrograph(self._request, self._name, trial, asked),
            **query,
        )

    async def _comparison(self, trial: int, **query: Any) -> None:
        asked = views_fit.ComparisonQuery(**query)
        await self._add(
            f"/trials/{trial}/comparison",
            views_fit.get_comparison(self._request, self._name, trial, asked),
            **query,
        )


def _scored_periods(series: Json) -> list[Any]:
    return [period["name"] for period in series["periods"] if period["n_observed"]]
