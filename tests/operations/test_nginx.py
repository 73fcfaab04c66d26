"""Behind a real nginx, set up as docs/operations.md shows: TLS, a sub-path and tokens."""

import re
import shlex
import shutil
import socket
import ssl
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from types import SimpleNamespace

import httpx
import pytest

import thalweg
from app.service import limits, tokens
from app.store.migrate import open_database
from tests.app.dashboard.conftest import browser  # noqa: F401
from tests.support.manual import examples
from tests.support.needs import unavailable
from tests.support.plain_http import PlainSession, bowl, definition, refusal, strict_json
from tests.support.postgres import steady_port
from tests.support.server import PATIENCE, ServerProcess, wait_for_requests, wait_until

_AROUND_THE_SITE = """
daemon off; master_process off; pid nginx.pid; error_log stderr;
events {}
http {
    access_log off;
    client_body_temp_path body; proxy_temp_path proxy;
    fastcgi_temp_path fastcgi; uwsgi_temp_path uwsgi; scgi_temp_path scgi;
    include site.conf;
}
"""


def make_certificate(folder):
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=thalweg"
    request += " -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out certificate.pem"
    subprocess.run(request.split(), cwd=folder, check=True, capture_output=True)
    return folder / "certificate.pem"


def start_nginx(stack, folder, changes):
    """`changes` put this machine's ports and folder in place of the manual's."""
    program = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
    site = examples("nginx")
    for documented, ours in changes.items():
        assert documented in site
        site = site.replace(documented, ours)
    (folder / "site.conf").write_text(site)
    (folder / "nginx.conf").write_text(_AROUND_THE_SITE)
    process = stack.enter_context(subprocess.Popen([program, "-p", folder, "-c", folder / "nginx.conf"]))
    stack.callback(process.kill)
    return process


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Of the manual's two replicas, the first is down throughout."""
    if not shutil.which("openssl") or not (shutil.which("nginx") or shutil.which("/usr/sbin/nginx")):
        unavailable("no nginx, or no openssl")
    folder, port = tmp_path_factory.mktemp("nginx"), steady_port()
    flags = shlex.split(re.search(r"thalweg serve --port 8002 (.*)", examples("sh"))[1])
    certificate, address = make_certificate(folder), f"https://127.0.0.1:{port}/thalweg"
    with ExitStack() as stack:
        server = stack.enter_context(ServerProcess(str(folder / "thalweg.db"), folder, *flags)).start()
        absent = stack.enter_context(socket.socket())
        absent.bind(("127.0.0.1", 0))
        changes = {
            "listen 443 ": f"listen 127.0.0.1:{port} ",
            ":8001 ": f":{absent.getsockname()[1]} ",
            ":8002 ": f":{server.port} ",
            "/etc/ssl/thalweg": str(folder),
        }
        nginx = start_nginx(stack, folder, changes)
        with closing(open_database(server.database)) as database:
            secrets = {role: tokens.create(database, role)[1] for role in ("admin", "worker", "reader")}
        http = httpx.Client(
            base_url=address,
            headers={"Authorization": f"Bearer {secrets['admin']}"},
            verify=ssl.create_default_context(cafile=certificate),
            timeout=PATIENCE,
            trust_env=False,
        )

        def answers():
            assert nginx.poll() is None
            with suppress(httpx.ConnectError):
                return http.get("/health").is_success

        stack.enter_context(http)
        wait_until(answers, "nginx")
        yield SimpleNamespace(
            address=address, http=http, certificate=certificate, secrets=secrets, server=server
        )


def test_tokens_and_addresses_pass(site):
    assert "needs a token" in refusal(site.http.get("/sessions", headers={"Authorization": ""}), 401)
    created = site.http.post("/sessions", json=definition(name="Große Dhünn 50% ?#"))
    assert created.headers["location"].startswith("/thalweg/sessions/")
    found = site.http.get(created.url.join(created.headers["location"]))
    assert strict_json(found)["name"] == "Große Dhünn 50% ?#"
    assert str(site.http.get("/sessions/", follow_redirects=True).url).startswith(site.address)

    site.http.get("/sessions/none", headers={"X-Forwarded-For": "forged"})
    wait_until(lambda: "/sessions/none" in site.server.log)
    assert "forged" not in site.server.log


def test_a_worker_finishes_a_session_with_results_past_nginxs_usual_megabyte(site, no_settings):
    session = PlainSession.create(site, budget=3)

    def model(point):
        return thalweg.Result(bowl(point), residuals=[1 / 3] * 200_000)

    with thalweg.Client(site.address, token=site.secrets["worker"], ca_file=site.certificate) as client:
        assert thalweg.work(client, session.name, model, spool=None).counts.completed == 3
        assert len(client.trial(session.name, 3).residuals) == 200_000
        assert b"".join(client.export_csv(session.name)).count(b"\n") == 4


def test_a_long_poll_is_held_until_there_is_a_trial_or_its_worker_hangs_up(site):
    session = PlainSession.create(site, budget=1)
    session.take()
    order = {"session": session.name, "wait": 100, "worker": "gone"}
    with pytest.raises(httpx.ReadTimeout):
        site.http.post("/suggest", json=order, timeout=httpx.Timeout(PATIENCE, read=0.5))
    with ThreadPoolExecutor(1) as pool:
        poll = pool.submit(session.take, wait=100, worker="here")
        wait_until(lambda: re.search(r"in_progress [23]", site.http.get("/metrics").text), "the long poll")
        session.post("/release", trial=1)
        assert poll.result()["id"] == 1
    assert session.trial(1)["worker"] == "here"
    wait_for_requests(site, 0)


def test_nginxs_limits_are_no_tighter_than_the_servers():
    seconds = re.search(r"proxy_read_timeout (\d+)s;", examples("nginx"))[1]
    megabytes = re.search(r"client_max_body_size (\d+)m;", examples("nginx"))[1]
    assert int(seconds) > limits.MAX_WAIT_SECONDS
    assert int(megabytes) * limits.MEBIBYTE >= limits.MAX_IMPORT_BYTES


def test_the_dashboard_and_the_docs_page_stay_under_the_sub_path(site, browser):  # noqa: F811
    session = PlainSession.create(site, budget=5)
    session.work()
    with browser.new_context(ignore_https_errors=True) as context:
        context.set_default_timeout(1000 * PATIENCE)
        page, replies = context.new_page(), []
        page.on("response", lambda reply: replies.append((reply.url, reply.status)))
        page.goto(site.address)
        page.get_by_label("Token").fill(site.secrets["reader"])
        page.get_by_role("button", name="Sign in").click()
        page.get_by_role("link", name=session.name).click()
        page.wait_for_url(f"**/*{session.name}*")
        page.locator("main canvas, main [_echarts_instance_] svg").first.wait_for()
        page.get_by_role("link", name="API", exact=True).click()
        page.locator(".opblock-summary-path", has_text="/observe").wait_for()
        assert page.locator(".servers select").input_value() == "/thalweg"
    assert replies[0] == (site.address, 301)
    assert [url for url, _ in replies[1:] if not url.startswith(f"{site.address}/")] == []
    assert {status for _, status in replies[1:]} <= {200, 304, 401}
