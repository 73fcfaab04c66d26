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
    chosen_as: NotRequired[
        Annotated[Literal["compromise"], Field(description="On the best of several objectives.")]
    ]
    has_series: NotRequired[Annotated[bool, Field(description="Only if it has.")]]
    model: NotRequired[Annotated[str, Field(description="The version of the model, if it was reported.")]]


class Series(TypedDict):
    """It has any other key that was reported too, such as `periods`."""

    values: list[float | None]
    times: NotRequired[list[str | float]]
    observed: NotRequired[list[float | None]]
    unit: NotRequired[str]


class Front(TypedDict):
    trials: list[Trial]


class JsonExport(TypedDict):
    """Its trials also have their `residuals` and `series`."""

    scoring: NotRequired[dict[str, str]]
    limits: NotRequired[dict[str, dict[str, float]]]
    fixed: NotRequired[Parameters]
    trials: list[Trial]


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


class SeriesKept(TypedDict):
    names: list[str]
    has_observations: bool
    megabytes: float
    max_megabytes: int
    dropped: Annotated[int, Field(description="Trials whose series made room for better ones'.")]


class Continued(TypedDict):
    kept: int
    left_out: Annotated[dict[str, int], Field(description="Numbers of runs, by the reason.")]


class SessionProgress(TypedDict):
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
    earlier_budgets: NotRequired[Annotated[list[int], Field(description="Only if it was ever changed.")]]
    series: NotRequired[Annotated[SeriesKept, Field(description="Only once a result has had series.")]]
    diagnostics: NotRequired[
        Annotated[
            dict[str, Any], Field(description="The algorithm's, at its last proposal. Not in listings.")
        ]
    ]


class Session(SessionProgress):
    direction: Literal["minimize", "maximize"]
    algorithm: Annotated[dict[str, Any], Field(description="Its name and all of its options.")]
    seed: int
    noisy: bool
    parameters: list[Parameter]
    linear_constraints: list[LinearConstraint]
    objectives: NotRequired[dict[str, Literal["minimize", "maximize"]]]
    scoring: NotRequired[dict[str, str]]
    fixed: NotRequired[Parameters]
    limits: NotRequired[dict[str, dict[str, float]]]
    model: NotRequired[dict[str, str]]
    continues: NotRequired[str]
    continued: NotRequired[Annotated[Continued, Field(description="What became of that session's runs.")]]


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
    notes: NotRequired[
        Annotated[list[str], Field(description="What was set aside, or why the result is not feasible.")]
    ]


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
    shown: Trial = {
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
    if trial.has_series:
        shown["has_series"] = True
    if trial.model:
        shown["model"] = trial.model
    return shown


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
    if session.objectives:
        shown["chosen_as"] = "compromise"
    elif session.noisy:
        shown["estimated_value"] = session.best_value
    return shown


def session_json(summary: SessionSummary, diagnostics: dict[str, Any] | None = None) -> bytes:
    session = summary.session
    shown: SessionProgress = {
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
    if session.earlier_budgets:
        shown["earlier_budgets"] = session.earlier_budgets
    if session.series_names:
        shown["series"] = {
            "names": session.series_names,
            "has_observations": session.has_observations,
            "megabytes": round(session.series_bytes / 1e6, 3),
            "max_megabytes": session.max_series_megabytes,
            "dropped": session.n_series_dropped,
        }
    if diagnostics is not None:
        shown["diagnostics"] = diagnostics
    # Reading each definition only to write it again would take most of a listing's time.
    objects = [
        to_json(shown, inf_nan_mode="null"),
        summary.definition_json.encode(),
        summary.terms_json.encode(),
    ]
    return b"{%s}" % b",".join(filter(None, (each[1:-1] for each in objects)))
