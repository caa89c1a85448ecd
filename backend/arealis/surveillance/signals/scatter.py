"""Some regions always scatter more than others. Their own variances are moderated as in Smyth (2004)."""

from dataclasses import dataclass

import numpy as np
import scipy
from scipy.special import digamma, polygamma

from arealis.arrays import Floats, Ints

_FEWEST, _MOST = 2.0, 1e4  # degrees of freedom


def pooled_scale(variances: Floats, freedom: Floats) -> tuple[float, float]:
    """The centre and degrees of freedom of the law that the true variances are drawn from, by moments of their logs."""
    logs = np.log(variances) - digamma(freedom / 2) + np.log(freedom / 2)
    chance = polygamma(1, freedom / 2)
    reach = 2.5 * max(1.48 * np.median(np.abs(logs - np.median(logs))), np.sqrt(np.median(chance)))
    logs = np.clip(logs, np.median(logs) - reach, np.median(logs) + reach)
    real = np.clip(logs.var(ddof=1) - chance.mean(), polygamma(1, _MOST / 2), polygamma(1, _FEWEST / 2))
    half = scipy.optimize.brentq(lambda half: polygamma(1, half) - real, _FEWEST / 4, _MOST)
    return float(np.exp(logs.mean() + digamma(half) - np.log(half))), 2 * half


@dataclass(frozen=True, eq=False)
class Scatter:
    deviance: Floats  # of each region about its background
    freedom: Floats  # what that should be
    prior_freedom: float

    @classmethod
    def of(cls, deviance: Floats, freedom: Floats, most: float) -> "Scatter":
        telling = (freedom >= 3) & (deviance > 0)
        if telling.sum() < 3:
            return cls(deviance, freedom, min(most, _MOST))
        return cls(
            deviance, freedom, min(most, pooled_scale(deviance[telling] / freedom[telling], freedom[telling])[1])
        )

    def inflation(self, rows: Ints, deviance_left: Floats) -> Floats:
        """What a score's sd is multiplied by, given the deviance once its shape is fitted. Never below 1."""
        total = self.prior_freedom + np.maximum(deviance_left, 0)
        return np.sqrt(np.maximum(total / (self.prior_freedom + np.maximum(self.freedom[rows] - 1, 0)), 1))
