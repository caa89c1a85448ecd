"""What a signal's region did by itself. The search is relative, so it finds a "rise" where the others fell more."""

import numpy as np
import pandas as pd

from arealis.observations import Observations
from arealis.season import PERIODS_A_YEAR


def _compared(kind: str, first: int, stop: int, year: int, periods: int) -> tuple[np.ndarray, np.ndarray]:
    """The periods that show the change, and those that they are set against."""
    window, length = np.arange(first, stop), stop - first
    if kind == "drift":
        part = max(length // 3 // year * year or length // 3, 1)
        return window[-part:], window[:part]
    if kind == "spike" and length <= year <= first and year > 1:
        earlier = (window - year * np.arange(1, 4)[:, None]).ravel()
        return window, earlier[earlier >= 0]
    span = max(length, year, 3)
    return window, np.arange(max(first - span, 0), first) if first else np.arange(stop, min(stop + span, periods))


def with_own_change(signals: pd.DataFrame, seen: Observations) -> pd.DataFrame:
    """With `own_ratio`, the region's raw rate over its earlier one, and `relative`: that this belies the signal."""
    panel, values, ratios, is_relative = seen.panel, seen.rough_outcome, [], []
    year, place = PERIODS_A_YEAR.get(panel.timeline.frequency, 1), pd.Index(panel.timeline.labels).get_loc
    for row in signals.itertuples():
        region, levels = panel.regions.index(row.region), []
        for periods in _compared(row.kind, place(row.start), place(row.end) + 1, year, len(panel.timeline)):
            known = periods[np.isfinite(values[region, periods])]
            total, size = values[region, known].sum() + 0.5 * seen.is_count, seen.sizes[region, known].sum()
            levels.append(total / size if size else np.nan)
        now, before = levels
        ratios.append(now / before if before > 0 and now > 0 else np.nan)
        own, found = (np.log(ratios[-1]), np.log(max(row.ratio, 1e-3))) if seen.is_count else (now - before, row.excess)
        is_relative.append(bool(own * np.sign(row.excess) < min(abs(found) / 3, 0.4 if seen.is_count else np.inf)))
    table = signals.assign(own_ratio=np.array(ratios, dtype=float), relative=np.array(is_relative, dtype=bool))
    return table.assign(relative=table.groupby("signal")["relative"].transform("first").astype(bool))
