"""Files that could be misread in silence, or refused for the wrong reason."""

import numpy as np
import pandas as pd
import pytest

from arealis.intake import read_files, read_newer
from arealis.intake.standards import matched
from arealis.spec import parse_spec
from tests.intake.samples import COUNTS, IDS, NAMES, YEARS, grid_map, long_table, series_table

MONTHS = [f"{year}-{month:02d}" for year in (2020, 2021) for month in range(1, 13)]


def said(intake, code):
    return " ".join(f"{item.level}: {item.message}" for item in intake.findings if item.code == code)


def by_place(places, counts=None):
    counts = counts or range(10, 10 + len(places))
    return pd.DataFrame(
        [(place, year, count) for place, count in zip(places, counts, strict=True) for year in YEARS],
        columns=["place", "year", "cases"],
    )


@pytest.mark.parametrize(
    ("places", "regions"),
    [
        ("JP-13 JP-01 JP-27", "Hokkaido Osaka Tokyo"),
        ("US-OH US-WA", "39 53"),
        ("ZA-GT ZA-KZN ZA-LP", "Gauteng KwaZulu-Natal Limpopo"),
        ("AT BE DE EL ES FR IT NL PL PT UK EU27_2020", "AUT BEL DEU ESP FRA GBR GRC ITA NLD POL PRT"),
    ],
)
def test_standard_codes_find_their_built_in_map(read, places, regions):
    intake = read(by_place(places.split()), [])
    assert sorted(intake.panel.regions) == regions.split() and not intake.unmatched


def test_abbreviations_find_theirs_but_regions_of_nuts_are_not_states(read):
    assert len(read(by_place(["ACT", "NSW", "NT", "QLD", "SA", "TAS", "VIC", "WA"]), []).panel.regions) == 8
    with pytest.raises(ValueError, match="not those of a built-in"):
        read(by_place(["AT1", "AT2", "AT3"]), [])


def test_a_city_is_not_added_to_the_state_whose_name_it_bears(read):
    states = ["Texas", "Ohio", "Iowa", "Utah", "Idaho", "Maine", "Oklahoma", "Kansas", "Nevada"]
    intake = read(by_place([*states, "Oklahoma City"]), [])
    assert intake.panel.observed[intake.panel.names.index("Oklahoma"), 0] == 16
    assert [item.id for item in intake.unmatched] == ["Oklahoma City"]
    own = read(by_place([*states[:-1], "Nevada City"]), grid_map(name=states))
    assert own.without_data == ["Nevada"] and own.unmatched[0].near_labels == ["Nevada"]


def test_a_national_row_is_a_total_though_it_holds_more_than_its_parts(read):
    intake = read(by_place([*NAMES, "United States"], [10] * 9 + [97]))
    assert not intake.unmatched and intake.ledger.events("total") == 97 * 4
    assert read(by_place([*NAMES, "Jordan"])).unmatched[0].id == "Jordan"


def test_a_former_code_beside_the_present_one_is_a_warning_only_where_they_meet(read):
    table = by_place(["12086", "12025", "12011", "12099"]).rename(columns={"place": "fips"})
    assert "warning" in said(read(table, []), "merged") and "'12086' and '12025'" in said(read(table, []), "merged")
    assert said(read(table.drop([0, 1, 6, 7]), []), "merged").startswith("info")
    apart = read(table, [], {"map": {"matches": {"12025": ""}}})
    assert np.nansum(apart.panel.observed) == 4 * (10 + 12 + 13) and apart.unmatched[0].id == "12025"


def cases(count=200):
    rng = np.random.default_rng(1)
    days = pd.Timestamp("2022-01-01") + pd.to_timedelta(rng.integers(0, 365, count), "D")
    return pd.DataFrame({"fips": rng.choice(IDS, count), "onset": days.strftime("%Y-%m-%d")})


@pytest.mark.parametrize("row", [0, 199])
@pytest.mark.parametrize("slip", ["2022-13-45", "1922-05-05", "2025-05-05"])
def test_one_mistyped_date_is_named_and_left_out(read, row, slip):
    table = cases()
    table.loc[row, "onset"] = slip
    intake = read(table, spec={"table": {"rows": "cases", "aggregate": "month"}})
    assert intake.panel.shape == (9, 12) and intake.ledger.events("undated") == 1
    assert slip in said(intake, "mistyped_dates")


def test_a_far_date_can_be_kept_and_does_not_hide_that_the_others_are_weeks(read):
    table = series_table(pd.date_range("2021-01-04", periods=10, freq="7D").strftime("%Y-%m-%d"), "date")
    table["cases"], table.loc[3, "date"] = 5, "2012-01-25"
    assert read(table).panel.timeline.frequency == "week"
    table = cases()
    table.loc[0, "onset"] = "2019-05-05"
    kept = read(table, spec={"table": {"rows": "cases", "aggregate": "year", "first_period": "2019"}})
    assert np.nansum(kept.panel.observed) == 200


def test_a_list_left_in_days_is_offered_longer_periods(read):
    assert "table.aggregate" in said(read(cases(), spec={"table": {"rows": "cases"}}), "daily_cases")


def test_counts_by_a_coded_group_or_by_vintage_are_no_list_of_cases(read, question):
    rng, rows = np.random.default_rng(1), series_table(MONTHS).drop(columns=["cases", "pop"])
    grouped = pd.concat([rows.assign(sex=sex, adm=rng.poisson(20, 216), icu=rng.poisson(5, 216)) for sex in (1, 2)])
    assert question(grouped).key == "columns.outcome"
    vintages = pd.concat([rows.assign(as_of=f"2022-01-{day}", y1=day) for day in (10, 17, 24)])
    assert (read(vintages).panel.observed == 24).all()


@pytest.mark.parametrize("heading", ["case_count_{}", "{} deaths", "Cases ({})"])
def test_columns_named_by_a_measure_and_a_region(read, heading):
    table = pd.DataFrame(COUNTS.T, columns=list(map(heading.format, IDS))).assign(
        **{heading.format("Total"): COUNTS.sum(axis=0)}
    )
    table.insert(0, "year", YEARS)
    assert (read(table).panel.observed == COUNTS).all()


def test_a_rate_whose_name_runs_together_is_not_taken_for_the_count(read):
    table = long_table().rename(columns={"cases": "numsick"}).assign(ratecases_total=1.25)
    assert read(table).spec.columns.outcome == "numsick"


def test_a_sparse_count_is_no_part_of_the_regions_code(read):
    table = long_table().assign(fips=lambda rows: "7" + rows["fips"].str[1:], rabies=[1] + [0] * 35)
    intake = read(table, grid_map(id=["7" + code[1:] for code in IDS]), {"columns": {"outcome": "rabies"}})
    assert intake.spec.columns.region == "fips" and np.nansum(intake.panel.observed) == 1


def test_satscan_files_are_read_by_position(save):
    lines = [f"{code} {count} {year} {sex}" for code in IDS for year in YEARS for sex, count in ((1, 2), (2, 3))]
    people = [f"{code} {year} 500 {sex}" for code in IDS for year in YEARS for sex in (1, 2)]
    files = save("study.cas", "\n".join(lines[2:])), save("map.geojson", grid_map())
    panel = read_files(*files, parse_spec({}), populations=save("study.pop", "\n".join(people))).panel
    assert panel.observed.ravel().tolist() == [0] + [5] * 35 and (panel.population == 1000).all()


def test_end_dates_say_how_long_each_period_is(read, question):
    starts = pd.date_range("2021-01-04", periods=6, freq="14D")
    table = series_table(starts.strftime("%Y-%m-%d"), "start_date")
    table["end_date"] = list((starts + pd.Timedelta(days=13)).strftime("%Y-%m-%d")) * 9
    assert read(table).panel.timeline.labels[0] == "2021-01-04/2021-01-17"
    table.loc[table["start_date"] == "2021-01-04", ["start_date", "end_date"]] = ["2020-01-01", "2020-12-31"]
    assert "'end_date'" in str(question(table))
    assert read(table, spec={"table": {"first_period": "2021"}}).panel.shape == (9, 5)


def test_years_are_no_totals_of_blank_months(read):
    months = series_table(MONTHS).assign(cases=1).astype({"cases": object})
    months.loc[months["fips"] == IDS[8], "cases"] = ""
    table = pd.concat([months, series_table(["2020", "2021"]).assign(cases=12)])
    assert (read(table, spec={"table": {"aggregate": "year"}}).panel.observed == 12).all()
    monthly = read(table)
    assert monthly.ledger.events("unusable") == 24 and "24 more than their parts" in said(monthly, "totals")


def test_the_european_standard_has_infants_and_the_very_old():
    found = matched(["<1", "1-4", "5-89", "90-94", "95+"], "age", "esp2013")
    assert found.weights * 100_000 == pytest.approx([1000, 4000, 94_000, 800, 200])
    assert matched(["0-1", "2-4", "5-89", "90-99", "100+"], "age", "esp2013").labels == ["0-4", "5-89", "90+"]


def test_an_analysis_that_joined_those_groups_is_updated_with_them_joined(save):
    def ages(years):
        return pd.concat(
            [series_table(years, "year").assign(age=age, pop=9000 * len(age)) for age in ("<1", "1-4", "5+")]
        )

    regions = save("map.geojson", grid_map())
    before = read_files(
        save("old.csv", ages(YEARS)), regions, parse_spec({"report": {"standard": {"0-4": 5, "5+": 95}}})
    )
    after = read_newer(
        save("new.csv", ages(["2022"])), [regions], parse_spec({"report": {"standard": "esp2013"}}), before.panel
    )
    assert after.panel.ages.labels == ("0-4", "5+") and after.spec.report.standard == "esp2013"
