import pytest
from playwright.sync_api import expect, sync_playwright

from tests import tiny_study
from tests.browser.driver import Driver, launch_options

_PATIENCE = 60_000
_SCREEN = {"viewport": {"width": 1440, "height": 900}, "reduced_motion": "reduce"}


@pytest.fixture(scope="package")
def warm_profile(tmp_path_factory):
    """On disk, where it keeps Dash and Plotly compiled. Not for the session: Playwright holds the event loop."""
    expect.set_options(timeout=_PATIENCE)
    with sync_playwright() as playwright:
        folder = tmp_path_factory.mktemp("profile")
        yield playwright.chromium.launch_persistent_context(folder, **launch_options(), **_SCREEN)


@pytest.fixture
def new_user(warm_profile):
    """Opens browsers that share nothing. The test fails if any logged an error or asked another host."""
    drivers = []

    def open_browser(server):
        profile = warm_profile.browser.new_context(**_SCREEN) if drivers else warm_profile
        profile.set_default_timeout(_PATIENCE)
        drivers.append(Driver(profile, server.url))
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
