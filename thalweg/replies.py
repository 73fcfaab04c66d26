"""The server's replies as typed objects. Fields that a newer server adds are found under `json`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import Any, Literal, TypeVar

TrialState = Literal["queued", "pending", "completed", "failed"]
SessionStatus = Literal["running", "paused", "finished"]
_Reply = TypeVar("_Reply")


@dataclass(frozen=True, kw_only=True)
class Trial:
    """One model run. Values have the user's sign."""

    id: int
    parameters: dict[str, Any]
    state: TrialState = "pending"
    value: float | None = None
    # On a noisy session's best: the estimated mean at its point.
    estimated_value: float | None = None
    feasible: bool | None = None
    error: str | None = None
    metrics: dict[str, float | None] = field(default_factory=dict)
    constraints: dict[str, float | None] = field(default_factory=dict)
    # Only from `Client.trial`.
    residuals: list[float | None] | None = field(default=None, repr=False)
    # Only from `Client.suggest`. It goes back with each call about the trial.
    ticket: str | None = field(default=None, repr=False)
    origin: str = ""
    worker: str | None = None
    attempt: int = 0
    started_at: datetime | None = None
    finished_at: datetime | None = None
    run_seconds: float | None = None
    lease_expires_at: datetime | None = None
    # If so, `Client.series` gives them.
    has_series: bool = False
    # The version of the model that ran it, if its worker said.
    model: str | None = None
    json: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)


@dataclass(frozen=True, kw_only=True)
class Counts:
    """Imported results are also among the completed and the failed."""

    completed: int
    failed: int
    pending: int
    queued: int
    imported: int


@dataclass(frozen=True, kw_only=True)
class Session:
    """One optimization. `best` is feasible, or None; with several objectives it is the front's compromise."""

    name: str
    status: SessionStatus
    stop_reason: str | None
    pause_reason: str | None
    last_error: str | None
    budget: int
    counts: Counts
    best: Trial | None
    direction: Literal["minimize", "maximize"]
    algorithm: dict[str, Any]
    seed: int
    noisy: bool
    parameters: list[dict[str, Any]] = field(repr=False)
    linear_constraints: list[dict[str, Any]] = field(repr=False)
    max_consecutive_failures: int | None
    created_at: datetime
    diagnostics: dict[str, Any] = field(default_factory=dict, repr=False)
    # Each metric's direction, if there are several objectives.
    objectives: dict[str, str] = field(default_factory=dict)
    earlier_budgets: list[int] = field(default_factory=list, repr=False)
    # As they were posted.
    scoring: dict[str, str] = field(default_factory=dict, repr=False)
    fixed: dict[str, Any] = field(default_factory=dict, repr=False)
    limits: dict[str, dict[str, float]] = field(default_factory=dict, repr=False)
    model: dict[str, str] = field(default_factory=dict, repr=False)
    continues: str | None = None
    # Of the earlier session's runs: the number `kept`, and under `left_out` a number for each reason.
    continued: dict[str, Any] | None = field(default=None, repr=False)
    # Once a result has had series: their `names`, `megabytes`, `max_megabytes` and the number `dropped`.
    series: dict[str, Any] | None = field(default=None, repr=False)
    json: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)


@dataclass(frozen=True, kw_only=True)
class Suggestion:
    status: Literal["ok", "wait", "paused", "finished"]
    trials: list[Trial]
    retry_after: float


@dataclass(frozen=True, kw_only=True)
class Observation:
    trial: Trial
    best: Trial | None
    status: SessionStatus
    # What was set aside, or why the result is not feasible.
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class ImportSummary:
    """`errors` pairs each of the first skipped rows with what is wrong with it."""

    imported: int
    queued: int
    duplicates: int
    skipped: int
    errors: list[tuple[str, str]]
    # What was filled in or set aside.
    notes: list[str] = field(default_factory=list)


def read_trial(reply: Mapping[str, Any]) -> Trial:
    return _build(Trial, reply)


def read_session(reply: Mapping[str, Any]) -> Session:
    return _build(Session, reply, counts=_build(Counts, reply["counts"]), best=_best(reply))


def read_suggestion(reply: Mapping[str, Any], worker: str | None) -> Suggestion:
    return _build(Suggestion, reply, trials=[_build(Trial, each, worker=worker) for each in reply["trials"]])


def read_observation(reply: Mapping[str, Any]) -> Observation:
    return _build(Observation, reply, trial=read_trial(reply["trial"]), best=_best(reply))


def read_import_summary(reply: Mapping[str, Any]) -> ImportSummary:
    return _build(ImportSummary, reply, errors=read_faults(reply))


def read_faults(reply: Mapping[str, Any]) -> list[tuple[str, str]]:
    return [(fault["field"], fault["message"]) for fault in reply.get("errors", ())]


def _best(reply: Mapping[str, Any]) -> Trial | None:
    return reply["best"] and read_trial(reply["best"])


def _build(kind: type[_Reply], reply: Mapping[str, Any], **nested: object) -> _Reply:
    given = {**reply, **nested, "json": reply}
    known = {each.name: given[each.name] for each in fields(kind) if each.name in given}  # type: ignore[arg-type]
    times = {
        name: datetime.fromisoformat(text) for name, text in known.items() if name.endswith("_at") and text
    }
    return kind(**(known | times))
