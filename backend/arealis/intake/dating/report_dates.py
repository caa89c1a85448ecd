"""The column that says when each row was reported, and each row's day in it."""

from datetime import timedelta

import numpy as np

from arealis.arrays import Floats
from arealis.diagnostics import Diagnostics
from arealis.intake import vocabulary
from arealis.intake.dating.slips import is_a_slip
from arealis.intake.questions import MendableError
from arealis.intake.tables.marks import means_missing
from arealis.intake.tables.table import Table
from arealis.intake.times import dates
from arealis.intake.times.period_text import take_apart
from arealis.intake.times.periods import looks_like_a_period, read_periods
from arealis.intake.wording import shortened
from arealis.intake_spec import TableOptions

MISTYPED = -1


def names_a_vintage(column: str) -> bool:
    return vocabulary.VINTAGE.within(column) or "asof" in "".join(vocabulary.words(column))


def likely_column(table: Table, taken: set[str]) -> str | None:
    """The one that is named as report dates or vintages, and holds several dates."""

    def holds_dates(column: str) -> bool:
        sample = [text for text in table.levels(column).values[:50] if not means_missing(text)]
        return (
            len(sample) > 1
            and all(take_apart(text).shape in dates.DAY_SHAPES for text in sample)
            and looks_like_a_period(sample[0])
        )

    named = (c for c in table.columns if c not in taken and (vocabulary.REPORTED.within(c) or names_a_vintage(c)))
    found = list(filter(holds_dates, named))
    # Beside a date of report, the date of reference is the event's.
    found = [column for column in found if "reference" not in vocabulary.words(column)] or found
    return found[0] if len(found) == 1 else None


def report_days(table: Table, column: str, options: TableOptions) -> Floats:
    """As ordinals, and NaN where blank. A week or a month stands for its last day."""
    codes, levels = table.levels(column)
    texts = levels.tolist()
    try:
        days = dates.read_days([take_apart(text) for text in texts], texts, options.date_order, Diagnostics())
        if not days:
            periods = enumerate(read_periods(texts, column, options).periods)
            days = {level: period.end - timedelta(days=1) for level, period in periods if period}
    except dates.OrderError as doubt:
        raise MendableError(
            f"The report date '{shortened(texts[doubt.position])}' does not say which number is the day and which the "
            f"month. Set table.date_order to {' or '.join(map(repr, doubt.orders))}.",
            "table.date_order",
            doubt.orders,
        ) from None
    ordinals = np.full(len(texts), np.nan)
    for level, text in enumerate(texts):
        if level in days:
            ordinals[level] = days[level].toordinal()
        elif options.rows == "cases" and is_a_slip(text, (codes == level).sum(), len(codes)):
            ordinals[level] = MISTYPED
        elif not (means_missing(text) or vocabulary.is_unknown(text)):
            raise MendableError(
                f"{table.where((codes == level).argmax(), column)}: '{shortened(text)}' is not a date. Correct it, or "
                'set columns.reported to another column, or to "".',
                "columns.reported",
                table.columns,
            )
    return ordinals[codes]
