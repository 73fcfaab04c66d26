"""SQL for the read-only views of a session."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from sqlalchemy import (
    ColumnElement,
    Connection,
    Double,
    Row,
    Text,
    case,
    cast,
    func,
    null,
    or_,
    select,
    type_coerce,
)
from sqlalchemy.dialects.postgresql import JSON

from app.store.records import Point, TrialRecord, TrialState
from app.store.tables import JsonText, trials
from app.store.trials import TRIAL_COLUMNS

_IDS_AT_A_TIME = 500
_POINT = func.coalesce(trials.c.parameters_as_run, trials.c.parameters, type_=JsonText)
_DOCUMENTS = {"parameter": _POINT, "metric": trials.c.metrics, "constraint": trials.c.constraints}


@dataclass(frozen=True, slots=True)
class TrialFilter:
    state: TrialState | None = None
    feasible: bool | None = None
    origin: str | None = None
    # Part of the worker's name, the origin or the error, in any letter case.
    search: str | None = None


@dataclass(frozen=True, slots=True)
class TrialOrder:
    kind: Literal["column", "parameter", "metric", "constraint"]
    name: str
    descending: bool = False
    is_text: bool = False


def outcomes(
    connection: Connection, session_id: int, first: int, last: int, *, with_metrics: bool
) -> Sequence[Row[*tuple[Any, ...]]]:
    """The small columns of the results stored `first`-th to `last`-th. A failure has no metrics."""
    c = trials.c
    metrics = case((c.state == "completed", c.metrics)) if with_metrics else null()
    query = select(
        c.id, c.value, c.feasible, c.started_at, c.finished_at, c.origin, c.worker, c.model, metrics
    )
    query = query.where(c.session_id == session_id, c.result_order.between(first, last))
    return connection.execute(query.order_by(c.result_order)).all()


def points(connection: Connection, session_id: int, trial_ids: Sequence[int]) -> Iterator[Point]:
    """The parameters as really run, in the order asked for."""
    return _documents(connection, session_id, trial_ids, _POINT)


def metrics(
    connection: Connection, session_id: int, trial_ids: Sequence[int]
) -> list[dict[str, float | None]]:
    return [each or {} for each in _documents(connection, session_id, trial_ids, trials.c.metrics)]


def _documents(
    connection: Connection, session_id: int, trial_ids: Sequence[int], column: ColumnElement[Any]
) -> Iterator[Any]:
    query = select(trials.c.id, column).where(trials.c.session_id == session_id)
    for start in range(0, len(trial_ids), _IDS_AT_A_TIME):
        wanted = trial_ids[start : start + _IDS_AT_A_TIME]
        found = {row[0]: row[1] for row in connection.execute(query.where(trials.c.id.in_(wanted))).all()}
        yield from (found[key] for key in wanted if key in found)


def lent(connection: Connection, session_id: int) -> Sequence[Row[*tuple[Any, ...]]]:
    """The trials that are with a worker, and those that were until their lease ran out."""
    c = trials.c
    query = select(c.id, c.worker, c.attempt, c.started_at, c.lease_seconds, c.lease_deadline).where(
        c.session_id == session_id, c.state.in_(["pending", "queued"]), c.started_at.is_not(None)
    )
    return connection.execute(query).all()


def errors(connection: Connection, session_id: int, trial_ids: Sequence[int], length: int) -> dict[int, str]:
    """The start of these trials' errors."""
    query = select(trials.c.id, func.substr(trials.c.error, 1, length)).where(
        trials.c.session_id == session_id, trials.c.id.in_(trial_ids), trials.c.error.is_not(None)
    )
    return {row[0]: row[1] for row in connection.execute(query).all()}


def _conditions(session_id: int, wanted: TrialFilter) -> list[ColumnElement[bool]]:
    c = trials.c
    exact = {
        "session_id": session_id,
        "state": wanted.state,
        "feasible": wanted.feasible,
        "origin": wanted.origin,
    }
    conditions = [c[name] == value for name, value in exact.items() if value is not None]
    if wanted.search:
        texts = (c.worker, c.origin, c.error)
        conditions.append(or_(*(each.icontains(wanted.search, autoescape=True) for each in texts)))
    return conditions


def count(connection: Connection, session_id: int, wanted: TrialFilter) -> int:
    return connection.scalar(select(func.count()).where(*_conditions(session_id, wanted))) or 0


def sorted_page(
    connection: Connection, session_id: int, wanted: TrialFilter, order: TrialOrder, offset: int, limit: int
) -> list[TrialRecord]:
    """Trials that lack what is sorted by come last. Only ids are sorted, since whole rows are large."""
    key = _sort_key(connection.dialect.name, order)
    ordering = key.desc() if order.descending else key.asc()
    # With NULLS LAST or a second key, the databases would not read the ids straight from their index.
    orderings = [ordering] if key is trials.c.id else [ordering.nulls_last(), trials.c.id]
    query = select(trials.c.id).where(*_conditions(session_id, wanted)).order_by(*orderings)
    ids = connection.scalars(query.offset(offset).limit(limit)).all()
    rows = connection.execute(
        select(*TRIAL_COLUMNS).where(trials.c.session_id == session_id, trials.c.id.in_(ids))
    )
    return sorted((TrialRecord(*row) for row in rows), key=lambda trial: ids.index(trial.id))


def _sort_key(dialect: str, order: TrialOrder) -> ColumnElement[Any]:
    if order.kind == "column":
        return (
            trials.c.finished_at - trials.c.started_at
            if order.name == "run_seconds"
            else trials.c[order.name]
        )
    document = type_coerce(_DOCUMENTS[order.kind], Text)
    if dialect == "sqlite":
        # A JSON path has no way to spell every name.
        entries = func.json_each(document).table_valued("key", "value")
        return select(entries.c.value).where(entries.c.key == order.name).scalar_subquery()
    # PostgreSQL refuses to look into JSON that has a NUL anywhere.
    text = func.json_extract_path_text(cast(func.replace(document, r"\u0000", r"\u0001"), JSON), order.name)
    return text if order.is_text else cast(text, Double)
