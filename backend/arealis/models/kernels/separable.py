"""The prior of a field (sites, lanes) whose precision is a spatial matrix times a temporal one.

It covers every term but the vector autoregressions and the nonseparable process. A term that does not change with
time has one lane, and its sites may be regions or periods.
"""

import math
from typing import NamedTuple

import numpy as np

from arealis.arrays import Floats, Ints
from arealis.models.kernels import series
from arealis.models.kernels.cholesky import Pattern, log_det_and_gradient
from arealis.models.kernels.jit import NO_FLOATS, NO_INTS, NO_ROWS, kernel
from arealis.models.kernels.parameters import ZERO
from arealis.models.kernels.spline import Spline, evaluate

# The spatial precision, before each entry is divided by the scales of its two sites. With r the dependence:
BLEND = 0  # r structured + (1 - r) independent: CAR, Leroux
ADAPTIVE = 1  # CAR whose diagonal sums the neighbours' inverse scales
INTRINSIC = 2  # structured, which is singular: ICAR, RW2
BYM2 = 3  # structured / r + independent / (1 - r), over each region's total and its spatial part


class Separable(NamedTuple):
    space: int
    structured: Floats  # (own entries,)
    independent: Floats
    scales: Ints  # (sites,) parameters
    dependence: int = ZERO
    time: int = series.INDEPENDENT
    memory: int = ZERO
    gaps: Floats = NO_FLOATS  # (lanes - 1,)
    period_scales: Ints = NO_INTS  # (lanes,) parameters of independent lanes, or none
    null_space: Floats = NO_ROWS  # (constraints, sites), orthonormal, to be projected out
    # Set by warm-up; these change how well the sampler mixes, not what it samples.
    log_spectrum: Spline = Spline()  # the temporal precision of each basis vector
    null_variance: Floats = NO_FLOATS  # (constraints,) the prior variance given to what is projected out


@kernel
def _blend_weights(space: int, dependence: float) -> tuple[float, float, float, float]:
    """The weights of the two matrices, and their derivatives."""
    if space == BYM2:
        return 1.0 / dependence, 1.0 / (1.0 - dependence), -1.0 / dependence**2, 1.0 / (1.0 - dependence) ** 2
    if space == INTRINSIC:
        return 1.0, 0.0, 0.0, 0.0
    return dependence, 1.0 - dependence, 1.0, -1.0


@kernel
def spatial_precision(prior: Separable, pattern: Pattern, values: Floats) -> Floats:
    """(own entries,)"""
    first, second, _, _ = _blend_weights(prior.space, values[prior.dependence])
    entries = np.empty(len(pattern.rows))
    for entry in range(len(entries)):
        row, column = pattern.rows[entry], pattern.columns[entry]
        inverse_scales = 1.0 / (values[prior.scales[row]] * values[prior.scales[column]])
        entries[entry] = (first * prior.structured[entry] + second * prior.independent[entry]) * inverse_scales
        if prior.space == ADAPTIVE and row != column:
            entries[row] += inverse_scales - 1.0 / values[prior.scales[row]] ** 2
            entries[column] += inverse_scales - 1.0 / values[prior.scales[column]] ** 2
    return entries


@kernel
def _spatial_precision_adjoint(
    prior: Separable, pattern: Pattern, values: Floats, entry_gradient: Floats, value_gradient: Floats
) -> None:
    first, second, d_first, d_second = _blend_weights(prior.space, values[prior.dependence])
    for entry in range(len(entry_gradient)):
        row, column = pattern.rows[entry], pattern.columns[entry]
        row_scale, column_scale = values[prior.scales[row]], values[prior.scales[column]]
        structured, independent = prior.structured[entry], prior.independent[entry]
        scaled = entry_gradient[entry] / (row_scale * column_scale)
        value_gradient[prior.dependence] += scaled * (d_first * structured + d_second * independent)
        by_log_row = by_log_column = -scaled * (first * structured + second * independent)
        if prior.space == ADAPTIVE and row != column:
            shared = (entry_gradient[row] + entry_gradient[column]) / (row_scale * column_scale)
            by_log_row += 2.0 * entry_gradient[row] / row_scale**2 - shared
            by_log_column += 2.0 * entry_gradient[column] / column_scale**2 - shared
        value_gradient[prior.scales[row]] += by_log_row / row_scale
        value_gradient[prior.scales[column]] += by_log_column / column_scale


@kernel
def spectrum_at(log_spectrum: Spline, time: int, memory: float, lanes: int) -> tuple[Floats, Floats]:
    """The temporal precision of each basis vector and its derivative. The table is in log phi, or logit rho."""
    if time == series.INDEPENDENT:
        return np.ones(lanes), np.zeros(lanes)
    rest = 1.0 if time == series.MATERN else 1.0 - memory
    spectrum, derivative = evaluate(log_spectrum, math.log(memory / rest))
    for k in range(lanes):
        spectrum[k] = math.exp(spectrum[k])
        derivative[k] *= spectrum[k] / (memory * rest)
    return spectrum, derivative


@kernel
def _lane_precisions(prior: Separable, values: Floats) -> tuple[Floats, Floats]:
    spectrum, derivative = spectrum_at(prior.log_spectrum, prior.time, values[prior.memory], len(prior.gaps) + 1)
    for t in range(len(prior.period_scales)):
        spectrum[t] /= values[prior.period_scales[t]] ** 2
    return spectrum, derivative


@kernel
def diagonalised(prior: Separable, pattern: Pattern, values: Floats) -> Floats:
    """The spatial precision of each lane of the basis, (own entries, lanes)."""
    entries, lanes = spatial_precision(prior, pattern, values), len(prior.gaps) + 1
    spectrum, _ = _lane_precisions(prior, values)
    precision = np.empty((len(entries), lanes))
    for entry in range(len(entries)):
        for k in range(lanes):
            precision[entry, k] = entries[entry] * spectrum[k]
    return precision


@kernel
def diagonalised_adjoint(
    prior: Separable, pattern: Pattern, values: Floats, gradient: Floats, value_gradient: Floats
) -> None:
    entries, lanes = spatial_precision(prior, pattern, values), len(prior.gaps) + 1
    spectrum, derivative = _lane_precisions(prior, values)
    entry_gradient = np.empty(len(entries))
    for entry in range(len(entries)):
        by_entry = by_memory = 0.0
        for k in range(lanes):
            by_entry += gradient[entry, k] * spectrum[k]
            by_memory += gradient[entry, k] * derivative[k]
        entry_gradient[entry] = by_entry
        value_gradient[prior.memory] += by_memory * entries[entry]
    for t in range(len(prior.period_scales)):
        scale, by_lane = prior.period_scales[t], 0.0
        for entry in range(len(entries)):
            by_lane += gradient[entry, t] * entries[entry]
        value_gradient[scale] -= 2.0 * by_lane * spectrum[t] / values[scale]
    _spatial_precision_adjoint(prior, pattern, values, entry_gradient, value_gradient)


@kernel
def spatial_product(pattern: Pattern, entries: Floats, x: Floats) -> tuple[Floats, Floats]:
    """Q x for x (sites, lanes), and the gradient of tr(x' Q x) / 2 in the entries of Q."""
    product, overlaps = np.zeros(x.shape), np.empty(len(entries))
    for entry in range(len(entries)):
        row, column, weight = np.uint64(pattern.rows[entry]), np.uint64(pattern.columns[entry]), entries[entry]
        half = 0.5 if row == column else 1.0
        overlap = 0.0
        for k in range(x.shape[1]):
            product[row, k] += weight * x[column, k]
            overlap += x[row, k] * x[column, k]
        overlaps[entry] = half * overlap
        if row != column:
            for k in range(x.shape[1]):
                product[column, k] += weight * x[row, k]
    return product, overlaps


@kernel
def _null_shares(prior: Separable, values: Floats, constraint: int) -> tuple[float, float]:
    """The variance that the model has along a null vector (BYM2's independent part), and that with the spare."""
    kept = values[prior.scales[0]] ** 2 * (1.0 - values[prior.dependence]) if prior.space == BYM2 else 0.0
    return kept, kept + prior.null_variance[constraint]


@kernel
def effect(prior: Separable, values: Floats, state: Floats) -> Floats:
    """The state with each null direction shrunk to the variance the model gives it, which is mostly none."""
    if len(prior.null_space) == 0:
        return state
    result = state.copy()
    for constraint in range(len(prior.null_space)):
        direction, along = prior.null_space[constraint], 0.0
        kept, variance = _null_shares(prior, values, constraint)
        for site in range(len(state)):
            along += direction[site] * state[site, 0]
        for site in range(len(state)):
            result[site, 0] += (math.sqrt(kept / variance) - 1.0) * along * direction[site]
    return result


@kernel
def _null_prior(prior: Separable, values: Floats, state: Floats, gradient: Floats, value_gradient: Floats) -> float:
    """The adjoint of `effect`, and the log prior of the state along the null directions."""
    total, scale, dependence = 0.0, prior.scales[0], prior.dependence
    for constraint in range(len(prior.null_space)):
        direction, along, pull = prior.null_space[constraint], 0.0, 0.0
        kept, variance = _null_shares(prior, values, constraint)
        share = math.sqrt(kept / variance)
        for site in range(len(state)):
            along += direction[site] * state[site, 0]
            pull += direction[site] * gradient[site, 0]
        for site in range(len(state)):
            gradient[site, 0] += ((share - 1.0) * pull - along / variance) * direction[site]
        total -= 0.5 * (along * along / variance + math.log(variance))
        if prior.space == BYM2:
            by_log_kept = pull * along * share * (1.0 - share**2) + share**2 * (along * along / variance - 1.0)
            value_gradient[scale] += by_log_kept / values[scale]
            value_gradient[dependence] -= 0.5 * by_log_kept / (1.0 - values[dependence])
    return total


@kernel
def _singular_half_log_det(prior: Separable, values: Floats, value_gradient: Floats) -> float:
    scale, rank = prior.scales[0], len(prior.scales) - len(prior.null_space)
    total = -rank * math.log(values[scale])
    value_gradient[scale] -= rank / values[scale]
    if prior.space == BYM2:
        mixing, regions = values[prior.dependence], len(prior.scales) // 2
        total -= 0.5 * ((rank - regions) * math.log(mixing) + regions * math.log1p(-mixing))
        value_gradient[prior.dependence] -= 0.5 * ((rank - regions) / mixing - regions / (1.0 - mixing))
    return total


@kernel
def log_prior(
    prior: Separable, pattern: Pattern, values: Floats, state: Floats, gradient: Floats, value_gradient: Floats
) -> float:
    """The log prior of `state`. `gradient` comes in with respect to the effect and leaves with respect to the state."""
    sites, lanes = state.shape
    total = _null_prior(prior, values, state, gradient, value_gradient)
    entries = spatial_precision(prior, pattern, values)
    if prior.space in (INTRINSIC, BYM2):
        total += _singular_half_log_det(prior, values, value_gradient)
        entry_gradient = 0.0 * entries
    else:
        half_log_det, entry_gradient = log_det_and_gradient(pattern, entries)
        total += lanes * half_log_det

    steps = series.steps_of(prior.time, values[prior.memory], prior.gaps)
    derivative = series.steps_derivative(prior.time, values[prior.memory], prior.gaps)
    by_period = series.transposed(state)
    innovations, slopes = series.whiten(steps, by_period)
    standardised = series.transposed(innovations)
    for t in range(len(prior.period_scales)):
        for site in range(sites):
            standardised[site, t] /= values[prior.period_scales[t]]
    product, overlaps = spatial_product(pattern, entries, standardised)
    for entry in range(len(entries)):
        total -= entries[entry] * overlaps[entry]
        entry_gradient[entry] = lanes * entry_gradient[entry] - overlaps[entry]
    _spatial_precision_adjoint(prior, pattern, values, entry_gradient, value_gradient)
    for t in range(len(prior.period_scales)):
        scale = prior.period_scales[t]
        total -= sites * math.log(values[scale])
        for site in range(sites):
            value_gradient[scale] += (product[site, t] * standardised[site, t] - 1.0) / values[scale]
            product[site, t] /= values[scale]

    force = series.transposed(product)
    half_log_det, by_memory = series.half_log_det(steps, derivative)
    value_gradient[prior.memory] += sites * by_memory - series.whiten_adjoint(
        steps, derivative, by_period, innovations, slopes, force
    )
    for site in range(sites):
        for t in range(lanes):
            gradient[site, t] -= force[t, site]
    return total + sites * half_log_det
