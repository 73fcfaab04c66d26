import csv

import numpy as np
from playwright.sync_api import expect

from tests.support.views import Session

TIMES = np.linspace(0, 1, 30)


def test_the_view_names_what_is_loose_and_what_trades_off_and_gives_the_members(
    page, sqlite_server, session_name
):
    session = Session(
        sqlite_server, session_name, algorithm={"name": "posterior", "residual_sd": 0.1}, seed=1
    )
    while trials := session.http.post("/suggest", json={"session": session_name}).json()["trials"]:
        point = trials[0]["parameters"]
        errors = point["a"] - 0.3 + (point["b"] - 0.6) * TIMES
        session.observe(trials[0]["id"], value=errors @ errors, residuals=errors.tolist())

    page.goto(f"{sqlite_server.url}/#/sessions/{session_name}/uncertainty")
    expect(page.get_by_text("The data do not pin down c.")).to_be_visible()
    expect(page.get_by_text("More a goes with less b")).to_be_visible()
    expect(page.get_by_text("Needs more runs", exact=True)).to_be_visible()
    with page.expect_download() as download:
        page.get_by_role("button", name="Members as CSV").click()
    rows = csv.DictReader(download.value.path().read_text().splitlines())
    assert [int(row["id"]) for row in rows] == sorted(session.view("posterior")["members"]) != []
