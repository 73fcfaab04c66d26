"""The server as a process: kills, replicas, shutdown and start-up."""

import json
import random
import shutil
import socket
import ssl
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path

import httpx
import psutil
import pytest

from app.server import running_server
from tests.support.needs import unavailable
from tests.support.plain_http import PlainSession, bowl, refusal, sql, strict_json
from tests.support.server import command_environment, wait_for_requests, wait_until


def test_a_run_through_kills_equals_the_uninterrupted_one(start_server, database_url):
    server, chance = start_server(database_url), random.Random(database_url.startswith("sqlite"))
    expected = PlainSession.create(server, algorithm="seeas", budget=40).work()
    session = PlainSession.create(server, algorithm="seeas", budget=40)
    acknowledged, killer = {}, None

    def insist(route, **body):
        nonlocal killer
        while True:
            try:
                return strict_json(session.post(route, **body))
            except httpx.TransportError:
                killer.join()
                killer = None
                server.start()
                stored = {trial["id"]: trial["value"] for trial in session.trials(state="completed")}
                assert stored.items() >= acknowledged.items()

    kill_at = sorted(chance.sample(range(2, 30), 3))
    for run in range(1, 41):
        if killer is None and kill_at and run >= kill_at[0]:
            kill_at.pop(0)
            killer = threading.Timer(chance.uniform(0, 0.02), server.kill)
            killer.start()
        (trial,) = insist("/suggest", request_id=f"run-{run}")["trials"]
        value = bowl(trial["parameters"])
        insist("/observe", trial=trial["id"], value=value)
        acknowledged[trial["id"]] = value
    if killer:
        killer.join()
    assert insist("/suggest")["status"] == "finished"
    assert server.log.count("is serving") > 1
    assert [trial["parameters"] for trial in session.trials()] == expected


def test_shutdown_answers_long_polls_and_downtime_moves_the_lease(start_server):
    server = start_server()
    session = PlainSession.create(server, budget=1)
    before = session.take(lease_seconds=1000)["lease_expires_at"]
    with ThreadPoolExecutor(2) as pool:
        polls = [pool.submit(session.suggest, wait=300) for _ in range(2)]
        wait_for_requests(server, 2)
        assert server.stop() == 0
        assert [poll.result()["status"] for poll in polls] == ["wait", "wait"]
    records = [json.loads(line) for line in server.log.splitlines() if line.startswith("{")]
    assert {record["level"] for record in records} == {"info"}
    assert {"method": "POST", "path": "/sessions", "status": 201}.items() <= records[0].items()

    # As if all of the above had been an hour earlier.
    sql(server.database, "UPDATE clock SET ticked_at = ticked_at - 3600")
    sql(server.database, "UPDATE trials SET lease_deadline = lease_deadline - 3600")
    server.start()
    assert session.suggest()["status"] == "wait"
    after = session.trial(1)["lease_expires_at"]
    assert datetime.fromisoformat(after) > datetime.fromisoformat(before)
    assert datetime.fromisoformat(after).timestamp() < time.time() + 1001


def test_replicas_start_together_and_serve_one_session(start_server, database_url):
    replicas = [start_server(database_url, wait=False) for _ in range(2)]
    one, other = (replica.wait_ready() for replica in replicas)
    expected = PlainSession.create(one, algorithm="seeas", budget=20).work()
    session = PlainSession.create(one, algorithm="seeas", budget=20)
    assert [session.on(replicas[run % 2]).work(runs=1)[0] for run in range(20)] == expected

    crowd = PlainSession.create(one, algorithm="seeas", budget=40)
    with ThreadPoolExecutor(8) as pool:
        points = sum(pool.map(lambda number: crowd.on(replicas[number % 2]).work(), range(8)), [])  # noqa: RUF017
    assert (
        len(points)
        == len({tuple(point.values()) for point in points})
        == crowd.get()["counts"]["completed"]
        == 40
    )

    with ThreadPoolExecutor(4) as pool:
        session.patch(budget=21)
        first, *repeats = pool.map(lambda n: session.on(replicas[n % 2]).suggest(request_id="r"), range(4))
        assert repeats == [first] * 3
        poll = pool.submit(session.on(other).take, wait=100)
        wait_for_requests(other, 1)
        session.post("/release", trial=21)
        assert poll.result()["id"] == 21


def test_several_processes_share_a_port_and_metrics_and_end_with_their_parent(
    start_server, postgres_url, tmp_path
):
    (tmp_path / "app.py").write_text("raise SystemExit('a model of that name')")
    server = start_server(postgres_url, "--processes", 2)
    session = PlainSession.create(server, budget=20)
    session.http = httpx.Client(
        base_url=server.url, headers={"Connection": "close"}, timeout=100, trust_env=False
    )
    assert len(session.work()) == 20
    counted = 'thalweg_requests_total{method="POST",route="/observe",status="200"} 20.0'
    wait_until(lambda: counted in server.http.get("/metrics").text)
    assert 'thalweg_trials{state="completed"} 20.0' in server.http.get("/metrics").text
    children = psutil.Process(server.process.pid).children()
    server.kill()

    def has_ended(child):
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_until(lambda: all(map(has_ended, children)), "the processes to end")


def test_tls_and_allowed_hosts_from_the_environment(start_server, tmp_path):
    if not shutil.which("openssl"):
        unavailable("no openssl to make a certificate with")
    certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=thalweg"
    names = ["-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(
        [*request.split(), *names, "-keyout", key, "-out", certificate], check=True, capture_output=True
    )
    env = {"THALWEG_TLS_KEY": str(key), "THALWEG_ALLOWED_HOSTS": "a.example,Hydro.example:8443"}
    server = start_server(None, "--tls-certificate", certificate, env=env)
    with httpx.Client(
        verify=ssl.create_default_context(cafile=certificate), trust_env=False, timeout=100
    ) as http:
        for host, status in [("hydro.example", 200), ("a.example:1", 200), ("b.example", 403)]:
            assert (
                http.get(f"https://127.0.0.1:{server.port}/sessions", headers={"Host": host}).status_code
                == status
            )


def test_a_port_in_use_is_a_message_and_leaves_no_database(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        command = [sys.executable, "-m", "app.cli", "serve", "--port", str(taken.getsockname()[1])]
        ended = subprocess.run(
            command, cwd=tmp_path, env=command_environment(), capture_output=True, text=True
        )
    assert (ended.returncode, "another --port" in ended.stderr, "Traceback" in ended.stderr) == (
        1,
        True,
        False,
    )
    assert list(tmp_path.iterdir()) == []


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot move an open file")
def test_an_absent_database_is_503_and_never_an_acknowledgement(tmp_path):
    path = tmp_path / "thalweg.db"
    with running_server(str(path)) as url, httpx.Client(base_url=url, trust_env=False, timeout=100) as http:
        session = PlainSession.create(type("Server", (), {"http": http}))
        session.take()
        Path(path).rename(tmp_path / "moved.db")
        reply = session.post("/observe", trial=1, value=1)
        assert "again" in refusal(reply, 503)
        assert reply.headers["retry-after"] == "2"
        wait_until(lambda: http.get("/health").status_code == 503)
        (tmp_path / "moved.db").rename(path)
        assert session.trial(1)["state"] == "pending"
        assert session.observe(1, value=1)["trial"]["value"] == 1
        wait_until(lambda: http.get("/health").status_code == 200)
