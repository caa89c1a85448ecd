"""Many sparse Cholesky factorisations of one pattern at once.

The last axis of every array is the lane: one matrix per lane, so the inner loops vectorise. A factor is
(entries + 1, lanes) and holds the reciprocal of each diagonal entry. Its last row soaks up fill that is left out.
"""

import math
from typing import NamedTuple

import numpy as np

from arealis.arrays import Floats, Ints
from arealis.models.kernels.jit import kernel


class Pattern(NamedTuple):
    """Where a symmetric matrix over some sites is not zero, and how to factorise it."""

    rows: Ints  # (own entries,) the diagonal in site order, then each pair once
    columns: Ints
    slots: Ints  # (own entries,) where each lies in the factor
    starts: Ints  # (sites + 1,) the factor's columns in the order of elimination, the diagonal entry first
    sites: Ints  # (entries,) the site of each factor entry's row
    targets: Ints  # the entry that each product of two entries of a column updates


@kernel
def factorise(pattern: Pattern, matrix: Floats) -> Floats:
    """L with L L' = `matrix` (own entries, lanes)."""
    starts, targets, lanes = pattern.starts, pattern.targets, matrix.shape[1]
    factor = np.zeros((len(pattern.sites) + 1, lanes))
    for entry in range(len(matrix)):
        slot = np.uint64(pattern.slots[entry])
        for k in range(lanes):
            factor[slot, k] = matrix[entry, k]
    product = 0
    for column in range(len(starts) - 1):
        diagonal, end = np.uint64(starts[column]), np.uint64(starts[column + 1])
        for k in range(lanes):
            factor[diagonal, k] = 1.0 / math.sqrt(factor[diagonal, k])
        for p in range(diagonal + np.uint64(1), end):
            for k in range(lanes):
                factor[p, k] *= factor[diagonal, k]
        for p in range(diagonal + np.uint64(1), end):
            for q in range(p, end):
                target = np.uint64(targets[product])
                product += 1
                for k in range(lanes):
                    factor[target, k] -= factor[p, k] * factor[q, k]
    return factor


@kernel
def factorise_adjoint(pattern: Pattern, factor: Floats, factor_gradient: Floats, log_det_weight: float) -> Floats:
    """The gradient with respect to the matrix, of a density that also holds `log_det_weight` * log det L.

    `factor_gradient` refers to the diagonal itself, not its reciprocal, and is overwritten.
    """
    starts, targets, lanes = pattern.starts, pattern.targets, factor.shape[1]
    gradient = factor_gradient
    last_product = len(targets)
    for column in range(len(starts) - 2, -1, -1):
        size = starts[column + 1] - starts[column] - 1
        diagonal, end = np.uint64(starts[column]), np.uint64(starts[column + 1])
        last_product -= size * (size + 1) // 2
        product = last_product
        for p in range(diagonal + np.uint64(1), end):
            for q in range(p, end):
                target = np.uint64(targets[product])
                product += 1
                for k in range(lanes):
                    gradient[p, k] -= gradient[target, k] * factor[q, k]
                for k in range(lanes):
                    gradient[q, k] -= gradient[target, k] * factor[p, k]
        for p in range(diagonal + np.uint64(1), end):
            for k in range(lanes):
                gradient[p, k] *= factor[diagonal, k]
            for k in range(lanes):
                gradient[diagonal, k] -= gradient[p, k] * factor[p, k]
        for k in range(lanes):
            reciprocal = factor[diagonal, k]
            gradient[diagonal, k] = 0.5 * reciprocal * (gradient[diagonal, k] + log_det_weight * reciprocal)
    matrix_gradient = np.empty((len(pattern.slots), lanes))
    for entry in range(len(pattern.slots)):
        slot = np.uint64(pattern.slots[entry])
        for k in range(lanes):
            matrix_gradient[entry, k] = gradient[slot, k]
    return matrix_gradient


@kernel
def log_det(pattern: Pattern, factor: Floats) -> float:
    """log det L, summed over the lanes."""
    total = 0.0
    for column in range(len(pattern.starts) - 1):
        diagonal = factor[pattern.starts[column]]
        running = 1.0
        for k in range(len(diagonal)):
            running *= diagonal[k]
            if not 1e-150 < running < 1e150:  # logarithms are dear: take one only before the product overflows
                total -= math.log(running)
                running = 1.0
        total -= math.log(running)
    return total


@kernel
def solve_lower(pattern: Pattern, factor: Floats, x: Floats) -> None:
    """x (sites, lanes) becomes L^-1 x."""
    for column in range(len(pattern.starts) - 1):
        diagonal, end = np.uint64(pattern.starts[column]), np.uint64(pattern.starts[column + 1])
        site = np.uint64(pattern.sites[diagonal])
        for k in range(x.shape[1]):
            x[site, k] *= factor[diagonal, k]
        for p in range(diagonal + np.uint64(1), end):
            other = np.uint64(pattern.sites[p])
            for k in range(x.shape[1]):
                x[other, k] -= factor[p, k] * x[site, k]


@kernel
def solve_upper(pattern: Pattern, factor: Floats, x: Floats) -> None:
    """x (sites, lanes) becomes L'^-1 x."""
    for column in range(len(pattern.starts) - 2, -1, -1):
        diagonal, end = np.uint64(pattern.starts[column]), np.uint64(pattern.starts[column + 1])
        site = np.uint64(pattern.sites[diagonal])
        for p in range(diagonal + np.uint64(1), end):
            other = np.uint64(pattern.sites[p])
            for k in range(x.shape[1]):
                x[site, k] -= factor[p, k] * x[other, k]
        for k in range(x.shape[1]):
            x[site, k] *= factor[diagonal, k]


@kernel
def solve_lane(pattern: Pattern, factor: Floats, lane: int, x: Floats) -> Floats:
    """x (sites,) becomes (L L')^-1 x for one lane. Returns L^-1 x."""
    starts, sites, k = pattern.starts, pattern.sites, np.uint64(lane)
    for column in range(len(starts) - 1):
        diagonal = np.uint64(starts[column])
        solved = x[np.uint64(sites[diagonal])] * factor[diagonal, k]
        x[np.uint64(sites[diagonal])] = solved
        for p in range(diagonal + np.uint64(1), np.uint64(starts[column + 1])):
            x[np.uint64(sites[p])] -= factor[p, k] * solved
    halfway = x.copy()
    for column in range(len(starts) - 2, -1, -1):
        diagonal = np.uint64(starts[column])
        solved = x[np.uint64(sites[diagonal])]
        for p in range(diagonal + np.uint64(1), np.uint64(starts[column + 1])):
            solved -= factor[p, k] * x[np.uint64(sites[p])]
        x[np.uint64(sites[diagonal])] = solved * factor[diagonal, k]
    return halfway


@kernel
def multiply_upper(pattern: Pattern, factor: Floats, x: Floats) -> None:
    """x (sites, lanes) becomes L' x."""
    for column in range(len(pattern.starts) - 1):
        diagonal = pattern.starts[column]
        site = pattern.sites[diagonal]
        for k in range(x.shape[1]):
            x[site, k] /= factor[diagonal, k]
        for p in range(diagonal + 1, pattern.starts[column + 1]):
            for k in range(x.shape[1]):
                x[site, k] += factor[p, k] * x[pattern.sites[p], k]


@kernel
def subtract_outer(pattern: Pattern, left: Floats, right: Floats, factor_gradient: Floats) -> None:
    """Take left right' from the factor's entries: a triangular solve's share of the factor's gradient."""
    for column in range(len(pattern.starts) - 1):
        diagonal, end = np.uint64(pattern.starts[column]), np.uint64(pattern.starts[column + 1])
        site = np.uint64(pattern.sites[diagonal])
        for p in range(diagonal, end):
            other = np.uint64(pattern.sites[p])
            for k in range(left.shape[1]):
                factor_gradient[p, k] -= left[other, k] * right[site, k]


@kernel
def log_det_and_gradient(pattern: Pattern, matrix: Floats) -> tuple[float, Floats]:
    """Half the log determinant of one matrix (own entries,) and its gradient.

    On the diagonal that gradient is half the diagonal of the inverse.
    """
    factor = factorise(pattern, matrix.reshape(len(matrix), 1))
    gradient = factorise_adjoint(pattern, factor, np.zeros(factor.shape), 1.0)
    return log_det(pattern, factor), gradient.reshape(len(matrix))
