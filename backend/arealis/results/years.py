"""A study's whole years, over which short periods are summed so that neither the season nor a quiet week rules."""

import numpy as np

from arealis.arrays import Ints
from arealis.panel import Panel
from arealis.results.rates import is_in_years
from arealis.season import PERIODS_A_YEAR


def whole_years(panel: Panel) -> dict[str, Ints]:
    """By name, the periods of each calendar year that is complete and final. Empty where periods have no calendar."""
    timeline, per_year = panel.timeline, PERIODS_A_YEAR.get(panel.timeline.frequency, 1)
    has_data = (panel.is_observed | panel.is_suppressed).sum(axis=0)
    usable = (has_data > 0.8 * np.median(has_data)) & (panel.is_provisional.mean(axis=0) <= 0.5)
    if is_in_years(timeline):
        return _once_begun(panel, {timeline.labels[at]: np.array([at]) for at in np.flatnonzero(usable)})
    if per_year == 1:
        return {}
    years = np.array([label[:4] for label in timeline.labels])
    found = {str(year): np.flatnonzero((years == year) & usable) for year in np.unique(years)}
    return _once_begun(panel, {year: periods for year, periods in found.items() if len(periods) >= 0.96 * per_year})


def _once_begun(panel: Panel, years: dict[str, Ints]) -> dict[str, Ints]:
    """Without a first year in which reporting had barely begun."""
    totals = [np.nansum(panel.observed[:, periods]) for periods in years.values()]
    is_false_start = len(totals) > 3 and totals[1] > 1000 and totals[0] < 0.1 * min(totals[1:])
    return dict(list(years.items())[1:]) if is_false_start else years
