"""What every family provides. Arrays are (regions, periods) or (draws, regions, periods)."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arealis.arrays import Floats, Ints
from arealis.likelihoods import Likelihood
from arealis.models.parameters import ZERO, ParameterList
from arealis.observations import Observations
from arealis.panel import Panel


class Words(NamedTuple):
    """How screens and reports speak of a family. None stands for the outcome's own name and units."""

    choice: str
    method: str
    baseline: str  # what a relative risk of 1 stands for
    quantity: str | None = None  # what eta is the logarithm of
    effect: str | None = None  # the exponential of a slope
    size: str | None = None


class Family(Observations, Likelihood):
    """A panel's observations under a likelihood, with what the sampler needs besides.

    `kernels` are two compiled functions, which both also return the derivative in `noise`:

    - log_likelihood(outcome, sizes, eta, noise, score): of some cells, up to a constant, filling `score` with the
      gradient in eta. A cell that is not observed has an outcome and a size of 0, and must add nothing.
    - log_range_probability(low, high, size, eta, noise): of one suppressed cell, and its derivative in eta.
    """

    kernels: tuple[Callable[..., tuple[float, float]], Callable[..., tuple[float, float, float]]]
    words: Words
    is_count = False  # if so, eta is a logarithm, and the outcome has a probability, not a density
    unit = 1.0  # the typical size of an effect on eta
    scale_limit = 1.0  # U of the default prior on a term's sd
    level = 0.0  # the centre of the default prior on the intercept

    def __init__(self, panel: Panel) -> None:
        super().__init__(panel, self.outcome_kind)
        self.noise: Ints = np.full(len(panel.regions), ZERO)  # each region's parameter

    def declare(self, parameters: ParameterList) -> None:
        """Add the family's own parameters."""

    @abstractmethod
    def rough_eta(self) -> Floats:
        """A starting value for every cell."""

    def noise_share(self, weights: Floats, noise: Floats) -> Floats:
        """The share that grows as noise^2 in the variance, 1 / `weights`, with which a cell measures its eta."""
        return np.zeros_like(weights)

    def rough_information(self) -> Floats:
        """The precision with which each cell measures its eta."""
        sizes = np.where(self.is_informative, self.sizes, 1.0)
        return self.is_informative * self.variance(self.mean(self.rough_eta(), sizes), sizes, np.zeros(1))

    @cached_property
    def _ceiling(self) -> float:
        return float(self.rough_eta().max() + math.log(1000)) if self.is_count else math.inf

    def bounded(self, eta: Floats) -> Floats:
        """Where data are absent a draw can stray without limit. No risk is put above 1,000 times the highest seen."""
        return np.minimum(eta, self._ceiling)

    def relative_risk(self, eta: Floats) -> Floats:
        return self.mean(self.bounded(eta), np.ones(1, dtype=eta.dtype)) / (self.reference or np.nan)
