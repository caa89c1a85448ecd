"""What there would have been: the usual level, fitted to some periods alone and carried on to others."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from arealis.arrays import Bools, Floats
from arealis.observations import Observations
from arealis.surveillance.outbreaks.course import Course
from arealis.surveillance.outbreaks.pace import pace_of
from arealis.surveillance.outbreaks.usual import own_seasons, steady_levels, usual_level

MEMORIES = (0.25, 0.5, 1, 2, 4, 16)  # years, over which a region's counts lose weight by a factor of e
_ANCHOR = 3  # events, at a region's level over the whole history
_ORDINARY = 1.4  # times the usual: a hard winter is part of what there would have been, and an outbreak is not


class History:
    """A panel's counts, with those before `start` that may be learnt from. Grids are (regions, periods)."""

    def __init__(self, seen: Observations, start: int) -> None:
        panel, self.seen, self.start = seen.reported, seen, start
        self.pace, share = pace_of(panel.timeline), 1 if panel.completeness is None else panel.completeness
        self.known: Bools = seen.is_informative
        self.counts = np.where(self.known, np.where(seen.is_observed, panel.observed, seen.rough_outcome), 0)
        self.counts = np.where(np.isfinite(self.counts), self.counts, np.nan_to_num(seen.bounds[..., 0]))
        self.sizes = np.where(self.known, seen.whole_sizes * share / seen.common_course, 0)
        is_before = np.arange(panel.shape[1]) < start
        self.ordinary = self.known & is_before & ~panel.is_provisional & ~self._is_extraordinary(is_before)

    def _is_extraordinary(self, is_before: Bools) -> Bools:
        """Outbreaks, and times when the whole map was far from its usual level."""
        panel, length = self.seen.reported, self.pace.trimmed
        grids = {name: getattr(panel, name) for name in ("observed", "suppressed_low", "suppressed_high")}
        blanked: dict[str, Any] = {
            name: None if grid is None else np.where(is_before, grid, np.nan) for name, grid in grids.items()
        }
        regions = usual_level(Observations(replace(panel, **blanked), self.seen.outcome_kind)).regions
        counts, usual = (
            scipy.ndimage.uniform_filter1d(grid, length, axis=1) for grid in (regions.counts, regions.usual)
        )
        is_high = (regions.chances(length) < 1e-4) & (counts > _ORDINARY * usual)
        shared = np.abs(np.log((counts.sum(axis=0) + 5) / (usual.sum(axis=0) + 5))) > np.log(_ORDINARY)
        found = ~regions.ordinary & (is_high | shared) & self.known & is_before
        is_the_rule = found.sum(axis=1, keepdims=True) > (self.known & is_before).sum(axis=1, keepdims=True) / 2
        return found & ~is_the_rule

    def carried(self, periods: slice, towards: int) -> tuple[Floats, Floats]:
        """From those periods alone: each cell's course, and (memories, regions) its level as it stood at `towards`."""
        kept = np.zeros(self.known.shape, dtype=bool)
        kept[:, periods] = self.ordinary[:, periods]
        counts, has_data, timeline = self.counts * kept, kept.max(axis=0), self.seen.panel.timeline
        course, totals = Course(timeline, self.pace, has_data), counts.sum(axis=0)
        weighted = (self.sizes * kept * steady_levels(counts, self.sizes, kept)).sum(axis=0)
        course.start(totals, weighted, has_data)
        course.fit(totals, weighted, has_data)
        shape = self.sizes * course.values
        shape *= steady_levels(counts, shape, kept)
        if course.has_season:
            shape *= own_seasons(counts, shape, kept, self.seen)
            shape *= steady_levels(counts, shape, kept)
        years = np.abs(timeline.times - timeline.times[towards]) / self.pace.year
        years = np.maximum(years - years[has_data].min(), 0)
        means, lately = shape * kept, np.exp(-years)
        # A region's level is learnt against the map's own ups and downs, which pass.
        moved = means * (totals + _ANCHOR) / (means.sum(axis=0) + _ANCHOR)
        weights = np.exp(-years / np.array(MEMORIES)[:, None])
        levels = (weights @ counts.T + _ANCHOR) / (weights @ moved.T + _ANCHOR)
        levels *= (totals @ lately + _ANCHOR) / (levels @ (means @ lately) + _ANCHOR)[:, None]
        return shape * kept.any(axis=1, keepdims=True), levels
