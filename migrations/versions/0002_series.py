"""Series, several objectives, and how a session was scored.

Results are also judged anew: one that lacks a constraint of its session, or that breaks a linear constraint
as it was run, used to count as feasible.
"""

import json
import math
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_ROWS_AT_A_TIME = 2_000
# As a share of a constraint's magnitude: what adding floats can lose.
_TOLERANCE = 1e-12


def upgrade() -> None:
    _add_columns()
    _create_series()
    connection = op.get_bind()
    for session_id in connection.scalars(sa.text("SELECT id FROM sessions")).all():
        _judge_anew(connection, session_id)


def _add_columns() -> None:
    for table, name, kind, default in [
        ("sessions", "objectives", sa.Text, "{}"),
        ("sessions", "series_names", sa.Text, "[]"),
        ("sessions", "has_observations", sa.Boolean, sa.false()),
        ("sessions", "series_bytes", sa.BigInteger, "0"),
        ("sessions", "max_series_megabytes", sa.Integer, "1000"),
        ("sessions", "n_series_dropped", sa.Integer, "0"),
        ("sessions", "terms", sa.Text, "{}"),
        ("states", "front", sa.Text, "[]"),
        ("trials", "has_series", sa.Boolean, sa.false()),
    ]:
        op.add_column(table, sa.Column(name, kind, nullable=False, server_default=default))
    op.add_column("trials", sa.Column("model", sa.Text))


def _create_series() -> None:
    op.create_table(
        "frames",
        sa.Column(
            "session_id", sa.Integer, sa.ForeignKey("sessions.id", ondelete="CASCADE"), primary_key=True
        ),
        sa.Column("key", sa.Text, primary_key=True),
        sa.Column("n_bytes", sa.Integer, nullable=False),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "series",
        sa.Column("session_id", sa.Integer, primary_key=True),
        sa.Column("trial_id", sa.Integer, primary_key=True),
        sa.Column("frame", sa.Text, nullable=False),
        sa.Column("n_bytes", sa.Integer, nullable=False),
        sa.Column("data", sa.LargeBinary, nullable=False),
        sa.ForeignKeyConstraint(
            ["session_id", "trial_id"], ["trials.session_id", "trials.id"], ondelete="CASCADE"
        ),
    )


def _judge_anew(connection: sa.Connection, session_id: int) -> None:
    def run(statement: str, **values: object) -> sa.CursorResult[Any]:
        return connection.execute(sa.text(statement), {"session": session_id, **values})

    session = run(
        "SELECT definition, constraint_names, direction, best_id FROM sessions WHERE id = :session"
    ).one()
    try:
        definition, names = json.loads(session.definition), set(json.loads(session.constraint_names))
    except ValueError:  # A damaged session says so when it is used, and must not keep the others closed.
        return
    if not names and not definition.get("linear_constraints"):
        return
    misjudged, after = [], 0
    while rows := run(
        "SELECT id, constraints, parameters_as_run FROM trials "
        "WHERE session_id = :session AND id > :after AND feasible ORDER BY id LIMIT :limit",
        after=after,
        limit=_ROWS_AT_A_TIME,
    ).all():
        after = rows[-1].id
        misjudged += [
            row.id
            for row in rows
            if not names <= set(json.loads(row.constraints or "{}"))
            or (row.parameters_as_run and _breaks(definition, json.loads(row.parameters_as_run)))
        ]
    for trial in misjudged:
        run("UPDATE trials SET feasible = :no WHERE session_id = :session AND id = :id", no=False, id=trial)
    if session.best_id in misjudged:
        order = "DESC" if session.direction == "maximize" else "ASC"
        best_id, best_value = run(
            "SELECT id, value FROM trials WHERE session_id = :session AND feasible "
            f"ORDER BY value {order}, result_order LIMIT 1"
        ).first() or (None, None)
        # At zero, a server estimates a noisy session's best again.
        run(
            "UPDATE sessions SET best_id = :id, best_value = :value, recommended_at_result = 0 "
            "WHERE id = :session",
            id=best_id,
            value=best_value,
        )


def _breaks(definition: dict[str, Any], point: dict[str, Any]) -> bool:
    parameters = {each["name"]: each for each in definition["parameters"]}
    for constraint in definition.get("linear_constraints", ()):
        total = magnitude = 0.0
        for name, coefficient in constraint["coefficients"].items():
            low, high = parameters[name]["low"], parameters[name]["high"]
            total += coefficient * point[name]
            magnitude += abs(coefficient) * (abs(low) + (high - low or 1))
        least = -math.inf if constraint.get("low") is None else constraint["low"]
        most = math.inf if constraint.get("high") is None else constraint["high"]
        if not least - _TOLERANCE * magnitude <= total <= most + _TOLERANCE * magnitude:
            return True
    return False
