"""A disk that is really full, and a PostgreSQL that is really away."""

import errno
import os
import re
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

from tests.support.manual import examples
from tests.support.plain_http import PlainSession, definition, refusal, sql
from tests.support.postgres import private_postgres
from tests.support.server import ROOT, wait_until

# Random, or PostgreSQL would compress them into the room that its files have left.
RESIDUALS = [byte / 7 + place for place, byte in enumerate(os.urandom(20_000))]


@pytest.fixture
def small_disk():
    with tempfile.TemporaryDirectory(prefix="thalweg-disk-") as folder:
        mount = ["mount", "-t", "tmpfs", "-o", "size=64m,mode=755", "tmpfs", folder]
        if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
            pytest.skip("mounting is not allowed here; the test with a file-size limit stands in")
        try:
            yield Path(folder)
        finally:
            subprocess.run(["umount", "--lazy", folder], check=True)


@contextmanager
def filled(disk):
    with (disk / "ballast").open("wb", buffering=0) as ballast, pytest.raises(OSError) as refused:
        for _ in range(100):
            ballast.write(bytes(2**20))
    assert refused.value.errno == errno.ENOSPC
    yield
    (disk / "ballast").unlink()


@contextmanager
def unable_to_grow(server, file):
    process = psutil.Process(server.process.pid)
    soft, hard = process.rlimit(psutil.RLIMIT_FSIZE)
    process.rlimit(psutil.RLIMIT_FSIZE, (file.stat().st_size + 200_000, hard))
    yield
    process.rlimit(psutil.RLIMIT_FSIZE, (soft, hard))


def assert_unavailable(reply):
    assert "again" in refusal(reply, 503)
    assert int(reply.headers["retry-after"]) > 0


def check_a_full_disk(server, while_full):
    session = PlainSession.create(server, budget=11)
    assert len(session.suggest(count=10)["trials"]) == 10
    session.observe(1, value=1, residuals=RESIDUALS)

    def stored():
        values = {trial["id"]: trial["value"] for trial in session.trials(state="completed")}
        assert session.get()["counts"]["completed"] == len(values)
        assert sql(server.database, "SELECT count(*) FROM residuals") == [(len(values),)]
        return values

    with while_full():
        replies = {n: session.post("/observe", trial=n, value=n, residuals=RESIDUALS) for n in range(2, 11)}
        refused = [n for n, reply in replies.items() if reply.status_code != 200]
        assert refused
        for n in refused:
            assert_unavailable(replies[n])
    assert stored() == {n: n for n in range(1, 11) if n not in refused}

    for n in refused:
        session.observe(n, value=n, residuals=RESIDUALS)
    assert session.observe(session.take()["id"], value=11, residuals=RESIDUALS)["status"] == "finished"
    wait_until(lambda: server.http.get("/health").status_code == 200, "the server to be healthy")
    assert stored() == {n: n for n in range(1, 12)}
    server.kill()


def test_sqlite_on_a_full_disk(small_disk, start_server):
    server = start_server(str(small_disk / "thalweg.db"))
    check_a_full_disk(server, lambda: filled(small_disk))
    assert "disk is full" in server.log
    assert sql(server.database, "PRAGMA integrity_check") == [("ok",)]
    assert sql(server.database, "SELECT count(value) FROM trials") == [(11,)]


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_FSIZE"), reason="needs Linux's prlimit")
def test_sqlite_at_a_file_size_limit(start_server, tmp_path):
    server = start_server()
    check_a_full_disk(server, lambda: unable_to_grow(server, tmp_path / "thalweg.db-wal"))
    assert sql(server.database, "PRAGMA integrity_check") == [("ok",)]
    assert sql(server.database, "SELECT count(value) FROM trials") == [(11,)]


def test_postgres_on_a_full_disk(small_disk, start_server):
    with private_postgres(small_disk) as postgres:
        server = start_server(postgres.url())
        check_a_full_disk(server, lambda: filled(small_disk))
        assert "No space left on device" in server.log
        postgres.crash()
        postgres.start()
        assert sql(server.database, "SELECT count(value) FROM trials") == [(11,)]


def test_while_postgres_is_away_all_is_503_and_no_lease_runs_out(start_server):
    with private_postgres() as postgres:
        server = start_server(postgres.url())
        session = PlainSession.create(server, budget=2)
        session.take(lease_seconds=1000)
        expiry = session.trial(1)["lease_expires_at"]
        postgres.crash()

        assert_unavailable(session.post("/observe", trial=1, value=1))
        assert_unavailable(session.post("/suggest", wait=100))
        assert_unavailable(session.post("/heartbeat", trial=1))
        assert_unavailable(session.post("/release", trial=1))
        assert_unavailable(session.bring([{"parameters": {"x": 0, "y": 0}, "value": 2}]))
        assert_unavailable(server.http.post("/sessions", json=definition()))
        assert_unavailable(server.http.delete(session.path))
        for path in ("/health", "/sessions", session.path, f"{session.path}/trials.csv"):
            assert_unavailable(server.http.get(path))
        assert "thalweg_database_up 0.0" in server.http.get("/metrics").text
        wait_until(lambda: "the database is unavailable" in server.log)

        postgres.start()
        wait_until(lambda: server.http.get("/health").status_code == 200, "the server to be healthy")
        assert session.trial(1)["lease_expires_at"] > expiry
        assert session.observe(1, value=1)["trial"]["attempt"] == 1
        assert session.take()["id"] == 2


def test_the_manual_lists_every_metric_and_alerts_on_real_ones(sqlite_server):
    served = set(re.findall(r"^# TYPE (thalweg_\w+)", sqlite_server.http.get("/metrics").text, re.MULTILINE))
    served = {name for name in served if not name.endswith("_created")}
    listed = re.findall(r"^\| `(thalweg_\w+)", (ROOT / "docs/operations.md").read_text("utf-8"), re.MULTILINE)
    assert set(listed) == served
    assert {name.removesuffix("_bucket") for name in re.findall(r"thalweg_\w+", examples("promql"))} <= served
