"""Finding a session, and the one way to change it."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, field

from sqlalchemy import Connection

from app.service import series
from app.service.errors import UnknownSession, UnknownTrial
from app.service.ranking import Ranking, front_ids
from app.store import sessions, trials
from app.store.database import Database
from app.store.records import Moment, SessionRecord, TrialRecord, TrialState
from thalweg.spelling import nearest


@dataclass(slots=True)
class Change:
    """A locked session. What is set on `session` or given to `keep` is stored at the end."""

    connection: Connection
    session: SessionRecord
    moment: Moment
    ranking: Ranking
    _trials: dict[int, TrialRecord] = field(default_factory=dict)
    _unsaved: dict[int, TrialRecord] = field(default_factory=dict)

    def read_ahead(self, trial_ids: Collection[int]) -> None:
        found = trials.find_many(self.connection, self.session.id, list(trial_ids))
        self._trials = {trial.id: trial for trial in found} | self._trials

    def trial(self, trial_id: int) -> TrialRecord:
        if trial_id not in self._trials:
            self._trials[trial_id] = require_trial(self.connection, self.session, trial_id)
        return self._trials[trial_id]

    def keep(self, trial: TrialRecord) -> None:
        self._trials[trial.id] = self._unsaved[trial.id] = trial

    def flush(self) -> None:
        """Write the kept trials now, so that a query sees them."""
        if self._unsaved:
            trials.save(self.connection, self._unsaved.values())
            self._unsaved.clear()

    def best(self) -> TrialRecord | None:
        self.ranking.settle()
        return None if self.session.best_id is None else self.trial(self.session.best_id)

    def mark_all_infeasible(self) -> None:
        self.ranking.clear()
        for trial in self._trials.values():
            trial.feasible = trial.feasible and False

    def count(self, state: TrialState, step: int) -> None:
        counter = f"n_{state}"
        setattr(self.session, counter, getattr(self.session, counter) + step)

    def move(self, trial: TrialRecord, state: TrialState) -> None:
        self.count(trial.state, -1)
        self.count(state, +1)
        trial.state = state
        trial.lease_deadline = None


@contextmanager
def changing(database: Database, name: str) -> Iterator[Change]:
    with database.read() as connection, changing_on(database, connection, name) as change:
        yield change


@contextmanager
def changing_on(database: Database, connection: Connection, name: str) -> Iterator[Change]:
    with database.transaction(connection), changing_within(connection, name) as change:
        yield change


@contextmanager
def changing_within(connection: Connection, name: str) -> Iterator[Change]:
    """For a connection that is in a transaction."""
    found = sessions.lock(connection, name)
    if found is None:
        raise unknown_session(connection, name)
    before, moment = found
    session = copy(before)
    change = Change(connection, session, moment, Ranking(connection, session))
    yield change
    change.flush()
    change.ranking.settle()
    if session != before:
        has_grown = session.series_bytes > before.series_bytes
        if (has_grown or session.max_series_megabytes < before.max_series_megabytes) and series.is_over_limit(
            session
        ):
            series.make_room(connection, session, spared=set(front_ids(connection, session)))
        session.revision += 1
        session.updated_at = moment.now
        sessions.save(connection, session, before)


def require_session(connection: Connection, name: str) -> tuple[SessionRecord, Moment]:
    found = sessions.find(connection, name)
    if found is None:
        raise unknown_session(connection, name)
    return found[:2]


def require_trial(connection: Connection, session: SessionRecord, trial_id: int) -> TrialRecord:
    trial = trials.find(connection, session.id, trial_id)
    if trial is None:
        known = f"Its ids run from 1 to {session.n_trials}" if session.n_trials else "It has none yet"
        raise UnknownTrial(
            f"Session {session.name!r} has no trial {trial_id}. {known}; use an id that /suggest gave."
        )
    return trial


def unknown_session(connection: Connection, name: str) -> UnknownSession:
    name = name[:250]
    alike = nearest(name, sessions.names(connection))
    advice = f"Did you mean {alike!r}?" if alike else "POST /sessions creates one."
    return UnknownSession(f"There is no session {name!r}. {advice}")
