"""The observations as the search sees them: a likelihood in each cell's linear predictor. Grids are (rows, periods)."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from typing import ClassVar, Self

import numpy as np
import scipy
from scipy.special import logsumexp

from arealis.arrays import Bools, Floats, Ints
from arealis.likelihoods import Binomial, Likelihood, Poisson

_MOST_HIDDEN_VALUES = 64


@dataclass(frozen=True, eq=False)
class Outcome(ABC):
    value: Floats  # the middle of its range where suppressed, and 0 where missing
    size: Floats  # expected count, trials or precision; 0 where missing
    low: Floats  # NaN unless suppressed
    high: Floats
    noise_unit: Floats  # (rows, 1): what the common variance of the noise is multiplied by
    smallness: Floats  # (rows, 1): how far below the typical the log of its mean count lies
    unit: Floats  # (rows, 1): what one of `value` is in the outcome as given

    is_count: ClassVar[bool] = True  # or treated as one
    adds_up: ClassVar[bool] = True  # over periods; otherwise it is averaged

    def take(self, rows: Ints | int) -> Self:
        return replace(self, **{item.name: getattr(self, item.name)[rows] for item in fields(Outcome)})

    def without(self, cells: Bools) -> Self:
        return replace(self, value=np.where(cells, 0, self.value), size=np.where(cells, 0, self.size))

    @property
    def is_known(self) -> Bools:
        return self.size > 0

    @property
    def is_suppressed(self) -> Bools:
        return self.is_known & ~np.isnan(self.low)

    @property
    @abstractmethod
    def widest_effect(self) -> float:
        """A prior sd that leaves a level or a signal free, yet finite where every count is 0."""

    @property
    def noise_freedom(self) -> float:
        """How alike the regions' noise is known to be, in degrees of freedom."""
        return np.inf

    @abstractmethod
    def rise(self, effect: Floats) -> Floats:
        """An effect on each row's predictor as a ratio, or for an outcome that is averaged as a difference."""

    @abstractmethod
    def skew(self) -> Floats:
        """(rows, 1): an observation's third cumulant over its variance."""

    @abstractmethod
    def start(self) -> Floats: ...

    @abstractmethod
    def mean(self, predictor: Floats) -> Floats: ...

    @abstractmethod
    def likelihood(self, predictor: Floats) -> tuple[Floats, Floats, Floats]:
        """Each cell's deviance, and the slope and curvature of its log likelihood."""

    @abstractmethod
    def completed(self, predictor: Floats) -> Floats:
        """`value`, with each suppressed one at its mean within its range."""

    @abstractmethod
    def freedom(self, predictor: Floats) -> Floats:
        """About what each cell's deviance should be."""


class Counts(Outcome):
    """Poisson about `size` times exp(predictor)."""

    widest_effect = 4.0
    law: ClassVar[Likelihood] = Poisson()

    @classmethod
    def of(cls, observed: Floats, size: Floats, low: Floats, high: Floats) -> Self:
        value = np.where(np.isnan(observed), (low + high) / 2, observed)
        # A lone hidden count among large ones was withheld for another reason, such as to protect a total.
        around = scipy.ndimage.median_filter(np.nan_to_num(value), size=(1, 7), mode="mirror")
        is_known = ~np.isnan(value) & (size > 0) & ~(around > 3 * (high + 1))
        value, size = np.where(is_known, value, 0), np.where(is_known, size, 0)
        means = value.sum(axis=1, keepdims=True) / np.maximum(is_known.sum(axis=1, keepdims=True), 1)
        logs = np.log1p(means)
        return cls(
            value, size, low, high, np.ones_like(logs), np.average(logs, weights=logs + 1e-9) - logs, np.ones_like(logs)
        )

    def rise(self, effect: Floats) -> Floats:
        return np.exp(np.minimum(effect, 20))

    def skew(self) -> Floats:
        return np.ones_like(self.noise_unit)

    def start(self) -> Floats:
        overall = (self.value.sum() + 0.5) / (self.size.sum() + 1)
        own = (self.value.sum(axis=1, keepdims=True) + 0.5) / (self.size.sum(axis=1, keepdims=True) + 0.5 / overall)
        return np.log((self.value + 1) / (self.size + 1 / own))

    def mean(self, predictor: Floats) -> Floats:
        return self.law.mean(predictor, self.size)

    def variance(self, mean: Floats) -> Floats:
        return self.law.variance(mean, np.maximum(self.size, 1))

    def completed(self, predictor: Floats) -> Floats:
        return np.where(self.is_suppressed, self.mean(predictor) + self.likelihood(predictor)[1], self.value)

    def freedom(self, predictor: Floats) -> Floats:
        return np.minimum(1.5 * np.sqrt(self.variance(self.mean(predictor))), 1.05) * ~self.is_suppressed

    def likelihood(self, predictor: Floats) -> tuple[Floats, Floats, Floats]:
        mean = self.mean(predictor)
        deviance, slope, curvature = self._deviance(mean), self.value - mean, self.variance(mean).copy()
        if (hidden := self.is_suppressed).any():
            low, high, size = self.low[hidden, None], self.high[hidden, None], self.size[hidden, None]
            width = int(min((high - low).max() + 1, _MOST_HIDDEN_VALUES))
            first = np.maximum(np.minimum(np.round(mean[hidden, None]) - width // 2, high - width + 1), low)
            values = first + np.arange(width, dtype=float)
            eta = self.law.link(mean[hidden, None], size)
            chances = np.where(values <= high, self.law.log_density(values, eta, size), -np.inf)
            total = logsumexp(chances, axis=1, keepdims=True)
            chances = np.exp(chances - total)
            centre = (chances * values).sum(axis=1)
            deviance[hidden], slope[hidden] = -2 * total[:, 0], centre - mean[hidden]
            curvature[hidden] -= (chances * (values - centre[:, None]) ** 2).sum(axis=1)
        return deviance, slope, curvature

    def _deviance(self, mean: Floats) -> Floats:
        return 2 * (_divergence(self.value, mean) - self.value + mean)


class Proportions(Counts):
    """Binomial in `size` trials, on the scale of log odds."""

    law = Binomial()

    def skew(self) -> Floats:
        return 1 - 2 * self.value.sum(axis=1, keepdims=True) / np.maximum(self.size.sum(axis=1, keepdims=True), 1)

    def start(self) -> Floats:
        return self.law.link(np.minimum(np.exp(super().start()), 0.99), np.ones(1))

    def mean(self, predictor: Floats) -> Floats:
        return super().mean(np.minimum(predictor, 25))

    def _deviance(self, mean: Floats) -> Floats:
        return 2 * (
            _divergence(self.value, mean) + _divergence(np.maximum(self.size - self.value, 0), self.size - mean)
        )


def _divergence(count: Floats, mean: Floats) -> Floats:
    return count * np.log((count + 1e-300) / (mean + 1e-300))
