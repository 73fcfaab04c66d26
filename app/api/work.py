"""The routes that workers use."""

from contextlib import AsyncExitStack
from dataclasses import dataclass
from typing import IO, Annotated, Any

from fastapi import APIRouter, Request, Response
from pydantic import Field

from app.api import replies
from app.api.access import caller_of
from app.api.bodies import is_small, parse_json, read_bytes, read_model, spooled
from app.api.context import service_of
from app.api.json_reader import JsonReader
from app.api.openapi import json_body, refusals
from app.api.replies import JsonReply, lease_expiry, show_best, show_suggested, show_trial
from app.service import limits
from app.service.errors import TooLarge
from app.service.reports import Name, Report, Sifted
from app.service.steps import Claim
from app.service.suggestions import Order
from app.service.validation import StrictModel, WholeNumber, validate
from app.store.database import Database

router = APIRouter(tags=["Work"])

LeaseSeconds = Annotated[float, Field(gt=0, le=limits.MAX_LEASE_SECONDS)]

_RETRY_SECONDS = {"ok": 0, "wait": 2, "paused": 5, "finished": 0}
_MOST_ITEMS = limits.MAX_RESIDUALS + 50_000
# Each value of a series may have a time, an observation, a weight and so on.
_MOST_ITEMS_WITH_SERIES = 10 * _MOST_ITEMS
_MOST_NOTES = 20
# A batch of such results keeps the disk busy for longer than a heartbeat should wait.
_LONG_WRITE_BYTES = limits.MEBIBYTE // 2
_CLIENT_HUNG_UP = 499
# Read by hand, since FastAPI's own reading would slow every observe.
_LARGE = {
    "name": "large",
    "in": "query",
    "schema": {"type": "string"},
    "description": "`true` allows 128 MiB.",
}


class SuggestRequest(StrictModel):
    session: Name
    worker: Name | None = Field(None, description="Shown with the trial.")
    count: WholeNumber = Field(1, ge=1, le=limits.MAX_COUNT, description="The most trials to hand out.")
    request_id: Name | None = Field(None, description="Make it unique: a repeat gets the same trials.")
    wait: float = Field(0, ge=0, le=limits.MAX_WAIT_SECONDS, description="Seconds to wait for a trial.")
    lease_seconds: LeaseSeconds | None = Field(
        None, description="By default a day until a run has been timed, then ten times the longest."
    )


class TrialRequest(StrictModel):
    session: Name
    trial: WholeNumber = Field(ge=0, le=limits.MAX_TRIAL_ID)
    worker: Name | None = Field(
        None, description="Tells this worker from one that was given the trial since."
    )
    ticket: Name | None = Field(
        None, description="As suggested. With it, no result can land on another point."
    )

    def claim(self) -> Claim:
        return Claim(self.session, self.trial, self.ticket, self.worker)


class ObserveRequest(Report, TrialRequest):
    """Give `value` or `error`; with several objectives, `metrics` or `error`."""

    parameters: dict[str, Any] | None = Field(None, description="Those that were rounded, as really run.")


class HeartbeatRequest(TrialRequest):
    lease_seconds: LeaseSeconds | None = Field(None, description="By default, as long as before.")


@router.post(
    "/suggest",
    response_model=replies.Suggestion,
    responses=refusals(404),
    openapi_extra=json_body(
        SuggestRequest,
        {
            "One trial": {"session": "fulda"},
            "Safe to retry": {
                "session": "fulda",
                "worker": "node7",
                "request_id": "node7-1",
                "lease_seconds": 120,
            },
        },
    ),
)
async def suggest(request: Request) -> Response:
    """Get points to run. On `wait` or `paused`, ask again after `retry_after`; on `finished`, stop."""
    body = await read_model(request, SuggestRequest)
    caller_of(request).require_session(body.session)
    service = service_of(request)
    order = Order(body.count, body.worker, body.request_id, body.lease_seconds)
    offer = await service.suggest(body.session, order, body.wait, request.is_disconnected)
    if offer is None:
        return Response(status_code=_CLIENT_HUNG_UP)
    has_waited = (
        offer.status == "wait" and body.wait >= _RETRY_SECONDS["wait"] and not service.waiting.is_closed
    )
    reply: replies.Suggestion = {
        "status": offer.status,
        "retry_after": 0 if has_waited else _RETRY_SECONDS[offer.status],
        "trials": [show_suggested(offer.session, trial, offer.downtime) for trial in offer.trials],
    }
    return JsonReply(reply)


@dataclass(frozen=True, slots=True)
class _Result:
    """A body of /observe once its long lists are packed."""

    claim: Claim
    report: Sifted
    parameters: dict[str, Any] | None

    @classmethod
    def of(cls, content: object) -> "_Result":
        body = validate(ObserveRequest, content)
        return cls(body.claim(), body.sifted(), body.parameters)


def _read_long_result(_: Database, body: IO[bytes]) -> _Result:
    return _Result.of(JsonReader(body, replace_stray_bytes=True).document())


class _ItemCounter:
    """Refuses a body that has far too many items, by their commas, before all of it has come."""

    def __init__(self) -> None:
        self._n_items, self._most, self._tail = 0, _MOST_ITEMS, b""

    def __call__(self, chunk: bytes) -> None:
        if self._most == _MOST_ITEMS and b"series" in self._tail + chunk.replace(b"\0", b""):
            self._most = _MOST_ITEMS_WITH_SERIES
        self._n_items, self._tail = self._n_items + chunk.count(b","), chunk[-5:]
        if self._n_items > self._most:
            raise TooLarge(f"The body has more than {self._most:,} items. Thin its residuals or series.")


@router.post(
    "/observe",
    response_model=replies.Observed,
    responses=refusals(404, 409),
    openapi_extra=json_body(
        ObserveRequest,
        {
            "A value": {"session": "fulda", "trial": 1, "value": 0.81},
            "A failure": {"session": "fulda", "trial": 2, "error": "solver diverged"},
            "With details": {
                "session": "fulda",
                "trial": 3,
                "value": 0.74,
                "metrics": {"kge": 0.79},
                "constraints": {"bias": -0.02},
                "residuals": [0.4, -1.1, 0.2],
                "parameters": {"k": 41.2},
            },
            "With a series": {
                "session": "fulda",
                "trial": 4,
                "value": 0.74,
                "series": {
                    "outlet": {
                        "times": ["1990-10-01", "1990-10-02", "1990-10-03"],
                        "values": [1.2, 2.9, 2.1],
                        "observed": [1.1, None, 2.4],
                        "unit": "m3/s",
                    }
                },
            },
        },
    )
    | {"parameters": [_LARGE]},
)
async def observe(request: Request) -> Response:
    """Report a result. The reply comes once it is durable. The same result again is fine; another is 409."""
    service = service_of(request)
    async with AsyncExitStack() as in_flight:
        # A result is worth more than the encoding of its error text.
        if is_small(request):
            body = await read_bytes(request, limits.MAX_BODY_BYTES)
            result = _Result.of(parse_json(body, replace_stray_bytes=True))
        else:
            is_large = request.query_params.get("large") == "true"
            limit = limits.MAX_LARGE_RESULT_BYTES if is_large else limits.MAX_RESULT_BYTES
            upload = spooled(request, request.app.state.results, limit, _ItemCounter())
            result = await service.unpack(_read_long_result, await in_flight.enter_async_context(upload))
        caller_of(request).require_session(result.claim.session)
        async with service.long_write(is_long=result.report.n_bytes > _LONG_WRITE_BYTES):
            seen = await service.observe(result.claim, result.report, result.parameters)
    reply: replies.Observed = {
        "trial": show_trial(seen.trial),
        "best": show_best(seen.session, seen.best),
        "status": seen.session.status,
    }
    if seen.notes:
        reply["notes"] = seen.notes[:_MOST_NOTES]
    return JsonReply(reply)


@router.post(
    "/heartbeat",
    response_model=replies.Beat,
    responses=refusals(404, 409),
    openapi_extra=json_body(HeartbeatRequest, {"Still running": {"session": "fulda", "trial": 1}}),
)
async def heartbeat(request: Request) -> Response:
    """Extend a trial's lease, and learn whether its result is still wanted."""
    body = await read_model(request, HeartbeatRequest)
    caller_of(request).require_session(body.session)
    lease = await service_of(request).heartbeat(body.claim(), body.lease_seconds)
    reply: replies.Beat = {
        "wanted": lease.trial.result_key is None,
        "lease_expires_at": lease_expiry(lease.trial, lease.downtime),
        "status": lease.session.status,
    }
    return JsonReply(reply)


@router.post(
    "/release",
    response_model=replies.Released,
    responses=refusals(404, 409),
    openapi_extra=json_body(TrialRequest, {"Shutting down": {"session": "fulda", "trial": 1}}),
)
async def release(request: Request) -> Response:
    """Hand a trial back, at no cost to its attempts. It is the next to go out."""
    body = await read_model(request, TrialRequest)
    caller_of(request).require_session(body.session)
    lease = await service_of(request).release(body.claim())
    reply: replies.Released = {
        "trial": show_trial(lease.trial, lease.downtime),
        "status": lease.session.status,
    }
    return JsonReply(reply)
