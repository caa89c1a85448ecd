"""Rows that each have a region and a period."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from arealis.arrays import Bools, Floats, Ints
from arealis.diagnostics import Diagnostics
from arealis.intake.dating import timing
from arealis.intake.dating.longer_periods import with_longer_rows_settled
from arealis.intake.dating.report_dates import likely_column, report_days
from arealis.intake.joining.join import Joined
from arealis.intake.ledger import Fate
from arealis.intake.questions import MendableError, require_column
from arealis.intake.tables.table import Table, combined, distinct_count
from arealis.intake.times.periods import Period
from arealis.intake_spec import IntakeSpec


@dataclass(frozen=True, eq=False)
class Siblings:
    """What the other diseases of the same table show about one of them."""

    reporting: Bools  # the regions that have any row
    omits_zeros: bool
    last_report: date | None
    populations: pd.DataFrame | None = None  # regions by the ordinals of periods' starts, where all give the same


@dataclass(frozen=True, eq=False)
class Rows:
    table: Table
    region_column: str
    timing: timing.Timing
    regions: Ints
    pieces: Ints  # of a region that several ids make up
    times: Ints
    reported_column: str | None = None
    siblings: Siblings | None = None

    @property
    def periods(self) -> list[Period]:
        return self.timing.periods

    @property
    def keys(self) -> list[str]:
        return [self.region_column, *self.timing.columns]

    @property
    def spent(self) -> set[str]:
        """Columns that say where or when, and so measure nothing."""
        return {
            self.region_column,
            *self.region_column.split(" + "),
            *self.timing.candidates,
            *filter(None, [self.reported_column]),
        }

    @property
    def cells(self) -> Ints:
        """The same for rows of one period and one piece of a region."""
        cells = self.regions.astype(np.int64) * len(self.periods) + self.times
        return combined(cells, self.pieces) if self.pieces.any() else cells

    def without(self, rows: Bools, fate: Fate, label: str) -> "Rows":
        if not rows.any():
            return self
        kept = {name: getattr(self, name)[~rows] for name in ("regions", "pieces", "times")}
        return replace(self, table=self.table.without(rows, fate, label), **kept)

    def within(self, first: int, last: int) -> "Rows":
        """With only these periods, which must hold all the rows."""
        periods = self.periods[first : last + 1]
        return replace(self, timing=replace(self.timing, periods=periods), times=self.times - first)

    def before_or_after_their_time(self, values: Floats) -> Bools:
        """Blank rows of an id that had not begun or had ended, in periods for which another id of its region stands."""
        known = ~np.isnan(values)
        if not self.pieces.any() or known.all():
            return np.zeros(len(values), dtype=bool)
        piece, cell = combined(self.regions, self.pieces), combined(self.regions, self.times)
        first, last = np.full(piece.max() + 1, len(self.periods)), np.full(piece.max() + 1, -1)
        np.minimum.at(first, piece[known], self.times[known])
        np.maximum.at(last, piece[known], self.times[known])
        return ((self.times < first[piece]) | (self.times > last[piece])) & (np.bincount(cell, known) > 0)[cell]


def dated_rows(joined: Joined, region_column: str, spec: IntakeSpec, findings: Diagnostics) -> Rows:
    table, named = joined.table, spec.columns
    if not len(table):
        raise MendableError(
            f"No row of {table.source} belongs to just one region of the map. Set map.id to the map's column that "
            f"holds the same as '{region_column}', or join by a code.",
            "map.id",
        )
    taken = set(filter(None, (region_column, named.outcome, named.expected, named.population, *(named.strata or ()))))
    taken |= {*filter(None, [named.disease]), *(named.outcomes or ())}
    places = combined(joined.regions, joined.pieces, joined.is_total.astype(int))
    placed, reported = _in_time(table, places, taken, spec, findings)
    placed, lost = with_longer_rows_settled(placed, places, joined.weights, spec.table, findings)
    times = np.where(joined.is_total & (placed.of_row == timing.UNDATED), timing.TOTAL, placed.of_row)
    has_parts = np.bincount(joined.regions, (times >= 0) | (times == timing.OUT_OF_RANGE)) > 0
    times[(times == timing.TOTAL) & ~has_parts[joined.regions]] = timing.UNDATED  # then they are counted nowhere
    rows = Rows(table, region_column, placed, joined.regions, joined.pieces, times, reported)
    is_total = joined.is_total[times >= 0]
    rows = rows.without(lost, "unusable", "in periods of another length")
    rows = rows.without(rows.times == timing.TOTAL, "total", "several periods")
    rows = rows.without(rows.times == timing.UNDATED, "undated", "")
    rows = rows.without(rows.times == timing.OUT_OF_RANGE, "filtered", "by period")
    if is_total.any() and (parts := ~is_total & np.isin(rows.cells, rows.cells[is_total])).any():
        example = rows.table.text(parts.argmax(), region_column)
        findings.info(
            "totals", f"Where a region has a row called its total, that was used, and not '{example}' or the like."
        )
        rows = rows.without(parts, "total", "parts of a region's total")
    return rows


def _in_time(
    table: Table, places: Ints, taken: set[str], spec: IntakeSpec, findings: Diagnostics
) -> tuple[timing.Timing, str | None]:
    """Each row's period, and any column of report dates. One that is not named must show reports that came late."""
    named, options = spec.columns, spec.table
    if named.reported:
        column = require_column(named.reported, table.columns, table.source, "columns.reported")
        return timing.place_in_time(table, places, named.period, taken | {column}, options, findings), column
    periods = {named.period} if isinstance(named.period, str) else set(named.period or ())
    if named.reported is None and (guess := likely_column(table, taken | periods)):
        with suppress(MendableError):
            placed = timing.place_in_time(table, places, named.period, taken | {guess}, options, own := Diagnostics())
            dated = placed.of_row >= 0
            ends = np.array([period.end.toordinal() for period in placed.periods])[placed.of_row[dated]]
            is_late = report_days(table, guess, options)[dated] >= ends
            cells = places[dated], placed.of_row[dated]
            repeats = distinct_count(*cells, table.levels(guess).codes[dated]) > distinct_count(*cells)
            if not placed.numbered and is_late.mean() > 0.05 and (repeats or options.rows == "cases"):
                findings.add(own)
                return placed, guess
    return timing.place_in_time(table, places, named.period, taken, options, findings), None
