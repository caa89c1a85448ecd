"""A change of variables that makes a term's posterior close to standard normal, whatever the parameters are.

Pretend that each site's data are Gaussian and equally precise in every period. In the basis along time the term's
posterior then splits into one sparse spatial problem per lane, with precision L L' and mean m, and

    state = m + stretch * L'^-1 standard.

The sampler moves `standard`, so a parameter moves almost as if the term were integrated out. The pretence only
chooses the coordinates: prior and likelihood are evaluated exactly, and the Jacobian is -log det L.
"""

from typing import NamedTuple

import numpy as np

from arealis.arrays import Floats, Ints
from arealis.models.kernels import cholesky
from arealis.models.kernels.basis import Basis, from_basis, to_basis
from arealis.models.kernels.cells import add_to_cells, add_to_elements
from arealis.models.kernels.cholesky import Pattern
from arealis.models.kernels.jit import kernel


class Transport(NamedTuple):
    """Set by warm-up. Arrays are (sites, lanes) unless noted."""

    basis: Basis
    target: Floats  # the pretended data, before the earlier terms are taken from them
    share: Floats  # (cells,) what a unit of a cell's earlier terms adds to its element's target: negative
    fixed_variance: Floats  # the data's variance is fixed_variance + noise_gain * noise^2
    noise_gain: Floats
    noise: Ints  # (sites,) parameters
    stretch: Floats  # widens periods whose data are weaker than the site's usual; empty where none is much so


class Trace(NamedTuple):
    """What the adjoint needs of the way forward; all in the basis."""

    factor: Floats
    weights: Floats
    data: Floats
    halfway: Floats  # L^-1 (weights * data)
    mean: Floats  # with the deviation in it, where there is no stretch
    deviation: Floats


@kernel
def forward(
    transport: Transport,
    pattern: Pattern,
    elements: Ints,
    values: Floats,
    precision: Floats,
    earlier: Floats,
    standard: Floats,
) -> tuple[Floats, Trace]:
    """The state, given the prior `precision` of each lane (overwritten) and the sum of the `earlier` terms (cells,)."""
    sites, lanes = standard.shape
    data = transport.target.copy()
    add_to_elements(elements, transport.share, earlier, data.reshape(sites * lanes))
    data = to_basis(transport.basis, data)
    weights, halfway = np.empty((sites, lanes)), np.empty((sites, lanes))
    fixed_variance, noise_gain = transport.fixed_variance, transport.noise_gain
    for site in range(sites):  # three loops, because one over so many arrays does not vectorise
        noise_variance = values[transport.noise[site]] ** 2
        for k in range(lanes):
            weights[site, k] = 1.0 / (fixed_variance[site, k] + noise_gain[site, k] * noise_variance)
        for k in range(lanes):
            precision[site, k] += weights[site, k]
        for k in range(lanes):
            halfway[site, k] = weights[site, k] * data[site, k]
    factor = cholesky.factorise(pattern, precision)
    cholesky.solve_lower(pattern, factor, halfway)
    mean, stretch = halfway.copy(), transport.stretch
    if len(stretch) == 0:
        for site in range(sites):
            for k in range(lanes):
                mean[site, k] += standard[site, k]
        cholesky.solve_upper(pattern, factor, mean)
        return from_basis(transport.basis, mean), Trace(factor, weights, data, halfway, mean, stretch)
    deviation = standard.copy()
    cholesky.solve_upper(pattern, factor, mean)
    cholesky.solve_upper(pattern, factor, deviation)
    state, scatter = from_basis(transport.basis, mean), from_basis(transport.basis, deviation)
    for site in range(sites):
        for k in range(lanes):
            state[site, k] += stretch[site, k] * scatter[site, k]
    return state, Trace(factor, weights, data, halfway, mean, deviation)


@kernel
def take_from_data(pattern: Pattern, trace: Trace, lane: int, amounts: Floats, state: Floats) -> None:
    """Make `state` and `trace` what they would have been with `amounts` (sites,) less in one lane's data."""
    pull = np.empty(len(amounts))
    for site in range(len(amounts)):
        pull[site] = trace.weights[site, lane] * amounts[site]
    halfway = cholesky.solve_lane(pattern, trace.factor, lane, pull)
    for site in range(len(amounts)):
        trace.data[site, lane] -= amounts[site]
        trace.halfway[site, lane] -= halfway[site]
        trace.mean[site, lane] -= pull[site]
        state[site, lane] -= pull[site]


@kernel
def adjoint(
    transport: Transport,
    pattern: Pattern,
    elements: Ints,
    values: Floats,
    trace: Trace,
    state_gradient: Floats,
    earlier_gradient: Floats,
    value_gradient: Floats,
) -> tuple[Floats, Floats]:
    """The gradients in `standard` and in `precision`, the Jacobian's included. Overwrites `state_gradient`."""
    sites, lanes = state_gradient.shape
    factor, by_factor, stretch = trace.factor, np.zeros(trace.factor.shape), transport.stretch
    by_data = to_basis(transport.basis, state_gradient.copy() if len(stretch) else state_gradient)
    cholesky.solve_lower(pattern, factor, by_data)
    cholesky.subtract_outer(pattern, trace.mean, by_data, by_factor)
    if len(stretch) == 0:
        by_standard = by_data.copy()
    else:
        for site in range(sites):
            for k in range(lanes):
                state_gradient[site, k] *= stretch[site, k]
        by_standard = to_basis(transport.basis, state_gradient)
        cholesky.solve_lower(pattern, factor, by_standard)
        cholesky.subtract_outer(pattern, trace.deviation, by_standard, by_factor)
    cholesky.solve_upper(pattern, factor, by_data)
    cholesky.subtract_outer(pattern, by_data, trace.halfway, by_factor)
    by_precision = cholesky.factorise_adjoint(pattern, factor, by_factor, -1.0)

    weights, data, noise_gain = trace.weights, trace.data, transport.noise_gain
    for site in range(sites):
        by_variance = 0.0
        for k in range(lanes):
            by_weight = by_precision[site, k] + by_data[site, k] * data[site, k]
            by_variance -= by_weight * weights[site, k] ** 2 * noise_gain[site, k]
        for k in range(lanes):
            by_data[site, k] *= weights[site, k]
        value_gradient[transport.noise[site]] += 2.0 * values[transport.noise[site]] * by_variance
    add_to_cells(
        elements, transport.share, from_basis(transport.basis, by_data).reshape(sites * lanes), earlier_gradient
    )
    return by_standard, by_precision
