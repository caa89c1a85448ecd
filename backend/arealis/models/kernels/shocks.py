"""The prior of a vector autoregression's innovations: a shock common to the map, xi_t, plus each region's own.

The state's last site is xi, and the others are xi + e. The pattern's pairs join each region to xi, in order.
"""

import math
from typing import NamedTuple

import numpy as np

from arealis.arrays import Floats
from arealis.models.kernels.jit import kernel, leaf
from arealis.models.kernels.transport import Precision


class Shocks(NamedTuple):
    scale: int = 0
    start_scale: int = 0
    common_scale: int = 0
    centring: float = 0.0  # the precision of a prior that holds the mean of X at zero


@kernel
def diagonalised(prior: Shocks, values: Floats, regions: int, lanes: int) -> Precision:
    entries, spectrum, diagonal = np.empty(2 * regions + 1), np.empty(lanes), np.zeros((regions + 1, lanes))
    entries[regions] = regions
    for region in range(regions):
        entries[region], entries[regions + 1 + region] = 1.0, -1.0
    for t in range(lanes):
        spectrum[t] = 1.0 / values[prior.scale if t else prior.start_scale] ** 2
        diagonal[regions, t] = 1.0 / values[prior.common_scale] ** 2
    return Precision(entries, spectrum, diagonal)


@leaf
def diagonalised_adjoint(prior: Shocks, values: Floats, gradient: Precision, value_gradient: Floats) -> None:
    for t in range(len(gradient.spectrum)):
        scale = prior.scale if t else prior.start_scale
        value_gradient[scale] -= 2.0 * gradient.spectrum[t] / values[scale] ** 3
        value_gradient[prior.common_scale] -= 2.0 * gradient.diagonal[-1, t] / values[prior.common_scale] ** 3


@leaf
def log_prior(prior: Shocks, values: Floats, state: Floats, gradient: Floats, value_gradient: Floats) -> float:
    regions, total, common = len(state) - 1, 0.0, values[prior.common_scale]
    for t in range(state.shape[1]):
        scale, shock, squares = prior.scale if t else prior.start_scale, state[regions, t], 0.0
        for region in range(regions):
            force = (state[region, t] - shock) / values[scale] ** 2
            squares += force * (state[region, t] - shock)
            gradient[region, t] -= force
            gradient[regions, t] += force
        gradient[regions, t] -= shock / common**2
        total -= 0.5 * (squares + (shock / common) ** 2) + regions * math.log(values[scale]) + math.log(common)
        value_gradient[scale] += (squares - regions) / values[scale]
        value_gradient[prior.common_scale] += ((shock / common) ** 2 - 1.0) / common
    return total


@leaf
def log_centring(prior: Shocks, path: Floats, gradient: Floats) -> float:
    regions, lanes, mean = len(path) - 1, path.shape[1], 0.0
    for region in range(regions):
        for t in range(lanes):
            mean += path[region, t] / (regions * lanes)
    for region in range(regions):
        for t in range(lanes):
            gradient[region, t] -= prior.centring * mean / (regions * lanes)
    return -0.5 * prior.centring * mean * mean
