"""Wide tables, with a column for each period or each region, made long."""

import re
from collections import defaultdict
from dataclasses import replace
from itertools import dropwhile

import numpy as np
import pandas as pd

from arealis.diagnostics import Diagnostics
from arealis.intake import vocabulary
from arealis.intake.limits import check_table_size
from arealis.intake.questions import MendableError
from arealis.intake.tables.table import Table, distinct_names
from arealis.intake.tables.totals import is_total_column
from arealis.intake.times.dates import full_year
from arealis.intake.times.period_text import split_heading, take_apart
from arealis.intake.times.periods import looks_like_a_period
from arealis.intake.times.split_years import split_year
from arealis.intake.wording import counted, quoted
from arealis.intake_spec import IntakeSpec

Columns = dict[str, list[str | None]]  # a column of the long table -> those that fill it, in turn
Stems = dict[str, dict[str, str]]  # what is measured -> when -> the column that holds it


def lengthen_periods(table: Table, spec: IntakeSpec, measure: vocabulary.Words, findings: Diagnostics) -> Table:
    """The table with one row a period, if its periods run across. `measure` names what the table is read for."""
    named = spec.columns
    if named.period == "" or (named.outcome in table.columns and split_heading(named.outcome or "")[1]):
        return table
    headings = {column: split_heading(re.sub(r" #\d+$", "", column)) for column in table.columns}
    dated = [column for column in table.columns if _holds_periods(table, column)]
    years = [column for column in dated if vocabulary.YEAR.within(column)]
    years += [c for c in table.columns[:10] if all(map(split_year, table.levels(c).values[:5]))]
    if years and (stems := _stems(table, _parts_of_a_year(headings))):
        return _melt_periods(table, stems, measure, findings, years[0])
    if named.period in table.columns or any(len(table.levels(column).values) > 1 for column in dated):
        return table
    for found in (_whole_periods(headings), _serial_dates(headings)):
        if stems := _stems(table, found):
            return _melt_periods(table, stems, measure, findings)
    if stems := _stems(table, _parts_of_a_year(headings)):
        in_title = {str(spec.table.year)} if spec.table.year else set(re.findall(r"\b(?:19|20)\d\d\b", table.notes))
        if len(in_title) != 1:
            raise MendableError(
                f"{table.source} has columns such as {quoted(next(iter(stems.values())).values(), 3)} and does not say "
                "which year they belong to. Set table.year.",
                "table.year",
            )
        if not spec.table.year:
            findings.warn(
                "year_from_title",
                f"The columns name no year, so {min(in_title)} was taken from the title.",
                "table.year",
            )
        year = distinct_names([*table.columns, "year"])[-1]
        table = table.with_column(year, pd.Series([min(in_title)] * len(table), dtype="str"))
        return _melt_periods(table, stems, measure, findings, year)
    stems = _stems(table, _short_years(headings))
    alike = len({tuple(columns) for columns in stems.values()}) == 1
    if alike and (len(stems) > 1 or _only_measure(table, stems, measure)):
        findings.warn(
            "short_years",
            'Two digits that end a column\'s name were read as a year. If they are not, set columns.period to "".',
            "columns.period",
        )
        return _melt_periods(table, stems, measure, findings)
    return table


def _only_measure(table: Table, stems: Stems, measure: vocabulary.Words) -> bool:
    ((stem, columns),) = stems.items()
    return measure.within(stem) and not any(measure.spell(c) for c in table.columns if c not in columns.values())


def _holds_periods(table: Table, column: str) -> bool:
    if not vocabulary.names_a_period(column) or re.search(r"\d", column):
        return False
    sample = [text for text in table.levels(column).values[:50] if text]
    return sum(looks_like_a_period(text) or text.isdecimal() for text in sample) > len(sample) / 2


Headings = dict[str, tuple[str, str]]


def _whole_periods(headings: Headings) -> Headings:
    return {column: (stem, when) for column, (stem, when) in headings.items() if when and looks_like_a_period(when)}


def _serial_dates(headings: Headings) -> Headings:
    serials = {
        column: found for column, found in headings.items() if not found[0] and re.fullmatch(r"[2-5]\d{4}", column)
    }
    steps = set(np.diff([int(column) for column in serials]).tolist())
    return serials if len(serials) > 2 and steps <= {1, 7, 28, 29, 30, 31, 90, 91, 92, 365, 366} else {}


def _short_years(headings: Headings) -> Headings:
    return {
        column: (stem, str(full_year(int(when))))
        for column, (stem, when) in headings.items()
        if stem and re.fullmatch(r"[0-9]{2}", when) and not vocabulary.AGE.within(stem)
    }


def _parts_of_a_year(headings: Headings) -> Headings:
    """Columns such as Jan to Dec, Q1 to Q4 or 1 to 12."""
    shapes = {column: take_apart(when).shape for column, (_, when) in headings.items()}
    numbered = [column for column, shape in shapes.items() if shape == "n" and not headings[column][0]]
    marker = {12: "M", 52: "W", 53: "W"}.get(len(numbered))
    found = {column: ("", f"{marker}{headings[column][1]}") for column in numbered if marker}
    found |= {
        column: headings[column] for column, shape in shapes.items() if shape in ("M", "Qn", "nQ", "Wn", "Kn", "Hn")
    }
    measured = {
        column: (stem, when) for column, (stem, when) in found.items() if not stem or vocabulary.names_a_measure(stem)
    }
    has_outcome = any(
        vocabulary.COUNT.within(column) for column in headings if column not in found and not is_total_column(column)
    )
    return measured if len(measured) > 2 - ("Hn" in shapes.values()) and not has_outcome else {}


def _stems(table: Table, headings: Headings) -> Stems:
    stems: Stems = defaultdict(dict)
    spelling: dict[str, str] = {}
    for column, (stem, when) in headings.items():
        columns = stems[spelling.setdefault(stem.casefold(), stem)]
        if when in columns:
            raise MendableError(
                f"{table.source} has two columns called '{columns[when]}'. If a row above or below tells them apart, "
                f"set table.header_row.",
                "table.header_row",
            )
        columns[when] = column
    return {stem: columns for stem, columns in stems.items() if len(columns) > 1}


def _melt_periods(
    table: Table, stems: Stems, measure: vocabulary.Words, findings: Diagnostics, year: str | None = None
) -> Table:
    main = max(stems, key=lambda stem: (not stem or measure.within(stem), len(stems[stem])))
    whens = list(stems[main])
    values: Columns = {}
    for stem, columns in {main: stems[main], **stems}.items():
        by_parts = {take_apart(when): column for when, column in columns.items()}
        # A yearly column, such as a population, serves each of its year's months.
        values[stem or "value"] = [
            by_parts.get(take_apart(when)) or columns.get(str(max(take_apart(when).numbers))) for when in whens
        ]
    spent = {column for columns in stems.values() for column in columns.values()}
    long = _melt(table, "period", whens, values, spent, findings)
    if year and long.across:
        fiscal = "FY" * vocabulary.FISCAL.within(year)
        long = long.with_column(long.across, fiscal + long.texts(year) + " " + long.texts(long.across))
        return replace(long, cells=long.cells.drop(columns=year))
    return long


def lengthen_regions(table: Table, stems: Stems, findings: Diagnostics) -> Table:
    """The table with one row a region. `stems` holds each measure's column for each region."""
    main = max(stems, key=lambda stem: (vocabulary.COUNT.within(stem), len(stems[stem])))
    labels = list(stems[main])
    values: Columns = {stem: [own.get(label) for label in labels] for stem, own in {main: {}, **stems}.items()}
    return _melt(
        table, "region", labels, values, {column for own in stems.values() for column in own.values()}, findings
    )


def _melt(table: Table, kind: str, labels: list[str], values: Columns, spent: set[str], findings: Diagnostics) -> Table:
    """The first of `values` is what the table measures. Its totals and unknowns become rows too, for the ledger."""
    rest = [column for column in table.columns if column not in spent]
    others = [column for column in rest if is_total_column(column) or vocabulary.is_unknown(column)]
    kept = [column for column in rest if column not in others]
    after = set(dropwhile(lambda column: column not in spent, table.columns))
    if odd := [column for column in kept if column in after and re.fullmatch(r"[\d\W]{4,}\w?", column)]:
        findings.warn("odd_columns", f"Column {quoted(odd)} was not read as a {kind}, and its values are not used.")
    findings.info(
        "wide",
        f"{table.source} has a column for each {kind}: {counted(len(labels), 'column')}, '{labels[0]}' to "
        f"'{labels[-1]}'.",
    )
    main = next(iter(values))
    values = {name: [*own, *(other if name == main else None for other in others)] for name, own in values.items()}
    return stacked(table, kept, {kind: [*labels, *others]}, values)


def stacked(table: Table, kept: list[str], labels: dict[str, list[str]], values: Columns) -> Table:
    """The table once for each position in the lists, with the label and the column's values at that position.

    What is repeated becomes a categorical, which takes a fraction of the memory.
    """
    length, count = len(table), len(next(iter(labels.values())))
    check_table_size(length * count, len(values) + 2 + len(kept) // 4, table.source)
    names = distinct_names([*kept, *labels, *values])[len(kept) :]
    cells = table.cells[kept].astype("category").iloc[np.tile(np.arange(length), count)]
    blank = pd.Series("", index=table.cells.index, dtype="str")
    added = [pd.Categorical(own).repeat(length) for own in labels.values()]
    added += [
        pd.concat([table.cells[column].astype("str") if column else blank for column in own]).array
        for own in values.values()
    ]
    cells = cells.assign(**dict(zip(names, added, strict=True)))
    return replace(table, cells=cells, across=names[0], melted=tuple(names[len(labels) :]))
