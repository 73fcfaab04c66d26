import csv
import io
import math
import shutil
import subprocess
from datetime import UTC, datetime

import numpy as np
import pytest

import thalweg
from app.service import tokens
from app.store.migrate import open_database
from tests.support.needs import unavailable
from tests.support.proxy import FlakyProxy
from thalweg import Client

X = [{"name": "x", "low": 0, "high": 1}]


@pytest.fixture
def name(client, session_name):
    return client.create_session(session_name, parameters=X, budget=5, algorithm="random", seed=1).name


def test_a_session_is_created_listed_changed_and_deleted(client, session_name):
    name = f"{session_name} é?#%20&"
    session = client.create_session(name, parameters=X, budget=5, direction="maximize", noisy=True)
    assert (session.name, session.direction, session.noisy, session.best) == (name, "maximize", True, None)
    assert session.created_at <= datetime.now(UTC)
    assert name in [each.name for each in client.sessions()]
    assert client.update_session(name, budget=9, paused=True).budget == 9
    assert client.suggest(name).status == "paused"
    client.delete_session(name)
    with pytest.raises(thalweg.NotFound):
        client.session(name)


def test_a_result_comes_back_whole(client, name):
    (trial,) = client.suggest(name, worker="node7", lease_seconds=50).trials
    assert client.heartbeat(name, trial)
    value, residuals = 0.1 + 0.2, np.linspace(-1, 1, 100_000, dtype=np.float32)
    seen = client.observe(
        name,
        trial,
        np.float64(value),
        metrics={"kge": np.float32(0.5)},
        constraints={"c": -1},
        residuals=residuals,
    )
    assert seen.best == seen.trial
    assert (seen.trial.value, seen.trial.metrics, seen.trial.feasible) == (value, {"kge": 0.5}, True)
    assert (seen.trial.parameters, seen.trial.worker) == (trial.parameters, "node7")
    assert np.array_equal(np.float32(client.trial(name, trial.id).residuals), residuals)
    assert not client.heartbeat(name, trial)
    (row,) = csv.DictReader(io.StringIO(b"".join(client.export_csv(name)).decode()))
    assert float(row["value"]) == value


def test_failures_of_every_kind_are_stored_as_failures(client, name):
    first, second, third, fourth = client.suggest(name, count=4).trials
    assert client.observe(name, first, math.nan, residuals=[math.inf]).trial.state == "failed"
    assert client.observe(name, second.id, None).trial.state == "failed"
    assert client.observe(name, third, error="bad \udcff\0byte").trial.error == "bad ?byte"
    assert client.observe(name, fourth, error="x" * 40_000_000 + "the cause").trial.error.endswith(
        "the cause"
    )


def test_a_stale_release_leaves_the_trial_with_its_new_worker(client, name):
    (first,) = client.suggest(name, worker="a").trials
    client.release(name, first)
    (again,) = client.suggest(name, worker="b").trials
    client.release(name, first)
    assert (again.id, again.attempt, client.trial(name, first.id).state) == (first.id, 1, "pending")


def test_a_result_is_refused_when_the_session_was_replaced_during_the_run(client, name):
    (old,) = client.suggest(name).trials
    client.delete_session(name)
    client.create_session(name, parameters=X, budget=5, algorithm="random", seed=2)
    assert client.suggest(name).trials[0].parameters != old.parameters
    with pytest.raises(thalweg.Conflict):
        client.observe(name, old, 1.0)
    assert client.trial(name, old.id).state == "pending"


def test_past_runs_are_imported_and_paged_through(client, name):
    rows = [{"parameters": {"x": n / 2000}, "value": n} for n in range(1001)]
    assert client.import_trials(name, rows).imported == 1001
    summary = client.import_trials(
        name, b"x;loss\n0,9;3\n7;1\n", value_column="loss", negate=True, skip_bad_rows=True
    )
    assert (summary.imported, summary.skipped, summary.errors[0][0]) == (1, 1, "line 3")
    trials = list(client.trials(name))
    assert [trial.value for trial in trials] == [*range(1001), -3]
    assert client.import_trials(name, trials[:3]).duplicates == 3


def test_the_server_describes_itself(client):
    assert client.health()["status"] == "ok"
    assert client.access()["role"] == "admin"
    assert "properties" in client.algorithms()["random"]["options"]
    assert "# TYPE" in client.metrics()


def test_a_refusal_has_its_own_type_and_names_the_field(client, name):
    with pytest.raises(thalweg.InvalidRequest, match="direction") as raised:
        client.create_session("misspelt", parameters=X, budget=5, directon="maximize")
    assert (raised.value.status, raised.value.faults[0][0]) == (422, "directon")
    with pytest.raises(thalweg.Conflict):
        client.create_session(name, parameters=X, budget=5, direction="maximize")
    with pytest.raises(thalweg.InvalidRequest):
        client.delete_session(f"other/../{name}")


def test_lost_replies_and_gateway_errors_are_retried_without_effect(client, sqlite_server, name):
    with FlakyProxy(sqlite_server) as proxy, Client(proxy.url + "/") as flaky:
        proxy.faults["/suggest"] += ["drop", 502]
        proxy.faults["/observe"] += [200, "drop", 503]
        (trial,) = flaky.suggest(name).trials
        flaky.observe(name, trial, 1.0)
        assert proxy.routes == ["/suggest"] * 3 + ["/observe"] * 4
    assert [(trial.id, trial.value) for trial in client.trials(name)] == [(1, 1.0)]


def test_retries_end_and_a_wrong_sub_path_is_not_taken_for_a_missing_session(sqlite_server, no_settings):
    with FlakyProxy(sqlite_server) as proxy:
        proxy.faults["/health"] += [503] * 100
        with (
            Client(proxy.url, retry_seconds=0.3) as client,
            pytest.raises(thalweg.ServerUnavailable, match="503"),
        ):
            client.health()
        assert 2 <= len(proxy.routes) <= 4
        with (
            Client(proxy.url.removesuffix("/thalweg")) as client,
            pytest.raises(thalweg.RequestError, match="sub-path"),
        ):
            client.session("any")


def test_the_address_may_lack_its_scheme_and_loopback_ignores_a_proxy(
    sqlite_server, no_settings, monkeypatch
):
    with FlakyProxy(sqlite_server) as proxy:
        monkeypatch.setenv("HTTP_PROXY", proxy.url)
        monkeypatch.delenv("NO_PROXY", raising=False)
        monkeypatch.delenv("no_proxy", raising=False)
        monkeypatch.setenv("THALWEG_SERVER", f"127.0.0.1:{sqlite_server.port}/#/sessions")
        with Client() as client:
            assert client.health()["status"] == "ok"
        assert proxy.routes == []


@pytest.mark.parametrize(
    "address", ["ftp://127.0.0.1", "http://", "127.0.0.1:port", "http://127.0.0.1:99999"]
)
def test_a_malformed_address_is_refused(address):
    with pytest.raises(thalweg.ThalwegError, match="not a server's address"):
        Client(address)


def test_a_worker_gets_through_tls_and_tokens(start_server, study, tmp_path, no_settings):
    if not shutil.which("openssl"):
        unavailable("openssl is not installed")
    certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=test"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([*request.split(), *names], check=True, capture_output=True)
    server = start_server(None, "--auth", "--tls-certificate", certificate, "--tls-key", key)
    database = open_database(server.database)
    admin, worker = (tokens.create(database, role)[1] for role in ("admin", "worker"))
    database.close()

    with Client(server.url) as client, pytest.raises(thalweg.RequestError, match="--ca-file"):
        client.health()
    with (
        Client(server.url, ca_file=certificate) as client,
        pytest.raises(thalweg.AccessDenied, match="THALWEG_TOKEN"),
    ):
        client.sessions()
    with Client(server.url, ca_file=certificate, token=admin) as client:
        client.create_session(**thalweg.load_study(study.write(budget=2).file).session)
        flags = "--server", server.url, "--ca-file", certificate
        output = study.write(budget=3).start("work", *flags, THALWEG_TOKEN=worker).finish()
        assert "Only an admin token can change budget" in output
        assert client.session(study.name).counts.completed == 2


def test_every_exported_name_exists():
    assert [getattr(thalweg, name).__name__ for name in thalweg.__all__] == thalweg.__all__
