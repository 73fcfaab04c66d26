"""The database's clock, and service time: a clock that stands still while no server can be reached.

Every server ticks about once a second. A longer silence from all of them is downtime. Leases are
kept in service time, so an outage expires none, and replicas need not agree on the time of day.
"""

from typing import Any

from sqlalchemy import Connection, Double, bindparam, case, literal_column, or_, select, update
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

from app.store.records import Moment
from app.store.tables import clock

TICK_SECONDS = 1.0
SILENCE_SECONDS = 3.0


class DatabaseNow(FunctionElement[float]):
    """Seconds since 1970, as SQL."""

    type = Double()
    inherit_cache = True


@compiles(DatabaseNow, "sqlite")
def _sqlite_now(*_: Any, **__: Any) -> str:
    return "((julianday('now') - 2440587.5) * 86400.0)"


@compiles(DatabaseNow, "postgresql")
def _postgresql_now(*_: Any, **__: Any) -> str:
    return "date_part('epoch', clock_timestamp())"


NOW = DatabaseNow()
_last_sign_of_life = clock.c.ticked_at + literal_column(str(SILENCE_SECONDS), Double)
SERVICE_TIME = case((_last_sign_of_life > NOW, NOW), else_=_last_sign_of_life) - clock.c.downtime
MOMENT_COLUMNS = (NOW.label("now"), SERVICE_TIME.label("service_time"), clock.c.downtime)

_READ = select(*MOMENT_COLUMNS)
_gap = NOW - clock.c.ticked_at
# A negative gap is a clock that was set back, which must not lengthen leases either.
_lost = case((or_(_gap > bindparam("tolerance"), _gap < 0), _gap), else_=0)
_TICK = update(clock).values(ticked_at=NOW, downtime=clock.c.downtime + _lost)


def read(connection: Connection) -> Moment:
    return Moment(*connection.execute(_READ).one())


def tick(connection: Connection, *, after_outage: bool) -> None:
    """Record that a server is up. One that knows it was away counts even a short gap as downtime."""
    connection.execute(_TICK, {"tolerance": 0.0 if after_outage else SILENCE_SECONDS})
