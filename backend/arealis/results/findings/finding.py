"""A finding, and the counts and words that all findings are made from."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from arealis import wording
from arealis.arrays import Bools, Floats, Ints
from arealis.results import naming
from arealis.results.events import Event, ranked_events
from arealis.results.store import Results
from arealis.results.years import whole_years
from arealis.season import PERIODS_A_YEAR

Direction = Literal["up", "down", ""]


@dataclass(frozen=True)
class Finding:
    code: str
    title: str
    text: str
    span: tuple[int, int]  # the positions of its first and last period
    weight: float  # the events that it concerns, by which it is ranked
    regions: tuple[str, ...] = ()
    direction: Direction = ""
    value: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    is_current: bool = False  # it is going on now, which goes before size
    event: Event | None = None


class Facts:
    """A fit's counts as they may be shown. Grids are (regions, periods)."""

    def __init__(self, results: Results) -> None:
        self.results, self.panel, self.spec = results, results.panel, results.spec
        self.is_count = results.spec.outcome_kind != "measurement"
        self.what, self.place = naming.counted(self.panel, self.spec), naming.place(self.panel, self.spec)
        self.periods, self.noun = wording.period_names(self.panel.timeline), wording.period_noun(self.panel.timeline)
        self.in_place = "" if self.place == naming.WHOLE_MAP else f" in {self.place}"
        self.names = self.panel.distinct_names
        self.per_year = PERIODS_A_YEAR.get(self.panel.timeline.frequency, 1)
        self.has_data: Bools = self.panel.is_observed | self.panel.is_suppressed
        self.first, self.last = np.flatnonzero(self.has_data.any(axis=0))[[0, -1]].tolist()

    @cached_property
    def events(self) -> list[Event]:
        return ranked_events(self.results)

    @cached_property
    def years(self) -> dict[str, Ints]:
        return whole_years(self.panel)

    @cached_property
    def counts(self) -> Floats:
        """As observed. One that is suppressed has its estimate, if that is shown, and an incomplete one its nowcast."""
        panel, counts = self.panel, self.panel.observed.copy()
        if panel.is_suppressed.any() and not self.results.has("cells"):
            assert panel.suppressed_low is not None and panel.suppressed_high is not None
            middle = (panel.suppressed_low + panel.suppressed_high) / 2
            counts = np.where(np.isfinite(middle), middle, counts)
        elif panel.is_suppressed.any():
            fitted = self.results.table("cells")["fitted_mean"].to_numpy().reshape(panel.shape)
            within = np.clip(fitted, panel.suppressed_low, panel.suppressed_high) if self.is_count else fitted
            counts = np.where(panel.is_suppressed, within, counts)
        if panel.is_provisional.any():
            counts[panel.is_provisional] = np.nan
            if self.is_count:
                rows = self.results.table("nowcast").query("region != '' and completeness > 0")
                counts[panel.places_of(rows)] = rows["median"]
        return counts

    @cached_property
    def sizes(self) -> Floats:
        """What regions are compared by. Expected counts that are withheld give way to populations."""
        panel = self.panel
        if not self.is_count:
            return np.ones(panel.shape) if panel.population is None else panel.population
        by_people = self.spec.outcome_kind == "count out of trials" or panel.expected is None
        by_people |= bool(
            self.spec.report.withhold_below and not self.spec.columns.strata and not self.spec.columns.expected
        )
        sizes = panel.population if by_people and panel.population is not None else panel.expected
        if sizes is None:  # each region then weighs as much as its counts
            return np.nan_to_num(pd.DataFrame(panel.observed).mean(axis=1).to_numpy())[:, None] + np.full(
                panel.shape, 0.1
            )
        return sizes

    @cached_property
    def totals(self) -> Floats:
        """The whole map's count in each period, or NaN where much of it is not known."""
        known, sizes = np.isfinite(self.counts), np.nan_to_num(self.sizes) * self.has_data.any(axis=1, keepdims=True)
        totals = np.nansum(self.counts, axis=0)
        covered = (known * sizes).sum(axis=0) / np.maximum(sizes.sum(axis=0), 1e-300)
        totals = np.where(covered > 0.9 * np.median(covered[self.has_data.any(axis=0)]), totals, np.nan)
        if self.spec.report.withhold_below and self.results.has("usual"):
            shown = self.results.table("usual")["observed"].to_numpy()[-len(totals) :]
            return np.where(self.panel.is_provisional.any(axis=0), np.nan, shown)
        return totals

    def amount(self, count: float, periods: slice | Ints, region: int | slice = slice(None)) -> str:
        """A count, said to be approximate if any part of it is estimated."""
        is_rough = self.panel.is_provisional | (self.panel.is_suppressed & (not self.spec.report.withhold_below))
        if not is_rough[region][..., periods].any():
            return f"{count:,.0f}"
        return f"about {round(count, -max(len(f'{count:.0f}') - 3, 0)):,.0f}"

    def of(self, amount: str) -> str:
        """With what is counted."""
        return f"1 {self.what.removesuffix('s')}" if amount == "1" else f"{amount} {self.what}"

    def when(self, first: int, last: int) -> str:
        return f"in {self.periods[first]}" if first == last else f"from {self.periods[first]} to {self.periods[last]}"

    def places(self, regions: tuple[str, ...] | list[str], most: int = 3) -> str:
        return wording.listed(
            [self.names[self.panel.regions.index(own)] if own else self.place for own in regions], most
        )
