"""The list of families, and the log likelihood of a panel under any of them."""

from typing import NamedTuple

import numpy as np

from arealis.arrays import Floats, Ints
from arealis.models.compiled.jit import by_kind, kernel
from arealis.models.families.base import Family
from arealis.models.families.binomial import Binomial
from arealis.models.families.gaussian import Gaussian
from arealis.models.families.negative_binomial import NegativeBinomial
from arealis.models.families.poisson import Poisson
from arealis.spec import Spec

FAMILIES: dict[str, type[Family]] = {
    "poisson": Poisson,
    "negative-binomial": NegativeBinomial,
    "binomial": Binomial,
    "gaussian": Gaussian,
}
_CLASSES = list(FAMILIES.values())
_of_observed, _of_range = (by_kind([family.kernels[k] for family in _CLASSES]) for k in range(2))


def family_of(spec: Spec) -> type[Family]:
    return FAMILIES[spec.family or "poisson"]


class CellData(NamedTuple):
    family: int
    outcome: Floats  # (cells,) 0 where not observed, as is the size
    sizes: Floats
    noise: Ints  # the parameter of each equal run of cells: one for all, or one for each region
    censored: Ints  # the cells known only to lie between bounds, in order
    bounds: Floats  # (censored, 3): low, high, size


def observations_of(family: Family) -> CellData:
    outcome, sizes = (np.where(family.is_observed, grid, 0.0).ravel() for grid in (family.panel.observed, family.sizes))
    noise, censored = family.noise if np.ptp(family.noise) else family.noise[:1], family.is_censored
    return CellData(
        _CLASSES.index(type(family)), outcome, sizes, noise, np.flatnonzero(censored), family.bounds[censored]
    )


@kernel
def log_likelihood(data: CellData, values: Floats, eta: Floats, value_gradient: Floats) -> tuple[float, Floats]:
    """The log likelihood of `eta` (cells,) and its gradient there, the score."""
    score, total, run = np.empty(len(eta)), 0.0, len(eta) // len(data.noise)
    for index, noise in enumerate(data.noise):
        cells = slice(index * run, (index + 1) * run)
        observed = data.outcome[cells], data.sizes[cells], eta[cells], values[noise], score[cells]
        density, by_noise = _of_observed(data.family, (), observed)
        total, value_gradient[noise] = total + density, value_gradient[noise] + by_noise
    for index, cell in enumerate(data.censored):
        noise, bounds = data.noise[cell // run], data.bounds
        suppressed = bounds[index, 0], bounds[index, 1], bounds[index, 2], eta[cell], values[noise]
        density, score[cell], by_noise = _of_range(data.family, (), suppressed)
        total, value_gradient[noise] = total + density, value_gradient[noise] + by_noise
    return total, score


@kernel
def log_range_probabilities(family: int, bounds: Floats, eta: Floats, noise: Floats) -> Floats:
    """log P(low <= y <= high) for `eta` and `noise` of shape (censored, draws)."""
    masses = np.empty(eta.shape)
    for cell in range(len(eta)):
        for draw in range(eta.shape[1]):
            suppressed = bounds[cell, 0], bounds[cell, 1], bounds[cell, 2], eta[cell, draw], noise[cell, draw]
            masses[cell, draw] = _of_range(family, (), suppressed)[0]
    return masses


@kernel
def by_cell(data: CellData, values: Floats, eta: Floats) -> Floats:
    """(3, cells): each cell's log likelihood, and its derivatives in eta and in the noise. Slower than their sum."""
    found, run = np.empty((3, len(eta))), len(eta) // len(data.noise)
    outcome, sizes, score, bounds = data.outcome, data.sizes, found[1], data.bounds
    for cell in range(len(eta)):
        one = slice(cell, cell + 1)
        observed = outcome[one], sizes[one], eta[one], values[data.noise[cell // run]], score[one]
        found[0, cell], found[2, cell] = _of_observed(data.family, (), observed)
    for index, cell in enumerate(data.censored):
        suppressed = bounds[index, 0], bounds[index, 1], bounds[index, 2], eta[cell], values[data.noise[cell // run]]
        found[0, cell], found[1, cell], found[2, cell] = _of_range(data.family, (), suppressed)
    return found
