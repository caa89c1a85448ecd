"""Rows for a year beside rows for its months. They are totals only where the months hold as much."""

from dataclasses import replace

import numpy as np

from arealis.arrays import Bools, Floats, Ints
from arealis.diagnostics import Diagnostics
from arealis.intake.dating.timing import OUT_OF_RANGE, TOTAL, Timing, within_limits
from arealis.intake.tables.table import combined
from arealis.intake.wording import counted, quoted
from arealis.intake_spec import TableOptions


def with_longer_rows_settled(
    timing: Timing, places: Ints, amounts: Floats, options: TableOptions, findings: Diagnostics
) -> tuple[Timing, Bools]:
    """The longer rows are used if the analyst wants such periods and they hold more. Also gives the rows that are
    left out although no other row has their events."""
    if timing.longer is None:
        return timing, np.zeros(len(places), dtype=bool)
    longer, own = timing.longer
    wanted = within_limits(longer, options)
    holders = [
        next((at for at, outer in enumerate(longer) if outer.start <= p.start < outer.end), -1) for p in timing.periods
    ]
    is_long, is_short = own >= 0, timing.of_row >= 0
    holder = np.where(is_short, np.array(holders)[np.maximum(timing.of_row, 0)], own)
    cell = combined(places, holder + 1)
    whole, parts = (np.bincount(cell, amounts * rows) for rows in (is_long, is_short))
    is_covered = np.array([sum(at == held for held in holders) > 0 for at in range(len(longer))])
    lacks = is_long & (whole - parts > np.maximum(0.5, 0.002 * whole))[cell] & is_covered[own]
    lacks &= np.array([period in wanted for period in longer])[own]
    said = f"{quoted(period.label for period in longer)} cover other periods"
    if not lacks.any():
        findings.warn("totals", f"{said} and were left out as totals.")
        return timing, lacks
    lacking = np.unique(cell[lacks])
    more = f"hold {(whole - parts)[lacking].sum():,.0f} more than their parts, in {counted(len(lacking), 'cell')}"
    lengths = {period.frequency for period in longer}
    is_spanned = not (is_short & (holder >= 0) & (np.bincount(cell, is_long) == 0)[cell]).any()
    beyond = sum(period.years for period, held in zip(timing.periods, holders, strict=True) if held < 0)
    if lengths == {options.aggregate} and is_spanned and beyond < 0.95 * longer[0].years:
        findings.info(
            "totals", f"{said}, and {more}. They were used, and the shorter periods left out.", "table.aggregate"
        )
        position = np.array([wanted.index(period) if period in wanted else OUT_OF_RANGE for period in longer])
        of_row = np.where(is_long, position[own], np.where(is_short, TOTAL, timing.of_row))
        return replace(timing, periods=wanted, of_row=of_row), is_short & (holder < 0)
    advice = f' To use them, set table.aggregate to "{min(lengths)}".' * (
        options.aggregate not in lengths and is_spanned
    )
    findings.warn("totals", f"{said} and were left out, though they {more}.{advice}", "table.aggregate")
    return timing, lacks & (parts == 0)[cell]
