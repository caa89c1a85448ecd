"""Each row's period, and the timeline that they make."""

from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd

from arealis.arrays import Ints
from arealis.diagnostics import Diagnostics
from arealis.intake.dating import period_columns
from arealis.intake.dating.end_dates import by_end_dates
from arealis.intake.dating.period_columns import unit_of
from arealis.intake.dating.slips import is_a_slip, strays
from arealis.intake.questions import MendableError, require_column
from arealis.intake.tables.labels import fill_down
from arealis.intake.tables.marks import means_missing
from arealis.intake.tables.table import Levels, Table, combined
from arealis.intake.tables.totals import covering_periods, is_total
from arealis.intake.times import dates
from arealis.intake.times.period_text import take_apart
from arealis.intake.times.periods import Period, is_undated, read_periods
from arealis.intake.times.split_years import YearStartError
from arealis.intake.wording import counted, listed, shortened
from arealis.intake_spec import TableOptions
from arealis.timeline import Timeline

_ONLY_PERIOD = Period(date(2000, 1, 1), date(2001, 1, 1), "other", "all")
TOTAL, UNDATED, OUT_OF_RANGE = -1, -2, -3


@dataclass(frozen=True, eq=False)
class Timing:
    columns: tuple[str, ...]
    periods: list[Period]  # in order
    of_row: Ints  # a position in `periods`, or why the row has none
    numbered: bool = False
    candidates: frozenset[str] = frozenset()  # every column that tells the time
    longer: tuple[list[Period], Ints] | None = None  # periods that cover others, and each row's among them or -1


def timeline_of(periods: list[Period]) -> Timeline:
    kinds = {period.frequency for period in periods}
    labels, starts = tuple(period.label for period in periods), tuple(period.start for period in periods)
    return Timeline(labels, starts, kinds.pop() if len(kinds) == 1 else "other")


def place_in_time(
    table: Table,
    regions: Ints,
    named: str | list[str] | None,
    taken: set[str],
    options: TableOptions,
    findings: Diagnostics,
) -> Timing:
    candidates = period_columns.candidates(table, taken)
    tell_time = frozenset(period_columns.telling_the_time(table, candidates))
    if named is not None:
        names = [named] if isinstance(named, str) else named
        chosen = tuple(require_column(name, table.columns, table.source, "columns.period") for name in names if name)
        choices = [chosen] if chosen else []
    elif options.rows == "cases":
        choices = period_columns.best_for_cases(table, regions, candidates, findings)
    else:
        choices = period_columns.best(table, regions, candidates)
    if not choices:
        return Timing((), [_ONLY_PERIOD], np.zeros(len(table), dtype=int), True, tell_time)
    questions = []
    for columns in choices:  # equally good ones; another may not leave the same doubt
        own = Diagnostics()
        try:
            read = _read(table, columns, options, own)
        except MendableError as question:
            questions.append(question)
            continue
        findings.add(own)
        return replace(read, candidates=tell_time | read.candidates)
    raise questions[0]


def _texts(table: Table, columns: tuple[str, ...]) -> Levels:
    """The distinct periods as text, with separate columns put together as in `2020 M1`."""
    if len(columns) == 1:
        return table.levels(columns[0])
    codes = combined(*(table.levels(column).codes for column in columns))
    first = np.unique(codes, return_index=True)[1]
    columns = tuple(sorted(columns, key=lambda column: ("", "H", "Q", "M", "W", "D").index(unit_of(column))))
    texts = []
    for year, *rest in table.cells[list(columns)].iloc[first].to_numpy().tolist():
        part = take_apart(rest[0])
        if any(map(means_missing, (year, *rest))):
            texts.append(year if is_total(year) else "")
        elif part.shape in ("n", "M", "nM") and part.numbers:
            unit = "M" if "M" in part.shape else unit_of(columns[1]) or "M"
            number = part.numbers[-1]
            year = str(dates.full_year(int(year))) if year.isdecimal() and len(year) == 2 else year.removesuffix(".0")
            texts.append(f"{year}-{number}-{rest[1].removesuffix('.0')}" if rest[1:] else f"{year} {unit}{number}")
        else:
            texts.append(" ".join([year, *rest]))
    return Levels(codes, pd.Series(texts, dtype="str"))


def _read(table: Table, columns: tuple[str, ...], options: TableOptions, findings: Diagnostics) -> Timing:
    if options.rows != "cases":
        table = fill_down(table, columns[0], findings)
    codes, values = _texts(table, columns)
    texts = values.tolist()
    if options.year and len(columns) == 1:
        texts = _in_year(texts, unit_of(columns[0]), options.year)

    def where(level: int) -> str:
        return f"{table.where((codes == level).argmax(), columns[-1])}: '{shortened(texts[level])}'"

    try:
        reading = read_periods(texts, " ".join(columns), options)
        sizes, is_list = np.bincount(codes, minlength=len(texts)), options.rows == "cases"
        far = [] if reading.numbered else strays(reading.periods, sizes, len(table) if is_list else 1)
        far = [at for at in far if not _is_asked_for(reading.periods[at], reading.periods, options)]
        if far:  # read again, as one such date hides that the others are a week or a month apart
            reading = read_periods([text * (at not in far) for at, text in enumerate(texts)], columns[0], options)
    except dates.OrderError as doubt:
        raise MendableError(
            f"{where(doubt.position)} does not say which number is the day and which the month. Set table.date_order "
            f"to {' or '.join(map(repr, doubt.orders))}.",
            "table.date_order",
            doubt.orders,
        ) from None
    except YearStartError as doubt:
        raise MendableError(
            f"{where(doubt.position)} is part of a fiscal year or season, and the file does not say when that starts. "
            "Set table.year_starts to its first month, such as 4 for April.",
            "table.year_starts",
        ) from None
    findings.add(reading.findings)
    slips = []
    for level, text in enumerate(texts):
        if reading.periods[level]:
            continue
        if level in far or (is_list and is_a_slip(text, sizes[level], len(table)) and not is_undated(text)):
            slips.append(level)
        elif is_total(text):
            findings.info("totals", f"Rows whose '{columns[-1]}' is a total were left out.")
        elif means_missing(text) or is_undated(text):
            findings.warn(
                "no_period",
                f"{counted((codes == level).sum(), 'row')} with no period left out, first at {where(level)}.",
            )
        else:
            raise MendableError(
                f"{where(level)} is not a period, or not one that fits the rest of the column. Name another column "
                f"with "
                "columns.period, or keep the other rows with table.filter.",
                "columns.period",
                table.columns,
            )
    if len(slips) > len(far) and sizes[slips].sum() > max(2, len(table) / 20):
        raise MendableError(
            f"{where(slips[0])} is not a period, nor are those of {counted(sizes[slips].sum() - 1, 'other row')}. Name "
            "another column with columns.period, or keep the other rows with table.filter.",
            "columns.period",
            table.columns,
        )
    if slips:
        findings.warn(
            "mistyped_dates",
            f"Dates that do not exist, or lie far from all the others, were left out as mistyped: "
            f"{listed(map(where, slips), 10)}. Correct them; or, if a far one is right, set table.first_period or "
            "table.last_period to it.",
            "table.first_period",
        )
    spent, named = set(columns), f"'{columns[-1]}'"
    if (
        not is_list
        and len(columns) == 1
        and (ends := by_end_dates(table, columns[0], reading.periods, options.date_order))
    ):
        other, spans, reading.periods = ends
        texts, codes = [texts[at] for at in codes[np.unique(spans, return_index=True)[1]]], spans
        spent, named = spent | {other}, f"{named} with '{other}'"
        findings.info("end_dates", f"Each row's period runs between the days in column {named}.", "columns.period")
    if reading.numbered and _passes_new_year([int(p.label) for p in reading.periods if p], unit_of(columns[0])):
        raise MendableError(
            f"Column '{columns[0]}' of {table.source} runs past the end of a year and does not say which year each "
            "row is in. Set table.year to the year in which it starts.",
            "table.year",
        )
    every = sorted({period for period in reading.periods if period})
    longer = covering_periods(every)
    found = [period for period in every if period not in longer]
    periods = within_limits(found, options)
    _require_one_frequency(periods, table.source, named)
    if not periods:
        raise MendableError(f"No row of {table.source} has a period in the range asked for.", "table.first_period")
    _check_periods(periods, reading.numbered, columns, findings)
    if options.cumulative:  # the first difference needs the period before it
        periods = found
    position = dict.fromkeys(found, OUT_OF_RANGE) | {period: at for at, period in enumerate(periods)}
    of_text = [
        position.get(period, TOTAL) if period else TOTAL if is_total(text) else UNDATED
        for period, text in zip(reading.periods, texts, strict=True)
    ]
    among = {period: at for at, period in enumerate(longer)}
    covering = (
        (longer, np.array([among.get(own, -1) if own else -1 for own in reading.periods])[codes]) if longer else None
    )
    return Timing(columns, periods, np.array(of_text)[codes], reading.numbered, frozenset(spent), covering)


def _is_asked_for(period: Period | None, others: list[Period | None], options: TableOptions) -> bool:
    """Whether a limit that the analyst set reaches out to it."""
    middle = sorted(filter(None, others))[len(list(filter(None, others))) // 2]
    limit = period and (options.first_period if period < middle else options.last_period)
    return bool(period and limit and period in within_limits(sorted(filter(None, others)), options))


def _in_year(texts: list[str], unit: str, year: int) -> list[str]:
    """Weeks or months with their year, which is a split one if they run past its end."""
    numbers = [int(text) for text in texts if text.isdecimal()]
    prefix = f"{year}/{year + 1}" if numbers and _passes_new_year(numbers, unit) else str(year)
    dated = {"n": f"{prefix} {unit or 'M'}", **dict.fromkeys(("M", "Wn", "Qn", "Hn"), f"{prefix} ")}
    return [dated.get(take_apart(text).shape, "") + text for text in texts]


def _passes_new_year(numbers: list[int], unit: str) -> bool:
    """Whether numbered months or weeks come as 11, 12, 1, 2, or have both ends of the year and not its middle."""
    ends = {"M": {12}, "W": {52, 53}}.get(unit, set())
    if max(numbers) not in ends or min(numbers) != 1:
        return False
    falls = [(earlier, later) for earlier, later in pairwise(numbers) if later < earlier]
    return falls == [(max(numbers), 1)] or bool(np.diff(sorted(numbers)).max() > max(numbers) / 4)


def _require_one_frequency(periods: list[Period], source: str, columns: str) -> None:
    if not periods:
        return
    fine = min(periods, key=lambda period: period.years)
    others = [period for period in periods if period.frequency != fine.frequency]
    if others and fine.years < 0.75:  # single years beside runs of years are allowed for
        raise MendableError(
            f"Column {columns} of {source} mixes periods of different lengths, such as {fine.label} and "
            f"{others[0].label}. Keep one kind with table.filter, table.first_period or table.last_period.",
            "table.filter",
        )


def within_limits(periods: list[Period], options: TableOptions) -> list[Period]:
    for key, text in (("first_period", options.first_period), ("last_period", options.last_period)):
        if not text:
            continue
        limit = next((period for period in periods if period.label == text), None)
        if limit is None and take_apart(text).shape not in ("nnY", "nnn", "n", "N"):
            limit = read_periods([text], "", options).periods[0]
        if limit is None:
            raise MendableError(
                f"table.{key}: '{text}' is not a period. Write it as the table's are, such as {periods[0].label}.",
                f"table.{key}",
            )
        middles = ((period, period.start + (period.end - period.start) / 2) for period in periods)
        periods = [
            period
            for period, middle in middles
            if (middle >= limit.start if key == "first_period" else middle < limit.end)
        ]
    return periods


def _check_periods(periods: list[Period], numbered: bool, columns: tuple[str, ...], findings: Diagnostics) -> None:
    if numbered:
        findings.warn(
            "numbered_periods",
            f"Column '{columns[0]}' numbers the periods {periods[0].label} to {periods[-1].label} and gives no dates. "
            "They were taken in that order, with no calendar.",
        )
    if len({period.start for period in periods}) < len(periods):
        raise MendableError(
            f"Column '{columns[0]}' has different periods that start together. Keep one kind with table.filter.",
            "table.filter",
        )
    # Periods such as 2010-2015 and 2015-2020 share a year in name only.
    if any((earlier.end - later.start).days > 366 for earlier, later in pairwise(periods)):
        findings.warn(
            "overlapping_periods",
            "The periods overlap, so each event is counted in several and intervals will be too narrow. Keep periods "
            "that do not with table.filter.",
            "table.filter",
        )
