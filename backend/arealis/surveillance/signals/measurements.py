"""Outcomes that are not counts. Each region's noise is first judged from its steps between periods."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from arealis.arrays import Floats
from arealis.surveillance.signals.outcomes import Counts, Outcome
from arealis.surveillance.signals.scatter import pooled_scale


@dataclass(frozen=True, eq=False)
class Measurements(Outcome):
    """Read all but exactly: their scatter is the background's noise."""

    spread: float
    prior_freedom: float

    is_count: ClassVar[bool] = False
    adds_up: ClassVar[bool] = False

    @classmethod
    def of(cls, value: Floats, low: Floats, high: Floats, variances: Floats, freedom: float) -> Self:
        # A typical region's noise becomes 0.1, as on the log scale of counts, so the two can share priors.
        unit, noise = 10 * float(np.sqrt(np.median(variances))), variances / np.median(variances)
        size = np.where(np.isnan(value), 0, 1 / (1e-4 * noise + np.nan_to_num((high - low) / unit) ** 2 / 12))
        spread, ones = float(np.nanstd(value)) / unit, np.ones_like(noise)
        return cls(np.nan_to_num(value) / unit, size, low, high, noise, 0 * ones, unit * ones, spread, freedom)

    @property
    def widest_effect(self) -> float:
        return 10 * max(self.spread, 1)

    @property
    def noise_freedom(self) -> float:
        return self.prior_freedom

    def rise(self, effect: Floats) -> Floats:
        return self.unit[:, 0] * effect

    def skew(self) -> Floats:
        return np.zeros_like(self.noise_unit)

    def start(self) -> Floats:
        return self.value

    def mean(self, predictor: Floats) -> Floats:
        return predictor

    def completed(self, predictor: Floats) -> Floats:
        return self.value

    def freedom(self, predictor: Floats) -> Floats:
        return self.is_known.astype(float)

    def likelihood(self, predictor: Floats) -> tuple[Floats, Floats, Floats]:
        residual = self.value - predictor
        return self.size * residual**2, self.size * residual, self.size


@dataclass(frozen=True, eq=False)
class Rates(Counts):
    """Quasi-Poisson: in units of its variance over its mean, a rate behaves as the count behind it does."""

    prior_freedom: float = np.inf

    adds_up: ClassVar[bool] = False

    @classmethod
    def in_units(cls, observed: Floats, unit: Floats, freedom: float) -> Self:
        unknown = np.full(observed.shape, np.nan)
        counts = Counts.of(observed / unit, np.ones(observed.shape) / unit, unknown, unknown)
        return cls(**vars(counts) | {"unit": unit}, prior_freedom=freedom)

    @property
    def noise_freedom(self) -> float:
        return self.prior_freedom

    def rise(self, effect: Floats) -> Floats:
        return (
            (super().rise(effect) - 1)
            * self.unit[:, 0]
            * self.value.sum(axis=1)
            / np.maximum(self.is_known.sum(axis=1), 1)
        )


def measured(observed: Floats, population: Floats | None, low: Floats, high: Floats) -> Outcome:
    """As rates, unless some value is negative or the noise clearly does not grow with the map's level."""
    value = np.ma.masked_invalid(np.where(np.isnan(observed), (low + high) / 2, observed))
    people = np.ones(len(value)) if population is None else np.ma.masked_invalid(population).mean(axis=1).filled(0)
    people = people if (people > 0).all() else np.ones(len(value))
    steps = np.ma.diff(value, axis=1)
    plain, freedom = _robust_mean((steps - np.ma.median(steps, axis=0)) ** 2 / 2), 0.6 * steps.count(axis=1)
    if value.min() >= 0:
        course = np.ma.filled(np.ma.average(value, axis=0, weights=people), 0)
        course = np.maximum(course / course.mean(), 0.02)
        relative = value / course
        growing = _robust_mean(np.ma.diff(relative, axis=1) ** 2 / (1 / course[1:] + 1 / course[:-1]))
        both = (plain > 0) & (growing > 0)
        misfit = (
            np.log(growing[both] / plain[both]).sum() / max(both.sum(), 1)
            + np.log((course[1:] + course[:-1]) / 2).mean()
        )
        if misfit < 0.05 or (value == 0).mean() > 0.02:
            return Rates.in_units(
                observed, *_moderated(np.ma.filled(growing / relative.mean(axis=1), 0), freedom, people)
            )
    return Measurements.of(value.filled(np.nan), low, high, *_moderated(plain, freedom, people))


def _robust_mean(squares: np.ma.MaskedArray) -> Floats:
    """An outbreak must not pass for noise, so no step counts for more than about three sd."""
    known = squares.filled(0)
    large = np.quantile(known, 0.85, axis=1, keepdims=True)
    return np.minimum(known, np.where(large > 0, 5 * large, np.inf)).sum(axis=1) / np.maximum(squares.count(axis=1), 1)


def _moderated(variances: Floats, freedom: Floats, people: Floats) -> tuple[Floats, float]:
    """(regions, 1), drawn towards what their populations predict, and the degrees of freedom of that prediction."""
    seen = variances > 1e-12 * variances.max()
    if seen.sum() < 3:
        return np.full((len(variances), 1), variances.max() or 1.0), 1.0
    logs = np.log(people) - np.log(people[seen]).mean()
    predicted = np.exp(np.clip(logs[seen] @ np.log(variances[seen]) / max(logs[seen] @ logs[seen], 1e-9), -1, 0) * logs)
    level, prior_freedom = pooled_scale(variances[seen] / predicted[seen], freedom[seen])
    own = freedom * seen
    return ((prior_freedom * level * predicted + own * variances) / (prior_freedom + own))[:, None], prior_freedom
