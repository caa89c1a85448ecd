"""The move of the whole map's curve with the spatial dependence. Geweke's test makes it too, with counts."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from arealis.models.sampler import warmup
from arealis.models.sampler.map_wide import can_shift, shifted
from tests.models.toy import build, months, toy_panel


def test_alone_it_draws_from_the_conditional_law_along_its_line():
    """Under the Gaussian family that law is known exactly, from the density's curvature in the common curve."""
    model, rng = build(toy_panel(months(3), "gaussian"), model="hcar", family="gaussian"), np.random.default_rng(0)
    tuning, [term] = warmup.dispersed_start(model, 1, rng), model.fields
    coordinates, position, at = tuning.coordinates, tuning.positions[0], term.prior.dependence
    start = constrained = coordinates.evaluate(position)[2]
    (values, beta, [state]), draws = model.split(start), []
    weights = (model.panel.is_observed / values[model.family.noise, None] ** 2).ravel()
    coordinates.point = replace(coordinates.point, weights=1.4 * weights)  # so that the correction has work to do
    for _ in range(4000):
        position = position if (tried := shifted(coordinates, position, constrained, rng)) is None else tried
        constrained = coordinates.evaluate(position)[2]
        draws.append(constrained[at])

    after = model.split(constrained)[2][0]
    scales, panel = values[term.region_scales], model.panel
    moved = (after - state) / scales[:, None]
    np.testing.assert_allclose(moved[:6], np.tile(moved[0], (6, 1)), atol=1e-8)
    np.testing.assert_allclose(moved[6], 0, atol=1e-8)  # the island

    links = np.zeros((7, 7))
    links[tuple(panel.neighbours.T)] = links[tuple(panel.neighbours.T[::-1])] = 1
    lags = values[term.prior.memory] * np.abs(panel.timeline.times - panel.timeline.times[:, None])
    in_time, line = (
        np.linalg.inv((1 + lags) * np.exp(-lags)),
        np.kron((scales * (np.arange(7) < 6))[:, None], np.eye(3)),
    )
    x, errors = state.ravel(), np.nan_to_num(panel.observed.ravel()) - model.linear_predictor(beta, [state])

    def log_mass(alpha):
        prior = np.kron((np.diag(links.sum(axis=1).clip(1)) - alpha * links) / np.outer(scales, scales), in_time)
        curvature, slope = line.T @ (prior + np.diag(weights)) @ line, line.T @ (weights * errors - prior @ x)
        dets = np.linalg.slogdet(prior)[1] - np.linalg.slogdet(curvature)[1]
        return (dets - x @ prior @ x + slope @ np.linalg.solve(curvature, slope)) / 2 + stats.beta(9, 1).logpdf(alpha)

    grid = np.linspace(0.0005, 0.9995, 1000)
    masses = np.exp((logs := np.array([log_mass(alpha) for alpha in grid])) - logs.max())
    assert stats.kstest(draws[::8], lambda x: np.interp(x, grid + 0.0005, masses.cumsum() / masses.sum())).pvalue > 0.01


@pytest.mark.parametrize(("name", "can"), [("car", True), ("leroux-ar", True), ("sacar", False), ("var1", False)])
def test_it_is_only_for_priors_under_which_the_common_curve_stands_apart(name, can):
    assert can_shift(build(toy_panel(months(14)), model=name)) == can
