import re
import subprocess
import sys
from contextlib import closing

import pytest

from app.service import tokens
from app.settings import Settings
from app.store.migrate import open_database
from tests.support.plain_http import PlainSession, definition, refusal, sql, strict_json
from tests.support.server import ServerProcess, command_environment

WORK = {"POST /suggest", "POST /observe", "POST /heartbeat", "POST /release", "POST /sessions"}
WORKERS_READ = {
    "GET /algorithms",
    "GET /access",
    "GET /sessions/{name}",
    "GET /sessions/{name}/trials",
    "GET /sessions/{name}/trials.csv",
    "GET /sessions/{name}/trials.json",
    "GET /sessions/{name}/front",
    "GET /sessions/{name}/outlook",
    "GET /sessions/{name}/trials/{trial}",
    "GET /sessions/{name}/trials/{trial}/series",
    "GET /sessions/{name}/trials/{trial}/series.csv",
}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """A server that needs tokens, under a root path, and logs every request."""
    folder = tmp_path_factory.mktemp("guarded")
    flags = ["--auth", "--root-path", "hydro/", "--log-level", "debug"]
    with ServerProcess(str(folder / "thalweg.db"), folder, *flags) as server:
        yield server.start()


def bearer(server, role, session=None):
    with closing(open_database(server.database)) as database:
        return {"Authorization": f"Bearer {tokens.create(database, role, session=session)[1]}"}


def token_command(server, *arguments):
    return subprocess.run(
        [sys.executable, "-m", "app.cli", "token", *arguments],
        env=command_environment(THALWEG_DATABASE=server.database),
        capture_output=True,
        text=True,
    )


def test_every_route_with_every_role(guarded):
    admin, body = bearer(guarded, "admin"), definition()
    name = body["name"]
    paths = strict_json(guarded.http.get("/openapi.json"))["paths"]
    routes = {f"{method.upper()} {path}" for path in paths for method in paths[path]}
    assert routes > WORK
    callers = [
        ({}, set(), 401),
        ({"Authorization": "Bearer thw_wrong"}, set(), 401),
        (bearer(guarded, "reader"), {route for route in routes if route.startswith("GET ")}, 403),
        (bearer(guarded, "worker"), WORK | WORKERS_READ, 403),
        (bearer(guarded, "worker", name), WORK | WORKERS_READ, 403),
        (bearer(guarded, "worker", "another"), {"GET /algorithms", "GET /access"}, 403),
        (admin, routes, None),
    ]
    trial = {"session": name, "trial": 1}
    bodies = {"/sessions": body, "/suggest": {"session": name}, "/observe": trial | {"value": 1}}
    bodies |= {"/heartbeat": trial, "/release": trial, "/sessions/{name}/trials": []}
    bodies["/continuations"] = {"session": definition(continues=name), "rescored": []}
    for route in sorted(routes):
        method, path = route.split()
        guarded.http.post("/sessions", json=body, headers=admin)
        guarded.http.post("/suggest", json={"session": name}, headers=admin)
        address = re.sub(r"{\w+}", "1", path.replace("{name}", name))
        for headers, allowed, status in callers:
            content = None if method == "GET" else bodies.get(path, {})
            reply = guarded.http.request(method, address, json=content, headers=headers)
            assert str(reply.status_code) in paths[path][method.lower()]["responses"], route
            if route in allowed or route == "GET /health":
                has_nothing_to_show = method == "GET" and reply.status_code in (404, 409, 422)
                assert reply.is_success or has_nothing_to_show, (route, reply.text)
            else:
                assert reply.status_code == status, (route, headers)


def test_a_path_that_no_rule_names_is_closed(guarded):
    for method in ("GET", "POST"):
        reply = guarded.http.request(method, "/added-later")
        assert "thalweg token create" in refusal(reply, 401)
        assert reply.headers["www-authenticate"] == "Bearer"
        assert (
            guarded.http.request(method, "/added-later", headers=bearer(guarded, "worker")).status_code == 403
        )


def test_a_worker_may_join_a_session_but_not_create_one(guarded):
    reply = guarded.http.post("/sessions", json=definition(), headers=bearer(guarded, "worker"))
    assert "admin" in refusal(reply, 403)


def test_a_token_is_made_listed_and_revoked_and_is_neither_stored_nor_logged(guarded):
    assert "thalweg token create --role admin" in guarded.log
    secret = token_command(
        guarded, "create", "--role", "worker", "--name", "rack", "--session", "fulda"
    ).stdout.strip()
    headers = {"Authorization": f"bearer {secret}"}
    caller = strict_json(guarded.http.get(f"/access?token={secret}", headers=headers))
    assert caller == {"role": "worker", "session": "fulda", "token_name": "rack"}
    assert "no such token" in token_command(guarded, "revoke", "rak").stderr
    assert token_command(guarded, "revoke", "rack").returncode == 0
    assert "revoked" in refusal(guarded.http.get("/access", headers=headers), 401)

    listing = token_command(guarded, "list").stdout
    assert re.search(r"rack +worker +fulda +[\d-]{10} +[\d-]{10}", listing)
    assert '"token_name": "rack"' in guarded.log
    assert secret not in listing + guarded.log + str(sql(guarded.database, "SELECT * FROM tokens"))


def test_the_root_path_may_be_stripped_or_passed_on(guarded):
    assert guarded.url.endswith("/hydro")
    bare = f"http://127.0.0.1:{guarded.port}"
    assert guarded.http.get(guarded.url).headers["location"] == "/hydro/"
    for base in (bare, guarded.url):
        assert strict_json(guarded.http.get(f"{base}/openapi.json"))["servers"] == [{"url": "/hydro"}]
        assert guarded.http.get(f"{base}/sessions").status_code == 401
        created = guarded.http.post(f"{base}/sessions", json=definition(), headers=bearer(guarded, "admin"))
        assert created.headers["location"].startswith("/hydro/sessions/")


def test_only_loopback_is_open_by_default():
    for host in ("127.0.0.1", "127.0.0.2", "::1", "localhost"):
        assert not Settings(host=host).needs_tokens
    for host in ("0.0.0.0", "::", "", "192.0.2.1", "localhost.example"):
        assert Settings(host=host).needs_tokens
        assert not Settings(host=host, auth=False).needs_tokens


def test_a_web_page_cannot_drive_an_open_server(sqlite_server):
    session, port = PlainSession.create(sqlite_server), sqlite_server.port

    def suggest(**headers):
        return sqlite_server.http.post("/suggest", json={"session": session.name}, headers=headers)

    for origin in ("https://other.example", "null", "http://127.0.0.1:1", "http://["):
        assert "Origin" in refusal(suggest(origin=origin), 403)
    for host in (f"other.example:{port}", "127.0.0.1.other.example", "["):
        assert "--allowed-host" in refusal(suggest(host=host, origin=f"http://{host}"), 403)
    assert session.trials() == []
    for host in (f"127.0.0.1:{port}", f"localhost:{port}", "[::1]:9000"):
        assert suggest(host=host, origin=f"http://{host}").status_code == 200
