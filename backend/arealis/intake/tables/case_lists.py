"""Lists with a row for each case: how they are recognised, and what of them is never read."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from arealis.arrays import Ints
from arealis.diagnostics import Diagnostics
from arealis.intake import vocabulary
from arealis.intake.ids import search_terms
from arealis.intake.limits import MOST_DISEASES
from arealis.intake.questions import MendableError
from arealis.intake.tables.labels import could_identify, values_of
from arealis.intake.tables.numbers import rough_numbers
from arealis.intake.tables.table import Table, distinct_count
from arealis.intake.times.periods import looks_like_a_period
from arealis.intake.wording import quoted
from arealis.intake_spec import Columns, IntakeSpec

_ONE_CASE = vocabulary.Words("case record patient person caso fall")
_BIRTH = vocabulary.Words("birth born yob birthyear geburtsjahr nacimiento nascimento naissance nascita")
_MOST_KINDS = 30
_TIME_OF_DAY = r"(\d)[T ]\d\d?:\d\d.*$"


def question(table: Table) -> MendableError:
    return MendableError(
        f"{table.source} seems to have a row for each case. To count them by region and period, set table.rows to "
        '"cases"; if its rows hold counts or rates already, set it to "counts".',
        "table.rows",
        ["cases", "counts"],
    )


def amounts(table: Table) -> list[str]:
    """Columns that are named as counts or rates and hold more than yes or no."""
    kinds = (vocabulary.COUNT, vocabulary.RATE, vocabulary.EXPECTED)
    return [
        column
        for column in table.columns
        if any(kind.within(column) for kind in kinds)
        or vocabulary.AMOUNT.spell(column)
        or vocabulary.OUTCOME.spell(column)
        if not (_numbers_people(table, column) or vocabulary.names_a_code(column) or vocabulary.names_a_period(column))
        if ((values := rough_numbers(table, column)) * (values - 1) != 0)[values >= 0].any()
    ]


def _numbers_people(table: Table, column: str) -> bool:
    if _ONE_CASE.spell(column) and len(table) >= 20:
        return bool((np.diff(np.sort(rough_numbers(table, column))) == 1).all())
    return vocabulary.names_a_person(column) and len(table.levels(column).values) > 0.9 * len(table)


def names_people(table: Table, named: Columns) -> bool:
    personal = any(_numbers_people(table, column) for column in table.columns)
    is_wide = sum(map(looks_like_a_period, table.columns[:50])) > 1
    return personal and not named.outcome and not is_wide and not amounts(table)


def is_tabulated(table: Table, cells: Ints, dividing: Iterable[str]) -> bool:
    """Whether regions and periods have several rows each, in a pattern too regular for single cases."""
    sizes = np.bincount(np.unique(cells, return_counts=True)[1])
    if len(table) < 20 or len(table) < 1.8 * sizes.sum():
        return False
    is_even = sizes.sum() >= 6 and sizes.max() >= 0.9 * sizes.sum()
    return bool(is_even or distinct_count(cells, *(table.levels(name).codes for name in dividing)) == len(table))


def _unnamed_counts(table: Table) -> list[str]:
    """Columns with no name whose numbers are small and mostly 1, as the cases of a place and day are."""
    unnamed = {name: rough_numbers(table, name) for name in table.columns[:10] if name.startswith("Column ")}
    return [name for name, own in unnamed.items() if (own % 1 == 0).all() and np.median(own) <= 5 and own.max() > 1]


def anonymous(table: Table, attributes: Table, spec: IntakeSpec, findings: Diagnostics) -> Table:
    """With only the columns that can say where, when and in which group. The rest may identify someone."""
    named = {name.casefold() for name in spec.named_columns}
    on_map = search_terms(
        value
        for column in attributes.columns
        if could_identify(attributes, column)
        for value in values_of(attributes, column)
    )

    def is_date(column: str) -> bool:
        sample = values_of(table, column)[:50]
        return sum(map(looks_like_a_period, sample)) > 0.8 * len(sample) > 0

    def is_needed(column: str) -> bool:
        if _BIRTH.within(column):
            return False
        kinds = (vocabulary.PLACE, vocabulary.AGE, vocabulary.STRATUM, vocabulary.POPULATION)
        if any(kind.within(column) for kind in kinds) or vocabulary.names_a_period(column) or is_date(column):
            return True
        values = values_of(table, column)
        if vocabulary.DISEASE.within(column) and len(values) <= min(MOST_DISEASES, len(table) / 2):
            return True
        placed = sum(not on_map.isdisjoint(search_terms([value])) for value in values[:300])
        return (
            len(values) <= min(_MOST_KINDS, len(table) / 4)
            or placed > min(len(values), 300) / 2
            or (placed > 1 and len(values) < len(table) / 4)
        )

    if not spec.columns.outcome and (
        counts := [column for column in amounts(table) if vocabulary.COUNT.within(column)] or _unnamed_counts(table)
    ):
        findings.warn(
            "rows_counted",
            f"Each row was counted as one case. To add up '{counts[0]}' instead, set columns.outcome.",
            "columns.outcome",
        )
    kept = [c for c in table.columns if c.casefold() in named or (not vocabulary.names_a_person(c) and is_needed(c))]
    if dropped := [column for column in table.columns if column not in kept]:
        findings.info("identifying", f"Columns that could identify a person were not read: {quoted(dropped, 20)}.")
    days = {c: table.cells[c].str.replace(_TIME_OF_DAY, r"\1", regex=True) for c in kept if is_date(c)}
    return replace(table, cells=table.cells[kept].assign(**days))
