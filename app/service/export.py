"""Writes a session's archive as CSV, a page at a time."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from app.service.changes import require_session
from app.service.errors import UnknownSession
from app.store import sessions, trials
from app.store.database import Database
from app.store.records import SessionRecord, TrialRecord

LEADING_COLUMNS = ("id", "state", "value")
TRAILING_COLUMNS = (
    "feasible",
    "origin",
    "worker",
    "attempt",
    "started_at",
    "finished_at",
    "run_seconds",
    "error",
)
PARAMETER_PREFIX, METRIC_PREFIX, CONSTRAINT_PREFIX = "parameter:", "metric:", "constraint:"

_CELLS_AT_A_TIME = 20_000
# Where a spreadsheet might start a cell: with a semicolon as its separator it does so inside our quotes.
_CELL_START = r"(?:^|(?<=[;\t\r\n]))"
_FORMULA_AHEAD = r"(?=['\" ]*[=+\-@＝＋－＠])"
_TO_DEFUSE = re.compile(rf"{_CELL_START}{_FORMULA_AHEAD}|^(?='*[\t\r\n])")
_DEFUSED = re.compile(rf"{_CELL_START}'{_FORMULA_AHEAD}|^'(?='*[\t\r\n])")


def defuse(text: str) -> str:
    """Put an apostrophe before whatever a spreadsheet would run as a formula."""
    return _TO_DEFUSE.sub("'", text)


def undefuse(text: str) -> str:
    return _DEFUSED.sub("", text)


def timestamp(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def run_seconds(trial: TrialRecord) -> float | None:
    if trial.started_at is None or trial.finished_at is None:
        return None
    return round(max(trial.finished_at - trial.started_at, 0.0), 3)


@dataclass(frozen=True, slots=True)
class Export:
    """The trials that there were when it began. It holds no connection between pages."""

    session: SessionRecord
    parameter_names: list[str]

    @classmethod
    def begin(cls, database: Database, name: str) -> "Export":
        with database.read() as connection:
            session, _ = require_session(connection, name)
            definition = sessions.definition(connection, session.id) or {"parameters": []}
        return cls(session, [parameter["name"] for parameter in definition["parameters"]])

    def _columns(self) -> list[str]:
        return [
            *LEADING_COLUMNS,
            *map(_parameter_column, self.parameter_names),
            *(METRIC_PREFIX + name for name in self.session.metric_names),
            *(CONSTRAINT_PREFIX + name for name in self.session.constraint_names),
            *TRAILING_COLUMNS,
        ]

    def header(self) -> bytes:
        return _lines([[defuse(column) for column in self._columns()]])

    def pages(self) -> range:
        """The id after which each page starts."""
        return range(0, self.session.n_trials, max(_CELLS_AT_A_TIME // len(self._columns()), 1))

    def page(self, database: Database, after: int) -> bytes:
        limit = min(self.pages().step, self.session.n_trials - after)
        with database.read() as connection:
            found = trials.page(connection, self.session.id, after=after, limit=limit)
        if len(found) < limit:
            raise UnknownSession(f"Session {self.session.name!r} was deleted during its export.")
        return _lines(map(self._cells, found))

    def _cells(self, trial: TrialRecord) -> list[object]:
        point = trial.parameters_as_run or trial.parameters
        metrics, constraints = trial.metrics or {}, trial.constraints or {}
        return [
            trial.id,
            trial.state,
            trial.value,
            *(_cell(point[name]) for name in self.parameter_names),
            *map(metrics.get, self.session.metric_names),
            *map(constraints.get, self.session.constraint_names),
            _cell(trial.feasible),
            trial.origin,
            _cell(trial.worker),
            trial.attempt,
            timestamp(trial.started_at),
            timestamp(trial.finished_at),
            run_seconds(trial),
            _cell(trial.error),
        ]


def _parameter_column(name: str) -> str:
    plain = name.lower()
    is_taken = plain in LEADING_COLUMNS or plain in TRAILING_COLUMNS
    has_prefix = plain.startswith((PARAMETER_PREFIX, METRIC_PREFIX, CONSTRAINT_PREFIX))
    return PARAMETER_PREFIX + name if is_taken or has_prefix else name


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return "true" if value else "false"
    return defuse(value) if isinstance(value, str) else value


def _lines(rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue().encode()
