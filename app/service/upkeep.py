"""What a server does unasked: it keeps the clock, expires leases and watches for other replicas' changes."""

import asyncio
import gc
import logging
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import psutil

from app.service import leases
from app.service.errors import UnknownSession
from app.service.service import Service
from app.store import clock, sessions
from app.store.database import Database
from app.store.errors import DatabaseUnavailable

logger = logging.getLogger("thalweg")

_WATCH_SECONDS = 0.2
# Unasked recommendations rest this many times as long as they worked, to leave the time to proposals.
_REST_PER_WORK = 5
_BYTES_BETWEEN_COLLECTIONS = 64 * 2**20


@asynccontextmanager
async def keeping_up(service: Service) -> AsyncIterator[None]:
    if service.database.is_read_only:
        yield
        return
    with suppress(DatabaseUnavailable):
        await service.upkeep(_tick, after_outage=True)
    jobs = (_keep_time, _expire_leases, _watch_revisions, _keep_recommendations, _collect_garbage)
    tasks = [asyncio.create_task(job(service)) for job in jobs]
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


@asynccontextmanager
async def _round(pause: float) -> AsyncIterator[None]:
    """One round of a job that must outlive any error. `_keep_time` reports outages for all."""
    await asyncio.sleep(pause)
    try:
        yield
    except DatabaseUnavailable:
        pass
    except Exception:
        logger.exception("upkeep failed")


def _tick(database: Database, *, after_outage: bool) -> None:
    with database.write() as connection:
        clock.tick(connection, after_outage=after_outage)


async def _keep_time(service: Service) -> None:
    while True:
        async with _round(clock.TICK_SECONDS):
            try:
                await service.upkeep(_tick, after_outage=not service.can_write)
            except DatabaseUnavailable as error:
                if service.can_write:
                    logger.error("the database is unavailable", extra={"cause": str(error)})
                service.can_write = False
            else:
                if not service.can_write:
                    logger.info("the database is back")
                service.can_write = True


def _with_expired_leases(database: Database) -> list[str]:
    with database.read() as connection:
        return sessions.with_expired_leases(connection)


async def _expire_leases(service: Service) -> None:
    while True:
        async with _round(clock.TICK_SECONDS):
            for name in await service.upkeep(_with_expired_leases):
                with suppress(UnknownSession):
                    await service.change(leases.expire, name)


def _revisions(database: Database, names: list[str]) -> dict[str, int]:
    with database.read() as connection:
        return sessions.revisions(connection, names)


async def _watch_revisions(service: Service) -> None:
    while True:
        async with _round(_WATCH_SECONDS):
            if names := service.waiting.sessions:
                service.waiting.compare(names, await service.upkeep(_revisions, names))


def _with_stale_best(database: Database) -> list[str]:
    with database.read() as connection:
        return sessions.with_stale_best(connection)


async def _keep_recommendations(service: Service) -> None:
    worked = 0.0
    while True:
        async with _round(max(clock.TICK_SECONDS, _REST_PER_WORK * worked)):
            names, worked = await service.upkeep(_with_stale_best), 0.0
            started = time.monotonic()
            for name in names:
                await asyncio.shield(service.recommend(name))
            worked = time.monotonic() - started


async def _collect_garbage(_: Service) -> None:
    """Python counts objects, not bytes, and a dropped engine is a few objects that hold large arrays."""
    process = psutil.Process()
    least = process.memory_info().rss
    while True:
        async with _round(clock.TICK_SECONDS):
            if process.memory_info().rss > least + _BYTES_BETWEEN_COLLECTIONS:
                gc.collect()
                least = process.memory_info().rss
            least = min(least, process.memory_info().rss)
