"""Brings a database to the schema of this release."""

from contextlib import suppress

from sqlalchemy import Connection, exc, inspect, text

from app.bundled import bundled_path
from app.store import clock
from app.store.database import Database, SqliteDatabase, connect
from app.store.errors import DatabaseUnavailable, StoreError
from app.store.tables import SCHEMA_REVISION, metadata

_MIGRATION_TURN = 0


def open_database(location: str) -> Database:
    """Connect and migrate. Any number of processes may do so at once."""
    database = connect(location)
    try:
        _migrate(database)
    except (DatabaseUnavailable, exc.DBAPIError) as error:
        database.close()
        cause = str(getattr(error, "orig", error)).partition("\n")[0]
        if isinstance(database, SqliteDatabase) and database.share:
            cause += (
                f". It is on a network share ({database.share}), which may not lock files. Give --database "
                "a file on a local disk"
            )
        raise StoreError(f"Cannot use the database {database.label}: {cause}") from error
    except StoreError:
        database.close()
        raise
    return database


def stored_revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    return connection.scalar(text("SELECT version_num FROM alembic_version"))


def _migrate(database: Database) -> None:
    with database.read() as connection:
        if stored_revision(connection) == SCHEMA_REVISION:
            return
    with database.write() as connection:
        database.take_turn(connection, _MIGRATION_TURN)
        revision = stored_revision(connection)
        if revision == SCHEMA_REVISION:
            return
        if revision is None:
            _refuse_foreign_tables(connection, database.label)
        _upgrade(connection, revision, database.label)
        clock.tick(connection, after_outage=True)
    if revision is not None:
        # A migration rewrites rows. Without room for this, the database is only larger than it need be.
        with suppress(DatabaseUnavailable):
            database.give_space_back()


def _refuse_foreign_tables(connection: Connection, label: str) -> None:
    if taken := sorted(set(inspect(connection).get_table_names()) & set(metadata.tables)):
        raise StoreError(
            f"The database {label} has another program's tables ({', '.join(taken)}). "
            "Give Thalweg a database of its own."
        )


def _upgrade(connection: Connection, revision: str | None, label: str) -> None:
    # Alembic takes a while to import, and most starts do not need it.
    from alembic import command
    from alembic.config import Config
    from alembic.script import ScriptDirectory

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(bundled_path("migrations")).replace("%", "%%"))
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    if revision is not None and revision not in known:
        raise StoreError(
            f"The database {label} is from a newer release of Thalweg, or from another program: its schema "
            f"is {revision}, and this release knows up to {SCHEMA_REVISION}. Upgrade Thalweg. "
            "Nothing was changed."
        )
    command.upgrade(config, "head")
