"""How far counts stray from a counterfactual when nothing has happened, and the intervals that follow from that.

An error is the log of observed over expected. Its variance is `clumping` over the count, plus a `spread`.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from arealis.arrays import Bools, Floats

_LEAST_SPREAD = 0.005**2
_WILD = 16  # variances, beyond which an error is an event of its own


def log_error(observed: Floats, expected: Floats) -> Floats:
    return np.log((observed + 0.5) / (expected + 0.5))


def by_chance(observed: Floats, expected: Floats) -> Floats:
    """The Poisson variance of that error: one over the logarithmic mean, which suits small counts."""
    gap = observed - expected
    return np.where(
        np.abs(gap) > 1e-6, log_error(observed, expected) / np.where(gap == 0, 1, gap), 1 / (expected + 0.5)
    )


def fitted_variance(observed: Floats, expected: Floats, weights: Floats) -> tuple[float, float]:
    """`clumping` and `spread`, by reweighted moments."""
    squares, chance = log_error(observed, expected).ravel() ** 2, by_chance(observed, expected).ravel()
    weights = (weights * (expected > 0)).ravel()
    clumping, spread = 1.5, float(weights @ squares / max(weights.sum(), 1e-9)) + _LEAST_SPREAD
    for _ in range(25):
        variances = clumping * chance + spread
        misfit = weights * np.minimum(squares / variances, _WILD)
        parts = clumping * chance / variances, spread / variances
        gains = [float((part @ misfit + 1) / (part @ weights + 1)) for part in parts]
        clumping, spread = max(clumping * gains[0], 1.0), max(spread * gains[1], _LEAST_SPREAD)
    return clumping, spread


@dataclass(frozen=True, eq=False)
class Doubt:
    """Of several series."""

    clumping: Floats
    spread: Floats
    freedom: Floats

    def variance(self, observed: Floats, expected: Floats) -> Floats:
        return self.clumping * by_chance(observed, expected) + self.spread

    def moderated(self, misfits: Floats, weights: Floats, spans: float, prior: float) -> "Doubt":
        """Scaled by each series' own past errors over their variances, (windows, series), worth `spans` of them."""
        own = (weights * np.minimum(misfits, _WILD)).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-9)
        counted = spans * (weights.sum(axis=0) > 0)
        factor = (counted * own + prior) / (counted + prior)
        return Doubt(np.maximum(self.clumping * factor, 1), self.spread * factor, self.freedom)

    def holds_none(self, observed: Floats, expected: Floats) -> Bools:
        return log_error(observed, expected) ** 2 <= self._limit**2 * self.variance(observed, expected)

    @property
    def _limit(self) -> Floats:
        return stdtrit(self.freedom, 0.975)

    def ratios(self, observed: Floats, expected: Floats) -> tuple[Floats, Floats]:
        """The 95% interval: the ratios by which the counterfactual could be multiplied without being rejected."""
        limits = []
        for side in (-1, 1):
            near, far = np.zeros(np.shape(observed)), np.full(np.shape(observed), 12.0)
            for _ in range(40):
                means = np.maximum((observed + 0.5) * np.exp(side * (middle := (near + far) / 2)) - 0.5, 0)
                is_held = self.holds_none(observed, means)
                near, far = np.where(is_held, middle, near), np.where(is_held, far, middle)
            limits.append(means / np.where(expected > 0, expected, np.nan))
        return limits[0], limits[1]

    def excess_at(self, ratio: Floats, observed: Floats, expected: Floats) -> Floats:
        """Doubt about the level moves the counterfactual, and chance moves the count."""
        of_level = self.spread / self.variance(observed, expected)
        return (ratio - 1) * expected * ((observed + 0.5) / (ratio * expected + 0.5)) ** of_level
