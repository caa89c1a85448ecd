"""The transport of a series prior, one period at a time, for data whose precision differs hugely between periods.

An epidemic's peak fixes the curve, and the months between say next to nothing; no basis along time suits both. Here
each period has its own spatial problem, whose prior is centred on what the periods before predict.
"""

import numpy as np

from arealis.arrays import Floats
from arealis.models.kernels.cholesky import Pattern
from arealis.models.kernels.jit import kernel
from arealis.models.kernels.series import (
    GAIN,
    INVERSE_SD,
    SLOPE_SLOPE,
    SLOPE_VALUE,
    VALUE_SLOPE,
    VALUE_VALUE,
    transposed,
    whiten,
)
from arealis.models.kernels.transport import Trace, pull_of_data, take_from_data


@kernel
def forward(steps: Floats, pattern: Pattern, trace: Trace, state: Floats) -> None:
    """Corrects `state` and `trace` from a prior mean of zero to the prediction."""
    slopes, predicted = np.zeros(len(state)), np.empty(len(state))
    for t in range(1, len(steps)):
        step = steps[t]
        for site in range(len(state)):
            predicted[site] = step[VALUE_VALUE] * state[site, t - 1] + step[VALUE_SLOPE] * slopes[site]
        take_from_data(pattern, trace, t, predicted, state)
        for site in range(len(state)):
            surprise = step[GAIN] * step[INVERSE_SD] * state[site, t]
            slopes[site] = step[SLOPE_VALUE] * state[site, t - 1] + step[SLOPE_SLOPE] * slopes[site] + surprise
            state[site, t] += predicted[site]


@kernel
def adjoint(
    steps: Floats, derivative: Floats, pattern: Pattern, trace: Trace, state: Floats, gradient: Floats
) -> float:
    """Adds to `gradient` what each period passes on to later ones; returns the gradient in `memory`."""
    innovations, slopes = whiten(steps, transposed(state))
    by_slope, pull, by_memory = np.zeros(len(state)), np.empty(len(state)), 0.0
    for t in range(len(steps) - 1, 0, -1):
        step, change = steps[t], derivative[t]
        gain = step[GAIN] * step[INVERSE_SD]
        gain_change = change[GAIN] + step[GAIN] * change[INVERSE_SD] / step[INVERSE_SD]
        for site in range(len(state)):
            gradient[site, t] += gain * by_slope[site]
            pull[site] = gradient[site, t]
        pull_of_data(pattern, trace, t, pull)
        for site in range(len(state)):
            value, slope, by_new_slope = state[site, t - 1], slopes[t - 1, site], by_slope[site]
            by_predicted = gradient[site, t] - gain * by_new_slope - pull[site]
            by_memory += by_predicted * (change[VALUE_VALUE] * value + change[VALUE_SLOPE] * slope) + by_new_slope * (
                change[SLOPE_VALUE] * value + change[SLOPE_SLOPE] * slope + gain_change * innovations[t, site]
            )
            gradient[site, t - 1] += step[VALUE_VALUE] * by_predicted + step[SLOPE_VALUE] * by_new_slope
            by_slope[site] = step[VALUE_SLOPE] * by_predicted + step[SLOPE_SLOPE] * by_new_slope
    return by_memory
