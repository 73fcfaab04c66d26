"""The routes that workers use."""

from typing import Annotated, Any

from fastapi import APIRouter, Request, Response
from pydantic import Field

from app.api import replies
from app.api.access import caller_of
from app.api.bodies import parse_json, read_bytes, read_model
from app.api.context import service_of
from app.api.openapi import json_body, refusals
from app.api.replies import JsonReply, lease_expiry, show_best, show_suggested, show_trial
from app.service import limits
from app.service.errors import Fault, Invalid
from app.service.reports import Report
from app.service.steps import Claim
from app.service.suggestions import Order
from app.service.validation import StrictModel, WholeNumber, validate

router = APIRouter(tags=["Work"])

Name = Annotated[str, Field(min_length=1, max_length=limits.MAX_NAME_LENGTH)]
LeaseSeconds = Annotated[float, Field(gt=0, le=limits.MAX_LEASE_SECONDS)]

_RETRY_SECONDS = {"ok": 0, "wait": 2, "paused": 5, "finished": 0}
_MAX_RESULT_ITEMS = limits.MAX_RESIDUALS + 50_000
_CLIENT_HUNG_UP = 499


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
    """Give `value` or `error`."""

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
        },
    ),
)
async def observe(request: Request) -> Response:
    """Report a result. The reply comes once it is durable. The same result again is fine; another is 409."""
    data = await read_bytes(request, limits.MAX_RESULT_BYTES, _MAX_RESULT_ITEMS)
    # A result is worth more than the encoding of its error text.
    body = validate(ObserveRequest, parse_json(data, replace_stray_bytes=True))
    caller_of(request).require_session(body.session)
    if "value" not in body.model_fields_set and body.error is None:
        raise Invalid(Fault("value", "is required; give it, or `error` if the run failed"))
    seen = await service_of(request).observe(body.claim(), body, body.parameters)
    reply: replies.Observed = {
        "trial": show_trial(seen.trial),
        "best": show_best(seen.session, seen.best),
        "status": seen.session.status,
    }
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
