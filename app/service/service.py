"""Runs the use cases off the event loop, so that no kind of work can starve another."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import Any, Concatenate, ParamSpec, TypeVar
from weakref import WeakValueDictionary

from app.service import leases, results, sessions, suggestions, tokens
from app.service.batches import Batcher
from app.service.cache import Cache
from app.service.engines import EngineCache
from app.service.errors import Refusal
from app.service.leases import Lease
from app.service.reports import Sifted
from app.service.results import Observation
from app.service.steps import Claim, Step, foresee, take_steps
from app.service.suggestions import Offer, Order
from app.service.waiting import WaitingRoom
from app.store.database import Database
from app.store.errors import DatabaseUnavailable
from app.store.records import SessionSummary, TokenRecord

logger = logging.getLogger("thalweg")

P = ParamSpec("P")
T = TypeVar("T")
UseCase = Callable[Concatenate[Database, P], T]
IsGone = Callable[[], Awaitable[bool]]

# Together they stay within the database's pool of connections.
_THREADS = {"proposals": 12, "writes": 6, "lookups": 2, "definitions": 2, "reads": 4, "bulk": 2, "upkeep": 2}
# It uses no connection. A second would be no faster, and would double the memory that parsing takes.
_THREADS["unpacking"] = 1
_VIEW_CACHE_BYTES = 64 * 2**20
# For the heartbeats that are already in the queue when a long write is about to begin.
_DRAIN_SECONDS = 0.1
_RECOMMENDATION_WAIT_SECONDS = 5.0


class _SessionLocks:
    """A session's requests queue on the event loop, where waiting costs no thread."""

    def __init__(self) -> None:
        self._locks: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    def __getitem__(self, name: str) -> asyncio.Lock:
        return self._locks.setdefault(name, asyncio.Lock())


async def _whatever_comes_of(renewal: Awaitable[Lease]) -> None:
    """Its worker has been answered, and hears of any trouble at its next heartbeat."""
    with suppress(Refusal, DatabaseUnavailable):
        await renewal


class Service:
    def __init__(self, database: Database, cache_bytes: int) -> None:
        self.database = database
        self.engines = EngineCache(cache_bytes)
        self.cache = Cache(_VIEW_CACHE_BYTES)
        self.waiting = WaitingRoom()
        # As of the clock's last tick.
        self.can_write = True
        self._pools = {kind: ThreadPoolExecutor(size, f"thalweg-{kind}") for kind, size in _THREADS.items()}
        self._writing, self._proposing = _SessionLocks(), _SessionLocks()
        self._steps: Batcher[Step, Any] = Batcher(self._take_steps)
        self._orders = Batcher(self._fill_orders)
        self._lookups = Batcher(self._look_up_token)
        self._n_long_writes = 0
        self._renewals: set[asyncio.Task[None]] = set()
        self._recommending: dict[str, asyncio.Task[None]] = {}

    def _run(self, pool: str, work: Callable[..., T], /, *args: Any, **kwargs: Any) -> Awaitable[T]:
        call = partial(work, self.database, *args, **kwargs)
        return asyncio.get_running_loop().run_in_executor(self._pools[pool], call)

    async def look_up(self, work: UseCase[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        """Call `work(database, ...)`, which reads one row that every request may be waiting for."""
        return await self._run("lookups", work, *args, **kwargs)

    async def identify(self, secret: str) -> TokenRecord | None:
        """A cluster's workers share a token, so their requests share its look-ups."""
        return await self._lookups.submit(secret, None)

    async def _look_up_token(self, secret: str, waiting: list[None]) -> list[TokenRecord | None]:
        return [await self.look_up(tokens.identify, secret)] * len(waiting)

    async def read(self, work: UseCase[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        """Call `work(database, ...)` for a listing or a view. It holds up no worker."""
        return await self._run("reads", work, *args, **kwargs)

    async def compute(self, work: UseCase[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        """Call `work(database, ...)`, which may take seconds. It holds up neither workers nor listings."""
        return await self._run("bulk", work, *args, **kwargs)

    async def unpack(self, work: UseCase[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        """Call `work(database, ...)` to parse a long result."""
        return await self._run("unpacking", work, *args, **kwargs)

    async def define(self, work: UseCase[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        """Call `work(database, ...)` to check a definition, as every worker has done when it starts."""
        return await self._run("definitions", work, *args, **kwargs)

    async def upkeep(self, work: UseCase[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        return await self._run("upkeep", work, *args, **kwargs)

    async def change(
        self,
        work: Callable[Concatenate[Database, str, P], T],
        name: str,
        /,
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> T:
        """Call `work(database, name, ...)`, which may give the session's long polls something."""
        async with self._writing[name]:
            result = await self._run("writes", work, name, *args, **kwargs)
        self.waiting.wake(name)
        return result

    async def _take_steps(self, name: str, steps: list[Step]) -> list[Any]:
        async with self._writing[name]:
            answers, session = await self._run("writes", take_steps, name, steps)
        if session.status != "running" or session.n_queued or session.may_propose:
            self.waiting.wake(name)
        return answers

    async def heartbeat(self, claim: Claim, seconds: float | None) -> Lease:
        act = partial(leases.heartbeat, worker=claim.worker, seconds=seconds)
        renewal = self._steps.submit(claim.session, (claim, act), is_patient=True)
        if not self._n_long_writes:
            return await renewal
        # The answer is known now, and the renewal is stored in its turn.
        task = asyncio.create_task(_whatever_comes_of(renewal))
        self._renewals.add(task)
        task.add_done_callback(self._renewals.discard)
        return await self.look_up(foresee, claim, seconds)

    @asynccontextmanager
    async def long_write(self, *, is_long: bool = True) -> AsyncIterator[None]:
        """Around a transaction of seconds. SQLite has one writer, and heartbeats must not wait for it."""
        self._n_long_writes += is_long
        try:
            if is_long:
                await asyncio.sleep(_DRAIN_SECONDS)
            yield
        finally:
            self._n_long_writes -= is_long

    async def release(self, claim: Claim) -> Lease:
        return await self._steps.submit(claim.session, (claim, partial(leases.release, worker=claim.worker)))

    async def observe(
        self, claim: Claim, report: Sifted, parameters: Mapping[str, Any] | None
    ) -> Observation:
        name = claim.session
        act = partial(results.observe, report=report, parameters=parameters, worker=claim.worker)
        observation: Observation = await self._steps.submit(name, (claim, act))
        if observation.session.status == "finished" and observation.session.best_is_stale:
            # The reply to the last result is taken for the answer, and no run is left to delay.
            try:
                summary, _ = await self.session(name)
                observation.session, observation.best = summary.session, summary.best
            except (Refusal, DatabaseUnavailable):
                logger.warning("the final best is not ready", extra={"session": name})
        return observation

    async def session(self, name: str) -> tuple[SessionSummary, dict[str, Any]]:
        summary, diagnostics = await self.read(sessions.one, name)
        if not summary.session.best_is_stale:
            return summary, diagnostics
        await asyncio.wait([self.recommend(name)], timeout=_RECOMMENDATION_WAIT_SECONDS)
        return await self.read(sessions.one, name)

    def recommend(self, name: str) -> asyncio.Task[None]:
        """Update a noisy session's best from every result stored so far. Callers share one update."""
        if name not in self._recommending:
            self._recommending[name] = asyncio.create_task(self._recommend(name))
        return self._recommending[name]

    async def _recommend(self, name: str) -> None:
        async with self._proposing[name]:
            # From here on it may miss a new result, so later callers need an update of their own.
            del self._recommending[name]
            try:
                await self._run("proposals", suggestions.recommend, self.engines, name)
            except (Refusal, DatabaseUnavailable) as error:
                logger.debug("no recommendation: %s", error, extra={"session": name})
            except Exception:
                logger.exception("the recommendation failed", extra={"session": name})

    async def suggest(self, name: str, order: Order, wait: float, is_gone: IsGone) -> Offer | None:
        """None if the client hung up: a trial lent to nobody would be idle for a whole lease."""
        deadline = asyncio.get_running_loop().time() + wait
        offer = await self._offer(name, order, is_gone)
        if offer is None or not wait or offer.status != "wait":
            return offer
        async with self.waiting.stand_in_line(name, offer.session.revision, deadline) as line:
            while line and await self.waiting.until_changed(line, deadline):
                line.worth_asking.clear()
                is_empty = False
                try:
                    offer = await self._offer(name, order, is_gone)
                    if offer is None or offer.status != "wait":
                        break
                    line.empty_at, is_empty = offer.session.revision, True
                finally:
                    if not is_empty:
                        # There may be a trial, or news, for the next in line too.
                        line.worth_asking.set()
        return offer

    async def _offer(self, name: str, order: Order, is_gone: IsGone) -> Offer | None:
        offer = await self._orders.submit(name, (order, is_gone))
        # With a request_id, the client's retry will collect them.
        if offer and offer.trials and not order.request_id and await is_gone():
            for trial in offer.trials:
                await self.release(Claim(name, trial.id, worker=order.worker))
            return None
        return offer

    async def _fill_orders(self, name: str, waiting: list[tuple[Order, IsGone]]) -> Sequence[Offer | None]:
        async with self._proposing[name]:
            orders = []
            for order, is_gone in waiting:
                if await is_gone():
                    break
                orders.append(order)
            return (
                await self._run("proposals", suggestions.suggest, self.engines, name, orders)
                if orders
                else [None]
            )

    def close(self) -> None:
        for pool in self._pools.values():
            pool.shutdown(wait=False, cancel_futures=True)
        self.database.close()
