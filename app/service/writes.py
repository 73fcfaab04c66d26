"""A session's writes, one transaction at a time. Those of its workers share their commits."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import Any, Concatenate

from app.service import leases
from app.service.batches import Batcher
from app.service.errors import Refusal
from app.service.leases import Lease
from app.service.steps import Claim, Step, foresee, take_steps
from app.service.threads import P, SessionLocks, T, Threads
from app.service.waiting import WaitingRoom
from app.store.database import Database
from app.store.errors import DatabaseUnavailable

# For the heartbeats that are already in the queue when a long write is about to begin.
_DRAIN_SECONDS = 0.1


async def _whatever_comes_of(renewal: Awaitable[Lease]) -> None:
    """Its worker has been answered, and hears of any trouble at its next heartbeat."""
    with suppress(Refusal, DatabaseUnavailable):
        await renewal


class Writes:
    def __init__(self, threads: Threads, waiting: WaitingRoom) -> None:
        self._threads, self._waiting = threads, waiting
        self._writing = SessionLocks()
        self._steps: Batcher[Step, Any] = Batcher(self._take_steps)
        self._n_long_writes = 0
        self._renewals: set[asyncio.Task[None]] = set()

    async def step(self, step: Step) -> Any:
        return await self._steps.submit(step[0].session, step)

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
            result = await self._threads.run("writes", work, name, *args, **kwargs)
        self._waiting.wake(name)
        return result

    async def _take_steps(self, name: str, steps: list[Step]) -> list[Any]:
        async with self._writing[name]:
            answers, session = await self._threads.run("writes", take_steps, name, steps)
        if session.status != "running" or session.n_queued or session.may_propose:
            self._waiting.wake(name)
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
        return await self._threads.look_up(foresee, claim, seconds)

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
        return await self.step((claim, partial(leases.release, worker=claim.worker)))
