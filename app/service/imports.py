"""Adds past runs and queued points to a session: all of them or none, and none twice."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import Field, model_validator

from app.service.changes import Change, changing, require_session
from app.service.errors import Conflict, Fault, Invalid, TooLarge
from app.service.limits import MAX_IMPORT_ROWS
from app.service.points import load_definition, within_bounds
from app.service.reports import Outcome, Report, fingerprint
from app.service.results import apply_outcome
from app.service.sessions import reopen
from app.service.validation import validate
from app.store import trials
from app.store.database import Database
from app.store.records import Point, TrialRecord, TrialState
from optim_core.archive import IMPORTED, QUEUED
from optim_core.definition import Definition
from optim_core.region import LinearRegion
from optim_core.space import SearchSpace

# So that the trials of one session can be posted to another as they were listed.
_LISTED_ONLY = (
    *("id", "origin", "feasible", "suggested_parameters", "n_residuals", "worker", "attempt"),
    *("created_at", "started_at", "finished_at", "run_seconds", "lease_expires_at", "estimated_value"),
)


class PastRun(Report):
    """A run with its result, or, with neither value nor error, a point to be run."""

    parameters: dict[str, Any] = Field(description="A value for every parameter of the session.")
    state: TrialState | None = Field(None, description="`failed` marks a failure that has no error text.")

    @model_validator(mode="before")
    @classmethod
    def _drop_listed_only(cls, data: Any) -> Any:
        return (
            {key: each for key, each in data.items() if key not in _LISTED_ONLY}
            if isinstance(data, dict)
            else data
        )

    @property
    def has_result(self) -> bool:
        return self.value is not None or bool(self.error) or self.state == "failed"


@dataclass(frozen=True, slots=True)
class SourceRow:
    """A row as its reader found it: `content` in the shape of PastRun, or the `problem` that it has."""

    # Where the user finds it, such as "line 7".
    label: str
    content: object = None
    problem: str | None = None


@dataclass(slots=True)
class ImportSummary:
    imported: int = 0
    queued: int = 0
    duplicates: int = 0


@dataclass(frozen=True, slots=True)
class CheckedRow:
    point: Point
    point_key: int
    outcome: Outcome | None


def definition_of(database: Database, name: str) -> tuple[int, Definition]:
    """The session's id, and the definition to check rows against."""
    with database.read() as connection:
        session, _ = require_session(connection, name)
        return session.id, load_definition(connection, session)


def check_rows(
    definition: Definition, rows: Sequence[SourceRow], *, skip_bad_rows: bool
) -> tuple[list[CheckedRow], list[Fault]]:
    """The good rows, and what is wrong with the others."""
    if len(rows) > MAX_IMPORT_ROWS:
        raise TooLarge(
            f"There are {len(rows):,} rows and the limit is {MAX_IMPORT_ROWS:,}. Import them in parts."
        )
    space = SearchSpace(definition.parameters)
    region = LinearRegion(space, definition.linear_constraints) if definition.linear_constraints else None
    good, faults = [], []
    for row in rows:
        try:
            good.append(_check(row, space, region))
        except (Invalid, ValueError) as error:
            faults.append(Fault(row.label, str(error).replace("\n", "; ").replace("the body", "a row")))
    if faults and not skip_bad_rows:
        raise Invalid(*faults, advice="Nothing was stored. Correct these rows, or ask to skip bad rows.")
    return good, faults


def _check(row: SourceRow, space: SearchSpace, region: LinearRegion | None) -> CheckedRow:
    if row.problem:
        raise ValueError(row.problem)
    run = validate(PastRun, row.content)
    # Our own listing shows a rounded point as it was run, which can be just past a bound.
    was_rounded = isinstance(row.content, dict) and row.content.get("suggested_parameters")
    point = _checked(space, within_bounds(space, run.parameters) if was_rounded else run.parameters)
    if region is not None and not region.allows(space.numbers_of(point)):
        raise ValueError("the parameters break one of the session's linear constraints")
    return CheckedRow(point, fingerprint(point), run.outcome() if run.has_result else None)


def _checked(space: SearchSpace, point: Point) -> Point:
    try:
        return space.check(point)
    except ValueError:
        # macOS may write "ü" as "u" and a combining mark.
        return space.check({_composed(name): _composed(value) for name, value in point.items()})


def _composed(value: Any) -> Any:
    return unicodedata.normalize("NFC", value) if isinstance(value, str) else value


def store_rows(database: Database, name: str, session_id: int, rows: Sequence[CheckedRow]) -> ImportSummary:
    with changing(database, name) as change:
        session = change.session
        if session.id != session_id:
            raise Conflict(
                f"Session {name!r} was replaced during the import. Nothing was stored; import again."
            )
        new = _without_duplicates(change, rows)
        n_queued = sum(row.outcome is None for row in new)
        if n_queued > (left := session.budget - session.budget_used):
            raise Conflict(
                f"{n_queued} rows have no value and would be run, but the budget has {left} left. "
                f"Nothing was stored. Raise the budget to at least {session.budget_used + n_queued}, "
                "or remove those rows."
            )
        records = [_record(change, row) for row in new]
        trials.add(change.connection, records)
        for record, row in zip(records, new, strict=True):
            if row.outcome and row.outcome.residuals:
                trials.add_residuals(change.connection, session.id, record.id, row.outcome.residuals)
        if new:
            reopen(session)
    return ImportSummary(imported=len(new) - n_queued, queued=n_queued, duplicates=len(rows) - len(new))


def _without_duplicates(change: Change, rows: Sequence[CheckedRow]) -> list[CheckedRow]:
    """A result is known if its point has that value already; a point to run, if it is there at all."""
    stored = trials.outcomes_at(change.connection, change.session.id, {row.point_key for row in rows})
    results = {(key, value) for key, state, value in stored if state in ("completed", "failed")}
    points = {key for key, _, _ in stored} | {row.point_key for row in rows if row.outcome}
    new = []
    for row in rows:
        if row.outcome is None and row.point_key not in points:
            points.add(row.point_key)
            new.append(row)
        elif row.outcome is not None and (row.point_key, row.outcome.value) not in results:
            results.add((row.point_key, row.outcome.value))
            new.append(row)
    return new


def _record(change: Change, row: CheckedRow) -> TrialRecord:
    session, origin = change.session, IMPORTED if row.outcome else QUEUED
    change.count("queued", +1)
    trial = TrialRecord(
        session.id, session.n_trials, "queued", origin, row.point_key, change.moment.now, row.point
    )
    if row.outcome:
        session.n_imported += 1
        apply_outcome(change, trial, row.outcome)
    return trial
