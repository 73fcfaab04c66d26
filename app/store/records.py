"""Rows as typed objects."""

from dataclasses import dataclass, field
from typing import Any, Literal

TrialState = Literal["queued", "pending", "completed", "failed"]
SessionStatus = Literal["running", "paused", "finished"]
PauseReason = Literal["user", "failures"]
Role = Literal["admin", "worker", "reader"]
Point = dict[str, Any]

DEFAULT_SERIES_MEGABYTES = 1_000


@dataclass(slots=True)
class SessionRecord:
    """A session's settings and running totals, which make a listing or a reply one row's work."""

    id: int
    name: str
    created_at: float
    direction: str
    noisy: bool
    budget: int
    earlier_budgets: list[int] = field(default_factory=list)
    max_consecutive_failures: int | None = None
    pause_reason: PauseReason | None = None
    # Why the algorithm will propose nothing more, the budget aside.
    search_ended: str | None = None
    # Imported results are also counted among the completed and the failed.
    n_imported: int = 0
    n_queued: int = 0
    n_pending: int = 0
    n_completed: int = 0
    n_failed: int = 0
    consecutive_failures: int = 0
    last_error: str | None = None
    n_timed: int = 0
    total_run_seconds: float = 0.0
    longest_run_seconds: float | None = None
    best_id: int | None = None
    # In a noisy session, the estimated mean at the best trial's point.
    best_value: float | None = None
    metric_names: list[str] = field(default_factory=list)
    # Those declared, and those of any result. A result that lacks one is not feasible.
    constraint_names: list[str] = field(default_factory=list)
    state_version: int = 0
    # The number of results at which the algorithm had nothing to offer; asking again is pointless.
    stalled_at_result: int | None = None
    # The number of results that a noisy session's best takes into account.
    recommended_at_result: int = 0
    # Rises with every change; long polls watch it.
    revision: int = 0
    updated_at: float = 0.0
    # Each metric's direction; empty if the session optimizes the value.
    objectives: dict[str, str] = field(default_factory=dict)
    series_names: list[str] = field(default_factory=list)
    has_observations: bool = False
    series_bytes: int = 0
    max_series_megabytes: int = DEFAULT_SERIES_MEGABYTES
    n_series_dropped: int = 0

    @property
    def n_results(self) -> int:
        return self.n_completed + self.n_failed

    @property
    def n_trials(self) -> int:
        return self.n_results + self.n_queued + self.n_pending

    @property
    def budget_used(self) -> int:
        return self.n_trials - self.n_imported

    @property
    def stop_reason(self) -> str | None:
        """Why the session is finished, if it is."""
        if self.n_queued or self.n_pending:
            return None
        return "budget" if self.budget_used >= self.budget else self.search_ended

    @property
    def status(self) -> SessionStatus:
        if self.stop_reason:
            return "finished"
        return "paused" if self.pause_reason else "running"

    @property
    def may_propose(self) -> bool:
        """Whether it is worth asking the algorithm for a new trial."""
        is_stalled = self.stalled_at_result == self.n_results
        return self.budget_used < self.budget and not self.search_ended and not is_stalled

    @property
    def best_is_stale(self) -> bool:
        return self.noisy and not self.objectives and self.recommended_at_result < self.n_results


@dataclass(slots=True)
class TrialRecord:
    session_id: int
    id: int
    state: TrialState
    origin: str
    # A hash of the parameters, by which an import recognises points that the archive has.
    point_key: int
    created_at: float
    # As first suggested.
    parameters: Point
    attempt: int = 0
    worker: str | None = None
    started_at: float | None = None
    lease_seconds: float | None = None
    # In service time (see app.store.clock); set only while pending.
    lease_deadline: float | None = None
    finished_at: float | None = None
    # 1, 2, 3... in the order in which the session's results were stored.
    result_order: int | None = None
    # A hash of the reported result, which tells a retry from a contradiction. None: nothing was reported.
    result_key: int | None = None
    # Its last lease ran out. The algorithm was told of a failure, even if a result came later.
    written_off: bool = False
    value: float | None = None
    feasible: bool | None = None
    # Stored, or else to be derived from its series.
    n_residuals: int = 0
    error: str | None = None
    constraints: dict[str, float | None] | None = None
    metrics: dict[str, float | None] | None = None
    parameters_as_run: Point | None = None
    has_series: bool = False
    # The version of the model that ran it, as its worker gave it.
    model: str | None = None


@dataclass(slots=True, frozen=True)
class Moment:
    """One reading of the database's clock."""

    now: float
    service_time: float
    # Add it to a lease's deadline to get a time of day.
    downtime: float


@dataclass(slots=True)
class SessionSummary:
    session: SessionRecord
    # As stored: a listing passes it on unread.
    definition_json: str
    terms_json: str
    best: TrialRecord | None


@dataclass(slots=True, frozen=True)
class TokenRecord:
    name: str
    role: Role
    session: str | None
    created_at: float
    revoked_at: float | None
