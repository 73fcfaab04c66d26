"""Creates, reads, adjusts and deletes sessions."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator
from sqlalchemy import Connection

from app.service.changes import (
    Change,
    changing,
    changing_on,
    changing_within,
    require_session,
    unknown_session,
)
from app.service.errors import Conflict, Fault, Forbidden, Invalid, in_brief
from app.service.limits import MAX_FAILURES_IN_A_ROW, MAX_NAME_LENGTH, MAX_SERIES_MEGABYTES
from app.service.names import check_name
from app.service.points import load_definition
from app.service.ranking import front_ids
from app.service.results import require_constraints
from app.service.terms import Terms, differences, fixed_differences, scored_otherwise
from app.service.validation import StrictModel, WholeNumber
from app.store import clock, sessions, trials
from app.store.database import Database
from app.store.records import DEFAULT_SERIES_MEGABYTES, SessionRecord, SessionSummary, TrialRecord, TrialState
from optim_core.definition import MAX_BUDGET, Definition

_BUDGETS_REMEMBERED = 50


FailureLimit = Annotated[WholeNumber, Field(ge=1, le=MAX_FAILURES_IN_A_ROW, strict=True)]
_FAILURE_LIMIT_HELP = "So many failures in a row pause the session. With null, none do."
SeriesLimit = Annotated[WholeNumber, Field(ge=1, le=MAX_SERIES_MEGABYTES, strict=True)]
_SERIES_LIMIT_HELP = (
    "Past it, the worst trials' series are dropped. The best trial and the front keep theirs."
)


class NewSession(Definition, Terms):
    """A session's definition. Posting the same one again is harmless."""

    name: Annotated[str, AfterValidator(check_name)] = Field(min_length=1, max_length=MAX_NAME_LENGTH)
    max_consecutive_failures: FailureLimit | None = Field(20, description=_FAILURE_LIMIT_HELP)
    max_series_megabytes: SeriesLimit = Field(DEFAULT_SERIES_MEGABYTES, description=_SERIES_LIMIT_HELP)

    @model_validator(mode="after")
    def _check_terms(self) -> Self:
        if both := [each.name for each in self.parameters if each.name in (self.fixed or ())]:
            raise ValueError(f"{both[0]!r} is a parameter and is also fixed; remove one of the two")
        if self.continues == self.name:
            raise ValueError("a session cannot continue itself; give the new one another name")
        return self


def _as_stored(definition: Definition) -> dict[str, Any]:
    left_out = {"budget"} if definition.objectives else {"budget", "objectives"}
    return definition.model_dump(mode="json", include=set(Definition.model_fields) - left_out)


class Adjustment(StrictModel):
    """What can change after a session is created. Whatever is left out stays."""

    budget: WholeNumber | None = Field(
        None, ge=1, le=MAX_BUDGET, description="Raising it reopens a finished session."
    )
    paused: bool | None = Field(None, description="A paused session takes results, but hands out nothing.")
    max_consecutive_failures: FailureLimit | None = Field(None, description=_FAILURE_LIMIT_HELP)
    max_series_megabytes: SeriesLimit | None = Field(None, description=_SERIES_LIMIT_HELP)


@dataclass(slots=True)
class TrialPage:
    trials: list[TrialRecord]
    next: int | None
    downtime: float


def exists(database: Database, name: str) -> bool:
    with database.read() as connection:
        return sessions.find(connection, name) is not None


def create(
    database: Database,
    new: NewSession,
    *,
    may_create: bool = True,
    fill: Callable[[Change], dict[str, Any]] = lambda _: {},
) -> bool:
    """True if the session is new, False if it was there with the same definition.

    `fill` gives a new session its first runs in the same transaction, and returns what to add to its terms.
    """
    with database.read() as connection:
        while (found := sessions.find(connection, new.name)) is None:
            if not may_create:
                raise Forbidden(f"There is no session {new.name!r}, and only an admin token may create it.")
            definition = _as_stored(new) | {"seed": secrets.randbits(31) if new.seed is None else new.seed}
            with database.transaction(connection):
                if sessions.create(connection, _record(new, clock.read(connection).now), definition):
                    with changing_within(connection, new.name) as change:
                        sessions.save_terms(connection, change.session.id, new.terms() | fill(change))
                    return True
        if _amended_terms(connection, found[0], new) is not None:
            with changing_on(database, connection, new.name) as change:
                _amend(change, new)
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
        max_series_megabytes=new.max_series_megabytes,
        objectives=dict(new.objectives or {}),
        constraint_names=list(new.limits or ()),
    )


def _amend(change: Change, new: NewSession) -> None:
    if (terms := _amended_terms(change.connection, change.session, new)) is not None:
        sessions.save_terms(change.connection, change.session.id, terms)
        require_constraints(change, terms.get("limits", ()))
        change.session.updated_at = change.moment.now


def _amended_terms(connection: Connection, session: SessionRecord, new: NewSession) -> dict[str, Any] | None:
    """The session's terms with what it learns from `new`, or None if that is nothing. Raises Conflict."""
    stored = sessions.terms(connection, session.id)
    if faults := _differences(connection, session, new) + _other_terms(connection, session, new, stored):
        raise Conflict(
            f"Session {new.name!r} exists with another definition: {in_brief(faults)}. "
            f'Choose a new name; with "continues": "{new.name}" it keeps the runs that still hold.',
            faults,
        )
    terms = stored | new.terms()
    if new.fixed:
        terms["fixed"] = stored.get("fixed", {}) | new.fixed
    return None if terms == stored else terms


def _differences(connection: Connection, session: SessionRecord, new: NewSession) -> list[Fault]:
    """A study file stays good after the server chose its seed, or someone adjusted the session."""
    posted, stored = _as_stored(new), _as_stored(load_definition(connection, session))
    if new.seed is None:
        posted["seed"] = stored["seed"]
    as_written = (sessions.definition(connection, session.id) or stored)["parameters"]
    for place, (parameter, old) in enumerate(zip(posted["parameters"], as_written, strict=False)):
        if "step" not in old:
            posted["parameters"][place] = _without_grid(parameter, old)
    faults = differences("", posted, stored)
    if new.budget not in (session.budget, *session.earlier_budgets):
        message = (
            f"{new.budget} is given, but the session has {session.budget} (PATCH the session to change it)"
        )
        faults.append(Fault("budget", message, new.budget))
    return faults


def _without_grid(posted: dict[str, Any], stored: dict[str, Any]) -> dict[str, Any]:
    """A session from before there were steps goes on without the one that its study now gives."""
    step, digits = posted["step"], posted["digits"]
    plain = posted | {"step": None, "digits": None}
    for key in ("low", "high", "initial") if step or digits else ():
        new, old = posted[key], stored[key]
        if {type(new), type(old)} <= {int, float} and abs(new - old) < (
            step or abs(old) * 10.0 ** (1 - digits)
        ):
            plain[key] = old
    return plain


def _other_terms(
    connection: Connection, session: SessionRecord, new: NewSession, stored: dict[str, Any]
) -> list[Fault]:
    """A term that is left out is not compared, and one that the session lacks is taken."""
    posted = new.terms()
    faults = scored_otherwise(connection, session, posted) + fixed_differences(posted, stored)
    if new.continues:
        faults += differences("continues", new.continues, stored.get("continues"))
    return faults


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
        session.max_series_megabytes = adjustment.max_series_megabytes or session.max_series_megabytes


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


def front(database: Database, name: str) -> tuple[SessionRecord, list[TrialRecord]]:
    with database.read() as connection:
        session, _ = require_session(connection, name)
        return session, trials.find_in_order(connection, session.id, front_ids(connection, session))
