"""Signals: spikes, steps and drifts in a region or a cluster. docs/signals.md gives the method.

The search fits a background of its own, so its answer does not depend on the model, the seed or convergence.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from arealis.arrays import Bools, Floats
from arealis.observations import Observations
from arealis.panel import Panel
from arealis.season import harmonics, has_full_year
from arealis.surveillance.signals.background import Terms
from arealis.surveillance.signals.detectable import DETECTABLE_COLUMNS, DETECTION_POWER, detectable
from arealis.surveillance.signals.measurements import measured
from arealis.surveillance.signals.neighbourhoods import Neighbourhoods
from arealis.surveillance.signals.outcomes import Counts, Outcome, Proportions
from arealis.surveillance.signals.search import Search
from arealis.surveillance.signals.shapes import Calendar
from arealis.surveillance.signals.tables import EXPECTED_COLUMNS, SIGNAL_COLUMNS, empty, signal_tables

__all__ = ["DETECTION_POWER", "SIGNAL_TABLES", "Covariates", "find_signals", "start_search", "why_not_searched"]

SIGNAL_TABLES = ("signals", "signal_courses", "detectable")
_NEARLY_COMPLETE = 0.8


def why_not_searched(is_informative: Bools) -> str | None:
    if is_informative.any(axis=0).sum() < 2:
        return "A signal is a change, and these data hold one period."
    if (is_informative.sum(axis=1) > 1).sum() < 3:
        return "A signal sets a region against the rest of the map, which takes three regions with two periods each."
    return None


class Covariates(NamedTuple):
    """What the search should explain away."""

    columns: Floats  # (covariates, regions, periods), standardised
    varying: list[int]  # those whose slope differs between regions


def find_signals(
    seen: Observations,
    false_discovery: float = 0.05,
    covariates: Covariates | None = None,
    pause: Callable[[], None] = lambda: None,
) -> dict[str, pd.DataFrame]:
    """The tables named in `SIGNAL_TABLES`. An error raised by `pause` stops the search."""
    if why_not_searched(seen.is_informative):
        tables = [empty(columns) for columns in (SIGNAL_COLUMNS, EXPECTED_COLUMNS, DETECTABLE_COLUMNS)]
    else:
        for least in (_NEARLY_COMPLETE, 1):
            search = start_search(_settled(seen, least), false_discovery, covariates, pause)
            search.run()
            tables = [*signal_tables(search, seen.panel, bool(seen.reference))]
            if not _may_be_late_reports(tables[0], seen.panel):
                break
        tables.append(detectable(search, seen.panel))
    return dict(zip(SIGNAL_TABLES, tables, strict=True))


def _may_be_late_reports(signals: pd.DataFrame, panel: Panel) -> bool:
    """Whether a fall rests mostly on provisional counts. A region's reports can be later than they ever were."""
    at = panel.timeline.labels.index
    return any(
        panel.is_provisional[panel.regions.index(row.region), at(row.start) : at(row.end) + 1].mean() >= 0.5
        for row in signals.query("direction == 'down'").itertuples()
    )


def _settled(seen: Observations, least: float) -> Observations:
    """Without the cells that are less complete than this, where a region that reports late would pass for a dip."""
    panel = seen.reported
    if panel.completeness is None:
        return seen
    is_sure = True if panel.own_doubt is None else panel.own_doubt < 0.1
    is_rough = panel.is_provisional & ~((panel.completeness > least) & is_sure)
    shares = np.where(is_rough, np.nan, panel.completeness)
    settled = Observations(replace(panel, completeness=shares, own_doubt=None), seen.outcome_kind)
    return seen if why_not_searched(settled.is_informative) else settled


def start_search(
    seen: Observations, false_discovery: float, covariates: Covariates | None, pause: Callable[[], None]
) -> Search:
    panel = seen.panel
    terms = _terms(seen, covariates or Covariates(np.zeros((0, *panel.shape)), []))
    places = Neighbourhoods.of(panel.centroids, panel.neighbours, terms.outcome.is_known.max(axis=1))
    return Search(terms, places, false_discovery, pause)


def _outcome(seen: Observations) -> Outcome:
    panel, low, high = seen.panel, seen.bounds[..., 0], seen.bounds[..., 1]
    if not seen.is_count:
        return measured(panel.observed, panel.population, low, high)
    kind = Proportions if seen.outcome_kind == "count out of trials" else Counts
    return kind.of(panel.observed, seen.sizes, low, high)


def _terms(seen: Observations, given: Covariates) -> Terms:
    timeline, (regions, periods) = seen.panel.timeline, seen.panel.shape
    # An autoregression is rough, so a smooth field also needs a low-order cosine basis in time, in two parts.
    orders, span = np.arange(1, min(7, max(periods // 3, 1)) + 1)[:, None], timeline.times[-1] + 1
    bends = np.cos(np.pi * orders * (timeline.times + 0.5) / span) / orders
    own = [part[None] for part in (bends[:3], 3 * bends[3:]) if len(part)]
    if has_full_year(timeline):
        own.append((harmonics(timeline) / np.array([1, 2])[:, None, None]).reshape(1, -1, periods))
    columns = given.columns
    if given.varying:
        own.append(columns[given.varying].transpose(1, 0, 2))
    own += [np.zeros((1, 1, periods))] * 2  # the whole map's course and its slope, once they are known
    # Period effects take what is the same everywhere, and levels what never changes.
    covariates = columns[(np.ptp(columns, axis=1).max(axis=1) > 0) & (np.ptp(columns, axis=2).max(axis=1) > 0)]
    return Terms(_outcome(seen), Calendar(timeline.times), covariates, own, np.zeros((regions, 0, periods)))
