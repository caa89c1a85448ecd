"""How large a change the search would have found, so that no signal is never read as no change."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from arealis.panel import Panel
from arealis.surveillance.signals.scores import signed_root
from arealis.surveillance.signals.search import Search
from arealis.surveillance.signals.shapes import Group, Shapes

DETECTION_POWER = 0.8
DETECTABLE_COLUMNS: dict[str, type] = {"region": str, "kind": str, "periods": int, "rise": float}


def detectable(search: Search, panel: Panel) -> pd.DataFrame:
    """The least rise in each region alone that would be found four times in five: over the latest periods, and as a
    step lasting for the second half of the series. A ratio for counts (of odds, for proportions), else a difference."""
    calendar, background, places = search.calendar, search.background, search.places
    regions, outcome, rows = np.arange(len(panel.regions)), background.terms.outcome, []
    for kind, length in (("spike", min(3, calendar.longest_spike)), ("step", calendar.periods // 2)):
        shape = Shapes(np.array([calendar.periods - length]), np.array([calendar.periods]), np.array([False]))
        scores, group = background.scores_everywhere(shape), Group(int(calendar.group(shape)[0]))
        precision = places.scan(scores, search.dependence_of(shape.at(0)), regions, places.zones[:, :1])[1][:, 0]
        needed = search.multiplicity.threshold(group, search.rate) + ndtri(DETECTION_POWER)
        skewness, z = np.maximum(scores.skewness[:, 0], 1e-3), np.full(len(regions), needed)
        for _ in range(20):
            z *= needed / signed_root(z, skewness)
        rise = outcome.rise(np.log1p(skewness * z) / skewness / precision)
        rise = np.where(
            outcome.is_known[:, -length:].any(axis=1) & outcome.is_known[:, :-length].any(axis=1), rise, np.nan
        )
        rise[rise <= 0] = np.nan  # a rate that is always 0 has no scale to rise on
        rows.append(pd.DataFrame({"region": panel.regions, "kind": kind, "periods": length, "rise": rise}))
    return pd.concat(rows, ignore_index=True)
