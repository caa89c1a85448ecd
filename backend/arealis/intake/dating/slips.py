"""Dates that were mistyped: those that do not exist, and those far from all the others."""

import re

import numpy as np

from arealis.arrays import Ints
from arealis.intake.times.periods import Period

_MOST_SLIPS = 0.02  # of the rows


def is_a_slip(text: str, rows: int, all_rows: int) -> bool:
    """Of a text that cannot be read as a date."""
    return bool(re.search(r"\d", text)) and rows <= max(1, _MOST_SLIPS * all_rows) and all_rows >= 10


def strays(periods: list[Period | None], rows: Ints, most_rows: float) -> list[int]:
    """Positions of the few periods that lie further from the rest than those span, and than a year."""
    dated = sorted((period.start.toordinal(), at) for at, period in enumerate(periods) if period)
    if len(dated) < 4 or rows.sum() < 10:
        return []
    days, order = np.array(dated).T
    allowed, before = min(most_rows, max(1, _MOST_SLIPS * rows.sum())), np.cumsum(rows[order])
    first, last = np.searchsorted(before, [allowed, before[-1] - allowed - 0.5], "right")
    is_wide = np.diff(days) > max(days[last] - days[first], 366)
    early, late = np.flatnonzero(is_wide[:first]), last + np.flatnonzero(is_wide[last:])
    return [*order[: early.max(initial=-1) + 1].tolist(), *order[late.min(initial=len(days)) + 1 :].tolist()]
