"""The Fit and Trade-off views and the report, in Chromium."""

import re
import tomllib

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.browser import ask_chart, chart, downloaded, drag, figure, press, visit
from tests.support.server import wait_until
from tests.support.studies import Command
from tests.support.views import FLOW, OBSERVED, Session, gauge
from thalweg import fit

HYDROGRAPH = "Observed and simulated"
MARKUP = "</script><img src=x onerror=alert(1)><!-- {a|b} {name} $&"


def calibrate(session, factors, name="outlet", **keys):
    """The first parameter is the factor by which the simulation is off, less a half."""
    rows = []
    for factor in factors:
        series = {name: gauge(factor, **keys), "weir": gauge(2 - factor)}
        metrics = fit.metrics(series)
        point = {each["name"]: 0.5 for each in session.parameters}
        point[next(iter(point))] = round(factor - 0.5, 9)
        rows.append({"parameters": point, "value": metrics["nse"], "metrics": metrics, "series": series})
    session.http.post(f"/sessions/{session.name}/trials", json=rows).raise_for_status()
    return rows[-1]["metrics"]


def line(page, name, title=HYDROGRAPH):
    return ask_chart(page, title, f"chart.getOption().series.find(each => each.name === '{name}')?.data")


def open_offline(page, path):
    page.context.set_offline(True)
    page.goto(path.as_uri())
    page.locator("body[data-drawn]").wait_for()


def test_a_calibration_opens_on_its_fit_and_can_go_on_past_a_bound(page, sqlite_server, session_name):
    parameters = [{"name": "k", "low": 0, "high": 0.4, "step": 0.1}]
    session = Session(sqlite_server, session_name, parameters, direction="maximize")
    visit(page, sqlite_server, session_name)
    expect(page.get_by_text("Waiting for a worker")).to_be_visible()
    metrics = calibrate(session, [0.6, 0.9])
    expect(chart(page, HYDROGRAPH).locator("canvas")).to_be_visible()
    expect(page.locator(".tabs [aria-current]")).to_have_text("Fit")
    rows = page.get_by_role("table", name="Scores by period").locator("tbody tr")
    expect(rows.nth(3)).to_contain_text(f"Validation365{metrics['validation_nse_outlet']:.3f}")
    observed = [value for _, value in line(page, "observed")]
    assert observed.count(None) == 1 and max(filter(None, observed)) == np.nanmax(OBSERVED)
    assert line(page, "error")[0][1] == pytest.approx(-0.1 * FLOW[0])
    shades = ask_chart(page, HYDROGRAPH, "chart.getOption().series[0].markArea.data.map(([{name}]) => name)")
    assert shades == ["Warm-up", "Calibration", "Validation"]

    page.get_by_label("against", exact=True).fill("1")
    page.get_by_label("Scores", exact=True).get_by_role("button", name="weir").click()
    expect(rows).to_have_count(12)
    expect(page.get_by_label(HYDROGRAPH, exact=True).locator(".legend")).to_contain_text("trial 1")
    with page.expect_response(re.compile("series=weir.*first=")):
        drag(page, HYDROGRAPH, (0.5, 0.4), (0.6, 0.4))
    press(page, "Log")
    first = int(re.search(r"from=(\d+)", page.url)[1])
    wait_until(lambda: len(line(page, "against")) < 200)
    assert 500 < first < 560 and line(page, "against")[0][1] == pytest.approx(np.log10(1.4 * FLOW[first - 1]))
    page.get_by_label("Trial", exact=True).fill("99")
    page.tolerated.append("404")
    page.keyboard.press("Enter")
    expect(page.get_by_text("has no trial 99")).to_be_visible()

    page.get_by_role("link", name="Overview").click()
    expect(page.get_by_text("its score in validation")).to_be_visible()
    assert line(page, "validation", "Progress")[-1][1] == metrics["validation_nse"]
    press(page, "Widen and continue")
    head, _, entry = page.locator("dialog pre").inner_text().partition("# Among the parameters:")
    assert tomllib.loads(head) == {"name": f"{session_name}-2", "continues": session_name, "budget": 25}
    assert tomllib.loads(f"parameters = [{entry}]")["parameters"] == [parameters[0] | {"high": 0.6}]
    press(page, "Create the session")
    expect(page.get_by_role("heading", name=f"{session_name}-2")).to_be_visible()
    expect(page.get_by_text("2 earlier")).to_be_visible()


def test_a_click_on_the_front_opens_its_trial_and_limits_filter_it(
    page, sqlite_server, session_name, tmp_path
):
    objectives = {"cost": "minimize", "supply": "maximize"}
    session = Session(sqlite_server, session_name, objectives=objectives, limits={"depth": {"max": 3.5}})
    for cost, supply, depth in [(1, 10, 3), (2, 40, 3.25), (5, 50, 3), (4, 30, 3), (2, 45, 4)]:
        session.observe(
            *session.suggest(),
            metrics={"cost": cost, "supply": supply, "depth_quantity": depth},
            constraints={"depth": depth - 3.5},
            series={"storage": {"values": [cost, supply, 0], "times": [0, 6, 12]}},
            model="first" if cost < 5 else "edited",
        )
    visit(page, sqlite_server, session_name)
    expect(figure(page, "On the front")).to_have_text("3 trials")
    listed = page.get_by_label("The front", exact=True).locator("tbody tr")
    expect(listed).to_have_text(["1110Best cost", "2240Compromise", "3550Best supply"])
    expect(page.get_by_label("Constraints")).to_contain_text("depth3.25≤ 3.5Met")
    assert [line(page, kind, "Trade-off")[0][3] for kind in ("dominated", "infeasible")] == [4, 5]
    x, y = ask_chart(page, "Trade-off", "chart.convertToPixel('grid', [4, 30])")
    chart(page, "Trade-off").click(position={"x": x, "y": y})
    expect(page.get_by_role("heading", name="Trial 4")).to_be_visible()
    expect(page.get_by_text("simulated: trial 4")).to_be_visible()
    assert line(page, "simulated") == [[0, 4], [6, 30], [12, 0]]
    page.get_by_label("supply at least").fill("35")
    page.keyboard.press("Enter")
    expect(listed).to_have_count(2)

    page.get_by_role("link", name="Overview").click()
    press(page, "supply")
    wait_until(
        lambda: (
            chart(page, "Progress").locator("canvas").count() and line(page, "best", "Progress")[-1][1] == 50
        )
    )
    page.get_by_role("link", name="Archive").click()
    expect(page.locator("tr", has_text="Changed model").get_by_role("link")).to_have_text(["3"])

    (tmp_path / "report.html").write_text(downloaded(page, "Download the report"), "utf-8")
    open_offline(page, tmp_path / "report.html")
    expect(page.locator(".title")).to_contain_text("Optimization report")
    expect(page.locator(".cautions")).to_contain_text(re.compile("not finished.*files changed"))
    expect(listed).to_have_count(3)
    expect(page.get_by_label("Constraints")).to_contain_text("depth3.25≤ 3.5Met")
    assert line(page, "compromise", "Trade-off")[0][:2] == [2, 40]


def test_the_report_opens_offline_prints_and_keeps_text_as_text(page, sqlite_server, session_name, tmp_path):
    name = f"{session_name} <b>&"
    session = Session(
        sqlite_server,
        name,
        [{"name": MARKUP, "low": 0, "high": 0.4}],
        direction="maximize",
        algorithm="dds",
        seed=2**60 + 1,
        scoring={"observed": MARKUP},
        fixed={MARKUP[1:]: MARKUP},
    )
    metrics = calibrate(session, [0.6, 0.9], MARKUP, unit=MARKUP, observed_in="gauge.csv")
    later = {"continues": name, "algorithm": "posterior", "direction": "maximize"}
    Session(sqlite_server, f"{session_name}-sampled", session.parameters, **later)
    Command(tmp_path, "report", name, "--server", sqlite_server.url).finish()
    (path,) = tmp_path.glob("*-report.html")
    open_offline(page, path)

    main = page.locator("main")
    expect(main.locator("h1")).to_have_text(name)
    expect(main).to_contain_text(
        f"{metrics['nse']:.3f} in calibration and {metrics['validation_nse']:.3f} in validation"
    )
    for text in (
        "1 Jan 1991 to 30 Sept 1992",
        "At the high bound",
        "Tolson and Shoemaker",
        str(2**60 + 1),
        "NumPy",
        "gauge.csv",
        f"From the session {session_name}-sampled",
        "On the uncertainty:",
    ):
        expect(main).to_contain_text(text)
    assert main.locator("img, script, b").count() == 0
    expect(chart(page, HYDROGRAPH).locator("svg")).to_contain_text(MARKUP)
    charts = main.locator(".chart:visible")
    assert charts.count() == charts.locator("svg").count() == 1 + 2 * (3 + 2 * 3) + 1
    page.emulate_media(media="print")
    assert page.evaluate("[...document.querySelectorAll('.scroller')].every(each => each.scrollWidth <= 698)")
    page.emulate_media(media="screen")
    assert chart(page, HYDROGRAPH).locator("svg").get_attribute("viewBox") == "0 0 698 220"
    page.emulate_media(media="print")
    assert 5 <= len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 10


def test_a_report_on_a_session_with_no_result_says_so(page, sqlite_server, session_name, tmp_path):
    session = Session(sqlite_server, session_name)
    session.observe(*session.suggest(), error="diverged")
    (tmp_path / "report.html").write_bytes(sqlite_server.http.get(f"/sessions/{session_name}/report").content)
    open_offline(page, tmp_path / "report.html")
    expect(page.locator("main")).to_contain_text("Every run has failed, so there is no result.")
