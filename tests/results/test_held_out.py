from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from arealis import Fit, UnavailableError, compare
from arealis.results import held_out, held_out_verdicts
from arealis.results.held_out.folds import folds_of
from arealis.results.held_out.scoring import Outcomes, Prediction
from arealis.results.held_out.verdicts import coverage
from tests.models.toy import build, months, toy_panel

CHECKED = {"report": {"held_out": True}}


@pytest.fixture(scope="module")
def noisy():
    """Counts near 2,000 with 15% of noise in each cell: a model with an effect in each can follow any of them."""
    return toy_panel(months(20), size=2000)


@pytest.fixture(scope="module")
def fits(fit_of, noisy):
    return {name: fit_of(noisy, model=name, **CHECKED) for name in ("leroux-ar", "svc")}


def codes(fit):
    return {item["code"] for item in fit.summary["diagnostics"]}


def suppressing(panel, below):
    small = panel.observed < below
    low, high = (np.where(small, end, np.nan) for end in (0, below - 1))
    return replace(panel, observed=np.where(small, np.nan, panel.observed), suppressed_low=low, suppressed_high=high)


LAWS = {
    "poisson": lambda eta, size: stats.poisson(size * np.exp(eta)),
    "negative-binomial": lambda eta, size: stats.nbinom(400, 400 / (400 + size * np.exp(eta))),
    "binomial": lambda eta, size: stats.binom(size, 1 / (1 + np.exp(-eta))),
    "gaussian": lambda eta, size: stats.norm(eta, 0.05),
}


@pytest.mark.parametrize("size", [1, 30_000])
@pytest.mark.parametrize("family", LAWS)
def test_scores_and_chances_are_those_of_the_integral(family, size):
    panel = toy_panel(family=family, size=size)
    model = build(panel if family == "gaussian" else suppressing(panel, 2), model="regression", family=family)
    cells, sizes = np.arange(5), model.family.sizes[0, :, None]
    centre = model.family.rough_eta()[0, :, None] + np.linspace(-0.8, 0.8, 5)[:, None]
    prediction = Prediction(centre, np.full((5, 1), 0.3), 8, np.full((5, 1), 0.05))
    eta = centre + np.linspace(-3, 3, 12_001)
    law, weights = LAWS[family](eta, sizes), stats.t(8, centre, 0.3).pdf(eta)
    seen = panel.observed[0, :, None]
    low, high = (np.where(model.family.is_censored[0, :, None], end, seen) for end in (0, 1))
    below, at_most = law.cdf(low - model.family.is_count), law.cdf(high)
    chance = at_most - below if model.family.is_count else law.pdf(seen)

    outcomes = Outcomes(model, cells)
    assert outcomes.log_scores(prediction) == pytest.approx(
        np.log(integrate.trapezoid(chance * weights, eta)), abs=0.01
    )
    placed = outcomes.placed(prediction, np.random.default_rng(0))
    for name, exact in {"p_below": below, "p_at_most": at_most}.items():
        assert placed[name] == pytest.approx(integrate.trapezoid(exact * weights, eta), abs=4 * 0.5 / np.sqrt(1000))


def test_zeros_do_not_flatter_coverage():
    counts = np.random.default_rng(0).poisson(0.2, 20_000)

    def covered(mean, level):
        law = stats.poisson(mean)
        return coverage(pd.DataFrame({"p_below": law.cdf(counts - 1), "p_at_most": law.cdf(counts)}), level)

    assert [covered(0.2, 0.5), covered(0.2, 0.95)] == pytest.approx([0.5, 0.95], abs=0.01)
    assert covered(0.01, 0.95) < 0.82


def test_the_hidden_cells_follow_the_ids_and_not_the_order_or_the_counts():
    panel, order = toy_panel(months(12), size=3), np.array([6, 3, 5, 0, 2, 4, 1])
    grids = {grid: getattr(panel, grid)[order] for grid in ("observed", "expected")}
    shuffled = suppressing(replace(panel, regions=tuple(np.array(panel.regions)[order]), **grids), 3)
    first, second = (np.array(folds_of(build(data, model="regression").family)) for data in (panel, shuffled))
    assert np.array_equal(first[:, order], second)
    assert np.array_equal(first.sum(axis=0), panel.is_observed)


def test_the_predictions_are_those_of_a_new_fit_that_never_saw_the_cells(fit_of, noisy, fits):
    hidden = folds_of(build(noisy, model="leroux-ar").family)[0]
    fresh = fit_of(replace(noisy, observed=np.where(hidden, np.nan, noisy.observed)), model="leroux-ar")
    wanted, found = fresh.table("cells")[hidden.ravel()], fits["leroux-ar"].table("held_out").query("fold == 1")
    sds = np.log(wanted["predicted_upper"] / wanted["predicted_lower"]).to_numpy() / 3.92
    errors = np.log(found["median"].to_numpy() / wanted["fitted_mean"].to_numpy()) / sds
    assert np.sqrt(np.mean(errors**2)) < 2 * np.sqrt(1 / 100 + 1 / 200)  # by the least effective draws of each
    assert np.mean(np.log(found["upper"] / found["lower"]) / 3.92 / sds) == pytest.approx(1, abs=0.1)


def test_intervals_that_are_too_narrow_raise_a_warning(fits):
    assert fits["leroux-ar"].summary["held_out"]["coverage_95"] > 0.88
    assert fits["leroux-ar"].summary["pareto_k_high"] > 50
    assert not codes(fits["leroux-ar"]) & {"low-coverage", "high-pareto-k"}
    assert fits["svc"].summary["held_out"]["coverage_95"] < 0.5
    assert {"low-coverage", "below-baseline"} <= codes(fits["svc"])


@pytest.mark.parametrize(
    ("cells", "large", "code"),
    [
        ((1000, 0.5, 0.94), (200, 0.5, 0.94), "good-coverage"),
        ((1000, 0.5, 0.95), (60, 0.4, 0.8), "low-coverage"),
        ((1000, 0.5, 0.95), (60, 0.4, 0.9), "unsure-coverage"),
        ((20, 0.5, 0.95), None, "unsure-coverage"),
        ((1000, 0.8, 0.99), None, "wide-intervals"),
    ],
)
def test_the_verdict_on_coverage_allows_for_chance(cells, large, code):
    found, counts = (
        group and dict(zip(("cells", "coverage_50", "coverage_95"), group, strict=True)) for group in (cells, large)
    )
    scores = {"large_counts": counts, "log_score": -2, "baseline_log_score": -2, "gain_se": 0.1}
    assert held_out_verdicts(found | scores)[0].code == code


def test_fits_are_ranked_on_hidden_cells_where_psis_fails(fits, tmp_path):
    table = compare(fits)
    gaps = -2 * (fits["svc"].table("held_out")["log_score"] - fits["leroux-ar"].table("held_out")["log_score"])
    assert table[["fit", "ranked_by", "reliable"]].iloc[1].tolist() == ["svc", "held_out", True]
    assert table["difference"].tolist() == pytest.approx([0, gaps.sum()])
    assert table["difference_se"][1] == pytest.approx(gaps.sem() * len(gaps))

    fits["svc"].save(tmp_path)
    (tmp_path / "tables" / "held_out.parquet").unlink()
    table = compare(fits | {"svc": Fit.open(tmp_path)})
    assert table[["ranked_by", "reliable"]].iloc[0].tolist() == ["loo", False]
    assert table["difference"].equals(table["loo_difference"])


def test_a_check_that_fails_leaves_the_fit_and_says_so(fit_of, noisy, monkeypatch):
    monkeypatch.setattr(held_out, "folds_of", lambda family: 1 / 0)
    fit = fit_of(noisy, model="regression", **CHECKED)
    assert "high-pareto-k" in codes(fit)
    with pytest.raises(UnavailableError, match="failed with ZeroDivisionError"):
        fit.table("held_out")


def test_the_check_keeps_to_the_time_limit_and_to_fits_that_converged(fit_of, noisy, tmp_path, monkeypatch):
    monkeypatch.setattr(held_out, "draws_without", lambda *_, pause, **__: pause())
    with pytest.raises(UnavailableError, match="Time ran out"):
        held_out.held_out_cells(build(noisy, model="svc"), None, tmp_path, -1, lambda: None)
    with pytest.raises(UnavailableError, match="had not converged"):
        fit_of(noisy, model="svc", sampler={"max_seconds": 0.001}, report={"held_out": True}).table("held_out")
