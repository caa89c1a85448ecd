"""y ~ Binomial(size, logistic(eta))."""

import math

import numpy as np
from scipy.special import logit

from arealis import likelihoods
from arealis.arrays import Floats
from arealis.models.compiled.jit import kernel, leaf
from arealis.models.families.base import Words
from arealis.models.families.counts import Counts, sum_over_range
from arealis.spec import OUTCOME_KINDS


@kernel
def _softplus(x: float) -> tuple[float, float]:
    """log(1 + e^x) and its derivative."""
    small = math.exp(-abs(x))
    return max(x, 0.0) + math.log1p(small), (1.0 if x > 0.0 else small) / (1.0 + small)


@leaf
def log_likelihood(outcome: Floats, sizes: Floats, eta: Floats, _: float, score: Floats) -> tuple[float, float]:
    density = 0.0
    for cell in range(len(eta)):
        log_sum, share = _softplus(eta[cell])
        density += outcome[cell] * eta[cell] - sizes[cell] * log_sum
        score[cell] = outcome[cell] - sizes[cell] * share
    return density, 0.0


@kernel
def log_range_probability(low: float, high: float, size: float, eta: float, _: float) -> tuple[float, float, float]:
    (log_total, share), odds = _softplus(eta), math.exp(eta)
    peak, log_sum, mean_within, _ = sum_over_range(low, min(high, size), size * odds, -odds)
    ways = math.lgamma(size + 1.0) - math.lgamma(size - peak + 1.0) - math.lgamma(peak + 1.0)
    return ways + peak * eta - size * log_total + log_sum, mean_within - size * share, 0.0


class Binomial(Counts, likelihoods.Binomial):
    outcome_kind = OUTCOME_KINDS["binomial"]
    kernels = log_likelihood, log_range_probability
    words = Words(
        "Counts out of a total (binomial)",
        "Counts are binomial. Relative risk is a region's proportion over the overall proportion.",
        *("the overall proportion", "odds", "Odds ratio", "population"),
    )

    def rough_eta(self) -> Floats:
        return logit(np.minimum(self._shrunk_rates(), 0.99))
