"""A download that needs answers, and populations that come later."""

import codecs

import numpy as np
from playwright.sync_api import expect

from tests import tiny_study


def test_running_totals_are_asked_about_accounted_for_and_given_populations(user, server, tmp_path):
    regions = [*tiny_study.REGIONS, "77"]
    totals = np.random.default_rng(1).poisson(9, (len(regions), len(tiny_study.PERIODS))).cumsum(axis=1)
    rows = [
        f"{region},{period},{total}"
        for region, series in zip(regions, totals, strict=True)
        for period, total in zip(tiny_study.PERIODS, series, strict=True)
    ]
    user.open(
        f"/datasets/{tiny_study.post_files(server.client, chr(10).join(['region,month,cases', *rows])).json()['id']}"
    )
    user.sees("as in a running total")
    user.choose("The counts are", "Running totals")
    ledger = user.page.get_by_role("table", name="Ledger")
    expect(ledger).to_contain_text(f"77 ({totals[-1, -1]})")
    expect(ledger).to_contain_text(f"In the file{totals[:, -1].sum():,}")
    user.check_accessibility()
    user.enter("Add 77 to", "Area 09")
    expect(ledger).to_contain_text(f"Used{totals[:, -1].sum():,}100%")

    people = tmp_path / "people.csv"
    people.write_text("region,low,high\n" + "".join(f"{region},9000,9500\n" for region in regions))
    user.page.locator("input[name=populations]").set_input_files(people)
    user.page.get_by_role("button", name="Use these populations").click()
    user.sees("Which column of people.csv holds the populations?")
    user.settle()
    user.choose("Column of populations", "high")
    user.sees("Populations come from column 'high' of people.csv")


def test_a_csv_from_the_dashboard_tells_excel_its_encoding(user, tiny_fit):
    user.open(f"/fits/{tiny_fit['id']}?view=export")
    assert user.download("cells").path().read_bytes().startswith(codecs.BOM_UTF8 + b"region,")


def test_an_answer_is_saved_shown_and_removed_and_a_fit_keeps_its_own_plan(user, server, tiny_fit):
    dataset = tiny_study.upload(server.client, tiny_study.table_text().replace("\n09,", "\n99,"))
    user.open(f"/datasets/{dataset}")
    user.enter("Add 99 to", "Aria 08")
    user.sees("Near it: Area 08")
    user.press("Remove '99' is matched to Aria 08")
    user.enter("Add 99 to", "08")
    user.open(f"/datasets/{dataset}")
    user.sees("'08' and '99' were taken as one region, Area 08")
    user.press("Remove '99' is matched to 08")
    user.sees("Not on the map")

    user.open(f"/fits/{tiny_fit['id']}")
    user.page.locator("a.step", has_text="Data").click()
    user.sees("The count or rate is in 'cases'")
    user.click("Read them in another way")
    user.press("Next: choose a model")
    user.sees("Recommended")
    assert "spec.varying=%5B%22pm10%22%5D" in user.page.url
