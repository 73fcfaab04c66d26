"""The archive, sorted and filtered."""

from dataclasses import dataclass

from sqlalchemy import Connection

from app.service.changes import require_session
from app.service.errors import Fault, Invalid
from app.service.points import load_definition
from app.store import views
from app.store.database import Database
from app.store.records import SessionRecord, TrialRecord
from app.store.views import TrialFilter, TrialOrder
from optim_core.spelling import unknown_name

SORT_COLUMNS = ("id", "state", "value", "origin", "worker", "finished_at", "run_seconds")


@dataclass(slots=True)
class SortedPage:
    session: SessionRecord
    trials: list[TrialRecord]
    total: int
    downtime: float


def sorted_page(
    database: Database, name: str, wanted: TrialFilter, sort: str, offset: int, limit: int
) -> SortedPage:
    with database.read() as connection:
        session, moment = require_session(connection, name)
        order = _order(connection, session, sort)
        total = session.n_trials if wanted == TrialFilter() else views.count(connection, session.id, wanted)
        trials = views.sorted_page(connection, session.id, wanted, order, offset, limit)
    return SortedPage(session, trials, total, moment.downtime)


def _order(connection: Connection, session: SessionRecord, sort: str) -> TrialOrder:
    key, descending = sort.removeprefix("-"), sort.startswith("-")
    orders = {each: TrialOrder("column", each, descending) for each in SORT_COLUMNS}
    if key not in orders:
        for parameter in load_definition(connection, session).parameters:
            is_text = any(isinstance(value, str | bool) for value in parameter.values or ())
            orders[f"parameter:{parameter.name}"] = TrialOrder(
                "parameter", parameter.name, descending, is_text
            )
        orders |= {f"metric:{each}": TrialOrder("metric", each, descending) for each in session.metric_names}
        for each in session.constraint_names:
            orders[f"constraint:{each}"] = TrialOrder("constraint", each, descending)
    if key not in orders:
        raise Invalid(Fault("sort", unknown_name("column", key, orders), sort))
    return orders[key]
