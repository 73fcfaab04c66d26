"""A session's engine, one job at a time: trials for those who ask or wait, and a noisy session's best."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence

from app.service import suggestions
from app.service.batches import Batcher
from app.service.engines import EngineCache
from app.service.errors import Refusal
from app.service.steps import Claim
from app.service.suggestions import Offer, Order
from app.service.threads import SessionLocks, Threads
from app.service.waiting import WaitingRoom
from app.service.writes import Writes
from app.store.errors import DatabaseUnavailable

logger = logging.getLogger("thalweg")

IsGone = Callable[[], Awaitable[bool]]


class Proposals:
    def __init__(self, threads: Threads, engines: EngineCache, waiting: WaitingRoom, writes: Writes) -> None:
        self._threads, self._engines, self._waiting, self._writes = threads, engines, waiting, writes
        self._proposing = SessionLocks()
        self._orders = Batcher(self._fill_orders)
        self._recommending: dict[str, asyncio.Task[None]] = {}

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
                await self._threads.run("proposals", suggestions.recommend, self._engines, name)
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
        async with self._waiting.stand_in_line(name, offer.session.revision, deadline) as line:
            while line and await self._waiting.until_changed(line, deadline):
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
                await self._writes.release(Claim(name, trial.id, worker=order.worker))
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
                await self._threads.run("proposals", suggestions.suggest, self._engines, name, orders)
                if orders
                else [None]
            )
