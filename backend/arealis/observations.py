"""Private: the one account of a panel's outcome that the sampler and every surveillance method read."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from arealis.arrays import Bools, Floats
from arealis.errors import InputError
from arealis.panel import Panel
from arealis.spec import OutcomeKind


def _own_averages(panel: Panel) -> Floats:
    """With no denominator, a region's expected count is its own mean final count. Half a case keeps that above 0."""
    counts = np.where(panel.is_provisional, np.nan, panel.observed)
    if panel.suppressed_low is not None and panel.suppressed_high is not None:
        counts = np.where(panel.is_suppressed, (panel.suppressed_low + panel.suppressed_high) / 2, counts)
    means = (np.nansum(counts, axis=1).clip(0) + 0.5) / np.maximum(np.isfinite(counts).sum(axis=1), 1)
    has_data = (panel.is_observed | panel.is_suppressed).any(axis=1)
    return np.repeat(np.where(has_data, means, np.nan)[:, None], panel.shape[1], axis=1)


class Observations:
    """Which cells say something, within what bounds and against what exposure. Grids are (regions, periods).

    An incomplete count stands here as a complete one with a smaller exposure: smaller by its completeness, and both
    smaller again by the doubt about that. One that is only a lower bound is missing, and is kept in `at_least`.

    Building one raises InputError for values that an outcome of this kind cannot have.
    """

    outcome_kind: OutcomeKind
    sizes: Floats  # the expected count or the number of trials; 1 for a measurement
    whole_sizes: Floats  # the same for the final count

    def __init__(self, panel: Panel, outcome_kind: OutcomeKind = "count") -> None:
        if outcome_kind == "count" and panel.lacks_denominator:
            panel = replace(panel, expected=_own_averages(panel))
        self.outcome_kind, self.is_count, self.reported = outcome_kind, outcome_kind != "measurement", panel
        self.panel = panel = self._as_complete(panel) if panel.is_provisional.any() else panel
        if outcome_kind == "count":
            self._take_counts(panel.expected, "expected counts or populations")
        elif outcome_kind == "count out of trials":
            self._take_counts(panel.population, "populations (the number of trials)")
            trials = np.where(self.is_informative, self.sizes, 0)
            self.refuse(self._least > trials, "the count exceeds the population. Correct it, or choose poisson.")
            self.refuse(trials != np.round(trials), "the population is not whole. Round it, or choose poisson.")
        else:
            self.sizes = np.ones(panel.shape)
        whole = {"count": self.reported.expected, "count out of trials": self.reported.population}.get(outcome_kind)
        self.whole_sizes = self.sizes if whole is None else whole

    def _as_complete(self, panel: Panel) -> Panel:
        assert panel.completeness is not None
        is_known = np.isfinite(panel.completeness) & (self.is_count | ~panel.is_provisional)
        doubt = 0 if panel.own_doubt is None else panel.own_doubt
        counts = np.where(is_known, panel.observed, np.nan)
        # A Poisson count this large is as uncertain as the real one is with its doubt.
        thinned = np.where(panel.is_provisional & (counts > 0), np.ceil(counts / (1 + doubt**2 * counts)), counts)
        share = np.where(is_known, panel.completeness, 1) * np.where(counts > 0, thinned / np.fmax(counts, 1), 1)
        return self._with_exposure(panel, thinned, np.where(panel.is_provisional, share, 1), ~is_known)

    def _with_exposure(self, panel: Panel, counts: Floats, share: Floats, unknown: Bools) -> Panel:
        changes: dict[str, Any] = {"observed": counts}
        for name in ("suppressed_low", "suppressed_high"):
            changes[name] = None if (bound := getattr(panel, name)) is None else np.where(unknown, np.nan, bound)
        if self.outcome_kind == "count" and panel.expected is not None:
            changes["expected"] = panel.expected * share
        elif self.is_count and panel.population is not None:
            trials = np.fmax(np.ceil(panel.population * share), counts)
            changes["population"] = np.where(share == 1, panel.population, trials)
        return replace(panel, **changes)

    @cached_property
    def common_course(self) -> Floats:
        """(periods,): what expected counts made for each period apart have absorbed of the whole map's course."""
        counts, sizes = (
            np.where(self.is_informative, grid, 0).sum(axis=0) for grid in (self.rough_outcome, self.sizes)
        )
        known = counts > 0
        if (
            self.outcome_kind != "count"
            or known.sum() < 3
            or np.median(np.abs(sizes - counts)[known] / counts[known]) > 1e-3
        ):
            return np.ones(len(counts))
        people = np.ones(self.sizes.shape) if self.panel.population is None else np.nan_to_num(self.panel.population)
        rates = np.nansum(self.whole_sizes, axis=0) / np.maximum((people * (self.whole_sizes >= 0)).sum(axis=0), 1e-300)
        return np.where(rates > 0, rates / np.median(rates[known]), 1)

    @cached_property
    def at_least(self) -> Floats:
        """The counts that are known only as lower bounds; NaN elsewhere."""
        share = self.reported.completeness
        is_bound = np.zeros(self.sizes.shape, dtype=bool) if share is None else np.isnan(share) & (self.sizes > 0)
        return np.where(is_bound & self.is_count, self.reported.observed, np.nan)

    def _take_counts(self, sizes: Floats | None, denominator: str) -> None:
        panel = self.panel
        if sizes is None:
            raise InputError(
                f"Counts need a denominator: name a column of {denominator}, or add a table of populations. "
                f"If '{panel.outcome_name}' is already a rate, choose the gaussian family."
            )
        self.sizes, observed = sizes, np.nan_to_num(panel.observed)
        self.refuse(
            (observed < 0) | (observed != np.round(observed)),
            f"'{panel.outcome_name}' is not a whole number of 0 or more. Correct it, or fit rates as gaussian.",
        )
        lacking = ((self._least > 0) & ~(sizes > 0)) | ((panel.is_observed | panel.is_suppressed) & ~(sizes >= 0))
        self.refuse(lacking, f"there is a count but no positive value of {denominator}. Supply one.")

    @property
    def _least(self) -> Floats:
        return np.fmax(np.nan_to_num(self.panel.observed), self.bounds[..., 0])

    @cached_property
    def is_observed(self) -> Bools:
        return self.panel.is_observed & (self.sizes > 0)

    @cached_property
    def is_censored(self) -> Bools:
        return self.panel.is_suppressed & (self.sizes > 0)

    @property
    def is_informative(self) -> Bools:
        return self.is_observed | self.is_censored

    @cached_property
    def bounds(self) -> Floats:
        """(regions, periods, 3): low, high and size. The first two are NaN unless the cell is suppressed."""
        unknown = np.full(self.panel.shape, np.nan)
        low, high = self.panel.suppressed_low, self.panel.suppressed_high
        return np.stack([unknown if low is None else low, unknown if high is None else high, self.sizes], axis=-1)

    @cached_property
    def rough_outcome(self) -> Floats:
        """The outcome with suppressed cells at the middle of their range, and NaN where there is none."""
        middle = np.where(self.is_censored, self.bounds[..., :2].mean(axis=-1), np.nan)
        return np.where(self.is_observed, self.panel.observed, middle)

    @cached_property
    def reference(self) -> float | None:
        """The outcome per unit of size at which relative risk is 1. None if the outcome is no rate."""
        if self.outcome_kind == "count":
            return 1.0
        if self.is_count:
            trials = np.where(self.is_informative, self.sizes, 0)
            return float(np.nansum(np.minimum(self.rough_outcome, trials)) / max(trials.sum(), 1)) or None
        outcomes, population = self.rough_outcome[self.is_informative], self.panel.population
        weights = np.ones(len(outcomes)) if population is None else population[self.is_informative]
        weights = np.nan_to_num(weights) if np.nansum(weights) > 0 else np.ones(len(outcomes))
        return float(np.average(outcomes, weights=weights)) if outcomes.min() >= 0 else None

    def refuse(self, faulty: Bools, fault: str) -> None:
        if faulty.any():
            (region, period), panel = np.argwhere(faulty)[0], self.panel
            others = f" and {faulty.sum() - 1} other cells" if faulty.sum() > 1 else ""
            raise InputError(f"Region {panel.regions[region]} in {panel.timeline.labels[period]}{others}: {fault}")
