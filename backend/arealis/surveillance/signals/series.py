"""Each region's own series: an offset, a few random columns, an autoregressive field and noise.

The field's precision is tridiagonal and the columns are few, so every step here is linear in the cells.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs

from arealis.arrays import Floats, Ints
from arealis.surveillance.signals.outcomes import Outcome

_LONGEST_STEP = 2.0


@dataclass(frozen=True, eq=False)
class Prior:
    times: Floats
    noise_sd: Floats  # (rows, 1)
    field_sd: float
    field_range: float  # in periods
    columns: Floats  # (rows, columns, periods), each with a standard normal coefficient
    lognormal_above: bool = False  # gives the noise in counts a heavier upper tail

    def take(self, rows: Ints) -> "Prior":
        return replace(self, noise_sd=self.noise_sd[rows], columns=self.columns[rows])

    def with_column(self, column: Floats) -> "Prior":
        return replace(self, columns=np.concatenate([self.columns, column[:, None]], axis=1))

    @cached_property
    def persistence(self) -> Floats:
        return np.exp(-np.diff(self.times) / self.field_range)

    @cached_property
    def field_precision(self) -> tuple[Floats, Floats]:
        """Its diagonal, and the band beside it with a 0 at the end."""
        excess = self.persistence**2 / (1 - self.persistence**2)
        diagonal = 1 + np.append(excess, 0) + np.append(0, excess)
        return diagonal / self.field_sd**2, np.append(-self.persistence * (1 + excess), 0) / self.field_sd**2

    def draw(self, rng: np.random.Generator) -> Floats:
        rows, count, periods = self.columns.shape
        field = rng.standard_normal((rows, periods))
        for period, kept in enumerate(self.persistence, start=1):
            field[:, period] = kept * field[:, period - 1] + np.sqrt(1 - kept**2) * field[:, period]
        return self.field_sd * field + (rng.standard_normal((rows, 1, count)) @ self.columns)[:, 0]


class Covariance:
    """K = 1 / weights + field + columns' columns, for each row. Its inverse is `without_columns` less `loadings`'
    outer products (Woodbury)."""

    def __init__(self, prior: Prior, weights: Floats) -> None:
        self.prior, self.weights = prior, weights
        diagonal, band = prior.field_precision
        self._pivots, self._band, _ = dpttrf((weights + diagonal).ravel(), np.tile(band, len(weights))[:-1])
        self.pivots = self._pivots.reshape(weights.shape)
        self.decay = -np.append(self._band, 0).reshape(weights.shape)
        solved = self.without_columns(prior.columns.transpose(1, 0, 2)).transpose(1, 0, 2)
        self._root = np.linalg.cholesky(np.eye(solved.shape[1]) + prior.columns @ solved.transpose(0, 2, 1))
        self._inverse_root = np.linalg.inv(self._root)
        self.loadings = self._inverse_root @ solved

    @property
    def of_coefficients(self) -> Floats:
        """(rows, columns, columns), given the data."""
        return self._inverse_root.mT @ self._inverse_root

    def smooth(self, values: Floats) -> Floats:
        """The field's mean, given values (..., rows, periods) that hold nothing else."""
        weighted = np.multiply(self.weights, values, order="C").reshape(-1, self.weights.size)
        return dpttrs(self._pivots, self._band, weighted.T, overwrite_b=True)[0].T.reshape(values.shape)

    def without_columns(self, values: Floats) -> Floats:
        left = self.smooth(values)  # and on in place, as a nation's columns are large
        return np.multiply(self.weights, np.subtract(values, left, out=left), out=left)

    def solve(self, values: Floats) -> Floats:
        return self.without_columns(values) - ((self.loadings @ values[:, :, None]).mT @ self.loadings)[:, 0]

    def variance_of(self, contrast: Floats) -> Floats:
        """Of the sum of `contrast` times each row's course, given the data."""
        spread = dpttrs(self._pivots, self._band, contrast.ravel())[0].reshape(contrast.shape)
        through_columns = self._inverse_root @ self.prior.columns @ (contrast - self.weights * spread)[:, :, None]
        return (contrast * spread).sum(axis=1) + (through_columns**2).sum(axis=(1, 2))

    def log_determinant(self) -> Floats:
        """Of weights times K."""
        field = 2 * self.weights.shape[1] * np.log(self.prior.field_sd) + np.log1p(-(self.prior.persistence**2)).sum()
        return np.log(self.pivots).sum(axis=1) + field + 2 * np.log(np.einsum("rcc->rc", self._root)).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Mode:
    """The most probable course of each row, and the normal approximation about it."""

    course: Floats  # the linear predictor without the noise
    noise: Floats
    offset: Floats
    covariance: Covariance
    residual: Floats  # K^-1 (working observations - offset)
    sampling_share: Floats  # of 1 / weights; the rest is noise
    deviance: Floats  # (rows,), with the priors' penalties
    complexity: Floats  # (rows,): Laplace's approximation of -2 log likelihood is this plus the deviance

    def start(self, rows: Ints | slice = slice(None)) -> tuple[Floats, Floats]:
        return self.course[rows], self.noise[rows]


def _noise_penalty(noise: Floats, outcome: Outcome, prior: Prior) -> tuple[Floats, Floats, Floats]:
    """Its value, slope and curvature at unit variance. Noise in counts is gamma, which makes them negative binomial."""
    if not outcome.is_count:
        return noise**2 / 2, noise, np.ones_like(noise)
    gamma = np.minimum(noise, 0) if prior.lognormal_above else noise
    normal, growth = noise - gamma, np.expm1(np.maximum(gamma, -25))
    return normal**2 / 2 + growth - gamma, normal + growth, growth + 1


def find_mode(
    outcome: Outcome,
    prior: Prior,
    offset: Floats | Callable[[Covariance, Floats], Floats],
    start: tuple[Floats, Floats],
    tolerance: float = 0.01,
    most_steps: int = 60,
) -> Mode:
    """Newton's method from `start`, a course and its noise. A function given as `offset` estimates it at each step."""
    (course, noise), variance = start, prior.noise_sd**2
    for _ in range(most_steps):
        _, slope, curvature = outcome.likelihood(course + noise)
        _, pull, stiffness = _noise_penalty(noise, outcome, prior)
        curvature, noise_variance = np.maximum(curvature, 1e-12), variance / stiffness
        noise_centre = noise - pull / stiffness
        working = course + noise + slope / curvature - noise_centre
        sampling_share = 1 / (1 + curvature * noise_variance)
        covariance = Covariance(prior, curvature * sampling_share)
        known = offset(covariance, working) if callable(offset) else offset
        residual = covariance.solve(working - known)
        fitted = known + ((prior.columns @ residual[:, :, None]).mT @ prior.columns)[:, 0]
        fitted += covariance.smooth(working - fitted)
        step, noise_step = fitted - course, noise_centre + noise_variance * residual - noise
        longest = np.maximum(np.abs(step), np.abs(noise_step))
        shortened = _LONGEST_STEP / np.maximum(longest, _LONGEST_STEP) if outcome.is_count else 1
        course, noise = course + shortened * step, noise + shortened * noise_step
        if not outcome.is_count or longest.max() < tolerance:
            break
    cells = outcome.likelihood(course + noise)[0] + 2 * _noise_penalty(noise, outcome, prior)[0] / variance
    deviance = (cells + residual * (course - known)).sum(axis=1)
    complexity = covariance.log_determinant() + np.log(stiffness / sampling_share).sum(axis=1)
    return Mode(course, noise, known, covariance, residual, sampling_share, deviance, complexity)
