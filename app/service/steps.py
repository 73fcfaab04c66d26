"""What workers do to their trials: observe, heartbeat and release, several to a transaction."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from app.service.changes import Change, changing, require_session, require_trial
from app.service.errors import Refusal, StaleTicket
from app.service.leases import Lease
from app.service.reports import fingerprint
from app.store.database import Database
from app.store.records import SessionRecord, TrialRecord


@dataclass(frozen=True, slots=True)
class Claim:
    """A worker's word on which trial it means."""

    session: str
    trial: int
    ticket: str | None = None
    worker: str | None = None


# If the function refuses, it must do so before it changes anything.
Step = tuple[Claim, Callable[[Change, TrialRecord], Any]]


def ticket_of(session: SessionRecord, trial: TrialRecord) -> str:
    """Tells a trial from another that got its id after a restore, or in a new session of the same name."""
    return f"{fingerprint([round(1000 * session.created_at), trial.id, trial.parameters]) % 2**64:016x}"


def take_steps(database: Database, name: str, steps: Sequence[Step]) -> tuple[list[Any], SessionRecord]:
    """Each step's answer or refusal, and the session after them."""
    answers: list[Any] = []
    with changing(database, name) as change:
        change.read_ahead({claim.trial for claim, _ in steps} | {change.session.best_id or 0})
        for claim, act in steps:
            try:
                answers.append(act(change, _claimed(change.session, change.trial(claim.trial), claim)))
            except Refusal as refusal:
                answers.append(refusal)
    return answers, change.session


def foresee(database: Database, claim: Claim, seconds: float | None) -> Lease:
    """What a heartbeat will find, without waiting for its turn to write."""
    with database.read() as connection:
        session, moment = require_session(connection, claim.session)
        trial = _claimed(session, require_trial(connection, session, claim.trial), claim)
    if trial.lease_deadline is not None:
        trial.lease_deadline = moment.service_time + (seconds or trial.lease_seconds or 0.0)
    return Lease(session, trial, moment.downtime)


def _claimed(session: SessionRecord, trial: TrialRecord, claim: Claim) -> TrialRecord:
    if claim.ticket and claim.ticket != ticket_of(session, trial):
        raise StaleTicket(
            f"Trial {trial.id} of session {claim.session!r} is not the one that this ticket was given for: "
            "the session was created again, or restored from a backup. To keep the result, import it with "
            "its parameters."
        )
    return trial
