"""Connections and transactions, as the rest of the server sees them on either kind of database."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from sqlalchemy import Connection, Engine, exc

from app.store.errors import DatabaseUnavailable

BUSY_SECONDS = 30
POOL: dict[str, Any] = {
    "pool_size": 10,
    "max_overflow": 20,
    "pool_timeout": BUSY_SECONDS,
    "pool_use_lifo": True,
    "hide_parameters": True,
}


class Database(ABC):
    """Hands out connections. Any failure that a retry could cure leaves it as DatabaseUnavailable."""

    is_read_only = False

    def __init__(self, engine: Engine, label: str) -> None:
        self.engine = engine
        # Says which database this is, without its password.
        self.label = label

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """A connection on which each statement sees what is committed when it starts."""
        try:
            with self.engine.connect() as connection:
                yield connection
                # Not a rollback, at which psycopg would forget its prepared statements.
                connection.commit()
        except exc.TimeoutError as error:
            raise DatabaseUnavailable("every connection to the database is in use") from error
        except exc.DBAPIError as error:
            if not _is_outage(error):
                raise
            raise DatabaseUnavailable(str(error.orig).strip().partition("\n")[0]) from error

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """A transaction that is durable once the block ends."""
        with self.read() as connection, self.transaction(connection):
            yield connection

    @abstractmethod
    def transaction(self, connection: Connection) -> AbstractContextManager[None]:
        """Like `write`, on a connection from `read`."""

    @abstractmethod
    def take_turn(self, connection: Connection, key: int) -> None:
        """Wait until no other process holds this key, and hold it until the connection commits or closes.

        It blocks no reader or writer of rows. SQLite has no such lock, so it may only save work.
        """

    @abstractmethod
    def give_space_back(self) -> None:
        """Return to the disk what deleted rows took. It may take seconds, and lets other writers through."""

    def close(self) -> None:
        self.engine.dispose()


def _is_outage(error: exc.DBAPIError) -> bool:
    is_standby = getattr(error.orig, "sqlstate", None) == "25006"
    return is_standby or error.connection_invalidated or isinstance(error, exc.OperationalError)


@contextmanager
def committing(connection: Connection) -> Iterator[None]:
    try:
        yield
        connection.commit()
    except BaseException:
        connection.rollback()
        raise
