"""Coordinates change no result, so these check that they do what they are for: free the parameters from the fields."""

from dataclasses import replace

import numpy as np
import pytest

from arealis.models.linalg import from_basis
from arealis.models.preconditioners.kinds import preconditioner_for
from arealis.models.sampler.beneath_curves import curve_noise, curves_over
from arealis.models.sampler.coordinates import Coordinates
from arealis.models.sampler.expansion import first_point
from arealis.models.sampler.hamiltonian import trajectory, whiten
from arealis.models.sampler.metric import diagonal_metric
from arealis.models.sampler.shear import shear_of
from tests.models.dense import Dense, matern
from tests.models.toy import build, months, toy_panel


def exact_draws(coordinates, position, rng, count=200):
    """Of a Gaussian model's fields, given the rest of `position`. Returns positions and gradients."""
    first, at_start = coordinates.model.edges[1], coordinates.evaluate(position)[1]
    precision = np.array(
        [at_start - coordinates.evaluate(position + step)[1] for step in np.eye(len(position))[first:]]
    )
    covariance = np.linalg.inv(precision[:, first:])
    positions = np.tile(position, (count, 1))
    positions[:, first:] += rng.multivariate_normal(covariance @ at_start[first:], covariance, count, method="cholesky")
    return positions, np.array([coordinates.evaluate(row)[1] for row in positions])


def test_the_curves_are_noise_to_the_shared_curve_as_the_dense_covariance_says_at_other_parameters_too():
    panel = toy_panel(months(24), "gaussian")
    panel = replace(panel, observed=np.nan_to_num(panel.observed, nan=5))
    model = build(panel, model="layered", family="gaussian")
    point, (shared, _, curves) = first_point(model), model.fields
    how = preconditioner_for(shared, typical := model.split(point.constrained)[0])
    fixed, gain, shape, _ = curve_noise(how, curves, point, 0 * point.eta)
    waves, names = np.tile(from_basis(how.basis, np.eye(24)), 7), [item.name for item in model.parameters.items]
    ratios = []
    for name, factor in (("sigma", 1), ("sigma", 1.2), ("phi", 1.2), ("alpha", 0.95)):
        values = typical.copy()
        values[names.index(name)] *= factor
        p, times = dict(zip(names, values, strict=False)), panel.timeline.times
        covariance = np.kron(Dense(panel, p).spatial("car"), matern(p["phi"], times, times)) + np.diag(
            1 / point.weights
        )
        distances = (values[shape.parameters] - shape.poles) / (shape.typical - shape.poles)
        variance = fixed + gain * p["sigma"] ** 2 * np.exp(np.log(distances) @ shape.powers)
        ratios.append(variance[0] * np.diag(waves @ np.linalg.solve(covariance, waves.T)))
    np.testing.assert_allclose(ratios[0], 1, atol=0.2)  # the basis is only nearly the prior's
    np.testing.assert_allclose(ratios[1:], [ratios[0]] * 3, rtol=0.05)


@pytest.mark.parametrize("period", [0, 11, 23])
def test_the_curves_are_not_integrated_out_of_the_shared_curve_where_a_period_has_no_data(period):
    panel = toy_panel(months(24), "gaussian")
    panel = replace(panel, observed=np.nan_to_num(panel.observed, nan=5))

    def is_integrated():
        model = build(panel, model="layered", family="gaussian")
        typical = model.split(first_point(model).constrained)[0]
        return [bool(curves_over(model, preconditioner_for(term, typical))) for term in model.fields[:2]]

    assert is_integrated() == [True, True]
    panel.observed[:, period] = np.nan
    assert is_integrated() == [False, True]


def test_a_shear_steadies_its_leaders_gradient_and_keeps_trajectories_reversible_and_their_energy():
    panel = toy_panel(months(24), "gaussian")
    panel.observed[:, 6:18] = np.nan  # so that one weight for all periods is far off
    model, rng = build(panel, model="car", family="gaussian"), np.random.default_rng(0)
    coordinates = Coordinates(model, point := first_point(model))
    positions, gradients = exact_draws(coordinates, coordinates.position_of(point.constrained, rng), rng)
    positions[:, : model.edges[1]] += rng.standard_normal((len(positions), model.edges[1]))
    leaders, shear = shear_of(coordinates, positions, gradients, np.ones(positions.shape[1]))
    assert len(leaders)
    assert not shear[:, leaders].any()
    assert np.all((gradients[:, leaders] + gradients @ shear.T).var(axis=0) < gradients[:, leaders].var(axis=0))

    scales = np.where(np.arange(positions.shape[1]) < model.edges[1], 0.05, 1.0)
    metric = diagonal_metric(scales, int(model.edges[1]))
    metric = metric._replace(directions=np.zeros((0, model.edges[1])), leaders=leaders, shear=shear)
    position, momentum = positions[0].copy(), rng.standard_normal(len(scales))
    density, gradient, constrained = coordinates.evaluate(position)
    for turn in range(2):
        phase = position, gradient, momentum, constrained
        density, error = trajectory(coordinates.posterior, metric, 0.002, 500, density, phase)
        assert abs(error) < 0.001
        assert np.allclose(whiten(metric, position), whiten(metric, positions[0]), atol=1e-6) == bool(turn)
        momentum = -momentum
