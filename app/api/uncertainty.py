"""The routes that say how sure a session's answer is. None of them changes anything."""

from fastapi import APIRouter, Request, Response

from app.api.context import service_of
from app.api.downloads import download, json_pieces
from app.api.replies import JsonReply
from app.api.sessions import SessionName
from app.service.uncertainty import band, importance, posterior

router = APIRouter(tags=["Uncertainty"])


@router.get("/sessions/{name}/band", response_model=dict[str, band.GaugeBand])
async def get_band(request: Request, name: SessionName) -> Response:
    """By series, the band that 95% of observations should fall inside, and the share that do.

    It is fitted to the calibration period: around the best trial, or around a posterior's members.
    """
    service = service_of(request)
    return await service.compute(
        lambda database: download(json_pieces(band.bands(database, service.cache, name)))
    )


@router.get("/sessions/{name}/posterior", response_model=posterior.Posterior)
async def get_posterior(request: Request, name: SessionName) -> Response:
    """Samples and intervals of the parameters, and whether they have settled. For `posterior` sessions.

    It takes seconds. Until the session finishes, it may be up to ten results behind.
    """
    service = service_of(request)
    return await service.compute(
        lambda database: JsonReply(posterior.posterior(database, service.cache, name))
    )


@router.get("/sessions/{name}/importance", response_model=importance.Importance)
async def get_importance(request: Request, name: SessionName) -> Response:
    """How sharply the value worsens around the best trial, and Sobol's indices over the whole space.

    Each is withheld unless the runs can bear it. A fit takes seconds, and is kept until there are a tenth
    more results or the session finishes.
    """
    service = service_of(request)
    return await service.compute(
        lambda database: JsonReply(importance.importance(database, service.cache, name))
    )
