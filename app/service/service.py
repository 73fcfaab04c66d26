"""What the routes see of the server: its threads, its caches, and the queues of each session."""

import asyncio
import logging
from collections.abc import Mapping
from functools import partial
from typing import Any

from app.service import results, sessions, tokens
from app.service.batches import Batcher
from app.service.cache import Cache
from app.service.engines import EngineCache
from app.service.errors import Refusal
from app.service.proposals import Proposals
from app.service.reports import Sifted
from app.service.results import Observation
from app.service.steps import Claim
from app.service.threads import Threads
from app.service.waiting import WaitingRoom
from app.service.writes import Writes
from app.store.database import Database
from app.store.errors import DatabaseUnavailable
from app.store.records import SessionSummary, TokenRecord

logger = logging.getLogger("thalweg")

_VIEW_CACHE_BYTES = 64 * 2**20
_RECOMMENDATION_WAIT_SECONDS = 5.0


class Service(Threads):
    def __init__(self, database: Database, cache_bytes: int) -> None:
        super().__init__(database)
        self.engines = EngineCache(cache_bytes)
        self.cache = Cache(_VIEW_CACHE_BYTES)
        self.waiting = WaitingRoom()
        # As of the clock's last tick.
        self.can_write = True
        self._lookups = Batcher(self._look_up_token)
        writes = self._writes = Writes(self, self.waiting)
        self.change, self.long_write = writes.change, writes.long_write
        self.heartbeat, self.release = writes.heartbeat, writes.release
        proposals = Proposals(self, self.engines, self.waiting, writes)
        self.suggest, self.recommend = proposals.suggest, proposals.recommend

    async def identify(self, secret: str) -> TokenRecord | None:
        """A cluster's workers share a token, so their requests share its look-ups."""
        return await self._lookups.submit(secret, None)

    async def _look_up_token(self, secret: str, waiting: list[None]) -> list[TokenRecord | None]:
        return [await self.look_up(tokens.identify, secret)] * len(waiting)

    async def observe(
        self, claim: Claim, report: Sifted, parameters: Mapping[str, Any] | None
    ) -> Observation:
        name = claim.session
        act = partial(results.observe, report=report, parameters=parameters, worker=claim.worker)
        observation: Observation = await self._writes.step((claim, act))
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

    async def delete(self, name: str) -> None:
        async with self.long_write():
            await self.change(sessions.remove, name)
            try:
                await self.compute(lambda database: database.give_space_back())
            except DatabaseUnavailable as error:
                logger.warning("its space is left for later results: %s", error, extra={"session": name})
