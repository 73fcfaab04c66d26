"""Adds past runs and queued points to a session: all of them or none, and none twice."""

import unicodedata
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pydantic import Field, model_validator

from app.service import packing
from app.service.changes import changing, require_session
from app.service.errors import Conflict, Fault, Invalid, TooLarge, in_brief
from app.service.intake import Intake, Row, Tally
from app.service.limits import MAX_IMPORT_ROWS
from app.service.points import Ground, load_ground, within_bounds
from app.service.reports import Name, Report, fingerprint
from app.service.sessions import reopen
from app.service.terms import fixed_differences, other_score, scoring_differences, scoring_digest
from app.service.validation import validate
from app.store import sessions
from app.store.database import Database
from app.store.records import Point, TrialState

# So that the trials of one session can be posted to another as they were listed.
_LISTED_ONLY = frozenset(
    {"id", "origin", "suggested_parameters", "n_residuals", "worker", "attempt", "has_series", "chosen_as"}
    | {"created_at", "started_at", "finished_at", "run_seconds", "lease_expires_at", "estimated_value"}
)
_MOST_NOTES = 20


class PastRun(Report):
    """A run with its result, or, with neither value nor error, a point to be run."""

    parameters: dict[str, Any] = Field(
        description="A value for each parameter. One that is left out of every row had its `initial`."
    )
    state: TrialState | None = Field(None, description="`failed` marks a failure that has no error text.")
    feasible: bool | None = Field(None, description="`false` lets in a run that broke a linear constraint.")
    scored_as: Name | None = Field(None, description="From an export: stands for its session's `scoring`.")
    frame: Name | None = Field(None, description="From an export: names all of `series` but their values.")
    frame_as: Name | None = Field(None, description="`series` has only values; the rest is the last `frame`.")

    @model_validator(mode="before")
    @classmethod
    def _drop_listed_only(cls, data: Any) -> Any:
        return (
            {key: each for key, each in data.items() if key not in _LISTED_ONLY}
            if isinstance(data, dict)
            else data
        )

    def has_result(self, objectives: Iterable[str]) -> bool:
        has_objective = isinstance(self.metrics, dict) and any(name in self.metrics for name in objectives)
        return self.value is not None or has_objective or bool(self.error) or self.state == "failed"


@dataclass(frozen=True, slots=True)
class SourceRow:
    """A row as its reader found it: `content` in the shape of PastRun, or the `problem` that it has."""

    # Where the user finds it, such as "line 7".
    label: str
    content: object = None
    problem: str | None = None


@dataclass(slots=True)
class Import:
    """Checks rows one at a time against a session, and then stores the good ones."""

    name: str
    session_id: int
    ground: Ground
    terms: dict[str, Any]
    intake: Intake
    # Of metrics and constraints.
    known_names: Collection[str] = ()
    # The values that the rows' own session held fixed, if the file says.
    fixed: Mapping[str, Any] = field(default_factory=dict)
    faults: list[Fault] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    _frame: tuple[str, Any] | None = None
    _given: set[str] = field(default_factory=set)
    _filled: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def begin(cls, database: Database, name: str, intake: Intake) -> "Import":
        with database.read() as connection:
            session, _ = require_session(connection, name)
            ground, terms = load_ground(connection, session), sessions.terms(connection, session.id)
        return cls(
            name, session.id, ground, terms, intake, [*session.metric_names, *session.constraint_names]
        )

    def take(self, row: SourceRow) -> None:
        if len(self.intake) + len(self.faults) == MAX_IMPORT_ROWS:
            raise too_many_rows()
        try:
            self.intake.add(self._checked(row))
        except (Invalid, ValueError) as error:
            self.faults.append(Fault(row.label, str(error).replace("\n", "; ").replace("the body", "a row")))

    def compare(self, exported: Mapping[str, Any]) -> None:
        """With the terms of the session that the rows are from."""
        if faults := scoring_differences(self.terms, exported, "the export"):
            raise self._scored_otherwise(faults)
        if faults := fixed_differences(self.terms, exported, "the export"):
            raise Conflict(
                f"These runs are of another problem ({in_brief(faults)}). Nothing was stored.", faults
            )

    def finish(self, *, skip_bad_rows: bool) -> None:
        if self.faults and not skip_bad_rows:
            raise Invalid(
                *self.faults, advice="Nothing was stored. Correct these rows, or ask to skip bad rows."
            )
        if partly := sorted(self._given & self._filled.keys()):
            problem = f"parameter {partly[0]!r} is missing from some rows; give it in all of them, or in none"
            raise Invalid(Fault("", problem), advice="Nothing was stored.")
        self.notes[:0] = [
            f"The rows have no {name!r}, so they are taken to have had {value!r}, "
            + ("as their session had fixed it." if name in self.fixed else "its initial value.")
            for name, value in sorted(self._filled.items())
        ]

    def _scored_otherwise(self, faults: list[Fault]) -> Conflict:
        return Conflict(
            f"These runs were not scored as session {self.name!r} scores ({in_brief(faults)}). "
            "Nothing was stored. To have them scored anew, name their session in a new study's `continues`.",
            faults,
        )

    def _checked(self, row: SourceRow) -> Row:
        if row.problem:
            raise ValueError(row.problem)
        run = validate(PastRun, row.content)
        self._complete_series(run, row.label)
        # Our own listing shows a rounded point as it was run, which can be just past a bound.
        was_rounded = isinstance(row.content, dict) and bool(row.content.get("suggested_parameters"))
        point = self._point(run.parameters, was_rounded)
        is_in_region = self.ground.allows(point)
        objectives = self.ground.objectives
        has_result = run.has_result(objectives)
        if not is_in_region and not (has_result and run.feasible is False):
            raise ValueError("the parameters break one of the session's linear constraints")
        if not has_result:
            return Row(point, fingerprint(point), None)
        if run.state == "failed" and not run.error and run.value is None:
            run.error = "the run failed before it was imported"
        sifted = run.sifted()
        self._check_scoring(run.scored_as, run.value, sifted.metrics)
        outcome = sifted.outcome(objectives)
        self._note(row.label, sifted.notes)
        return Row(point, fingerprint(point), outcome, is_in_region=is_in_region)

    def _note(self, label: str, notes: list[str]) -> None:
        self.notes += [f"{label}: {note}" for note in notes][: _MOST_NOTES - len(self.notes)]

    def _check_scoring(self, digest: str | None, value: float | None, metrics: dict[str, float]) -> None:
        own = scoring_digest(self.terms) if digest else None
        if own is not None and digest == own:
            return
        if faults := other_score(self.terms, value, metrics):
            raise self._scored_otherwise(faults)
        if own is not None:
            problem = "their score, period, observations or limits differ"
            raise self._scored_otherwise([Fault("scored_as", problem, digest)])

    def _complete_series(self, run: PastRun, label: str) -> None:
        """An export gives what trials share only with the first of them."""
        if not isinstance(run.series, dict) or not all(isinstance(one, dict) for one in run.series.values()):
            return
        if run.frame:
            self._frame = run.frame, run.series
        elif run.frame_as and self._frame and self._frame[0] == run.frame_as:
            try:
                run.series = packing.joined(run.series, self._frame[1])
            except TypeError:
                raise ValueError("the `source` of a series must be a JSON object") from None
        elif run.frame_as:
            run.series = None
            self._note(label, ["The series were set aside: the row with their `frame` must come before."])

    def _point(self, given: Point, was_rounded: bool) -> Point:
        space = self.ground.space
        if not given.keys() <= set(space.names):
            # macOS may write "ü" as "u" and a combining mark.
            given = {_composed(name): value for name, value in given.items()}
        filled = {}
        if 0 < len(given) < space.dimension:
            known = self.ground.definition.initial_values() | dict(self.fixed)
            filled = {
                name: known[name] for name in (known.keys() - given.keys() - self._given) & set(space.names)
            }
        point = within_bounds(space, given | filled) if was_rounded else given | filled
        try:
            point = space.check(point)
        except ValueError:
            point = space.check({name: _composed(value) for name, value in point.items()})
        self._given.update(given)
        self._filled |= filled
        return point


def too_many_rows() -> TooLarge:
    return TooLarge(f"There are more rows than the limit of {MAX_IMPORT_ROWS:,}. Import them in parts.")


def _composed(value: Any) -> Any:
    return unicodedata.normalize("NFC", value) if isinstance(value, str) else value


def store(database: Database, name: str, checked: Import) -> Tally:
    with changing(database, name) as change:
        session = change.session
        if session.id != checked.session_id:
            raise Conflict(
                f"Session {name!r} was replaced during the import. Nothing was stored; import again."
            )
        tally = checked.intake.store(change)
        if tally.imported or tally.queued:
            reopen(session)
    if lacking := tally.n_lacking_constraints:
        checked.notes.append(
            f"{lacking:,} of the runs lack one of the session's constraints "
            f"({', '.join(session.constraint_names[:8])}), so they are not feasible."
        )
    return tally
