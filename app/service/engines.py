"""Keeps sessions' engines between requests, and brings them up to date with the database."""

import json
import threading
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection

from app.service.errors import UnreadableState
from app.service.points import load_definition
from app.service.reports import RESIDUAL_TYPE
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
    n_bytes: int = 0


class EngineCache:
    """Drops the least recently used engines beyond a memory estimate. It only ever saves time."""

    def __init__(self, max_bytes: int) -> None:
        self._max_bytes = max_bytes
        self._loaded: OrderedDict[tuple[int, float], Loaded] = OrderedDict()
        self._lock = threading.Lock()
        self.n_bytes = 0

    def __len__(self) -> int:
        return len(self._loaded)

    @contextmanager
    def borrow(self, connection: Connection, session: SessionRecord) -> Iterator[Loaded]:
        """The engine as of this record. After any error it may be ahead of the database, and is dropped."""
        key = session.id, session.created_at
        with self._lock:
            loaded = self._take(key)
        try:
            loaded = _with_current_state(connection, session, loaded)
            _catch_up(connection, session, loaded.engine)
            yield loaded
        except StateError as error:
            raise UnreadableState(session.name, error) from error
        loaded.n_bytes = _estimate_bytes(loaded.engine)
        with self._lock:
            self._take(key)
            self._loaded[key] = loaded
            self.n_bytes += loaded.n_bytes
            while self.n_bytes > self._max_bytes and len(self._loaded) > 1:
                self._take(next(iter(self._loaded)))

    def _take(self, key: tuple[int, float]) -> Loaded | None:
        loaded = self._loaded.pop(key, None)
        self.n_bytes -= loaded.n_bytes if loaded else 0
        return loaded


def _estimate_bytes(engine: Engine) -> int:
    archive = engine.n_trials * (300 + 32 * engine.space.dimension)
    surrogates = 16 * min(engine.n_trials, 1_000) ** 2
    vectors = engine.archive.residuals
    residuals = len(vectors) * next(iter(vectors.values())).nbytes if vectors else 0
    return 200_000 + archive + surrogates + residuals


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


def _catch_up(connection: Connection, session: SessionRecord, engine: Engine) -> None:
    engine.budget = session.budget
    for first, last in _batches(engine.n_trials, session.n_trials):
        for trial_id, parameters, origin in trials.points(connection, session.id, first, last):
            engine.add_trial(trial_id, parameters, origin)
    for first, last in _batches(engine.n_results, session.n_results):
        for trial in trials.results(connection, session.id, first, last):
            _add_result(connection, engine, trial)
    if (engine.n_trials, engine.n_results) != (session.n_trials, session.n_results):
        if sessions.definition(connection, session.id) is None:
            raise LostRace
        raise StateError("some of its trials are missing from the database")


def _batches(have: int, want: int) -> Iterator[tuple[int, int]]:
    for start in range(have, want, _ROWS_AT_A_TIME):
        yield start + 1, min(start + _ROWS_AT_A_TIME, want)


def _add_result(connection: Connection, engine: Engine, trial: TrialRecord) -> None:
    if trial.written_off:
        engine.add_result(trial.id, None)
        return
    is_wanted = trial.n_residuals and engine.uses_residuals
    packed = trials.find_residuals(connection, trial.session_id, trial.id) if is_wanted else None
    constraints = {name: each for name, each in (trial.constraints or {}).items() if each is not None}
    engine.add_result(
        trial.id,
        trial.value,
        constraints=constraints or None,
        residuals=None if packed is None else np.frombuffer(packed, RESIDUAL_TYPE),
        parameters=trial.parameters_as_run,
    )
