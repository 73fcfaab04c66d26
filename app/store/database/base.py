"""Connections and transactions, with everything that differs between SQLite and PostgreSQL."""

import sqlite3
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, exc, make_url, text

from app.store.errors import DatabaseUnavailable, StoreError

_BUSY_SECONDS = 30
_POOL: dict[str, Any] = {
    "pool_size": 10,
    "max_overflow": 20,
    "pool_timeout": _BUSY_SECONDS,
    "pool_use_lifo": True,
    "hide_parameters": True,
}


class Database(ABC):
    """Hands out connections. Any failure that a retry could cure leaves it as DatabaseUnavailable."""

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

    def close(self) -> None:
        self.engine.dispose()


def _is_outage(error: exc.DBAPIError) -> bool:
    is_standby = getattr(error.orig, "sqlstate", None) == "25006"
    return is_standby or error.connection_invalidated or isinstance(error, exc.OperationalError)


@contextmanager
def _committing(connection: Connection) -> Iterator[None]:
    try:
        yield
        connection.commit()
    except BaseException:
        connection.rollback()
        raise


class SqliteDatabase(Database):
    def __init__(self, path: Path) -> None:
        self.path = path
        self._inode: int | None = None
        # SQLite's own wait for the write lock sleeps and retries; this one wakes at once.
        self._writer = threading.Lock()
        engine = create_engine(URL.create("sqlite", database=str(path)), creator=self._connect, **_POOL)
        super().__init__(engine, str(path))

    def _connect(self) -> sqlite3.Connection:
        self._check_file()
        connection = sqlite3.connect(
            self.path, timeout=_BUSY_SECONDS, isolation_level=None, check_same_thread=False
        )
        _switch_to_wal(connection)
        # fullfsync matters on macOS, where a plain fsync leaves the data in the drive's cache.
        for pragma in ("synchronous=FULL", "fullfsync=ON", "foreign_keys=ON", "journal_size_limit=67108864"):
            connection.execute(f"PRAGMA {pragma}")
        self._inode = self.path.stat().st_ino
        return connection

    def _check_file(self) -> None:
        """SQLite goes on writing to a file that has been deleted, and would acknowledge what is lost."""
        if self._inode is None:
            return
        try:
            is_same_file = self.path.stat().st_ino == self._inode
        except OSError:
            is_same_file = False
        if not is_same_file:
            raise DatabaseUnavailable("the database file was moved, replaced or deleted")

    @contextmanager
    def transaction(self, connection: Connection) -> Iterator[None]:
        with self._writer, _committing(connection):
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield
            self._check_file()

    def take_turn(self, connection: Connection, key: int) -> None:
        pass


def _switch_to_wal(connection: sqlite3.Connection) -> None:
    # When two processes switch a new file at once, one is refused without the usual wait.
    give_up_at = time.monotonic() + _BUSY_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode=WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > give_up_at:
                raise
            time.sleep(0.02)


class PostgresDatabase(Database):
    # The first number keeps these locks apart from other programs' in the same database.
    _TAKE_TURN = text("SELECT pg_advisory_xact_lock(1952997740, CAST(:key AS integer))")
    # Without them, a dead peer would hold a thread, or a session's lock, for hours.
    _NETWORK_DEFAULTS = (
        ("connect_timeout", "5"),
        ("keepalives_idle", "10"),
        ("keepalives_interval", "5"),
        ("keepalives_count", "3"),
        ("tcp_user_timeout", "30000"),
        ("application_name", "thalweg"),
    )

    def __init__(self, url: URL) -> None:
        label = url.set(drivername="postgresql", query={}).render_as_string(hide_password=True)
        url = url.set(drivername="postgresql+psycopg", query={**dict(self._NETWORK_DEFAULTS), **url.query})
        try:
            engine = create_engine(url, isolation_level="READ COMMITTED", client_encoding="utf8", **_POOL)
        except ImportError as error:
            raise StoreError("PostgreSQL needs its driver: pip install 'thalweg[postgres]'") from error
        event.listen(engine, "connect", self._configure)
        super().__init__(engine, label)

    @staticmethod
    def _configure(connection: Any, _record: object) -> None:
        connection.execute(
            f"SET lock_timeout = '{_BUSY_SECONDS}s'; SET idle_in_transaction_session_timeout = '120s';"
            "SELECT set_config('synchronous_commit', 'on', false)"
            " WHERE current_setting('synchronous_commit') = 'off'"
        )
        connection.commit()

    def transaction(self, connection: Connection) -> AbstractContextManager[None]:
        return _committing(connection)

    def take_turn(self, connection: Connection, key: int) -> None:
        connection.execute(self._TAKE_TURN, {"key": key})


def connect(location: str) -> Database:
    """The database at a URL, or in a SQLite file named by its path. Its schema is not looked at."""
    if "://" not in location:
        if "password=" in location or "dbname=" in location:
            raise StoreError("Give the database as a URL, such as postgresql://user@host/thalweg.")
        return _sqlite(location)
    try:
        url = make_url(location)
    except (exc.ArgumentError, ValueError):
        raise StoreError(
            "The database URL cannot be read. Write sqlite:///thalweg.db or postgresql://user@host/thalweg."
        ) from None
    backend = url.get_backend_name()
    if backend == "sqlite":
        return _sqlite(url.database or "")
    if backend in ("postgresql", "postgres"):
        return PostgresDatabase(url)
    raise StoreError(f"Thalweg stores its data in SQLite or PostgreSQL, not in {backend!r}.")


def _sqlite(filename: str) -> SqliteDatabase:
    if filename in ("", ":memory:"):
        raise StoreError("A database in memory would lose every run. Name a file: sqlite:///thalweg.db.")
    path = Path(filename).expanduser().resolve()
    if not path.parent.is_dir():
        raise StoreError(f"The folder for the database, {path.parent}, does not exist.")
    return SqliteDatabase(path)
