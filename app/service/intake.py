"""Runs on their way into a session, from an import or an earlier session: all of them or none."""

import pickle
from collections.abc import Iterator
from dataclasses import dataclass, replace
from tempfile import SpooledTemporaryFile
from typing import Any, Self

from app.service.changes import Change
from app.service.errors import Conflict
from app.service.limits import MEBIBYTE
from app.service.reports import Outcome
from app.service.results import apply_outcome, attach, require_constraints
from app.store import trials
from app.store.records import Point, TrialRecord
from optim_core.archive import IMPORTED, QUEUED

_ROWS_PER_INSERT = 500
# Storing more takes long enough for a heartbeat to notice.
_LARGE_BYTES = MEBIBYTE // 4


@dataclass(frozen=True, slots=True)
class Row:
    """A checked run or, without an outcome, a point to be run."""

    point: Point
    point_key: int
    outcome: Outcome | None
    # Only if rounding took it past a bound.
    as_run: Point | None = None
    is_in_region: bool = True


@dataclass(slots=True)
class Tally:
    imported: int = 0
    queued: int = 0
    duplicates: int = 0
    # Completed runs that the intake brought, or left, without one of the session's constraints.
    n_lacking_constraints: int = 0


class Intake:
    """Holds checked rows in a temporary file, so that neither memory nor the write lock waits on a client."""

    def __init__(self) -> None:
        self._file = SpooledTemporaryFile(MEBIBYTE)  # noqa: SIM115
        self._n_rows = 0
        self._frame_key: str | None = None
        self._points_with_results: set[int] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def __len__(self) -> int:
        return self._n_rows

    @property
    def is_large(self) -> bool:
        return self._file.tell() > _LARGE_BYTES

    def add(self, row: Row) -> None:
        if (outcome := row.outcome) is not None:
            self._points_with_results.add(row.point_key)
            if outcome.series and outcome.series.frame_key == self._frame_key:
                row = _with_frame(row, b"")
            elif outcome.series:
                self._frame_key = outcome.series.frame_key
        pickle.dump(row, self._file)
        self._n_rows += 1

    def _rows(self) -> Iterator[Row]:
        self._file.seek(0)
        frame = b""
        for _ in range(self._n_rows):
            row: Row = pickle.load(self._file)
            if row.outcome and row.outcome.series:
                frame = row.outcome.series.frame or frame
                row = _with_frame(row, frame)
            yield row

    def store(self, change: Change, *, repeats: bool = False) -> Tally:
        """Without `repeats`, a result that the session has at that point is left out."""
        session, tally = change.session, Tally()
        left = session.budget - session.budget_used
        records: list[TrialRecord] = []
        for row in self._rows() if repeats else self._new_rows(change):
            if row.outcome and not set(names := row.outcome.constraints or ()) <= set(
                session.constraint_names
            ):
                # The rows so far lack a constraint, and must be in the table to be marked.
                trials.add(change.connection, records)
                records = []
                tally.n_lacking_constraints = session.n_completed
                require_constraints(change, names)
            records.append(_record(change, row))
            if row.outcome and not row.outcome.error:
                tally.n_lacking_constraints += len(row.outcome.constraints or ()) < len(
                    session.constraint_names
                )
            tally.imported += row.outcome is not None
            tally.queued += row.outcome is None
            has_attachments = row.outcome is not None and (row.outcome.series or row.outcome.residuals)
            if has_attachments or len(records) == _ROWS_PER_INSERT:
                trials.add(change.connection, records)
                if row.outcome:
                    attach(change, records[-1], row.outcome)
                records = []
        trials.add(change.connection, records)
        if tally.queued > left:
            raise Conflict(
                f"{tally.queued} rows have no value and would be run, but the budget has {left} left. "
                f"Nothing was stored. Raise the budget to at least {session.budget_used}, "
                "or remove those rows."
            )
        tally.duplicates = self._n_rows - tally.imported - tally.queued
        return tally

    def _new_rows(self, change: Change) -> Iterator[Row]:
        """A result is known if its point has that result already; a point to run, if it is there at all."""
        objectives = change.session.objectives

        def known_by(key: int, is_completed: bool, value: float | None, metrics: Any) -> tuple[object, ...]:
            if objectives and is_completed:
                return key, *map(metrics.get, objectives)
            return key, value

        points, results = set(self._points_with_results), set()
        for key, state, value, metrics in trials.outcomes(
            change.connection, change.session.id, bool(objectives)
        ):
            points.add(key)
            if state in ("completed", "failed"):
                results.add(known_by(key, state == "completed", value, metrics))
        for row in self._rows():
            if (outcome := row.outcome) is None:
                if row.point_key not in points:
                    points.add(row.point_key)
                    yield row
            elif (
                result := known_by(row.point_key, not outcome.error, outcome.value, outcome.metrics)
            ) not in results:
                results.add(result)
                yield row


def _with_frame(row: Row, frame: bytes) -> Row:
    assert row.outcome and row.outcome.series
    return replace(row, outcome=replace(row.outcome, series=replace(row.outcome.series, frame=frame)))


def _record(change: Change, row: Row) -> TrialRecord:
    session = change.session
    change.count("queued", +1)
    trial = TrialRecord(
        session_id=session.id,
        id=session.n_trials,
        state="queued",
        origin=IMPORTED if row.outcome else QUEUED,
        point_key=row.point_key,
        created_at=change.moment.now,
        parameters=row.point,
        parameters_as_run=row.as_run,
    )
    if row.outcome:
        session.n_imported += 1
        apply_outcome(change, trial, row.outcome, is_in_region=row.is_in_region)
    return trial
