"""Priors along time as recursions: O(T) whitening of a series, on any spacing.

Matern 3/2 is a Markov process in (value, slope / phi). Observed without noise, its Kalman filter needs only the
running estimate of the slope, and the gains are the same for every region. AR(1) is the case with no slope.
"""

import math

import numpy as np

from arealis.arrays import Floats
from arealis.models.kernels.jit import kernel

INDEPENDENT, MATERN, AUTOREGRESSIVE = range(3)
# The columns of a table of steps. With x the value before and s the slope estimate before:
#   innovation = (value - VALUE_VALUE x - VALUE_SLOPE s) * INVERSE_SD
#   new s = SLOPE_VALUE x + SLOPE_SLOPE s + GAIN * innovation, with variance SLOPE_VARIANCE
VALUE_VALUE, VALUE_SLOPE, SLOPE_VALUE, SLOPE_SLOPE, GAIN, INVERSE_SD, SLOPE_VARIANCE = range(7)


@kernel
def matern_transition(lag: float) -> tuple[float, float, float, float, float, float, float]:
    """The 2 x 2 transition, by rows, and the noise covariance (11, 12, 22) over `lag` = phi * time."""
    decay, x = math.exp(-lag), 2.0 * lag
    if x > 0.5:
        value_noise = 1.0 - decay * decay * (1.0 + x + 0.5 * x * x)
    else:  # the same difference as the tail of the exponential series, which does not cancel
        term, value_noise = 0.5 * x * x, 0.0
        for power in range(3, 18):
            term *= x / power
            value_noise += term * decay * decay
    shared = x * decay * decay
    return (
        decay * (1.0 + lag),
        decay * lag,
        -decay * lag,
        decay * (1.0 - lag),
        value_noise,
        lag * shared,
        value_noise + 2.0 * shared,
    )


@kernel
def steps_of(kind: int, memory: float, gaps: Floats) -> Floats:
    """The recursion's table, (periods, 7). `memory` is phi or the AR coefficient; `gaps` is (periods - 1,)."""
    steps = np.zeros((len(gaps) + 1, 7))
    steps[0, INVERSE_SD] = steps[0, SLOPE_VARIANCE] = 1.0
    f11 = f12 = f21 = f22 = q11 = q12 = q22 = 0.0
    for t in range(1, len(steps)):
        if kind != MATERN:
            steps[t, VALUE_VALUE] = memory if kind == AUTOREGRESSIVE else 0.0
            steps[t, INVERSE_SD] = 1.0
            continue
        if t == 1 or gaps[t - 1] != gaps[t - 2]:
            f11, f12, f21, f22, q11, q12, q22 = matern_transition(memory * gaps[t - 1])
        variance = steps[t - 1, SLOPE_VARIANCE]
        inverse_sd = 1.0 / math.sqrt(f12 * f12 * variance + q11)
        gain = (f12 * f22 * variance + q12) * inverse_sd
        steps[t, VALUE_VALUE], steps[t, VALUE_SLOPE], steps[t, SLOPE_VALUE], steps[t, SLOPE_SLOPE] = f11, f12, f21, f22
        steps[t, GAIN], steps[t, INVERSE_SD] = gain, inverse_sd
        steps[t, SLOPE_VARIANCE] = f22 * f22 * variance + q22 - gain * gain
    return steps


@kernel
def steps_derivative(kind: int, memory: float, gaps: Floats) -> Floats:
    """By central differences: an error in a force costs Hamiltonian dynamics acceptance, never exactness."""
    nudge = 1e-5 * memory if kind == MATERN else 1e-5
    above, below = steps_of(kind, memory + nudge, gaps), steps_of(kind, memory - nudge, gaps)
    for t in range(len(above)):
        for column in range(7):
            above[t, column] = (above[t, column] - below[t, column]) / (2.0 * nudge)
    return above


@kernel
def half_log_det(steps: Floats, derivative: Floats) -> tuple[float, float]:
    """Half the log determinant of the precision R^-1, and its derivative in `memory`."""
    total = slope = 0.0
    for t in range(len(steps)):
        total += math.log(steps[t, INVERSE_SD])
        slope += derivative[t, INVERSE_SD] / steps[t, INVERSE_SD]
    return total, slope


@kernel
def whiten(steps: Floats, series: Floats) -> tuple[Floats, Floats]:
    """Innovations e with e'e = x' R^-1 x, and the filtered slopes. All are (periods, sites)."""
    innovations, slopes = series.copy(), np.zeros(series.shape)
    for t in range(1, len(series)):
        a, b, c, d = steps[t, VALUE_VALUE], steps[t, VALUE_SLOPE], steps[t, SLOPE_VALUE], steps[t, SLOPE_SLOPE]
        gain, inverse_sd = steps[t, GAIN], steps[t, INVERSE_SD]
        before, slope_before, innovation, slope = series[t - 1], slopes[t - 1], innovations[t], slopes[t]
        for i in range(len(before)):
            innovation[i] = (innovation[i] - a * before[i] - b * slope_before[i]) * inverse_sd
            slope[i] = c * before[i] + d * slope_before[i] + gain * innovation[i]
    return innovations, slopes


@kernel
def whiten_adjoint(
    steps: Floats, derivative: Floats, series: Floats, innovations: Floats, slopes: Floats, gradient: Floats
) -> float:
    """Turn `gradient` from one in the innovations into one in the series; return the gradient in `memory`."""
    slope_gradient, from_next = np.zeros(series.shape[1]), np.zeros(series.shape[1])
    memory_gradient = 0.0
    for t in range(len(series) - 1, 0, -1):
        a, b, c, d = steps[t, VALUE_VALUE], steps[t, VALUE_SLOPE], steps[t, SLOPE_VALUE], steps[t, SLOPE_SLOPE]
        gain, inverse_sd, change = steps[t, GAIN], steps[t, INVERSE_SD], derivative[t]
        da, db, dc, dd = change[VALUE_VALUE], change[VALUE_SLOPE], change[SLOPE_VALUE], change[SLOPE_SLOPE]
        d_gain, d_log_inverse_sd = change[GAIN], change[INVERSE_SD] / inverse_sd
        before, slope_before, innovation, row = series[t - 1], slopes[t - 1], innovations[t], gradient[t]
        for i in range(len(row)):
            by_slope = slope_gradient[i]
            by_innovation = row[i] + gain * by_slope
            by_value = by_innovation * inverse_sd
            memory_gradient += (
                by_slope * (dc * before[i] + dd * slope_before[i] + d_gain * innovation[i])
                + by_innovation * d_log_inverse_sd * innovation[i]
                - by_value * (da * before[i] + db * slope_before[i])
            )
            row[i] = by_value + from_next[i]
            from_next[i] = c * by_slope - a * by_value
            slope_gradient[i] = d * by_slope - b * by_value
    for i in range(len(from_next)):
        gradient[0, i] += from_next[i]
    return memory_gradient


@kernel
def transposed(x: Floats) -> Floats:
    result = np.empty((x.shape[1], x.shape[0]))
    for row in range(x.shape[0]):
        for column in range(x.shape[1]):
            result[column, row] = x[row, column]
    return result
