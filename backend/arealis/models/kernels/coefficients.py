"""The fixed effects: beta = centre + scale * the sampler's coordinate.

A term can often imitate a column, as a CAR field with alpha near 1 imitates the intercept. The column's posterior
variance then follows the term's parameters, and so does `scale`, which removes that funnel.
"""

from typing import NamedTuple

import numpy as np

from arealis.arrays import Floats
from arealis.models.kernels.jit import kernel


class Coefficients(NamedTuple):
    columns: Floats  # (coefficients, cells), standardised
    prior_mean: Floats
    prior_precision: Floats  # (coefficients, coefficients)
    centre: Floats  # set by warm-up, as is the floor
    variance_floor: Floats


@kernel
def imitation_variances(imitates: Floats, precision: Floats, sites: int) -> Floats:
    """The prior variance of a term along each column.

    `imitates` (coefficients, lanes) holds the squared coefficients in the basis of the map-wide series that equals the
    column, or zeros. `precision` is (own entries, lanes).
    """
    totals, variances = np.zeros(precision.shape[1]), np.zeros(len(imitates))
    for entry in range(len(precision)):
        times = 1.0 if entry < sites else 2.0
        for k in range(len(totals)):
            totals[k] += times * precision[entry, k]
    for j in range(len(imitates)):
        along = 0.0
        for k in range(len(totals)):
            along += imitates[j, k] * totals[k]
        variances[j] = 1.0 / along if along > 0.0 else 0.0
    return variances


@kernel
def imitation_adjoint(
    imitates: Floats, variances: Floats, sites: int, variance_gradient: Floats, precision_gradient: Floats
) -> None:
    by_total = np.zeros(precision_gradient.shape[1])
    for j in range(len(imitates)):
        for k in range(len(by_total)):
            by_total[k] -= variance_gradient[j] * variances[j] ** 2 * imitates[j, k]
    for entry in range(len(precision_gradient)):
        times = 1.0 if entry < sites else 2.0
        for k in range(len(by_total)):
            precision_gradient[entry, k] += times * by_total[k]


@kernel
def forward(fixed: Coefficients, variances: Floats, standard: Floats) -> tuple[Floats, Floats]:
    """beta and the part of eta that it makes."""
    beta = np.empty(len(standard))
    for j in range(len(beta)):
        beta[j] = fixed.centre[j] + np.sqrt(variances[j]) * standard[j]
    return beta, np.dot(beta, fixed.columns)


@kernel
def log_prior(
    fixed: Coefficients, variances: Floats, beta: Floats, eta_gradient: Floats, gradient: Floats
) -> tuple[float, Floats]:
    """The log prior with its Jacobian, and the gradient in `variances`. Fills `gradient`."""
    by_beta, by_variance, total = np.dot(fixed.columns, eta_gradient), np.empty(len(beta)), 0.0
    for j in range(len(beta)):
        force = 0.0
        for other in range(len(beta)):
            force += fixed.prior_precision[j, other] * (beta[other] - fixed.prior_mean[other])
        total += 0.5 * (np.log(variances[j]) - force * (beta[j] - fixed.prior_mean[j]))
        gradient[j] = (by_beta[j] - force) * np.sqrt(variances[j])
        by_variance[j] = 0.5 * ((by_beta[j] - force) * (beta[j] - fixed.centre[j]) + 1.0) / variances[j]
    return total, by_variance
