import csv
import io
import json
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from scipy import special, stats

from arealis import Fit, InputError, UnavailableError, compare
from arealis.results import csv_text
from arealis.timeline import Timeline
from tests.models.dense import Dense
from tests.models.toy import months, toy_panel

CONTRACT = {
    "panel": "region period observed expected status",
    "neighbours": "a b",
    "parameters": "name mean sd median lower upper ess_bulk ess_tail r_hat",
    "cells": "region period observed fitted_mean fitted_sd rr_mean rr_sd rr_median rr_lower rr_upper p_exceed",
    "gradients": "region from to part mean sd lower upper p_rising",
    "regions": "region q_mean q_median q_lower q_upper p_outlier",
}


def eta_of(fit):
    return fit.cell_draws().reshape(-1, *fit.panel.shape).astype(float)


def test_written_tables_keep_the_contract(curves, tmp_path):
    curves.write(tmp_path)
    for name, columns in CONTRACT.items():
        assert set(columns.split()) <= set(pd.read_csv(tmp_path / f"{name}.csv").columns)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["converged"]
    assert all(
        np.isfinite(summary[key]) for key in ("min_ess", "max_r_hat", "seconds", "dic", "p_d", "waic", "moran_st")
    )
    assert {"beta[intercept]", "beta[x]", "phi", "alpha", "sigma", "gamma", "sigma[a]"} <= set(curves.parameter_draws())


def test_cells_summarise_the_draws_and_predict_a_missing_cell(curves):
    cells, risk = curves.table("cells"), np.exp(eta_of(curves)).reshape(-1, curves.panel.observed.size)
    np.testing.assert_allclose(
        cells[["rr_lower", "rr_median", "rr_upper"]].T, np.quantile(risk, [0.025, 0.5, 0.975], axis=0), 1e-5
    )
    np.testing.assert_allclose(cells["fitted_sd"], cells["expected"] * risk.std(axis=0, ddof=1), 1e-4)
    np.testing.assert_allclose(curves.exceedance(1.2)["p_exceed"], (risk > 1.2).mean(axis=0), atol=2e-3)
    [missing] = cells[cells["status"] == "missing"].itertuples()
    assert missing.predicted_lower < missing.fitted_mean < missing.predicted_upper


def test_criteria_equal_their_definitions(curves):
    panel, seen = curves.panel, curves.panel.is_observed
    y, means = panel.observed[seen], (panel.expected * np.exp(eta_of(curves)))[:, seen]
    densities, fitted = stats.poisson.logpmf(y, means), means.mean(axis=0)
    p_d = 2 * (stats.poisson.logpmf(y, fitted).sum() - densities.sum(axis=1).mean())
    predictive, variance = special.logsumexp(densities, axis=0, b=1 / len(means)), fitted + means.var(axis=0)
    links = np.kron(Dense(panel, {}).w, np.eye(26)) + np.kron(np.eye(7), np.eye(26, k=1) + np.eye(26, k=-1))
    links, residuals = links[np.ix_(seen.ravel(), seen.ravel())], y - fitted - (y - fitted).mean()
    wanted = {
        "p_d": p_d,
        "dic": -2 * densities.sum(axis=1).mean() + p_d,
        "waic": -2 * (predictive - densities.var(axis=0, ddof=1)).sum(),
        "loo": -2 * special.logsumexp(array_stats.psislw(densities.T)[0] + densities.T, axis=1).sum(),
        "dawid_sebastiani": ((y - fitted) ** 2 / variance + np.log(variance)).sum(),
        "moran_st": len(y) * residuals @ links @ residuals / (links.sum() * residuals @ residuals),
    }
    assert {name: curves.summary[name] for name in wanted} == pytest.approx(wanted, rel=1e-4)


def test_total_gradient_adds_the_difference_of_the_fixed_part(curves):
    table = curves.table("gradients").set_index(["part", "region", "from"])["mean"]
    beta = curves.table("parameters").set_index("name")["mean"]
    x = curves.panel.covariates["x"][2]
    fixed = beta["beta[x]"] * (x[2] - x[1]) + beta["beta[season:Mar]"] - beta["beta[season:Feb]"]
    assert table["total", "c", "2000-02"] - table["residual", "c", "2000-02"] == pytest.approx(fixed, abs=1e-5)
    calendar = curves.table("calendar_gradients").set_index(["part", "region", "transition"])["mean"]
    both_years = (table["total", "c", "2000-08"] + table["total", "c", "2001-08"]) / 2
    assert calendar["total", "c", "Aug-Sep"] == pytest.approx(both_years, abs=1e-6)


def test_discrete_models_take_differences_per_period(fit_of):
    fit = fit_of(toy_panel(), model="leroux-ar")
    total = fit.table("gradients").query("part == 'total'")
    np.testing.assert_allclose(total["mean"], (np.diff(eta_of(fit)).mean(axis=0) / [1, 2, 1, 1]).ravel(), atol=1e-6)
    whole = fit.change("2000", "2005")["mean"]
    np.testing.assert_allclose(whole, (eta_of(fit)[..., -1] - eta_of(fit)[..., 0]).mean(axis=0), atol=1e-6)
    assert fit.summary["gradient_kind"] == "difference"
    with pytest.raises(UnavailableError, match="whole periods"):
        fit.at("2001-03-01")


def test_a_stored_fit_gives_value_and_gradient_on_any_day(curves, tmp_path):
    curves.save(tmp_path / "kept")
    stored = Fit.open(tmp_path / "kept")
    middle = stored.at(date(2000, 3, 16))
    np.testing.assert_allclose(middle["value_mean"], eta_of(curves)[..., 2].mean(axis=0), atol=1e-5)
    midpoints = curves.table("gradients").query("part == 'total' and `from` == '2000-03'")
    np.testing.assert_allclose(
        stored.at("2000-04-01")["gradient_mean"], midpoints["mean"], atol=0.15 * midpoints["sd"].max()
    )
    np.testing.assert_allclose(
        stored.curve("c", steps=4)["value_mean"][::4], eta_of(curves)[:, 2].mean(axis=0), atol=1e-5
    )
    with pytest.raises(InputError, match="out of reach"):
        stored.at("1999-01-01")


def test_slopes_are_per_unit_with_the_risk_of_the_chosen_increment(varying):
    slopes, draws = varying.table("slopes").set_index("region"), varying.parameter_draws()["slope[x,c]"]
    assert slopes.loc["c", "rr"] == pytest.approx(np.exp(10 * draws).mean())
    assert slopes.loc["c", "p_positive"] == (draws > 0).mean()
    assert (np.abs(slopes["mean"] - 0.05) < 4 * slopes["sd"]).all()
    assert varying.slopes({"x": 2}).set_index("region").loc["c", "rr"] == pytest.approx(np.exp(2 * draws).mean())


def test_influence_lists_the_entries_of_the_transition(fit_of):
    fit = fit_of(toy_panel(), model="var3", priors="published")
    influence = fit.table("influence")
    assert set(influence.query("target == 'b'")["source"]) == {"a", "b", "c"}
    np.testing.assert_allclose(influence["mean"], fit.parameter_draws()["alpha"].mean())


def test_a_missing_table_says_why(fit_of):
    fit = fit_of(toy_panel(), model="regression")
    with pytest.raises(UnavailableError, match="no effects of their own"):
        fit.table("regions")
    panel = toy_panel(Timeline.of([date(2000, 1, 1)], "year"))
    with pytest.raises(UnavailableError, match="one period"):
        fit_of(panel).table("gradients")


def test_gaussian_outcomes_that_are_not_rates_have_no_relative_risk(fit_of):
    panel = toy_panel(family="gaussian")
    fit = fit_of(replace(panel, observed=panel.observed - 5), model="regression")
    assert fit.table("cells")[["rr_mean", "p_exceed"]].isna().all().all()
    with pytest.raises(UnavailableError, match="not a rate"):
        fit.exceedance(1.5)


def test_comparison_ranks_by_loo_and_sets_an_unconverged_fit_aside(fit_of, monthly, varying):
    fits = {
        "plain": fit_of(monthly, model="regression"),
        "hurried": fit_of(monthly, model="hcar", sampler={"max_seconds": 1e-3}),
        "varying": varying,
    }
    table = compare(fits).set_index("fit")
    assert list(table.index) == ["varying", "plain", "hurried"]
    assert table.loc["plain", "loo_difference"] == pytest.approx(fits["plain"].summary["loo"] - varying.summary["loo"])
    assert table.loc["plain", "loo_difference"] > 4 * table.loc["plain", "loo_difference_se"] > 0
    assert pd.isna(table.loc["hurried", "rank"])
    assert "did not converge" in fits["hurried"].summary["warnings"][0]
    with pytest.raises(InputError, match="different data"):
        compare({"a": varying, "b": fit_of(toy_panel(months(26), seed=1), model="regression")})
    with pytest.raises(InputError, match="density of rates"):
        compare({"a": varying, "b": fit_of(monthly, model="regression", family="gaussian")})


def test_text_cannot_run_as_a_formula():
    frame = pd.DataFrame({"name": ["=1+1", "@x", " +a", "-2+3", "-99", "01001", None], "value": -1.5})
    names = [row[0] for row in csv.reader(io.StringIO(csv_text(frame)))][1:]
    assert names == ["'=1+1", "'@x", "' +a", "'-2+3", "-99", "01001", ""]
