"""The views of a finished fit."""

import json

from playwright.sync_api import expect

from tests import tiny_study
from tests.browser.driver import numbers_in

TABS = ("Findings", "Risk", "Change", "Outliers", "Region", "Effects", "Checks", "Export")


def test_every_view_draws_and_is_accessible(user, tiny_fit):
    user.open(f"/fits/{tiny_fit['id']}")
    for tab in TABS:
        user.click(tab)
        expect(user.page.locator(".tabs [aria-current=true]")).to_have_text(tab)
        user.check_accessibility()
        user.check_layout()
        for show in user.page.get_by_role("navigation", name="Show").get_by_role("link").all_inner_texts()[1:]:
            user.click(show)
            expect(user.page.locator(".figure:visible svg, .statement").first).to_be_visible()
            expect(user.page.locator(":not(.map-host) > .map-subtitle")).to_have_count(0)  # no earlier view's map


def test_a_link_restores_the_view_for_someone_else(new_user, server, tiny_fit):
    sender = new_user(server)
    sender.open(f"/fits/{tiny_fit['id']}?view=risk")
    sender.click("Exceedance")
    sender.enter("Threshold", 1.1)
    sender.slide_to(2, "Mar 2020")
    sender.click_region("07")
    query = {"threshold": 1.1, "region": "07", "period": "2020-03"}
    (cell,) = server.client.get(f"/fits/{tiny_fit['id']}/exceedance", params=query).json()

    reader = new_user(server)
    reader.open(sender.page.url)
    reader.sees("Probability that relative risk is above 1.1")
    reader.sees("Relative risk in Area 07")
    assert reader.hover("07") == sender.hover("07")
    assert abs(numbers_in(reader.hover("07")[1])[0] - 100 * cell["p_exceed"]) <= 1
    sender.page.go_back()
    sender.sees("Most likely above 1.1")


def test_play_steps_through_periods_without_sending_geometry(user, tiny_fit):
    user.open(f"/fits/{tiny_fit['id']}?view=risk&period=2020-07")
    legend = user.page.locator(".ramp").inner_text()
    user.press("Play")
    user.sees("Highest in Oct 2020")
    assert user.page.locator(".ramp").inner_text() == legend
    assert sum("/outline" in url for url in user.requests) == 1


def test_two_regions_stand_side_by_side_with_forecasts(user, tiny_fit):
    user.open(f"/fits/{tiny_fit['id']}?view=region&region=01")
    user.choose("Compare with", "Area 09")
    user.sees("Relative risk in Area 01 and Area 09")
    user.sees("Observed and fitted in Area 09")
    user.sees("What the forecast assumes")
    saved = user.download("Save Relative risk in Area 01 and Area 09 as SVG")
    assert "Area 01 and Area 09" in saved.path().read_text()


def test_a_forecast_is_mapped_downloaded_and_backtested(user, tiny_fit):
    user.open(f"/fits/{tiny_fit['id']}?view=forecast&show=chance&unit=count")
    user.sees("Nov 2020, by the fitted model")
    user.choose("By", "Blend")
    user.enter("Above", 5000)
    assert "Chance <1% above 5,000" in user.hover("01")
    assert len(user.download("Hub quantiles").path().read_text().splitlines()) == 1 + 9 * 6 * 23
    user.click("Backtest")
    user.sees("on too few dates to be sure")


def test_an_unconverged_fit_says_so_everywhere_and_users_text_stays_text(user, server):
    name = '<img src=x onerror="console.error(1)"><b>bold</b>'
    regions = tiny_study.map_text().replace('"Area 01"', json.dumps(name))
    files = {"table": ("cases.csv", tiny_study.table_text()), "regions": ("areas.geojson", regions)}
    dataset = server.client.post("/datasets", files=files, data={"name": name}).json()["id"]
    fit = server.wait_for(tiny_study.submit(server.client, dataset, tiny_study.lasting(0.5)))["id"]
    user.open(f"/fits/{fit}?region=01")
    assert user.hover("01")[0] == name
    for tab in TABS:
        user.click(tab)
        user.sees("This fit has not converged")
        if tab == "Outliers":
            user.click("Outlier score Q")
            expect(user.page.locator(".legendtext").last).to_have_text(name)
        assert user.page.locator("main img, main b").count() == 0
    assert user.download("Excel workbook").suggested_filename == "tables-NOT-CONVERGED.xlsx"

    user.press("Sample longer")
    longer = server.client.post(f"/fits/{user.page.url.rpartition('/')[2]}/cancel").json()
    assert longer["id"] != fit
    assert longer["spec"]["sampler"]["max_seconds"] > 0.5


def test_a_bad_value_or_a_damaged_link_is_explained(user, tiny_fit):
    user.open(f"/fits/{tiny_fit['id']}?view=risk&show=exceedance&threshold=2")
    user.page.get_by_label("Threshold").fill("0")
    user.page.keyboard.press("Enter")
    user.sees("should be greater than 0")
    expect(user.page.get_by_label("Threshold")).to_have_value("2")
    assert user.page.url.endswith("threshold=2")

    user.open(f"/fits/{tiny_fit['id']}?view=risk&period=1999")
    user.sees("There is no period '1999'")
    user.click("Open this page afresh")
    user.sees("299 cases in Oct 2020")


def test_the_whole_maps_curve_follows_the_slider_and_clicks_pick_a_group(user, tiny_fit):
    user.open(f"/fits/{tiny_fit['id']}?view=risk&show=rate")
    user.slide_to(2, "Mar 2020")
    user.page.wait_for_url("**period=2020-03*")
    march = sum(int(row.split(",")[2]) for row in tiny_study.table_text().splitlines() if ",2020-03," in row)
    user.sees(f"; {march} observed")
    user.click("Pooled")
    for region in ("01", "02", "04", "02"):
        user.click_region(region)
    user.sees("A: Area 01 and Area 04")
    user.sees("B: the rest of the map")

    user.unfold("Group by a lookup file")
    lookup = {
        "name": "lookup.csv",
        "mimeType": "text/csv",
        "buffer": b"area,district\nArea 01,<b>W\nArea 02,<b>W\nArea 09,E",
    }
    user.page.locator("input[name=lookup]").set_input_files(lookup)
    user.page.get_by_role("button", name="Use these groups").click()
    user.sees("In no group: Area 03, Area 04")
    user.enter("Months in a span", 5)
    assert user.hover("02")[1] == "district: <b>W"
    rows = user.download("pooled.csv").path().read_text(encoding="utf-8-sig").splitlines()
    assert [row.split(",")[:2] for row in rows[1:]] == [
        [name, start] for name in ("<b>W", "E") for start in ("2020-01", "2020-06")
    ]


def test_enter_takes_the_region_that_was_typed_however_late_the_browsers_timers_run(user, tiny_fit):
    user.open(f"/fits/{tiny_fit['id']}?view=risk&region=05")
    user.page.evaluate(
        """() => {
          const set = setTimeout, held = [];
          window.setTimeout = (task, delay) => (delay ? set(task, delay) : held.push(task));
          window.releaseTimers = () => ((window.setTimeout = set), held.forEach((task) => task()));
        }"""
    )
    search = user.page.get_by_role("combobox", name="Find a region")
    search.fill("Area 04")
    expect(user.page.get_by_role("option")).to_have_count(1)
    user.page.evaluate("releaseTimers()")
    search.press("Enter")
    user.sees("Relative risk in Area 04")
