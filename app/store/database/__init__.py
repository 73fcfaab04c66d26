"""Opens a database by its location. All that differs between SQLite and PostgreSQL is in this package."""

from pathlib import Path

from sqlalchemy import exc, make_url

from app.store.database.base import Database
from app.store.database.postgres import PostgresDatabase
from app.store.database.sqlite import SqliteDatabase
from app.store.errors import StoreError

__all__ = ["Database", "SqliteDatabase", "connect"]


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
