"""The search for signals, on a seeded grid of 36 regions. benchmarks/signals has the large studies."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from arealis.models import Model
from arealis.panel import Panel
from arealis.results.tables.signals import covariates_of
from arealis.spec import parse_spec
from arealis.surveillance.signals import background, evidence, find_signals, search
from arealis.surveillance.signals.scores import Information, Sums
from arealis.surveillance.signals.series import Covariance, Prior
from arealis.surveillance.signals.shapes import Calendar, Shapes
from arealis.timeline import Timeline

SIDE, MONTHS = 6, 36
MONTH = np.arange(MONTHS)
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def grid_panel(seed, planted=0, typical=40, side=SIDE, months=MONTHS):
    """Levels, a season, an epidemic that all share, and reporting noise: none of it is a signal."""
    rng, places, month = np.random.default_rng(seed), np.argwhere(np.ones((side, side))), np.arange(months)
    expected = typical * np.exp(rng.normal(0, 0.4, (len(places), 1))) * np.ones(months)
    eta = rng.normal(0, 0.3, (len(places), 1)) + 0.3 * np.cos(np.pi * month / 6) + 1.5 * np.exp(-((month - 9) ** 2) / 8)
    counts = rng.poisson(expected * np.exp(eta + planted) * rng.gamma(100, 0.01, eta.shape))
    pairs = np.argwhere(np.triu(np.abs(places[:, None] - places).max(axis=2) == 1))
    ids = tuple(f"r{number:02d}" for number in range(len(places)))
    timeline = Timeline.of([date(2020 + at // 12, at % 12 + 1, 1) for at in range(months)], "month")
    return Panel(ids, ids, timeline, counts.astype(float), pairs, places * 0.3, expected, np.round(30 * expected))


def searched(panel, **keys):
    model = Model(panel, parse_spec({"model": "regression", "family": "poisson"} | keys))
    return find_signals(model.family, model.spec.report.false_discovery, covariates_of(model))


def anomalies():
    eta = np.zeros((SIDE**2, MONTHS))
    eta[3, 20:23] = np.log(3)
    eta[17, 24:] = np.log(0.5)
    eta[30] = np.log(3) * MONTH / (MONTHS - 1)
    eta[26, 14:26] = np.log(2)
    return eta


def test_scores_equal_the_dense_formula():
    rng, times = np.random.default_rng(1), np.array([0, 1, 2, 3, 5, 6, 7, 10, 11, 12, 13, 14, 16, 17.0])
    weights, values = rng.gamma(2, 5, (2, 14)) * (rng.random((2, 14)) > 0.2) + 1e-12, rng.normal(size=(2, 14))
    prior, calendar = Prior(times, np.ones((2, 1)), 0.4, 3.0, rng.normal(size=(2, 3, 14))), Calendar(times)
    covariance, shapes = Covariance(prior, weights), Shapes.joined(calendar.catalogue())
    assert shapes.is_drift.any()
    for row, columns in enumerate(prior.columns):
        course = 0.16 * np.exp(-np.abs(times[:, None] - times) / 3) + columns.T @ columns
        scaled = np.eye(14) + weights[row, :, None] * course
        inverse, x = np.linalg.solve(scaled, np.diag(weights[row])), calendar.values(shapes)
        assert Information(calendar, covariance)(np.array(row), shapes) == pytest.approx(
            np.diag(x @ inverse @ x.T), abs=1e-8
        )
        scores = Sums(calendar, covariance.solve(values)[:, :, None])(np.array(row), shapes)[:, 0]
        assert scores == pytest.approx(x @ inverse @ values[row], abs=1e-8)
        assert covariance.log_determinant()[row] == pytest.approx(np.linalg.slogdet(scaled)[1])
        left = course - course @ inverse @ course
        assert covariance.variance_of(values)[row] == pytest.approx(values[row] @ left @ values[row])


def test_a_measurement_that_can_be_negative_has_a_difference_and_no_ratio():
    rng = np.random.default_rng(1)
    values = rng.normal(0, 5, (SIDE**2, 1)) + 3 * np.cos(MONTH) + 8 * anomalies() + rng.normal(size=(SIDE**2, MONTHS))
    found = searched(replace(grid_panel(1), observed=values), family="gaussian")["signals"].set_index("region")
    assert found["kind"].to_dict() == {"r03": "spike", "r17": "step", "r30": "drift", "r26": "step"}
    assert found["ratio"].isna().all()
    assert found.loc["r17", "excess"] == pytest.approx(8 * np.log(0.5), abs=1)


@pytest.mark.parametrize("family", ["poisson", "binomial", "gaussian"])
def test_planted_shapes_are_found_named_dated_and_sized(family):
    panel = grid_panel(1, anomalies())
    if family == "gaussian":
        panel = replace(panel, observed=1e5 * panel.observed / panel.population)
    found = searched(panel, family=family)["signals"].set_index("region")
    assert found[["kind", "direction", "ongoing"]].T.to_dict("list") == {
        "r03": ["spike", "up", False],
        "r17": ["step", "down", True],
        "r30": ["drift", "up", True],
        "r26": ["step", "up", False],
    }
    assert found.loc["r03", ["start", "end"]].tolist() == ["2021-09", "2021-11"]
    assert found.loc["r17", ["start", "end"]].tolist() == ["2022-01", "2022-12"]
    assert found.loc["r03", "observed"] == pytest.approx(
        (np.mean if family == "gaussian" else np.sum)(panel.observed[3, 20:23])
    )
    for region, ratio in {"r03": 3, "r17": 0.5, "r26": 2}.items():
        assert found.loc[region, "ratio"] == pytest.approx(ratio, rel=0.2)
        assert found.loc[region, "ratio_lower"] < found.loc[region, "ratio"] < found.loc[region, "ratio_upper"]
    assert found["ongoing"].tolist() == [True, True, False, False]
    assert (found["p_adjusted"] <= 0.05).all()


def test_an_ordinary_background_with_gaps_and_suppression_seldom_raises_a_signal():
    def hidden(seed):
        panel = grid_panel(seed, typical=10)
        observed = np.where(np.random.default_rng(seed).random(panel.shape) < 0.1, np.nan, panel.observed)
        low = np.where((observed > 0) & (observed < 10), 1.0, np.nan)
        return replace(
            panel, observed=np.where(low == 1, np.nan, observed), suppressed_low=low, suppressed_high=9 * low
        )

    # At the stated 5%, three or more of ten would happen once in a hundred times.
    assert sum(not searched(hidden(seed))["signals"].empty for seed in range(10)) < 3


def test_a_cluster_too_weak_for_any_one_region_is_one_signal():
    eta, cluster = np.zeros((SIDE**2, MONTHS)), [0, 1, 2, 6, 7, 8, 12, 13, 14]
    eta[cluster, -3:] = np.log(1.5)
    found = searched(grid_panel(2, eta))["signals"]
    assert found["signal"].nunique() == 1
    assert len(found) >= 6
    assert set(found["region"]) <= {f"r{region:02d}" for region in cluster}
    assert found["ongoing"].all()


def test_a_sparse_region_is_searched_and_a_lone_suppressed_count_is_no_signal():
    panel = grid_panel(3)
    panel.expected[5], panel.observed[5] = 0.05, np.where(MONTH == 30, 9, 0)
    low = np.full(panel.shape, np.nan)
    low[20, 9], panel.observed[20, 9] = 1, np.nan
    found = searched(replace(panel, suppressed_low=low, suppressed_high=4 * low))["signals"]
    assert found[["region", "start", "end", "observed"]].to_numpy().tolist() == [["r05", "2022-07", "2022-07", 9]]


def test_what_a_covariate_explains_is_no_signal():
    exposure = np.random.default_rng(0).normal(size=(SIDE**2, MONTHS)) * 0.1
    exposure[8, 15:18] = 1.2
    panel = replace(grid_panel(4, exposure), covariates={"smoke": exposure})
    assert searched(panel)["signals"]["region"].tolist() == ["r08"]
    assert searched(panel, covariates=["smoke"])["signals"].empty


def test_a_rise_of_the_size_said_to_be_detectable_is_usually_found():
    rises = searched(grid_panel(5))["detectable"].query("kind == 'spike'")["rise"].to_numpy()
    found = {}
    for share in (0.4, 1):
        found[share] = 0
        for regions in [[0, 15, 33], [5, 20, 30], [2, 18, 35]]:
            eta = np.zeros((SIDE**2, MONTHS))
            eta[regions, -3:] = share * np.log(rises[regions, None])
            found[share] += (
                searched(grid_panel(5, eta))["signals"]["region"].isin([f"r{at:02d}" for at in regions]).sum()
            )
    assert found[0.4] <= 2 < 6 <= found[1]


@pytest.mark.parametrize(("side", "months", "typical"), [(2, 2, 5), (2, 3, 0.2), (3, 5, 0.05), (2, 30, 1e6), (3, 1, 9)])
def test_the_smallest_and_the_most_extreme_studies_give_tables(side, months, typical):
    tables = searched(grid_panel(6, typical=typical, side=side, months=months))
    assert tables["signals"].empty
    assert (tables["detectable"]["rise"] > 1).sum() == (2 * side**2 if months > 1 else 0)


def test_a_map_taken_a_few_regions_at_a_time_has_the_same_signals(monkeypatch):
    panel = grid_panel(1, anomalies())
    whole = searched(panel)["signals"]
    monkeypatch.setattr(background, "_SCORES_AT_ONCE", 500)
    monkeypatch.setattr(search, "_SCANNED_AT_ONCE", 500)
    monkeypatch.setattr(evidence, "_CELLS_AT_ONCE", 5 * MONTHS)
    assert len(whole) >= 3
    pd.testing.assert_frame_equal(searched(panel)["signals"], whole, rtol=0.01)
