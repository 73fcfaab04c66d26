from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import text

from app.bundled import bundled_path
from app.store import clock
from app.store.database import connect
from app.store.errors import DatabaseUnavailable, StoreError
from app.store.migrate import open_database
from app.store.tables import SCHEMA_REVISION, metadata
from tests.support.plain_http import sql


@pytest.fixture
def database(database_url):
    with closing(open_database(database_url)) as database:
        yield database


def test_the_migrations_make_the_tables_that_the_code_expects(database):
    assert ScriptDirectory(str(bundled_path("migrations"))).get_current_head() == SCHEMA_REVISION
    with database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_many_may_migrate_at_once(database_url):
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda _: open_database(database_url).close(), range(6)))
    assert sql(database_url, "SELECT version_num FROM alembic_version") == [(SCHEMA_REVISION,)]


def test_a_newer_database_is_refused_and_left_alone(database, database_url):
    sql(database_url, "UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(StoreError, match=r"newer release.*9999.*Upgrade"):
        open_database(database_url)
    assert sql(database_url, "SELECT version_num FROM alembic_version") == [("9999",)]


def test_another_programs_tables_are_left_alone(sqlite_url):
    sql(sqlite_url, "CREATE TABLE trials (number INTEGER)")
    with pytest.raises(StoreError, match="another program's tables"):
        open_database(sqlite_url)


@pytest.mark.parametrize(
    ("location", "words"),
    [
        ("sqlite://", "memory"),
        (":memory:", "memory"),
        ("mysql://user:secret@127.0.0.1/a", "SQLite or PostgreSQL"),
        ("postgresql://user:secret@127.0.0.1:port/a", "cannot be read"),
        ("dbname=a password=secret", "as a URL"),
        ("postgres://user:secret@/a?host={folder}&password=secret", "Cannot use the database"),
        ("{folder}/absent/a.db", "does not exist"),
        ("{folder}/notes.txt", "not a database"),
        ("{folder}", "Cannot use the database"),
    ],
)
def test_a_bad_location_says_why_without_its_password(tmp_path, location, words):
    (tmp_path / "notes.txt").write_text("Some notes. " * 100)
    with pytest.raises(StoreError, match=words) as caught:
        open_database(location.format(folder=tmp_path))
    assert "secret" not in str(caught.value)


def test_commits_are_durable(sqlite_url, postgres_url):
    with closing(connect(sqlite_url)) as database, database.read() as connection:
        assert connection.scalar(text("PRAGMA journal_mode")) == "wal"
        assert connection.scalar(text("PRAGMA synchronous")) == 2
    name = postgres_url.partition("?")[0].rpartition("/")[2]
    sql(postgres_url, f"ALTER DATABASE {name} SET synchronous_commit = off")
    assert sql(postgres_url, "SHOW synchronous_commit") == [("on",)]


def test_a_full_database_is_unavailable_and_keeps_nothing_of_the_transaction(sqlite_url):
    with closing(open_database(sqlite_url)) as database:
        with database.read() as connection:
            connection.exec_driver_sql("PRAGMA max_page_count = 1")
        with pytest.raises(DatabaseUnavailable, match="full"), database.write() as connection:
            connection.execute(text("UPDATE clock SET downtime = 7"))
            connection.execute(text("INSERT INTO tokens VALUES (zeroblob(1000000), '', '', '', 0, 0)"))
    assert sql(sqlite_url, "SELECT 1 FROM clock WHERE downtime = 7") == []


def test_a_lost_connection_is_unavailable_and_the_next_one_works(postgres_url):
    with closing(open_database(postgres_url)) as database:
        with pytest.raises(DatabaseUnavailable), database.write() as connection:
            connection.execute(text("SELECT pg_terminate_backend(pg_backend_pid())"))
        with database.read() as connection:
            assert clock.read(connection).now > 0


@pytest.mark.parametrize("gap", [3600, -3600])
def test_service_time_runs_on_from_where_the_last_server_left_it(database, gap):
    """A positive gap is an outage, and a negative one a clock that was set back."""
    with database.write() as connection:
        clock.tick(connection, after_outage=True)
        connection.execute(text("UPDATE clock SET ticked_at = ticked_at - :gap"), {"gap": gap})
        left_at = connection.scalar(text("SELECT ticked_at - downtime FROM clock"))
        assert clock.read(connection).service_time <= left_at + clock.SILENCE_SECONDS
        clock.tick(connection, after_outage=False)
        assert clock.read(connection).service_time == pytest.approx(left_at, abs=60)
