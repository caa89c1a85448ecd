"""The Gibbs move for BYM2's `mixing`."""

import numpy as np
import pytest
from scipy import stats

from arealis.models.sampler import warmup
from arealis.models.sampler.mixing import level_with_mixing, remixed
from tests.models.toy import build, months, toy_panel

PANEL = toy_panel(months(14))


def start(**keys):
    model, rng = build(PANEL, **keys), np.random.default_rng(0)
    tuning = warmup.dispersed_start(model, 1, rng)
    return model, tuning.coordinates, tuning.positions[0], rng


def eta_of(coordinates, constrained):
    values, beta, states = coordinates.model.split(constrained)
    return coordinates.model.linear_predictor(beta, coordinates.effects(values, states))


@pytest.mark.parametrize(
    "keys", [{"model": "layered"}, {"model": "hcar", "extras": ["region_level", "overdispersion"]}]
)
def test_it_moves_no_fitted_value_and_no_other_parameter(keys):
    model, coordinates, position, rng = start(**keys)
    level, before = level_with_mixing(model), coordinates.evaluate(position)[2]
    after = coordinates.evaluate(remixed(coordinates, level, position, before, rng))[2]
    np.testing.assert_allclose(eta_of(coordinates, after), eta_of(coordinates, before), atol=1e-9)
    assert list(np.flatnonzero(~np.isclose(after, before)[: model.edges[1]])) == [level.prior.dependence]


def test_it_draws_from_the_law_of_mixing_given_the_levels():
    model, coordinates, position, rng = start(model="layered", priors={"set": {"mixing": {"beta": [2, 3]}}})
    level, constrained, draws = level_with_mixing(model), coordinates.evaluate(position)[2], []
    values, _, states = model.split(constrained)
    levels = coordinates.effects(values, states)[model.fields.index(level)][:7, 0]
    for _ in range(1500):
        position = remixed(coordinates, level, position, constrained, rng)
        constrained = coordinates.evaluate(position)[2]
        draws.append(constrained[level.prior.dependence])
    spatial, grid = np.linalg.pinv(level._graph.scaled_icar.toarray(), 1e-10), np.linspace(0.001, 0.999, 500)
    covariances = (values[level.scale] ** 2 * (share * spatial + (1 - share) * np.eye(7)) for share in grid)
    masses = stats.beta(2, 3).pdf(grid) * [stats.multivariate_normal(cov=each).pdf(levels) for each in covariances]
    assert stats.kstest(draws[::3], lambda x: np.interp(x, grid, masses.cumsum() / masses.sum())).pvalue > 0.01


def test_a_level_with_no_later_field_does_without():
    assert level_with_mixing(build(PANEL, model="regression", extras=["region_level"])) is None
