"""The dashboard in Chromium, against a real server."""

import csv
import json
import re
import threading
from contextlib import closing, contextmanager

import numpy as np
import pytest
from playwright.sync_api import expect

import thalweg
from app.service import tokens
from app.store.migrate import open_database
from tests.support.browser import ask_chart, chart, downloaded, drag, figure, press, visit
from tests.support.server import wait_until
from thalweg.study import load_study

PARAMETERS = [
    {"name": "k", "low": 0, "high": 10},
    {"name": "ks", "low": 1e-4, "high": 1, "log": True},
    {"name": "lining", "values": ["none", "clay"]},
]
# By tab: what is there once it has been drawn.
TABS = {
    "Overview": "[aria-label=Progress] canvas",
    "Best": "[aria-label=Residuals] canvas",
    "Parameters": "[aria-label='Parallel coordinates'] canvas",
    "Algorithm": ".origins canvas",
    "Workers": "[aria-label=Timeline] canvas",
    "Archive": "table.archive",
}


def model(parameters):
    k = parameters["k"]
    if k > 9:
        raise ValueError(f"diverged at k = {k}")
    return {
        "value": (k - 3) ** 2 + 1,
        "metrics": {"kge": 0.5},
        "constraints": {"cap": k - 7},
        "residuals": [k, -1, 2],
    }


def create(server, name, headers=None, **settings):
    body = {
        "name": name,
        "budget": 100,
        "algorithm": "random",
        "seed": 1,
        "parameters": PARAMETERS,
    } | settings
    server.http.post("/sessions", json=body, headers=headers).raise_for_status()


def add_runs(server, name, ks, headers=None):
    points = [{"k": k, "ks": 0.01, "lining": "clay"} for k in ks]
    rows = [{"parameters": point, **model(point)} for point in points]
    server.http.post(f"/sessions/{name}/trials", json=rows, headers=headers).raise_for_status()


def open_tab(page, tab):
    page.locator(".tabs").get_by_role("link", name=tab).click()
    expect(page.locator(TABS[tab])).to_be_visible()


@contextmanager
def workers(server, name, permits):
    """Two real workers. Each run takes one of the permits."""
    stop = threading.Event()

    def run(parameters):
        permits.acquire()
        return model(parameters)

    def work(worker):
        with thalweg.Client(server.url) as client:
            thalweg.work(client, name, run, name=worker, spool=None, stop=stop)

    threads = [threading.Thread(target=work, args=(worker,), daemon=True) for worker in ("node1", "node2")]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        stop.set()
        permits.release(len(threads))
        for thread in threads:
            thread.join()


def test_every_view_follows_running_workers_and_keeps_zoom_and_selection(page, sqlite_server, session_name):
    create(sqlite_server, session_name, algorithm="eas")
    permits = threading.Semaphore(40)
    with workers(sqlite_server, session_name, permits):
        wait_until(lambda: sqlite_server.http.get(f"/sessions/{session_name}").json()["budget_used"] == 42)
        visit(page, sqlite_server, session_name)
        expect(figure(page, "Active workers")).to_have_text("2")
        expect(page.locator(".legend")).to_contain_text(re.compile("design.*reflection.*infeasible"))
        assert ask_chart(page, "Progress", "chart.getOption().yAxis[1].data") == ["failed"]
        drag(page, "Progress", (0.3, 0.5), (0.6, 0.5))
        page.wait_for_url(re.compile(r"from=\d+&to=\d+"))
        zoomed = ask_chart(page, "Progress", "chart.getOption().xAxis[0].max")
        assert 20 < zoomed < 28
        with page.expect_response(lambda reply: "/progress" in reply.url and reply.json()["n_results"] == 45):
            permits.release(5)
        expect(figure(page, "Runs")).to_have_text("45 of 100")
        assert ask_chart(page, "Progress", "chart.getOption().xAxis[0].max") == zoomed
        press(page, "All")
        assert ask_chart(page, "Progress", "chart.getOption().xAxis[0].max") == 45

        open_tab(page, "Parameters")
        value_axis = 24 / chart(page, "Parallel coordinates").bounding_box()["width"]
        drag(page, "Parallel coordinates", (value_axis, 0.7), (value_axis, 0.99))
        chosen = page.get_by_text("runs drawn are selected")
        before, address = chosen.inner_text(), page.url
        permits.release(5)
        expect(chosen).not_to_have_text(before)
        assert page.url == address and "select=value" in address
        expect(page.locator(".chip")).to_contain_text("Value: up to")

        open_tab(page, "Algorithm")
        expect(page.get_by_role("table", name="moves")).to_contain_text("reflection")
        expect(page.locator(".figures")).to_contain_text("Temperature")
        open_tab(page, "Workers")
        expect(page.get_by_label("Leases").locator("tbody tr")).to_have_count(2)
        expect(page.get_by_label("Failures")).to_contain_text("diverged at k")
        page.get_by_role("link", name="Sessions").click()
        page.get_by_label("Search sessions").fill(session_name)
        expect(page.locator("td.workers")).to_have_text(["2"])
        expect(page.locator(".sparkline")).to_have_count(1)


def test_the_best_is_flagged_on_a_bound_and_can_be_taken_away(page, sqlite_server, session_name):
    create(sqlite_server, session_name, direction="maximize")
    add_runs(sqlite_server, session_name, [2, 0, 9, 4])
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    visit(page, sqlite_server, session_name, "/best")
    expect(page.locator("tr.on-bound")).to_contain_text(["At the low bound"])
    expect(page.get_by_label("Metrics")).to_contain_text("kge0.5")
    expect(page.get_by_label("Constraints")).to_contain_text("cap−7≤ 0Met")
    expect(page.get_by_label("Residuals")).to_contain_text("3 values · mean 0.333")
    assert json.loads(downloaded(page, "Download JSON")) == {"k": 0, "ks": 0.01, "lining": "clay"}
    press(page, "Copy")
    expect(page.get_by_text("Copied")).to_be_visible()
    assert page.evaluate("navigator.clipboard.readText()") == "k\t0\nks\t0.01\nlining\tclay\n"


def test_the_archive_and_a_comparison_work_by_keyboard_and_have_addresses(page, sqlite_server, session_name):
    def by_keyboard(role, name):
        page.get_by_role(role, name=name, exact=True).press("Enter")

    for name, ks in ((session_name, np.linspace(0, 9, 61).tolist()), (f"{session_name}-b", [6, 5, 4])):
        create(sqlite_server, name)
        add_runs(sqlite_server, name, ks)
    visit(page, sqlite_server, session_name)
    by_keyboard("link", "Archive")
    expect(page.get_by_role("link", name="Archive")).to_be_focused()
    first = page.locator("table.archive tbody a").first
    expect(first).to_have_text("61")
    by_keyboard("button", "Next page")
    expect(first).to_have_text("11")
    by_keyboard("button", "Value")
    expect(first).to_have_text("21")
    expect(page.locator("th[aria-sort] button")).to_be_focused()
    page.get_by_label("Show", exact=True).select_option("infeasible")
    page.reload()
    expect(page.get_by_text("14 trials")).to_be_visible()
    by_keyboard("link", "48")
    expect(page.get_by_label("Constraints")).to_contain_text("Broken")
    page.go_back()
    expect(first).to_have_text("48")

    page.goto(f"{sqlite_server.url}/#/?search={session_name}&sort=name")
    for name in (session_name, f"{session_name}-b"):
        page.get_by_label(f"Compare {name}", exact=True).press("Space")
    by_keyboard("link", "Compare 2")
    expect(page.locator("canvas")).to_be_visible()
    assert ask_chart(page, "Best so far", "chart.getOption().series[1].data")[:3] == [[1, 10], [2, 5], [3, 2]]
    by_keyboard("button", "Log")
    assert ask_chart(page, "Best so far", "chart.getOption().series[1].data[0]") == [1, 1]


def test_a_session_is_created_steered_and_deleted(page, sqlite_server, session_name, tmp_path):
    def stored():
        return sqlite_server.http.get(f"/sessions/{session_name}").json()

    page.tolerated += ["422", "404"]
    page.goto(f"{sqlite_server.url}/#/new")
    page.get_by_label("Name").first.fill(session_name)
    press(page, "Add a parameter")
    real, choice = page.get_by_role("group", name="Parameter").all()
    for label, text in {"Name": "k s", "Low": "9", "High": "5"}.items():
        real.get_by_label(label).fill(text)
    choice.get_by_label("Name").fill("pipe")
    choice.get_by_label("Type").select_option("Choice")
    choice.get_by_label("Values").fill("300, 400, none")
    press(page, "Create session")
    expect(page.get_by_role("alert")).to_contain_text("low (9) must be below high (5)")
    real.get_by_label("Low").fill("1e-3")
    press(page, "Create session")

    (tmp_path / "study.toml").write_text(downloaded(page, "Download study.toml"))
    assert (
        sqlite_server.http.post("/sessions", json=load_study(tmp_path / "study.toml").session).status_code
        == 200
    )
    press(page, "Pause")
    expect(page.locator(".titled .badge")).to_have_text("Paused")
    press(page, "Resume")
    expect(page.locator(".titled .badge")).to_have_text("No workers")
    press(page, "Raise budget")
    page.keyboard.type("250\n")
    expect(figure(page, "Runs")).to_have_text("0 of 250")
    press(page, "Queue a point")
    page.get_by_label("k s").fill("2.5")
    page.get_by_label("pipe").select_option("400")
    press(page, "Queue")
    expect(page.get_by_text("1 queued")).to_be_visible()
    (trial,) = sqlite_server.http.post("/suggest", json={"session": session_name}).json()["trials"]
    assert trial["parameters"] == {"k s": 2.5, "pipe": 400}

    press(page, "Delete")
    page.keyboard.type("another\n")
    expect(page.get_by_role("alert")).to_have_text("That is not the session's name.")
    assert stored()["status"] == "running"
    page.get_by_label("to confirm").fill(session_name)
    press(page, "Delete for good")
    expect(page.get_by_role("heading", name="Sessions", exact=True)).to_be_visible()
    assert stored()["status"] == 404


def test_markup_stays_text_in_every_view_on_a_dark_phone(page, sqlite_server, session_name):
    markup = "=<img src=x onerror=alert(1)> {a|b} %41?#&'\""
    name = f"{session_name}{markup}"
    parameters = [{"name": markup, "low": 0, "high": 1}, {"name": "__proto__", "values": [markup, "b"]}]
    create(sqlite_server, name, parameters=parameters)
    results = [
        {"value": value, "metrics": {markup: 1}, "constraints": {markup: -1}, "residuals": [1, 2]}
        for value in (2, 1)
    ]
    for result in [*results, {"error": f"<script>alert(1)</script>{markup}"}]:
        (trial,) = sqlite_server.http.post("/suggest", json={"session": name, "worker": markup}).json()[
            "trials"
        ]
        sqlite_server.http.post(
            "/observe", json={"session": name, "trial": trial["id"], **result}
        ).raise_for_status()

    def check(text=markup):
        expect(page.locator("main")).to_contain_text(text)
        assert page.locator("main img, main script").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 390

    page.set_viewport_size({"width": 390, "height": 800})
    page.emulate_media(color_scheme="dark")
    page.goto(f"{sqlite_server.url}/#/?search={session_name}")
    check()
    page.get_by_role("link", name=name).click()
    for tab in TABS:
        open_tab(page, tab)
        check()
    open_tab(page, "Workers")
    check("<script>alert(1)</script>")
    x, y = ask_chart(
        page, "Timeline", "chart.convertToPixel('grid', [chart.getOption().series[0].data[0][1], 0])"
    )
    chart(page, "Timeline").hover(position={"x": x + 1, "y": y})
    expect(page.locator(".tooltip")).to_contain_text(markup)
    check()
    open_tab(page, "Best")
    assert list(csv.reader(downloaded(page, "Download CSV").splitlines()))[1][0] == f"'{markup}"
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")
    press(page, "Switch to the light theme")
    expect(page.locator("html")).to_have_css("background-color", "rgb(245, 247, 248)")


@pytest.mark.timeout(600)
def test_tokens_a_root_path_and_a_server_that_goes_away(page, start_server):
    def sign_in(secret):
        page.get_by_label("Token").fill(secret)
        press(page, "Sign in")

    server = start_server(None, "--auth", "--root-path", "/team/thalweg")
    with closing(open_database(server.database)) as database:
        secrets = {role: tokens.create(database, role, role)[1] for role in ("admin", "reader", "worker")}
    page.tolerated += ["401", "net::ERR_"]
    page.goto(server.url)
    sign_in("wrong")
    expect(page.get_by_role("alert")).to_contain_text("unknown or revoked")
    sign_in(secrets["worker"])
    expect(page.get_by_role("alert")).to_contain_text("a worker's token")
    sign_in(secrets["admin"])
    expect(page.locator(".welcome")).to_contain_text(f"thalweg work study.toml --server {server.url}")
    expect(page.get_by_role("link", name="New session")).to_be_visible()
    press(page, "Sign out")

    as_admin = {"Authorization": f"Bearer {secrets['admin']}"}
    create(server, "fulda", as_admin)
    add_runs(server, "fulda", [1, 2], as_admin)
    visit(page, server, "fulda", "/archive")
    sign_in(secrets["reader"])
    assert len(downloaded(page, "Download every trial as CSV").splitlines()) == 3
    expect(page.get_by_role("button", name=re.compile("Pause|budget|Queue|Delete"))).to_have_count(0)

    server.kill()
    expect(page.locator("#connection")).to_contain_text("The server is not answering.")
    expect(figure(page, "Best value")).to_have_text("2")
    server.start()
    add_runs(server, "fulda", [3], as_admin)
    expect(figure(page, "Best value")).to_have_text("1")
    expect(page.locator("#connection")).to_be_empty()
    with closing(open_database(server.database)) as database:
        tokens.revoke(database, "reader")
    expect(page.get_by_role("heading", name="Sign in")).to_be_visible()
