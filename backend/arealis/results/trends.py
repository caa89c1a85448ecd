"""Annual percent change: the least-squares slope of the log rate on years, within each draw."""

from collections.abc import Iterable
from datetime import timedelta

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from arealis.arrays import Bools, Floats, Ints
from arealis.errors import UnavailableError
from arealis.results.groups import Pool
from arealis.results.rates import is_in_years, is_numbered
from arealis.results.summaries import share_above, summarise
from arealis.timeline import Timeline

_YEARS_LONG = {"quarter": 1 / 4, "month": 1 / 12}


def _years(timeline: Timeline) -> Floats:
    """Each period's place in time. A range of years stands at its middle."""
    if is_in_years(timeline):
        return np.array([np.mean([int(year) for year in label.split("-")]) for label in timeline.labels])
    if timeline.frequency in _YEARS_LONG:
        return timeline.times * _YEARS_LONG[timeline.frequency]
    return np.array([(start - timeline.starts[0]).days for start in timeline.starts]) / 365.25


def _seasons(timeline: Timeline) -> Ints:
    """Equal for periods at the same time of year."""
    if is_in_years(timeline):
        return np.zeros(len(timeline), dtype=int)
    if timeline.frequency in ("week", "day"):
        middle = timedelta(days=3 * (timeline.frequency == "week"))
        return np.array([min(((start + middle).timetuple().tm_yday - 1) // 7, 51) for start in timeline.starts])
    return np.array([start.month for start in timeline.starts])


def why_no_trend(timeline: Timeline, first: int, last: int) -> str | None:
    if first == last:
        return "An annual change needs more than one period."
    if is_numbered(timeline):
        return "The periods are numbered, not dated, so a change per year cannot be worked out."
    years, seasons = _years(timeline)[first : last + 1], _seasons(timeline)[first : last + 1]
    if years[-1] - years[0] < 0.99 or max(np.ptp(years[seasons == season]) for season in set(seasons)) < 0.9:
        return "An annual change needs the same season in two years, or the season would pass for a trend."
    return None


def _slope_weights(years: Floats, seasons: Ints, known: Bools) -> Floats:
    """(groups, periods): a slope is these times the values, when each season has an intercept of its own."""
    in_season = (seasons[:, None] == np.unique(seasons)).astype(float)
    middles = (known * years) @ in_season / np.maximum(known @ in_season, 1)
    centred = known * (years - middles @ in_season.T)
    spans_years = np.ptp(centred, axis=1, keepdims=True) >= 0.9
    return centred / np.where(spans_years, (centred**2).sum(axis=1, keepdims=True), np.nan)


def _misfit(levels: Floats, weights: Floats, years: Floats, seasons: Ints, known: Bools, draws: int) -> Floats:
    """(draws, groups): the error in a slope that comes of the rate's scatter about its line, by a sandwich over years.

    A short study has too few years, and is taken by the half-year.
    """
    in_season = (seasons[:, None] == np.unique(seasons)).astype(float)
    residuals = levels - ((known * levels) @ in_season / np.maximum(known @ in_season, 1)) @ in_season.T
    blocks = np.unique(np.floor((years - years[0]) * (1 if np.ptp(years) >= 4 else 2) + 1e-6), return_inverse=True)[1]
    if (count := blocks.max() + 1) < 3:
        return np.zeros((draws, len(levels)))
    sums = (weights * residuals) @ (blocks[:, None] == np.arange(count))
    errors = stdtrit(count - 2, (np.random.default_rng(0).permutation(draws) + 0.5) / draws)
    return errors[:, None] * np.sqrt((sums**2).sum(axis=1) * count / (count - 2))


def trends(timeline: Timeline, pools: Iterable[Pool], first: int, last: int) -> pd.DataFrame:
    """Of the rate, which is standardised in a fit by age, or, in data with no populations, of the relative risk."""
    if reason := why_no_trend(timeline, first, last):
        raise UnavailableError(reason)
    span, tables = slice(first, last + 1), []
    years, seasons = _years(timeline)[span], _seasons(timeline)[span]
    for pool in pools:
        known = pool.tally.exposure[:, span] > 0
        log_rates, weights = (
            np.log(np.where(known, pool.underlying.rate[..., span], 1)),
            _slope_weights(years, seasons, known),
        )
        slopes = np.einsum("dgt,gt->dg", log_rates, weights)
        middle = summarise(slopes).median
        slopes = slopes + _misfit(
            log_rates.mean(axis=0) - middle[:, None] * years, weights, years, seasons, known, len(slopes)
        )
        slope = summarise(slopes)
        percent, lower, upper = 100 * np.expm1([middle, slope.lower, slope.upper])
        columns = {
            pool.groups.key: pool.groups.names,
            "start": timeline.labels[first],
            "end": timeline.labels[last],
            "percent": percent,
            "lower": lower,
            "upper": upper,
            "p_rising": share_above(slopes, 0),
            "periods_with_data": (pool.tally.informative[:, span] > 0).sum(axis=1),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)
