"""y ~ Poisson(size exp(eta)), where `size` is the expected count."""

import math

import numpy as np

from arealis import likelihoods
from arealis.arrays import Floats
from arealis.models.compiled.jit import kernel, leaf
from arealis.models.compiled.simd import WIDTH, each, exponential, load_some, store_some, total
from arealis.models.families.base import Words
from arealis.models.families.counts import Counts, sum_over_range
from arealis.spec import OUTCOME_KINDS


@leaf
def log_likelihood(outcome: Floats, sizes: Floats, eta: Floats, noise: float, score: Floats) -> tuple[float, float]:
    sums = each(0.0)
    for cell in range(0, len(eta), WIDTH):
        left = len(eta) - cell
        counts, log_risks = load_some(outcome, cell, left), load_some(eta, cell, left)
        means = load_some(sizes, cell, left) * exponential(log_risks)
        sums += counts * log_risks - means
        store_some(score, cell, left, counts - means)
    return total(sums), 0.0


@kernel
def log_range_probability(low: float, high: float, size: float, eta: float, noise: float) -> tuple[float, float, float]:
    mean = size * math.exp(eta)
    peak, log_sum, mean_within, _ = sum_over_range(low, high, mean, 0.0)
    return peak * (math.log(size) + eta) - mean - math.lgamma(peak + 1.0) + log_sum, mean_within - mean, 0.0


class Poisson(Counts, likelihoods.Poisson):
    outcome_kind = OUTCOME_KINDS["poisson"]
    kernels = log_likelihood, log_range_probability
    words = Words(
        "Counts (Poisson)",
        "Counts are Poisson, with mean equal to the expected count times the relative risk.",
        *("the expected count", "risk", "Relative risk", "expected count"),
    )

    def rough_eta(self) -> Floats:
        return np.log(self._shrunk_rates())
