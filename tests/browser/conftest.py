import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests import tiny_study
from tests.browser.driver import Driver

_OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-gpu"]
_PATIENCE = 60_000


@pytest.fixture(scope="module")
def browser():
    """The system's Chromium, or else Playwright's own. Per module, as Playwright holds the thread's event loop."""
    expect.set_options(timeout=_PATIENCE)
    with sync_playwright() as playwright:
        found = shutil.which("chromium") or shutil.which("chromium-browser")
        yield playwright.chromium.launch(executable_path=found, args=_OFFLINE)


@pytest.fixture
def new_user(browser):
    """Opens browsers that share nothing. The test fails if any logged an error or asked another host."""
    drivers = []

    def open_browser(server):
        context = browser.new_context(viewport={"width": 1440, "height": 900})
        context.set_default_timeout(_PATIENCE)
        drivers.append(Driver(context, server.url))
        return drivers[-1]

    yield open_browser
    problems = [problem for driver in drivers for problem in driver.problems()]
    for driver in drivers:
        driver.page.context.close()
    assert problems == []


@pytest.fixture
def user(new_user, server):
    return new_user(server)


@pytest.fixture(scope="session")
def tiny_fit(server):
    spec = tiny_study.QUICK | {"model": "hcar", "varying": ["pm10"]}
    fit = server.wait_for(tiny_study.submit(server.client, tiny_study.upload(server.client), spec))
    assert fit["status"] == "done", fit["error"]
    return fit
