"""A panel as the blend reads it: counts on an even grid of periods. Grids are (regions, periods)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from arealis.arrays import Bools, Floats, Ints
from arealis.observations import Observations
from arealis.season import shortest_cycle

_MOST_DOUBT = 0.35
_SHIFT_SDS = 20  # so far from zero, a logarithm is as good as straight


def running_sum(values: ArrayLike, memory: float = 1.0) -> Floats:
    """Of each period and those before it, each counting `memory` times as much as the next."""
    from scipy.signal import lfilter  # half a second, which only a forecast should wait for

    return lfilter([1.0], [1.0, -memory], np.asarray(values, dtype=float))


def delayed(values: Floats | Bools, periods: int, before: float = 0.0) -> Floats:
    moved = np.full(values.shape, before)
    moved[..., periods:] = values[..., : max(values.shape[-1] - periods, 0)]
    return moved


def ratio(top: Floats, bottom: Floats, otherwise: float = 0.0) -> Floats:
    return np.divide(top, bottom, out=np.full(np.broadcast(top, bottom).shape, otherwise), where=bottom > 0)


@dataclass(frozen=True)
class Units:
    """A measurement is forecast as the count (value - zero) * per_unit, whose noise is of about Poisson's size."""

    is_count: bool = True
    zero: float = 0.0
    per_unit: float = 1.0

    @classmethod
    def of_measurements(cls, values: Floats) -> "Units":
        zero = 0.0 if np.nanmin(values) >= 0 else float(np.nanmin(values) - _SHIFT_SDS * np.nanstd(values))
        known = pd.DataFrame(values - zero).ffill(axis=1).to_numpy()
        before, after = known[:, :-1], known[:, 1:]
        dispersions = ratio((after - before) ** 2, after + before)
        moved = dispersions[dispersions > 0]
        # The median of a squared standard normal is 0.455.
        return cls(False, zero, float(0.455 / np.median(moved) if moved.size else 1e4 / np.nanmax(known)))

    @property
    def grain(self) -> float:
        """The gap between two possible counts."""
        return 1.0 if self.is_count else 0.01

    def counts(self, values: Floats) -> Floats:
        return (values - self.zero) * self.per_unit

    def values(self, counts: Floats) -> Floats:
        return counts / self.per_unit + self.zero


@dataclass(frozen=True, eq=False)
class History:
    low: Floats  # the bounds of each count: equal where it was observed, and NaN where it is missing
    high: Floats
    sizes: Floats  # the latest known expected count or number of trials
    neighbours: Ints
    cycle: float  # periods in a year, or days in a week; 0 where there is no season
    units: Units
    has_trials: bool
    may_be_incomplete: bool  # false where completeness is known
    doubt: Floats  # the sd of the log of a count that was scaled up from an incomplete one

    @classmethod
    def of(cls, seen: Observations) -> "History":
        panel = seen.panel
        places = np.append(0, np.cumsum(np.maximum(np.round(np.diff(panel.timeline.times)), 1))).astype(int)

        def on_grid(values: Floats) -> Floats:
            grid = np.full((len(values), places[-1] + 1), np.nan)
            grid[:, places] = values
            return grid

        exact = np.where(seen.is_observed, panel.observed, np.nan)
        doubt = np.zeros(panel.shape)
        if panel.completeness is not None and panel.own_doubt is not None and panel.shared_doubt is not None:
            # An incomplete count is scaled up, unless that would be too rough to start a forecast from.
            final = np.round(exact * seen.whole_sizes / np.where(seen.sizes > 0, seen.sizes, np.nan))
            doubt = np.hypot(panel.own_doubt, panel.shared_doubt)
            is_rough = (doubt > _MOST_DOUBT) | (panel.completeness < 0.5) & (seen.reported.observed < 10)
            exact, doubt = np.where(is_rough, np.nan, final), np.where(is_rough, 0, doubt)
        low, high = (on_grid(np.where(seen.is_censored, seen.bounds[..., end], exact)) for end in (0, 1))
        units = Units() if seen.is_count else Units.of_measurements((low + high) / 2)
        sizes = pd.DataFrame(on_grid(np.where(seen.whole_sizes > 0, seen.whole_sizes, np.nan)))
        return cls(
            np.maximum(units.counts(low), 0),
            units.counts(high),
            sizes.ffill(axis=1).fillna(1.0).to_numpy(),
            panel.neighbours,
            shortest_cycle(panel.timeline),
            units,
            seen.outcome_kind == "count out of trials",
            panel.completeness is None,
            np.nan_to_num(on_grid(doubt)),
        )

    @property
    def periods(self) -> int:
        return self.low.shape[1]

    @cached_property
    def is_known(self) -> Bools:
        return ~np.isnan(self.low)

    @cached_property
    def counts(self) -> Floats:
        """The middle of a suppressed count's range, and 0 where the count is missing."""
        return np.nan_to_num((self.low + self.high) / 2)

    @cached_property
    def exact(self) -> Floats:
        """NaN where the count is missing or suppressed."""
        return np.where(self.low == self.high, self.low, np.nan)

    @cached_property
    def latest(self) -> Ints:
        """The last period so far with a count, or -1."""
        return np.maximum.accumulate(np.where(self.is_known, np.arange(self.periods), -1), axis=1)

    @cached_property
    def has_begun(self) -> Bools:
        return self.latest >= 0

    @cached_property
    def rates(self) -> Floats:
        """A missing rate moves as did those of the regions that reported. Before a region's first it is 0."""
        rates, is_gap = self.counts / self.sizes, self.has_begun & ~self.is_known
        for period in np.flatnonzero(is_gap.any(axis=0)):
            both, gaps = self.is_known[:, period] & self.has_begun[:, period - 1], is_gap[:, period]
            before, after = rates[both, period - 1 : period + 1].T @ self.sizes[both, period] + 10
            rates[gaps, period] = rates[gaps, period - 1] * after / before
        return rates

    def level(self, memory: float) -> Floats:
        """The count at each region's running mean rate."""
        return self.sizes * ratio(running_sum(self.rates, memory), running_sum(self.has_begun, memory))
