"""From files to the three maps, through the real worker. What the page shows must be what the tables hold."""

import re

import pytest
from playwright.sync_api import expect

from tests.browser.driver import numbers_in
from tests.shared_data import DATA, needs_shared

KERN, FRESNO, IMPERIAL, ALAMEDA, KINGS, VENTURA = "06029", "06019", "06025", "06001", "06031", "06111"


def shown(*values):
    """To the figures that the page prints."""
    return pytest.approx(values, rel=0.006, abs=0.0051)


def row(server, fit, table, **where):
    (found,) = server.client.get(f"/fits/{fit}/{table}", params=where).json()
    return found


def redness(user, region):
    red, _, blue = bytes.fromhex(user.shape(region).get_attribute("fill")[1:])
    return red - blue


def read_risk(user, server, fit, region, period):
    cell, (_, risk, counts, *_) = row(server, fit, "cells", region=region, period=period), user.hover(region)
    assert numbers_in(risk) == shown(cell["rr_mean"], cell["rr_lower"], cell["rr_upper"])
    assert numbers_in(counts)[0] == cell["observed"]
    return numbers_in(risk)[0], numbers_in(counts)[0]


def read_change(user, server, fit, region, start):
    step, (_, change, *_) = row(server, fit, "gradients", region=region, period=start, part="total"), user.hover(region)
    assert numbers_in(change) == pytest.approx(
        [step["percent"], step["percent_lower"], step["percent_upper"]], abs=0.51
    )
    return numbers_in(change)[0]


def read_outlier(user, server, fit, region):
    score, (_, chance, q) = row(server, fit, "regions", region=region), user.hover(region)
    assert numbers_in(chance)[0] == pytest.approx(100 * score["p_outlier"], abs=1.01)
    assert numbers_in(q) == shown(score["q_mean"], score["q_lower"], score["q_upper"])
    return chance


@needs_shared
def test_valley_fever_from_upload_to_three_maps(user, server):
    folder = DATA / "california_valley_fever"
    user.open("/new")
    user.check_layout()
    user.upload(folder / "table.csv", folder / "regions.geojson")
    user.sees("58 regions and 192 periods")
    user.press("Next: choose a model")
    user.sees("Recommended:")
    user.unfold("Advanced")
    user.enter("Effective draws wanted", 100)
    user.enter("Chains", 2)
    user.press("Fit the model")
    user.page.wait_for_url(re.compile(r"/fits/\w+"))
    fit = re.search(r"/fits/(\w+)", user.page.url)[1]
    (worker,) = (
        child
        for child in server.children()
        if "arealis_worker" in child.cmdline() and child.parent().pid == server.process.pid
    )
    server.wait_until(lambda: "maps" in server.client.get(f"/fits/{fit}").json()["progress"]["ready"], "the maps")
    paused = [worker, *worker.children(recursive=True)]  # so that the check cannot end first
    try:
        for process in paused:
            process.suspend()
        user.sees(re.compile("Still to come.*held-out check"))
        for tab in ("Risk", "Change", "Outliers"):
            user.click(tab)
            expect(user.shape(KERN)).to_be_visible()
            user.sees("Still to come")
    finally:
        for process in paused:
            process.resume()
    user.wait_for_results()

    user.click("Risk")
    user.slide_to(129, "Oct 2010")
    risk, cases = read_risk(user, server, fit, KERN, "2010-10")
    (source,) = [
        line for line in (folder / "table.csv").read_text().splitlines() if line.startswith("06029,Kern,2010-10")
    ]
    observed, expected = map(float, source.split(",")[3:5])
    assert cases == observed
    # One month's reports are noisy, but a year of hundreds a month leaves little to smooth.
    kern = [row(server, fit, "cells", region=KERN, period=f"2010-{month:02d}") for month in range(1, 13)]
    assert risk * expected == pytest.approx(kern[9]["fitted_mean"], rel=0.01)
    assert kern[9]["predicted_lower"] < observed < kern[9]["predicted_upper"]
    assert sum(cell["fitted_mean"] for cell in kern) == pytest.approx(sum(cell["observed"] for cell in kern), rel=0.15)
    assert read_risk(user, server, fit, ALAMEDA, "2010-10")[0] < 1
    assert redness(user, KERN) > 0 > redness(user, ALAMEDA)

    user.click("Change")
    user.slide_to(126, "Jul 2010 to Aug 2010")
    assert read_change(user, server, fit, KERN, "2010-07") > 0

    user.click("Outliers")
    kings = row(server, fit, "signals", region=KINGS)  # its reports all but stop in the last five months
    assert (kings["direction"], kings["ongoing"]) == ("down", True)
    assert numbers_in(user.hover(KINGS)[1])[1:] == shown(kings["observed"], kings["expected"])
    assert redness(user, KINGS) < 0 < redness(user, VENTURA)
    user.check_layout()
    user.click("Ventura")
    user.sees("Outbreak: Ventura")
    user.sees(f"{row(server, fit, 'outbreaks', region=VENTURA)['observed']:.0f} cases against a usual")
    user.click("Outlier score Q")
    read_outlier(user, server, fit, KERN)


def test_the_example_flags_its_planted_outlier(user, server):
    user.open("/new")
    user.press("Use this example California counties (simulated)")
    user.sees("Simulated data")
    user.press("Next: choose a model")
    user.sees("Simulated data")
    user.unfold("Advanced")
    user.enter("Effective draws wanted", 100)
    user.enter("Chains", 2)
    user.press("Fit the model")
    fit = user.wait_for_results()
    user.sees("Simulated data")
    user.sees("Fresno (>99%) very probably breaks from its neighbours")
    assert read_risk(user, server, fit, IMPERIAL, "2019-12")[0] > 1

    user.click("See outliers")
    assert read_outlier(user, server, fit, FRESNO) == "Outlier probability >99%: flagged"
    assert "flagged" not in read_outlier(user, server, fit, ALAMEDA)
    expect(user.page.get_by_role("row").nth(1)).to_contain_text("Fresno")
    user.sees("Fresno against its neighbours")

    user.click("Change")
    user.slide_to(31, "Aug 2017 to Sep 2017")  # the planted step
    assert read_change(user, server, fit, IMPERIAL, "2017-08") > 0
    assert redness(user, IMPERIAL) > 0
    user.click_region(IMPERIAL)
    user.sees("Relative risk in Imperial")
    expect(user.page.locator(".side .js-fill")).to_have_count(2)  # the bands of the curve and the gradient
    assert "period=2017-09" in user.page.url

    user.click("Calendar")
    expect(user.page.locator(".small-maps svg")).to_have_count(12)
    user.click("Aug to Sep")
    expect(user.page.locator(".small-maps > a")).to_have_text(["2015", "2016", "2017", "2018", "2019"])
    assert user.download("Download report").suggested_filename == "report-SIMULATED.html"
