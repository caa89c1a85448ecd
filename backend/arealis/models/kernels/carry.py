"""Carry-over: X_t = A X_(t-1) + innovation_t, for a term whose state is its innovations.

The transport's pretended data for period t stand for all that periods t and later say about X_t. What the past
already explains, A X_(t-1), is taken from them one period at a time, as in a Kalman filter. That follows any A and
any period's variance, which no fixed basis does.
"""

from typing import NamedTuple

import numpy as np

from arealis.arrays import Floats, Ints
from arealis.models.kernels.cholesky import Pattern
from arealis.models.kernels.jit import NO_FLOATS, NO_INTS, kernel, leaf
from arealis.models.kernels.lanes import WIDTH, each, exponential, load_some, store_some
from arealis.models.kernels.parameters import ZERO
from arealis.models.kernels.series import transposed
from arealis.models.kernels.transport import Trace, pull_of_data, take_from_data


class Carry(NamedTuple):
    """An entry of A is coefficient * weight * exp(-decay * distance). Entries run by rows, and none is empty."""

    rows: Ints = NO_INTS
    columns: Ints = NO_INTS
    coefficients: Ints = NO_INTS  # (entries,) parameters
    weight: float = 1.0
    distances: Floats = NO_FLOATS  # (entries,) or none
    decay: int = ZERO


@kernel
def entries_of(carry: Carry, values: Floats) -> tuple[Floats, Floats]:
    """The entries of A, and the same without their coefficients."""
    entries, shapes = np.empty(len(carry.rows)), np.full(len(carry.rows), carry.weight)
    distances, coefficients, decay = carry.distances, carry.coefficients, values[carry.decay]
    for entry in range(len(distances)):
        shapes[entry] = -min(decay * distances[entry], 100.0)
    for entry in range(0, len(distances), WIDTH):
        left = len(distances) - entry
        store_some(shapes, entry, left, each(carry.weight) * exponential(load_some(shapes, entry, left)))
    for entry in range(len(entries)):
        entries[entry] = values[np.uint64(coefficients[entry])] * shapes[entry]
    return entries, shapes


@leaf
def entries_adjoint(carry: Carry, entries: Floats, shapes: Floats, gradient: Floats, value_gradient: Floats) -> None:
    by_coefficient = by_decay = 0.0
    for entry in range(len(entries)):
        by_coefficient += gradient[entry] * shapes[entry]
        if entry == len(entries) - 1 or carry.coefficients[entry + 1] != carry.coefficients[entry]:
            value_gradient[carry.coefficients[entry]] += by_coefficient
            by_coefficient = 0.0
    for entry in range(len(carry.distances)):
        by_decay -= gradient[entry] * entries[entry] * carry.distances[entry]
    value_gradient[carry.decay] += by_decay


@kernel
def _times(carry: Carry, entries: Floats, x: Floats, transpose: bool) -> Floats:
    """A x or A' x. Sites past the regions neither give nor take."""
    product, regions = np.zeros(len(x)), carry.rows[-1] + 1
    if len(entries) < regions * regions:
        targets, sources = (carry.columns, carry.rows) if transpose else (carry.rows, carry.columns)
        for start in range(8):  # in strides, so that one sum does not wait for the last
            for entry in range(np.uint64(start), np.uint64(len(entries)), np.uint64(8)):
                product[np.uint64(targets[entry])] += entries[entry] * x[np.uint64(sources[entry])]
        return product
    matrix = entries.reshape(regions, regions)
    for row in range(regions):
        if transpose:
            for column in range(regions):
                product[column] += matrix[row, column] * x[row]
        else:
            total = 0.0
            for column in range(regions):
                total += matrix[row, column] * x[column]
            product[row] = total
    return product


@kernel
def accumulate(carry: Carry, entries: Floats, innovations: Floats) -> Floats:
    """X from the innovations, both (sites, lanes)."""
    path = transposed(innovations)
    for t in range(1, len(path)):
        carried = _times(carry, entries, path[t - 1], False)
        for site in range(len(carried)):
            path[t, site] += carried[site]
    return transposed(path)


@kernel
def forward(carry: Carry, entries: Floats, pattern: Pattern, trace: Trace, state: Floats) -> Floats:
    """X. Corrects `state` and `trace` to what the transport would have given with the past taken from its data."""
    path = transposed(state)
    for t in range(1, len(path)):
        carried = _times(carry, entries, path[t - 1], False)
        take_from_data(pattern, trace, t, carried, state)
        for site in range(len(state)):
            path[t, site] = state[site, t] + carried[site]
    return transposed(path)


@kernel
def adjoint(
    carry: Carry, entries: Floats, pattern: Pattern, trace: Trace, path: Floats, by_path: Floats, by_state: Floats
) -> Floats:
    """Adds the gradient in X, `by_path`, to `by_state`, and returns the gradient in the entries of A."""
    sites, lanes = path.shape
    ahead, pull = np.zeros((sites, lanes)), np.empty(sites)  # `ahead` is the gradient in A X_t
    from_next: Floats = np.zeros(sites)
    for t in range(lanes - 1, -1, -1):
        for site in range(sites):
            from_next[site] += by_path[site, t]
            by_state[site, t] += from_next[site]
            pull[site] = by_state[site, t]
        if t:
            pull_of_data(pattern, trace, t, pull)
            for site in range(sites):
                pull[site] = ahead[site, t - 1] = from_next[site] - pull[site]
            from_next = _times(carry, entries, pull, True)
    regions = carry.rows[-1] + 1
    if len(entries) == regions * regions:
        return np.dot(ahead[:regions], path[:regions].T).reshape(len(entries))
    gradient = np.zeros(len(entries))
    for entry in range(len(entries)):
        row, column, overlap = np.uint64(carry.rows[entry]), np.uint64(carry.columns[entry]), 0.0
        for t in range(lanes):
            overlap += ahead[row, t] * path[column, t]
        gradient[entry] = overlap
    return gradient
