"""PostgreSQL, through psycopg."""

from contextlib import AbstractContextManager
from typing import Any

from sqlalchemy import URL, Connection, LargeBinary, create_engine, event, text

from app.store.database.base import BUSY_SECONDS, POOL, Database, committing
from app.store.errors import StoreError
from app.store.tables import metadata

# Rewriting a table shuts everybody out of it, so it is done only where that takes about a second.
_MOST_BYTES_TO_REWRITE = 64 * 2**20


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
            # The ping replaces a connection that was dropped while idle, before a request can fail on it.
            engine = create_engine(
                url, isolation_level="READ COMMITTED", client_encoding="utf8", pool_pre_ping=True, **POOL
            )
        except ImportError as error:
            raise StoreError(
                'PostgreSQL needs its driver. In the clone, run pip install ".[postgres]".'
            ) from error
        event.listen(engine, "connect", self._configure)
        super().__init__(engine, label)

    @staticmethod
    def _configure(connection: Any, _record: object) -> None:
        connection.execute(
            f"SET lock_timeout = '{BUSY_SECONDS}s'; SET idle_in_transaction_session_timeout = '120s';"
            "SELECT set_config('synchronous_commit', 'on', false)"
            " WHERE current_setting('synchronous_commit') = 'off'"
        )
        connection.commit()

    def transaction(self, connection: Connection) -> AbstractContextManager[None]:
        return committing(connection)

    def take_turn(self, connection: Connection, key: int) -> None:
        connection.execute(self._TAKE_TURN, {"key": key})

    def give_space_back(self) -> None:
        """A plain VACUUM frees the room for later rows, but returns only the end of a table's file."""
        with self.read() as connection:
            connection.execution_options(isolation_level="AUTOCOMMIT")
            for table in metadata.sorted_tables:
                connection.execute(text(f"VACUUM (SKIP_LOCKED) {table.name}"))
                for column in (each for each in table.c if isinstance(each.type, LargeBinary)):
                    sizes = f"coalesce(sum(pg_column_size({column.name})), 0), pg_table_size('{table.name}')"
                    kept, taken = connection.execute(text(f"SELECT {sizes} FROM {table.name}")).one()
                    if kept < min(_MOST_BYTES_TO_REWRITE, taken / 2):
                        connection.execute(text(f"VACUUM (FULL, SKIP_LOCKED) {table.name}"))
