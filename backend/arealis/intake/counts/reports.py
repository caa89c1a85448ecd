"""Rows with report dates: each period's count as it now stands, and the triangle of how it stood before."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Literal

import numpy as np
import pandas as pd

from arealis.arrays import Bools, Floats, Ints
from arealis.diagnostics import Diagnostics
from arealis.intake.counts.roles import find_roles, numeric_columns, stratum_columns
from arealis.intake.counts.rows import Rows
from arealis.intake.dating.report_dates import MISTYPED, names_a_vintage, report_days
from arealis.intake.ledger import Fate
from arealis.intake.questions import MendableError
from arealis.intake.tables import case_lists
from arealis.intake.tables.numbers import rough_numbers
from arealis.intake.tables.table import Table, combined, distinct_count
from arealis.intake.times.periods import Period
from arealis.intake.vocabulary import names_a_code
from arealis.intake.wording import counted
from arealis.intake_spec import Columns, TableOptions
from arealis.panel import triangle_shape

Kind = Literal["increments", "totals"]


@dataclass(frozen=True, eq=False)
class Reports:
    """What each report added: to which region, for the period about which day, and on which day. Days are ordinals."""

    regions: Ints
    middles: Floats
    days: Floats
    added: Floats
    kind: Kind
    as_of: date

    def triangle(self, periods: list[Period], observed: Floats) -> Floats:
        """As `Panel.triangle`. Each period is cut off as long after its start as the last one was, and so on."""
        length, delays = triangle_shape(periods[-1].frequency, len(periods))
        starts = np.array([period.start.toordinal() for period in periods])
        cut_offs = starts + (self.as_of.toordinal() - starts[-1])
        times, slots = np.searchsorted(starts, self.middles, "right") - 1, np.searchsorted(cut_offs, self.days)
        first = len(periods) - length
        used = (times >= first) & (self.middles < periods[-1].end.toordinal())
        times, slots, regions = times[used], slots[used], self.regions[used]
        sums = np.zeros((len(observed), length, delays + 1))
        np.add.at(sums, (regions, times - first, np.clip(slots - times, 0, delays)), self.added[used])
        sums = sums.cumsum(axis=2)
        # In proportion to the panel's counts, which leave out any rows of totals.
        scale = np.divide(observed[:, first:], sums[..., -1], out=np.ones(sums.shape[:2]), where=sums[..., -1] > 0)
        lacks_dates = (sums[..., -1] <= 0) & ~(observed[:, first:] == 0)
        due = first + np.arange(length)[:, None] + np.arange(delays + 1)
        is_known = self._were_taken(due, first + np.arange(length)[:, None], times, slots, len(periods))
        is_known &= ~self._had_stopped(slots, self.added[used], due.max() + 1)[due]
        triangle = np.where(is_known & ~lacks_dates[..., None], np.round(sums * scale[..., None], 6), np.nan)
        latest = np.minimum(length - 1 - np.arange(length), delays)
        triangle[:, np.arange(length), latest] = observed[:, first:]
        return triangle

    def _had_stopped(self, slots: Ints, added: Floats, count: int) -> Bools:
        """The cut-offs by which next to nothing had come, though much usually does. That is an outage, not a delay."""
        arrived = pd.Series(np.bincount(slots, np.abs(added), count))
        usual = arrived.where(arrived > 0).rolling(9, min_periods=1).median().ffill().shift()
        return ((arrived == 0) & (usual >= 20)).to_numpy() & (self.kind == "increments")

    def _were_taken(self, due: Ints, period: Ints, times: Ints, slots: Ints, periods: int) -> Bools:
        """Whether a period's count is known for a cut-off: it is not before the first report, nor between vintages."""
        if self.kind == "increments":
            return (due < periods) & (due >= slots.min(initial=periods))
        earliest, latest = np.full(2 * periods + due.shape[1], periods), np.full(2 * periods + due.shape[1], -1)
        np.minimum.at(earliest, slots, times)
        np.maximum.at(latest, slots, times)
        return (earliest[due] <= period) & (period <= latest[due])


def with_reports_added_up(
    rows: Rows, named: Columns, options: TableOptions, taken: date, findings: Diagnostics
) -> tuple[Rows, Reports | None]:
    """The rows as a table without report dates would have them. A list of cases is left as a list."""
    if not (column := rows.reported_column):
        if options.reports:
            raise MendableError(
                "table.reports needs report dates. Name their column with columns.reported.",
                "columns.reported",
                rows.table.columns,
            )
        return rows, None
    if rows.timing.numbered or options.cumulative:
        what = "running totals" if options.cumulative else "periods that have no dates"
        raise MendableError(f'Report dates cannot be used with {what}. Set columns.reported to "".', "columns.reported")
    is_list = options.rows == "cases"
    if not is_list and options.rows is None and not (named.outcome or _holds_counts(rows, column)):
        return rows, None  # it is then asked whether these are single cases
    outcome = (
        named.outcome
        if is_list
        else find_roles(rows.table, numeric_columns(rows.table, rows.spent), named, Diagnostics()).outcome
    )
    rows, days = with_possible_reports(rows, column, options, taken, findings)
    table = rows.table
    values = rough_numbers(table, outcome, options.decimal) if outcome else np.ones(len(table))
    middles = np.array([(period.start.toordinal() + period.end.toordinal() - 1) / 2 for period in rows.periods])[
        rows.times
    ]
    kind: Kind = "increments"
    regions, added = rows.regions, values
    if not is_list and outcome:
        labels = {*stratum_columns(table, rows.spent), *(named.strata or ())}
        others = set(table.columns) - rows.spent - set(numeric_columns(table, rows.spent))
        series = combined(rows.cells, *(table.levels(name).codes for name in labels | others))
        order = np.lexsort((np.nan_to_num(days), series))
        before = np.empty(len(values))
        before[order] = pd.Series(values[order]).groupby(series[order]).shift().to_numpy()
        kind = options.reports or _kind(column, values, before, findings)
        is_last = np.zeros(len(values), dtype=bool)
        is_last[order[np.append(np.diff(series[order]) != 0, True)]] = True
        if kind == "totals":
            _require_one_a_vintage(table, series, column)
            rows, added = rows.without(~is_last, "total", "earlier vintages"), values - np.nan_to_num(before)
        else:
            rows = _summed(rows, outcome, values, series, is_last)
    if np.isnan(days).all():
        return rows, None
    as_of = options.as_of or (rows.siblings and rows.siblings.last_report) or date.fromordinal(int(np.nanmax(days)))
    # A vintage with no date is the one that all the others revise.
    days = np.nan_to_num(days, nan=0) if kind == "totals" else days
    dated = np.isfinite(days + added)
    return rows, Reports(regions[dated], middles[dated], days[dated], added[dated], kind, as_of)


def _holds_counts(rows: Rows, reported: str) -> bool:
    table = rows.table
    numbers = set(numeric_columns(table, rows.spent)) - set(stratum_columns(table, rows.spent))
    measures = [column for column in numbers if not names_a_code(column)]
    return bool(case_lists.amounts(table) or (measures and case_lists.is_tabulated(table, rows.cells, [reported])))


def with_possible_reports(
    rows: Rows, column: str, options: TableOptions, taken: date, findings: Diagnostics
) -> tuple[Rows, Floats]:
    """Without the rows reported before their period began, in the future, or after the data are said to be taken."""
    days = report_days(rows.table, column, options)
    starts = np.array([period.start.toordinal() for period in rows.periods])[rows.times]
    last = max(taken, options.as_of or taken).toordinal() + 1  # a day's grace for time zones
    faults: list[tuple[Bools, Fate, str]] = [
        (days == MISTYPED, "misdated", "with a report date that does not exist"),
        ((days < starts) & (days != MISTYPED), "misdated", "reported before the event"),
        ((days > last) & (days >= starts), "misdated", "reported in the future"),
    ]
    if options.as_of:
        is_later = (days > options.as_of.toordinal()) & (days <= last) & (days >= starts)
        faults.append((is_later, "filtered", f"reported after {options.as_of}"))
    kept = np.ones(len(days), dtype=bool)
    for is_faulty, fate, label in faults:
        if fate == "misdated" and is_faulty.any():
            at = int(is_faulty[kept].argmax())
            where = f"{rows.table.where(at, column)}: '{rows.table.text(at, column)}'"
            findings.warn(
                "report_date",
                f"{counted(is_faulty.sum(), 'row')} {label} left out, first at {where}.",
                "columns.reported",
            )
        rows, kept = rows.without(is_faulty[kept], fate, label), kept & ~is_faulty
    if not kept.any():
        raise MendableError(
            f"No row was reported between its period and {options.as_of or taken}. Check columns.reported.",
            "columns.reported",
            rows.table.columns,
        )
    return rows if kept.all() else rows.within(rows.times.min(), rows.times.max()), days[kept]


def _kind(column: str, values: Floats, before: Floats, findings: Diagnostics) -> Kind:
    """A later vintage is about as large as the one before; a later increment is mostly far smaller."""
    both = np.isfinite(values + before) & (before > 0)
    is_level = not both.any() or np.median(values[both] / before[both]) >= 0.95
    is_totals = not (values < 0).any() and (
        names_a_vintage(column) or (is_level and (values[both] < before[both]).mean() < 0.3)
    )
    said = "replaces its period's count" if is_totals else "adds to its period's count"
    findings.info("reports", f"Each row {said}, on the day in '{column}'. If not, set table.reports.", "table.reports")
    return "totals" if is_totals else "increments"


def _require_one_a_vintage(table: Table, series: Ints, column: str) -> None:
    if distinct_count(series, table.levels(column).codes) < len(series):
        at = int(pd.Series(combined(series, table.levels(column).codes)).duplicated().argmax())
        raise MendableError(
            f"{table.where(at, column)} repeats a region, period and vintage. Keep one with table.filter; or, if rows "
            'add to the count, set table.reports to "increments".',
            "table.reports",
            ["increments", "totals"],
        )


def _summed(rows: Rows, outcome: str, values: Floats, series: Ints, is_last: Bools) -> Rows:
    """Each series' last row, holding its sum. The other rows hold nothing now, so the ledger counts each event once."""
    table = rows.table
    if (unread := np.isnan(values)).any():
        at = int(unread.argmax())
        raise MendableError(
            f"{table.where(at, outcome)}: '{table.text(at, outcome)}' is not a number, so it cannot be added to its "
            "period's count. Correct it, or leave the row out with table.filter.",
            "table.filter",
        )
    sums = pd.Series(np.bincount(series, values).clip(0)[series] * is_last).map("{:.15g}".format).astype("str")
    whole = table if table.whole is None else table.whole
    everywhere = whole.texts(outcome).reset_index(drop=True)
    everywhere.iloc[table.places] = sums.to_numpy()
    table = replace(
        table.with_column(outcome, sums), whole=whole.with_column(outcome, everywhere), positions=table.places
    )
    kept = {name: getattr(rows, name)[is_last] for name in ("regions", "pieces", "times")}
    return replace(rows, table=table.keep(is_last), **kept)
