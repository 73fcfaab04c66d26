"""SQL for trials, their residuals and the requests that were given them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any

from sqlalchemy import Connection, bindparam, exc, insert, null, select, update

from app.store.records import Point, TrialRecord, TrialState
from app.store.tables import requests, residuals, trials

_NAMES = [field.name for field in fields(TrialRecord)]
_CHANGING = [
    name for name in _NAMES if name not in ("session_id", "id", "origin", "created_at", "parameters")
]
TRIAL_COLUMNS = [trials.c[name] for name in _NAMES]

_in_session = trials.c.session_id == bindparam("session")
_is_trial = trials.c.id == bindparam("trial")
_all = select(*TRIAL_COLUMNS).where(_in_session)

_INSERT = insert(trials)
_SAVE = update(trials).where(_in_session, _is_trial)
_FIND = _all.where(_is_trial)
_FIND_MANY = _all.where(trials.c.id.in_(bindparam("trials", expanding=True))).order_by(trials.c.id)
_PAGE = _all.where(trials.c.id > bindparam("after")).order_by(trials.c.id).limit(bindparam("limit"))
_PAGE_IN_STATE = _PAGE.where(trials.c.state == bindparam("state"))
_EXPIRED = _all.where(trials.c.lease_deadline <= bindparam("service_time"))
_POINTS = (
    select(trials.c.id, trials.c.parameters, trials.c.origin)
    .where(_in_session, trials.c.id.between(bindparam("first"), bindparam("last")))
    .order_by(trials.c.id)
)
_RESULTS = _all.where(trials.c.result_order.between(bindparam("first"), bindparam("last"))).order_by(
    trials.c.result_order
)
_RESIDUALS = select(residuals.c.data).where(
    residuals.c.session_id == bindparam("session"), residuals.c.trial_id == bindparam("trial")
)
_INSERT_RESIDUALS = insert(residuals)
_REQUESTS = select(requests.c.request_id, requests.c.trial_ids).where(
    requests.c.session_id == bindparam("session"),
    requests.c.request_id.in_(bindparam("requests", expanding=True)),
)
_INSERT_REQUEST = insert(requests)

_IDS_AT_A_TIME = 500
_ROWS_PER_INSERT = 2000


def add(connection: Connection, new: Sequence[TrialRecord]) -> None:
    for start in range(0, len(new), _ROWS_PER_INSERT):
        batch = new[start : start + _ROWS_PER_INSERT]
        connection.execute(_INSERT, [{name: getattr(trial, name) for name in _NAMES} for trial in batch])


def save(connection: Connection, changed: Iterable[TrialRecord]) -> None:
    rows = [
        {"session": trial.session_id, "trial": trial.id} | {name: getattr(trial, name) for name in _CHANGING}
        for trial in changed
    ]
    connection.execute(_SAVE, rows)


def find(connection: Connection, session_id: int, trial_id: int) -> TrialRecord | None:
    row = connection.execute(_FIND, {"session": session_id, "trial": trial_id}).first()
    return None if row is None else TrialRecord(*row)


def find_many(connection: Connection, session_id: int, trial_ids: Sequence[int]) -> list[TrialRecord]:
    return [
        TrialRecord(*row)
        for row in connection.execute(_FIND_MANY, {"session": session_id, "trials": trial_ids})
    ]


def find_in_order(connection: Connection, session_id: int, trial_ids: Sequence[int]) -> list[TrialRecord]:
    """Any number of trials, in the order asked for."""
    found = {
        trial.id: trial
        for start in range(0, len(trial_ids), _IDS_AT_A_TIME)
        for trial in find_many(connection, session_id, trial_ids[start : start + _IDS_AT_A_TIME])
    }
    return [found[each] for each in trial_ids if each in found]


def page(
    connection: Connection, session_id: int, *, after: int = 0, limit: int, state: TrialState | None = None
) -> list[TrialRecord]:
    values = {"session": session_id, "after": after, "limit": limit, "state": state}
    return [TrialRecord(*row) for row in connection.execute(_PAGE_IN_STATE if state else _PAGE, values).all()]


def expired(connection: Connection, session_id: int, service_time: float) -> list[TrialRecord]:
    rows = connection.execute(_EXPIRED, {"session": session_id, "service_time": service_time})
    return sorted((TrialRecord(*row) for row in rows), key=lambda trial: trial.id)


def points(
    connection: Connection, session_id: int, first: int, last: int
) -> Sequence[tuple[int, Point, str]]:
    """Id, suggested parameters and origin of the trials from `first` to `last`."""
    return connection.execute(_POINTS, {"session": session_id, "first": first, "last": last}).all()


def results(connection: Connection, session_id: int, first: int, last: int) -> list[TrialRecord]:
    """The trials whose results were stored `first`-th to `last`-th, in that order."""
    rows = connection.execute(_RESULTS, {"session": session_id, "first": first, "last": last}).all()
    return [TrialRecord(*row) for row in rows]


def states_between(connection: Connection, session_id: int, first: int, last: int) -> list[TrialState]:
    query = select(trials.c.state).where(_in_session, trials.c.id.between(first, last)).order_by(trials.c.id)
    return list(connection.scalars(query, {"session": session_id}))


def outcomes(
    connection: Connection, session_id: int, with_metrics: bool
) -> Iterable[tuple[int, TrialState, float | None, Any]]:
    """Point key, state, value and, if asked for, the metrics of every trial."""
    metrics = trials.c.metrics if with_metrics else null()
    query = select(trials.c.point_key, trials.c.state, trials.c.value, metrics).where(_in_session)
    return connection.execute(query, {"session": session_id})


def mark_all_infeasible(connection: Connection, session_id: int) -> None:
    statement = update(trials).where(_in_session, trials.c.feasible).values(feasible=False)
    connection.execute(statement, {"session": session_id})


def add_residuals(connection: Connection, session_id: int, trial_id: int, data: bytes) -> None:
    connection.execute(_INSERT_RESIDUALS, {"session_id": session_id, "trial_id": trial_id, "data": data})


def find_residuals(connection: Connection, session_id: int, trial_id: int) -> bytes | None:
    return connection.scalar(_RESIDUALS, {"session": session_id, "trial": trial_id})


def add_requests(connection: Connection, session_id: int, given: Mapping[str, list[int]]) -> bool:
    """Trial ids by request id. False if one is already there; the transaction must then be given up."""
    rows = [{"session_id": session_id, "request_id": key, "trial_ids": ids} for key, ids in given.items()]
    try:
        connection.execute(_INSERT_REQUEST, rows)
    except exc.IntegrityError:
        return False
    return True


def find_requests(
    connection: Connection, session_id: int, request_ids: Sequence[str]
) -> dict[str, list[int]]:
    return dict(connection.execute(_REQUESTS, {"session": session_id, "requests": request_ids}).all())
