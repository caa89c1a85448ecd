"""Counts with mean mu = size exp(eta) and variance mu + (dispersion mu)^2: a Poisson whose rate has gamma noise.

With a = dispersion^2, and G(y) the sum of log(1 + k a) over k < y,

    log P(y) = G(y) + y log(mu) - (y + 1 / a) log(1 + a mu) - log(y!).

Unlike the form with gamma functions, this stays accurate as the dispersion falls to 0 and the family to the Poisson.
"""

import math

import numpy as np

from arealis import likelihoods
from arealis.arrays import Floats
from arealis.models.compiled.jit import kernel, leaf
from arealis.models.compiled.simd import WIDTH, each, exponential, load_some, logarithm, store_some, total
from arealis.models.families.counts import sum_over_range
from arealis.models.families.poisson import Poisson
from arealis.models.parameters import ParameterList, Prior

_SUMMED = 16  # the terms of G that are taken one by one; Stirling's series gives the rest to 1e-11


@kernel
def _stirling(count: float, a: float) -> tuple[float, float]:
    """G up to a constant, and its derivative in a."""
    log_growth, inverse = math.log1p(count * a), a / (1.0 + count * a)
    square = inverse * inverse
    value = (count + 1.0 / a - 0.5) * log_growth - count + inverse * (1 / 12 - square * (1 / 360 - square / 1260))
    by_size = log_growth - count * (a - 0.5 * a * inverse) - square * (1 / 12 - square * (1 / 120 - square / 252))
    return value, -by_size / (a * a)


@kernel
def _rising(count: float, a: float) -> tuple[float, float]:
    """G(count) and its derivative in a."""
    product, slope = 1.0, 0.0
    for k in range(1, min(int(count), _SUMMED)):
        product, slope = product * (1.0 + k * a), slope + k / (1.0 + k * a)
    if count <= _SUMMED:
        return math.log(product), slope
    (last, last_slope), (first, first_slope) = _stirling(count, a), _stirling(float(_SUMMED), a)
    return math.log(product) + (last - first), slope + (last_slope - first_slope)


@leaf
def _rising_past_summed(counts: Floats, a: float) -> tuple[float, float]:
    """The sum of `_stirling` over whole vectors of counts, less its value at `_SUMMED`."""
    one, (offset, offset_slope) = each(1.0), _stirling(float(_SUMMED), a)
    values, by_size = each(0.0), each(0.0)
    for first in range(0, len(counts), WIDTH):
        count = load_some(counts, first, WIDTH)
        growth = one + count * each(a)
        damping = one / growth
        log_growth, inverse = logarithm(growth) + (count * each(a) - (growth - one)) * damping, each(a) * damping
        square = inverse * inverse
        values += (count + each(1.0 / a - 0.5)) * log_growth - count - each(offset)
        values += inverse * (each(1 / 12) - square * (each(1 / 360) - square * each(1 / 1260)))
        by_size += log_growth - count * each(a) * (one - each(0.5) * inverse) + each(offset_slope * a * a)
        by_size -= square * (each(1 / 12) - square * (each(1 / 120) - square * each(1 / 252)))
    return total(values), -total(by_size) / (a * a)


@kernel
def _all_rising(outcome: Floats, a: float) -> tuple[float, float]:
    """The sum of G over the counts, and its derivative in a."""
    tallies, large, filled = np.zeros(_SUMMED + 1), np.empty(len(outcome) + WIDTH), 0
    for count in outcome:
        tallies[np.uint64(min(count, _SUMMED))] += 1.0
        large[np.uint64(filled)] = count
        filled += count > _SUMMED
    for spare in range(filled, filled + WIDTH):
        large[spare] = _SUMMED
    (value, slope), beyond = _rising_past_summed(large[:filled], a), 0.0
    for k in range(_SUMMED - 1, 0, -1):
        beyond += tallies[k + 1]
        if beyond:
            value, slope = value + beyond * math.log1p(k * a), slope + beyond * k / (1.0 + k * a)
    return value, slope


@kernel
def log_likelihood(outcome: Floats, sizes: Floats, eta: Floats, noise: float, score: Floats) -> tuple[float, float]:
    a, one, densities, by_log_a = noise * noise, each(1.0), each(0.0), each(0.0)
    for cell in range(0, len(eta), WIDTH):
        left = len(eta) - cell
        counts, log_risks = load_some(outcome, cell, left), load_some(eta, cell, left)
        means = load_some(sizes, cell, left) * exponential(log_risks)
        growth = one + each(a) * means
        damping = one / growth
        log_growth = logarithm(growth) + (each(a) * means - (growth - one)) * damping  # with what the 1 rounded away
        densities += counts * log_risks - (counts + each(1.0 / a)) * log_growth
        by_log_a += log_growth * each(1.0 / a) - (one + each(a) * counts) * means * damping
        store_some(score, cell, left, (counts - means) * damping)
    rising, slope = _all_rising(outcome, a)
    return rising + total(densities), 2.0 * noise * (slope + total(by_log_a) / a)


@kernel
def log_range_probability(low: float, high: float, size: float, eta: float, noise: float) -> tuple[float, float, float]:
    """Each derivative is the mean, within the range, of that of log P(y)."""
    a, mean = noise * noise, size * math.exp(eta)
    log_growth, damping = math.log1p(a * mean), 1.0 / (1.0 + a * mean)
    peak, log_sum, mean_within, tilt = sum_over_range(low, high, mean * damping, a * mean * damping)
    own, slope = _rising(peak, a)
    log_peak = own + peak * (math.log(size) + eta) - (peak + 1.0 / a) * log_growth - math.lgamma(peak + 1.0)
    by_a = slope + tilt * mean * damping + (log_growth / a - (1.0 + a * mean_within) * mean * damping) / a
    return log_peak + log_sum, (mean_within - mean) * damping, 2.0 * noise * by_a


class NegativeBinomial(Poisson, likelihoods.NegativeBinomial):
    kernels = log_likelihood, log_range_probability
    words = Poisson.words._replace(
        choice="Counts that are noisier than chance (negative binomial)",
        method="Counts are negative binomial, with mean equal to the expected count times the relative risk, and "
        "more scatter about it than chance alone would give.",
    )

    def declare(self, parameters: ParameterList) -> None:
        self.noise[:] = parameters.add("dispersion", "scale", Prior("pc", (1, 0.01)), 0.2)

    def noise_share(self, weights: Floats, noise: Floats) -> Floats:
        return np.minimum(weights * noise**2, 1)
