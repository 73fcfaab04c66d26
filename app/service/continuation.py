"""Creates a session, which may start with those runs of an earlier one that still hold."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from pydantic import Field
from sqlalchemy import Connection

from app.service import packing, series, sessions
from app.service.cache import Cache
from app.service.changes import Change, require_session
from app.service.errors import Conflict, Fault, Invalid, UnknownSession, in_brief
from app.service.intake import Intake, Row
from app.service.limits import MAX_TRIAL_ID
from app.service.points import Ground, load_ground, within_bounds
from app.service.reports import Outcome, Report, fingerprint
from app.service.sessions import NewSession
from app.service.terms import is_same, scored_otherwise
from app.service.validation import WholeNumber
from app.store import series as stored_series
from app.store import sessions as stored_sessions
from app.store import trials
from app.store.database import Database
from app.store.records import SessionRecord, TrialRecord
from optim_core.spelling import unknown_name

_ROWS_AT_A_TIME = 500
_NOT_SCORED = "could not be scored anew"


class Rescored(Report):
    """A run of the earlier session, scored anew. With neither a value nor metrics, it is left out."""

    trial: WholeNumber = Field(ge=1, le=MAX_TRIAL_ID, description="Its id in the earlier session.")


class _LeftOut(Exception):
    """The text says why, and follows a number of runs."""


def create(
    database: Database, new: NewSession, *, may_create: bool, rescored: Iterable[Rescored] | None = None
) -> bool:
    """True if the session is new. `rescored` is in the order of its trials' ids."""
    if new.continues is None or not may_create or sessions.exists(database, new.name):
        return sessions.create(database, new, may_create=may_create)
    with Intake() as intake:
        with database.read() as connection:
            carrier = _Carrier(connection, new, is_rescored=rescored is not None)
            for row in carrier.rows(rescored):
                intake.add(row)

        def fill(change: Change) -> dict[str, Any]:
            intake.store(change, repeats=True)
            return {"continued": {"kept": len(intake), "left_out": dict(carrier.left_out.most_common())}}

        return sessions.create(database, carrier.new, fill=fill)


class _Carrier:
    """Decides which of the earlier session's runs hold. It changes nothing."""

    def __init__(self, connection: Connection, new: NewSession, *, is_rescored: bool) -> None:
        self._connection = connection
        self._earlier = _earlier_session(connection, new)
        self._terms = stored_sessions.terms(connection, self._earlier.id)
        self._before, self._now = load_ground(connection, self._earlier), Ground(new)
        self.new = self._with_inherited_terms(new, is_rescored)
        self._added = self._values_of_added_parameters()
        self._require_values_of_removed_parameters()
        if not is_rescored:
            self._require_same_scoring()
        self._cache = Cache(0)
        self.left_out: Counter[str] = Counter()

    def _with_inherited_terms(self, new: NewSession, is_rescored: bool) -> NewSession:
        """What the new session does not restate stays as it was."""
        kept = ["model", *([] if is_rescored or new.scoring else ["scoring", "limits"])]
        inherited = {name: self._terms.get(name) for name in kept if getattr(new, name) is None}
        still_fixed = {
            name: value
            for name, value in self._terms.get("fixed", {}).items()
            if name not in self._now.space.names
        }
        return new.model_copy(update=inherited | {"fixed": still_fixed if new.fixed is None else new.fixed})

    def _values_of_added_parameters(self) -> dict[str, Any]:
        known = self.new.initial_values() | self._terms.get("fixed", {})
        added = [name for name in self._now.space.names if name not in self._before.space.names]
        if unknown := [name for name in added if name not in known]:
            raise Invalid(
                *(
                    Fault(
                        f"parameters[{self._now.space.names.index(name)}].initial",
                        f"{name!r} is new, so give as its `initial` the value that it had in the runs of "
                        f"{self._earlier.name!r}",
                    )
                    for name in unknown
                )
            )
        return {name: known[name] for name in added}

    def _require_values_of_removed_parameters(self) -> None:
        fixed, names = self.new.fixed or {}, self._now.space.names
        if unknown := [name for name in self._before.space.names if name not in names and name not in fixed]:
            problem = (
                f"it varied in {self._earlier.name!r}; give the value that it has now, or keep it a parameter"
            )
            raise Invalid(*(Fault(f"fixed.{name}", problem) for name in unknown))

    def _require_same_scoring(self) -> None:
        earlier = self._earlier
        if faults := scored_otherwise(self._connection, earlier, self.new.terms(), repr(earlier.name)):
            raise Conflict(
                f"The runs of {earlier.name!r} were scored otherwise: {in_brief(faults)}. "
                "Send them scored anew, as `thalweg run` does.",
                faults,
            )
        if earlier.n_completed:
            for name in self._now.objectives:
                if name not in earlier.metric_names:
                    problem = unknown_name(f"metric of {earlier.name!r}:", name, earlier.metric_names)
                    raise Invalid(Fault(f"objectives.{name}", problem))

    def rows(self, rescored: Iterable[Rescored] | None) -> Iterator[Row]:
        if rescored is None:
            pairs: Iterable[tuple[TrialRecord, Rescored | None]] = ((each, None) for each in self._trials())
        else:
            pairs = self._paired(iter(rescored))
        for trial, anew in pairs:
            try:
                if trial.result_key is None:
                    raise _LeftOut("had no result")
                row = self._placed(trial)
                if rescored is not None and (anew is not None or trial.state == "completed"):
                    yield replace(row, outcome=self._scored_anew(trial, anew))
                else:
                    yield replace(row, outcome=self._as_stored(trial, is_whole=rescored is None))
            except _LeftOut as reason:
                self.left_out[str(reason)] += 1

    def _trials(self) -> Iterator[TrialRecord]:
        for after in range(0, self._earlier.n_trials, _ROWS_AT_A_TIME):
            limit = min(_ROWS_AT_A_TIME, self._earlier.n_trials - after)
            if len(page := trials.page(self._connection, self._earlier.id, after=after, limit=limit)) < limit:
                break
            yield from page
        if stored_sessions.definition(self._connection, self._earlier.id) is None:
            raise Conflict(f"Session {self._earlier.name!r} was deleted meanwhile. Nothing was stored.")

    def _paired(self, rescored: Iterator[Rescored]) -> Iterator[tuple[TrialRecord, Rescored | None]]:
        upcoming = next(rescored, None)
        for trial in self._trials():
            if upcoming is not None and upcoming.trial == trial.id:
                yield trial, upcoming
                upcoming = next(rescored, None)
            else:
                yield trial, None
        if upcoming is not None:
            problem = (
                f"trial {upcoming.trial} is repeated, out of order or not one of {self._earlier.name!r}; "
                "give each trial once, in the order of their ids"
            )
            raise Invalid(Fault("rescored", problem))

    def _placed(self, trial: TrialRecord) -> Row:
        """The run's point in the new session."""
        real = self._terms.get("fixed", {}) | (trial.parameters_as_run or trial.parameters) | self._added
        for name, value in (self.new.fixed or {}).items():
            if not is_same(real.get(name, value), value):
                raise _LeftOut(f"had another value of {name}, which is now fixed")
        # Rounding may have taken it just past a bound that still stands.
        inside, point = within_bounds(self._before.space, real), {}
        for parameter in self._now.space.parameters:
            try:
                point[parameter.name] = parameter.check(inside[parameter.name])
            except ValueError:
                raise _LeftOut(f"lay outside the bounds of {parameter.name}") from None
        as_run = point | {name: real[name] for name in point if real[name] != inside[name]}
        if not self._now.allows(as_run):
            raise _LeftOut("broke a linear constraint")
        return Row(point, fingerprint(point), None, None if as_run == point else as_run)

    def _scored_anew(self, trial: TrialRecord, anew: Rescored | None) -> Outcome:
        if anew is None or (anew.value is None and not anew.metrics):
            raise _LeftOut(_NOT_SCORED)
        try:
            outcome = anew.sifted().outcome(self._now.objectives)
        except Invalid:
            raise _LeftOut(_NOT_SCORED) from None
        if outcome.error:
            raise _LeftOut(_NOT_SCORED)
        return replace(outcome, model=trial.model)

    def _as_stored(self, trial: TrialRecord, *, is_whole: bool) -> Outcome:
        """A failure says where not to go however runs are scored, but its numbers may no longer hold."""
        bare = Outcome(value=trial.value, error=trial.error, model=trial.model, key=trial.result_key)
        if not is_whole:
            return bare
        if trial.state == "completed":
            for name in self._now.objectives:
                if (trial.metrics or {}).get(name) is None:
                    raise _LeftOut(f"had no {name}")
            if not self._now.objectives and trial.value is None:
                raise _LeftOut("had no value")
        residuals, packed = series.stored_residuals(self._connection, trial), self._series(trial)
        return replace(
            bare,
            metrics=trial.metrics,
            constraints=trial.constraints,
            residuals=None if residuals is None else residuals.tobytes(),
            n_residuals=0 if residuals is None and packed is None else trial.n_residuals,
            series=packed,
        )

    def _series(self, trial: TrialRecord) -> packing.Packed | None:
        earlier = self._earlier
        if not trial.has_series or not (found := stored_series.find(self._connection, earlier.id, trial.id)):
            return None
        key, values = found

        frame = self._cache.remembered(
            key, lambda: stored_series.find_frame(self._connection, earlier.id, key)
        )
        if frame is None:
            return None
        return packing.Packed(values, frame, key, b"", tuple(earlier.series_names), earlier.has_observations)


def _earlier_session(connection: Connection, new: NewSession) -> SessionRecord:
    try:
        return require_session(connection, new.continues or "")[0]
    except UnknownSession as unknown:
        problem = str(unknown).replace("POST /sessions creates one.", "It must be in the same database.")
        raise Invalid(Fault("continues", problem, new.continues)) from None
