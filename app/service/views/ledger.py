"""A session's results as arrays. They are kept between requests, so a view reads only what is new."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from app.service.cache import Cache
from app.service.changes import require_session, unknown_session
from app.service.errors import Fault, Invalid
from app.store import views
from app.store.records import Moment, SessionRecord
from optim_core import pareto
from optim_core.arrays import Floats
from optim_core.spelling import unknown_name

Rows = NDArray[np.intp]

# NaN stands for a missing number. `origin`, `worker` and `model` are places in the ledger's lists.
_RESULT = np.dtype(
    [
        ("id", "i4"),
        ("value", "f8"),
        ("feasible", "?"),
        ("started_at", "f8"),
        ("finished_at", "f8"),
        ("origin", "i4"),
        ("worker", "i4"),
        ("model", "i4"),
    ]
)
# Few enough that turning them into objects never keeps the interpreter from a worker's request for long.
_ROWS_AT_A_TIME = 2_000
_GOLDEN_RATIO = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Ledger:
    """Row n is the session's (n + 1)-th result, its *run* number. A ledger never changes.

    With several objectives, its values are those of one of them.
    """

    #: Values times this are lower where they are better.
    sign: float
    results: NDArray[np.void] = field(default_factory=lambda: np.empty(0, _RESULT))
    origins: dict[str | None, int] = field(default_factory=dict)
    workers: dict[str | None, int] = field(default_factory=dict)
    models: dict[str | None, int] = field(default_factory=dict)
    objectives: dict[str, str] = field(default_factory=dict)
    #: A column for each of the objectives.
    aims: Floats = field(default_factory=lambda: np.empty((0, 0)))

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
        return pareto.improvements(self.costs[:, None])

    @property
    def aim_costs(self) -> Floats:
        """As `costs`, with a column for each of the objectives."""
        signs = [pareto.sign(direction) for direction in self.objectives.values()]
        return np.where(self.results["feasible"][:, None], self.aims * signs, np.inf)

    @cached_property
    def front(self) -> Rows:
        return pareto.front(self.aim_costs)

    @cached_property
    def hypervolume(self) -> Floats:
        """After each row, as a share of the last."""
        return pareto.progress(self.aim_costs)

    def toward(self, objective: str | None) -> "Ledger":
        """With the values of this objective."""
        if objective is None:
            return self
        if objective not in self.objectives:
            raise Invalid(
                Fault("objective", unknown_name("objective", objective, self.objectives), objective)
            )
        results = self.results.copy()
        results["value"] = self.aims[:, list(self.objectives).index(objective)]
        return replace(self, sign=pareto.sign(self.objectives[objective]), results=results)


def thin(rows: Rows, count: int) -> Rows:
    """At most `count` of the rows, evenly spread and blind to any cycle in them.

    A row's place in the line never changes, so new results do not reshuffle the dots of a live chart.
    """
    if len(rows) <= count:
        return rows
    return np.sort(rows[np.argpartition(rows * _GOLDEN_RATIO % 1.0, count)[:count]])


def open_ledger(connection: Connection, cache: Cache, name: str) -> tuple[SessionRecord, Moment, Ledger]:
    # A page asks for several views at once, and one reading of a large session serves them all.
    with cache.turn(("ledger", name)):
        session, moment = require_session(connection, name)
        # A new constraint makes all earlier results infeasible.
        key = "ledger", session.id, session.created_at, len(session.constraint_names)
        empty = Ledger(
            pareto.sign(next(iter(session.objectives.values()), session.direction)),
            objectives=session.objectives,
            aims=np.empty((0, len(session.objectives))),
        )
        ledger = _extended(connection, session, cache.get(key) or empty)
        # A late result replaces the failure of a trial whose leases ran out. Nothing else changes a result.
        if len(ledger) != session.n_results or ledger.failed.sum() != session.n_failed:
            ledger = _extended(connection, session, empty)
        if len(ledger) != session.n_results:
            raise unknown_session(connection, name)
        cache.put(key, ledger, ledger.results.nbytes + 2 * ledger.aims.nbytes)
    return session, moment, ledger


def _extended(connection: Connection, session: SessionRecord, ledger: Ledger) -> Ledger:
    if len(ledger) >= session.n_results:
        return ledger
    ledger = replace(
        ledger, origins=dict(ledger.origins), workers=dict(ledger.workers), models=dict(ledger.models)
    )
    parts = [(ledger.results, ledger.aims)]
    for start in range(len(ledger), session.n_results, _ROWS_AT_A_TIME):
        last = min(start + _ROWS_AT_A_TIME, session.n_results)
        rows = views.outcomes(connection, session.id, start + 1, last, with_metrics=bool(session.objectives))
        if not rows:
            break
        parts.append(_as_arrays(rows, ledger))
    results, aims = map(np.concatenate, zip(*parts, strict=True))
    return replace(ledger, results=results, aims=aims)


def _as_arrays(rows: Sequence[Any], ledger: Ledger) -> tuple[NDArray[np.void], Floats]:
    """Adds any new origin, worker or model to the ledger's lists."""
    *numbers, origin, worker, model, metrics = zip(*rows, strict=True)
    places = map(_places, (origin, worker, model), (ledger.origins, ledger.workers, ledger.models))
    results, aims = np.empty(len(rows), _RESULT), np.empty((len(rows), 0))
    for column, values in zip(_RESULT.names or (), [*numbers, *places], strict=True):
        results[column] = values
    if ledger.objectives:
        aims = np.array([[(each or {}).get(name) for name in ledger.objectives] for each in metrics], float)
        results["value"] = aims[:, 0]
    return results, aims


def _places(names: Iterable[str | None], known: dict[str | None, int]) -> list[int]:
    return [known.setdefault(name, len(known)) for name in names]
