"""The routes that show how well a trial's series fit what was observed."""

from typing import Annotated, Literal

from fastapi import APIRouter, Path, Query, Request, Response
from pydantic import Field

from app.api.context import service_of
from app.api.sessions import SessionName
from app.api.views import MAX_POINTS, ViewQuery, answer
from app.service.limits import MAX_NAME_LENGTH, MAX_TRIAL_ID
from app.service.views import fit, hydrograph

router = APIRouter(tags=["Views"])

TrialId = Annotated[int, Path(ge=1, le=MAX_TRIAL_ID)]


class _SeriesQuery(ViewQuery):
    series: str | None = Field(None, max_length=MAX_NAME_LENGTH, description="By default the first.")
    against: int | None = Field(None, ge=1, le=MAX_TRIAL_ID, description="Another trial, to draw beside it.")


class HydrographQuery(_SeriesQuery):
    points: int = Field(6000, ge=100, le=MAX_POINTS, description="About so many steps at most.")
    first: int = Field(1, ge=1, le=MAX_TRIAL_ID, description="Take those from this step on.")
    last: int | None = Field(None, ge=1, le=MAX_TRIAL_ID, description="And up to this step.")


class ComparisonQuery(_SeriesQuery):
    period: Literal["calibration", "validation"] | None = Field(None, description="By default both.")


@router.get("/sessions/{name}/trials/{trial_id}/fit", response_model=fit.Fit)
async def get_fit(request: Request, name: SessionName, trial_id: TrialId) -> Response:
    """The trial's series, with their periods and their scores in each."""
    return await answer(request, fit.summary, name, trial_id)


@router.get("/sessions/{name}/trials/{trial_id}/hydrograph", response_model=hydrograph.Hydrograph)
async def get_hydrograph(
    request: Request, name: SessionName, trial_id: TrialId, query: Annotated[HydrographQuery, Query()]
) -> Response:
    """One series, thinned so that every peak and trough stays. For the best trial, with its 95% band."""
    window = slice(query.first - 1, query.last)
    is_slow = await service_of(request).read(hydrograph.is_slow, name)
    return await answer(
        request,
        hydrograph.hydrograph,
        name,
        trial_id,
        query.series,
        query.against,
        window,
        query.points,
        is_slow=is_slow,
    )


@router.get("/sessions/{name}/trials/{trial_id}/comparison", response_model=fit.Comparison)
async def get_comparison(
    request: Request, name: SessionName, trial_id: TrialId, query: Annotated[ComparisonQuery, Query()]
) -> Response:
    """One series' duration curve, means by month, and simulated against observed values."""
    return await answer(request, fit.comparison, name, trial_id, query.series, query.period, query.against)
