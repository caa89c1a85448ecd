"""The one screen. A table's grain says which rows hold something to withhold, and its columns what each discloses."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from arealis.arrays import Bools, Floats, Ints
from arealis.panel import Ages, Panel
from arealis.results.groups import Groups
from arealis.results.publishing.counts import HiddenCounts, public_sizes
from arealis.results.rates import LEAST_PRECISION
from arealis.results.record import Discloses, Grain, Table
from arealis.results.store import FitStore

Asked = Mapping[str, Any]

_WIDTH_IN_SD = 3.92  # of a 95% interval
_NEAR_THE_LIMIT = 2  # times it: a larger fitted count is close to no small one


@dataclass(frozen=True)
class _Withheld:
    """For each kind of column, the rows. What a grain leaves unsaid is withheld in every row."""

    estimates: Bools
    counts: Bools | bool = True
    by_age: Bools | bool = True
    neighbours: Bools | bool = True
    is_borrowed: Bools | bool = False  # in place of the stored mark, where the count is withheld


def _is_mostly_borrowed(precision: Floats, fitted: Floats) -> Bools:
    """With the fitted count in place of the observed one, of which the mark would otherwise give a bound.

    It is the same as that one more event would raise the fitted count by under half an event.
    """
    return (_WIDTH_IN_SD * precision) ** 2 > 2 * fitted


def _precision(table: pd.DataFrame, middle: str) -> Floats:
    return (table[middle] / (table["rr_upper"] - table["rr_lower"])).to_numpy()


def _column(values: pd.Series, discloses: Discloses, rows: _Withheld) -> pd.Series:
    def every(chosen: Bools | bool) -> Bools:
        return np.broadcast_to(chosen, len(values))

    match discloses:
        case Discloses.NOTHING:
            return values
        case Discloses.ESTIMATE:
            return values.mask(rows.estimates)
        case Discloses.COUNT:
            return values.mask(every(rows.counts))
        case Discloses.COUNT_BY_AGE:
            return values.mask(every(rows.by_age))
        case Discloses.NEIGHBOURS:
            return values.mask(every(rows.neighbours))
        case Discloses.STATUS:
            return values.mask(every(rows.counts), "suppressed")
        case Discloses.RELIABLE:
            return values & ~rows.estimates
        case Discloses.BORROWED:
            return values.mask(every(rows.counts), every(rows.is_borrowed)) & ~rows.estimates
        case Discloses.EARLIER:
            return values * np.nan if values.dtype.kind == "f" else values.where(values == "missing", "suppressed")


class Screen:
    """Which rows are withheld never rests on a withheld count, but for whether that is below the limit."""

    def __init__(self, store: FitStore, below: int) -> None:
        self._panel, self._below, self.counts = store.panel, below, HiddenCounts.of(store.panel, below)
        self._store = store.blind_to(self.counts.ages)

    def table(self, record: Table, asked: Asked) -> pd.DataFrame:
        return self.screened(record, self._store.table(record.name, **asked), asked)

    def screened(self, record: Table, table: pd.DataFrame, asked: Asked) -> pd.DataFrame:
        assert record.grain
        declared = [name for name in table if name in record.columns]
        if record.grain is Grain.MAP:
            return table[declared]
        if record.grain is Grain.REVISION:  # it is stored in order of size
            table = table.sort_values(["region", "period"], ignore_index=True)
        keyed = table if "region" in table or "region" not in asked else table.assign(region=asked["region"])
        rows: _Withheld = getattr(self, f"_{record.grain.name.lower()}")(keyed, asked)
        shown = {name: _column(table[name], record.columns[name], rows) for name in declared}
        return pd.DataFrame(shown).assign(withheld=rows.estimates)

    def panel(self) -> Panel:
        """Built field by field, so that a new one is not published by oversight."""
        whole, by_age = self._panel, self._panel.ages

        def blanked(observed: Floats, hidden: Bools, is_suppressed: Bools) -> dict[str, Any]:
            """Every range is 0 or more, so that a small count is not told from its cover."""
            unknown = is_suppressed | (hidden & ~np.isnan(observed))
            return {
                "observed": np.where(unknown, np.nan, observed),
                "suppressed_low": np.where(unknown, 0, np.nan),
                "suppressed_high": np.where(unknown, np.inf, np.nan),
            }

        ages = by_age and Ages(
            by_age.labels,
            by_age.weights,
            rates=np.full_like(by_age.rates, np.nan),
            population=by_age.population,
            **blanked(by_age.observed, self.counts.ages[:, None], ~np.isnan(by_age.suppressed_low)),
        )
        expected = whole.expected if "maps" not in self._store.pending and self._store.has("cells") else None
        return Panel(
            whole.regions,
            whole.names,
            whole.timeline,
            neighbours=whole.neighbours,
            centroids=whole.centroids,
            expected=None if expected is None else np.where(self._estimates, np.nan, expected),
            population=whole.population,
            covariates=whole.covariates,
            outcome_name=whole.outcome_name,
            imputed=None if whole.imputed is None else whole.imputed & ~self.counts.cells,
            ages=ages,
            completeness=None if whole.completeness is None else np.where(whole.is_provisional, np.nan, 1),
            table_ids=whole.table_ids,
            **blanked(whole.observed, self.counts.cells, whole.is_suppressed),
        )

    def parameters(self, names: pd.Series) -> Bools:
        """Those of a withheld region, such as `sigma[06001]` and `slope[pm10,06001]`."""
        regions = self._regions_withheld
        endings = tuple(f"{mark}{region}]" for region in regions.index[regions] for mark in "[,")
        return (names.str.endswith(endings) & ~names.str.startswith("beta[")).to_numpy()

    @cached_property
    def _is_borrowed(self) -> Bools:
        cells = self._store.table("cells")
        is_borrowed = _is_mostly_borrowed(_precision(cells, "rr_median"), cells["fitted_mean"].to_numpy())
        return is_borrowed.reshape(self._panel.shape)

    @cached_property
    def _estimates(self) -> Bools:
        """(regions, periods): those that are unreliable, or would be close to a withheld count."""
        panel, hidden = self._panel, self.counts.cells
        is_reliable = _precision(self._store.table("cells"), "rr_median") >= LEAST_PRECISION
        if self._store.has("rates"):
            is_reliable &= self._store.table("rates")["reliable"].to_numpy()
        is_reliable = is_reliable.reshape(panel.shape) & (panel.is_observed | panel.is_suppressed)
        withheld = ~is_reliable | (hidden & ~self._is_borrowed) | self.counts.total
        # Alone in its period, it would be the whole map's estimate less the others.
        others = np.where(hidden & ~withheld, public_sizes(panel), np.inf)
        is_next = np.arange(len(others))[:, None] == others.argmin(axis=0)
        return withheld | (hidden & ((withheld & hidden).sum(axis=0) == 1) & is_next)

    @cached_property
    def _regions_withheld(self) -> pd.Series:
        return pd.Series(self._pool(self._store.table("pooled"), {}).estimates, self._panel.regions)

    def _regions(self, table: pd.DataFrame) -> Ints:
        """-1 for the whole map."""
        return pd.Index(self._panel.regions).get_indexer(table["region"])

    def _periods(self, table: pd.DataFrame, column: str = "period") -> Ints:
        return pd.Index(self._panel.timeline.labels).get_indexer(table[column])

    # The rest is a method for each grain, by its name.

    def _parameter(self, table: pd.DataFrame, asked: Asked) -> _Withheld:
        return _Withheld(self.parameters(table["name"]))

    def _region(self, table: pd.DataFrame, asked: Asked) -> _Withheld:
        if not self._store.has("cells"):  # there are no estimates to judge it by
            return self._series(table, asked)
        return _Withheld(np.append(self._regions_withheld.to_numpy(), self.counts.total)[self._regions(table)])

    def _cell(self, table: pd.DataFrame, asked: Asked) -> _Withheld:
        at = self._regions(table), self._periods(table)

        def of_rows(cells: Bools, whole_map: Bools | bool) -> Bools:
            return np.vstack([cells, np.broadcast_to(whole_map, cells.shape[1])])[at]

        # A single withheld neighbour would be the neighbours' mean less the others.
        around = np.zeros(self._panel.shape, dtype=int)
        np.add.at(around, self._panel.neighbours.ravel(), self._estimates[self._panel.neighbours[:, ::-1].ravel()])
        return _Withheld(
            of_rows(self._estimates, self.counts.total),
            of_rows(self.counts.cells, self.counts.periods),
            of_rows(self.counts.ages, True),
            of_rows(around == 1, True),
            of_rows(self._is_borrowed, False),
        )

    def _series(self, table: pd.DataFrame, asked: Asked) -> _Withheld:
        """Given to many digits, such sums can be solved for the counts."""
        hidden = np.vstack([self.counts.cells, self.counts.periods])
        regions = self._regions(table)
        return _Withheld(
            hidden.max(axis=1)[regions], hidden[regions, self._periods(table)] if "period" in table else True
        )

    def _revision(self, table: pd.DataFrame, asked: Asked) -> _Withheld:
        hidden = self.counts.cells[self._regions(table), self._periods(table)]
        return _Withheld(hidden, hidden)

    def _age(self, table: pd.DataFrame, asked: Asked) -> _Withheld:
        hidden = self.counts.ages[self._regions(table), self._periods(table)]
        fitted = (table["rate"] * table["population"]).to_numpy() / self._store.spec.report.per
        is_borrowed = _is_mostly_borrowed(table["relative_precision"].to_numpy(), fitted)
        withheld = ~table["reliable"].to_numpy() | (hidden & self._is_close(fitted, is_borrowed)) | self.counts.total
        return _Withheld(withheld, hidden, is_borrowed=is_borrowed)

    def _step(self, table: pd.DataFrame, asked: Asked) -> _Withheld:
        """A change and one end of it give the other."""
        start, end = (self._estimates[self._regions(table), self._periods(table, edge)] for edge in ("from", "to"))
        return _Withheld(start | end)

    def _time(self, table: pd.DataFrame, asked: Asked) -> _Withheld:
        times, regions = self._panel.timeline.times, self._regions(table)
        place = np.interp(table["time"], times, np.arange(len(times)))
        before, after = (self._estimates[regions, side(place).astype(int)] for side in (np.floor, np.ceil))
        return _Withheld(before | after)

    def _pool(self, table: pd.DataFrame, asked: Asked) -> _Withheld:
        """Any two pools can be subtracted, so one that holds a withheld count has no total."""
        members = Groups.of(self._panel, asked.get("groups"))
        rows = pd.Index(members.names).get_indexer(table[members.key])
        first, last = self._periods(table, "start"), self._periods(table, "end")

        def total(grid: Bools) -> Ints:
            sums = np.pad([grid[regions].sum(axis=0).cumsum() for regions in members.members], ((0, 0), (1, 0)))
            return sums[rows, last + 1] - sums[rows, first]

        hidden, with_data = total(self.counts.cells), total(self._panel.is_observed | self._panel.is_suppressed)
        is_lone = (with_data == 1) & (total(self._estimates & self._panel.is_observed) > 0)
        return self._with_rate(table, hidden > 0, total(self.counts.ages) > 0, (with_data == 0) | is_lone)

    def _of_pools(self, table: pd.DataFrame, asked: Asked) -> _Withheld:
        pooling = {key: asked[key] for key in ("groups", "span", "start", "end") if key in asked}
        if not pooling and "reference" not in table:
            return self._region(table, asked)
        pools, key = self._store.table("pooled", **pooling), "group" if "groups" in asked else "region"
        withheld = pd.Series(self._pool(pools, asked).estimates, pd.MultiIndex.from_frame(pools[[key, "start"]]))
        sides = [pd.MultiIndex.from_frame(table[[side, "start"]]) for side in (key, "reference") if side in table]
        return _Withheld(np.any([withheld.loc[side].to_numpy() for side in sides], axis=0))

    def _span(self, table: pd.DataFrame, asked: Asked) -> _Withheld:
        """The counterfactual is a weighted sum of the earlier counts, and of any controls' counts."""
        stop, members = self._panel.timeline.labels.index(asked["end"]) + 1, Groups.of(self._panel, asked.get("groups"))
        by_region = self.counts.cells[:, :stop].max(axis=1)
        hidden = pd.Series([by_region[regions].any() for regions in members.members], members.names)
        has_gaps = (self._panel.is_provisional[:, :stop].any(axis=0) & self.counts.cells[:, :stop].any(axis=0)).any()
        if "controls" in asked:
            hidden[""] = hidden.any()
            hidden |= hidden[asked["controls"]]
        else:  # where some counts are left out of the total, it is not the published one
            hidden[""] = self.counts.periods[:stop].any() or has_gaps
        rows = hidden[table["region"]].to_numpy(bool)
        return _Withheld(rows, rows)

    def _period(self, table: pd.DataFrame, asked: Asked) -> _Withheld:
        """A period's total stands if the cells hidden in it have cover."""
        no_data = ~(self._panel.is_observed | self._panel.is_suppressed).max(axis=0)
        return self._with_rate(table, self.counts.periods, self.counts.ages.max(axis=0), no_data)

    def _event(self, table: pd.DataFrame, asked: Asked) -> _Withheld:
        """None is dropped, which would be a false all-clear; its sizes are, where it spans a withheld count."""
        grid = np.vstack([self.counts.cells, self.counts.periods])
        spans = zip(self._regions(table), self._periods(table, "start"), self._periods(table, "end"), strict=True)
        hidden = np.array([grid[at, first : last + 1].any() for at, first, last in spans], dtype=bool)
        if "change" in table:  # its counts are those of the earlier fit
            hidden |= (table["change"] == "withdrawn").to_numpy()
        hidden |= (table["observed"] < self._below).to_numpy()  # of counts that came suppressed
        return _Withheld(hidden, hidden)

    def _course(self, table: pd.DataFrame, asked: Asked) -> _Withheld:
        signals, rows = self._store.table("signals"), table["row"].to_numpy()
        hidden = self._event(signals, asked).estimates[rows]
        hidden |= self.counts.cells[self._regions(signals)[rows], self._periods(table)]
        return _Withheld(hidden, hidden)

    def _is_close(self, fitted: Floats, is_borrowed: Bools) -> Bools:
        return (fitted < _NEAR_THE_LIMIT * self._below) & ~is_borrowed

    def _with_rate(self, table: pd.DataFrame, counts: Bools, by_age: Bools, withheld: Bools) -> _Withheld:
        precision, fitted = _precision(table, "rr"), table["fitted"].to_numpy()
        is_reliable = table["reliable"].to_numpy() if self._store.has("rates") else precision >= LEAST_PRECISION
        is_borrowed = _is_mostly_borrowed(precision, fitted)
        withheld = withheld | ~is_reliable | (counts & self._is_close(fitted, is_borrowed)) | self.counts.total
        return _Withheld(withheld, counts, by_age, is_borrowed=is_borrowed)
