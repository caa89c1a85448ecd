"""The nowcast of a reporting triangle's last diagonal."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from arealis.arrays import Floats
from arealis.surveillance.nowcast.errors import Errors, size_of
from arealis.surveillance.nowcast.ladder import still_to_come

_AS_GOOD_AS_FINAL = 0.005  # of the count, by which it has still been seen to change
_PERIODS_OF_ERRORS = 52


def as_it_stood(triangle: Floats, periods_ago: int) -> Floats:
    earlier = triangle[:, : triangle.shape[1] - periods_ago]
    age = np.arange(earlier.shape[1])[::-1, None]
    return np.where(np.arange(triangle.shape[2]) <= age, earlier, np.nan)


@dataclass(frozen=True, eq=False)
class Nowcast:
    """Arrays are (series, the last periods by delay): the latest period comes first."""

    triangle: Floats

    @cached_property
    def _ladder(self) -> tuple[Floats, Floats]:
        return still_to_come(self.triangle)

    def _diagonal(self, grid: Floats) -> Floats:
        delays = np.arange(min(grid.shape[1:]))
        return grid[:, -1 - delays, delays]

    @cached_property
    def reported(self) -> Floats:
        return self._diagonal(self.triangle)

    @cached_property
    def completeness(self) -> Floats:
        return self._diagonal(self._ladder[0])

    @cached_property
    def to_come(self) -> Floats:
        return self._diagonal(self._ladder[1])

    @cached_property
    def periods(self) -> int:
        """How many of the last are still changing."""
        weights = np.nansum(self.triangle, axis=(1, 2))[:, None] + 1e-9
        change = (np.abs(1 - self.completeness) * weights).sum(axis=0) / weights.sum()
        return int(np.flatnonzero(change > _AS_GOOD_AS_FINAL).max(initial=-1)) + 1

    @cached_property
    def _finals(self) -> tuple[Floats, Floats]:
        """(series, periods): each count as now foreseen, and the share of that which is not yet known."""
        flat = (grid.reshape(-1, grid.shape[2]) for grid in (self.triangle + self._ladder[1], self._ladder[0]))
        finals, shares = flat
        latest = pd.DataFrame(np.where(np.isnan(finals), np.nan, shares)).ffill(axis=1).to_numpy()[:, -1]
        finals = pd.DataFrame(finals).ffill(axis=1).to_numpy()[:, -1]
        return finals.reshape(self.triangle.shape[:2]), np.abs(1 - latest).reshape(self.triangle.shape[:2])

    def errors(self, delay: int, summed: bool = False) -> Errors:
        """Of each series, or of their total."""
        counts, to_come, share = (grid[..., delay] for grid in (self.triangle, self._ladder[1], self._ladder[0]))
        finals, unknown = self._finals
        position = np.arange(counts.shape[1])
        is_fair = (position < len(position) - 1 - delay) & (position >= len(position) - _PERIODS_OF_ERRORS)
        is_fair = is_fair & (share != 1).any(axis=0) & (np.nansum(unknown - np.abs(1 - share) / 2, axis=0) <= 0)
        errors = np.where(is_fair, finals - counts - to_come, np.nan)
        if summed:
            known = np.isfinite(errors)
            errors, counts, to_come = (np.where(known, grid, 0).sum(axis=0) for grid in (errors, counts, to_come))
            errors = np.where(known.any(axis=0), errors, np.nan)
        return Errors.of(errors.ravel(), size_of(counts, to_come).ravel())

    def quantiles(self, delay: int) -> Floats:
        """(series and then their total, levels) of the final count. NaN where nothing has been reported."""
        counts, to_come = self.reported[:, delay], self.to_come[:, delay]
        known = np.isfinite(counts)
        own = self.errors(delay).quantiles(np.where(known, counts, 0), np.where(known, to_come, 0))
        total = self.errors(delay, summed=True).quantiles(
            *(grid[known].sum(keepdims=True) for grid in (counts, to_come))
        )
        return np.vstack([np.where(known[:, None], own, np.nan), total])

    def doubts(self, delay: int) -> tuple[Floats, float]:
        """The sd of the log of the completeness: each series' own part, and the part that they share."""
        share = self.completeness[:, delay]
        part = np.abs(1 - share) + _AS_GOOD_AS_FINAL
        shared = self.errors(delay, summed=True).spread
        return part * np.sqrt(max(self.errors(delay).spread - shared, shared / 4)), float(part.mean() * np.sqrt(shared))
