"""Each row's period: which columns give it, and the timeline that they make."""

import re
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd

from arealis.arrays import Ints
from arealis.intake import vocabulary
from arealis.intake.findings import Findings, MendableError, counted, listed, quoted, require_column, shortened
from arealis.intake.joining.join import fill_down
from arealis.intake.tables.marks import means_missing
from arealis.intake.tables.table import Levels, Table
from arealis.intake.times import dates
from arealis.intake.times.period_text import take_apart
from arealis.intake.times.periods import Period, Reading, looks_like_a_period, read_periods
from arealis.intake_spec import TableOptions
from arealis.timeline import Timeline

_ONLY_PERIOD = Period(date(2000, 1, 1), date(2001, 1, 1), "other", "all")
_FINENESS = ("day", "week", "month", "quarter", "year", "other")
_MOST_PERIODS = 40_000
_FOR_NUMBERS = vocabulary.Words("index id no nr num number code of mmwr epi iso")


@dataclass(frozen=True, eq=False)
class Timing:
    columns: tuple[str, ...]
    periods: list[Period]  # in order
    of_row: Ints  # -1 for a row to leave out
    numbered: bool = False
    candidates: frozenset[str] = frozenset()  # every column that tells the time


def timeline_of(periods: list[Period]) -> Timeline:
    kinds = {period.frequency for period in periods}
    labels, starts = tuple(period.label for period in periods), tuple(period.start for period in periods)
    return Timeline(labels, starts, kinds.pop() if len(kinds) == 1 else "other")


def distinct_count(*codes: Ints) -> int:
    return int(combined(*codes).max(initial=-1)) + 1


def combined(*codes: Ints) -> Ints:
    """A code from 0 for each distinct combination, in order of appearance."""
    joint = np.zeros(len(codes[0]), dtype=np.int64)
    for column in codes:
        joint = pd.factorize(joint * (int(column.max(initial=0)) + 2) + column)[0]
    return joint


def place_in_time(
    table: Table,
    regions: Ints,
    named: str | list[str] | None,
    taken: set[str],
    options: TableOptions,
    findings: Findings,
) -> Timing:
    candidates = _candidates(table, taken)
    tell_time = frozenset(column for columns in candidates for column in columns)
    if named is not None:
        names = [named] if isinstance(named, str) else named
        chosen = tuple(require_column(name, table.columns, table.source, "columns.period") for name in names if name)
        choices = [chosen] if chosen else []
    else:
        choices = (
            [(table.across,)] if table.across and (table.across,) in candidates else _best(table, regions, candidates)
        )
    if not choices:
        return Timing((), [_ONLY_PERIOD], np.zeros(len(table), dtype=int), True, tell_time)
    questions = []
    for columns in choices:  # equally good ones; another may not leave the same doubt
        own = Findings()
        try:
            periods, of_row, numbered = _read(table, columns, options, own)
        except MendableError as question:
            questions.append(question)
            continue
        findings.extend(own)
        return Timing(columns, periods, of_row, numbered, tell_time | set(columns))
    raise questions[0]


def _candidates(table: Table, taken: set[str]) -> list[tuple[str, ...]]:
    whole, parts = [], []
    for column in table.columns:
        named = vocabulary.names_a_period(column)
        if (
            column in taken
            or column in table.melted
            or (vocabulary.names_a_measure(column) or vocabulary.names_a_stratum(column))
        ):
            continue
        values = table.levels(column).values
        sample = [text for text in values[:200] if not means_missing(text) and not vocabulary.is_total(text)]
        if not sample or len(values) > _MOST_PERIODS:
            continue
        shapes = [take_apart(text).shape for text in sample]
        only_time_words = named and all(
            word in _FOR_NUMBERS or vocabulary.names_a_period(word) for word in vocabulary.words(column)
        )
        dated = np.mean([looks_like_a_period(text) for text in sample])
        counts = np.mean([shape in ("n", "N", "Wn", "Qn", "Kn") for shape in shapes])
        if (
            dated > (0.5 if named else 0.95)
            and (named or not any(re.fullmatch(r"\d+[.,]\d+", text) for text in sample))
        ) or (
            named and (only_time_words or all(len(text) >= 5 and text.isdecimal() for text in sample)) and counts > 0.5
        ):
            whole.append(column)
        if (named and counts > 0.5) or np.mean([shape in ("M", "nM", "Qn", "nQ", "Wn") for shape in shapes]) > 0.5:
            parts.append(column)
    years = [
        column
        for column in whole
        if (
            take_apart(table.levels(column).values.max()[:4]).shape == "Y"
            and table.levels(column).values.str.len().median() < 8
            and not _unit(column)
        )
        or (vocabulary.YEAR.within(column) and not _unit(column))
    ]
    parts = [column for column in parts if column not in years]
    months = [column for column in parts if _unit(column) == "M" or take_apart(table.text(0, column)).shape == "M"]
    days = [column for column in parts if _unit(column) == "D"]
    return [
        *((column,) for column in whole),
        *((year, part) for year in years for part in parts if part not in days and (_unit(part) or part not in whole)),
        *((year, month, day) for year in years for month in months for day in days),
    ]


def _unit(column: str) -> str:
    kinds = {"W": vocabulary.WEEK, "D": vocabulary.DAY, "M": vocabulary.MONTH, "Q": vocabulary.QUARTER}
    return next((letter for letter, kind in kinds.items() if kind.within(column)), "")


def _best(table: Table, regions: Ints, candidates: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """Those that tell a region's rows apart best with the fewest periods; calendar periods before mere numbers."""
    merit = {}
    for columns in candidates:
        codes = [table.levels(column).codes for column in columns]
        cells, periods = distinct_count(regions, *codes), distinct_count(*codes)
        if periods == 1 or cells > distinct_count(regions) or (periods < 4 and vocabulary.names_a_period(columns[0])):
            first = table.text(0, columns[0])
            on_calendar = looks_like_a_period(first) or len(first) > 4
            merit[columns] = (cells, on_calendar, -periods)
    best = [columns for columns in merit if merit[columns] == max(merit.values())]
    return sorted(
        best,
        key=lambda columns: (
            not vocabulary.names_a_period(columns[0]),
            merit[columns][2] == -1 and not vocabulary.YEAR.within(columns[0]),
            vocabulary.ENDING.within(columns[0]),
            len(columns),
        ),
    )


def _texts(table: Table, columns: tuple[str, ...]) -> Levels:
    """The distinct periods as text, with separate columns put together as in `2020 M1`."""
    if len(columns) == 1:
        return table.levels(columns[0])
    codes = combined(*(table.levels(column).codes for column in columns))
    first = np.unique(codes, return_index=True)[1]
    columns = tuple(sorted(columns, key=lambda column: ("", "Q", "M", "W", "D").index(_unit(column))))
    texts = []
    for year, *rest in table.cells[list(columns)].iloc[first].to_numpy().tolist():
        part = take_apart(rest[0])
        if any(map(means_missing, (year, *rest))):
            texts.append("")
        elif part.shape in ("n", "M", "nM") and part.numbers:
            unit = "M" if "M" in part.shape else _unit(columns[1]) or "M"
            number = part.numbers[-1]
            year = str(dates.full_year(int(year))) if year.isdecimal() and len(year) == 2 else year.removesuffix(".0")
            texts.append(f"{year}-{number}-{rest[1].removesuffix('.0')}" if rest[1:] else f"{year} {unit}{number}")
        else:
            texts.append(" ".join([year, *rest]))
    return Levels(codes, pd.Series(texts, dtype="str"))


def _read(
    table: Table, columns: tuple[str, ...], options: TableOptions, findings: Findings
) -> tuple[list[Period], Ints, bool]:
    table = fill_down(table, columns[0], findings)
    codes, values = _texts(table, columns)
    texts = values.tolist()

    def where(level: int) -> str:
        return f"{table.where((codes == level).argmax(), columns[-1])}: '{shortened(texts[level])}'"

    try:
        reading = read_periods(texts, " ".join(columns), options)
    except dates.OrderError as doubt:
        raise MendableError(
            f"{where(doubt.position)} does not say which number is the day and which the month. Set table.date_order "
            f"to {' or '.join(map(repr, doubt.orders))}, or write dates as 2024-01-31.",
            "table.date_order",
            doubt.orders,
        ) from None
    findings.extend(reading.findings)
    for level, text in enumerate(texts):
        if reading.periods[level]:
            continue
        if vocabulary.is_total(text):
            findings.info("totals", f"Rows whose '{columns[-1]}' is a total were left out.")
        elif means_missing(text):
            findings.warn(
                "no_period",
                f"{counted((codes == level).sum(), 'row')} with no period left out, first at {where(level)}.",
            )
        else:
            raise MendableError(
                f"{where(level)} is not a period, or not one that fits the rest of the column. Write periods as 2015, "
                "2015-Q1, 2015-03, 2015-W09 or 2015-03-02, or name another column with columns.period.",
                "columns.period",
                table.columns,
            )
    periods = _within_limits(_one_frequency(reading, table.source, columns[-1], findings), options)
    if not periods:
        raise MendableError(f"No row of {table.source} has a period in the range asked for.", "table.first_period")
    _remark_on(periods, reading.numbered, columns, findings)
    position = {period: at for at, period in enumerate(periods)}
    return periods, np.array([position.get(period, -1) for period in reading.periods])[codes], reading.numbered  # type: ignore[arg-type]


def _one_frequency(reading: Reading, source: str, column: str, findings: Findings) -> list[Period]:
    """The periods in order, without longer ones that only total the others."""
    periods = sorted({period for period in reading.periods if period})
    if len({period.frequency for period in periods}) < 2:
        return periods
    finest = min((period.frequency for period in periods), key=_FINENESS.index)
    fine = [period for period in periods if period.frequency == finest]
    coarse = [period for period in periods if period.frequency != finest]
    totals = [outer for outer in coarse if sum(outer.start <= inner.start < outer.end for inner in fine) > 1]
    others = [period for period in coarse if period not in totals]
    if others and finest != "year":
        raise MendableError(
            f"Column '{column}' of {source} mixes periods of different lengths, such as {fine[0].label} and "
            f"{others[0].label}. Write them all alike, or keep one kind with table.filter.",
            "table.filter",
        )
    if totals:
        findings.warn(
            "totals", f"{quoted(period.label for period in totals)} cover other periods and were left out as totals."
        )
    return sorted(fine + others)


def _within_limits(periods: list[Period], options: TableOptions) -> list[Period]:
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


def _remark_on(periods: list[Period], numbered: bool, columns: tuple[str, ...], findings: Findings) -> None:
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
    if any(earlier.end > later.start for earlier, later in pairwise(periods)):
        findings.warn(
            "overlapping_periods",
            "The periods overlap, so each event is counted in several and intervals will be too narrow. Keep periods "
            "that do not with table.filter.",
        )
    if len(columns) > 1 and re.search(r"fiscal|financial|\bfy\b", " ".join(vocabulary.words(columns[0]))):
        findings.warn(
            "fiscal_years",
            f"{listed(columns)} were read as calendar dates, which misplaces part of each fiscal year. Use a calendar "
            "year.",
        )
