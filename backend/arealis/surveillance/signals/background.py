"""What a region is expected to do: its level and season, the whole map's course, covariates, a field and noise.

Every variance is common to the map, so that one region cannot explain its own anomaly away.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solveh_banded
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import expit

from arealis.arrays import Floats, Ints
from arealis.surveillance.signals.outcomes import Outcome
from arealis.surveillance.signals.scatter import Scatter
from arealis.surveillance.signals.scores import Information, Scores, Sums, signed_root
from arealis.surveillance.signals.series import Covariance, Mode, Prior, find_mode
from arealis.surveillance.signals.shapes import Calendar, Shapes

NOISE, NOISE_POWER, RANGE, FIELD, FIRST_TERM = range(5)  # places in a vector of log scales
_NUDGE = 0.01
_SCORES_AT_ONCE = 8000  # each takes a few numbers for every column of the background, which then stay in the cache


@dataclass(frozen=True, eq=False)
class Terms:
    """The background's form. Each of `own` is (1 or regions, columns, periods), with one sd for its coefficients."""

    outcome: Outcome
    calendar: Calendar
    covariates: Floats  # (covariates, regions, periods)
    own: list[Floats]
    signals: Floats  # (regions, slots, periods): the shapes that have been found, and 0 in free slots

    def take(self, rows: Ints) -> "Terms":
        own = [columns if len(columns) == 1 else columns[rows] for columns in self.own]
        return Terms(self.outcome.take(rows), self.calendar, self.covariates[:, rows], own, self.signals[rows])

    def prior(self, log_scales: Floats) -> Prior:
        """Its columns are the level, those of `own`, and the signals, in that order."""
        scales, (rows, _, periods), free = np.exp(log_scales), self.signals.shape, self.outcome.widest_effect
        blocks = [
            np.full((1, 1, periods), free),
            *(sd * own for sd, own in zip(scales[FIRST_TERM:], self.own, strict=True)),
        ]
        blocks = [np.broadcast_to(block, (rows, *block.shape[1:])) for block in blocks]
        columns = np.concatenate([*blocks, free * self.signals], axis=1)
        # Between regions, the variance that noise adds to a count grows as its mean to a power from 1 to 2.
        smallness = expit(2 * log_scales[NOISE_POWER]) * self.outcome.smallness
        noise_sd = scales[NOISE] * np.sqrt(np.exp(smallness) * self.outcome.noise_unit)
        return Prior(self.calendar.times, noise_sd, scales[FIELD], scales[RANGE], columns)


@dataclass(frozen=True, eq=False)
class Background:
    terms: Terms
    log_scales: Floats
    shared: Floats  # an effect for each period, then a slope for each covariate
    mode: Mode

    @classmethod
    def fit(cls, terms: Terms, log_scales: Floats, near: "Background | None" = None) -> "Background":
        start = near.mode.start() if near else (terms.outcome.start(), np.zeros_like(terms.outcome.value))
        shared = near.shared.copy() if near else np.zeros(terms.calendar.periods + len(terms.covariates))

        def offset(covariance: Covariance, working: Floats) -> Floats:
            shared[:] = _shared_effects(terms, covariance, working, shared)
            return _spread_out(terms, shared)

        return cls(terms, log_scales, shared, find_mode(terms.outcome, terms.prior(log_scales), offset, start))

    @property
    def signal_sizes(self) -> Floats:
        """(regions, slots)."""
        return self.terms.outcome.widest_effect**2 * np.einsum("rst,rt->rs", self.terms.signals, self.mode.residual)

    @cached_property
    def scatter(self) -> Scatter:
        outcome, fitted = self.terms.outcome, 1 + self.terms.signals.any(axis=2).sum(axis=1)
        freedom = np.maximum(outcome.freedom(self.mode.course).sum(axis=1) - fitted, 0)
        return Scatter.of(self.mode.deviance, freedom, outcome.noise_freedom)

    @cached_property
    def scorer(self) -> "Scorer":
        return Scorer(self.terms, self.log_scales, self.mode)

    def scores(self, rows: Ints, shapes: Shapes) -> Scores:
        """With each region's habitual scatter allowed for."""
        scores = self.scorer(rows, shapes)
        inflation = self.scatter.inflation(rows, self.mode.deviance[rows] - scores.z**2)
        return scores._replace(z=scores.z / inflation, precision=scores.precision / inflation)

    def scores_everywhere(self, shapes: Shapes) -> Scores:
        """(regions, shapes)."""
        regions, step = np.arange(len(self.mode.course))[:, None], max(_SCORES_AT_ONCE // len(shapes.start), 1)
        found = np.empty((len(Scores._fields), len(regions), len(shapes.start)))
        for first in range(0, len(regions), step):
            found[:, first : first + step] = self.scores(regions[first : first + step], shapes)
        return Scores(*found)


class Scorer:
    def __init__(self, terms: Terms, log_scales: Floats, mode: Mode) -> None:
        # A gamma's observed information overrates falls, and its expected information rises. Between the two, the
        # score is close to the signed root of the deviance.
        calendar, weights = terms.calendar, mode.covariance.weights * np.exp(-0.4 * mode.noise * terms.outcome.is_count)
        wider = log_scales + (np.arange(len(log_scales)) >= FIELD) * _NUDGE / 2
        self._with_wider_field = Information(calendar, Covariance(terms.prior(wider), weights))
        self._information = Information(calendar, Covariance(mode.covariance.prior, weights))
        self._sums = Sums(calendar, np.stack([mode.residual, weights, weights * mode.sampling_share], axis=-1))
        self._total_weight, self._skew = weights.sum(axis=1), terms.outcome.skew()[:, 0]

    def __call__(self, rows: Ints, shapes: Shapes) -> Scores:
        raw, weight, sampling = np.moveaxis(self._sums(rows, shapes), -1, 0)
        information = self._information(rows, shapes)
        field_share = np.clip(np.log(information / self._with_wider_field(rows, shapes)) / _NUDGE, 0, 1)
        sampling_share = (1 - field_share) * np.clip(sampling / np.maximum(weight, 1e-12), 0, 1)
        precision = np.sqrt(information)
        # As for a binomial count: the skew changes sign when the window holds most of the region's events.
        skewness = self._skew[rows] * sampling_share**2 * (1 - 2 * weight / self._total_weight[rows]) / precision
        z = np.where(information > 1e-7, signed_root(raw / precision, skewness), 0)
        return Scores(z, precision, field_share, skewness, raw)


def _spread_out(terms: Terms, shared: Floats) -> Floats:
    periods = terms.calendar.periods
    return shared[:periods] + np.tensordot(shared[periods:], terms.covariates, 1)


def _shared_effects(terms: Terms, covariance: Covariance, working: Floats, start: Floats) -> Floats:
    """Generalised least squares by conjugate gradients. A loose random walk keeps a period without events finite."""
    (regions, periods), prior = working.shape, covariance.prior
    stiffness = (4 / terms.outcome.widest_effect) ** 2 / np.diff(terms.calendar.times)

    def gathered(cells: Floats) -> Floats:
        return np.append(cells.sum(axis=0), np.tensordot(terms.covariates, cells, 2))

    def normal_equations(shared: Floats) -> Floats:
        walk = -np.diff(stiffness * np.diff(shared[:periods]), prepend=0, append=0)
        return gathered(covariance.solve(_spread_out(terms, shared))) + np.append(walk, 0.01 * shared[periods:])

    slopes = [np.vdot(column, covariance.solve(column)) + 0.01 for column in terms.covariates]
    diagonal = np.append(covariance.weights.sum(axis=0) + 2 * stiffness.mean(), slopes)
    field_diagonal, band = prior.field_precision
    field = np.array([np.roll(band, 1), field_diagonal])
    columns = prior.columns[:, : prior.columns.shape[1] - terms.signals.shape[1]].mean(axis=0)

    def preconditioned(vector: Floats) -> Floats:
        """The covariance of the mean of as many like regions."""
        common = solveh_banded(field, vector[:periods], check_finite=False) + columns @ vector[:periods] @ columns
        return vector / diagonal + np.append(common / regions, np.zeros(len(slopes)))

    size = (len(start), len(start))
    gradient = gathered(covariance.solve(working)) - normal_equations(start)
    equations, inverse = (
        LinearOperator(size, normal_equations, dtype=float),
        LinearOperator(size, preconditioned, dtype=float),
    )
    return start + cg(equations, gradient, rtol=1e-2 if terms.outcome.is_count else 1e-6, maxiter=200, M=inverse)[0]
