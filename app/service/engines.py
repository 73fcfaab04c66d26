"""Keeps sessions' engines between requests, and brings them up to date with the database."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection

from app.service import series
from app.service.cache import Cache
from app.service.errors import UnreadableState
from app.service.points import load_definition
from app.service.uncertainty.evidence import evidence
from app.store import sessions, trials
from app.store.records import SessionRecord, TrialRecord
from optim_core.engine import Engine
from optim_core.errors import StateError

_ROWS_AT_A_TIME = 2_000


class LostRace(Exception):
    """Another process changed the session meanwhile. Start again from what it stored."""


@dataclass(slots=True)
class Loaded:
    engine: Engine
    # The version of the stored state that the engine's own equals.
    state_version: int


class EngineCache(Cache):
    """Sessions' engines, and the frames of the series that they are given."""

    @contextmanager
    def borrow(self, connection: Connection, session: SessionRecord) -> Iterator[Loaded]:
        """The engine as of this record. After any error it may be ahead of the database, and is dropped."""
        key = "engine", session.id, session.created_at
        try:
            loaded = _with_current_state(connection, session, self.take(key))
            _catch_up(connection, self, session, loaded.engine)
            yield loaded
        except StateError as error:
            raise UnreadableState(session.name, error) from error
        self.put(key, loaded, _estimate_bytes(loaded.engine))


def fresh_engine(connection: Connection, session: SessionRecord) -> Engine:
    """An engine of the caller's own. Raises LostRace if the session's state is no longer this record's."""
    with EngineCache(0).borrow(connection, session) as loaded:
        return loaded.engine


def _estimate_bytes(engine: Engine) -> int:
    archive = engine.n_trials * (300 + 32 * engine.space.dimension)
    surrogates = 16 * min(engine.n_trials, 1_000) ** 2
    return 200_000 + archive + surrogates + engine.archive.n_vector_bytes


def _with_current_state(connection: Connection, session: SessionRecord, loaded: Loaded | None) -> Loaded:
    # An engine can be ahead of a database that failed over to an older copy.
    if loaded and (loaded.engine.n_trials > session.n_trials or loaded.engine.n_results > session.n_results):
        loaded = None
    if loaded and loaded.state_version == session.state_version:
        return loaded
    stored = sessions.state(connection, session.id, session.state_version)
    if stored is None:
        raise LostRace
    try:
        state = json.loads(stored)
    except ValueError as error:
        raise StateError(f"it is not JSON: {error}") from error
    if state is None and session.state_version:
        raise StateError("it is empty")
    if loaded and state is not None:
        loaded.engine.restore(state)
        return Loaded(loaded.engine, session.state_version)
    return Loaded(Engine(load_definition(connection, session), state), session.state_version)


def _catch_up(connection: Connection, cache: Cache, session: SessionRecord, engine: Engine) -> None:
    engine.budget = session.budget
    engine.expect_constraints(session.constraint_names)
    for first, last in _batches(engine.n_trials, session.n_trials):
        for trial_id, parameters, origin in trials.points(connection, session.id, first, last):
            engine.add_trial(trial_id, parameters, origin)
    for first, last in _batches(engine.n_results, session.n_results):
        for trial in trials.results(connection, session.id, first, last):
            _add_result(connection, cache, engine, trial)
    if (engine.n_trials, engine.n_results) != (session.n_trials, session.n_results):
        if sessions.definition(connection, session.id) is None:
            raise LostRace
        raise StateError("some of its trials are missing from the database")


def _batches(have: int, want: int) -> Iterator[tuple[int, int]]:
    for start in range(have, want, _ROWS_AT_A_TIME):
        yield start + 1, min(start + _ROWS_AT_A_TIME, want)


def _add_result(connection: Connection, cache: Cache, engine: Engine, trial: TrialRecord) -> None:
    if trial.written_off:
        engine.add_result(trial.id, None)
    elif trial.state == "failed":
        engine.add_result(trial.id, None, parameters=trial.parameters_as_run)
    else:
        engine.add_result(
            trial.id,
            trial.value,
            constraints={name: each for name, each in (trial.constraints or {}).items() if each is not None}
            or None,
            parameters=trial.parameters_as_run,
            metrics=trial.metrics,
            **_vectors(connection, cache, engine, trial),
        )


def _vectors(connection: Connection, cache: Cache, engine: Engine, trial: TrialRecord) -> dict[str, Any]:
    """The `residuals` and `series` that the algorithm wants. Reported residuals come before derived ones."""
    reported = series.stored_residuals(connection, trial) if engine.uses_residuals else None
    is_wanted = engine.uses_series or (engine.uses_residuals and (reported is None or engine.objectives))
    stored = (
        series.load(connection, cache, trial.session_id, trial.id) if trial.has_series and is_wanted else None
    )
    if stored is None:
        return {"residuals": reported}
    by_name = stored.by_name
    if engine.uses_series:
        compared, residuals = evidence(engine.definition, by_name, reported)
        return {"residuals": residuals, "series": compared}
    if engine.objectives:
        derived = {name: series.derived_residuals(by_name, name) for name in engine.objectives}
        return {"residuals": {name: reported if each is None else each for name, each in derived.items()}}
    return {"residuals": series.derived_residuals(by_name) if reported is None else reported}
