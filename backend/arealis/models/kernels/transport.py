"""A change of variables that makes a term's posterior close to standard normal, whatever the parameters are.

Pretend that each site's data are Gaussian and equally precise in every period. In the basis along time the term's
posterior then splits into one sparse spatial problem per lane, with precision L L' and mean m, and

    state = m + stretch * L'^-1 standard.

The sampler moves `standard`, so a parameter moves almost as if the term were integrated out. The pretence only
chooses the coordinates: prior and likelihood are evaluated exactly, and the Jacobian is -log det L.

Lanes are taken a block at a time, so that even a large map's problem stays in the processor's cache.
"""

from typing import NamedTuple

import numpy as np

from arealis.arrays import Floats, Ints
from arealis.models.kernels import cholesky
from arealis.models.kernels.basis import Basis, from_basis, to_basis
from arealis.models.kernels.cells import add_to_cells, add_to_elements
from arealis.models.kernels.cholesky import Pattern
from arealis.models.kernels.jit import kernel, leaf
from arealis.models.kernels.lanes import (
    WIDTH,
    clear,
    copy_block,
    each,
    empty_blocks,
    from_blocks,
    in_blocks,
    load,
    load_some,
    store,
    store_some,
    total,
)


class Precision(NamedTuple):
    """A term's prior precision in lane k: spectrum[k] * entries + diag(diagonal[:, k]). Or the gradient in it."""

    entries: Floats  # (own entries,)
    spectrum: Floats  # (lanes,)
    diagonal: Floats  # (sites, lanes), or empty


class Transport(NamedTuple):
    """Set by warm-up. Arrays are (sites, lanes) unless noted."""

    basis: Basis
    target: Floats  # the pretended data, before the earlier terms are taken from them
    share: Floats  # (cells,) what a unit of a cell's earlier terms adds to its element's target: negative
    fixed_variance: Floats  # in blocks, as is the gain: the data's variance is fixed_variance + noise_gain * noise^2
    noise_gain: Floats
    noise: Ints  # (sites,) parameters
    stretch: Floats  # widens periods whose data are weaker than the site's usual; empty where none is much so


class Trace(NamedTuple):
    """What the adjoint needs of the way forward; all in the basis, and in blocks."""

    log_det: float
    factor: Floats
    weights: Floats
    data: Floats
    halfway: Floats  # L^-1 (weights * data)
    mean: Floats  # with the deviation in it, where there is no stretch
    deviation: Floats


@leaf
def _lay_out(pattern: Pattern, precision: Precision, first: int, weights: Floats, factor: Floats) -> None:
    """Fill `factor` with the posterior precisions of the lanes from `first` on."""
    entries, slots, lanes = precision.entries, pattern.slots, len(precision.spectrum)
    spectrum = load_some(precision.spectrum, first, lanes - first)
    diagonal = precision.diagonal.reshape(precision.diagonal.size)
    clear(factor)
    for site in range(len(weights)):
        own = each(entries[site]) * spectrum + load(weights, site)
        if len(diagonal):
            own += load_some(diagonal, site * lanes + first, lanes - first)
        store(factor, slots[site], own)
    for entry in range(len(weights), len(entries)):
        store(factor, slots[entry], each(entries[entry]) * spectrum)


@leaf
def _lay_out_adjoint(pattern: Pattern, precision: Precision, first: int, by_factor: Floats, by: Precision) -> None:
    entries, by_entries, slots, lanes = precision.entries, by.entries, pattern.slots, len(precision.spectrum)
    spectrum, by_spectrum = load_some(precision.spectrum, first, lanes - first), each(0.0)
    for entry in range(len(entries)):
        by_entry = load(by_factor, slots[entry])
        by_entries[entry] += total(by_entry * spectrum)
        by_spectrum += by_entry * each(entries[entry])
    store_some(by.spectrum, first, lanes - first, by_spectrum)
    by_diagonal = by.diagonal.reshape(by.diagonal.size)
    for site in range(len(by.diagonal)):
        store_some(by_diagonal, site * lanes + first, lanes - first, load(by_factor, slots[site]))


@kernel
def forward(
    transport: Transport,
    pattern: Pattern,
    elements: Ints,
    values: Floats,
    precision: Precision,
    earlier: Floats,
    standard: Floats,
) -> tuple[Floats, Trace]:
    """The state, given the sum of the `earlier` terms (cells,)."""
    (sites, lanes), blocks, stretch = standard.shape, len(transport.noise_gain), transport.stretch
    centre = transport.target.copy()
    add_to_elements(elements, transport.share, earlier, centre.reshape(sites * lanes))
    to_basis(transport.basis, centre)
    # Without a stretch the mean and the deviation are solved for together.
    deviations = in_blocks(standard)
    means = empty_blocks(blocks, sites) if len(stretch) else deviations
    all_data, factors = in_blocks(centre), empty_blocks(blocks, len(pattern.sites) + 1)
    all_weights, halfways, noise, log_det = (
        empty_blocks(blocks, sites),
        empty_blocks(blocks, sites),
        transport.noise,
        0.0,
    )
    for block in range(blocks):
        factor, weights, data = factors[block], all_weights[block], all_data[block]
        halfway, mean, deviation = halfways[block], means[block], deviations[block]
        fixed_variance, noise_gain = transport.fixed_variance[block], transport.noise_gain[block]
        for site in range(sites):
            weight = each(1.0) / (load(fixed_variance, site) + load(noise_gain, site) * each(values[noise[site]] ** 2))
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
    from_blocks(means, centre)
    from_basis(transport.basis, centre)
    if len(stretch):
        spread = np.empty(stretch.shape)
        from_blocks(deviations, spread)
        from_basis(transport.basis, spread)
        for site in range(sites):
            for k in range(lanes):
                centre[site, k] += stretch[site, k] * spread[site, k]
    return centre, Trace(log_det, factors, all_weights, all_data, halfways, means, deviations)


@kernel
def standardise(pattern: Pattern, trace: Trace, deviation: Floats) -> None:
    """A `deviation` from the mean, (sites, lanes) in the basis, becomes its standard coordinates."""
    blocks = in_blocks(deviation)
    for block in range(len(blocks)):
        cholesky.multiply_upper(pattern, trace.factor[block], blocks[block])
    from_blocks(blocks, deviation)


@kernel
def take_from_data(pattern: Pattern, trace: Trace, lane: int, amounts: Floats, state: Floats) -> None:
    """Make `state` and `trace` what they would have been with `amounts` (sites,) less in one lane's data."""
    block, k, both = lane // WIDTH, np.uint64(lane % WIDTH), np.empty((2, len(amounts)))
    weights, data, halfway, mean = trace.weights[block], trace.data[block], trace.halfway[block], trace.mean[block]
    pull, half_pull = both[0], both[1]
    for site in range(len(amounts)):
        pull[site] = weights[site, k] * amounts[site]
    cholesky.solve_lane(pattern, trace.factor[block], lane % WIDTH, pull, half_pull)
    for site in range(len(amounts)):
        data[site, k] -= amounts[site]
        halfway[site, k] -= half_pull[site]
        mean[site, k] -= pull[site]
        state[site, np.uint64(lane)] -= pull[site]


@kernel
def pull_of_data(pattern: Pattern, trace: Trace, lane: int, gradient: Floats) -> None:
    """A `gradient` (sites,) in one lane's state becomes that in its data."""
    block, k = divmod(lane, WIDTH)
    cholesky.solve_lane(pattern, trace.factor[block], k, gradient, np.empty(len(gradient)))
    weights = trace.weights[block]
    for site in range(len(gradient)):
        gradient[site] *= weights[site, np.uint64(k)]


@kernel
def adjoint(
    transport: Transport,
    pattern: Pattern,
    elements: Ints,
    values: Floats,
    precision: Precision,
    trace: Trace,
    state_gradient: Floats,
    standard_gradient: Floats,
    earlier_gradient: Floats,
    value_gradient: Floats,
) -> Precision:
    """The gradient in `precision`, the Jacobian's included. Fills `standard_gradient`; overwrites `state_gradient`."""
    (sites, lanes), stretch, noise = state_gradient.shape, transport.stretch, transport.noise
    by_standard = empty_blocks(0 if len(stretch) else len(trace.factor), sites)
    if len(stretch):
        for site in range(sites):
            for k in range(lanes):
                standard_gradient[site, k] = stretch[site, k] * state_gradient[site, k]
        by_standard = in_blocks(to_basis(transport.basis, standard_gradient))
    by_data = in_blocks(to_basis(transport.basis, state_gradient))
    by_precision = Precision(np.zeros(len(precision.entries)), np.empty(lanes), np.empty(precision.diagonal.shape))
    by_factor, scratch = empty_blocks(1, len(pattern.sites) + 1)[0], empty_blocks(3, sites)
    # Sparse steps work on copies: one pass in order fetches a block from memory far faster than they would.
    pull, solved, by_variance, slots = scratch[0], scratch[1], scratch[2], pattern.slots
    clear(by_variance)
    for block in range(len(trace.factor)):
        factor, weights, data = trace.factor[block], trace.weights[block], trace.data[block]
        noise_gain, block_by_data = transport.noise_gain[block], by_data[block]
        clear(by_factor)
        if len(stretch):
            copy_block(by_standard[block], pull)
            cholesky.solve_lower(pattern, factor, pull)
            copy_block(pull, by_standard[block])
            copy_block(trace.deviation[block], solved)
            cholesky.subtract_outer(pattern, solved, pull, by_factor)
        copy_block(block_by_data, pull)
        cholesky.solve_lower(pattern, factor, pull)
        if not len(stretch):
            copy_block(pull, by_standard[block])
        copy_block(trace.mean[block], solved)
        cholesky.subtract_outer(pattern, solved, pull, by_factor)
        cholesky.solve_upper(pattern, factor, pull)
        copy_block(trace.halfway[block], solved)
        cholesky.subtract_outer(pattern, pull, solved, by_factor)
        cholesky.factorise_adjoint(pattern, factor, by_factor, -1.0)
        _lay_out_adjoint(pattern, precision, block * WIDTH, by_factor, by_precision)
        for site in range(sites):
            weight, by_pulled = load(weights, site), load(pull, site)
            by_weight = load(by_factor, slots[site]) + by_pulled * load(data, site)
            store(by_variance, site, load(by_variance, site) - by_weight * weight * weight * load(noise_gain, site))
            store(block_by_data, site, by_pulled * weight)
    for site in range(sites):
        value_gradient[noise[site]] += 2.0 * values[noise[site]] * total(load(by_variance, site))
    from_blocks(by_standard, standard_gradient)
    from_blocks(by_data, state_gradient)
    from_basis(transport.basis, state_gradient)
    add_to_cells(elements, transport.share, state_gradient.reshape(sites * lanes), earlier_gradient)
    return by_precision
