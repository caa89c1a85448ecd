"""y ~ N(eta, tau_i^2). Every `size` is 1."""

import math

import numpy as np

from arealis import likelihoods
from arealis.arrays import Floats
from arealis.errors import InputError
from arealis.models.compiled.jit import kernel, leaf
from arealis.models.families.base import Family, Words
from arealis.models.parameters import ParameterList, Prior
from arealis.panel import Panel
from arealis.spec import OUTCOME_KINDS

_NOISE_SHARE = 0.3  # a first guess at tau, in sds of the outcome


@leaf
def log_likelihood(outcome: Floats, sizes: Floats, eta: Floats, tau: float, score: Floats) -> tuple[float, float]:
    squares = seen = 0.0
    for cell in range(len(eta)):
        error = outcome[cell] - eta[cell]
        score[cell] = sizes[cell] * error / (tau * tau)
        squares += score[cell] * error
        seen += sizes[cell]
    return -0.5 * squares - seen * math.log(tau), (squares - seen) / tau


@kernel
def _log_upper_tail(z: float) -> float:
    if z < 30.0:
        return math.log(0.5 * math.erfc(z / math.sqrt(2.0)))
    return -0.5 * z * z - math.log(z * math.sqrt(2.0 * math.pi)) + math.log1p((3.0 / (z * z) - 1.0) / (z * z))


@kernel
def log_range_probability(low: float, high: float, _: float, eta: float, tau: float) -> tuple[float, float, float]:
    side = 1.0 if low + high > 2.0 * eta else -1.0  # mirrored into the upper tail, where erfc is accurate
    near, far = ((low - eta) / tau, (high - eta) / tau) if side > 0 else ((eta - high) / tau, (eta - low) / tau)
    log_near = _log_upper_tail(near)
    log_mass = log_near + math.log1p(-math.exp(_log_upper_tail(far) - log_near))
    at_near = math.exp(-0.5 * near * near - log_mass) / math.sqrt(2.0 * math.pi)
    at_far = math.exp(-0.5 * far * far - log_mass) / math.sqrt(2.0 * math.pi)
    return log_mass, side * (at_near - at_far) / tau, (near * at_near - far * at_far) / tau


class Gaussian(Family, likelihoods.Normal):
    outcome_kind = OUTCOME_KINDS["gaussian"]
    kernels = log_likelihood, log_range_probability
    words = Words(
        "Rates (Gaussian)",
        "The outcome is normal about its fitted value, with a variance for each region.",
        "the overall rate",
    )

    def __init__(self, panel: Panel) -> None:
        super().__init__(panel)
        outcomes = self.rough_outcome[self.is_informative]
        if len(outcomes) < 2 or np.ptp(outcomes) == 0:
            raise InputError(f"'{panel.outcome_name}' does not vary, so there is nothing to model. Check the column.")
        self.refuse(
            self.bounds[..., 0] >= self.bounds[..., 1],
            "a suppressed rate needs a range with some width. Set `suppressed` to one.",
        )
        self.level, self.unit = float(outcomes.mean()), float(outcomes.std(ddof=1))
        self.scale_limit = 3 * self.unit

    def declare(self, parameters: ParameterList) -> None:
        priors, regions, start = parameters.priors, self.panel.regions, _NOISE_SHARE * self.unit
        if priors.is_published or priors.replaces("tau"):
            self.noise = parameters.add_many("tau", regions, "scale", Prior("inverse_gamma", (2, 1)), start)
            return
        self._refuse_constant_regions()
        common = parameters.add("tau", "scale", priors.penalised_scale, start)
        spread = parameters.add("tau_spread", "scale", Prior("pc", (1, 0.01)), 0.3)
        self.noise = parameters.add_about(common, spread, "tau", regions, offset=self._population_offset())

    def _refuse_constant_regions(self) -> None:
        """Their likelihood grows without bound as tau_i falls to 0, and the default prior does not stop it."""
        for region, row, seen in zip(self.panel.regions, self.panel.observed, self.is_observed, strict=True):
            if seen.sum() >= 5 and np.ptp(row[seen]) == 0:
                raise InputError(
                    f"Region {region} has the value {row[seen][0]:g} in every period, so its noise would be estimated "
                    "as none. Fit the counts behind these rates with the poisson family, or choose the published "
                    "priors, or set a prior on 'tau'."
                )

    def _population_offset(self) -> Floats:
        population = np.nan_to_num(
            np.zeros(self.panel.shape) if self.panel.population is None else self.panel.population
        )
        typical = population.sum(axis=1) / np.maximum((population > 0).sum(axis=1), 1)
        offset, known = np.zeros(len(typical)), typical > 0
        if known.any():
            offset[known] = (np.log(typical[known]).mean() - np.log(typical[known])) / 2
        return offset

    def rough_eta(self) -> Floats:
        return np.nan_to_num(self.rough_outcome, nan=self.level)

    def rough_information(self) -> Floats:
        return self.is_informative / (_NOISE_SHARE * self.unit) ** 2

    def noise_share(self, weights: Floats, noise: Floats) -> Floats:
        return np.ones_like(weights)
