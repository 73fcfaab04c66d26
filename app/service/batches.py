"""Serves a session's waiting requests together, so that one commit answers many.

Nothing waits for a batch to fill: a request that finds the session idle goes at once, and those that
come meanwhile make the next batch. The busier a session is, the less each request costs.
"""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from itertools import islice
from typing import Generic, TypeVar

from app.service.errors import Refusal
from app.store.errors import DatabaseUnavailable

Request = TypeVar("Request")
Answer = TypeVar("Answer")

_LARGEST_BATCH = 32


class Batcher(Generic[Request, Answer]):
    """`serve(session, requests)` answers at least the first; those that it leaves are offered again."""

    def __init__(
        self, serve: Callable[[str, list[Request]], Awaitable[Sequence[Answer | Exception]]]
    ) -> None:
        self._serve = serve
        self._waiting: dict[str, dict[asyncio.Future[Answer], Request]] = {}
        self._tasks: dict[str, asyncio.Task[None]] = {}

    async def submit(self, session: str, request: Request) -> Answer:
        future: asyncio.Future[Answer] = asyncio.get_running_loop().create_future()
        self._waiting.setdefault(session, {})[future] = request
        if session not in self._tasks:
            self._tasks[session] = asyncio.create_task(self._drain(session))
        return await future

    async def _drain(self, session: str) -> None:
        waiting = self._waiting[session]
        try:
            while waiting:
                futures = list(islice(waiting, _LARGEST_BATCH))
                answers = await self._answer(session, [waiting[future] for future in futures])
                for future, answer in zip(futures, answers, strict=False):
                    del waiting[future]
                    if future.cancelled():
                        continue
                    if isinstance(answer, Exception):
                        future.set_exception(answer)
                    else:
                        future.set_result(answer)
        finally:
            del self._waiting[session], self._tasks[session]

    async def _answer(self, session: str, requests: list[Request]) -> Sequence[Answer | Exception]:
        try:
            return await self._serve(session, requests)
        except (Refusal, DatabaseUnavailable) as error:
            return [error] * len(requests)
        except Exception as error:
            # A fault that one request causes must not fail its neighbours.
            return [error] if len(requests) == 1 else await self._answer(session, requests[:1])
