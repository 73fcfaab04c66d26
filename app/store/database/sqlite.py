"""SQLite, in a file on a local disk or on a network share."""

import os
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

from sqlalchemy import URL, Connection, create_engine

from app.store.database.base import BUSY_SECONDS, POOL, Database, committing
from app.store.database.shares import share_of
from app.store.errors import DatabaseUnavailable, StoreError

# The first with RETURNING.
_OLDEST_RELEASE = (3, 35)
_INCREMENTAL = 2
_PAGES_AT_A_TIME = 2000


class SqliteDatabase(Database):
    def __init__(self, path: Path, *, is_read_only: bool = False) -> None:
        if sqlite3.sqlite_version_info < _OLDEST_RELEASE:
            raise StoreError(
                f"Thalweg needs SQLite {'.'.join(map(str, _OLDEST_RELEASE))} or later, and this Python has "
                f"{sqlite3.sqlite_version}. Install it in a Python that brings its own, such as conda's or "
                "uv's, or use PostgreSQL. Workers need no SQLite."
            )
        self.path, self.is_read_only = path, is_read_only
        self.share = share_of(path)
        # Only `rw` clears away the log that reading makes, and only `ro` leaves one that was there alone.
        self._access = "mode=rwc" if not is_read_only else "mode=rw" if self._is_at_rest() else "mode=ro"
        self._inode: int | None = None
        # SQLite's own wait for the write lock sleeps and retries; this one wakes at once.
        self._writer = threading.Lock()
        engine = create_engine(URL.create("sqlite", database=str(path)), creator=self._connect, **POOL)
        super().__init__(engine, str(path))

    def _connect(self) -> sqlite3.Connection:
        self._check_file()
        try:
            connection = self._open(self._access)
        except sqlite3.OperationalError as error:
            is_refused = error.sqlite_errorcode & 0xFF in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY)
            if not (is_refused and self.is_read_only and self._is_at_rest()):
                raise
            # Reading in WAL mode makes files beside it, which read-only storage does not allow.
            connection = self._open("immutable=1")
        self._inode = self.path.stat().st_ino
        return connection

    def _is_at_rest(self) -> bool:
        return not any(Path(f"{self.path}{suffix}").exists() for suffix in ("-wal", "-journal"))

    def _open(self, access: str) -> sqlite3.Connection:
        name = quote(os.fsencode(self.path.as_posix()), safe="/:")
        uri = f"file:{name}?{access}".replace("file://", "file:////", 1)
        connection = sqlite3.connect(
            uri, uri=True, timeout=BUSY_SECONDS, isolation_level=None, check_same_thread=False
        )
        try:
            self._configure(connection)
        except BaseException:
            connection.close()
            raise
        return connection

    def _configure(self, connection: sqlite3.Connection) -> None:
        is_new = connection.execute("PRAGMA page_count").fetchone() == (0,)
        if self.is_read_only:
            connection.execute("PRAGMA query_only=ON")
            return
        if is_new:
            connection.execute(f"PRAGMA auto_vacuum={_INCREMENTAL}")
        # WAL mode keeps its index in shared memory, which two machines do not share.
        _set_journal(connection, "DELETE" if self.share else "WAL")
        # EXTRA also flushes a journal's removal, which is its commit. fullfsync matters on macOS, where a
        # plain fsync leaves the data in the drive's cache.
        for pragma in ("synchronous=EXTRA", "fullfsync=ON", "foreign_keys=ON", "journal_size_limit=67108864"):
            connection.execute(f"PRAGMA {pragma}")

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
        with self._writer, committing(connection):
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield
            self._check_file()

    def take_turn(self, connection: Connection, key: int) -> None:
        pass

    def give_space_back(self) -> None:
        with self.read() as connection:
            if connection.exec_driver_sql("PRAGMA auto_vacuum").scalar() != _INCREMENTAL:
                # A file of the first release is rewritten, once.
                self._run_alone(connection, f"PRAGMA auto_vacuum={_INCREMENTAL}; VACUUM")
            n_free = connection.exec_driver_sql("PRAGMA freelist_count").scalar_one()
            for _ in range(0, n_free, _PAGES_AT_A_TIME):
                self._run_alone(connection, f"PRAGMA incremental_vacuum({_PAGES_AT_A_TIME})")
                time.sleep(0.001)  # Or this thread would take the lock again before any other.
            # It gives up at once behind a backup, say, and a later checkpoint then shortens the file.
            try:
                self._run_alone(connection, "PRAGMA busy_timeout=200; PRAGMA wal_checkpoint(TRUNCATE)")
            finally:
                connection.exec_driver_sql(f"PRAGMA busy_timeout={1000 * BUSY_SECONDS}").close()

    def _run_alone(self, connection: Connection, script: str) -> None:
        """As a script, which unlike a statement is always stepped to its end."""
        try:
            with self._writer:
                connection.connection.cursor().executescript(script)
        except sqlite3.OperationalError as error:
            raise DatabaseUnavailable(str(error)) from error


def _set_journal(connection: sqlite3.Connection, mode: str) -> None:
    # When two processes switch a file at once, one is refused without the usual wait.
    give_up_at = time.monotonic() + BUSY_SECONDS
    while True:
        try:
            connection.execute(f"PRAGMA journal_mode={mode}")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > give_up_at:
                raise
            time.sleep(0.02)
