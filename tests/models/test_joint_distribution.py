"""Geweke's test of each move of the sampler. `python -m benchmarks.calibration.geweke` has every model."""

import pytest

from arealis.models.parameters import transforms
from benchmarks.calibration.geweke import LIMIT, with_moderate_priors, worst_discrepancy, worst_of


@pytest.mark.parametrize("case", ["layered", "gaussian", "non-negative", "leroux-localised-negative-binomial"])
def test_the_prior_is_kept(case):
    name, error = worst_of(case)
    assert error < LIMIT, name


def test_the_prior_is_kept_when_most_trajectories_are_retried():
    name, error = worst_discrepancy(with_moderate_priors({"model": "car", "family": "binomial"}), step=6.0)
    assert error < LIMIT, name


def test_a_lost_power_of_sigma_is_caught():
    """As from a normalising constant that counts one effect too few."""
    model = with_moderate_priors({"model": "car", "family": "binomial"})
    sigma = model.terms[0].scale
    assert model.parameter_table.distribution[sigma] == transforms.GAMMA
    model.parameter_table.first[sigma] += 1
    name, error = worst_discrepancy(model)
    assert (name[0], error > LIMIT) == ("sigma", True)


def test_suppressed_cells_taken_as_missing_are_caught():
    model = with_moderate_priors({"model": "car", "family": "poisson"})
    _, error = worst_discrepancy(model, lambda data: data._replace(censored=data.censored[:0], bounds=data.bounds[:0]))
    assert error > LIMIT
