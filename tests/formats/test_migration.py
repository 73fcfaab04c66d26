"""A version 1 database, migrated where it lies."""

import gzip
import json
import sqlite3
from contextlib import closing
from pathlib import Path

from alembic import command
from alembic.config import Config
from sqlalchemy import MetaData, create_engine, select

from app.service import sessions
from app.store.database import connect
from app.store.migrate import open_database
from tests.support.server import ROOT


def as_released(file, url):
    """The SQLite file's rows, in version 1's schema at this URL."""
    source = create_engine(f"sqlite:///{file}")
    with closing(connect(url)) as database, database.write() as target, source.connect() as old:
        config = Config(attributes={"connection": target})
        config.set_main_option("script_location", str(ROOT / "migrations"))
        command.upgrade(config, "0001")
        (schema := MetaData()).reflect(target, only=["sessions", "states", "trials"])
        for table in schema.sorted_tables:
            target.execute(table.insert(), [dict(row) for row in old.execute(select(table)).mappings()])
    source.dispose()


def test_results_that_were_misjudged_are_judged_anew(database_url, tmp_path):
    file = tmp_path / "v1.db"
    file.write_bytes(gzip.decompress((Path(__file__).parent / "v1" / "thalweg.db.gz").read_bytes()))
    too_much = json.dumps({"k": 500.01, "ks": 0.01, "pumps": 5, "pipe": 300})
    just_enough = too_much.replace("500.01", "500.0")
    flaws = {
        "auto": "constraints = NULL",
        "noisy": "constraints = NULL",
        "random": f"parameters_as_run = '{too_much}'",
        "dds": f"parameters_as_run = '{just_enough}'",
    }
    with closing(sqlite3.connect(file)) as connection, connection:
        was_best = dict(connection.execute("SELECT name, best_id FROM sessions"))
        for name, flaw in flaws.items():
            is_best = "(session_id, id) = (SELECT id, best_id FROM sessions WHERE name = ?)"
            connection.execute(f"UPDATE trials SET {flaw} WHERE {is_best}", [name])
    as_released(file, database_url)

    with closing(open_database(database_url)) as database:
        for name, old in was_best.items():
            summary, _ = sessions.one(database, name)
            trials = sessions.trial_page(database, name, 0, 1000, None).trials
            is_misjudged = name in flaws and name != "dds"
            assert trials[old - 1].feasible == (summary.best.id == old) == (not is_misjudged), name
            assert summary.best.value == min(trial.value for trial in trials if trial.feasible)
            assert summary.session.best_is_stale or name != "noisy"
