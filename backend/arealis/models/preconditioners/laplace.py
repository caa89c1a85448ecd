"""The Laplace reparameterisation, which makes a field's posterior close to standard normal for any parameters.

Replace each site's likelihood by Gaussian pseudo-data, equally precise in every period. In the basis along time the
field's posterior then splits into one sparse spatial problem per column, with precision L L' and mean m, and

    state = m + stretch * L'^-1 standard.

The sampler moves `standard`, so a parameter moves almost as if the field were integrated out. The approximation only
chooses the coordinates: prior and likelihood are evaluated exactly, and the Jacobian is -log det L.

Columns are taken a block at a time, so that even a large map's problem stays in the processor's cache.
"""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from arealis.arrays import NO_FLOATS, NO_INTS, NO_ROWS, Floats, Ints
from arealis.models.axes import add_to_cells, add_to_elements
from arealis.models.compiled import simd
from arealis.models.compiled.jit import kernel, leaf
from arealis.models.compiled.simd import WIDTH, clear, each, empty_blocks, load, load_some, store, store_some, total
from arealis.models.linalg import Basis, Pattern, cholesky, from_basis, incomplete_pattern, to_basis
from arealis.models.terms.base import Field

_DEAR_PRODUCTS = 3_000_000
_INCOMPLETE: WeakKeyDictionary[Field, Pattern] = WeakKeyDictionary()


class Precision(NamedTuple):
    """A field's prior precision in column k: spectrum[k] * entries + diag(diagonal[:, k]). Or the gradient in it."""

    entries: Floats  # (own entries,)
    spectrum: Floats  # (length,)
    diagonal: Floats  # (sites, length), or empty


class NoiseShape(NamedTuple):
    """In each column the noise's variance also goes as a power of some parameters' distances from their poles."""

    parameters: Ints = NO_INTS
    poles: Floats = NO_FLOATS
    typical: Floats = NO_FLOATS
    powers: Floats = NO_ROWS  # (parameters, length)


class Laplace(NamedTuple):
    """Set by warm-up. Arrays are (sites, length) unless noted."""

    basis: Basis = Basis()
    pattern: Pattern = Pattern()  # the field's own entries, perhaps with less fill
    target: Floats = NO_ROWS  # the pseudo-data, before the earlier fields are taken from them
    share: Floats = NO_FLOATS  # (cells,) what a unit of a cell's earlier fields adds to its element's target: negative
    fixed_variance: Floats = NO_FLOATS.reshape(0, 0, 0)  # in blocks, as is the gain
    noise_gain: Floats = NO_FLOATS.reshape(0, 0, 0)  # the data's variance is fixed_variance + noise_gain * noise^2
    noise: Ints = NO_INTS  # (sites,) parameters
    stretch: Floats = NO_ROWS  # widens periods whose data are weaker than the site's usual; empty where none is much so
    shape: NoiseShape = NoiseShape()


class Trace(NamedTuple):
    """What the adjoint needs of the way forward; all in the basis, and in blocks."""

    log_det: float
    pattern: Pattern
    factor: Floats
    weights: Floats
    data: Floats
    halfway: Floats  # L^-1 (weights * data)
    mean: Floats  # with the deviation in it, where there is no stretch
    deviation: Floats


def pattern_to_factor(term: Field, information: float = 0) -> Pattern:
    """Incomplete where the exact one would cost many times the rest. That slows mixing, and changes no result.

    `information` is the data's precision at a typical element, over the prior's. A single map costs a whole block, but
    needs its exact factor unless that is high: with weak data its posterior has the long range that fill carries.
    """
    products, columns = len(term.pattern.targets), term.length if term.length > 1 else WIDTH * (information > 1)
    if products * columns <= _DEAR_PRODUCTS or products <= 12 * len(term.pattern.rows):
        return term.pattern
    return _INCOMPLETE.get(term) or _INCOMPLETE.setdefault(term, incomplete_pattern(term.pattern))


@leaf
def _lay_out(pattern: Pattern, precision: Precision, first: int, weights: Floats, factor: Floats) -> None:
    """Fill `factor` with the posterior precisions of the columns from `first` on."""
    entries, slots, length = precision.entries, pattern.slots, len(precision.spectrum)
    spectrum = load_some(precision.spectrum, first, length - first)
    diagonal = precision.diagonal.reshape(precision.diagonal.size)
    clear(factor)
    for site in range(len(weights)):
        own = each(entries[site]) * spectrum + load(weights, site)
        if len(diagonal):
            own += load_some(diagonal, site * length + first, length - first)
        store(factor, slots[site], own)
    for entry in range(len(weights), len(entries)):
        store(factor, slots[entry], each(entries[entry]) * spectrum)


@leaf
def _lay_out_adjoint(pattern: Pattern, precision: Precision, first: int, by_factor: Floats, by: Precision) -> None:
    entries, by_entries, slots, length = precision.entries, by.entries, pattern.slots, len(precision.spectrum)
    spectrum, by_spectrum = load_some(precision.spectrum, first, length - first), each(0.0)
    for entry in range(len(entries)):
        by_entry = load(by_factor, slots[entry])
        by_entries[entry] += total(by_entry * spectrum)
        by_spectrum += by_entry * each(entries[entry])
    store_some(by.spectrum, first, length - first, by_spectrum)
    by_diagonal = by.diagonal.reshape(by.diagonal.size)
    for site in range(len(by.diagonal)):
        store_some(by_diagonal, site * length + first, length - first, load(by_factor, slots[site]))


@kernel
def _noise_factors(shape: NoiseShape, values: Floats, blocks: int) -> Floats:
    """(blocks, WIDTH)"""
    logs = np.zeros(blocks * WIDTH)
    for j in range(len(shape.parameters)):
        change = math.log((values[shape.parameters[j]] - shape.poles[j]) / (shape.typical[j] - shape.poles[j]))
        for k in range(shape.powers.shape[1]):
            logs[k] += shape.powers[j, k] * change
    factors = logs.reshape(blocks, WIDTH)
    for block in range(blocks):
        store(factors, block, simd.exponential(load(factors, block)))
    return factors


@kernel
def forward(
    laplace: Laplace, elements: Ints, values: Floats, precision: Precision, earlier: Floats, standard: Floats
) -> tuple[Floats, Trace]:
    """The state, given the sum of the `earlier` fields (cells,)."""
    (sites, length), blocks, stretch = standard.shape, len(laplace.noise_gain), laplace.stretch
    centre, pattern, noise, log_det = laplace.target.copy(), laplace.pattern, laplace.noise, 0.0
    add_to_elements(elements, laplace.share, earlier, centre.reshape(sites * length))
    to_basis(laplace.basis, centre)
    # Without a stretch the mean and the deviation are solved for together.
    deviations = simd.in_blocks(standard)
    means = empty_blocks(blocks, sites) if len(stretch) else deviations
    all_data, factors = simd.in_blocks(centre), empty_blocks(blocks, len(pattern.sites) + 1)
    all_weights, halfways = empty_blocks(blocks, sites), empty_blocks(blocks, sites)
    shaped = _noise_factors(laplace.shape, values, blocks)
    for block in range(blocks):
        factor, weights, data = factors[block], all_weights[block], all_data[block]
        halfway, mean, deviation = halfways[block], means[block], deviations[block]
        fixed_variance, noise_gain = laplace.fixed_variance[block], laplace.noise_gain[block]
        for site in range(sites):
            square = load(shaped, block) * each(values[noise[site]] ** 2)
            weight = each(1.0) / (load(fixed_variance, site) + load(noise_gain, site) * square)
            store(weights, site, weight)
            store(halfway, site, weight * load(data, site))
        _lay_out(pattern, precision, block * WIDTH, weights, factor)
        log_det += cholesky.factorise(pattern, factor)
        cholesky.solve_lower(pattern, factor, halfway)
        for site in range(sites):
            store(mean, site, load(halfway, site) + each(0.0 if len(stretch) else 1.0) * load(deviation, site))
        cholesky.solve_upper(pattern, factor, mean)
        if len(stretch):
            cholesky.solve_upper(pattern, factor, deviation)
    simd.from_blocks(means, centre)
    from_basis(laplace.basis, centre)
    if len(stretch):
        spread = np.empty(stretch.shape)
        simd.from_blocks(deviations, spread)
        from_basis(laplace.basis, spread)
        for site in range(sites):
            for k in range(length):
                centre[site, k] += stretch[site, k] * spread[site, k]
    return centre, Trace(log_det, pattern, factors, all_weights, all_data, halfways, means, deviations)


@kernel
def standardise(trace: Trace, deviation: Floats) -> None:
    """A `deviation` from the mean, (sites, length) in the basis, becomes its standard coordinates."""
    blocks = simd.in_blocks(deviation)
    for block in range(len(blocks)):
        cholesky.multiply_upper(trace.pattern, trace.factor[block], blocks[block])
    simd.from_blocks(blocks, deviation)


@kernel
def take_from_data(trace: Trace, period: int, amounts: Floats, state: Floats) -> None:
    """Make `state` and `trace` what they would have been with `amounts` (sites,) less in one period's data."""
    block, k, both = period // WIDTH, np.uint64(period % WIDTH), np.empty((2, len(amounts)))
    weights, data, halfway, mean = trace.weights[block], trace.data[block], trace.halfway[block], trace.mean[block]
    pull, half_pull = both[0], both[1]
    for site in range(len(amounts)):
        pull[site] = weights[site, k] * amounts[site]
    cholesky.solve_lane(trace.pattern, trace.factor[block], period % WIDTH, pull, half_pull)
    for site in range(len(amounts)):
        data[site, k] -= amounts[site]
        halfway[site, k] -= half_pull[site]
        mean[site, k] -= pull[site]
        state[site, np.uint64(period)] -= pull[site]


@kernel
def pull_of_data(trace: Trace, period: int, gradient: Floats) -> None:
    """A `gradient` (sites,) in one period's state becomes that in its data."""
    block, k = divmod(period, WIDTH)
    cholesky.solve_lane(trace.pattern, trace.factor[block], k, gradient, np.empty(len(gradient)))
    weights = trace.weights[block]
    for site in range(len(gradient)):
        gradient[site] *= weights[site, np.uint64(k)]


@kernel
def adjoint(
    laplace: Laplace, elements: Ints, values: Floats, precision: Precision, trace: Trace, gradients: tuple[Floats, ...]
) -> Precision:
    """The gradient in `precision`, the Jacobian's included. Fills that in `standard`; overwrites that in the state."""
    state_gradient, standard_gradient, earlier_gradient, value_gradient = gradients
    (sites, length), stretch, noise, pattern = state_gradient.shape, laplace.stretch, laplace.noise, laplace.pattern
    by_standard = empty_blocks(0 if len(stretch) else len(trace.factor), sites)
    if len(stretch):
        for site in range(sites):
            for k in range(length):
                standard_gradient[site, k] = stretch[site, k] * state_gradient[site, k]
        by_standard = simd.in_blocks(to_basis(laplace.basis, standard_gradient))
    by_data = simd.in_blocks(to_basis(laplace.basis, state_gradient))
    by_precision = Precision(np.zeros(len(precision.entries)), np.empty(length), np.empty(precision.diagonal.shape))
    by_factor, scratch = empty_blocks(1, len(pattern.sites) + 1)[0], empty_blocks(3, sites)
    # Sparse steps work on copies: one pass in order fetches a block from memory far faster than they would.
    pull, solved, by_variance, slots = scratch[0], scratch[1], scratch[2], pattern.slots
    shape, shaped = laplace.shape, _noise_factors(laplace.shape, values, len(trace.factor))
    clear(by_variance)
    for block in range(len(trace.factor)):
        factor, weights, data = trace.factor[block], trace.weights[block], trace.data[block]
        noise_gain, block_by_data = laplace.noise_gain[block], by_data[block]
        clear(by_factor)
        if len(stretch):
            simd.copy_block(by_standard[block], pull)
            cholesky.solve_lower(pattern, factor, pull)
            simd.copy_block(pull, by_standard[block])
            simd.copy_block(trace.deviation[block], solved)
            cholesky.subtract_outer(pattern, solved, pull, by_factor)
        simd.copy_block(block_by_data, pull)
        cholesky.solve_lower(pattern, factor, pull)
        if not len(stretch):
            simd.copy_block(pull, by_standard[block])
        simd.copy_block(trace.mean[block], solved)
        cholesky.subtract_outer(pattern, solved, pull, by_factor)
        cholesky.solve_upper(pattern, factor, pull)
        simd.copy_block(trace.halfway[block], solved)
        cholesky.subtract_outer(pattern, pull, solved, by_factor)
        cholesky.factorise_adjoint(pattern, factor, by_factor, -1.0)
        _lay_out_adjoint(pattern, precision, block * WIDTH, by_factor, by_precision)
        by_log_shaped = each(0.0)
        for site in range(sites):
            weight, by_pulled = load(weights, site), load(pull, site)
            by_weight = load(by_factor, slots[site]) + by_pulled * load(data, site)
            against_square = by_weight * weight * weight * load(noise_gain, site) * load(shaped, block)
            store(by_variance, site, load(by_variance, site) - against_square)
            by_log_shaped -= against_square * each(values[noise[site]] ** 2)
            store(block_by_data, site, by_pulled * weight)
        for j in range(len(shape.parameters)):
            by_log = total(by_log_shaped * load_some(shape.powers[j], block * WIDTH, length - block * WIDTH))
            value_gradient[shape.parameters[j]] += by_log / (values[shape.parameters[j]] - shape.poles[j])
    for site in range(sites):
        value_gradient[noise[site]] += 2.0 * values[noise[site]] * total(load(by_variance, site))
    simd.from_blocks(by_standard, standard_gradient)
    simd.from_blocks(by_data, state_gradient)
    from_basis(laplace.basis, state_gradient)
    add_to_cells(elements, laplace.share, state_gradient.reshape(sites * length), earlier_gradient)
    return by_precision
