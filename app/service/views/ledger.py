"""A session's results as arrays. They are kept between requests, so a view reads only what is new."""

import threading
from collections import OrderedDict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from app.service.changes import require_session, unknown_session
from app.store import views
from app.store.records import Moment, SessionRecord
from optim_core.arrays import Floats

Rows = NDArray[np.intp]

# NaN stands for a missing number. `origin` and `worker` are places in the ledger's lists.
_RESULT = np.dtype(
    [
        ("id", "i4"),
        ("value", "f8"),
        ("feasible", "?"),
        ("started_at", "f8"),
        ("finished_at", "f8"),
        ("origin", "i4"),
        ("worker", "i4"),
    ]
)
# Few enough that turning them into objects never keeps the interpreter from a worker's request for long.
_ROWS_AT_A_TIME = 2_000
_MAX_CACHED_ROWS = 1_000_000
_OVERHEAD_IN_ROWS = 200
_GOLDEN_RATIO = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Ledger:
    """Row n is the session's (n + 1)-th result, its *run* number. A ledger never changes."""

    #: Values times this are lower where they are better.
    sign: float
    results: NDArray[np.void] = field(default_factory=lambda: np.empty(0, _RESULT))
    origins: dict[str | None, int] = field(default_factory=dict)
    workers: dict[str | None, int] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.results)

    @cached_property
    def failed(self) -> NDArray[np.bool_]:
        return np.isnan(self.results["value"])

    @property
    def costs(self) -> Floats:
        """Lower is better; infinite unless the trial is feasible."""
        return np.where(self.results["feasible"], self.sign * self.results["value"], np.inf)

    @cached_property
    def improvements(self) -> Rows:
        """The rows that were better than all before them."""
        best = np.minimum.accumulate(np.concatenate([[np.inf], self.costs]))
        return np.flatnonzero(best[1:] < best[:-1])


def thin(rows: Rows, count: int) -> Rows:
    """At most `count` of the rows, evenly spread and blind to any cycle in them.

    A row's place in the line never changes, so new results do not reshuffle the dots of a live chart.
    """
    if len(rows) <= count:
        return rows
    return np.sort(rows[np.argpartition(rows * _GOLDEN_RATIO % 1.0, count)[:count]])


_cached: OrderedDict[tuple[int, float], Ledger] = OrderedDict()
_turns: WeakValueDictionary[str, threading.Lock] = WeakValueDictionary()
_guard = threading.Lock()


def open_ledger(connection: Connection, name: str) -> tuple[SessionRecord, Moment, Ledger]:
    with _guard:
        turn = _turns.setdefault(name, threading.Lock())
    # A page asks for several views at once, and one reading of a large session serves them all.
    with turn:
        session, moment = require_session(connection, name)
        key, empty = (
            (session.id, session.created_at),
            Ledger(-1.0 if session.direction == "maximize" else 1.0),
        )
        with _guard:
            known = _cached.get(key, empty)
        ledger = _extended(connection, session, known)
        # A late result replaces the failure of a trial whose leases ran out. Nothing else changes a result.
        if len(ledger) != session.n_results or ledger.failed.sum() != session.n_failed:
            ledger = _extended(connection, session, empty)
        if len(ledger) != session.n_results:
            raise unknown_session(connection, name)
        _remember(key, ledger)
    return session, moment, ledger


def _remember(key: tuple[int, float], ledger: Ledger) -> None:
    with _guard:
        _cached[key] = ledger
        _cached.move_to_end(key)
        size = sum(len(each) + _OVERHEAD_IN_ROWS for each in _cached.values())
        while size > _MAX_CACHED_ROWS and len(_cached) > 1:
            size -= len(_cached.popitem(last=False)[1]) + _OVERHEAD_IN_ROWS


def _extended(connection: Connection, session: SessionRecord, ledger: Ledger) -> Ledger:
    if len(ledger) >= session.n_results:
        return ledger
    parts, origins, workers = [ledger.results], dict(ledger.origins), dict(ledger.workers)
    for start in range(len(ledger), session.n_results, _ROWS_AT_A_TIME):
        rows = views.outcomes(
            connection, session.id, start + 1, min(start + _ROWS_AT_A_TIME, session.n_results)
        )
        if not rows:
            break
        *numbers, origin, worker = zip(*rows, strict=True)
        columns = [*numbers, _places(origin, origins), _places(worker, workers)]
        part = np.empty(len(rows), _RESULT)
        for column, values in zip(_RESULT.names or (), columns, strict=True):
            part[column] = values
        parts.append(part)
    return Ledger(ledger.sign, np.concatenate(parts), origins, workers)


def _places(names: Iterable[str | None], known: dict[str | None, int]) -> list[int]:
    return [known.setdefault(name, len(known)) for name in names]
