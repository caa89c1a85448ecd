"""The score x' K^-1 z and information x' K^-1 x of any shape x in any region (de Jong and Penzer 1998).

Both come from sums over the tail of a series, so a shape costs the same whatever its length.
"""

from typing import NamedTuple

import numpy as np

from arealis.arrays import Floats, Ints
from arealis.surveillance.signals.series import Covariance
from arealis.surveillance.signals.shapes import Calendar, Shapes


def _tails(values: Floats) -> Floats:
    """Along the second axis, the sum from each period on, and 0 past the last."""
    tails = np.zeros((len(values), values.shape[1] + 1, *values.shape[2:]))
    np.cumsum(values[:, ::-1], axis=1, out=tails[:, -2::-1])
    return tails


class Sums:
    """x' values, for values (rows, periods, k)."""

    def __init__(self, calendar: Calendar, values: Floats) -> None:
        self._calendar, before_end = calendar, calendar.times - calendar.times[-1]
        self._plain, self._timed = _tails(values), _tails(values * before_end[:, None])

    def __call__(self, rows: Ints, shapes: Shapes) -> Floats:
        """(..., k), where `rows` and `shapes` broadcast to (...)."""
        window = self._plain[rows, shapes.start] - self._plain[rows, shapes.stop]
        if not shapes.is_drift.any():
            return window
        span = self._calendar.times[-1] - self._calendar.drift_origin(shapes.start)
        return window + (shapes.is_drift / span)[..., None] * self._timed[rows, shapes.start]


class Information:
    """x' K^-1 x. Without the columns K^-1 is W - W S W, where S[t, u] = decay[t] S[t + 1, u] for t < u."""

    def __init__(self, calendar: Calendar, covariance: Covariance) -> None:
        self._calendar, self._loadings = calendar, Sums(calendar, covariance.loadings.mT)
        weights, decay, time = covariance.weights, covariance.decay, calendar.times - calendar.times[-1]
        rows, periods = weights.shape
        variance, later, later_timed, earlier = np.zeros((4, periods + 1, rows))
        by_period = list(zip(weights.T, decay.T, 1 / covariance.pivots.T, strict=True))
        for t, (weight, kept, fresh) in reversed(list(enumerate(by_period))):
            variance[t] = fresh + kept**2 * variance[t + 1]
            later[t] = variance[t] * weight + kept * later[t + 1]
            later_timed[t] = variance[t] * weight * time[t] + kept * later_timed[t + 1]
        for t, (weight, kept, _) in enumerate(by_period):
            earlier[t + 1] = kept * (earlier[t] + weight)
        own, plain, timed = 1 + variance[:-1].T * weights, later[:-1].T, later_timed[:-1].T
        self._step = _tails(weights * (own - 2 * plain))
        self._mixed = _tails(weights * (time * (own - plain) - timed))
        self._slope = _tails(weights * time * (time * own - 2 * timed))
        self._later, self._earlier = later.T, earlier.T
        self._log_decay = _tails(np.log(np.maximum(decay, 1e-100)))

    def __call__(self, rows: Ints, shapes: Shapes) -> Floats:
        start, stop = (rows, shapes.start), (rows, shapes.stop)
        inside = self._earlier[stop] - self._earlier[start] * np.exp(self._log_decay[start] - self._log_decay[stop])
        total = self._step[start] - self._step[stop] + 2 * inside * self._later[stop]
        if shapes.is_drift.any():
            slope = shapes.is_drift / (self._calendar.times[-1] - self._calendar.drift_origin(shapes.start))
            total = total + slope * (2 * self._mixed[start] + slope * self._slope[start])
        explained = self._loadings(rows, shapes)
        return np.maximum(total - np.einsum("...k,...k->...", explained, explained), 1e-9)


class Scores(NamedTuple):
    """Of a shape in a region, taken alone."""

    z: Floats  # standard normal where nothing is unusual
    precision: Floats  # 1 / the standard error of the shape's size
    field_share: Floats  # of its variance: the part that neighbours may have in common
    skewness: Floats
    raw: Floats  # x' K^-1 z


def signed_root(z: Floats, skewness: Floats) -> Floats:
    """A score of this skewness as a Poisson count's signed root deviance, whose tails are close to normal."""
    tilt = np.maximum(skewness * z, -1 + 1e-9)
    tilt = np.where(np.abs(tilt) < 1e-4, 1e-4, tilt)
    return z * np.sqrt(2 * ((1 + tilt) * np.log1p(tilt) - tilt)) / np.abs(tilt)
