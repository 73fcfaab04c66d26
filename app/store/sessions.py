"""SQL for sessions and their algorithms' state.

Statements on the path of every suggest and observe are built once, here at import.
"""

from collections.abc import Collection, Sequence
from dataclasses import asdict, fields
from typing import Any

from sqlalchemy import (
    Connection,
    Text,
    and_,
    bindparam,
    delete,
    exists,
    func,
    insert,
    select,
    true,
    type_coerce,
    update,
)
from sqlalchemy.dialects import postgresql, sqlite

from app.store.clock import MOMENT_COLUMNS, SERVICE_TIME
from app.store.records import Moment, SessionRecord, SessionSummary, TrialRecord
from app.store.tables import clock, sessions, states, trials
from app.store.trials import TRIAL_COLUMNS

_NAMES = [field.name for field in fields(SessionRecord)]
_COLUMNS = [sessions.c[name] for name in _NAMES]
_WIDTH = len(_COLUMNS)

_by_name = (
    select(*_COLUMNS, *MOMENT_COLUMNS)
    .select_from(sessions.join(clock, true()))
    .where(sessions.c.name == bindparam("name"))
)
_has_expired_lease = exists().where(
    trials.c.session_id == sessions.c.id, trials.c.lease_deadline <= SERVICE_TIME
)
_FIND = _by_name.add_columns(_has_expired_lease)
_LOCK = _by_name.with_for_update(of=sessions, key_share=True)
_SAVE = update(sessions).where(sessions.c.id == bindparam("session"))
_SUMMARIES = (
    select(
        *_COLUMNS, *(type_coerce(sessions.c[name], Text) for name in ("definition", "terms")), *TRIAL_COLUMNS
    )
    .outerjoin(trials, and_(trials.c.session_id == sessions.c.id, trials.c.id == sessions.c.best_id))
    .order_by(sessions.c.id)
)
_SUMMARY = _SUMMARIES.where(sessions.c.name == bindparam("name"))
_STATE = (
    select(func.coalesce(states.c.state, "null"))
    .select_from(sessions.outerjoin(states))
    .where(sessions.c.id == bindparam("session"), sessions.c.state_version == bindparam("version"))
)
_FRONT = select(states.c.front).where(states.c.session_id == bindparam("session"))
_SAVE_STATE = update(states).where(states.c.session_id == bindparam("session"))
_REVISIONS = select(sessions.c.name, sessions.c.revision).where(
    sessions.c.name.in_(bindparam("names", expanding=True))
)
_WITH_EXPIRED_LEASES = select(sessions.c.name).where(
    sessions.c.id.in_(
        select(trials.c.session_id).where(trials.c.lease_deadline <= select(SERVICE_TIME).scalar_subquery())
    )
)
_WITH_STALE_BEST = select(sessions.c.name).where(
    sessions.c.noisy,
    type_coerce(sessions.c.objectives, Text) == "{}",
    sessions.c.recommended_at_result < sessions.c.n_completed + sessions.c.n_failed,
)


def create(connection: Connection, session: SessionRecord, definition: dict[str, Any]) -> bool:
    """False if the name is taken. The record's id is ignored."""
    values = asdict(session) | {"definition": definition}
    del values["id"]
    statement = (sqlite if connection.dialect.name == "sqlite" else postgresql).insert(sessions)
    session_id = connection.scalar(statement.on_conflict_do_nothing().returning(sessions.c.id), values)
    if session_id is not None:
        connection.execute(insert(states), {"session_id": session_id, "state": "null", "diagnostics": {}})
    return session_id is not None


def find(connection: Connection, name: str) -> tuple[SessionRecord, Moment, bool] | None:
    """The session, the time, and whether any of its leases has run out."""
    row = connection.execute(_FIND, {"name": name}).first()
    return None if row is None else (SessionRecord(*row[:_WIDTH]), Moment(*row[_WIDTH:-1]), row[-1])


def lock(connection: Connection, name: str) -> tuple[SessionRecord, Moment] | None:
    """Every write to a session or its trials starts here, so they happen one after another."""
    row = connection.execute(_LOCK, {"name": name}).first()
    return None if row is None else (SessionRecord(*row[:_WIDTH]), Moment(*row[_WIDTH:]))


def save(connection: Connection, session: SessionRecord, before: SessionRecord) -> None:
    changes = {name: new for name in _NAMES if (new := getattr(session, name)) != getattr(before, name)}
    connection.execute(_SAVE, {"session": session.id, **changes})


def remove(connection: Connection, name: str) -> bool:
    return connection.execute(delete(sessions).where(sessions.c.name == name)).rowcount > 0


def _summary(row: Sequence[Any]) -> SessionSummary:
    best = row[_WIDTH + 2 :]
    return SessionSummary(
        SessionRecord(*row[:_WIDTH]),
        row[_WIDTH],
        row[_WIDTH + 1],
        None if best[0] is None else TrialRecord(*best),
    )


def summary(connection: Connection, name: str) -> SessionSummary | None:
    row = connection.execute(_SUMMARY, {"name": name}).first()
    return None if row is None else _summary(row)


def summaries(connection: Connection) -> list[SessionSummary]:
    return [_summary(row) for row in connection.execute(_SUMMARIES).all()]


def names(connection: Connection) -> list[str]:
    return list(connection.scalars(select(sessions.c.name).order_by(sessions.c.id)))


def definition(connection: Connection, session_id: int) -> dict[str, Any] | None:
    return connection.scalar(select(sessions.c.definition).where(sessions.c.id == session_id))


def terms(connection: Connection, session_id: int) -> dict[str, Any]:
    return connection.scalar(select(sessions.c.terms).where(sessions.c.id == session_id)) or {}


def save_terms(connection: Connection, session_id: int, terms: dict[str, Any]) -> None:
    connection.execute(_SAVE, {"session": session_id, "terms": terms})


def front(connection: Connection, session_id: int) -> list[list[float]]:
    return connection.scalar(_FRONT, {"session": session_id}) or []


def save_front(connection: Connection, session_id: int, front: list[list[float]]) -> None:
    connection.execute(_SAVE_STATE, {"session": session_id, "front": front})


def state(connection: Connection, session_id: int, version: int) -> str | None:
    """The algorithm's state as JSON text, "null" at first. None if it is no longer at this version."""
    return connection.scalar(_STATE, {"session": session_id, "version": version})


def save_state(connection: Connection, session_id: int, state: str, diagnostics: dict[str, Any]) -> None:
    connection.execute(_SAVE_STATE, {"session": session_id, "state": state, "diagnostics": diagnostics})


def diagnostics(connection: Connection, session_id: int) -> dict[str, Any]:
    return connection.scalar(select(states.c.diagnostics).where(states.c.session_id == session_id)) or {}


def revisions(connection: Connection, names: Collection[str]) -> dict[str, int]:
    return dict(connection.execute(_REVISIONS, {"names": list(names)}).all())


def with_expired_leases(connection: Connection) -> list[str]:
    return list(connection.scalars(_WITH_EXPIRED_LEASES))


def with_stale_best(connection: Connection) -> list[str]:
    return list(connection.scalars(_WITH_STALE_BEST))


def totals(connection: Connection) -> list[SessionRecord]:
    """Every session without its definition and best trial."""
    return [SessionRecord(*row) for row in connection.execute(select(*_COLUMNS)).all()]
