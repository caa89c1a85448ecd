"""Regions pooled into groups and periods into spans, within each draw, so that the intervals are right."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from arealis.arrays import Floats, Ints
from arealis.errors import InputError
from arealis.models import Model
from arealis.panel import Panel
from arealis.results.direct import direct_rate
from arealis.results.occurred import own_means
from arealis.results.posterior import Posterior
from arealis.results.rates import (
    RATE_COLUMNS,
    Tally,
    above_zero,
    fitted_events,
    rate_columns,
    rate_unit,
    standard_in_words,
)
from arealis.results.record import columns
from arealis.results.summaries import summarise_skewed

WHOLE_MAP = "Whole map"
POOL_COLUMNS = RATE_COLUMNS | columns(
    nothing="group start end periods unobserved_cells", estimate="expected fitted rr rr_lower rr_upper"
)


@dataclass(frozen=True, eq=False)
class Groups:
    key: str  # the column that names them
    names: list[str]
    members: list[Ints]

    @classmethod
    def of(cls, panel: Panel, groups: Mapping[str, str] | None) -> "Groups":
        """From each region's group; regions not named are left out. With None, each region stands alone."""
        if groups is None:
            return cls("region", list(panel.regions), list(np.arange(len(panel.regions))[:, None]))
        position = {region: index for index, region in enumerate(panel.regions)}
        members: dict[str, list[int]] = {}
        for region, group in groups.items():
            if region not in position:
                raise InputError(f"There is no region {region!r}. Use the map's ids, such as {panel.regions[0]!r}.")
            if not pd.isna(group) and str(group).strip():
                members.setdefault(str(group), []).append(position[region])
        if not members:
            raise InputError("No region has a group. Give at least one region's id with the name of its group.")
        return cls("group", list(members), [np.sort(regions) for regions in members.values()])

    @classmethod
    def whole_map(cls, panel: Panel) -> "Groups":
        return cls("group", [WHOLE_MAP], [np.arange(len(panel.regions))])

    def only(self, chosen: Ints) -> "Groups":
        return Groups(self.key, [self.names[at] for at in chosen], [self.members[at] for at in chosen])

    def tally(self, cells: Tally) -> Tally:
        """(groups, periods)."""
        regions, firsts = np.concatenate(self.members), np.cumsum([0, *map(len, self.members[:-1])])
        return cells.mapped(lambda grid: np.add.reduceat(grid[regions], firsts))


@dataclass(frozen=True, eq=False)
class ByAge:
    """A pool's `events` (draws, groups, ages, periods) and data (groups, ages, periods), with the standard's shares."""

    events: Floats
    tally: Tally
    weights: Floats

    @property
    def rates(self) -> Floats:
        return self.events / above_zero(self.tally.population)


@dataclass(frozen=True, eq=False)
class Pool:
    """A few groups' fitted `events` (draws, groups, periods) beside their data (groups, periods)."""

    groups: Groups
    events: Floats
    tally: Tally
    ages: ByAge | None = None
    without_noise: "Pool | None" = None

    @property
    def underlying(self) -> "Pool":
        """Of mu, without the noise that is each cell's own."""
        return self.without_noise or self

    @classmethod
    def of(cls, model: Model, groups: Groups, layers: Floats, cells: Tally, strata: Tally) -> "Pool":
        """`layers` has the events that occurred and then, if they differ, the underlying ones."""
        ages, events = model.panel.ages, layers[0]
        by_age = ByAge(events, groups.tally(strata), ages.weights) if ages else None
        underlying = cls.of(model, groups, layers[1:], cells, strata) if len(layers) > 1 else None
        return cls(groups, events.sum(axis=2) if ages else events, groups.tally(cells), by_age, underlying)

    @property
    def layers(self) -> Floats:
        return np.stack([(pool.ages or pool).events for pool in (self, self.without_noise) if pool])

    @property
    def rate(self) -> Floats:
        """Per person, and standardised in a fit by age. In data with no populations, the relative risk."""
        if self.ages:
            return np.einsum("dgat,a->dgt", self.ages.rates, self.ages.weights)
        return self.events / self.tally.exposure

    def excess_over(self, reference: "Pool") -> Floats:
        """Its events, less those that it would have at the reference's rate, or at its rate for each age."""
        if self.ages and reference.ages:
            return self.events - (reference.ages.rates * above_zero(self.ages.tally.population)).sum(axis=2)
        return self.events - reference.rate * self.tally.exposure

    def over(self, edges: Ints) -> "Pool":
        """With the periods from each edge up to the next added together."""

        def total(values: Floats) -> Floats:
            return np.add.reduceat(values[..., : edges[-1]], edges[:-1], axis=-1)

        ages = self.ages and ByAge(total(self.ages.events), self.ages.tally.mapped(total), self.ages.weights)
        return Pool(
            self.groups,
            total(self.events),
            self.tally.mapped(total),
            ages,
            self.without_noise and self.without_noise.over(edges),
        )


def pools(posterior: Posterior, groups: Groups, pause: Callable[[], None] = lambda: None) -> Iterator[Pool]:
    """Every group's pool, in one pass over the draws and a little memory. An error raised by `pause` stops it."""
    draws, cells, ages = posterior.draws, Tally.of_cells(posterior.model), posterior.model.panel.ages
    strata = Tally.of_ages(posterior.model) if ages else cells
    for chosen in draws.in_groups(len(groups.names), strata.size[0].size):
        some = groups.only(chosen)
        regions = np.concatenate(some.members)
        owners = np.repeat(np.arange(len(chosen)), [len(members) for members in some.members])
        layers = np.zeros((1 + posterior.model.family.has_own_means, len(draws), len(chosen), *strata.size.shape[1:]))
        for block in draws.in_groups(len(regions), strata.size[0].size):
            pause()
            present, firsts = np.unique(owners[block], return_index=True)
            fitted = fitted_events(posterior, regions[block], strata.size)
            drawn = [own_means(posterior, regions[block], fitted), fitted] if len(layers) > 1 else [fitted]
            for layer, events in zip(layers, drawn, strict=True):
                for group, part in zip(present, np.split(events, firsts[1:], axis=1), strict=True):
                    layer[:, group] += part.sum(axis=1, dtype=float)
        yield Pool.of(posterior.model, some, layers, cells, strata)


def position_of(panel: Panel, period: str) -> int:
    if period not in (labels := panel.timeline.labels):
        raise InputError(f"There is no period {period!r} in this fit, which runs from {labels[0]} to {labels[-1]}.")
    return labels.index(period)


def period_range(panel: Panel, start: str | None, end: str | None) -> tuple[int, int]:
    """The positions of the first and last period, by default those with data."""
    labels = panel.timeline.labels
    with_data = np.flatnonzero((panel.is_observed | panel.is_suppressed).any(axis=0))
    first = int(with_data[0]) if start is None else position_of(panel, start)
    last = int(with_data[-1]) if end is None else position_of(panel, end)
    if first > last:
        raise InputError(f"The start, {labels[first]}, comes after the end, {labels[last]}.")
    return first, last


def span_edges(panel: Panel, span: int | None, start: str | None, end: str | None) -> Ints:
    """Where each run of `span` periods begins, and where the last ends. None makes one span of them all."""
    first, last = period_range(panel, start, end)
    if span is None:
        return np.array([first, last + 1])
    if span < 1:
        raise InputError("A span is a number of periods, so it must be 1 or more.")
    times = panel.timeline.times[first : last + 1]
    steps = np.arange(len(times)) if panel.timeline.frequency == "other" else np.round(times - times[0])
    return first + np.append(np.unique(steps // span, return_index=True)[1], len(times))


def span_keys(panel: Panel, groups: Groups, edges: Ints) -> pd.DataFrame:
    labels = np.array(panel.timeline.labels)
    spans = pd.DataFrame({"start": labels[edges[:-1]], "end": labels[edges[1:] - 1], "periods": np.diff(edges)})
    return pd.DataFrame({groups.key: groups.names}).merge(spans, how="cross")


def pool_rates(model: Model, pool: Pool, periods: Floats | int = 1) -> dict[str, Any]:
    """The columns of rates. In a fit by age `rate` is standardised, and so is `direct`, which is not smoothed."""
    tally = pool.tally.mapped(np.ravel)
    if not pool.ages:
        return rate_columns(model, summarise_skewed(pool.events), tally, periods)
    by_age = pool.ages.tally.mapped(lambda grid: grid.swapaxes(-1, -2))
    observed = np.where((by_age.cells > 0) & (by_age.unobserved == 0), by_age.observed, np.nan)
    direct = direct_rate(observed, above_zero(by_age.population), pool.ages.weights)
    return {
        **rate_columns(model, summarise_skewed(pool.rate * pool.tally.population), tally, periods),
        **{
            name: model.spec.report.per * values.ravel()
            for name, values in zip(("direct", "direct_lower", "direct_upper"), direct, strict=True)
        },
        **standard_column(model),
    }


def underlying_columns(model: Model, pool: Pool) -> dict[str, Floats]:
    rate = summarise_skewed(pool.underlying.rate)
    per = model.spec.report.per if pool.tally.population.any() else np.nan
    return {"underlying": per * rate.mean, "underlying_lower": per * rate.lower, "underlying_upper": per * rate.upper}


def standard_column(model: Model) -> dict[str, str]:
    """A column for a fit that names one."""
    words = standard_in_words(model.panel, model.spec)
    return {"standard": words.removeprefix("the ")} if words else {}


def pooled_table(posterior: Posterior, pool: Pool, edges: Ints) -> pd.DataFrame:
    model, pool = posterior.model, pool.over(edges)
    keys, events = span_keys(model.panel, pool.groups, edges), summarise_skewed(pool.events)
    tally = pool.tally.mapped(np.ravel)
    expected = above_zero(tally.size) * (model.family.reference or np.nan)
    return keys.assign(
        **pool_rates(model, pool, keys["periods"].to_numpy()),
        unobserved_cells=tally.unobserved.astype(int),
        expected=expected,
        fitted=np.where(tally.cells > 0, events.mean, np.nan),
        rr=events.mean / expected,
        rr_lower=events.lower / expected,
        rr_upper=events.upper / expected,
        unit=unit_of(posterior),
    )


def unit_of(posterior: Posterior) -> str:
    panel = posterior.model.panel
    return "" if panel.population is None else rate_unit(panel.timeline, posterior.model.spec)
