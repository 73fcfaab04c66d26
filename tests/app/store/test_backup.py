import gzip
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from sqlalchemy import event, select, text
from sqlalchemy.engine import Engine

from app.server import running_server
from app.service import tokens
from app.store.backup import Contents, back_up, restore
from app.store.errors import StoreError
from app.store.migrate import open_database
from app.store.tables import metadata
from tests.support.databases import fresh_database
from tests.support.plain_http import sql
from tests.support.server import ROOT, command_environment
from thalweg.client import Client
from thalweg.errors import ThalwegError

PARAMETERS = [{"name": "k", "low": 0, "high": 1}, {"name": "λ", "low": 1e-3, "high": 1, "log": True}]


@contextmanager
def serving(url):
    with running_server(url) as address, Client(address, token="") as client:
        yield client


def work(client, name, n_runs):
    points = []
    for _ in range(n_runs):
        (trial,) = client.suggest(name).trials
        residuals = [value - 0.3 for value in trial.parameters.values()]
        series = {"outlet": {"values": list(trial.parameters.values()), "observed": [0.3, None]}}
        client.observe(name, trial, sum(each**2 for each in residuals), residuals=residuals, series=series)
        points.append(trial.parameters)
    return points


def rows(url):
    with closing(open_database(url)) as database, database.read() as connection:
        return {
            name: connection.execute(select(table).order_by(*table.primary_key)).all()
            for name, table in metadata.tables.items()
            if name != "clock"
        }


@pytest.fixture(scope="module")
def small_database(tmp_path_factory):
    file = tmp_path_factory.mktemp("small") / "small.db"
    with serving(str(file)) as client:
        client.create_session("s", parameters=PARAMETERS, budget=9, algorithm="random")
        work(client, "s", 3)
    return str(file)


@pytest.fixture
def backup(small_database, tmp_path):
    back_up(small_database, tmp_path / "backup.db")
    return tmp_path / "backup.db"


@pytest.mark.parametrize(("source", "target"), [("sqlite", "postgres"), ("postgres", "sqlite")])
def test_a_restored_session_goes_on_as_the_original_did(source, target, tmp_path):
    file = tmp_path / "night #1?.db"
    with fresh_database(source, tmp_path) as old, fresh_database(target, tmp_path) as new:
        with closing(open_database(old)) as database:
            tokens.create(database, "admin", "root", None)
        with serving(old) as client:
            client.create_session("search", parameters=PARAMETERS, budget=30, algorithm="seeas", seed=1)
            work(client, "search", 12)
            client.create_session("leased", parameters=PARAMETERS, budget=2, algorithm="random")
            (leased,) = client.suggest("leased", request_id="first", lease_seconds=600).trials
            assert back_up(old, file) == Contents(sessions=2, trials=13, tokens=1)
            at_backup = rows(old)
            original = work(client, "search", 8)

        with closing(sqlite3.connect(file)) as connection, connection:  # As if a day had passed.
            connection.execute("UPDATE clock SET ticked_at = ticked_at - 86400, downtime = downtime - 86400")
        assert restore(file, new) == Contents(sessions=2, trials=13, tokens=1)
        assert rows(new) == at_backup and at_backup["series"] and at_backup["frames"]
        with serving(new) as client:
            assert work(client, "search", 8) == original
            assert client.suggest("leased").trials[0].id == 2
            assert client.suggest("leased", request_id="first").trials[0].id == leased.id
            assert client.observe("leased", leased, 1.0).trial.attempt == 1
            assert client.create_session("new", parameters=PARAMETERS, budget=2).name == "new"
    assert [each.name for each in tmp_path.iterdir() if "night" in each.name or "backup" in each.name] == [
        file.name
    ]


def test_results_that_arrive_during_a_backup_are_wholly_out_of_it(postgres_url, tmp_path):
    with serving(postgres_url) as client:
        client.create_session("s", parameters=PARAMETERS, budget=9, algorithm="random")
        work(client, "s", 2)
        before, meanwhile = rows(postgres_url), []

        def interfere(connection, cursor, statement, *_):
            if connection.dialect.name == "sqlite" and statement.startswith("INSERT INTO sessions"):
                meanwhile.extend(work(client, "s", 3))

        event.listen(Engine, "before_cursor_execute", interfere)
        try:
            back_up(postgres_url, tmp_path / "backup.db")
        finally:
            event.remove(Engine, "before_cursor_execute", interfere)
    assert len(meanwhile) == 3
    assert rows(str(tmp_path / "backup.db")) == before


def test_a_backup_neither_waits_for_a_writer_nor_sees_its_half_done_work(small_database, tmp_path):
    with closing(sqlite3.connect(small_database)) as writer:
        writer.execute("DELETE FROM trials")
        assert back_up(small_database, tmp_path / "backup.db").trials == 3


def test_a_file_is_replaced_only_on_request_and_never_by_a_failed_backup(small_database, tmp_path):
    file, other = tmp_path / "backup.db", tmp_path / "notes.db"
    file.write_text("last night's")
    other.write_text("not a database")
    with pytest.raises(StoreError, match="--force"):
        back_up(small_database, file)
    with pytest.raises(StoreError, match="not a database"):
        back_up(str(other), file, replace=True)
    with pytest.raises(StoreError, match="no database file"):
        back_up(str(tmp_path / "misspelt.db"), file, replace=True)
    assert file.read_text() == "last night's"
    assert sorted(tmp_path.iterdir()) == [file, other]
    assert back_up(small_database, file, replace=True).trials == 3


def test_even_force_does_not_replace_a_live_database(small_database, backup):
    with pytest.raises(StoreError, match="the database itself"):
        back_up(str(backup), backup, replace=True)
    with closing(open_database(str(backup))), pytest.raises(StoreError, match="in use"):
        back_up(small_database, backup, replace=True)


def test_a_restore_takes_only_an_empty_database_and_leaves_the_backup_as_it_was(backup, database_url):
    content = backup.read_bytes()
    open_database(database_url).close()
    restore(backup, database_url)
    with pytest.raises(StoreError, match="already has 1 session"):
        restore(backup, database_url)
    assert backup.read_bytes() == content


def test_a_restore_that_fails_midway_stores_nothing(backup, postgres_url):
    with closing(sqlite3.connect(backup)) as connection, connection:
        connection.execute("UPDATE residuals SET trial_id = 99 WHERE trial_id = 3")
    with pytest.raises(StoreError, match="foreign key"):
        restore(backup, postgres_url)
    assert not any(rows(postgres_url).values())


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda content: content[: len(content) // 2], "malformed"),
        (lambda content: content[:-4096] + bytes(4096), "damaged|malformed"),
        (lambda content: b"", "not a Thalweg database"),
        (lambda content: b"k,value\n1,2\n", "not a database"),
    ],
)
def test_a_damaged_backup_is_refused_before_the_database_is_made(backup, tmp_path, spoil, cause):
    backup.write_bytes(spoil(backup.read_bytes()))
    with pytest.raises(StoreError, match=cause):
        restore(backup, str(tmp_path / "new.db"))
    assert not (tmp_path / "new.db").exists()


def test_another_release_s_schema_is_not_copied_as_if_it_were_ours(backup, postgres_url, tmp_path):
    restore(backup, postgres_url)
    for location in (str(backup), postgres_url):
        with closing(open_database(location)) as database, database.write() as connection:
            connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(StoreError, match=r"backup\.db is from a newer release"):
        restore(backup, str(tmp_path / "new.db"))
    with pytest.raises(StoreError, match="pg_dump"):
        back_up(postgres_url, tmp_path / "other.db")


def test_the_commands(small_database, tmp_path):
    def thalweg(*arguments):
        command = [sys.executable, "-m", "app.cli", *arguments]
        done = subprocess.run(
            command, cwd=tmp_path, env=command_environment(), capture_output=True, text=True
        )
        return done.returncode, done.stdout + done.stderr

    backed_up = thalweg("backup", "b.db", "--database", small_database)
    assert backed_up == (0, "Backed up 1 session, 3 trials and 0 tokens to b.db.\n")
    assert thalweg("restore", "b.db") == (0, "Restored 1 session, 3 trials and 0 tokens from b.db.\n")
    assert rows(str(tmp_path / "thalweg.db")) == rows(small_database)


@pytest.mark.parametrize("kind", ["backup", "copy by hand", "first release's"])
def test_looking_at_a_file_leaves_it_as_it_is(kind, backup, small_database, tmp_path):
    if kind == "copy by hand":
        backup.write_bytes(Path(small_database).read_bytes())
    elif kind == "first release's":
        backup.write_bytes(gzip.decompress((ROOT / "tests/formats/v1/thalweg.db.gz").read_bytes()))
    before = backup.read_bytes(), backup.stat().st_mtime_ns
    with (
        running_server(str(backup), writes=False) as address,
        Client(address, token="", retry_seconds=0) as client,
    ):
        name = client.sessions()[0].name
        assert client.session(name).best and list(client.trials(name))
        with pytest.raises(ThalwegError):
            client.delete_session(name)
    assert (backup.read_bytes(), backup.stat().st_mtime_ns) == before
    assert list(tmp_path.iterdir()) == [backup]


def test_a_noisy_session_that_was_left_without_its_best_shows_one(tmp_path):
    file = tmp_path / "a.db"
    with serving(str(file)) as client:
        client.create_session("s", parameters=PARAMETERS, budget=30, noisy=True)
        work(client, "s", 4)
    sql(str(file), "UPDATE sessions SET best_id = NULL, recommended_at_result = 0")
    before = file.read_bytes()
    with running_server(str(file), writes=False) as address, Client(address, token="") as client:
        assert client.session("s").best
    assert file.read_bytes() == before
