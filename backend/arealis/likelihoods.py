"""Private: the distributions of an outcome, which the sampler's families and the surveillance methods share.

`eta` is the linear predictor, `size` the expected count or the number of trials, and `noise` the distribution's own
parameter, if it has one. Arguments broadcast.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import betaln, expit, gammaln, logit, xlogy

from arealis.arrays import NO_FLOATS, Floats


class Likelihood(ABC):
    has_own_means = False  # whether each cell's mean has noise of its own, which eta leaves out

    @abstractmethod
    def mean(self, eta: Floats, size: Floats) -> Floats: ...

    @abstractmethod
    def variance(self, mean: Floats, size: Floats, noise: Floats = NO_FLOATS) -> Floats: ...

    @abstractmethod
    def link(self, mean: Floats, size: Floats) -> Floats: ...

    @abstractmethod
    def log_density(self, outcome: Floats, eta: Floats, size: Floats, noise: Floats = NO_FLOATS) -> Floats: ...

    @abstractmethod
    def simulate(self, mean: Floats, size: Floats, noise: Floats, rng: np.random.Generator) -> Floats: ...


class Poisson(Likelihood):
    """The mean is size exp(eta)."""

    def mean(self, eta: Floats, size: Floats) -> Floats:
        return size * np.exp(eta)

    def variance(self, mean: Floats, size: Floats, noise: Floats = NO_FLOATS) -> Floats:
        return mean

    def link(self, mean: Floats, size: Floats) -> Floats:
        return np.log(mean / size)

    def log_density(self, outcome: Floats, eta: Floats, size: Floats, noise: Floats = NO_FLOATS) -> Floats:
        return outcome * eta - size * np.exp(eta) + (xlogy(outcome, size) - gammaln(outcome + 1))

    def simulate(self, mean: Floats, size: Floats, noise: Floats, rng: np.random.Generator) -> Floats:
        return np.where(np.isnan(mean), np.nan, rng.poisson(np.fmin(mean, 1e15)))


class NegativeBinomial(Poisson):
    """A Poisson count whose mean has gamma noise, with `noise` as its coefficient of variation."""

    has_own_means = True

    def variance(self, mean: Floats, size: Floats, noise: Floats = NO_FLOATS) -> Floats:
        return mean + (noise * mean) ** 2

    def log_density(self, outcome: Floats, eta: Floats, size: Floats, noise: Floats = NO_FLOATS) -> Floats:
        shape, odds = noise**-2.0, noise**2 * self.mean(eta, size)
        # Many cells against the same draws of the noise: the beta function is dear, and the counts repeat.
        is_table = np.ndim(noise) == np.ndim(outcome) == 2 and len(noise) == outcome.shape[1] == 1
        counts, rows = np.unique(outcome, return_inverse=True, axis=0) if is_table else (outcome, ...)
        ways = (-np.log(counts + shape) - betaln(counts + 1, shape))[rows]
        return ways + xlogy(outcome, odds) - (outcome + shape) * np.log1p(odds)

    def simulate(self, mean: Floats, size: Floats, noise: Floats, rng: np.random.Generator) -> Floats:
        variance = np.maximum(noise, 1e-6) ** 2
        return super().simulate(mean * rng.gamma(1 / variance, variance, mean.shape), size, noise, rng)


class Binomial(Likelihood):
    """`eta` is the log odds in each of `size` trials."""

    def mean(self, eta: Floats, size: Floats) -> Floats:
        return size * expit(eta)

    def variance(self, mean: Floats, size: Floats, noise: Floats = NO_FLOATS) -> Floats:
        return mean * (1 - mean / size)

    def link(self, mean: Floats, size: Floats) -> Floats:
        return logit(mean / size)

    def log_density(self, outcome: Floats, eta: Floats, size: Floats, noise: Floats = NO_FLOATS) -> Floats:
        ways = gammaln(size + 1) - gammaln(outcome + 1) - gammaln(size - outcome + 1)
        return outcome * eta - size * np.logaddexp(0, eta) + ways

    def simulate(self, mean: Floats, size: Floats, noise: Floats, rng: np.random.Generator) -> Floats:
        shares = np.clip(np.nan_to_num(mean / size), 0, 1)
        return np.where(np.isnan(mean), np.nan, rng.binomial(np.nan_to_num(size).astype(np.int64), shares))


class Normal(Likelihood):
    """The mean is `eta` and the sd is `noise`."""

    def mean(self, eta: Floats, size: Floats) -> Floats:
        return eta

    def variance(self, mean: Floats, size: Floats, noise: Floats = NO_FLOATS) -> Floats:
        return np.broadcast_to(noise**2, mean.shape)

    def link(self, mean: Floats, size: Floats) -> Floats:
        return mean

    def log_density(self, outcome: Floats, eta: Floats, size: Floats, noise: Floats = NO_FLOATS) -> Floats:
        return -0.5 * ((outcome - eta) / noise) ** 2 - np.log(noise * np.sqrt(2 * np.pi))

    def simulate(self, mean: Floats, size: Floats, noise: Floats, rng: np.random.Generator) -> Floats:
        return mean + noise * rng.standard_normal(mean.shape, dtype=np.float32)
