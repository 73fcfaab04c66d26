"""Sessions, their state and trials, the service clock and tokens."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    _create_clock()
    _create_sessions()
    _create_trials()
    _create_attachments()
    _create_tokens()


def _session_key() -> sa.Column[int]:
    return sa.Column(
        "session_id", sa.Integer, sa.ForeignKey("sessions.id", ondelete="CASCADE"), primary_key=True
    )


def _create_clock() -> None:
    op.create_table(
        "clock",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("ticked_at", sa.Double, nullable=False),
        sa.Column("downtime", sa.Double, nullable=False),
    )
    op.execute("INSERT INTO clock (id, ticked_at, downtime) VALUES (1, 0, 0)")


def _create_sessions() -> None:
    op.create_table(
        "sessions",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("name", sa.Text, nullable=False, unique=True),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("direction", sa.Text, nullable=False),
        sa.Column("noisy", sa.Boolean, nullable=False),
        sa.Column("budget", sa.Integer, nullable=False),
        sa.Column("earlier_budgets", sa.Text, nullable=False),
        sa.Column("max_consecutive_failures", sa.Integer),
        sa.Column("pause_reason", sa.Text),
        sa.Column("search_ended", sa.Text),
        sa.Column("n_imported", sa.Integer, nullable=False),
        sa.Column("n_queued", sa.Integer, nullable=False),
        sa.Column("n_pending", sa.Integer, nullable=False),
        sa.Column("n_completed", sa.Integer, nullable=False),
        sa.Column("n_failed", sa.Integer, nullable=False),
        sa.Column("consecutive_failures", sa.Integer, nullable=False),
        sa.Column("last_error", sa.Text),
        sa.Column("n_timed", sa.Integer, nullable=False),
        sa.Column("total_run_seconds", sa.Double, nullable=False),
        sa.Column("longest_run_seconds", sa.Double),
        sa.Column("best_id", sa.Integer),
        sa.Column("best_value", sa.Double),
        sa.Column("metric_names", sa.Text, nullable=False),
        sa.Column("constraint_names", sa.Text, nullable=False),
        sa.Column("state_version", sa.BigInteger, nullable=False),
        sa.Column("stalled_at_result", sa.Integer),
        sa.Column("recommended_at_result", sa.Integer, nullable=False),
        sa.Column("revision", sa.BigInteger, nullable=False),
        sa.Column("updated_at", sa.Double, nullable=False),
        sa.Column("definition", sa.Text, nullable=False),
        sqlite_autoincrement=True,
    )


def _create_trials() -> None:
    op.create_table(
        "trials",
        _session_key(),
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("state", sa.Text, nullable=False),
        sa.Column("origin", sa.Text, nullable=False),
        sa.Column("point_key", sa.BigInteger, nullable=False),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("attempt", sa.Integer, nullable=False),
        sa.Column("worker", sa.Text),
        sa.Column("started_at", sa.Double),
        sa.Column("lease_seconds", sa.Double),
        sa.Column("lease_deadline", sa.Double),
        sa.Column("finished_at", sa.Double),
        sa.Column("result_order", sa.Integer),
        sa.Column("result_key", sa.BigInteger),
        sa.Column("written_off", sa.Boolean, nullable=False),
        sa.Column("value", sa.Double),
        sa.Column("feasible", sa.Boolean),
        sa.Column("n_residuals", sa.Integer, nullable=False),
        sa.Column("error", sa.Text),
        sa.Column("constraints", sa.Text),
        sa.Column("metrics", sa.Text),
        sa.Column("parameters", sa.Text, nullable=False),
        sa.Column("parameters_as_run", sa.Text),
    )
    op.create_index("trials_by_state", "trials", ["state", "session_id", "id"])
    for name, column, unique in [
        ("trials_by_result_order", "result_order", True),
        ("trials_by_lease", "lease_deadline", False),
    ]:
        is_set = sa.text(f"{column} IS NOT NULL")
        op.create_index(
            name,
            "trials",
            ["session_id", column],
            unique=unique,
            sqlite_where=is_set,
            postgresql_where=is_set,
        )


def _create_attachments() -> None:
    op.create_table(
        "states",
        _session_key(),
        sa.Column("diagnostics", sa.Text, nullable=False),
        sa.Column("state", sa.Text, nullable=False),
    )
    op.create_table(
        "residuals",
        sa.Column("session_id", sa.Integer, primary_key=True),
        sa.Column("trial_id", sa.Integer, primary_key=True),
        sa.Column("data", sa.LargeBinary, nullable=False),
        sa.ForeignKeyConstraint(
            ["session_id", "trial_id"], ["trials.session_id", "trials.id"], ondelete="CASCADE"
        ),
    )
    op.create_table(
        "requests",
        _session_key(),
        sa.Column("request_id", sa.Text, primary_key=True),
        sa.Column("trial_ids", sa.Text, nullable=False),
        sqlite_with_rowid=False,
    )


def _create_tokens() -> None:
    op.create_table(
        "tokens",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("digest", sa.Text, nullable=False, unique=True),
        sa.Column("role", sa.Text, nullable=False),
        sa.Column("session", sa.Text),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("revoked_at", sa.Double),
    )
