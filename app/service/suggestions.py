"""Hands out trials: the work of /suggest. A noisy session's best needs the engine too, so it is here."""

import json
import time
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, Literal

from sqlalchemy import Connection

from app.service import leases
from app.service.changes import Change, changing_on, require_session, unknown_session
from app.service.engines import EngineCache, LostRace
from app.service.errors import Unavailable
from app.service.reports import fingerprint
from app.service.sessions import reopen
from app.store import sessions, trials
from app.store.database import Database
from app.store.records import Point, SessionRecord, TrialRecord
from optim_core.engine import Engine

SuggestStatus = Literal["ok", "wait", "paused", "finished"]

_MOST_RACES = 20
# A large count is cut short after this long, before clients and proxies give up on the reply.
_ORDER_SECONDS = 20.0
# After this long, the orders served so far are answered, and do not wait for their neighbours' proposals.
_BATCH_SECONDS = 0.05


@dataclass(frozen=True, slots=True)
class Order:
    count: int = 1
    worker: str | None = None
    request_id: str | None = None
    lease_seconds: float | None = None


@dataclass(slots=True)
class Offer:
    session: SessionRecord
    trials: Sequence[TrialRecord] = ()
    downtime: float = 0.0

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


def suggest(database: Database, engines: EngineCache, name: str, orders: Sequence[Order]) -> list[Offer]:
    """Offers for the first few orders, and for at least one."""
    for _ in range(_MOST_RACES):
        try:
            if offers := _try(database, engines, name, orders):
                return offers
        except LostRace:
            continue
        leases.expire(database, name)
    raise Unavailable(f"Session {name!r} kept changing while a trial was prepared. Ask again.")


def _try(database: Database, engines: EngineCache, name: str, orders: Sequence[Order]) -> list[Offer]:
    """Nothing if leases must be expired first, or the queue emptied meanwhile."""
    with database.read() as connection:
        database.take_turn(connection, zlib.crc32(name.encode()) >> 1)
        found = sessions.find(connection, name)
        if found is None:
            raise unknown_session(connection, name)
        session, _, has_expired_lease = found
        request_ids = [order.request_id for order in orders if order.request_id]
        answered = trials.find_requests(connection, session.id, request_ids) if request_ids else {}
        if given := answered.get(orders[0].request_id or ""):
            with changing_on(database, connection, name) as change:
                return [_repeat(change, orders[0], given)]
        if has_expired_lease:
            return []
        return _serve(database, connection, engines, session, _before_any_repeat(orders, set(answered)))


def _before_any_repeat(orders: Sequence[Order], known: set[str]) -> Sequence[Order]:
    for place, order in enumerate(orders):
        if order.request_id in known:
            return orders[:place]
        if order.request_id:
            known.add(order.request_id)
    return orders


def _repeat(change: Change, order: Order, given: list[int]) -> Offer:
    same = trials.find_many(change.connection, change.session.id, given)
    for trial in same:
        if trial.state == "queued" and trial.started_at is None:
            leases.lend(change, trial, order.worker, order.lease_seconds)
            change.keep(trial)
        elif trial.lease_deadline is None or trial.lease_deadline <= change.moment.service_time:
            leases.keep_alive(change, trial)
    return Offer(change.session, same, change.moment.downtime)


def _serve(
    database: Database,
    connection: Connection,
    engines: EngineCache,
    seen: SessionRecord,
    orders: Sequence[Order],
) -> list[Offer]:
    if seen.status != "running" or not (seen.n_queued or seen.may_propose):
        return [Offer(seen)] * len(orders)
    if sum(order.count for order in orders) <= seen.n_queued or not seen.may_propose:
        return _commit(database, connection, seen, orders, None)
    with engines.borrow(connection, seen) as loaded:
        proposal, n_served = _propose(loaded.engine, orders, seen.n_queued)
        offers = _commit(database, connection, seen, orders[:n_served], proposal)
        loaded.state_version += 1
    return offers


def _propose(engine: Engine, orders: Sequence[Order], n_queued: int) -> tuple[_Proposal, int]:
    """The points that the queue cannot supply, and how many orders they are for."""
    points: list[tuple[int, Point, str]] = []
    started, wanted, is_stalled, n_served = time.monotonic(), -n_queued, False, 0
    for order in orders:
        wanted, n_served = wanted + order.count, n_served + 1
        while len(points) < wanted and not is_stalled:
            if (trial := engine.ask()) is None:
                is_stalled = True
                break
            points.append((trial.id, trial.parameters, trial.origin))
            if time.monotonic() > started + _ORDER_SECONDS:
                break
        if time.monotonic() > started + _BATCH_SECONDS:
            break
    search_ended = None if engine.stop_reason == "budget" else engine.stop_reason
    state = json.dumps(engine.state(), separators=(",", ":"))
    return _Proposal(points, state, dict(engine.diagnostics()), search_ended, is_stalled), n_served


def _commit(
    database: Database,
    connection: Connection,
    seen: SessionRecord,
    orders: Sequence[Order],
    proposal: _Proposal | None,
) -> list[Offer]:
    """Store state and trials together, provided that nobody else has since `seen` was read."""
    with changing_on(database, connection, seen.name) as change:
        session = change.session
        if session.id != seen.id or (proposal and _is_overtaken(seen, session)):
            raise LostRace
        fresh = _accept(change, seen, proposal) if proposal else []
        from_queue = sum(order.count for order in orders) - len(fresh)
        shares = _share_out(change, orders, _take_queued(change, from_queue, len(fresh)) + fresh)
        trials.add(connection, fresh)
        if not all(shares) and session.may_propose and not (proposal and proposal.is_stalled):
            # Some queued trials got a late result meanwhile. The orders that counted on them go round again.
            shares = shares[: shares.index([])]
    # If a result came in after the algorithm stalled, the older revision makes a long poll ask again at once.
    idle = seen if session.status == "running" and session.may_propose else session
    return [Offer(session, share, change.moment.downtime) if share else Offer(idle) for share in shares]


def _is_overtaken(seen: SessionRecord, now: SessionRecord) -> bool:
    return (
        now.state_version != seen.state_version or now.n_trials != seen.n_trials or now.budget < seen.budget
    )


def _accept(change: Change, seen: SessionRecord, proposal: _Proposal) -> list[TrialRecord]:
    """Store the state, and make the records of its new trials."""
    session = change.session
    sessions.save_state(change.connection, session.id, proposal.state, proposal.diagnostics)
    session.state_version += 1
    session.search_ended = proposal.search_ended
    session.stalled_at_result = seen.n_results if proposal.is_stalled else None
    if session.budget > seen.budget:
        reopen(session)
    change.count("queued", len(proposal.points))
    return [
        TrialRecord(
            session_id=session.id,
            id=trial_id,
            state="queued",
            origin=origin,
            point_key=fingerprint(point),
            created_at=change.moment.now,
            parameters=point,
        )
        for trial_id, point, origin in proposal.points
    ]


def _take_queued(change: Change, count: int, n_fresh: int) -> list[TrialRecord]:
    if not count or change.session.n_queued == n_fresh:
        return []
    queued = trials.page(change.connection, change.session.id, limit=count, state="queued")
    for trial in queued:
        change.keep(trial)
    return queued


def _share_out(
    change: Change, orders: Sequence[Order], available: list[TrialRecord]
) -> list[list[TrialRecord]]:
    supply = iter(available)
    shares = [list(islice(supply, order.count)) for order in orders]
    given = {}
    for order, share in zip(orders, shares, strict=True):
        for trial in share:
            leases.lend(change, trial, order.worker, order.lease_seconds)
        if share and order.request_id:
            given[order.request_id] = [trial.id for trial in share]
    if given and not trials.add_requests(change.connection, change.session.id, given):
        raise LostRace
    return shares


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
                is_judged_alike = session.id == seen.id and session.constraint_names == seen.constraint_names
                if is_judged_alike and session.recommended_at_result < seen.n_results:
                    session.recommended_at_result = seen.n_results
                    session.best_id, session.best_value = best or (session.best_id, session.best_value)
            return
