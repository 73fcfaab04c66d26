"""Copies a live database to a backup file, and a backup into an empty database of either kind.

A backup is itself a SQLite database, so it needs no format of its own and the migrations keep it readable.
"""

import os
import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from sqlalchemy import Connection, Text, column, exc, func, select, table, text

from app.store.database import Database, SqliteDatabase, connect
from app.store.errors import DatabaseUnavailable, StoreError
from app.store.migrate import open_database, stored_revision
from app.store.tables import SCHEMA_REVISION, JsonText, clock, metadata, requests, sessions, tokens, trials

# A row of another table can hold megabytes: residuals, a definition or an algorithm's state.
_ROWS_AT_A_TIME = {trials.name: 500, requests.name: 500}
_LARGE_ROWS_AT_A_TIME = 4
_SQLITE_COMPANIONS = ("-wal", "-shm", "-journal")


@dataclass(frozen=True, slots=True)
class Contents:
    sessions: int
    trials: int
    tokens: int


def back_up(location: str, file: Path, *, replace: bool = False) -> Contents:
    """Write the database as of one moment. Servers carry on meanwhile, and the database is not changed."""
    with closing(connect(location)) as database, _explained(f"Cannot back up {database.label} to {file}"):
        _check_destination(database, file, replace)
        with _scratch_file(file.parent) as partial:
            _snapshot(database, partial)
            with _reading(partial) as connection:
                _check_intact(connection, database.label)
                contents = _contents(connection)
            _check_destination(database, file, replace)
            _publish(partial, file)
    return contents


def restore(file: Path, location: str) -> Contents:
    """Fill a new or empty database from a backup or a server's SQLite file: with all of it or nothing."""
    with _explained(f"Cannot restore {file}"), unchanged(file) as backup, backup.read() as source:
        source.exec_driver_sql("BEGIN")  # All of it as of one moment.
        _check_intact(source, str(file))
        with closing(open_database(location)) as database, database.write() as target:
            if (held := _contents(target)) != Contents(0, 0, 0):
                raise StoreError(
                    f"The database {database.label} already has {held.sessions} session(s) and {held.tokens} "
                    "token(s). Nothing was changed. Restore into a new database."
                )
            _copy_tables(source, target)
        return _contents(source)


@contextmanager
def _explained(action: str) -> Iterator[None]:
    try:
        yield
    except (exc.DBAPIError, sqlite3.Error, OSError, DatabaseUnavailable) as error:
        cause = getattr(error, "strerror", None) or str(getattr(error, "orig", error)).partition("\n")[0]
        raise StoreError(f"{action}: {cause}") from error


def _check_destination(database: Database, file: Path, replace: bool) -> None:
    if file.is_dir():
        raise StoreError(f"{file} is a folder. Name the backup file, such as {file / 'backup.db'}.")
    if not file.parent.is_dir():
        raise StoreError(f"The folder for the backup, {file.parent}, does not exist.")
    if isinstance(database, SqliteDatabase):
        own_files = [Path(f"{database.path}{suffix}") for suffix in ("", *_SQLITE_COMPANIONS)]
        if any(
            file.resolve() == own or (file.exists() and own.exists() and file.samefile(own))
            for own in own_files
        ):
            raise StoreError(f"{file} is the database itself. Choose another name for the backup.")
    # SQLite would apply the other database's log to the backup.
    for log in (Path(f"{file}{suffix}") for suffix in _SQLITE_COMPANIONS):
        if log.exists():
            raise StoreError(f"{log} shows that {file} is, or was, a database in use. Choose another name.")
    if file.exists() and not replace:
        raise StoreError(f"{file} exists. Choose another name, or pass --force to replace it.")


@contextmanager
def _scratch_file(folder: Path | None) -> Iterator[Path]:
    """An empty file that only its owner can read. It goes at the end, with whatever SQLite put beside it."""
    with tempfile.TemporaryDirectory(prefix=".thalweg-backup-", dir=folder) as scratch:
        file = Path(scratch, "partial.db")
        file.touch(mode=0o600)
        yield file


def _publish(partial: Path, file: Path) -> None:
    with partial.open("r+b") as written:
        os.fsync(written.fileno())
    partial.replace(file)
    if os.name == "posix":  # The new name is durable once its folder is.
        folder = os.open(file.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


@contextmanager
def _reading(file: Path) -> Iterator[Connection]:
    """A connection that cannot change the file, which may lie on read-only storage."""
    if not file.is_file():
        raise StoreError(f"There is no database file {file}.")
    with (
        closing(SqliteDatabase(file.resolve(), is_read_only=True)) as database,
        database.read() as connection,
    ):
        _require_ours(connection, str(file))
        yield connection


def _require_ours(connection: Connection, label: str) -> None:
    if stored_revision(connection) is None:
        raise StoreError(f"{label} is not a Thalweg database, or no server has used it yet.")


def _check_intact(connection: Connection, label: str) -> None:
    if (finding := connection.scalar(text("PRAGMA quick_check(1)"))) != "ok":
        raise StoreError(f"{label} is damaged: {' '.join(finding.split())}")


def _contents(connection: Connection) -> Contents:
    counts = (select(func.count()).select_from(each) for each in (sessions, trials, tokens))
    return Contents(*(connection.execute(count).scalar_one() for count in counts))


def _snapshot(database: Database, file: Path) -> None:
    if isinstance(database, SqliteDatabase):
        with _reading(database.path) as source:
            _copy_file(source, file)
        return
    with database.read() as source:
        source.execute(text("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY"))
        _require_ours(source, database.label)
        if (revision := stored_revision(source)) != SCHEMA_REVISION:
            raise StoreError(
                f"The database {database.label} has schema {revision}, and this release has "
                f"{SCHEMA_REVISION}. Back it up with the release that serves it, or with pg_dump."
            )
        with closing(open_database(str(file))) as copy, copy.read() as target:
            _leave_wal_mode(target)
            with copy.transaction(target):
                _copy_tables(source, target)


def _leave_wal_mode(connection: Connection) -> None:
    """A backup is one file, and reading it must not need others beside it."""
    connection.exec_driver_sql("PRAGMA journal_mode=DELETE").close()


def _copy_file(source: Connection, file: Path) -> None:
    source.exec_driver_sql("PRAGMA query_only=OFF")  # It forbids writing the copy too.
    source.exec_driver_sql("VACUUM INTO ?", (str(file),))


@contextmanager
def unchanged(
    file: Path,
    is_behind: Callable[[Connection], object] = lambda _: False,
    catch_up: Callable[[Database], object] = lambda _: None,
) -> Iterator[SqliteDatabase]:
    """The file, to read in this release's schema. If it must be migrated or catch up first, a copy does."""
    with ExitStack() as stack:
        with _explained(f"Cannot use the database {file}"), _reading(file) as source:
            current = file
            if stored_revision(source) != SCHEMA_REVISION or is_behind(source):
                current = stack.enter_context(_scratch_file(None))
                _copy_file(source, current)
        if current != file:
            try:
                with closing(open_database(str(current))) as copy:
                    catch_up(copy)
            except StoreError as error:
                raise StoreError(str(error).replace(str(current.resolve()), str(file))) from error
        yield stack.enter_context(closing(SqliteDatabase(current.resolve(), is_read_only=True)))


def _copy_tables(source: Connection, target: Connection) -> None:
    # The backup's clock comes along, so the time since then counts as downtime and expires no lease.
    target.execute(clock.delete())
    for original in metadata.sorted_tables:
        # JSON goes across as the text that it is.
        columns = (
            column(each.name, Text if isinstance(each.type, JsonText) else each.type) for each in original.c
        )
        raw = table(original.name, *columns)
        batch = _ROWS_AT_A_TIME.get(original.name, _LARGE_ROWS_AT_A_TIME)
        with source.execute(select(raw).execution_options(yield_per=batch)) as found:
            for rows in found.mappings().partitions():
                target.execute(raw.insert(), [dict(row) for row in rows])
    if target.dialect.name == "postgresql":
        target.execute(text("SELECT setval(pg_get_serial_sequence('sessions', 'id'), max(id)) FROM sessions"))
