import sqlite3
from collections import namedtuple
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import PurePosixPath, PureWindowsPath

import httpx
import numpy as np
import psutil
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import text

from app.bundled import bundled_path
from app.server import running_server
from app.store import clock
from app.store.database import connect
from app.store.database.shares import share_of
from app.store.errors import DatabaseUnavailable, StoreError
from app.store.migrate import open_database
from app.store.tables import SCHEMA_REVISION, metadata
from tests.support.databases import fresh_database
from tests.support.plain_http import definition, sql
from thalweg.client import Client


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
        assert connection.scalar(text("PRAGMA synchronous")) == 3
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


def test_an_observe_just_after_postgres_dropped_its_connections_is_taken(postgres_url):
    drop = (
        "SELECT pg_terminate_backend(pid) FROM pg_stat_activity"
        " WHERE datname = current_database() AND pid <> pg_backend_pid()"
    )
    with running_server(postgres_url) as address, httpx.Client(base_url=address, trust_env=False) as http:
        http.post("/sessions", json=definition(name="s", budget=5))
        http.post("/suggest", json={"session": "s", "count": 5})
        for trial in range(1, 6):
            assert sql(postgres_url, drop)
            assert http.post("/observe", json={"session": "s", "trial": trial, "value": 1}).status_code == 200


def test_an_old_sqlite_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 26, 0))
    monkeypatch.setattr(sqlite3, "sqlite_version", "3.26.0")
    with pytest.raises(StoreError, match=r"needs SQLite 3\.35 or later, and this Python has 3\.26\.0"):
        open_database(str(tmp_path / "a.db"))
    assert list(tmp_path.iterdir()) == []


def fill(client, name, n_trials):
    client.create_session(name, parameters=[{"name": "k", "low": 0, "high": 1}], budget=n_trials)
    for trial in client.suggest(name, count=n_trials).trials:
        client.observe(name, trial, 1.0, residuals=np.random.default_rng(trial.id).random(50_000))


@pytest.mark.parametrize("kind", ["sqlite", "first release's", "postgres"])
def test_a_deleted_session_gives_its_space_back(kind, tmp_path):
    def size():
        if kind == "postgres":
            return sql(url, "SELECT sum(pg_total_relation_size(relid)) FROM pg_stat_user_tables")[0][0]
        return sum(file.stat().st_size for file in tmp_path.glob("*.db*"))

    with fresh_database("postgres" if kind == "postgres" else "sqlite", tmp_path) as url:
        if kind == "first release's":
            with closing(connect(url)) as database, database.read() as connection:
                connection.connection.cursor().executescript("PRAGMA auto_vacuum=NONE; VACUUM")
        with running_server(url) as address, Client(address, token="") as client:
            fill(client, "large", 20)
            fill(client, "later", 1)
            assert size() > 4e6
            client.delete_session("large")
            assert size() < 1e6
            assert len(client.result("later", 1).residuals) == 50_000


Mount = namedtuple("Mount", ["mountpoint", "fstype", "opts"], defaults=[""])
LINUX = [Mount("/", "ext4"), Mount("/home", "autofs"), Mount("/home", "nfs4"), Mount("/home/fast", "xfs")]


@pytest.mark.parametrize(
    ("path", "mounts", "share"),
    [
        (PurePosixPath("/home/ann/a.db"), LINUX, "nfs4"),
        (PurePosixPath("/home/fast/a.db"), LINUX, None),
        (PurePosixPath("/homework/a.db"), LINUX, None),
        (PurePosixPath("/scratch/a.db"), [Mount("/scratch", "lustre")], "lustre"),
        (PurePosixPath("/mnt/a.db"), [Mount("/mnt", "fuse.sshfs")], "fuse.sshfs"),
        (PurePosixPath("/mnt/a.db"), [Mount("/mnt", "fuseblk")], None),
        (PurePosixPath("/Volumes/Team/a.db"), [Mount("/", "apfs"), Mount("/Volumes/Team", "smbfs")], "smbfs"),
        (PureWindowsPath(r"\\office\models\a.db"), [], "SMB"),
        (PureWindowsPath(r"\\?\UNC\office\models\a.db"), [], "SMB"),
        (PureWindowsPath(r"z:\a.db"), [Mount("Z:\\", "NTFS", "rw,remote")], "SMB"),
        (PureWindowsPath(r"\\?\C:\a.db"), [Mount("C:\\", "NTFS", "rw,fixed")], None),
    ],
)
def test_shares_are_told_from_local_disks(monkeypatch, path, mounts, share):
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: mounts)
    assert share_of(path) == share


def test_on_a_share_a_database_leaves_wal_mode_and_works(tmp_path, monkeypatch, caplog):
    file = tmp_path / "a.db"
    open_database(str(file)).close()
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: [Mount(str(tmp_path), "cifs")])
    with running_server(str(file)) as address, Client(address, token="") as client:
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(lambda name: fill(client, name, 3), "abc"))
        assert [session.counts.completed for session in client.sessions()] == [3, 3, 3]
        assert not list(tmp_path.glob("*-wal")) + list(tmp_path.glob("*-shm"))
    assert "on a network share (cifs)" in caplog.text
