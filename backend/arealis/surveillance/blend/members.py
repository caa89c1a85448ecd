"""The blend's centre: three regressions, pooled over regions and weighted by their record.

Sums run forward in time, so one pass gives the forecast from every period, each from what was known then.
"""

import numpy as np

from arealis.arrays import Floats
from arealis.surveillance.blend.history import History, delayed, ratio, running_sum
from arealis.surveillance.blend.predictors import OFFSET, Predictor, Predictors, log

_PRIOR_SD, _SHARED_PRIOR_SD = 0.3, 1.0
_RECORD_MEMORY, _RECORD_POWER = 0.99, 6
_TURBULENCE_MEMORY = 0.9
_BEFORE_SEASON = 0.05  # the weight, in the seasonal member, of periods with no year before them
_LEAST_COUNT, _MOST_TIMES_PEAK = 0.01, 10


def centres(history: History, predictors: Predictors, step: int) -> Floats:
    """(regions, periods): the count forecast from each period for `step` periods later."""
    regression = _Regression(history, predictors, step)
    local, surroundings = predictors.local(), predictors.surroundings(step)
    in_season = np.where(delayed(history.has_begun, round(history.cycle)), 1, _BEFORE_SEASON)
    members = np.array(
        [
            regression.forecasts(predictors.now, [*local, *surroundings, *predictors.season(step)], in_season),
            regression.forecasts(predictors.now, [*local, *surroundings, *predictors.burnout()]),
            regression.forecasts(predictors.now + predictors.momentum(step), local),
        ]
    )
    errors = (regression.weights * np.abs(regression.outcomes - members)).sum(axis=1)
    # The first forecasts had little to learn from, so their errors count for less.
    records = running_sum(delayed(errors * np.arange(1, history.periods + 1) ** 2, step), _RECORD_MEMORY) + 1e-9
    weights = (records.min(axis=0) / records) ** _RECORD_POWER
    blended = (members * weights[:, None]).sum(axis=0) / weights.sum(axis=0)
    ceiling = _MOST_TIMES_PEAK * (np.maximum.accumulate(history.counts, axis=1) + 1)
    return np.maximum(np.exp(np.minimum(blended, log(ceiling))) - OFFSET, _LEAST_COUNT)


def _running_mean(values: Floats, weights: Floats, memory: float = 1.0) -> Floats:
    """(periods,): over the regions, and the periods so far."""
    return ratio(running_sum((weights * values).sum(axis=0), memory), running_sum(weights.sum(axis=0), memory))


class _Regression:
    """`outcomes` and `weights` are (regions, periods), by the period that a forecast is made from."""

    def __init__(self, history: History, predictors: Predictors, step: int) -> None:
        self._step = step
        counts, level = history.counts, predictors.level + OFFSET
        # The second term offsets the logarithm's bias in a small Poisson count.
        logs = log(counts) + history.units.grain * counts / (2 * (counts + OFFSET) ** 2)
        self.outcomes, is_known = (delayed(grid[:, ::-1], step)[:, ::-1] for grid in (logs, history.is_known))
        weights = is_known * history.has_begun * np.sqrt(level) * level / (level + 5)
        # A turbulent stretch, such as the start of reporting, must not rule the coefficients ever after.
        turbulence = _running_mean(np.abs(self.outcomes - predictors.now), weights, _TURBULENCE_MEMORY)
        self.weights = weights / (turbulence + 0.02) ** 2
        self._noise = history.units.grain * 2 / np.sqrt(level)  # an error that counting alone could make

    def forecasts(self, start: Floats, predictors: list[Predictor], emphasis: Floats | float = 1.0) -> Floats:
        """Fitted twice, the second time with Huber's weights against the first one's large errors."""
        start = start + sum(item.prior * item.values for item in predictors)
        # (periods, regions, predictors and then the outcome)
        columns = np.stack([*(item.values.T for item in predictors), (self.outcomes - start).T], axis=-1)
        is_shared = np.array([item.is_shared for item in predictors])
        weights = self.weights * emphasis
        errors = np.abs(self.outcomes - start - self._changes(columns, is_shared, weights))
        typical = _running_mean(errors, weights)
        shares = np.minimum(ratio(np.maximum(typical, self._noise), errors, 1.0), 1)
        return start + self._changes(columns, is_shared, weights * shares)

    def _changes(self, columns: Floats, is_shared: Floats, weights: Floats) -> Floats:
        """Ridge regression on the outcomes seen by each period."""
        weighted = columns * weights.T[..., None]
        products = self._seen(weighted.transpose(0, 2, 1) @ columns)
        cells, periods = self._seen((weights > 0).sum(axis=0)), self._seen(np.sign(weights.sum(axis=0)))
        shared_squares = self._seen(ratio(weighted[..., -1].sum(axis=1) ** 2, weights.sum(axis=0)))
        penalties = ratio(products[:, -1, -1], cells)[:, None] / _PRIOR_SD**2
        penalties = penalties + ratio(shared_squares, periods)[:, None] * is_shared / _SHARED_PRIOR_SD**2
        # Forecasts of several steps overlap, and so count for less.
        ridge = (self._step * penalties + 1e-6)[..., None] * np.eye(len(is_shared))
        coefficients = np.linalg.solve(products[:, :-1, :-1] + ridge, products[:, :-1, -1:])
        return (columns[..., :-1] @ coefficients)[..., 0].T

    def _seen(self, by_period: Floats) -> Floats:
        return delayed(np.cumsum(by_period, axis=0).T, self._step).T
