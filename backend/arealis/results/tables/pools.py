"""Questions about regions pooled into groups and periods into spans."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from arealis.arrays import Floats
from arealis.errors import InputError
from arealis.results.groups import (
    POOL_COLUMNS,
    Groups,
    pooled_table,
    pools,
    span_edges,
    span_keys,
    standard_column,
    unit_of,
)
from arealis.results.rates import above_zero
from arealis.results.record import Grain, columns, table
from arealis.results.store import FitStore
from arealis.results.summaries import share_above, summarise_skewed

_COMPARED = ("ratio", "difference", "excess", "rr_ratio")


def _interval(name: str, draws: Floats) -> dict[str, Floats]:
    summary = summarise_skewed(draws)
    return {name: summary.mean, f"{name}_lower": summary.lower, f"{name}_upper": summary.upper}


@table("pooled", Grain.POOL, POOL_COLUMNS | columns(estimate="rank rank_lower rank_upper"), needs=("overall",))
def pooled(
    store: FitStore,
    groups: Mapping[str, str] | None = None,
    span: int | None = None,
    start: str | None = None,
    end: str | None = None,
) -> pd.DataFrame:
    """With one span the rows are also ranked, from the highest rate down."""
    posterior, edges = store.posterior, span_edges(store.panel, span, start, end)
    tables, rates = [], []
    for pool in pools(posterior, Groups.of(store.panel, groups)):
        tables.append(pooled_table(posterior, pool, edges))
        if len(edges) == 2:
            rates.append(pool.over(edges).rate[..., 0])
    found = pd.concat(tables, ignore_index=True)
    if not rates:
        return found
    ranks = pd.DataFrame(np.hstack(rates)).rank(axis=1, ascending=False)
    middle, lower, upper = np.quantile(ranks, [0.5, 0.025, 0.975], axis=0, method="nearest")
    return found.assign(rank=middle, rank_lower=lower, rank_upper=upper)


_CONTRAST = columns(
    nothing="region group start end periods reference standard unit provisional",
    estimate="p_higher " + " ".join(f"{name} {name}_lower {name}_upper" for name in _COMPARED),
)


@table("contrast", Grain.OF_POOLS, _CONTRAST, needs=("overall",))
def contrast(
    store: FitStore,
    reference: str,
    groups: Mapping[str, str] | None = None,
    span: int | None = None,
    start: str | None = None,
    end: str | None = None,
) -> pd.DataFrame:
    """Every other group against the one named `reference`."""
    posterior, members = store.posterior, Groups.of(store.panel, groups)
    edges = span_edges(store.panel, span, start, end)
    if reference not in members.names:
        raise InputError(f"There is no {members.key} {reference!r}. Choose one such as {members.names[0]!r}.")
    if len(members.names) < 2:
        raise InputError(f"There is no other {members.key} to compare with {reference!r}.")
    is_reference, model, tables = np.array(members.names) == reference, posterior.model, []
    base = next(pools(posterior, members.only(np.flatnonzero(is_reference)))).over(edges)
    base_rate, base_risk = base.rate, base.events / above_zero(base.tally.size)
    for whole in pools(posterior, members.only(np.flatnonzero(~is_reference))):
        pool = whole.over(edges)
        rate = pool.rate
        to_unit = model.spec.report.per if pool.tally.population.any() else np.nan
        tables.append(
            span_keys(model.panel, pool.groups, edges).assign(
                reference=reference,
                **_interval("ratio", rate / base_rate),
                **_interval("difference", (rate - base_rate) * to_unit),
                **_interval("excess", pool.excess_over(base)),
                p_higher=share_above(rate - base_rate, 0),
                **_interval("rr_ratio", pool.events / above_zero(pool.tally.size) / base_risk),
                **standard_column(model),
                unit=unit_of(posterior),
            )
        )
    return pd.concat(tables, ignore_index=True)
