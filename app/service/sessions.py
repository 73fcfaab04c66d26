"""Creates, reads, adjusts and deletes sessions."""

import secrets
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from app.service.changes import changing, require_session, require_trial, unknown_session
from app.service.errors import Conflict, Fault, Forbidden, Invalid
from app.service.limits import MAX_FAILURES_IN_A_ROW, MAX_NAME_LENGTH
from app.service.names import check_name
from app.service.points import load_definition
from app.service.validation import StrictModel, WholeNumber
from app.store import clock, sessions, trials
from app.store.database import Database
from app.store.records import SessionRecord, SessionSummary, TrialRecord, TrialState
from optim_core.definition import MAX_BUDGET, Definition

_BUDGETS_REMEMBERED = 50


FailureLimit = Annotated[WholeNumber, Field(ge=1, le=MAX_FAILURES_IN_A_ROW, strict=True)]
_FAILURE_LIMIT_HELP = "So many failures in a row pause the session. With null, none do."


class NewSession(Definition):
    """A session's definition. Posting the same one again is harmless."""

    name: Annotated[str, AfterValidator(check_name)] = Field(min_length=1, max_length=MAX_NAME_LENGTH)
    max_consecutive_failures: FailureLimit | None = Field(20, description=_FAILURE_LIMIT_HELP)

    def definition(self) -> dict[str, Any]:
        return self.model_dump(mode="json", include=set(Definition.model_fields) - {"budget"})


class Adjustment(StrictModel):
    """What can change after a session is created. Whatever is left out stays."""

    budget: WholeNumber | None = Field(
        None, ge=1, le=MAX_BUDGET, description="Raising it reopens a finished session."
    )
    paused: bool | None = Field(None, description="A paused session takes results, but hands out nothing.")
    max_consecutive_failures: FailureLimit | None = Field(None, description=_FAILURE_LIMIT_HELP)


@dataclass(slots=True)
class TrialPage:
    trials: list[TrialRecord]
    next: int | None
    downtime: float


def create(database: Database, new: NewSession, *, may_create: bool = True) -> bool:
    """True if the session is new, False if it was there with the same definition."""
    with database.read() as connection:
        while (found := sessions.find(connection, new.name)) is None:
            if not may_create:
                raise Forbidden(f"There is no session {new.name!r}, and only an admin token may create it.")
            definition = new.definition() | {"seed": secrets.randbits(31) if new.seed is None else new.seed}
            with database.transaction(connection):
                if sessions.create(connection, _record(new, clock.read(connection).now), definition):
                    return True
        session = found[0]
        stored = load_definition(connection, session).model_dump(mode="json", exclude={"budget"})
    if faults := _differences(new, session, stored):
        raise Conflict(
            f"Session {new.name!r} exists with another definition: {'; '.join(map(str, faults[:5]))}. "
            "Choose a new name, or delete that session.",
            faults,
        )
    return False


def _record(new: NewSession, now: float) -> SessionRecord:
    return SessionRecord(
        id=0,
        name=new.name,
        created_at=now,
        updated_at=now,
        direction=new.direction,
        noisy=new.noisy,
        budget=new.budget,
        max_consecutive_failures=new.max_consecutive_failures,
    )


def _differences(new: NewSession, session: SessionRecord, stored: dict[str, Any]) -> list[Fault]:
    """A study file stays good after the server chose its seed, or someone adjusted the session."""
    posted = new.definition()
    if new.seed is None:
        posted["seed"] = stored["seed"]
    faults = _compare("", posted, stored)
    if new.budget not in (session.budget, *session.earlier_budgets):
        message = (
            f"{new.budget} is given, but the session has {session.budget} (PATCH the session to change it)"
        )
        faults.append(Fault("budget", message, new.budget))
    return faults


def _compare(field: str, posted: Any, stored: Any) -> list[Fault]:
    if isinstance(posted, dict) and isinstance(stored, dict) and posted.keys() == stored.keys():
        return [
            fault
            for key in posted
            for fault in _compare(f"{field}.{key}".lstrip("."), posted[key], stored[key])
        ]
    if isinstance(posted, list) and isinstance(stored, list):
        if len(posted) != len(stored):
            return [Fault(field, f"{len(posted)} are given, but the session has {len(stored)}")]
        pairs = enumerate(zip(posted, stored, strict=True))
        return [fault for place, pair in pairs for fault in _compare(f"{field}[{place}]", *pair)]
    if field == "algorithm":
        return _compare("algorithm.name", posted["name"], stored["name"])
    if posted == stored and isinstance(posted, bool) == isinstance(stored, bool):
        return []
    value = None if isinstance(posted, dict | list) else posted
    return [Fault(field, f"{posted!r:.80} is given, but the session has {stored!r:.80}", value)]


def adjust(database: Database, name: str, adjustment: Adjustment) -> None:
    with changing(database, name) as change:
        session = change.session
        if adjustment.budget not in (None, session.budget):
            _set_budget(session, adjustment.budget or session.budget)
        if adjustment.paused:
            session.pause_reason = session.pause_reason or "user"
        elif adjustment.paused is False and session.pause_reason:
            session.pause_reason, session.consecutive_failures = None, 0
        if "max_consecutive_failures" in adjustment.model_fields_set:
            session.max_consecutive_failures = adjustment.max_consecutive_failures


def _set_budget(session: SessionRecord, budget: int) -> None:
    if budget < session.budget_used:
        used = session.budget_used
        raise Invalid(
            Fault("budget", f"{budget} is below the {used} trials there are; give at least {used}", budget)
        )
    earlier = [*session.earlier_budgets, session.budget]
    session.earlier_budgets = earlier[:1] + earlier[1:][-_BUDGETS_REMEMBERED:]
    session.budget = budget
    reopen(session)


def reopen(session: SessionRecord) -> None:
    """Let the algorithm judge afresh whether it has more to offer."""
    session.stalled_at_result = None
    if session.search_ended != "exhausted":
        session.search_ended = None


def remove(database: Database, name: str) -> None:
    with database.write() as connection:
        if not sessions.remove(connection, name):
            raise unknown_session(connection, name)


def every(database: Database) -> list[SessionSummary]:
    with database.read() as connection:
        return sessions.summaries(connection)


def one(database: Database, name: str) -> tuple[SessionSummary, dict[str, Any]]:
    """The session and its algorithm's diagnostics."""
    with database.read() as connection:
        summary = sessions.summary(connection, name)
        if summary is None:
            raise unknown_session(connection, name)
        return summary, sessions.diagnostics(connection, summary.session.id)


def trial_page(database: Database, name: str, after: int, limit: int, state: TrialState | None) -> TrialPage:
    with database.read() as connection:
        session, moment = require_session(connection, name)
        found = trials.page(connection, session.id, after=after, limit=limit + 1, state=state)
    return TrialPage(found[:limit], found[limit - 1].id if len(found) > limit else None, moment.downtime)


def trial_detail(database: Database, name: str, trial_id: int) -> tuple[TrialRecord, bytes | None, float]:
    """The trial, its packed residuals and the clock's downtime."""
    with database.read() as connection:
        session, moment = require_session(connection, name)
        trial = require_trial(connection, session, trial_id)
        return trial, trials.find_residuals(connection, session.id, trial_id), moment.downtime
