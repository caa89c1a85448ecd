"""Given one draw, a forecast must follow the dense conditional law of the model run on for longer."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from arealis.errors import InputError
from arealis.models.catalogue import CATALOGUE
from arealis.models.draws import Chunk, ChunkWriter, Draws
from arealis.models.sampler.warmup import dispersed_start
from arealis.results import Fit, store_of
from arealis.results.posterior import Block, Posterior
from arealis.results.store import FitStore
from tests.models.dense import Dense
from tests.models.toy import build, months, toy_panel

COPIES, PAST, AHEAD = 2000, 5, 2
# The other models' priors are defined through the length of the study, so have no longer version.
EXTENSIBLE = ["car", "hcar", "sacar", "nonseparable", "leroux-ar", "leroux-adaptive", "leroux-localised"]
EXTENSIBLE += [name for name in CATALOGUE if "var" in name]


def one_draw_repeated(name, folder):
    model = build(toy_panel(months(PAST)), model=name)
    tuning = dispersed_start(model, 1, np.random.default_rng(0))
    record = tuning.coordinates.record(tuning.coordinates.evaluate(tuning.positions[0])[2], np.random.default_rng(0))
    ChunkWriter(folder / "one.npy", 1, 1, record).write(0, 0, record)
    np.save(folder / "many.npy", np.repeat(np.load(folder / "one.npy"), COPIES, axis=1))
    block = Block(Posterior(model, Draws(folder, 1, (Chunk("many.npy", COPIES, 1),))), np.arange(7))
    return block, {item.name: value for item, value in zip(model.parameters.items, record["values"], strict=False)}


def assert_follows(drawn, covariance, is_past, past):
    weights = np.linalg.solve(covariance[np.ix_(is_past, is_past)], covariance[np.ix_(is_past, ~is_past)]).T
    sd = np.sqrt(np.diag(covariance[np.ix_(~is_past, ~is_past)] - weights @ covariance[np.ix_(is_past, ~is_past)]))
    assert np.abs((drawn.mean(axis=0) - weights @ past) / sd).max() < 4.5 / np.sqrt(COPIES)
    assert np.abs(drawn.std(axis=0) / sd - 1).max() < 4.5 / np.sqrt(2 * COPIES)


@pytest.mark.parametrize("name", EXTENSIBLE)
def test_forecast_follows_the_dense_conditional(name, tmp_path):
    block, p = one_draw_repeated(name, tmp_path)
    covariance = Dense(replace(block.model.panel, timeline=months(PAST + AHEAD)), p | {"end": PAST - 1}).covariance(
        name
    )
    future, past = block.future(AHEAD)[1][0], block.parts[0]
    assert_follows(future.reshape(COPIES, -1), covariance, np.tile(np.arange(PAST + AHEAD) < PAST, 7), past[0].ravel())


def test_leroux_periods_go_on_as_an_endless_path(tmp_path):
    block, p = one_draw_repeated("leroux-anova", tmp_path)
    path = np.eye(200, k=1) + np.eye(200, k=-1)
    covariance = p["sigma_period"] ** 2 * Dense(block.model.panel, p).leroux("dependence_period", path)[:7, :7]
    assert_follows(block.future(AHEAD)[1][0][:, 0], covariance, np.arange(7) < PAST, block.parts[0][0, 0])


def test_a_walk_goes_on_with_the_second_differences_it_had(tmp_path):
    block, p = one_draw_repeated("svc", tmp_path)
    walk = np.hstack([block.parts[0][:, 0], block.future(AHEAD)[1][0][:, 0]])
    second = np.diff(np.eye(PAST), 2, axis=0)
    sd = p["sigma_trend"] / np.sqrt(np.exp(np.log(np.diag(np.linalg.pinv(second.T @ second))).mean()))
    assert_follows(np.diff(walk, 2)[:, -AHEAD:], sd**2 * np.eye(3), np.arange(3) < 1, np.zeros(1))


def test_a_forecast_names_its_periods_and_assumptions(curves):
    forecast = curves.forecast(12)
    assert list(forecast["period"][:12:11]) == ["2002-03", "2003-02"]
    assert "x repeat those of the last year" in forecast["assumptions"][0]
    assert (forecast["predicted_lower"] <= forecast["fitted_lower"]).all()
    np.testing.assert_allclose(
        forecast["fitted_mean"] / forecast["rr_mean"], np.repeat(curves.panel.expected[:, -1], 12)
    )


def test_the_blend_forecasts_unless_the_model_was_named(curves):
    store = store_of(curves)
    chosen = Fit(FitStore(store.folder, store.summary.changed(recommended=True)), None)
    by_model, by_blend = curves.forecast(2), chosen.forecast(2)
    assert (by_model["method"][0], by_blend["method"][0]) == ("model", "blend")
    assert set(by_model) <= set(by_blend)
    assert by_blend.equals(curves.forecast(2, method="blend")) and by_model.equals(chosen.forecast(2, method="model"))
    assert by_blend.tail(2).reset_index(drop=True).equals(chosen.forecast(2, curves.panel.regions[-1]))


@pytest.mark.parametrize("method", ["blend", "model"])
def test_hub_quantiles_and_chances_are_those_of_the_forecast(curves, method):
    quantiles = curves.hub_forecast(2, method=method)["value"].to_numpy().reshape(-1, 23)
    threshold = np.median(quantiles)
    table = curves.forecast(2, method=method, above=threshold)
    np.testing.assert_allclose(quantiles[:, [1, 21]], table[["predicted_lower", "predicted_upper"]], atol=1)
    np.testing.assert_allclose(table["p_above"], (quantiles[:, 2:21] > threshold).mean(axis=1), atol=0.06)


@pytest.mark.parametrize(
    "asked", [{"method": "best"}, {"above": np.nan}, {"above": 1, "unit": "odds"}, {"region": "?", "method": "blend"}]
)
def test_a_forecast_that_makes_no_sense_is_refused(curves, asked):
    with pytest.raises(InputError):
        curves.forecast(1, **asked)


def test_a_time_varying_gradient_is_the_slope_of_its_curve(tmp_path):
    """Between two close times the mean curve must rise by the mean derivative, of which A'(t) v(t) is a part."""
    block, _ = one_draw_repeated("time-varying", tmp_path)
    no_noise = SimpleNamespace(standard_normal=np.zeros)
    value, slope = block.model.terms[0].curve(block.draws, block.regions, np.array([1.39, 1.4, 1.41]), no_noise)
    np.testing.assert_allclose(slope[0, :, 1], (value[0, :, 2] - value[0, :, 0]) / 0.02, atol=1e-3)
