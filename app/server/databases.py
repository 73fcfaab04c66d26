"""Opens a server's database, to work on or only to look at."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from app.service import suggestions
from app.service.engines import EngineCache
from app.store import sessions
from app.store.backup import unchanged
from app.store.database import Database, SqliteDatabase, connect
from app.store.errors import StoreError
from app.store.migrate import open_database
from thalweg.errors import ThalwegError

logger = logging.getLogger("thalweg")


def open_for_work(location: str) -> Database:
    try:
        database = open_database(location)
    except StoreError as error:
        raise ThalwegError(str(error)) from error
    if isinstance(database, SqliteDatabase) and database.share:
        logger.warning(
            "%s is on a network share (%s), so it is kept in SQLite's slower journal mode, which is safe "
            "there. Work on it from one machine at a time, or give --database a file on a local disk.",
            database.label,
            database.share,
        )
    return database


@contextmanager
def open_for_reading(location: str) -> Iterator[Database]:
    """A SQLite file stays as it is, byte for byte: it may be a backup, or belong to an older release."""
    with ExitStack() as stack:
        try:
            database = connect(location)
            database.close()
            if isinstance(database, SqliteDatabase):
                database = stack.enter_context(unchanged(database.path, sessions.with_stale_best, _recommend))
            else:
                database = open_database(location)
        except StoreError as error:
            raise ThalwegError(str(error)) from error
        yield database


def _recommend(database: Database) -> None:
    """A server that was stopped may owe its noisy sessions their best."""
    with database.read() as connection:
        names = sessions.with_stale_best(connection)
    for name in names:
        suggestions.recommend(database, EngineCache(0), name)
