"""Reading from a database of 1,000 sessions and a million trials."""

import statistics
import time
from contextlib import closing
from typing import Any

import psutil
from sqlalchemy import Connection, Table, text

from app.store.database import connect
from app.store.tables import sessions, trials
from benchmarks.service.load_client import definition, empty_database, serving, sphere

_SESSIONS, _TRIALS_EACH, _REPEATS_IN_LARGEST = 1000, 900, 113
_READS = {
    "list of sessions": "/sessions",
    "a session with its best": "/sessions/s500",
    "first page of 1,000 trials": "/sessions/s1/trials",
    "a page deep in the largest": "/sessions/s1/trials?after=100000",
    "its failed trials": "/sessions/s1/trials?state=failed",
}


def _run_first_session(server: Any) -> None:
    server.http.post("/sessions", json=definition("s1", 10, _TRIALS_EACH)).raise_for_status()
    order = {"session": "s1", "count": _TRIALS_EACH, "worker": "node7"}
    for trial in server.http.post("/suggest", json=order).json()["trials"]:
        result = {"session": "s1", "trial": trial["id"], "value": sphere(trial["parameters"])}
        server.http.post("/observe", json=result).raise_for_status()


def _copy(connection: Connection, table: Table, where: str, last: int, **changed: str) -> None:
    """Insert the chosen rows again for each n from 2 to `last`, with some columns as SQL in n."""
    names = table.columns.keys()
    values = ", ".join(changed.get(name, f'"{name}"') for name in names)
    columns = ", ".join(f'"{name}"' for name in names)
    connection.execute(
        text(
            f"WITH RECURSIVE numbers(n) AS (SELECT 2 UNION ALL SELECT n + 1 FROM numbers WHERE n < {last}) "
            f"INSERT INTO {table.name} ({columns}) "
            f"SELECT {values} FROM numbers CROSS JOIN {table.name} WHERE {where}"
        )
    )


def _multiply(database_url: str) -> int:
    """Copy the first session in SQL, since running a million trials would take most of an hour."""
    shift, largest = f"(n - 1) * {_TRIALS_EACH}", _TRIALS_EACH * _REPEATS_IN_LARGEST
    with closing(connect(database_url)) as database, database.write() as connection:
        _copy(connection, sessions, "id = 1", _SESSIONS, id="n", name="'s' || n")
        _copy(connection, trials, "session_id = 1", _SESSIONS, session_id="n")
        shifted = {name: f"{name} + {shift}" for name in ("id", "result_order")}
        _copy(connection, trials, "session_id = 1", _REPEATS_IN_LARGEST, **shifted)
        connection.execute(
            text(f"UPDATE sessions SET n_completed = {largest}, budget = {largest} WHERE id = 1")
        )
        return connection.scalar(text("SELECT count(*) FROM trials"))


def _median_milliseconds(server: Any, path: str) -> float:
    seconds = []
    for _ in range(7):
        started = time.perf_counter()
        server.http.get(path).raise_for_status()
        seconds.append(time.perf_counter() - started)
    return 1000 * statistics.median(seconds)


def _export(server: Any) -> dict[str, float]:
    process = psutil.Process(server.process.pid)
    before = peak = process.memory_info().rss
    n_bytes, started = 0, time.perf_counter()
    with server.http.stream("GET", "/sessions/s1/trials.csv") as reply:
        for chunk in reply.iter_raw():
            n_bytes, peak = n_bytes + len(chunk), max(peak, process.memory_info().rss)
    return {
        "export of the largest, MB": n_bytes / 1e6,
        "export, s": time.perf_counter() - started,
        "server's growth during it, MB": (peak - before) / 1e6,
    }


def archive(backend: str) -> dict[str, float]:
    with empty_database(backend) as database:
        with serving(database) as server:
            _run_first_session(server)
        stored = _multiply(database)
        with serving(database) as server:
            exported = _export(server)
            reads = {f"{label}, ms": _median_milliseconds(server, path) for label, path in _READS.items()}
    return {"trials stored": stored, **reads, **exported}
