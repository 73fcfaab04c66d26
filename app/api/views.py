"""The routes that summarise a session for charts and tables. None of them changes anything."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field
from typing_extensions import TypedDict

from app.api.context import service_of
from app.api.replies import JsonReply, Trial, show_trial
from app.api.sessions import SessionName
from app.service.limits import MAX_NAME_LENGTH, MAX_TRIAL_ID
from app.service.views import archive, parameters, progress, trade_off, workers
from app.store.database import Database
from app.store.records import TrialState
from app.store.views import TrialFilter

router = APIRouter(tags=["Views"])

MAX_POINTS = 10_000
_MAX_SESSIONS = 50
_MAX_ROWS = 500


class ViewQuery(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class ConvergenceQuery(ViewQuery):
    session: list[str] = Field(max_length=_MAX_SESSIONS, description="Repeat it for each session.")
    points: int | None = Field(None, ge=2, le=MAX_POINTS, description="At most so many improvements each.")


class _ObjectiveQuery(ViewQuery):
    objective: str | None = Field(
        None,
        max_length=MAX_NAME_LENGTH,
        description="Of several, the one to take for the value. By default the first.",
    )


class ProgressQuery(_ObjectiveQuery):
    points: int = Field(2000, ge=0, le=MAX_POINTS, description="How many runs, besides the improvements.")
    first: int = Field(1, ge=1, le=MAX_TRIAL_ID, description="Take those from this run on.")
    last: int | None = Field(None, ge=1, le=MAX_TRIAL_ID, description="And up to this run.")


class SampleQuery(_ObjectiveQuery):
    points: int = Field(1000, ge=1, le=MAX_POINTS, description="Capped at 150,000 parameter values.")


class NearBestQuery(_ObjectiveQuery):
    tolerance: float | None = Field(
        None,
        ge=0,
        description="How far from the best value a trial may be. By default 5% of the way from it to the "
        "median of the first runs, and enough to take in ten trials.",
    )


class TradeOffQuery(ViewQuery):
    points: int = Field(2000, ge=0, le=MAX_POINTS, description="How many trials, besides the front.")


class WorkersQuery(ViewQuery):
    runs: int = Field(1000, ge=0, le=MAX_POINTS, description="How many of the latest go into the timeline.")


class ArchiveQuery(ViewQuery):
    sort: str = Field(
        "id",
        max_length=2 * MAX_NAME_LENGTH,
        description=f"{', '.join(f'`{each}`' for each in archive.SORT_COLUMNS)}, `parameter:NAME`, "
        "`metric:NAME` or `constraint:NAME`. A leading `-` sorts downward.",
    )
    offset: int = Field(0, ge=0, le=MAX_TRIAL_ID)
    limit: int = Field(50, ge=1, le=_MAX_ROWS)
    state: TrialState | None = None
    feasible: bool | None = None
    origin: str | None = Field(None, max_length=MAX_NAME_LENGTH)
    search: str | None = Field(
        None, max_length=MAX_NAME_LENGTH, description="Part of a worker, origin or error."
    )


class ArchivePage(TypedDict):
    total: Annotated[int, Field(description="How many trials pass the filters.")]
    metric_names: list[str]
    constraint_names: list[str]
    trials: list[Trial]


def _reply(database: Database, view: Callable[..., object], *args: Any) -> Response:
    """Also renders the JSON, which is too much work for the event loop."""
    return JsonReply(view(database, *args))


async def answer(
    request: Request, view: Callable[..., object], *args: Any, is_slow: bool = False
) -> Response:
    """The reply of `view(database, cache, ...)`."""
    service = service_of(request)
    return await (service.compute if is_slow else service.read)(_reply, view, service.cache, *args)


@router.get("/convergence", response_model=progress.ConvergenceList)
async def get_convergence(request: Request, query: Annotated[ConvergenceQuery, Query()]) -> Response:
    """The best so far, active workers and time left of several sessions. Unknown names are left out."""
    return await answer(request, progress.convergence, query.session, query.points)


@router.get("/sessions/{name}/progress", response_model=progress.Course)
async def get_progress(
    request: Request, name: SessionName, query: Annotated[ProgressQuery, Query()]
) -> Response:
    """The results, evenly thinned. Every improvement on the best so far is there, whatever the query."""
    return await answer(
        request, progress.progress, name, query.points, query.first, query.last, query.objective
    )


@router.get("/sessions/{name}/outlook", response_model=progress.Outlook)
async def get_outlook(request: Request, name: SessionName) -> Response:
    """Whether more runs are likely to help, judged from how the best has moved."""
    return await answer(request, progress.outlook, name)


@router.get("/sessions/{name}/trade-off", response_model=trade_off.TradeOff)
async def get_trade_off(
    request: Request, name: SessionName, query: Annotated[TradeOffQuery, Query()]
) -> Response:
    """With several objectives: the whole front, a sample of the trials behind it, and how it has grown."""
    return await answer(request, trade_off.trade_off, name, query.points)


@router.get("/sessions/{name}/sample", response_model=parameters.Sample)
async def get_sample(request: Request, name: SessionName, query: Annotated[SampleQuery, Query()]) -> Response:
    """Completed trials with their parameters. If there are too many, the best make up a tenth of it."""
    return await answer(request, parameters.sample, name, query.points, query.objective)


@router.get("/sessions/{name}/near-best", response_model=parameters.NearBest)
async def get_near_best(
    request: Request, name: SessionName, query: Annotated[NearBestQuery, Query()]
) -> Response:
    """The range of each parameter among the feasible trials that are nearly as good as the best."""
    return await answer(request, parameters.near_best, name, query.tolerance, query.objective)


@router.get("/sessions/{name}/workers", response_model=workers.Cluster)
async def get_workers(
    request: Request, name: SessionName, query: Annotated[WorkersQuery, Query()]
) -> Response:
    """Workers, their latest runs and leases, run times and the kinds of failure."""
    return await answer(request, workers.cluster, name, query.runs)


def _archive_page(database: Database, name: str, query: ArchiveQuery) -> ArchivePage:
    wanted = TrialFilter(query.state, query.feasible, query.origin, query.search)
    page = archive.sorted_page(database, name, wanted, query.sort, query.offset, query.limit)
    return {
        "total": page.total,
        "metric_names": page.session.metric_names,
        "constraint_names": page.session.constraint_names,
        "trials": [show_trial(trial, page.downtime) for trial in page.trials],
    }


@router.get("/sessions/{name}/archive", response_model=ArchivePage)
async def get_archive(
    request: Request, name: SessionName, query: Annotated[ArchiveQuery, Query()]
) -> Response:
    """A page of trials, filtered and sorted. To read all of them, `/trials` is cheaper."""
    return await service_of(request).read(_reply, _archive_page, name, query)
