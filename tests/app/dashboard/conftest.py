import shutil

import pytest

from tests.support.needs import unavailable
from tests.support.server import PATIENCE


@pytest.fixture(scope="module")
def browser():
    """For one module only: while Playwright runs, it owns the thread's event loop."""
    executable = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if executable is None:
        unavailable("Chromium is not on the PATH")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=1000 * PATIENCE)
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=executable) as browser:
        yield browser


@pytest.fixture
def page(browser):
    """Anything on the console fails the test, unless it has a text from `page.tolerated`."""
    context = browser.new_context(viewport={"width": 1280, "height": 900})
    context.set_default_timeout(1000 * PATIENCE)
    page, complaints, addresses = context.new_page(), [], []
    page.tolerated = []
    page.on(
        "console", lambda message: message.type in ("error", "warning") and complaints.append(message.text)
    )
    page.on("pageerror", lambda error: complaints.append(error.stack))
    page.on("request", lambda request: addresses.append(request.url))
    yield page
    context.close()
    assert [each for each in complaints if not any(text in each for text in page.tolerated)] == []
    assert [
        each
        for each in addresses
        if not each.removeprefix("blob:").startswith(("http://127.0.0.1:", "file:"))
    ] == []
