"""Serves a session's waiting requests together, so that one commit answers many.

Nothing waits for a batch to fill: a request that finds the session idle goes at once, and those that
come meanwhile make the next batch. The busier a session is, the less each request costs.
"""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Generic, TypeVar

from app.service.errors import Refusal
from app.store.errors import DatabaseUnavailable

Request = TypeVar("Request")
Answer = TypeVar("Answer")

_LARGEST_BATCH = 32
# How long after a batch a patient request waits for an urgent one to share a commit with.
_PATIENCE_SECONDS = 0.05
# So many patient ones go along with urgent ones: too few to slow those, and enough not to starve.
_RIDERS = 8


@dataclass
class _Queue(Generic[Request, Answer]):
    urgent: dict[asyncio.Future[Answer], Request] = field(default_factory=dict)
    patient: dict[asyncio.Future[Answer], Request] = field(default_factory=dict)
    is_urgent: asyncio.Event = field(default_factory=asyncio.Event)
    task: asyncio.Task[None] | None = None

    def __len__(self) -> int:
        return len(self.urgent) + len(self.patient)

    def next_batch(self) -> dict[asyncio.Future[Answer], Request]:
        """A result does not wait behind a cluster's heartbeats, which tend to come all at once."""
        urgent = dict(islice(self.urgent.items(), _LARGEST_BATCH))
        return urgent | dict(islice(self.patient.items(), _RIDERS if urgent else _LARGEST_BATCH))


class Batcher(Generic[Request, Answer]):
    """`serve(key, requests)` answers at least the first of a key's requests. The rest are offered again."""

    def __init__(
        self, serve: Callable[[str, list[Request]], Awaitable[Sequence[Answer | Exception]]]
    ) -> None:
        self._serve = serve
        self._queues: dict[str, _Queue[Request, Answer]] = {}

    async def submit(self, key: str, request: Request, *, is_patient: bool = False) -> Answer:
        if (queue := self._queues.get(key)) is None:
            queue = self._queues[key] = _Queue()
            queue.task = asyncio.create_task(self._drain(key, queue))
        future: asyncio.Future[Answer] = asyncio.get_running_loop().create_future()
        (queue.patient if is_patient else queue.urgent)[future] = request
        if not is_patient:
            queue.is_urgent.set()
        return await future

    async def _drain(self, key: str, queue: _Queue[Request, Answer]) -> None:
        try:
            while queue:
                queue.is_urgent.clear()
                n_waiting, batch = len(queue), queue.next_batch()
                answers = await self._answer(key, list(batch.values()))
                for future, answer in zip(batch, answers, strict=False):
                    del (queue.urgent if future in queue.urgent else queue.patient)[future]
                    _settle(future, answer)
                if len(answers) == n_waiting and not queue.is_urgent.is_set():
                    with suppress(TimeoutError):
                        async with asyncio.timeout(_PATIENCE_SECONDS):
                            await queue.is_urgent.wait()
        finally:
            del self._queues[key]

    async def _answer(self, key: str, requests: list[Request]) -> Sequence[Answer | Exception]:
        try:
            return await self._serve(key, requests)
        except (Refusal, DatabaseUnavailable) as error:
            return [error] * len(requests)
        except Exception as error:
            # A fault that one request causes must not fail its neighbours.
            return [error] if len(requests) == 1 else await self._answer(key, requests[:1])


def _settle(future: asyncio.Future[Answer], answer: Answer | Exception) -> None:
    if future.cancelled():
        return
    if isinstance(answer, Exception):
        future.set_exception(answer)
    else:
        future.set_result(answer)
