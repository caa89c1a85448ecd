"""The whole map's course, and each region's beside it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from arealis.arrays import Floats, Ints
from arealis.models import family_of
from arealis.results import rates
from arealis.results.age_rates import NO_STANDARD, rate_tables
from arealis.results.groups import (
    POOL_COLUMNS,
    Groups,
    Pool,
    period_range,
    pool_rates,
    pooled_table,
    pools,
    underlying_columns,
)
from arealis.results.posterior import Block
from arealis.results.record import Grain, columns, interval, table
from arealis.results.store import FitStore
from arealis.results.summaries import share_above, summarise_skewed
from arealis.results.trends import trends, why_no_trend
from arealis.threads import on_every_core

_SHARES = 4
_ONE_COURSE = ("additive", "svc", "regression")
_TREND = columns(nothing="region group start end periods_with_data", estimate="percent lower upper p_rising")


def _why_not_counts(store: FitStore) -> str | None:
    return None if family_of(store.spec).is_count else rates.NOT_COUNTS


def _why_no_rates(store: FitStore) -> str | None:
    return None if rates.has_population(store.panel.population) else rates.NO_POPULATION


def _why_no_age_rates(store: FitStore) -> str | None:
    return None if store.spec.report.standard else NO_STANDARD


def _why_no_trends(store: FitStore) -> str | None:
    reason = why_no_trend(store.panel.timeline, *period_range(store.panel, None, None))
    if reason or store.spec.model not in _ONE_COURSE:
        return reason
    return (
        f"'{store.spec.model}' gives every region the same course in time, so it cannot tell their trends apart. "
        "Fit a model such as 'leroux-ar'."
    )


def whole_map(store: FitStore) -> Pool:
    """A running fit has it from the pass that it makes in any case."""
    if store.fitting:
        return store.once(_pooled_pass)[0]
    return store.once(lambda _: next(pools(store.posterior, Groups.whole_map(store.panel))), whole_map)


def _pooled_pass(store: FitStore) -> tuple[Pool, dict[str, pd.DataFrame]]:
    """The whole map's pool, and the tables that are made of each region's, in one pass over the draws."""
    model, panel, has_trends = store.model, store.model.panel, not _why_no_trends(store)
    span, regions = period_range(panel, None, None), Groups.of(panel, None)

    def over(chosen: Ints) -> tuple[Floats, list[dict[str, pd.DataFrame]]]:
        layers, parts = np.zeros(1), []
        for pool in pools(store.posterior, regions.only(chosen), store.pause):
            layers = layers + pool.layers.sum(axis=2, keepdims=True)
            parts.append(rate_tables(model, pool) if pool.ages else {})
            if pool.without_noise and not pool.ages and rates.has_population(panel.population):
                parts[-1]["rates"] = pd.DataFrame(pool_rates(model, pool))
            if has_trends:
                parts[-1]["trends"] = trends(panel.timeline, [pool], *span)
        return layers, parts

    # As many shares on any machine, so that the sums are the same.
    shares = np.array_split(np.arange(len(panel.regions)), min(_SHARES, len(panel.regions)))
    found = on_every_core(lambda number: over(shares[number]), len(shares), model.spec.sampler.chains)
    layers, parts = np.sum([own for own, _ in found], axis=0), [part for _, own in found for part in own]
    tables = {name: pd.concat([part[name] for part in parts], ignore_index=True) for name in parts[0]}
    cells = rates.Tally.of_cells(model)
    return Pool.of(
        model, Groups.whole_map(panel), layers, cells, rates.Tally.of_ages(model) if panel.ages else cells
    ), tables


def _with_underlying(store: FitStore, stored: pd.DataFrame) -> pd.DataFrame:
    """Where a rate is of mu, as every rate was in earlier releases."""
    if "underlying" in stored:
        return stored
    return stored.assign(underlying=stored["rate"], underlying_lower=stored["lower"], underlying_upper=stored["upper"])


@table(
    "overall",
    Grain.PERIOD,
    POOL_COLUMNS,
    stage="maps",
    why_absent=_why_not_counts,
    amend=_with_underlying,
    of_own_means=True,
)
def overall(store: FitStore) -> pd.DataFrame:
    course = pooled_table(store.posterior, whole_map(store), np.arange(len(store.panel.timeline) + 1))
    course = course.assign(**underlying_columns(store.model, whole_map(store)))
    return course.drop(columns=["group", "end", "periods"]).rename(columns={"start": "period"})


@table(
    "rates",
    Grain.CELL,
    rates.RATE_COLUMNS,
    stage="maps",
    needs=("overall", "cells"),
    why_absent=_why_no_rates,
    amend=_with_underlying,
    of_own_means=True,
)
def cell_rates(store: FitStore) -> pd.DataFrame:
    if store.model.ages:
        return store.once(_pooled_pass)[1]["rates"]
    smooth = _with_underlying(store, rates.cell_rates(store.model, store.table("cells")))
    return smooth.assign(**store.once(_pooled_pass)[1]["rates"]) if store.model.family.has_own_means else smooth


_AGE_RATES = rates.RATE_COLUMNS | columns(nothing="age")


@table(
    "age_rates",
    Grain.AGE,
    _AGE_RATES,
    stage="maps",
    needs=("overall",),
    why_absent=_why_no_age_rates,
    of_own_means=True,
)
def age_rates(store: FitStore) -> pd.DataFrame:
    return store.once(_pooled_pass)[1]["age_rates"]


@table("trends", Grain.OF_POOLS, _TREND, stage="maps", needs=("overall",), why_absent=_why_no_trends)
def region_trends(
    store: FitStore, start: str | None = None, end: str | None = None, groups: Mapping[str, str] | None = None
) -> pd.DataFrame:
    if start is end is groups is None:
        return store.once(_pooled_pass)[1]["trends"]
    found = pools(store.posterior, Groups.of(store.panel, groups))
    return trends(store.panel.timeline, found, *period_range(store.panel, start, end))


@table("overall_trend", Grain.MAP, _TREND, stage="maps", needs=("trends",))
def overall_trend(store: FitStore, start: str | None = None, end: str | None = None) -> pd.DataFrame:
    return trends(store.panel.timeline, [whole_map(store)], *period_range(store.panel, start, end))


def _overall_risk(store: FitStore) -> Floats:
    whole = whole_map(store).underlying
    return (whole.events / rates.above_zero(whole.tally.size)).astype(np.float32)


def period_risks(store: FitStore, block: Block) -> Floats:
    """Each cell's relative risk over the whole map's in the same period and the same draw."""
    store.require("overall")
    return block.model.family.mean(block.eta, np.ones(1, dtype=block.eta.dtype)) / store.once(_overall_risk)


_PERIOD_RISK = columns(nothing="region period provisional", estimate=f"{interval('rr', 'sd')} p_exceed", count="raw_rr")


@table("period_risk", Grain.CELL, _PERIOD_RISK, stage="maps", needs=("overall",), by_block=True)
def period_risk(store: FitStore, block: Block) -> pd.DataFrame:
    model, risks = block.model, period_risks(store, block)
    observed, sizes = model.panel.observed[block.regions], model.family.whole_sizes[block.regions]
    return block.keys(period=model.panel.timeline.labels).assign(
        **summarise_skewed(risks).columns("mean", "sd", "lower", "upper", prefix="rr_"),
        p_exceed=share_above(risks, model.spec.report.threshold),
        raw_rr=(observed / rates.above_zero(sizes) / store.once(_overall_risk).mean(axis=0)).ravel(),
    )
