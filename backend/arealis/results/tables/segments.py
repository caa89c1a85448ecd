"""Trends as joined straight lines in the log rate, as in joinpoint regression. They rest on the counts alone."""

from itertools import combinations, pairwise

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from arealis.arrays import Floats
from arealis.results.record import Grain, columns, table
from arealis.results.store import FitStore
from arealis.results.years import whole_years

FEWEST_YEARS = 5
_SHORTEST = 3  # years from one turn to the next, or to an end
_COST_OF_A_TURN = 3  # parameters in the BIC: its place is searched for, so it counts double
_MOST_CANDIDATES = 600


def _fit(years: Floats, turns: tuple[int, ...], logs: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """For each series: the segments' slopes, their variances at unit scatter, and the weighted sum of squares."""
    edges = years[[0, *turns, -1]]
    design = np.column_stack([np.ones(len(years)), np.clip(years[:, None], edges[:-1], edges[1:]) - edges[:-1]])
    inverse = np.linalg.inv(np.einsum("st,ti,tj->sij", weights, design, design) + 1e-9 * np.eye(design.shape[1]))
    coefficients = np.einsum("sij,sj->si", inverse, (weights * logs) @ design)
    squares = (weights * (logs - coefficients @ design.T) ** 2).sum(axis=1)
    return coefficients[:, 1:], np.einsum("sii->si", inverse)[:, 1:], squares


def _candidates(count: int) -> list[tuple[int, ...]]:
    places, found = range(_SHORTEST, count - _SHORTEST + 1), list[tuple[int, ...]]([()])
    for number in range(1, min(3, (count - 2) // 5) + 1):
        more = [turns for turns in combinations(places, number) if (np.diff(turns) >= _SHORTEST).all()]
        found += more if len(more) <= _MOST_CANDIDATES else []
    return found


def joined_segments(years: Floats, counts: Floats, sizes: Floats) -> pd.DataFrame:
    """`series`, the `first` and `last` year's positions, and the annual percent change. Grids are (series, years)."""
    known = sizes > 0
    logs, chance = (
        np.log((counts + 0.5) / np.where(known, sizes, 1)),
        1 / (counts.sum(axis=1) / known.sum(axis=1).clip(1) + 0.5),
    )
    # Second differences show the scatter beyond chance, whatever the line.
    bends = pd.DataFrame(np.diff(np.where(known, logs, np.nan), 2)).abs().median(axis=1).fillna(0).to_numpy()
    beyond = np.maximum((1.5 * bends) ** 2 / 6 - chance, 0)
    weights, numbers = (
        known / (1 / (counts + 0.5) / 2 + chance[:, None] / 2 + beyond[:, None]),
        known.sum(axis=1).clip(1),
    )
    candidates = _candidates(len(years))
    squares = np.array([_fit(years, turns, logs, weights)[2] for turns in candidates])
    least = chance / (chance + beyond)  # a line cannot fit better than chance allows
    turn_counts = np.array([len(turns) for turns in candidates])[:, None]
    variances = np.maximum(squares / numbers, least)
    criteria = numbers * np.log(variances) + squares / variances + _COST_OF_A_TURN * turn_counts * np.log(numbers)
    best, rows = np.where((turn_counts == 0) | known.all(axis=1), criteria, np.inf).argmin(axis=0), []
    for choice in np.unique(best):
        series, turns = (
            np.flatnonzero((best == choice) & (numbers >= FEWEST_YEARS) & (counts.sum(axis=1) > 0)),
            candidates[choice],
        )
        slopes, variance, misfit = _fit(years, turns, logs[series], weights[series])
        freedom = np.maximum(numbers[series] - 2 - 2 * len(turns), 1)
        margin = (stdtrit(freedom, 0.975) * np.sqrt(np.maximum(misfit / freedom, least[series])))[:, None] * np.sqrt(
            variance
        )
        percents = {
            name: 100 * np.expm1(np.clip(slopes + side * margin, -20, 20))
            for name, side in (("percent", 0), ("lower", -1), ("upper", 1))
        }
        for at, (first, last) in enumerate(pairwise([0, *turns, len(years) - 1])):
            rows.append(
                pd.DataFrame(
                    {"series": series, "first": first, "last": last}
                    | {name: own[:, at] for name, own in percents.items()}
                )
            )
    return pd.concat(rows).sort_values(["series", "first"], ignore_index=True)


def _why_none(store: FitStore) -> str | None:
    if store.spec.outcome_kind == "measurement":
        return "Joined trends are fitted to counts, and this outcome is not fitted as one."
    if (count := len(whole_years(store.panel))) < FEWEST_YEARS:
        return f"A trend takes {FEWEST_YEARS} whole years, and these data hold {count}. Compare like periods instead."
    return None


_SEGMENTS = columns(nothing="region start end", estimate="percent lower upper")


@table("trend_segments", Grain.SERIES, _SEGMENTS, stage="data", why_absent=_why_none)
def trend_segments(store: FitStore) -> pd.DataFrame:
    seen, labels, years = store.observations, np.array(store.panel.timeline.labels), whole_years(store.panel)
    # Expected counts that came with the table may already have had the trend taken out.
    is_standardised = (
        store.spec.columns.strata and not store.spec.columns.expected and store.spec.table.standardise == "study"
    )
    people = None if is_standardised else store.panel.population
    exposure = seen.sizes if people is None else np.nan_to_num(people * seen.sizes / seen.whole_sizes)
    counts, sizes = (
        np.column_stack([np.where(seen.is_informative, grid, 0)[:, periods].sum(axis=1) for periods in years.values()])
        for grid in (seen.rough_outcome, exposure)
    )
    spans, times = list(years.values()), np.array([np.mean([int(year) for year in name.split("-")]) for name in years])
    found = joined_segments(times, *(np.vstack([grid, grid.sum(axis=0)]) for grid in (counts, sizes)))
    keys = {
        "region": np.array([*store.panel.regions, ""])[found["series"]],
        "start": labels[[spans[at][0] for at in found["first"]]],
        "end": labels[[spans[at][-1] for at in found["last"]]],
    }
    return pd.DataFrame(keys).assign(**found[["percent", "lower", "upper"]])
