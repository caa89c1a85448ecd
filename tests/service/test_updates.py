"""A newer table given to a finished fit, through a real server and worker."""

import pytest

from tests.tiny_study import BRIEF, PERIODS, submit, tables_of_an_update, upload

EARLIER, NEWER = tables_of_an_update()


@pytest.fixture(scope="module")
def first(server):
    return server.wait_for(submit(server.client, upload(server.client, EARLIER), BRIEF | {"covariates": ["pm10"]}))


def update(server, fit, table, **options):
    return server.client.post(f"/fits/{fit['id']}/updates", files={"table": ("newer.csv", table)}, **options)


def test_a_table_that_does_not_match_leaves_nothing_behind(server, first):
    before = server.client.get("/datasets").json()["total"]
    for table, reason in [(EARLIER, "adds no period"), (NEWER.replace("pm10", "ozone"), "'pm10'")]:
        refusal = update(server, first, table)
        assert refusal.status_code == 422
        assert reason in refusal.json()["error"]["message"]
    assert server.client.get("/datasets").json()["total"] == before
    assert "not an update" in server.client.get(f"/fits/{first['id']}/revisions").json()["error"]["message"]


def test_a_large_table_sent_twice_under_one_key_is_one_update(server, first):
    header, *rows = NEWER.splitlines()
    large = "\n".join([f"{header},note", *(f"{row},{'x' * 120_000}" for row in rows)])
    assert len(large) > 2 * 2**20
    key, before = {"Idempotency-Key": "october"}, server.client.get("/datasets").json()["total"]
    once, again = (update(server, first, large, headers=key).raise_for_status().json()["id"] for _ in range(2))
    assert once == again
    assert update(server, first, NEWER, headers=key).status_code == 409
    assert server.client.get("/datasets").json()["total"] == before + 1
    server.client.post(f"/fits/{once}/cancel")


def test_an_update_keeps_the_choices_says_what_is_new_and_stands_alone(server, first):
    second = server.wait_for(update(server, first, NEWER).raise_for_status().json()["id"])
    name = "Cases in Area 09 and 8 other regions (car), 2020"
    assert (second["spec"], second["periods"], second["name"]) == (first["spec"], PERIODS, f"{name} to 2020-10")
    assert second["summary"]["update"] == {"follows": name, "new_periods": ["2020-10"]}
    assert server.client.get(f"/fits/{first['id']}").json() == first
    changes = server.client.get(f"/fits/{second['id']}/signal_changes").json()
    assert [(row["region"], row["change"]) for row in changes] == [("07", "began"), ("03", "ended")]
    (revised,) = server.client.get(f"/fits/{second['id']}/revisions").json()
    assert (revised["region"], revised["period"], revised["observed"]) == ("01", "2020-09", 31)

    server.client.delete(f"/datasets/{first['dataset']}", params={"with_fits": True}).raise_for_status()
    again = server.wait_for(submit(server.client, second["dataset"]))
    assert (again["status"], again["periods"]) == ("done", PERIODS)
    assert "New: Area 07" in server.client.get(f"/fits/{again['id']}/exports/report.html").text


def test_a_table_alone_is_fitted_and_updated_on_a_built_in_map(server):
    def table(years, *counties):
        rows = [f'"{county}",{year},{20 + len(county)},9000\n' for county in counties for year in years]
        return "county,year,cases,population\n" + "".join(rows)

    delaware = ["Kent County, DE", "New Castle County, DE", "Sussex County, DE"]
    sent = {"table": ("cases.csv", table([2019, 2020, 2021], *delaware, "Kent County, RI", "Newport County, RI"))}
    dataset = server.client.post("/datasets", files=sent).raise_for_status().json()
    assert "Delaware and Rhode Island" in next(f["message"] for f in dataset["findings"] if f["code"] == "built_in_map")
    first = server.wait_for(submit(server.client, dataset["id"]))
    assert first["name"] == "Cases in the counties of Delaware and Rhode Island (car), 2019 to 2021"
    second = server.wait_for(update(server, first, table([2022], *delaware)).raise_for_status().json()["id"])
    latest = server.client.get(f"/fits/{second['id']}/panel", params={"period": "2022"}).json()
    assert [row["observed"] for row in latest] == [35, 41, 37, *[None] * 5]
