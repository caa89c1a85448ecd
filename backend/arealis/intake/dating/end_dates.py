"""A column of last days beside the first days, which says how long each row's period is."""

from contextlib import suppress
from datetime import date

import numpy as np

from arealis.arrays import Ints
from arealis.diagnostics import Diagnostics
from arealis.intake import vocabulary
from arealis.intake.tables.table import Table, combined, distinct_count
from arealis.intake.times import dates
from arealis.intake.times.period_text import take_apart
from arealis.intake.times.periods import Period

_ENDS = vocabulary.Words("to until through thru stop enddate bis hasta ate")
_SLACK_DAYS = 3


def _is_an_end(column: str) -> bool:
    return vocabulary.ENDING.within(column) or _ENDS.within(column)


def _days(table: Table, column: str, order: str | None) -> dict[int, date]:
    texts = table.levels(column).values.tolist()
    if texts and take_apart(texts[0]).shape in dates.DAY_SHAPES:
        with suppress(dates.OrderError):
            return dates.read_days([take_apart(text) for text in texts], texts, order, Diagnostics())
    return {}


def by_end_dates(
    table: Table, column: str, read: list[Period | None], order: str | None
) -> tuple[str, Ints, list[Period | None]] | None:
    """The other column, each row's span and the spans' periods, if these are not the periods `read` from `column`."""
    own = table.levels(column).codes
    ends = [other for other in table.columns if _is_an_end(other)]
    starts = [other for other in table.columns if vocabulary.STARTING.within(other)]
    for other in starts if column in ends else ends:
        codes = table.levels(other).codes
        if other == column or distinct_count(own, codes) > 3 * len(read) or codes.max() == 0 < own.max():
            continue
        ours, theirs, spans = _days(table, column, order), _days(table, other, order), combined(own, codes)
        pairs = [(own[row], codes[row]) for row in np.unique(spans, return_index=True)[1]]
        periods = [
            Period.of_days(*sorted([ours[at], theirs[also]])) if at in ours and also in theirs else read[at]
            for at, also in pairs
        ]
        if any(_differ(read[at], period) for (at, _), period in zip(pairs, periods, strict=True)):
            return other, spans, periods
    return None


def _differ(one: Period | None, other: Period | None) -> bool:
    return bool(one and other and abs(((one.end - one.start) - (other.end - other.start)).days) > _SLACK_DAYS)
