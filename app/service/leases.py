"""Lends trials to workers, and takes them back."""

from dataclasses import dataclass

from app.service.changes import Change, changing
from app.service.limits import MAX_LEASE_SECONDS
from app.service.reports import Outcome
from app.service.results import finish
from app.store import trials
from app.store.database import Database
from app.store.records import SessionRecord, TrialRecord

MAX_ATTEMPTS = 3
UNTIMED_LEASE_SECONDS = 86_400.0
LONGEST_RUNS_PER_LEASE = 10
SHORTEST_DEFAULT_LEASE_SECONDS = 600.0


@dataclass(slots=True)
class Lease:
    session: SessionRecord
    trial: TrialRecord
    downtime: float


def default_lease_seconds(session: SessionRecord) -> float:
    if session.longest_run_seconds is None:
        return UNTIMED_LEASE_SECONDS
    adapted = LONGEST_RUNS_PER_LEASE * session.longest_run_seconds
    return min(max(adapted, SHORTEST_DEFAULT_LEASE_SECONDS), MAX_LEASE_SECONDS)


def lend(change: Change, trial: TrialRecord, worker: str | None, seconds: float | None) -> None:
    """Start the next attempt at a queued trial. The caller stores the trial."""
    trial.attempt += 1
    trial.worker, trial.started_at = worker, change.moment.now
    trial.lease_seconds = seconds or default_lease_seconds(change.session)
    _renew(change, trial)


def _renew(change: Change, trial: TrialRecord) -> None:
    change.move(trial, "pending")
    trial.lease_deadline = change.moment.service_time + (trial.lease_seconds or UNTIMED_LEASE_SECONDS)


def keep_alive(change: Change, trial: TrialRecord) -> None:
    """Extend the lease, even one that ran out, as long as the trial waits for its next attempt."""
    ran_out = trial.state == "queued" and trial.started_at is not None
    if trial.state == "pending" or ran_out:
        _renew(change, trial)
        change.keep(trial)


def _is_held_by_another(trial: TrialRecord, worker: str | None) -> bool:
    return worker is not None and trial.worker not in (None, worker)


def heartbeat(change: Change, trial: TrialRecord, *, worker: str | None, seconds: float | None) -> Lease:
    if not _is_held_by_another(trial, worker):
        trial.lease_seconds = seconds or trial.lease_seconds
    keep_alive(change, trial)
    return Lease(change.session, trial, change.moment.downtime)


def release(change: Change, trial: TrialRecord, *, worker: str | None) -> Lease:
    is_out = trial.state in ("pending", "queued") and trial.started_at is not None
    if is_out and not _is_held_by_another(trial, worker):
        change.move(trial, "queued")
        trial.attempt -= 1
        trial.worker = trial.started_at = trial.lease_seconds = None
        change.keep(trial)
    return Lease(change.session, trial, change.moment.downtime)


def expire(database: Database, name: str) -> None:
    """Queue each trial whose lease has run out, or fail it after its last attempt."""
    with changing(database, name) as change:
        for trial in trials.expired(change.connection, change.session.id, change.moment.service_time):
            if trial.attempt < MAX_ATTEMPTS:
                change.move(trial, "queued")
                change.keep(trial)
            else:
                trial.written_off = True
                error = f"no result in {MAX_ATTEMPTS} attempts: each time the lease expired"
                finish(change, trial, Outcome(error=error))
