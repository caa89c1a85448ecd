import numpy as np
import pandas as pd
import pytest

from tests.intake.samples import COUNTS, IDS, assert_is_the_sample, long_table, said, series_table, warned, with_value

MONTHS = pd.period_range("2019-11", periods=14, freq="M")


@pytest.mark.parametrize(
    "columns",
    [
        {"year": MONTHS.year, "month": MONTHS.month},
        {"Mes": MONTHS.strftime("%b"), "Año": MONTHS.year},
        {"yr": MONTHS.year * 1.0, "mo": MONTHS.month * 1.0},
        {"Year": MONTHS.year, "Month": MONTHS.strftime("%b., %Y"), "Month Code": MONTHS.strftime("%Y/%m")},
        {"year": MONTHS.year, "quarter": MONTHS.quarter, "month": MONTHS.strftime("%m - %B")},
        {"year": MONTHS.year, "month": MONTHS.month, "day": 1},
        {
            "data_as_of": "2024-03-05",
            "t": range(14),
            "start_date": MONTHS.strftime("%m/01/%Y"),
            "end_date": MONTHS.strftime("%m/%d/%Y"),
        },
        {"when": MONTHS.strftime("%Y-%m")},
    ],
    ids=lambda columns: "+".join(columns),
)
def test_the_period_is_found_in_one_column_or_several(read, columns):
    periods = pd.concat([pd.DataFrame(columns)] * 9, ignore_index=True)
    panel = read(series_table(MONTHS).drop(columns="period").join(periods)).panel
    assert list(panel.timeline.labels) == list(MONTHS.astype(str))
    assert panel.observed[2].tolist() == list(range(200, 214))
    assert not panel.covariates


def test_year_and_week_columns(read):
    table = series_table([52, 53, 1], "MMWR week").assign(**{"MMWR year": [2020, 2020, 2021] * 9})
    timeline = read(table).panel.timeline
    assert (timeline.labels, str(timeline.starts[0])) == (("2020-W52", "2020-W53", "2021-W01"), "2020-12-20")


def test_dates_that_could_be_days_or_months_are_asked_about(read, question):
    table = series_table(["01/01/2020", "01/02/2020", "01/03/2020"], "date")
    asked = question(table)
    assert (asked.key, asked.choices) == ("table.date_order", ["dmy", "mdy"])
    assert "row 3, column 'date': '01/02/2020'" in str(asked)
    assert asked.contents.preview["date"][1] == "01/02/2020"
    assert read(table, spec={"table": {"date_order": "dmy"}}).panel.timeline.labels[1] == "2020-02"
    assert read(table, spec={"table": {"date_order": "mdy"}}).panel.timeline.labels[1] == "2020-01-02"


def test_a_bad_period_is_named(question):
    assert "table.csv, row 3, column 'year': '20l9' is not a period" in str(question(with_value("20l9", "year")))
    assert "mixes periods" in str(question(series_table(["2018", "2019-01", "2019-02"])))


def test_a_skipped_period_is_a_gap(read):
    intake = read(long_table().query("year != '2019'"))
    assert intake.panel.timeline.times.tolist() == [0, 2, 3]
    assert "2018 and 2020" in said(intake, "skipped_periods")


def test_one_period_needs_no_column(read):
    panel = read(long_table().query("year == '2019'").drop(columns="year")).panel
    np.testing.assert_array_equal(panel.observed, COUNTS[:, 1:2])


def test_numbered_periods_keep_their_order(read):
    intake = read(series_table([8, 9, 10, 11], "time").iloc[::-1])
    assert intake.panel.timeline.labels == ("8", "9", "10", "11")
    assert "numbered_periods" in warned(intake)


def test_a_range_of_periods_is_kept(read):
    intake = read(series_table(MONTHS), spec={"table": {"first_period": "2020", "last_period": "2020-Q1"}})
    assert intake.panel.timeline.labels == ("2020-01", "2020-02", "2020-03")


def test_days_sum_to_whole_months_only(read):
    days = pd.date_range("2020-01-15", "2020-04-02").strftime("%Y-%m-%d")
    table = series_table(days).assign(cases=2, rain=np.tile(np.arange(len(days)) / 2, 9))
    intake = read(table.drop(index=20), spec={"table": {"aggregate": "month"}})
    panel = intake.panel
    assert panel.timeline.labels == ("2020-02", "2020-03")
    np.testing.assert_array_equal(panel.observed[:2], [[np.nan, 62], [58, 62]])
    np.testing.assert_allclose(panel.expected[1], [58, 62])
    assert (panel.population == 100_000).all() and panel.covariates["rain"][1, 0] == 15.5
    assert "2020-01 and 2020-04" in said(intake, "partial_periods")


def test_a_month_of_five_weeks_expects_more(read):
    table = series_table([f"2020-W{week:02}" for week in range(1, 14)]).assign(cases=3)
    panel = read(table, spec={"table": {"aggregate": "month"}}).panel
    assert panel.observed[0].tolist() == [15, 12, 12]
    np.testing.assert_allclose(panel.expected, panel.observed)


def test_rates_and_years_cannot_be_summed(read, question):
    spec = {"table": {"aggregate": "quarter"}}
    assert "not a count" in str(question(series_table(MONTHS).rename(columns={"cases": "rate"}), spec=spec))
    assert "cannot be summed to quarters" in str(question(spec=spec))
    assert_is_the_sample(read(spec={"table": {"aggregate": "year"}}))


def test_a_running_total_is_pointed_out(read):
    counts = np.random.default_rng(1).poisson(5, (len(IDS), 14))
    assert "cumulative" in warned(read(series_table(MONTHS).assign(cases=counts.cumsum(axis=1).ravel())))
    assert "cumulative" not in warned(read(series_table(MONTHS).assign(cases=counts.ravel())))


def test_weeks_that_pass_new_year_need_their_year(question):
    assert "Add a column 'year'" in str(question(series_table([51, 52, 1, 2], "week")))
    assert "'2020-H1' is not a period" in str(question(series_table(["2020-H1", "2020-H2"])))


def test_counts_that_look_like_years_are_still_counts(read):
    intake = read(long_table().drop(columns="cases").assign(asthma=range(2000, 2036)))
    assert (intake.spec.columns.period, intake.spec.columns.outcome) == ("year", "asthma")
