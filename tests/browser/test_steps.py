"""The data and model steps, a fit under way, and the home page."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests import tiny_study
from tests.browser.driver import FIT_TIMEOUT, numbers_in
from tests.servers import Process, Server


def quick_model_step(server):
    sampler = tiny_study.QUICK["sampler"] | {"max_seconds": 1}
    dataset = tiny_study.post_files(server.client, spec=json.dumps({"sampler": sampler})).json()
    return f"/datasets/{dataset['id']}/model"


def test_an_upload_error_is_shown_and_the_next_try_works(user, tmp_path):
    table, regions = tiny_study.write(tmp_path)
    broken = tmp_path / "broken.geojson"
    broken.write_text("not a map")
    user.open("/new")
    user.check_accessibility()
    user.upload(table, broken)
    expect(user.page.get_by_role("alert")).to_contain_text("broken.geojson")
    user.expect_refusal(422)
    user.upload(table, regions)
    user.sees("9 regions and 10 periods")
    user.settle()
    user.check_accessibility()


def test_a_question_about_the_files_is_answered_on_the_page(user, server):
    dataset = tiny_study.post_files(server.client, spec=json.dumps({"columns": {"outcome": "deaths"}})).json()
    user.open(f"/datasets/{dataset['id']}")
    user.sees("has no column 'deaths'")
    user.choose("Count or rate", "cases")
    user.sees("9 regions and 10 periods")
    user.unfold("Map and neighbours")
    assert user.hover("05")[2] == "8 neighbours"
    user.choose("Neighbours are regions that", "Share a border$")
    assert user.hover("05")[2] == "4 neighbours"
    user.press("Next: choose a model")
    saved = server.client.get(f"/datasets/{dataset['id']}").json()["spec"]
    assert saved == {"columns": {"outcome": "cases"}, "neighbours": {"rule": "rook"}}


def test_the_data_step_shows_unmatched_regions_and_gaps(user, server):
    rows = [line.split(",") for line in tiny_study.table_text().replace("\n09,", "\n99,").splitlines()]
    rows[1][2], rows[2][2], rows[3][2] = "0", "<5", "<5"
    user.open(f"/datasets/{tiny_study.upload(server.client, chr(10).join(map(','.join, rows)))}")
    expect(user.page.get_by_role("table", name="Unmatched regions")).to_contain_text("99")
    assert user.hover("09")[-1] == "No rows in the table"
    for count in ("Zero: 1", "Suppressed: 2", "Missing: 10"):
        user.sees(count)
    user.check_layout()
    user.press("Next: choose a model")
    user.check_layout()
    user.slide_to(1, "Feb 2020")
    assert user.hover("01")[1].startswith("Count suppressed")


def test_a_running_fit_shows_a_preview_survives_a_reload_and_can_be_cancelled(user, server):
    fit = tiny_study.submit(server.client, tiny_study.upload(server.client), tiny_study.lasting(600))
    try:
        user.open(f"/fits/{fit}")
        expect(user.page.locator(".stages [aria-current=step]")).to_have_text("Sampling", timeout=FIT_TIMEOUT)
        user.page.reload()
        expect(user.page.get_by_text(re.compile(r"\d+ (second|minute)s? left"))).to_be_visible(timeout=FIT_TIMEOUT)
        user.sees("Do not act on it or publish it")
        user.slide_to(2, "Preview: Mar 2020")
        _, value, seen = user.hover("09")
        observed, expected = numbers_in(seen)
        assert value.startswith("Preview: about")
        assert 1 < numbers_in(value)[0] == pytest.approx(observed / expected, rel=0.3)
        expect(user.page.locator("a[download]")).to_have_count(0)
        assert server.client.get(f"/fits/{fit}/exports/risk.png").status_code == 409
        user.check_accessibility()
        user.press("Cancel this fit")
        user.sees("This fit was cancelled")
        expect(user.page.locator(".map-host")).to_have_count(0)
        assert "no preview" in server.client.get(f"/fits/{fit}/preview/views/risk").text
        assert server.client.get(f"/fits/{fit}").json()["status"] == "cancelled"
    finally:
        server.client.post(f"/fits/{fit}/cancel")


def test_choices_reach_the_fit_and_come_back_for_another_run(user, server):
    user.open(quick_model_step(server))
    user.click("Does an exposure matter more in some places?")
    user.press("Fit the model")
    user.sees("Choose the exposure first")
    user.choose("Which exposure?", "pm10")
    user.enter("Lag, in periods", 1)
    user.unfold("Advanced")
    user.enter("U for sigma_level", 0.5)
    user.enter("a for sigma_level", 0.05)
    user.check_accessibility()
    user.press("Fit the model")
    spec = server.client.get(f"/fits/{user.wait_for_results()}").json()["spec"]
    assert (spec["model"], spec["varying"]) == ("svc", ["pm10_lag1"])
    assert spec["priors"]["set"] == {"sigma_level": {"pc": [0.5, 0.05]}}
    user.click("Effects")
    user.sees("Effect of pm10_lag1, region by region")

    user.click("Run again with changes")
    expect(user.page.get_by_label("Lag, in periods")).to_have_value("1")
    user.press("Fit the model")
    assert server.client.get(f"/fits/{user.wait_for_results()}").json()["spec"] == spec


def test_several_models_are_fitted_and_compared(user, server):
    user.open(quick_model_step(server))
    offered = len(server.client.get("/models").json())
    expect(
        user.page.get_by_role("listbox", name="Model", exact=True, include_hidden=True).get_by_role(
            "option", include_hidden=True
        )
    ).to_have_count(offered)
    user.choose("Model", r"\(leroux-linear\)")
    user.unfold("Compare with other models")
    user.choose("Also fit", r"\(regression\)")
    user.press("Fit 2 models")
    table = user.page.get_by_role("table", name="Comparison")
    expect(table.get_by_role("row")).to_have_count(3, timeout=FIT_TIMEOUT)
    user.check_accessibility()
    user.check_layout()
    table.get_by_role("link", name="regression").click()
    user.click("Outliers")
    user.sees("No outbreak or signal was detected")
    user.click("Outlier score Q")
    user.sees("This model gives regions no effects of their own")


def test_data_sets_are_renamed_and_deleted(user, server):
    dataset = tiny_study.post_files(server.client, name="to rename.csv").json()["id"]
    user.open("/")
    user.check_accessibility()
    user.check_layout()
    user.click("Rename to rename")
    user.page.get_by_label("New name").fill("<b>Asthma</b>")
    user.press("Save")
    user.click("Delete <b>Asthma</b>")
    assert server.client.get(f"/datasets/{dataset}").json()["name"] == "<b>Asthma</b>"
    user.press("Delete")
    assert server.client.get(f"/datasets/{dataset}").status_code == 404
    user.unfold("Recently deleted")
    user.press("Restore <b>Asthma</b>")
    user.click("Delete <b>Asthma</b>")
    user.press("Erase now, for good")
    assert server.client.get(f"/datasets/{dataset}").status_code == 404
    assert dataset not in server.client.get("/deleted").text


def test_the_main_path_works_by_keyboard(user, server, tmp_path):
    page = user.page

    def tab_to(name, key="Enter"):
        focused = "(e => e.ariaLabel ?? (e.labels?.[0] ?? e).innerText)(document.activeElement)"
        for _ in range(80):
            page.keyboard.press("Tab")
            if page.evaluate(focused).startswith(name):
                return page.keyboard.press(key)
        raise AssertionError(f"Tab never reaches '{name}'.")

    user.open("/new")
    for name, path in zip(("Table", "Map"), tiny_study.write(tmp_path), strict=True):
        with page.expect_file_chooser() as chooser:
            tab_to(name, "Space")
        chooser.value.set_files(path)
    tab_to("Upload and check")
    user.sees("What was found")
    tab_to("Next: choose a model")
    user.sees("What do you want to know?")
    tab_to("Advanced")
    tab_to("Time limit", "ControlOrMeta+A")
    page.keyboard.type("1")
    tab_to("Fit the model")
    user.wait_for_results()
    tab_to("Risk")
    user.sees("Highest in Oct 2020")
    tab_to("Period", "ArrowLeft")
    user.sees("Highest in Sep 2020")
    tab_to("Find a region", "ArrowDown")
    page.keyboard.type("Area 04")
    expect(page.get_by_role("option")).to_have_count(1)
    page.keyboard.press("Enter")
    user.sees("Relative risk in Area 04")


class ServerWithoutWorker(Server):
    def start(self):
        self.command = [*self.command, "--workers", "0"]
        Process.start(self)
        self.wait_until(lambda: self.client.get("/health").is_success, "the server")
        return self


def test_the_page_says_when_no_worker_is_alive(new_user, tmp_path):
    with ServerWithoutWorker(tmp_path) as server:
        user = new_user(server)
        user.open(f"/fits/{tiny_study.submit(server.client, tiny_study.upload(server.client))}")
        user.sees("No worker is alive")
        user.click("Your work")
        user.sees("No worker is alive")
        user.page.close()
