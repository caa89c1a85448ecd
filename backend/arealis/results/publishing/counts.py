"""Which counts are withheld: the small ones, and enough others that no total narrows any of them down.

A reader may know this rule, and even which withheld counts are the small ones. So cover is taken in order of
population, which is public, and never in order of the counts.
"""

from dataclasses import dataclass, replace

import numpy as np

from arealis.arrays import Bools, Floats, Ints
from arealis.panel import Panel


def _in_order(hidden: Bools, known: Bools, sizes: Floats) -> Ints:
    """The known entries: those that are hidden, then the others from the smallest up."""
    entries = np.flatnonzero(known)
    return entries[np.lexsort((sizes[entries], ~hidden[entries]))]


def _in_pairs(hidden: Bools, known: Bools, sizes: Floats) -> Bools:
    """With a second entry in each column that has only one hidden."""
    hidden = hidden.copy()
    for column in np.flatnonzero(hidden.sum(axis=0) == 1):
        hidden[_in_order(hidden[:, column], known[:, column], sizes[:, column])[:2], column] = True
    return hidden


def paired(small: Bools, known: Bools, sizes: Floats) -> Bools:
    """A region's fitted total is near its true one, so its series needs cover just as a period's map does."""
    hidden = small
    while ((more := _in_pairs(_in_pairs(hidden, known, sizes).T, known.T, sizes.T).T) != hidden).any():
        hidden = more
    return more


def _with_room(counts: Floats, hidden: Bools, sizes: Floats, below: int) -> tuple[Bools, float]:
    """Hide more until, given the total, each hidden count could still take `below` different values.

    Also the slack: how far the hidden counts exceed their least possible total. It is under `below` if the
    entries ran out, and the total must then be withheld.
    """
    order = _in_order(hidden, np.isfinite(counts), sizes)
    is_small = counts[order] < below
    slack = np.cumsum(np.where(is_small, counts[order], counts[order] - below))
    spare = np.cumsum(np.where(is_small, below - 1 - counts[order], np.inf))
    taken = np.arange(1, len(order) + 1)
    has_room = (taken >= max(hidden.sum(), 2)) & (slack >= below) & (spare >= below - 1)
    last = int(has_room.argmax()) if has_room.any() else len(order) - 1
    hidden = hidden.copy()
    hidden[order[: last + 1]] = True
    return hidden, slack[last] if has_room.any() else min(slack[last], below - 1)


def _ages_with_cover(hidden: Bools, by_age: Floats, sizes: Floats, below: int) -> Bools:
    """In each period, two or more cells that hold `below` or more of every age, in case an age's total is known."""
    hidden, known = hidden.copy(), np.isfinite(by_age).max(axis=1)
    for period in np.flatnonzero(hidden.any(axis=0)):
        order = _in_order(hidden[:, period], known[:, period], sizes[:, period])
        is_enough = (np.nancumsum(by_age[order, :, period], axis=0) >= below).all(axis=1)
        hidden[order[: max(2, 1 + (~is_enough).sum())], period] = True
    return hidden


def public_sizes(panel: Panel) -> Floats:
    """(regions, periods): populations or, without them, expected counts."""
    sizes = panel.expected if panel.population is None else panel.population
    return np.zeros(panel.shape) if sizes is None else np.nan_to_num(sizes)


@dataclass(frozen=True, eq=False)
class HiddenCounts:
    cells: Bools  # (regions, periods)
    ages: Bools  # the cells whose counts by age are withheld: all of them, or their total would give one back
    periods: Bools  # those whose total for the whole map is withheld
    total: bool  # whether even the study's total is, and with it all that could be solved for it

    @classmethod
    def of(cls, panel: Panel, below: int) -> "HiddenCounts":
        counts, known, sizes = panel.observed, panel.is_observed, public_sizes(panel)
        small, parts = counts < below, []
        if panel.parts is not None:  # a total less the parts that are shown would give back one that is not
            parts = [cls.of(replace(panel, observed=part, parts=None, ages=None), below) for part in panel.parts]
            rest = counts - np.nansum(panel.parts, axis=0)
            small |= known & np.any([part.cells for part in parts], axis=0) | ((rest > 0) & (rest < below))
        cells = paired(small, known, sizes)
        slack = np.full(panel.shape[1], np.nan)
        for period in np.flatnonzero(cells.any(axis=0)):
            cells[:, period], slack[period] = _with_room(counts[:, period], cells[:, period], sizes[:, period], below)
        # The study's total is public, so periods' totals cover one another as cells do, with slack for a count.
        periods, total = np.any([slack < below, *(part.periods for part in parts)], axis=0), False
        if periods.any():
            periods, left = _with_room(slack, periods, sizes.sum(axis=0), below)
            total = bool(left < below)
        ages = cells
        if panel.ages:
            by_age = np.where(panel.ages.population > 0, panel.ages.observed, np.nan)
            ages = _ages_with_cover(cells | (by_age < below).any(axis=1), by_age, sizes, below)
        return cls(cells, ages, periods, total or any(part.total for part in parts))
