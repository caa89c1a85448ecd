import numpy as np
import pandas as pd
import pytest

from arealis.intake.counts.imputation import impute, mean_within, prior_mean
from tests.intake.samples import said, series_table

SPEC = {"table": {"impute": True, "aggregate": "month"}}


def mean_of_one_to_four(rate):
    chances = np.array([rate, rate**2 / 2, rate**3 / 6, rate**4 / 24])
    return chances @ [1, 2, 3, 4] / chances.sum()


def test_the_prior_mean_is_solved_for_the_range():
    assert prior_mean(1, 4) == pytest.approx(2.90, abs=0.005)
    assert mean_within(np.array(prior_mean(0, 9)), np.array(0), np.array(9)) == pytest.approx(4.5)


@pytest.mark.parametrize("rate", [1e-6, 0.3, 2.9, 40, 300])
def test_the_conditional_mean_is_the_direct_sum(rate):
    assert mean_within(np.array(rate), np.array(1), np.array(4)) == pytest.approx(mean_of_one_to_four(rate))


def test_imputation_equals_the_steps_done_one_series_at_a_time():
    counts = np.random.default_rng(3).poisson([[0.2], [2], [9]], (3, 400)).astype(float)
    hidden = (counts >= 1) & (counts <= 4)
    filled = impute(np.where(hidden, 1, counts), np.where(hidden, 4, counts), hidden)
    mean = prior_mean(1, 4)
    for series, flags, result in zip(counts, hidden, filled, strict=True):
        series = np.where(flags, 2.5, series)
        for _ in range(200):
            series[flags] = mean_of_one_to_four((series.sum() + mean**2 / 100) / (len(series) + mean / 100))
        np.testing.assert_allclose(result, series, rtol=1e-6)
    np.testing.assert_allclose(filled.sum(axis=1), counts.sum(axis=1), rtol=0.06)


@pytest.fixture
def daily():
    days = pd.date_range("2021-01-01", "2021-03-31").strftime("%Y-%m-%d")
    counts = np.random.default_rng(5).poisson(np.repeat([0.5] * 8 + [40], len(days)))
    return series_table(days).assign(cases=np.where((counts > 0) & (counts < 5), "<5", counts), true=counts)


def test_imputed_sums_are_rates_and_never_pass_as_observed(read, daily):
    intake = read(daily.drop(columns="true"), spec=SPEC)
    panel = intake.panel
    truth = daily.groupby(["fips", daily["period"].str[:7]])["true"].sum().unstack().to_numpy()
    np.testing.assert_allclose(panel.observed[8], truth[8])
    assert panel.observed[:8].sum() == pytest.approx(truth[:8].sum(), rel=0.05)
    assert panel.table()["status"].tolist() == ["imputed"] * 24 + ["observed"] * 3
    assert panel.expected is None and not panel.is_suppressed.any()
    assert "24 cells" in said(intake, "imputed") and "imputed" in panel.outcome_name


def test_single_days_are_never_given_out_as_numbers(question, daily):
    assert question(daily, spec={"table": {"impute": True}}).key == "table.aggregate"
    assert question(daily, spec=SPEC | {"family": "poisson"}).key == "table.impute"
