"""The shapes of replies, and the functions that fill them from records."""

from typing import Annotated, Any, Literal, NotRequired

from fastapi import Response
from pydantic import Field
from pydantic_core import to_json
from typing_extensions import TypedDict

from app.service.export import run_seconds, timestamp
from app.service.steps import ticket_of
from app.service.suggestions import SuggestStatus
from app.store.records import (
    PauseReason,
    SessionRecord,
    SessionStatus,
    SessionSummary,
    TrialRecord,
    TrialState,
)
from optim_core.parameters import LinearConstraint, Parameter

Time = Annotated[str, Field(json_schema_extra={"format": "date-time"})]
Parameters = dict[str, float | str | bool]


class JsonReply(Response):
    """Always valid JSON, with floats that read back exactly. FastAPI does not validate it again."""

    media_type = "application/json"

    def render(self, content: Any) -> bytes:
        return content if isinstance(content, bytes) else to_json(content, inf_nan_mode="null")


class Trial(TypedDict):
    id: int
    state: Annotated[TrialState, Field(description="`queued` waits for a worker; `pending` is with one.")]
    parameters: Annotated[Parameters, Field(description="As really run, if the worker reported that.")]
    suggested_parameters: Annotated[Parameters | None, Field(description="Only where they differ.")]
    value: float | None
    feasible: Annotated[bool | None, Field(description="Null unless completed.")]
    origin: str
    error: str | None
    metrics: dict[str, float | None]
    constraints: dict[str, float | None]
    n_residuals: int
    worker: str | None
    attempt: int
    created_at: Time | None
    started_at: Time | None
    finished_at: Time | None
    run_seconds: float | None
    lease_expires_at: Time | None
    estimated_value: NotRequired[
        Annotated[float | None, Field(description="On a noisy session's best: the estimated mean there.")]
    ]


class TrialDetail(Trial):
    residuals: list[float | None] | None


class TrialList(TypedDict):
    trials: list[Trial]
    next: Annotated[int | None, Field(description="Pass it as `after` for the next page.")]


class Counts(TypedDict):
    completed: int
    failed: int
    pending: int
    queued: int
    imported: Annotated[int, Field(description="These are among the completed and the failed.")]


class Progress(TypedDict):
    name: str
    status: SessionStatus
    stop_reason: Annotated[
        str | None, Field(description="Once finished: `budget`, `exhausted`, `converged`...")
    ]
    pause_reason: PauseReason | None
    last_error: str | None
    consecutive_failures: int
    max_consecutive_failures: int | None
    budget: int
    budget_used: int
    counts: Counts
    best: Annotated[Trial | None, Field(description="The best feasible trial, if there is one.")]
    mean_run_seconds: float | None
    created_at: Time | None
    updated_at: Time | None
    diagnostics: NotRequired[
        Annotated[
            dict[str, Any], Field(description="The algorithm's, at its last proposal. Not in listings.")
        ]
    ]


class Session(Progress):
    direction: Literal["minimize", "maximize"]
    algorithm: Annotated[dict[str, Any], Field(description="Its name and all of its options.")]
    seed: int
    noisy: bool
    parameters: list[Parameter]
    linear_constraints: list[LinearConstraint]


class SessionList(TypedDict):
    sessions: list[Session]


class SuggestedTrial(TypedDict):
    id: int
    parameters: Parameters
    origin: str
    ticket: Annotated[
        str, Field(description="May be sent back with the trial's id, as proof of which it is.")
    ]
    attempt: int
    lease_seconds: float | None
    lease_expires_at: Time | None


class Suggestion(TypedDict):
    status: SuggestStatus
    retry_after: Annotated[int, Field(description="Seconds to let pass before asking again.")]
    trials: list[SuggestedTrial]


class Observed(TypedDict):
    trial: Trial
    best: Trial | None
    status: SessionStatus


class Beat(TypedDict):
    wanted: Annotated[bool, Field(description="False once the trial has a result: stop the run.")]
    lease_expires_at: Time | None
    status: SessionStatus


class Released(TypedDict):
    trial: Trial
    status: SessionStatus


def lease_expiry(trial: TrialRecord, downtime: float) -> str | None:
    return None if trial.lease_deadline is None else timestamp(trial.lease_deadline + downtime)


def show_trial(trial: TrialRecord, downtime: float = 0.0) -> Trial:
    return {
        "id": trial.id,
        "state": trial.state,
        "parameters": trial.parameters_as_run or trial.parameters,
        "suggested_parameters": trial.parameters if trial.parameters_as_run else None,
        "value": trial.value,
        "feasible": trial.feasible,
        "origin": trial.origin,
        "error": trial.error,
        "metrics": trial.metrics or {},
        "constraints": trial.constraints or {},
        "n_residuals": trial.n_residuals,
        "worker": trial.worker,
        "attempt": trial.attempt,
        "created_at": timestamp(trial.created_at),
        "started_at": timestamp(trial.started_at),
        "finished_at": timestamp(trial.finished_at),
        "run_seconds": run_seconds(trial),
        "lease_expires_at": lease_expiry(trial, downtime),
    }


def show_suggested(session: SessionRecord, trial: TrialRecord, downtime: float) -> SuggestedTrial:
    return {
        "id": trial.id,
        "parameters": trial.parameters,
        "origin": trial.origin,
        "ticket": ticket_of(session, trial),
        "attempt": trial.attempt,
        "lease_seconds": trial.lease_seconds,
        "lease_expires_at": lease_expiry(trial, downtime),
    }


def show_best(session: SessionRecord, best: TrialRecord | None) -> Trial | None:
    if best is None:
        return None
    shown = show_trial(best)
    if session.noisy:
        shown["estimated_value"] = session.best_value
    return shown


def session_json(summary: SessionSummary, diagnostics: dict[str, Any] | None = None) -> bytes:
    session = summary.session
    shown: Progress = {
        "name": session.name,
        "status": session.status,
        "stop_reason": session.stop_reason,
        "pause_reason": session.pause_reason,
        "last_error": session.last_error,
        "consecutive_failures": session.consecutive_failures,
        "max_consecutive_failures": session.max_consecutive_failures,
        "budget": session.budget,
        "budget_used": session.budget_used,
        "counts": {
            "completed": session.n_completed,
            "failed": session.n_failed,
            "pending": session.n_pending,
            "queued": session.n_queued,
            "imported": session.n_imported,
        },
        "best": show_best(session, summary.best),
        "mean_run_seconds": session.total_run_seconds / session.n_timed if session.n_timed else None,
        "created_at": timestamp(session.created_at),
        "updated_at": timestamp(session.updated_at),
    }
    if diagnostics is not None:
        shown["diagnostics"] = diagnostics
    # Reading each definition only to write it again would take most of a listing's time.
    return to_json(shown, inf_nan_mode="null")[:-1] + b"," + summary.definition_json[1:].encode()
