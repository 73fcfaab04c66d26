"""Hands out trials: the work of /suggest. A noisy session's best needs the engine too, so it is here."""

import json
import time
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from sqlalchemy import Connection

from app.service import leases
from app.service.changes import Change, changing_on, require_session, unknown_session
from app.service.engines import EngineCache, LostRace
from app.service.errors import Unavailable
from app.service.reports import fingerprint
from app.store import sessions, trials
from app.store.database import Database
from app.store.records import Point, SessionRecord, TrialRecord
from optim_core.engine import Engine

SuggestStatus = Literal["ok", "wait", "paused", "finished"]

_MOST_RACES = 20
# A large count is cut short after this long, before clients and proxies give up on the reply.
_PROPOSAL_SECONDS = 20.0


@dataclass(frozen=True, slots=True)
class Order:
    session: str
    count: int = 1
    worker: str | None = None
    request_id: str | None = None
    lease_seconds: float | None = None


@dataclass(slots=True)
class Offer:
    session: SessionRecord
    trials: Sequence[TrialRecord] = ()
    downtime: float = 0.0
    is_repeat: bool = False

    @property
    def status(self) -> SuggestStatus:
        status = self.session.status
        return "ok" if self.trials else "wait" if status == "running" else status


@dataclass(slots=True)
class _Proposal:
    points: list[tuple[int, Point, str]]
    state: str
    diagnostics: dict[str, Any]
    search_ended: str | None
    is_stalled: bool


def suggest(database: Database, engines: EngineCache, order: Order) -> Offer:
    for _ in range(_MOST_RACES):
        try:
            if offer := _try(database, engines, order):
                return offer
        except LostRace:
            continue
        leases.expire(database, order.session)
    raise Unavailable(f"Session {order.session!r} kept changing while a trial was prepared. Ask again.")


def _try(database: Database, engines: EngineCache, order: Order) -> Offer | None:
    """None if leases must be expired first."""
    with database.read() as connection:
        database.take_turn(connection, zlib.crc32(order.session.encode()) >> 1)
        found = sessions.find(connection, order.session)
        if found is None:
            raise unknown_session(connection, order.session)
        session, _, has_expired_lease = found
        if order.request_id and (given := trials.find_request(connection, session.id, order.request_id)):
            return _repeat(database, connection, order, given)
        if has_expired_lease:
            return None
        if session.status != "running":
            return Offer(session)
        if order.count <= session.n_queued or not _may_propose(session):
            return _commit(database, connection, order, session, None) if session.n_queued else Offer(session)
        with engines.borrow(connection, session) as loaded:
            proposal = _propose(loaded.engine, order.count - session.n_queued)
            offer = _commit(database, connection, order, session, proposal)
            loaded.state_version += 1
        return offer


def _may_propose(session: SessionRecord) -> bool:
    is_stalled = session.stalled_at_result == session.n_results
    return session.budget_used < session.budget and not session.search_ended and not is_stalled


def _repeat(database: Database, connection: Connection, order: Order, given: list[int]) -> Offer:
    with changing_on(database, connection, order.session) as change:
        same = trials.find_many(connection, change.session.id, given)
        for trial in same:
            if trial.state == "queued" and trial.started_at is None:
                leases.lend(change, trial, order.worker, order.lease_seconds)
                trials.save(connection, trial)
            elif (trial.lease_deadline or 0.0) <= change.moment.service_time or trial.state == "queued":
                leases.keep_alive(change, trial)
    return Offer(change.session, same, change.moment.downtime, is_repeat=True)


def _propose(engine: Engine, count: int) -> _Proposal:
    points: list[tuple[int, Point, str]] = []
    stop_at = time.monotonic() + _PROPOSAL_SECONDS
    while (trial := engine.ask()) is not None:
        points.append((trial.id, trial.parameters, trial.origin))
        if len(points) == count or time.monotonic() > stop_at:
            break
    search_ended = None if engine.stop_reason == "budget" else engine.stop_reason
    state = json.dumps(engine.state(), separators=(",", ":"))
    return _Proposal(points, state, dict(engine.diagnostics()), search_ended, is_stalled=trial is None)


def _commit(
    database: Database, connection: Connection, order: Order, seen: SessionRecord, proposal: _Proposal | None
) -> Offer:
    """Store state and trials together, provided that nobody else has since `seen` was read."""
    with changing_on(database, connection, order.session) as change:
        session = change.session
        is_overtaken = _basis(session) != _basis(seen) if proposal else not session.n_queued
        if is_overtaken or session.id != seen.id:
            raise LostRace
        fresh = _store(change, order, seen, proposal) if proposal else []
        given = _lend_queued(change, order, order.count - len(fresh)) + fresh
        if given and order.request_id:
            trial_ids = [trial.id for trial in given]
            if not trials.add_request(connection, session.id, order.request_id, trial_ids):
                raise LostRace
    if not given and session.status == "running" and _may_propose(session):
        # A result came in meanwhile. The older revision makes a long poll ask again at once.
        return Offer(seen)
    return Offer(session, given, change.moment.downtime)


def _basis(session: SessionRecord) -> tuple[int, int, int]:
    return session.state_version, session.n_trials, session.budget


def _store(change: Change, order: Order, seen: SessionRecord, proposal: _Proposal) -> list[TrialRecord]:
    session = change.session
    fresh = [
        TrialRecord(session.id, trial_id, "queued", origin, fingerprint(point), change.moment.now, point)
        for trial_id, point, origin in proposal.points
    ]
    change.count("queued", len(fresh))
    for trial in fresh:
        leases.lend(change, trial, order.worker, order.lease_seconds)
    trials.add(change.connection, fresh)
    sessions.save_state(change.connection, session.id, proposal.state, proposal.diagnostics)
    session.state_version += 1
    session.search_ended = proposal.search_ended
    session.stalled_at_result = seen.n_results if proposal.is_stalled else None
    return fresh


def _lend_queued(change: Change, order: Order, count: int) -> list[TrialRecord]:
    if not (count and change.session.n_queued):
        return []
    queued = trials.page(change.connection, change.session.id, limit=count, state="queued")
    for trial in queued:
        leases.lend(change, trial, order.worker, order.lease_seconds)
        trials.save(change.connection, trial)
    return queued


def recommend(database: Database, engines: EngineCache, name: str) -> None:
    """Bring a noisy session's best up to date with its results."""
    for _ in range(_MOST_RACES):
        with database.read() as connection:
            seen, _moment = require_session(connection, name)
            if not seen.best_is_stale:
                return
            try:
                with engines.borrow(connection, seen) as loaded:
                    best = loaded.engine.recommend()
            except LostRace:
                continue
            with changing_on(database, connection, name) as change:
                session = change.session
                if session.id == seen.id and session.recommended_at_result < seen.n_results:
                    session.recommended_at_result = seen.n_results
                    session.best_id, session.best_value = best or (session.best_id, session.best_value)
            return
