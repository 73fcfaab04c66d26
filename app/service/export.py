"""Writes a session's archive and series as CSV, a piece at a time."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import repeat
from typing import Any

import numpy as np

from app.service.changes import require_session
from app.service.errors import UnknownSession
from app.service.packing import PIECE, listed
from app.service.ranking import front_ids
from app.service.terms import scoring_digest
from app.store import sessions, trials
from app.store.database import Database
from app.store.records import SessionRecord, TrialRecord
from thalweg import fit
from thalweg.series import Series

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
LIMIT_PREFIX, FIXED_PREFIX = "limit:", "fixed:"
# Only in the exports of sessions that know them.
MODEL_COLUMN, SCORING_COLUMN = "model_version", "scored_as"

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
    terms: dict[str, Any]
    ids: Sequence[int]
    scored_as: str | None

    @classmethod
    def begin(cls, database: Database, name: str, *, front: bool = False) -> "Export":
        with database.read() as connection:
            session, _ = require_session(connection, name)
            definition = sessions.definition(connection, session.id) or {"parameters": []}
            terms = sessions.terms(connection, session.id)
            ids = front_ids(connection, session) if front else range(1, session.n_trials + 1)
        names = [parameter["name"] for parameter in definition["parameters"]]
        return cls(session, names, terms, ids, scoring_digest(terms))

    def heading(self) -> dict[str, Any]:
        """What a JSON export says before its trials."""
        return {name: self.terms[name] for name in ("scoring", "limits", "fixed") if name in self.terms}

    def _limits(self, constraint: str) -> dict[str, float]:
        limits = self.terms.get("limits", {}).get(constraint, {})
        return {f"{LIMIT_PREFIX}{constraint}_{side}": limit for side, limit in limits.items()}

    def _columns(self) -> list[str]:
        return [
            *LEADING_COLUMNS,
            *map(_parameter_column, self.parameter_names),
            *(METRIC_PREFIX + name for name in self.session.metric_names),
            *(
                column
                for name in self.session.constraint_names
                for column in (CONSTRAINT_PREFIX + name, *self._limits(name))
            ),
            *TRAILING_COLUMNS,
            *(FIXED_PREFIX + name for name in self.terms.get("fixed", ())),
            *([MODEL_COLUMN] if "model" in self.terms else []),
            *([SCORING_COLUMN] if self.scored_as else []),
        ]

    def header(self) -> bytes:
        return _lines([[defuse(column) for column in self._columns()]])

    def pages(self) -> Iterator[Sequence[int]]:
        size = max(_CELLS_AT_A_TIME // len(self._columns()), 1)
        return (self.ids[start : start + size] for start in range(0, len(self.ids), size))

    def trials(self, database: Database, ids: Sequence[int]) -> list[TrialRecord]:
        with database.read() as connection:
            if isinstance(ids, range):
                found = trials.page(connection, self.session.id, after=ids[0] - 1, limit=len(ids))
            else:
                found = trials.find_in_order(connection, self.session.id, ids)
        if len(found) < len(ids):
            raise UnknownSession(f"Session {self.session.name!r} was deleted during its export.")
        return found

    def lines(self, database: Database, ids: Sequence[int]) -> bytes:
        return _lines(map(self._cells, self.trials(database, ids)))

    def _cells(self, trial: TrialRecord) -> list[object]:
        point = trial.parameters_as_run or trial.parameters
        metrics, constraints = trial.metrics or {}, trial.constraints or {}
        return [
            trial.id,
            trial.state,
            trial.value,
            *(_cell(point[name]) for name in self.parameter_names),
            *map(metrics.get, self.session.metric_names),
            *(
                cell
                for name in self.session.constraint_names
                for cell in (constraints.get(name), *self._limits(name).values())
            ),
            _cell(trial.feasible),
            trial.origin,
            _cell(trial.worker),
            trial.attempt,
            timestamp(trial.started_at),
            timestamp(trial.finished_at),
            run_seconds(trial),
            _cell(trial.error),
            *map(_cell, self.terms.get("fixed", {}).values()),
            *([_cell(trial.model)] if "model" in self.terms else []),
            *([self.scored_as] if self.scored_as else []),
        ]


def series_csv(series: Series) -> Iterator[bytes]:
    """A row for each step of each series. A column that none of them has is left out."""
    tables = {name: _series_columns(one) for name, one in series.items()}
    order = ("time", "label", "simulated", "observed", "unit", "period", "weight")
    columns = [column for column in order if any(column in table for table in tables.values())]
    yield _lines([["series", *columns]])
    for name, table in tables.items():
        for start in range(0, len(table["simulated"]), PIECE // 4):
            cells = [
                map(_series_cell, listed(table[column][start : start + PIECE // 4]))
                if column in table
                else repeat(None)
                for column in columns
            ]
            yield _lines(zip(repeat(defuse(name)), *cells))


def _series_columns(one: dict[str, Any]) -> dict[str, Any]:
    length = len(one["values"])
    columns = {"time": one.get("times"), "label": one.get("labels"), "simulated": one["values"]}
    columns |= {"observed": one.get("observed"), "weight": one.get("weights")}
    if "times" not in one and "labels" not in one:
        columns["time"] = range(1, length + 1)
    if "unit" in one:
        columns["unit"] = [one["unit"]] * length
    if "periods" in one:
        periods = np.full(length, None)
        for period in fit.periods(one):
            periods[fit.period_mask(one, period)] = period
        columns["period"] = periods.tolist()
    return {column: cells for column, cells in columns.items() if cells is not None}


def _series_cell(item: object) -> object:
    return None if isinstance(item, float) and math.isnan(item) else _cell(item)


def _parameter_column(name: str) -> str:
    plain = name.lower()
    is_taken = plain in (*LEADING_COLUMNS, *TRAILING_COLUMNS, MODEL_COLUMN, SCORING_COLUMN)
    has_prefix = plain.startswith(
        (PARAMETER_PREFIX, METRIC_PREFIX, CONSTRAINT_PREFIX, LIMIT_PREFIX, FIXED_PREFIX)
    )
    return PARAMETER_PREFIX + name if is_taken or has_prefix else name


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return "true" if value else "false"
    return defuse(value) if isinstance(value, str) else value


def _lines(rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue().encode()
