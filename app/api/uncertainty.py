"""The routes that say how sure a session's answer is. None of them changes anything."""

from fastapi import APIRouter, Request, Response

from app.api.archive import CsvStream
from app.api.context import service_of
from app.api.downloads import attachment, download, json_pieces
from app.api.openapi import refusals
from app.api.replies import JsonReply
from app.api.sessions import SessionName
from app.service.export import Export
from app.service.uncertainty import band, importance, posterior
from app.store.database import Database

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


@router.get("/sessions/{name}/posterior", response_model=posterior.Posterior, responses=refusals(409))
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


@router.get(
    "/sessions/{name}/members.csv", response_class=CsvStream, status_code=200, responses=refusals(409)
)
async def export_members(request: Request, name: SessionName) -> Response:
    """The trials that together stand for a posterior, with the columns of `trials.csv`."""
    service = service_of(request)

    def reply(database: Database) -> Response:
        members = sorted(posterior.posterior(database, service.cache, name)["members"])
        export = Export.begin(database, name)
        lines = [export.header(), export.lines(database, members)]
        return download(lines, CsvStream.media_type, attachment(f"{name}-members.csv"))

    return await service.compute(reply)
