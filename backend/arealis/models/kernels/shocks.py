"""The prior of a vector autoregression's innovations: a shock common to the map, xi_t, plus each region's own.

The state's last site is xi, and the others are xi + e. The pattern's pairs join each region to xi, in order.
"""

import math
from typing import NamedTuple

import numpy as np

from arealis.arrays import Floats
from arealis.models.kernels.jit import kernel


class Shocks(NamedTuple):
    scale: int = 0
    start_scale: int = 0
    common_scale: int = 0


@kernel
def diagonalised(prior: Shocks, values: Floats, regions: int, lanes: int) -> Floats:
    precision = np.empty((2 * regions + 1, lanes))
    for t in range(lanes):
        own = 1.0 / values[prior.scale if t else prior.start_scale] ** 2
        precision[regions, t] = regions * own + 1.0 / values[prior.common_scale] ** 2
        for region in range(regions):
            precision[region, t], precision[regions + 1 + region, t] = own, -own
    return precision


@kernel
def diagonalised_adjoint(prior: Shocks, values: Floats, gradient: Floats, value_gradient: Floats) -> None:
    regions = len(gradient) // 2
    for t in range(gradient.shape[1]):
        scale, by_own = prior.scale if t else prior.start_scale, regions * gradient[regions, t]
        for region in range(regions):
            by_own += gradient[region, t] - gradient[regions + 1 + region, t]
        value_gradient[scale] -= 2.0 * by_own / values[scale] ** 3
        value_gradient[prior.common_scale] -= 2.0 * gradient[regions, t] / values[prior.common_scale] ** 3


@kernel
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
