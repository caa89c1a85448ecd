"""A Matern 3/2 curve's value and derivative at any time, given its values at the periods."""

import math

import numpy as np

from arealis.arrays import Floats
from arealis.models.compiled.jit import kernel
from arealis.models.linalg import series


@kernel
def _draw_slopes(steps: Floats, gaps: Floats, phi: float, values: Floats, sd: Floats, noise: Floats) -> Floats:
    """Slopes / phi at the periods, (periods, sites): filter forwards, then sample backwards."""
    _, slopes = series.whiten(steps, values)
    last = len(values) - 1
    for i in range(len(sd)):
        slopes[last, i] += sd[i] * math.sqrt(steps[last, series.SLOPE_VARIANCE]) * noise[last, i]
    f11 = f12 = f21 = f22 = q11 = q12 = q22 = 0.0
    for t in range(last - 1, -1, -1):
        if t == last - 1 or gaps[t] != gaps[t + 1]:
            f11, f12, f21, f22, q11, q12, q22 = series.matern_transition(phi * gaps[t])
        det = q11 * q22 - q12 * q12
        by_value, by_slope = (q22 * f12 - q12 * f22) / det, (q11 * f22 - q12 * f12) / det
        variance = 1.0 / (1.0 / steps[t, series.SLOPE_VARIANCE] + by_value * f12 + by_slope * f22)
        for i in range(len(sd)):
            value_error = values[t + 1, i] - f11 * values[t, i] - f12 * slopes[t, i]
            slope_error = slopes[t + 1, i] - f21 * values[t, i] - f22 * slopes[t, i]
            slopes[t, i] += variance * (by_value * value_error + by_slope * slope_error)
            slopes[t, i] += sd[i] * math.sqrt(variance) * noise[t, i]
    return slopes


@kernel
def _bridge(since: float, until: float) -> tuple[float, float, float, float, float, float, float]:
    """The gain (by rows) on the surprise at the next period, and the covariance (11, 12, 22) left after it."""
    _, _, _, _, p11, p12, p22 = series.matern_transition(since)
    if not math.isfinite(until):
        return 0.0, 0.0, 0.0, 0.0, p11, p12, p22
    f11, f12, f21, f22, _, _, _ = series.matern_transition(until)
    _, _, _, _, s11, s12, s22 = series.matern_transition(since + until)
    c11, c12, c21, c22 = p11 * f11 + p12 * f12, p11 * f21 + p12 * f22, p12 * f11 + p22 * f12, p12 * f21 + p22 * f22
    det = s11 * s22 - s12 * s12
    k11, k12 = (c11 * s22 - c12 * s12) / det, (c12 * s11 - c11 * s12) / det
    k21, k22 = (c21 * s22 - c22 * s12) / det, (c22 * s11 - c21 * s12) / det
    return k11, k12, k21, k22, p11 - k11 * c11 - k12 * c12, p12 - k11 * c21 - k12 * c22, p22 - k21 * c21 - k22 * c22


@kernel
def draw_at(
    phi: float, times: Floats, values: Floats, sd: Floats, wanted: Floats, noise: Floats
) -> tuple[Floats, Floats]:
    """Value and derivative at the `wanted` times, each (wanted, sites), for curves whose marginal sd is `sd`.

    `values` is (periods, sites) and `noise` is (periods + 2 wanted, sites) of standard normals; zeros give the
    conditional mean. Draws are joint across intervals, and marginal within one interval or outside the study.
    """
    periods, gaps = len(times), times[1:] - times[:-1]
    slopes = _draw_slopes(series.steps_of(series.MATERN, phi, gaps), gaps, phi, values, sd, noise)
    value, derivative = np.empty((len(wanted), len(sd))), np.empty((len(wanted), len(sd)))
    lags = -1.0, -1.0
    f11 = f12 = f21 = f22 = g11 = g12 = g21 = g22 = k11 = k12 = k21 = k22 = l11 = l12 = l22 = 0.0
    for w in range(len(wanted)):
        t = max(np.searchsorted(times, wanted[w], side="right") - 1, 0)
        direction = -1.0 if wanted[w] < times[0] else 1.0  # the process is reversible
        inside = direction > 0 and t < periods - 1
        following = t + 1 if inside else t
        since = phi * abs(wanted[w] - times[t])
        until = phi * (times[following] - wanted[w]) if inside else math.inf
        if since != lags[0] or until != lags[1]:  # these are most of the work, and on even periods they repeat
            f11, f12, f21, f22, _, _, _ = series.matern_transition(since)
            g11, g12, g21, g22, _, _, _ = series.matern_transition(phi * (times[following] - times[t]))
            k11, k12, k21, k22, v11, v12, v22 = _bridge(since, until)
            l22, lags = math.sqrt(max(v22, 0.0)), (since, until)
            l12 = v12 / l22 if l22 > 0.0 else 0.0
            l11 = math.sqrt(max(v11 - l12 * l12, 0.0))
        for i in range(len(sd)):
            x, s = values[t, i], direction * slopes[t, i]
            value_error = values[following, i] - g11 * x - g12 * s
            slope_error = slopes[following, i] - g21 * x - g22 * s
            first, second = sd[i] * noise[periods + 2 * w, i], sd[i] * noise[periods + 2 * w + 1, i]
            value[w, i] = f11 * x + f12 * s + k11 * value_error + k12 * slope_error + l12 * first + l11 * second
            slope = f21 * x + f22 * s + k21 * value_error + k22 * slope_error + l22 * first
            derivative[w, i] = direction * phi * slope
    return value, derivative
