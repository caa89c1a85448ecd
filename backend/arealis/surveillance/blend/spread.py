"""The distribution about a forecast: logistic in the cube root of the count, as wide as past errors were."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from scipy.special import expit, logit, softmax

from arealis.arrays import Floats
from arealis.surveillance.blend.history import History, Units, delayed, ratio, running_sum

_SCALE_PER_SD, _MEAN_ERROR = np.sqrt(3) / np.pi, 2 * np.log(2)  # of the standard logistic
# A count's variance is a sum of three parts, which grow as the count, its square, and a power between.
_DISPERSIONS, _LOW_DISPERSIONS = (0.8, 1.3, 2.2, 4, 8), (0.02, 0.06, 0.15, 0.4)
_SWINGS = np.geomspace(0.004, 2.5, 14) ** 2
_MEMORY, _MOST_REGIONS = 0.97, 200
_EVIDENCE = 300  # the most independent cells that past errors are taken to be worth


@dataclass(frozen=True, eq=False)
class Predictive:
    """Forecasts of some cells. The arrays have one shape, and `centre` is NaN where there is no forecast."""

    centre: Floats
    scale: Floats  # of the logistic, in the cube root
    most: Floats
    units: Units

    def __getitem__(self, cells: Any) -> "Predictive":
        return Predictive(self.centre[cells], self.scale[cells], self.most[cells], self.units)

    def quantiles(self, levels: Floats) -> Floats:
        """With the levels as a further, last axis."""
        roots = np.cbrt(self.centre)[..., None] + self.scale[..., None] * logit(levels)
        counts = np.maximum(roots, 0) ** 3
        counts = np.ceil(counts - 2 / 3) + 0.0 if self.units.is_count else counts
        return self.units.values(np.minimum(counts, self.most[..., None]))

    def chance_above(self, values: Floats) -> Floats:
        counts = self.units.counts(values)
        edges = np.floor(counts) + 2 / 3 if self.units.is_count else counts
        chances = expit((np.cbrt(self.centre) - np.cbrt(edges)) / self.scale)
        return np.where(np.isnan(chances), np.nan, np.where(counts < 0, 1.0, chances * (counts < self.most)))

    def of_mean(self) -> "Predictive":
        """Less the Poisson noise about the mean. A measurement's noise cannot be told from its changes."""
        if not self.units.is_count:
            return self
        variances = np.maximum(self.scale**2 - _variance_parts(self.centre)[0], self.scale**2 / 10)
        return replace(self, scale=np.sqrt(variances), units=Units(is_count=False))


def _variance_parts(centres: Floats) -> Floats:
    """(3, ...), as squared scales. With 1 added to the count, the first is close to Poisson's at small counts too."""
    square = np.cbrt(centres + 0.1) ** 2
    parts = [1 / np.cbrt(centres + 1), square, square * ((centres + 0.1) / 30) ** -0.4]
    return (_SCALE_PER_SD / 3) ** 2 * np.array(parts)


def scales(history: History, centres: Floats, step: int) -> Floats:
    """(regions, periods): for the forecasts made at each period, from the errors that had been seen by then."""
    issued = delayed(np.where(history.has_begun, centres, np.nan), step, np.nan)
    pooled = np.sqrt((_variance_parts(centres) * _sizes_of_parts(history, issued)[:, None]).sum(axis=0))
    errors = np.abs(np.cbrt(history.exact + 1 / 6) - np.cbrt(issued + 1 / 6)) / delayed(pooled, step, np.nan)
    weights = np.where(np.isnan(errors), 0, issued / (issued + 2))
    return pooled * _regional_factors(np.nan_to_num(np.minimum(errors / _MEAN_ERROR, 6)), weights, step)


def _sizes_of_parts(history: History, issued: Floats) -> Floats:
    """(3, periods): means over a grid, weighted by the likelihood of past errors."""
    with_data = np.flatnonzero(history.has_begun[:, -1])
    some = with_data[:: -(-len(with_data) // _MOST_REGIONS) or 1]
    is_scored, grain = (history.is_known & ~np.isnan(issued))[some], history.units.grain
    low, high, centres = (np.where(is_scored, grid[some], 1) for grid in (history.low, history.high, issued))
    below = np.where(low > 0, np.cbrt(low - grain / 3) - np.cbrt(centres), -np.inf)
    above = np.cbrt(high + 2 * grain / 3) - np.cbrt(centres)
    # Large counts, and forecasts that had more to learn from, weigh more.
    weights = is_scored * (centres + 1) ** 0.25 * np.cumsum(is_scored.any(axis=0)) ** 2
    is_poisson = history.units.is_count and not history.has_trials
    pairs = product(_DISPERSIONS + _LOW_DISPERSIONS * (not is_poisson), _SWINGS)
    grid = np.array([point for noise, swing in pairs for point in ((noise, swing, 0), (noise, 0, swing))], np.float32)
    below, above, width, parts = (
        values.astype(np.float32) for values in (below, above, above - below, _variance_parts(centres))
    )
    likelihoods = np.empty((len(grid), history.periods))
    for row, point in zip(likelihoods, grid, strict=True):
        scale = np.sqrt(np.tensordot(point, parts, 1))
        # expit(a) - expit(b), in a form that keeps its digits. The floor stops one wild count from deciding.
        chances = expit(above / scale) * expit(-below / scale) * -np.expm1(-width / scale)
        row[:] = (weights * np.log(chances + 1e-5 * np.minimum(width, 1))).sum(axis=0)
    cells = np.minimum(running_sum(is_scored.sum(axis=0), _MEMORY), _EVIDENCE)
    shares = softmax(
        cells * ratio(running_sum(likelihoods, _MEMORY), running_sum(weights.sum(axis=0), _MEMORY)), axis=0
    )
    sizes = grid.T @ shares
    # A few periods show little of how far the whole map can move, however many regions it has.
    sizes[1:] *= 1 + 1 / np.maximum(np.cumsum(is_scored.any(axis=0)), 1)
    return sizes


def _regional_factors(errors: Floats, weights: Floats, step: int) -> Floats:
    """Each region's mean error over the map's, shrunk to 1 by as much as chance explains their differences."""
    sums, cells = running_sum(errors * weights, _MEMORY), running_sum(weights, _MEMORY)
    factors = ratio(sums, cells * ratio(sums.sum(axis=0), cells.sum(axis=0)), 1.0)
    chance = 0.75 * step  # one error's variance over its squared mean, and the overlap of forecasts
    excess = (cells * (factors - 1) ** 2 - chance * (cells > 0)).sum(axis=0)
    prior_cells = chance / np.clip(ratio(excess, cells.sum(axis=0)), 0.02, 0.25)
    return (cells * factors + prior_cells) / (cells + prior_cells)
