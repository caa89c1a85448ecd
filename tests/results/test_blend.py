"""The forecaster that needs no sampler, on planted series."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from scipy.stats import poisson

from arealis.errors import UnavailableError
from arealis.models import FAMILIES
from arealis.panel import Panel
from arealis.results.forecasts import BlendForecaster, hub_table
from arealis.spec import Spec
from arealis.surveillance.blend import LEVELS, backtest, weighted_interval_score
from arealis.timeline import Timeline
from benchmarks.forecasts import flusight
from benchmarks.posteriors import public_panel
from tests.shared_data import needs_shared


def panel_of(observed, frequency="month", times=None, **grids):
    regions, periods = observed.shape
    first = Timeline.of([date(2023, 1, 1)], frequency)
    ids, chain = tuple(f"r{at}" for at in range(regions)), np.arange(regions)
    return Panel(
        ids,
        ids,
        first.at_times(np.arange(periods) if times is None else times),
        observed.astype(float),
        np.column_stack([chain[:-1], chain[1:]]),
        np.zeros((regions, 2)),
        **{"expected": np.full(observed.shape, 10.0), "population": np.full(observed.shape, 1000.0)} | grids,
    )


def blend_of(panel, family="poisson"):
    return BlendForecaster(FAMILIES[family](panel), Spec())


def seasonal_counts(regions=12, periods=60, level=80):
    rng = np.random.default_rng(1)
    season = np.sin(2 * np.pi * np.arange(periods) / 12)
    return rng.poisson(level * np.exp(season + 0.5 * rng.standard_normal((regions, 1)))).astype(float)


def test_a_backtested_forecast_is_the_one_that_was_issued_then():
    counts = seasonal_counts(periods=70)
    counts[0, :20] = counts[1, 55:60] = counts[:, 30] = counts[2] = np.nan
    counts[:, 58] //= 4
    for frequency in ("month", "week"):
        whole = blend_of(panel_of(counts, frequency)).blend
        for last in (3, 30, 58, 62):
            then = blend_of(panel_of(counts[:, : last + 1], frequency)).blend.issued(last, 3)
            np.testing.assert_allclose(whole.issued(last, 3).centre, then.centre, rtol=1e-6)
            np.testing.assert_allclose(whole.issued(last, 3).scale, then.scale, rtol=1e-4)


def test_a_season_is_learnt_and_the_backtest_says_so():
    table = backtest(blend_of(panel_of(seasonal_counts())).blend, 3).set_index("ahead")
    assert list(table.index) == ["1", "2", "3", "all"]
    assert table["baseline"]["3"] == "seasonal"
    assert table["forecasts"]["3"] == 12 * 27
    assert table["coverage_95"].between(0.93, 0.995).all()
    assert table["verdict"]["all"] == "better than the naive rule"


def test_the_backtest_owns_up_to_a_series_that_defeats_the_blend():
    """A steady rise turns into a sawtooth that grows ever wilder."""
    course = np.exp(0.1 * np.minimum(np.arange(20), 10) + np.append(np.zeros(11), 0.02 * (-1.8) ** np.arange(9)))
    table = backtest(blend_of(panel_of(np.random.default_rng(1).poisson(5000 * course, (8, 20)), "year")).blend, 1)
    assert "too narrow" in table["verdict"].iloc[-1]
    assert not table["passed"].any()
    with pytest.raises(UnavailableError, match="three periods"):
        backtest(blend_of(panel_of(np.ones((3, 2)), "year")).blend, 1)


@pytest.mark.parametrize("mean", [0.1, 1, 30])
def test_constant_poisson_counts_get_poissons_chances(mean):
    forecaster = blend_of(panel_of(np.random.default_rng(2).poisson(mean, (150, 40)), "year"))
    for count in poisson.ppf([0.5, 0.9], mean):
        chance = forecaster.chance_above(1, np.full(150, count)).mean()
        assert chance == pytest.approx(poisson.sf(count, mean), abs=0.04)
    assert forecaster.table(1)["fitted_mean"].mean() == pytest.approx(mean, rel=0.2)


def test_chances_agree_with_quantiles_in_every_unit():
    forecaster = blend_of(panel_of(seasonal_counts()))
    upper = forecaster.quantiles(1, np.array([0.9]))[:, 0, 0]
    assert (forecaster.chance_above(1, upper) <= 0.1).all() and (forecaster.chance_above(1, upper - 1) > 0.1).all()
    for value, unit in ((50, "count"), (5000, "rate"), (5, "risk")):
        np.testing.assert_allclose(forecaster.outcome_at(value, unit), 50)


def test_an_incomplete_last_period_is_left_out_and_named():
    counts = seasonal_counts()
    whole = blend_of(panel_of(counts)).table(2)
    counts[:, -1] //= 3
    partial = blend_of(panel_of(counts)).table(2)
    assert "leaves out 2027-12" in partial["assumptions"][0] and "leaves out" not in whole["assumptions"][0]
    np.testing.assert_allclose(partial["fitted_mean"], whole["fitted_mean"], rtol=0.2)


def _awkward():
    rng, counts = np.random.default_rng(3), seasonal_counts(4, 30)
    hidden = counts < 40
    bounds = {"suppressed_low": np.where(hidden, 1.0, np.nan), "suppressed_high": np.where(hidden, 39.0, np.nan)}
    return {
        "two periods": (panel_of(counts[:, :2], "year"), "poisson"),
        "one region": (panel_of(counts[:1]), "poisson"),
        "no cases": (panel_of(0 * counts), "poisson"),
        "explosion": (panel_of(np.outer([1, 0, 3], 4 ** np.maximum(np.arange(30) - 22, 0)), "week"), "poisson"),
        "half missing": (panel_of(np.where(rng.random(counts.shape) < 0.5, np.nan, counts)), "poisson"),
        "empty end": (panel_of(np.where(np.arange(30) > 24, np.nan, counts)), "poisson"),
        "suppressed": (panel_of(np.where(hidden, np.nan, counts), **bounds), "poisson"),
        "every fifth year": (panel_of(counts[:, :6], "year", 5 * np.arange(6)), "poisson"),
        "nearly all trials": (panel_of(rng.binomial(1000, 0.998, (4, 30))), "binomial"),
        "signed": (panel_of(1e-6 * rng.standard_normal((4, 30)), "day"), "gaussian"),
    }


@pytest.mark.parametrize("name", _awkward())
def test_awkward_series_get_sane_numbers_at_any_horizon(name):
    panel, family = _awkward()[name]
    forecaster = blend_of(panel, family)
    table, quantiles = forecaster.table(400), forecaster.quantiles(400, LEVELS)
    assert np.isfinite(table.filter(regex="fitted|predicted")).all(axis=None)
    assert (np.diff(quantiles) >= 0).all()
    largest = np.nanmax(np.abs(panel.observed)) + (family == "poisson")
    assert np.abs(quantiles).max() <= {"poisson": 100 * largest, "binomial": 1000, "gaussian": 10 * largest}[family]
    assert "say little beyond" in table["assumptions"][0]


def test_hub_rows_are_dated_by_last_days_and_use_the_tables_ids():
    counts = seasonal_counts(3, 10)
    counts[2] = np.nan
    table = hub_table(blend_of(replace(panel_of(counts, "week"), table_ids={"r0": "First"})), 2)
    assert len(table) == 2 * 2 * 23
    assert list(table["location"].unique()) == ["First", "r1"]
    # Ten weeks from Sunday 1 January end on 11 March.
    dates = table[["reference_date", "horizon", "target_end_date"]].drop_duplicates().to_numpy().tolist()
    assert dates == [["2023-03-18", 0, "2023-03-18"], ["2023-03-18", 1, "2023-03-25"]]


def test_the_score_of_a_point_forecast_is_its_absolute_error():
    assert weighted_interval_score(np.full((2, 23), 7.0), np.array([4.0, 12.0])) == pytest.approx([3, 5])


@needs_shared
def test_influenza_forecasts_beat_the_hubs_baseline():
    panel, reported = public_panel(flusight.NAME), flusight.read("as_first_reported.csv")
    truth = flusight.read("table.csv").set_index(["region_id", "period"])["observed"]
    vintages = list(reported.groupby("reference_date"))[::3]
    hub = flusight.read("hub_scores.csv")
    merged = [hub.merge(flusight.scored(flusight.as_then_seen(panel, *vintage), truth)) for vintage in vintages]
    assert len(merged) == 16
    assert sum(part["blend"].sum() for part in merged) < 0.8 * sum(part["baseline"].sum() for part in merged)
