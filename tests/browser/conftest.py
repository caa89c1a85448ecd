import pytest
from playwright.sync_api import expect, sync_playwright

from tests import tiny_study
from tests.browser.driver import Driver, launch

_PATIENCE = 60_000


@pytest.fixture(scope="package")
def browser():
    """Not for the session, as Playwright holds the thread's event loop."""
    expect.set_options(timeout=_PATIENCE)
    with sync_playwright() as playwright:
        yield launch(playwright)


def _new_profile(browser):
    profile = browser.new_context(viewport={"width": 1440, "height": 900}, reduced_motion="reduce")
    profile.set_default_timeout(_PATIENCE)
    return profile


@pytest.fixture(scope="package")
def warm_profile(browser):
    """Its cache spares each test the seconds that Dash and Plotly take to load."""
    return _new_profile(browser)


@pytest.fixture
def new_user(browser, warm_profile):
    """Opens browsers that share nothing. The test fails if any logged an error or asked another host."""
    drivers = []

    def open_browser(server):
        drivers.append(Driver(_new_profile(browser) if drivers else warm_profile, server.url))
        return drivers[-1]

    yield open_browser
    problems = [problem for driver in drivers for problem in driver.problems()]
    for driver in drivers:
        (driver.page if driver.page.context is warm_profile else driver.page.context).close()
    warm_profile.clear_cookies()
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
