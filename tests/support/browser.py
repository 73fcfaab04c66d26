"""Steps that tests of the dashboard share."""

from pathlib import Path
from urllib.parse import quote


def visit(page, server, name, view=""):
    page.goto(f"{server.url}/#/sessions/{quote(name, safe='')}{view}")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def figure(page, label):
    return page.locator(".stats .stat").filter(has=page.get_by_text(label, exact=True)).locator("strong")


def chart(page, title):
    return page.locator(f"[aria-label='{title}'] .chart").first


def ask_chart(page, title, script):
    return chart(page, title).evaluate(
        f"element => {{ const chart = echarts.getInstanceByDom(element); return {script} }}"
    )


def drag(page, title, start, end):
    """Between two places on the chart, as shares of its width and height."""
    chart(page, title).scroll_into_view_if_needed()
    box = chart(page, title).bounding_box()
    page.mouse.move(box["x"] + start[0] * box["width"], box["y"] + start[1] * box["height"])
    page.mouse.down()
    page.mouse.move(box["x"] + end[0] * box["width"], box["y"] + end[1] * box["height"], steps=3)
    page.mouse.up()


def downloaded(page, name):
    with page.expect_download() as download:
        press(page, name)
    return Path(download.value.path()).read_text(encoding="utf-8-sig")
