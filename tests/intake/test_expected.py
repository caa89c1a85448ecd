"""Strata, populations and reference rates."""

import numpy as np
import pandas as pd
import pytest

from tests.intake.samples import COUNTS, IDS, NAMES, POPULATION, YEARS, long_table, said, series_table, warned

AGES = ["0-39", "40-64", "65+"]


@pytest.fixture
def by_age():
    random = np.random.default_rng(4)
    table = pd.MultiIndex.from_product([IDS, YEARS, AGES], names=["fips", "year", "age"]).to_frame(index=False)
    table["population"] = random.integers(2_000, 20_000, len(table))
    table["cases"] = random.poisson(
        table["population"] * table["age"].map(dict(zip(AGES, [1e-4, 2e-3, 1e-2], strict=True)))
    )
    return table


def by_cell(table, values):
    return values.groupby([table["fips"], table["year"]]).sum().unstack().to_numpy()


def standardised(table, *groups):
    totals = table.groupby(list(groups))[["cases", "population"]].transform("sum")
    return by_cell(table, table["population"] * totals["cases"] / totals["population"])


def test_expected_counts_follow_the_overall_rate(read):
    np.testing.assert_allclose(read().panel.expected[:, 0], POPULATION * COUNTS.sum() / POPULATION.sum() / 4)


def test_indirect_standardisation_over_the_study_or_within_periods(read, by_age):
    panel = read(by_age).panel
    np.testing.assert_array_equal(panel.observed, by_cell(by_age, by_age["cases"]))
    np.testing.assert_allclose(panel.expected, standardised(by_age, "age"))
    within = read(by_age, spec={"table": {"standardise": "period"}})
    np.testing.assert_allclose(within.panel.expected, standardised(by_age, "age", "year"))
    assert "removes the trend" in said(within, "no_common_trend")


@pytest.mark.parametrize("label", ["All ages", "Total", "0-99", "T"])
def test_a_total_among_the_strata_is_not_counted_twice(read, by_age, label):
    totals = by_age.groupby(["fips", "year"], as_index=False)[["population", "cases"]].sum().assign(age=label)
    intake = read(pd.concat([totals, by_age]))
    np.testing.assert_allclose(intake.panel.expected, standardised(by_age, "age"))
    np.testing.assert_array_equal(
        read(pd.concat([totals, by_age]), spec=intake.spec.model_dump()).panel.expected, intake.panel.expected
    )


def test_totals_are_used_where_strata_do_not_add_up(read, by_age):
    totals = by_age.groupby(["fips", "year"], as_index=False)[["population", "cases"]].sum().assign(age="All ages")
    intake = read(pd.concat([totals, by_age.query("age != '65+'")]))
    np.testing.assert_array_equal(intake.panel.observed, by_cell(by_age, by_age["cases"]))
    assert "totals_used" in warned(intake) and intake.spec.columns.strata == ["age"]


def test_overlapping_strata_are_refused(question, by_age):
    assert "'0-39' and '18-64' overlap" in str(question(by_age.replace("40-64", "18-64")))


def test_cases_of_unknown_age_stay_in_the_counts(read, by_age):
    unknown = by_age.query("age == '65+'").assign(age="Not stated", cases=2, population="Not Applicable")
    intake = read(pd.concat([by_age, unknown]))
    np.testing.assert_array_equal(intake.panel.observed, by_cell(by_age, by_age["cases"]) + 2)
    assert intake.panel.expected.sum() == pytest.approx(intake.panel.observed.sum())


def test_suppressed_counts_do_not_bias_the_overall_rate(read):
    counts = np.random.default_rng(2).poisson(1.5, 9 * 200)
    table = series_table(range(1801, 2001), "year").assign(cases=np.where((counts > 0) & (counts < 10), "<10", counts))
    assert read(table).panel.expected.mean() == pytest.approx(1.5, abs=0.15)  # the range's middle would give 3.9


def test_yearly_populations_serve_monthly_counts(read):
    counts = series_table(["2019-11", "2019-12", "2020-01", "2022-01"]).drop(columns="pop")
    people = pd.DataFrame({"county": [f"{name} County" for name in NAMES], "2019": POPULATION, "2020": POPULATION + 10})
    for table in (people, people.melt("county", var_name="year", value_name="population")):
        intake = read(counts, populations=table)
        assert intake.panel.population[1].tolist() == [12_000, 12_000, 12_010, 12_010]
        assert "2022-01" in said(intake, "populations_filled")


def test_populations_by_stratum_come_from_a_second_table(read, question, by_age):
    counts = by_age.drop(columns="population")
    people = by_age.drop(columns="cases").rename(columns={"age": "Age group"}).replace("0-39", "00 to 39 years")
    by_sex = pd.concat(
        [people.assign(sex="F", population=people["population"] - 700), people.assign(sex="M", population=700)]
    )
    for table in (people.iloc[::-1], by_sex):
        np.testing.assert_allclose(read(counts, populations=table).panel.expected, standardised(by_age, "age"))
    undivided = by_age.groupby(["fips", "year"], as_index=False)["population"].sum()
    np.testing.assert_allclose(
        read(counts, populations=undivided).panel.expected, standardised(by_age.assign(all=1), "all")
    )
    assert "populations.txt has no row for '65+'" in str(question(counts, populations=people.replace("65+", "65-84")))


def test_reference_rates_are_yearly_and_their_unit_is_checked(read, question, by_age):
    rates = pd.DataFrame({"age": AGES, "rate per 100,000": [12.5, 190, 1100]})
    expected = by_cell(by_age, by_age["population"] * by_age["age"].map(rates.set_index("age").iloc[:, 0]) / 1e5)
    np.testing.assert_allclose(read(by_age, reference_rates=rates).panel.expected, expected)
    as_counts = pd.DataFrame({"age": AGES, "deaths": [25, 380, 2200], "population": 200_000})
    np.testing.assert_allclose(read(by_age, reference_rates=as_counts).panel.expected, expected)
    unstated = rates.set_axis(["age", "rate"], axis=1)
    assert question(by_age, reference_rates=unstated).key == "table.rates_per"
    monthly = by_age.assign(year=by_age["year"] + "-01")
    panel = read(monthly, spec={"table": {"rates_per": 1e5}}, reference_rates=unstated).panel
    np.testing.assert_allclose(panel.expected, expected / 12)


def test_a_count_above_its_trials_is_refused_for_the_binomial(read, question):
    table = long_table().assign(population=1000)
    assert "count_above_population" in warned(read(table))
    assert "more events than its population" in str(question(table, spec={"family": "binomial"}))
