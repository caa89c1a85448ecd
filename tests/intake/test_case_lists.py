import json

import numpy as np
import pandas as pd
import pytest

from tests.intake.samples import IDS, NAMES, said, warned

CASES = {"rows": "cases", "aggregate": "month"}
AGES = {"0-39": 0, "40-64": 40, "65+": 65}


@pytest.fixture
def cases():
    random, size = np.random.default_rng(3), 150
    onset = pd.Timestamp("2020-01-10") + pd.to_timedelta(random.integers(0, 100, size), unit="D")
    return pd.DataFrame(
        {
            "Case number": range(70_001, 70_001 + size),
            "name": [f"Secret {chr(97 + at % 26)}{chr(97 + at // 26)}" for at in range(size)],
            "date_of_birth": pd.date_range("1931-01-01", periods=size).astype(str),
            "latitude": 50.123456 + random.random(size) / 1e4,
            "sex": random.choice(["M", "F"], size),
            "age": random.integers(40, 95, size),
            "county": random.choice(NAMES[:8], size),
            "onset": onset.astype(str),
        }
    )


def counts_of(cases):
    return pd.crosstab(cases["county"], cases["onset"].str[:7]).reindex(NAMES, fill_value=0).to_numpy()


def holds_nobody(described):
    return not any(text in json.dumps(described) for text in ("Secret", "1931-0", "7000", "50.123"))


@pytest.mark.parametrize(
    "dropped",
    [[], ["Case number", "date_of_birth"], ["Case number", "date_of_birth", "name", "latitude", "sex", "age"]],
    ids=len,
)
def test_a_list_is_recognised_and_shows_nobody(question, cases, dropped):
    asked = question(cases.drop(columns=dropped))
    assert asked.key == "table.rows" and holds_nobody(asked.describe())


def test_cases_are_counted_with_zeros_and_both_ends_also_under_the_understood_spec(read, cases):
    intake = read(cases, spec={"table": CASES})
    np.testing.assert_array_equal(intake.panel.observed, counts_of(cases))
    assert "2020-01 and 2020-04 may be partial" in said(intake, "partial_periods")
    assert "Lake" in said(intake, "no_rows") and not intake.panel.covariates and holds_nobody(intake.describe())
    np.testing.assert_array_equal(read(cases, spec=intake.spec.model_dump()).panel.observed, counts_of(cases))
    daily = read(cases, spec={"table": {"rows": "cases"}}).panel
    assert daily.timeline.frequency == "day" and daily.is_observed.all() and daily.observed.sum() == len(cases)


def test_an_identifying_column_cannot_be_a_covariate(question, cases):
    asked = question(cases, spec={"table": CASES, "covariates": ["latitude"]})
    assert asked.key == "covariates" and holds_nobody(asked.describe())


def test_cases_with_no_date_or_place_are_accounted_for(read, cases):
    cases.loc[:69, "onset"], cases.loc[70:74, "county"] = "", "Atlantis"
    intake = read(cases, spec={"table": CASES})
    np.testing.assert_array_equal(intake.panel.observed, counts_of(cases[75:]))
    assert [intake.ledger.events(fate) for fate in ("used", "undated", "unmatched")] == [75, 70, 5]


def test_of_several_dates_the_onset_is_taken_or_one_is_asked_for(read, question, cases):
    cases.insert(0, "report_date", pd.date_range("2020-06-01", periods=len(cases)).strftime("%Y-%m-%d 09:30"))
    intake = read(cases, spec={"table": CASES})
    assert (intake.spec.columns.period, intake.spec.columns.reported) == ("onset", "report_date")
    assert "case_date" in warned(read(cases, spec={"table": CASES, "columns": {"reported": ""}}))
    assert question(
        cases.rename(columns={"onset": "test date"}), spec={"table": CASES, "columns": {"reported": ""}}
    ).choices == [
        "report_date",
        "test date",
    ]


def test_a_year_of_birth_is_never_the_period(read, cases):
    yearly = cases[["county"]].assign(birth_year=2020 - cases["age"], year=2020)
    assert read(yearly, spec={"table": {"rows": "cases"}}).panel.timeline.labels == ("2020",)


def test_single_ages_are_counted_in_the_groups_of_the_populations(read, cases):
    people = pd.MultiIndex.from_product(
        [IDS, ["Female", "Male"], AGES], names=["fips", "Gender", "Age group"]
    ).to_frame()
    people = people.reset_index(drop=True).assign(population=np.random.default_rng(1).integers(2_000, 9_000, 54))
    panel = read(cases, spec={"table": {"rows": "cases", "aggregate": "year"}}, populations=people).panel
    by_stratum = people["population"].to_numpy().reshape(9, 2, 3)
    events = np.zeros((2, 3))
    np.add.at(events, ((cases["sex"] == "M").astype(int), np.digitize(cases["age"], [40, 65])), 1)
    np.testing.assert_allclose(panel.expected[:, 0], (by_stratum * events / by_stratum.sum(axis=0)).sum(axis=(1, 2)))
    np.testing.assert_array_equal(panel.population[:, 0], by_stratum.sum(axis=(1, 2)))


def test_a_column_of_counts_in_a_list_is_added_up_when_named(read, cases):
    cases["deaths"] = 2
    assert "rows_counted" in warned(read(cases, spec={"table": CASES}))
    panel = read(cases, spec={"table": CASES, "columns": {"outcome": "deaths"}}).panel
    np.testing.assert_array_equal(panel.observed, 2 * counts_of(cases))
