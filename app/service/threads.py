"""Runs the use cases off the event loop, each kind in threads of its own, so that none starves another."""

import asyncio
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, Concatenate, ParamSpec, TypeVar
from weakref import WeakValueDictionary

from app.store.database import Database

P = ParamSpec("P")
T = TypeVar("T")
UseCase = Callable[Concatenate[Database, P], T]

# Together they stay within the database's pool of connections.
_THREADS = {"proposals": 12, "writes": 6, "lookups": 2, "definitions": 2, "reads": 4, "bulk": 2, "upkeep": 2}
# It uses no connection. A second would be no faster, and would double the memory that parsing takes.
_THREADS["unpacking"] = 1


class SessionLocks:
    """A session's requests queue on the event loop, where waiting costs no thread."""

    def __init__(self) -> None:
        self._locks: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    def __getitem__(self, name: str) -> asyncio.Lock:
        return self._locks.setdefault(name, asyncio.Lock())


class Threads:
    def __init__(self, database: Database) -> None:
        self.database = database
        self._pools = {kind: ThreadPoolExecutor(size, f"thalweg-{kind}") for kind, size in _THREADS.items()}

    def run(self, pool: str, work: Callable[..., T], /, *args: Any, **kwargs: Any) -> Awaitable[T]:
        call = partial(work, self.database, *args, **kwargs)
        return asyncio.get_running_loop().run_in_executor(self._pools[pool], call)

    async def look_up(self, work: UseCase[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        """Call `work(database, ...)`, which reads one row that every request may be waiting for."""
        return await self.run("lookups", work, *args, **kwargs)

    async def read(self, work: UseCase[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        """Call `work(database, ...)` for a listing or a view. It holds up no worker."""
        return await self.run("reads", work, *args, **kwargs)

    async def compute(self, work: UseCase[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        """Call `work(database, ...)`, which may take seconds. It holds up neither workers nor listings."""
        return await self.run("bulk", work, *args, **kwargs)

    async def unpack(self, work: UseCase[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        """Call `work(database, ...)` to parse a long result."""
        return await self.run("unpacking", work, *args, **kwargs)

    async def define(self, work: UseCase[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        """Call `work(database, ...)` to check a definition, as every worker has done when it starts."""
        return await self.run("definitions", work, *args, **kwargs)

    async def upkeep(self, work: UseCase[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        return await self.run("upkeep", work, *args, **kwargs)

    def close(self) -> None:
        for pool in self._pools.values():
            pool.shutdown(wait=False, cancel_futures=True)
        self.database.close()
