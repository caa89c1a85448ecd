"""Covariates as the model uses them: lagged, summed, filled in for cells without data, and carried into the future."""

import numpy as np

from arealis.arrays import Floats
from arealis.diagnostics import Diagnostics
from arealis.errors import InputError
from arealis.panel import Panel
from arealis.season import PERIODS_A_YEAR, has_full_year
from arealis.spec import Covariate


def history_needed(covariate: Covariate) -> int:
    return covariate.lag + covariate.sum_over


def without_lead_in(panel: Panel, covariates: list[Covariate]) -> Panel:
    """The panel less its first periods, for which a lagged or summed covariate is unknown."""
    longest = max(covariates, key=history_needed, default=None)
    first = int(np.searchsorted(panel.timeline.times, history_needed(longest) - 1e-9)) if longest else 0
    if longest is None or first == 0:
        return panel
    if first == len(panel.timeline):
        raise InputError(
            f"'{longest.name}' looks back {history_needed(longest)} periods, but the data have only "
            f"{len(panel.timeline)}. Shorten the lag or the sum."
        )
    return panel.from_period(first)


def covariate_diagnostics(source: Panel, fitted: Panel, columns: list[str]) -> Diagnostics:
    found = Diagnostics()
    if dropped := len(source.timeline) - len(fitted.timeline):
        message = f"The fit starts at {fitted.timeline.labels[0]}: {dropped} earlier periods only supply covariates."
        found.warn("lead-in", message, "covariates")
    for column in columns:
        if unknown := int(np.isnan(source.covariates[column]).sum()):
            message = f"'{column}' is unknown in {unknown} cells without data; it was interpolated to predict them."
            found.warn("covariate-interpolated", message, "covariates")
    return found


def column_at(panel: Panel, column: str, times: Floats) -> Floats:
    """(regions, times). Unknown values are interpolated in time, or else take the period's mean.

    Past the end, the last year repeats where periods are shorter than a year; otherwise the last value holds.
    """
    known_times, grid = panel.timeline.times, panel.covariates[column]
    cycle = PERIODS_A_YEAR[panel.timeline.frequency] if has_full_year(panel.timeline) else 1
    times = times - cycle * np.ceil(np.maximum(times - known_times[-1], 0) / cycle)
    values = np.full((len(grid), len(times)), np.nan)
    for region, row in enumerate(grid):
        known = ~np.isnan(row)
        if known.any():
            values[region] = np.interp(times, known_times[known], row[known])
    return np.where(np.isnan(values), np.nanmean(values, axis=0), values)


def covariate_at(panel: Panel, covariate: Covariate, times: Floats) -> Floats:
    steps_back = range(1, covariate.sum_over + 1) if covariate.sum_over else [0]
    return np.sum([column_at(panel, covariate.column, times - covariate.lag - back) for back in steps_back], axis=0)


def check_known(panel: Panel, column: str) -> None:
    """A covariate may be unknown only where the outcome is too."""
    if column not in panel.covariates:
        offered = ", ".join(panel.covariates) or "none"
        raise InputError(f"The covariate '{column}' is not a numeric column of the table. Those that are: {offered}.")
    lacking = ~np.isfinite(panel.covariates[column]) & (panel.is_observed | panel.is_suppressed)
    if lacking.any():
        region, period = np.argwhere(lacking)[0]
        raise InputError(
            f"The covariate '{column}' has no value in {lacking.sum()} cells that have data, the first being region "
            f"{panel.regions[region]} in {panel.timeline.labels[period]}. Fill them in, or leave the covariate out."
        )
