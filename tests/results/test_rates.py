"""Rates, pools and trends, against the same sums written out over all the draws."""

import shutil
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from arealis.errors import InputError, UnavailableError
from arealis.models import Draws
from arealis.results import TABLES, Fit, run_fit, store_of
from arealis.results.groups import Groups, Pool
from arealis.results.rates import Tally, rate_unit
from arealis.results.store import FitStore
from arealis.results.trends import trends, why_no_trend
from arealis.spec import parse_spec
from arealis.timeline import Timeline
from tests import tiny_study
from tests.models.toy import SKIPPING, months, toy_panel
from tests.panels import panel_of

BRIEF = {"model": "leroux-ar", "sampler": {"target_ess": 20, "chains": 2}}
SIDES = dict(zip("gcaefb", ["east", "west", "west", "east", "east", "west"], strict=True))
WEST, EAST = [0, 1, 2], [4, 5, 6]


@pytest.fixture(scope="module")
def fit(fit_of):
    """Region a has under 1,000 people, b a missing month, c a suppressed one and d few events."""
    panel = toy_panel(months(26))
    panel.expected[3], panel.observed[3] = 0.1, np.arange(26) % 9 == 0
    panel.observed[2, 4], low = np.nan, np.full(panel.shape, np.nan)
    low[2, 4] = 1
    population = np.array([[900], [4000], [9000], [2000], [5000], [6000], [7000]]) + np.arange(26.0)
    panel = replace(panel, population=population, suppressed_low=low, suppressed_high=low + 28)
    return fit_of(panel, **BRIEF, report={"per": 1000})


@pytest.fixture(scope="module")
def events(fit):
    return np.exp(fit.cell_draws().reshape(-1, 7, 26).astype(float)) * fit.panel.expected


def assert_summarises(table, columns, draws, centre=np.mean):
    draws = draws.reshape(len(draws), -1)
    wanted = np.array([centre(draws, axis=0), *np.quantile(draws, [0.025, 0.975], axis=0)])
    assert pytest.approx(wanted, rel=1e-4, abs=1e-4) == table[columns].to_numpy().T


def test_rates_and_their_reliability(fit, events):
    table, panel = fit.table("rates"), fit.panel
    assert_summarises(table, ["rate", "lower", "upper"], 1000 * events / panel.population)
    np.testing.assert_allclose(table["crude"], (1000 * panel.observed / panel.population).ravel())
    lower, median, upper = np.quantile(events, [0.025, 0.5, 0.975], axis=0)
    assert table["relative_precision"].to_numpy() == pytest.approx((median / (upper - lower)).ravel(), rel=1e-4)
    has_data = panel.is_observed | panel.is_suppressed
    reliable = (median >= upper - lower) & (panel.population >= 1000) & has_data
    assert table["reliable"].tolist() == reliable.ravel().tolist()
    assert (median >= upper - lower)[0].any() and not reliable[0].any() and reliable[4].any()
    borrowed = (events.mean(axis=0) / events.std(axis=0, ddof=1))[3] ** 2 - panel.observed[3]
    assert table.query("region == 'd'")["borrowed_events"].to_numpy() == pytest.approx(borrowed, rel=1e-3)
    assert table.query("region == 'd'")["mostly_borrowed"].all()
    assert set(table["unit"]) == {"per 1,000 a month"}


def test_the_whole_map_counts_only_what_was_published(fit, events):
    table, panel = fit.table("overall"), fit.panel
    assert_summarises(table, ["rate", "lower", "upper"], 1000 * events.sum(axis=1) / panel.population.sum(axis=0))
    assert table["observed"].tolist() == np.nansum(panel.observed, axis=0).tolist()
    assert (
        np.flatnonzero(table["crude"].isna()).tolist() == np.flatnonzero(table["unobserved_cells"]).tolist() == [4, 13]
    )


def test_risk_against_the_same_period(fit, events):
    expected = fit.panel.expected
    risks = events / expected / (events.sum(axis=1) / expected.sum(axis=0))[:, None]
    assert_summarises(fit.table("period_risk"), ["rr_mean", "rr_lower", "rr_upper"], risks)
    found = fit.exceedance(1.2, "period")["p_exceed"].to_numpy()
    assert found == pytest.approx((risks > 1.2).mean(axis=0).ravel(), abs=1.1 / len(risks))


def test_a_trend_is_the_slope_of_a_regression_with_a_term_for_each_month(fit, events):
    def percents(rates, first):
        time = np.arange(first, 26)
        design = np.column_stack([time / 12, time[:, None] % 12 == np.arange(12)])
        return 100 * np.expm1(np.log(rates[..., first:]) @ np.linalg.pinv(design)[0])

    population = fit.panel.population
    for table, draws in [
        (fit.table("trends"), percents(events / population, 0)),
        (fit.trends("2000-07"), percents(events / population, 6)),
        (fit.table("overall_trend"), percents(events.sum(axis=1) / population.sum(axis=0), 0)),
    ]:
        middle, lower, upper = np.quantile(draws, [0.5, 0.025, 0.975], axis=0)
        assert table["percent"].to_numpy() == pytest.approx(middle, abs=0.02)
        # Scatter about the line only ever widens the interval.
        assert (table["upper"] - table["lower"] > 0.97 * (upper - lower)).all()


WEEKS = Timeline.of(list(pd.date_range("2019-01-07", periods=130, freq="7D").date), "week")
RANGES = Timeline(("2000-2004", "2005-2006", "2007"), tuple(date(year, 1, 1) for year in (2000, 2005, 2007)), "other")
NUMBERED = Timeline(("1", "2", "3"), tuple(date(year, 1, 1) for year in (2, 3, 4)), "other")


@pytest.mark.parametrize(
    ("timeline", "years", "swing"),
    [
        (months(30), np.arange(30) / 12, 1),
        (WEEKS, np.arange(130) * 7 / 365.25, 1),
        (SKIPPING, np.array([0, 1, 3, 4, 5]), 0),
        (RANGES, np.array([2, 5.5, 7]), 0),
    ],
)
def test_a_known_fall_is_recovered_through_a_season_and_a_gap(timeline, years, swing):
    population = np.ones((1, len(years)))
    rates = 0.9**years * np.exp(swing * np.sin(2 * np.pi * years))
    if swing:
        population[0, 3] = 0
    pool = Pool(Groups("region", ["a"], []), np.array([rates * population] * 2), Tally(*[population] * 8))
    assert trends(timeline, [pool], 0, len(years) - 1)["percent"][0] == pytest.approx(
        -10, abs=0.5 if timeline is WEEKS else 1e-9
    )


def test_a_trend_that_is_not_straight_has_the_interval_of_its_scatter():
    """With counts so large that each year's rate is known, the true slope must still be held 95 times in 100."""
    years = Timeline.of([date(2000 + year, 1, 1) for year in range(12)], "year")
    rates, people = np.exp(np.random.default_rng(1).normal(0, 0.1, (400, 12))), np.ones((400, 12))
    pool = Pool(Groups("region", list(map(str, range(400))), []), np.array([rates] * 400), Tally(*[people] * 8))
    table = trends(years, [pool], 0, 11)
    assert 0.88 < ((table["lower"] < 0) & (table["upper"] > 0)).mean() < 0.99


def test_no_trend_is_given_where_it_would_be_the_season_or_has_no_years(fit):
    with pytest.raises(UnavailableError, match="same season in two years"):
        fit.trends("2000-01", "2000-12")
    store = store_of(fit)
    one_course = FitStore(store.folder, store.summary.changed(spec=fit.spec.model_copy(update={"model": "svc"})))
    assert "same course" in TABLES["trends"].why_absent(one_course)
    assert "numbered" in why_no_trend(NUMBERED, 0, 2)


@pytest.mark.parametrize(
    ("timeline", "column", "unit"),
    [
        (SKIPPING, "pop", "person-years"),
        (RANGES, "births", "births"),
        (WEEKS, "", "a week"),
        (NUMBERED, "", "a period"),
    ],
)
def test_the_unit_says_what_a_rate_is_per(timeline, column, unit):
    assert rate_unit(timeline, parse_spec({"columns": {"population": column}})) == f"per 100,000 {unit}"


@pytest.mark.parametrize("at_a_time", [1, 2, 100])
def test_groups_and_spans_are_pooled_within_each_draw(fit, events, monkeypatch, at_a_time):
    def in_groups(self, count, width=1):
        return np.array_split(np.arange(count), -(-count // at_a_time))

    def sums(grid):
        spans = [grid[..., first : first + 12].sum(axis=-1) for first in (1, 13, 25)]
        return [np.stack(spans, axis=-1)[..., regions, :].sum(axis=-2) for regions in (EAST, WEST)]

    monkeypatch.setattr(Draws, "in_groups", in_groups)
    (east, west), (east_people, west_people) = sums(events), sums(fit.panel.population)
    table = fit.pooled(SIDES, span=12, start="2000-02")
    assert table["group"].tolist() == ["east"] * 3 + ["west"] * 3
    assert table[["start", "end", "periods"]][:3].to_numpy().tolist() == [
        ["2000-02", "2001-01", 12],
        ["2001-02", "2002-01", 12],
        ["2002-02", "2002-02", 1],
    ]
    assert_summarises(table, ["rate", "lower", "upper"], 1000 * np.hstack([east / east_people, west / west_people]))
    assert table["crude"].isna().tolist() == [False] * 3 + [True, True, False]
    versus, gap = fit.contrast("west", SIDES, 12, "2000-02"), east / east_people - west / west_people
    ratio = east / east_people / (west / west_people)
    for name, draws in {"ratio": ratio, "difference": 1000 * gap, "excess": gap * east_people}.items():
        assert_summarises(versus, [name, f"{name}_lower", f"{name}_upper"], draws)


def test_pooling_months_does_not_lift_a_small_population_over_the_floor(fit):
    assert not fit.pooled().set_index("region").loc["a", "reliable"]


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda fit: fit.pooled({"z": "x"}), "no region 'z'"),
        (lambda fit: fit.pooled({"a": None}), "No region has a group"),
        (lambda fit: fit.pooled(span=0), "1 or more"),
        (lambda fit: fit.trends("2002-01", "2000-01"), "comes after"),
        (lambda fit: fit.contrast("north", SIDES), "no group 'north'"),
    ],
)
def test_a_bad_grouping_is_named(fit, ask, words):
    with pytest.raises(InputError, match=words):
        ask(fit)


def test_a_fit_stored_without_the_tables_makes_the_same_ones(fit, tmp_path):
    later = ("rates", "overall", "period_risk", "trends", "overall_trend", "signals")
    shutil.copytree(store_of(fit).folder, tmp_path / "old", ignore=lambda *_: [f"{name}.parquet" for name in later])
    old = Fit.open(tmp_path / "old")
    assert old.tables == fit.tables
    for name in later:
        pd.testing.assert_frame_equal(old.table(name), fit.table(name))


def test_expected_counts_alone_give_risks_but_no_rates(fit_of):
    fit = fit_of(replace(toy_panel(), population=None), **BRIEF)
    with pytest.raises(UnavailableError, match="needs populations"):
        fit.table("rates")
    assert fit.table("overall")["rate"].isna().all()
    assert fit.table("overall")["rr"].notna().all() and fit.table("trends")["percent"].notna().all()
    assert fit.pooled(span=2)["start"][:3].tolist() == ["2000", "2003", "2004"]
    versus = fit.contrast("a")
    assert versus["difference"].isna().all() and versus["ratio"].equals(versus["rr_ratio"])


@pytest.mark.parametrize("noise", [0, 0.3])
def test_the_interval_of_a_large_count_holds_its_crude_rate_and_a_small_one_is_smoothed(kernels, tmp_path, noise):
    rng, people = np.random.default_rng(1), np.repeat([[3e3], [3e5], [1e6]], 3, axis=0) * np.ones(24)
    counts = rng.poisson(people / 1000 * rng.lognormal(0, noise, people.shape))
    panel = replace(panel_of(counts), population=people, expected=people / 1000)
    spec = parse_spec(tiny_study.QUICK | {"model": "leroux-linear", "family": "negative-binomial"})
    table = run_fit(panel, spec, tmp_path).table("rates")
    large, small = table.query("observed >= 200"), table.query("population < 1e4")
    assert len(large) > 100 and large["crude"].between(large["lower"], large["upper"]).mean() >= 0.98
    assert small["rate"].std() < 0.5 * small["crude"].std()
