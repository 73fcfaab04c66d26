"""The schema as the code sees it. Only the migrations create it; a test holds the two equal.

Times are seconds since 1970 by the database's clock.
"""

from typing import Any

from pydantic_core import from_json, to_json
from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Dialect,
    Double,
    ForeignKey,
    ForeignKeyConstraint,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    false,
    text,
)

SCHEMA_REVISION = "0002"


class JsonText(TypeDecorator[Any]):
    """JSON kept as text: PostgreSQL's JSONB would reorder keys and respell numbers."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: Any, dialect: Dialect) -> str | None:
        return None if value is None else to_json(value).decode()

    def process_result_value(self, value: str | None, dialect: Dialect) -> Any:
        return None if value is None else from_json(value)


metadata = MetaData()

# One row. See app.store.clock.
clock = Table(
    "clock",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("ticked_at", Double, nullable=False),
    Column("downtime", Double, nullable=False),
)

# The columns are explained at app.store.records.SessionRecord.
sessions = Table(
    "sessions",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    Column("created_at", Double, nullable=False),
    Column("direction", Text, nullable=False),
    Column("noisy", Boolean, nullable=False),
    Column("budget", Integer, nullable=False),
    Column("earlier_budgets", JsonText, nullable=False),
    Column("max_consecutive_failures", Integer),
    Column("pause_reason", Text),
    Column("search_ended", Text),
    Column("n_imported", Integer, nullable=False),
    Column("n_queued", Integer, nullable=False),
    Column("n_pending", Integer, nullable=False),
    Column("n_completed", Integer, nullable=False),
    Column("n_failed", Integer, nullable=False),
    Column("consecutive_failures", Integer, nullable=False),
    Column("last_error", Text),
    Column("n_timed", Integer, nullable=False),
    Column("total_run_seconds", Double, nullable=False),
    Column("longest_run_seconds", Double),
    Column("best_id", Integer),
    Column("best_value", Double),
    Column("metric_names", JsonText, nullable=False),
    Column("constraint_names", JsonText, nullable=False),
    Column("state_version", BigInteger, nullable=False),
    Column("stalled_at_result", Integer),
    Column("recommended_at_result", Integer, nullable=False),
    Column("revision", BigInteger, nullable=False),
    Column("updated_at", Double, nullable=False),
    # Without the budget, which can change.
    Column("definition", JsonText, nullable=False),
    Column("objectives", JsonText, nullable=False, server_default="{}"),
    Column("series_names", JsonText, nullable=False, server_default="[]"),
    Column("has_observations", Boolean, nullable=False, server_default=false()),
    Column("series_bytes", BigInteger, nullable=False, server_default="0"),
    Column("max_series_megabytes", Integer, nullable=False, server_default="1000"),
    Column("n_series_dropped", Integer, nullable=False, server_default="0"),
    # See app.service.terms.
    Column("terms", JsonText, nullable=False, server_default="{}"),
    # Caches are keyed by id, so a deleted session's id must never come back.
    sqlite_autoincrement=True,
)


def _session_key() -> Column[int]:
    return Column("session_id", Integer, ForeignKey("sessions.id", ondelete="CASCADE"), primary_key=True)


states = Table(
    "states",
    metadata,
    _session_key(),
    Column("diagnostics", JsonText, nullable=False),
    Column("state", Text, nullable=False),
    # See app.service.ranking.
    Column("front", JsonText, nullable=False, server_default="[]"),
)

# The columns are explained at app.store.records.TrialRecord.
trials = Table(
    "trials",
    metadata,
    _session_key(),
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("state", Text, nullable=False),
    Column("origin", Text, nullable=False),
    Column("point_key", BigInteger, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("attempt", Integer, nullable=False),
    Column("worker", Text),
    Column("started_at", Double),
    Column("lease_seconds", Double),
    Column("lease_deadline", Double),
    Column("finished_at", Double),
    Column("result_order", Integer),
    Column("result_key", BigInteger),
    Column("written_off", Boolean, nullable=False),
    Column("value", Double),
    Column("feasible", Boolean),
    Column("n_residuals", Integer, nullable=False),
    Column("error", Text),
    Column("constraints", JsonText),
    Column("metrics", JsonText),
    Column("parameters", JsonText, nullable=False),
    Column("parameters_as_run", JsonText),
    Column("has_series", Boolean, nullable=False, server_default=false()),
    Column("model", Text),
    # State comes first, or PostgreSQL may take this index for the primary key, and read a whole session.
    Index("trials_by_state", "state", "session_id", "id"),
    Index(
        "trials_by_result_order",
        "session_id",
        "result_order",
        unique=True,
        sqlite_where=text("result_order IS NOT NULL"),
        postgresql_where=text("result_order IS NOT NULL"),
    ),
    Index(
        "trials_by_lease",
        "session_id",
        "lease_deadline",
        sqlite_where=text("lease_deadline IS NOT NULL"),
        postgresql_where=text("lease_deadline IS NOT NULL"),
    ),
)

# Little-endian float32, apart from the trials so that no listing reads them.
residuals = Table(
    "residuals",
    metadata,
    Column("session_id", Integer, primary_key=True),
    Column("trial_id", Integer, primary_key=True),
    Column("data", LargeBinary, nullable=False),
    ForeignKeyConstraint(["session_id", "trial_id"], ["trials.session_id", "trials.id"], ondelete="CASCADE"),
)

# What a session's series have in common, once for all its trials. See app.service.packing.
frames = Table(
    "frames",
    metadata,
    _session_key(),
    Column("key", Text, primary_key=True),
    Column("n_bytes", Integer, nullable=False),
    Column("data", LargeBinary, nullable=False),
)

series = Table(
    "series",
    metadata,
    Column("session_id", Integer, primary_key=True),
    Column("trial_id", Integer, primary_key=True),
    Column("frame", Text, nullable=False),
    Column("n_bytes", Integer, nullable=False),
    Column("data", LargeBinary, nullable=False),
    ForeignKeyConstraint(["session_id", "trial_id"], ["trials.session_id", "trials.id"], ondelete="CASCADE"),
)

# What each request_id was given, so that a retry gets the same.
requests = Table(
    "requests",
    metadata,
    _session_key(),
    Column("request_id", Text, primary_key=True),
    Column("trial_ids", JsonText, nullable=False),
    sqlite_with_rowid=False,
)

tokens = Table(
    "tokens",
    metadata,
    Column("name", Text, primary_key=True),
    Column("digest", Text, nullable=False, unique=True),
    Column("role", Text, nullable=False),
    Column("session", Text),
    Column("created_at", Double, nullable=False),
    Column("revoked_at", Double),
)
