"""A hidden outcome against its predictive distribution.

A large count pins eta down far more tightly than its prediction does, so few draws or none fall where the likelihood
is, and their average is no estimate of its probability. The likelihood is integrated over a smooth curve instead.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betaln, logsumexp, ndtr, stdtrit

from arealis.arrays import Floats, Ints
from arealis.models import Model

_REACH, _NODES = 8, 65  # in standard deviations, of the prediction and of the likelihood
_NOISE_NODES = 5
_REPLICATES = 1000
_MOST_FREEDOM = 100


class Prediction(NamedTuple):
    """eta is Student's t in each cell, and the family's noise is independent of it."""

    centre: Floats  # (cells, 1)
    scale: Floats
    freedom: float
    noise: Floats  # (cells, draws)

    @classmethod
    def from_draws(cls, eta: Floats, noise: Floats) -> "Prediction":
        """Of (cells, draws), matching each cell's mean and variance, and the kurtosis of them all."""
        centre, sd = eta.mean(axis=1, keepdims=True), eta.std(axis=1, ddof=1, keepdims=True)
        excess = float(np.mean(((eta - centre) / sd) ** 4)) - 3
        freedom = 4 + 6 / max(excess, 6 / _MOST_FREEDOM)
        return cls(centre, sd * np.sqrt(1 - 2 / freedom), freedom, noise)

    def log_density(self, eta: Floats) -> Floats:
        squares, freedom = ((eta - self.centre) / self.scale) ** 2, self.freedom
        constant = np.log(self.scale * np.sqrt(freedom)) + betaln(0.5, freedom / 2)
        return -(freedom + 1) / 2 * np.log1p(squares / freedom) - constant


class Outcomes:
    """Some cells, by flat position. Each lies from `low` to `high`, which differ only where it is suppressed."""

    def __init__(self, model: Model, cells: Ints) -> None:
        self._model, self._family = model, model.family
        self._is_censored = self._family.is_censored.ravel()[cells]
        self._bounds = self._family.bounds.reshape(-1, 3)[cells]
        self._bounds[~self._is_censored, :2] = model.family.panel.observed.ravel()[cells][~self._is_censored, None]
        self._low, self._high, self._size = np.hsplit(self._bounds, 3)

    def log_scores(self, prediction: Prediction) -> Floats:
        """The log of each outcome's probability, or density."""
        points, weights = np.polynomial.hermite_e.hermegauss(_NOISE_NODES if np.ptp(prediction.noise) else 1)
        noises = np.quantile(prediction.noise, ndtr(points), axis=1, keepdims=True)
        given_noise = [self._log_scores_given(noise, prediction) for noise in noises]
        return logsumexp(given_noise, axis=0, b=weights[:, None] / weights.sum())

    def placed(self, prediction: Prediction, rng: np.random.Generator) -> dict[str, Floats]:
        """Quantiles of a new outcome, and the chances that it is below the real one and at most that."""
        spread = stdtrit(prediction.freedom, (np.arange(_REPLICATES) + 0.5) / _REPLICATES)
        means = self._family.mean(prediction.centre + prediction.scale * spread, self._size)
        noise = prediction.noise[:, rng.integers(prediction.noise.shape[1], size=_REPLICATES)]
        new = self._family.simulate(means, self._size, noise, rng)
        median, lower, upper = np.quantile(new, [0.5, 0.025, 0.975], axis=1, method="inverted_cdf")
        chances = {"p_below": (new < self._low).mean(axis=1), "p_at_most": (new <= self._high).mean(axis=1)}
        return {"median": median, "lower": lower, "upper": upper} | chances

    def _log_scores_given(self, noise: Floats, prediction: Prediction) -> Floats:
        """By the trapezoid rule, on nodes that span both the prediction and the likelihood, however narrow either."""
        family, size, steps = self._family, self._size, np.linspace(0, 1, _NODES)
        with np.errstate(all="ignore"):  # a mean that the family cannot have gives no node
            first, last = (
                end + reach * np.sqrt(family.variance(end, size, noise))
                for end, reach in ((self._low, -_REACH), (self._high, _REACH))
            )
            likely = family.link(first + steps * (last - first), size)
        predicted = prediction.centre + prediction.scale * _REACH * (2 * steps - 1)
        eta = np.sort(np.hstack([predicted, np.where(np.isfinite(likely), likely, prediction.centre)]))
        densities, censored = family.log_density(self._low, eta, size, noise), self._is_censored
        if censored.any():
            noises = np.broadcast_to(noise, eta.shape)[censored]
            densities[censored] = self._model.log_range_probability(self._bounds[censored], eta[censored], noises)
        return logsumexp(densities + prediction.log_density(eta), axis=1, b=np.gradient(eta, axis=1))
