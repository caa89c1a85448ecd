"""A chain ladder: how complete a count is at each delay, as it could have been known at every past date."""

import numpy as np
import scipy

from arealis.arrays import Floats

_MEMORY = 0.95  # of a period's weight, for each period since
_OWN_CASES = 40  # at which a region's own delays count as much as the whole map's
_PRIOR_CASES = 4  # what the level foreseen from the periods before is worth


def _running(values: Floats, memory: float = _MEMORY) -> Floats:
    return scipy.signal.lfilter([1.0], [1.0, -memory], values, axis=1)


def _later(values: Floats, periods: int, before: float) -> Floats:
    """Along the second axis."""
    moved = np.full(values.shape, before)
    moved[:, periods:] = values[:, : max(values.shape[1] - periods, 0)]
    return moved


def completeness(triangle: Floats) -> Floats:
    """(series, dates, delays): the share reported by each delay, by what was known at each date."""
    growth = np.ones(triangle.shape)
    for delay in range(triangle.shape[2] - 1):
        before, after = triangle[..., delay], triangle[..., delay + 1]
        known = np.isfinite(before + after)
        before, after = before.clip(0) * known, after.clip(0) * known
        before, after = np.nan_to_num(before), np.nan_to_num(after)
        # A busy period says more than a quiet one, but far less than in proportion: it has its own holidays.
        totals = after.sum(axis=0, keepdims=True)
        weights = 1 / np.sqrt(1 + totals / (_OWN_CASES * len(triangle)))
        own_before, own_after = (_later(_running(counts * weights), delay + 1, 0) for counts in (before, after))
        pooled = (own_before.sum(axis=0) + 0.5) / (own_after.sum(axis=0) + 0.5)
        weight = _OWN_CASES * np.minimum(_scatter(own_before, own_after, pooled), 5)
        growth[..., delay] = (own_before + weight * pooled) / (own_after + weight)
    return np.cumprod(growth[..., ::-1], axis=2)[..., ::-1].clip(0.01, 3)


def _scatter(before: Floats, after: Floats, pooled: Floats) -> Floats:
    """Small where regions clearly differ in their delays, so that each is then trusted sooner."""
    noise = (after * np.abs(pooled * (1 - pooled))).sum(axis=0) + 1e-9
    between = np.maximum(((before - after * pooled) ** 2).sum(axis=0) - noise, 0) / ((after**2).sum(axis=0) + 1e-9)
    return np.maximum(np.abs(pooled * (1 - pooled)) / (between + 1e-9) / _OWN_CASES * 2, 0.1)


def still_to_come(triangle: Floats) -> tuple[Floats, Floats]:
    """(series, periods, delays): the share reported and the count still to come, as each would have been judged then.

    A small count says little about its level, so that is drawn towards the series' recent share of the whole map.
    """
    by_date, shares = completeness(triangle), np.ones(triangle.shape)
    to_come, periods = np.zeros(triangle.shape), triangle.shape[1]
    for delay in range(triangle.shape[2]):
        shares[..., delay] = share = by_date[:, np.minimum(np.arange(periods) + delay, periods - 1), delay]
        counts = triangle[..., delay].clip(0)
        known = np.isfinite(counts)
        earlier = triangle[..., min(delay + 1, triangle.shape[2] - 1)].clip(0)
        earlier = np.where(np.isfinite(earlier), earlier, np.nan_to_num(counts))
        recent = _later(_running(earlier, 0.8), 1, 0) + 0.3
        # The whole map's level: this period's, with a little of the last.
        exposure = (recent * share * known).sum(axis=0)
        level = (np.nansum(counts, axis=0) + 0.5 * _PRIOR_CASES) / (exposure + 0.5 * _PRIOR_CASES / 0.2)
        foreseen = recent * level
        to_come[..., delay] = (1 - share) * (counts + _PRIOR_CASES) / (share + _PRIOR_CASES / foreseen)
    return shares, to_come
