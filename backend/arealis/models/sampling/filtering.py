"""What `kernels.filtering` needs from warm-up. `steps` is a table of `kernels.series`."""

import numpy as np

from arealis.arrays import Floats
from arealis.models.kernels.series import (
    GAIN,
    INVERSE_SD,
    SLOPE_SLOPE,
    SLOPE_VALUE,
    VALUE_SLOPE,
    VALUE_VALUE,
    whiten_rows,
)


def is_bursty(weights: Floats) -> bool:
    """Whether a typical region has its information, (regions, periods), in well under half of the periods."""
    totals, squares = weights.sum(axis=1), (weights**2).sum(axis=1)
    return bool(np.sum(squares / (totals + 1e-300)) * weights.shape[1] > 2.5 * totals.sum())


def surprises(steps: Floats, series: Floats) -> Floats:
    """Each value less its prediction, (sites, periods)."""
    return whiten_rows(steps, np.ascontiguousarray(series)) / steps[:, INVERSE_SD]


def passed_back(steps: Floats, score: Floats, weights: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """The likelihood's gradient and rough curvature in each surprise, later periods' data included.

    `variances` (sites,) are marginal, so the curvature errs low: too high would freeze the map-wide pattern.
    """
    score, weights, by_slope = score.copy(), weights.copy(), np.zeros(len(score))
    for t in range(len(steps) - 1, 0, -1):
        step = steps[t]
        score[:, t - 1] += step[VALUE_VALUE] * score[:, t] + step[SLOPE_VALUE] * by_slope
        from_slope = step[GAIN] * step[INVERSE_SD] * by_slope
        by_slope = step[VALUE_SLOPE] * score[:, t] + step[SLOPE_SLOPE] * by_slope
        score[:, t] += from_slope
        weights[:, t - 1] += (
            step[VALUE_VALUE] ** 2 * weights[:, t] / (1 + weights[:, t] * variances / step[INVERSE_SD] ** 2)
        )
    return score, weights
