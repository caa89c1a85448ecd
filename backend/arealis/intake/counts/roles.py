"""The one place that decides which columns hold the outcome, its denominators and the strata."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from arealis.arrays import Floats
from arealis.diagnostics import Diagnostics
from arealis.intake import groups, vocabulary
from arealis.intake.counts.rows import Rows
from arealis.intake.counts.strata import MOST_LEVELS
from arealis.intake.questions import MendableError, require_column
from arealis.intake.tables.labels import values_of
from arealis.intake.tables.marks import is_mark, means_missing
from arealis.intake.tables.numbers import Spellings
from arealis.intake.tables.table import Table, combined, distinct_names
from arealis.intake.tables.totals import means_everyone
from arealis.intake.wording import quoted
from arealis.intake_spec import Columns

_SAMPLE_ROWS = 20_000
_WHOLE_POPULATION = vocabulary.Words(
    "total tot all estimate estimated est mid midyear year years person resident residente size count n number of at "
    "risk census"
)


@dataclass(frozen=True)
class Roles:
    outcome: str
    expected: str | None
    population: str | None
    repeated: frozenset[str] = frozenset()  # denominators given whole on each row of a region and period

    @property
    def columns(self) -> set[str]:
        return set(filter(None, (self.outcome, self.expected, self.population)))

    @property
    def counts_trials(self) -> bool:
        """Whether the population, such as births, accrues over a period instead of standing through it."""
        name = self.population or ""
        accrues = vocabulary.TRIALS.spell(name) and not vocabulary.AMOUNT.spell(name)
        return accrues or "".join(vocabulary.words(name)) in ("personyears", "pyears", "pyrs", "persontime")


def numeric_columns(table: Table, taken: set[str]) -> dict[str, Floats]:
    """A sample of each column that mostly holds numbers. Good enough to guess from, not to keep."""
    found = {}
    step = len(table) // _SAMPLE_ROWS + 1
    for column in (column for column in table.columns if column not in taken):
        texts = table.texts(column, slice(None, None, step))
        spellings = Spellings.of(texts)
        others = texts[~spellings.valid].value_counts()
        marks = sum(count for text, count in others.head(50).items() if means_missing(text) or text[:1].isdigit())
        wordy = others.sum() - marks
        if spellings.valid.sum() > wordy or (not wordy and any(map(is_mark, others.index))) or column in table.melted:
            found[column] = spellings.values(_guessed_mark(spellings, column))
    return found


def _guessed_mark(spellings: Spellings, column: str) -> str:
    if spellings.proven_marks:
        return max(spellings.proven_marks)
    counts = vocabulary.names_a_measure(column) or vocabulary.AMOUNT.within(column)
    return "," if counts and spellings.texts.str.contains(".", regex=False).any() else "."


def _is_whole(values: Floats) -> bool:
    return bool(np.all(values[~np.isnan(values)] % 1 == 0))


def _is_measure(column: str) -> bool:
    return not (
        vocabulary.names_a_code(column)
        or vocabulary.names_a_stratum(column)
        or vocabulary.UNCERTAINTY.within(column)
        or (vocabulary.ROW_NUMBER.spell(column) and not column.startswith("Column "))
    )


def population_columns(columns: list[str]) -> list[str]:
    excluded = (vocabulary.RATE, vocabulary.NOT_A_HEAD_COUNT, vocabulary.UNCERTAINTY, vocabulary.EXPECTED)
    found = [c for c in columns if vocabulary.POPULATION.within(c) and not any(kind.within(c) for kind in excluded)]
    return [column for column in found if vocabulary.POPULATION.spell(column)] or found


def find_roles(table: Table, numeric: dict[str, Floats], named: Columns, findings: Diagnostics) -> Roles:
    given = {
        role: name and require_column(name, table.columns, table.source, f"columns.{role}")
        for role, name in (("outcome", named.outcome), ("expected", named.expected), ("population", named.population))
    }
    spoken_for = {*given.values(), *(named.strata or ())}
    free = {column: values for column, values in numeric.items() if column not in spoken_for}
    expected_like = [column for column in free if _names_expected_counts(column)]
    people = [column for column in free if vocabulary.POPULATION.within(column) and not vocabulary.RATE.within(column)]
    outcome = given["outcome"] or _guess_outcome(
        table, {column: values for column, values in free.items() if column not in (*expected_like, *people)}, findings
    )
    expected = _only(expected_like, "expected", table) if given["expected"] is None else given["expected"]
    population = given["population"]
    if population is None:
        others = {column: values for column, values in free.items() if column != outcome}
        population = _guess_population(table, others, numeric.get(outcome), bool(expected), findings)
    if outcome in (expected, population):
        raise MendableError(
            f"Column '{outcome}' cannot be both the outcome and its denominator.", "columns.outcome", numeric
        )
    return Roles(outcome, expected or None, population or None)


def _names_expected_counts(column: str) -> bool:
    changed = vocabulary.RATE.within(column) or "log" in vocabulary.words(column)
    return vocabulary.EXPECTED.within(column) and _is_measure(column) and not changed


def _guess_population(
    table: Table, others: dict[str, Floats], outcome: Floats | None, optional: bool, findings: Diagnostics
) -> str | None:
    named = population_columns(list(others))
    if not named:
        return _only(_trials(others, outcome), "population", table, optional=optional)
    column = _only(named, "population", table, optional=optional)
    if column and not all(word in _WHOLE_POPULATION or word in vocabulary.POPULATION for word in _tokens(column)):
        if optional or (outcome is not None and (others[column] < outcome).mean() > 0.5):
            return None
        findings.warn(
            "population_guessed",
            f"'{column}' was taken as the population at risk. If it is something else, set columns.population.",
            "columns.population",
        )
    return column


def _tokens(column: str) -> list[str]:
    """Its words, and any number that could be an age."""
    return [*vocabulary.words(column), *re.findall(r"(?<!\d)\d\d?(?!\d)", column)]


def _trials(others: dict[str, Floats], outcome: Floats | None) -> list[str]:
    """Columns such as `n` or `births` are denominators only if they are never below the outcome."""
    if outcome is None:
        return []
    return [
        column
        for column, values in others.items()
        if vocabulary.TRIALS.spell(column) and not (values < outcome).any() and (values > outcome).any()
    ]


def _only(columns: list[str], role: str, table: Table, *, optional: bool = False) -> str | None:
    if len(columns) > 1 and not optional:
        raise MendableError(
            f"In {table.source}, {quoted(columns)} could each be the {role}. Set columns.{role} to one of them.",
            f"columns.{role}",
            columns,
        )
    return columns[0] if len(columns) == 1 else None


def _is_coordinate(column: str, numeric: dict[str, Floats]) -> bool:
    """A `y` beside an `x` is the outcome in a textbook, and a northing in a GIS."""
    if column.lower() not in ("x", "y") or sum(name.lower() in ("x", "y") for name in numeric) < 2:
        return False
    return not _is_whole(numeric[column]) or bool((np.abs(numeric[column]) > 50_000).mean() > 0.5)


def _guess_outcome(table: Table, numeric: dict[str, Floats], findings: Diagnostics) -> str:
    measures = [c for c in numeric if (_is_measure(c) and not _is_coordinate(c, numeric)) or c in table.melted]
    measures = [column for column in measures if not vocabulary.CUMULATIVE.within(column)] or measures
    plain = [column for column in measures if not vocabulary.RATE.within(column)]
    counts = [column for column in plain if vocabulary.COUNT.within(column)]
    by_name = (
        [column for column in plain if vocabulary.OUTCOME.spell(column)],
        [column for column in counts if column in table.melted],
        [column for column in plain if column in table.melted and vocabulary.AMOUNT.spell(column)],
        counts,
        [column for column in plain if column in table.melted and not vocabulary.TRIALS.spell(column)],
        measures if len(measures) == 1 else [],
    )
    for columns in by_name:
        if outcome := _only(columns, "outcome", table):
            return outcome
    integers = {column: numeric[column] for column in plain if _is_whole(numeric[column])}
    denominators = {column for values in integers.values() for column in _trials(integers, values)}
    whole = [column for column in integers if column not in denominators]
    amounts = [column for column in plain if column not in denominators and vocabulary.AMOUNT.within(column)]
    amounts = [column for column in amounts if column in whole] if whole and len(plain) > 2 else amounts
    rates = [column for column in measures if column not in plain]
    for columns in (amounts, whole, rates):
        if len(columns) == 1:
            findings.warn(
                "outcome_guessed",
                f"No column is plainly the outcome; '{columns[0]}' was taken. If that is wrong, set columns.outcome.",
                "columns.outcome",
            )
            return columns[0]
        if columns:
            break
    raise MendableError(
        f"Which column of {table.source} holds the counts or rates? Set columns.outcome"
        + (f" to one of {quoted(numeric, 20)}." if numeric else ": no column is left that holds numbers."),
        "columns.outcome",
        numeric or table.columns,
    )


def find_strata(rows: Rows, named: list[str] | None, taken: set[str]) -> list[str]:
    """The columns named, and those called as strata are that tell a cell's rows apart."""
    table = rows.table
    strata = [require_column(name, table.columns, table.source, "columns.strata") for name in named or []]
    within = combined(rows.cells, *(table.levels(column).codes for column in strata))
    for least_gain in (0.2, 0):  # a few regions may be divided where the rest have only a total
        for column in stratum_columns(table, taken | set(strata)) if within.max() + 1 < len(table) else ():
            finer = combined(within, table.levels(column).codes)
            allowed = named is None or any(map(means_everyone, values_of(table, column)))
            if allowed and finer.max() - within.max() > least_gain * (within.max() + 1):
                strata.append(column)
                within = finer
    return strata


def stratum_columns(table: Table, taken: set[str]) -> list[str]:
    return [
        column
        for column in table.columns
        if column not in taken and not vocabulary.names_a_measure(column)
        if len(table.levels(column).values) <= MOST_LEVELS or vocabulary.AGE.spell(column)
        if vocabulary.names_a_stratum(column) or _holds_sexes(values_of(table, column))
    ]


def _holds_sexes(labels: list[str]) -> bool:
    return len(labels) <= 3 and {"male", "female"} == {
        groups.sex_of(label) for label in labels if not means_everyone(label)
    }


def find_population(table: Table, taken: set[str], named: str | None) -> str:
    """In a table of populations."""
    if named:
        return require_column(named, table.columns, table.source, "columns.population")
    numeric = [column for column in numeric_columns(table, taken) if _is_measure(column) or column in table.melted]
    numeric = [column for column in numeric if not re.fullmatch(r"\w+_\d{3}M", column)]  # the ACS's margins of error
    people = population_columns(numeric)
    amounts = [column for column in numeric if vocabulary.AMOUNT.within(column) or "estimate" in column.lower()]
    found = [c for c in people if c in table.melted] or people or list(table.melted[:1]) or amounts or numeric
    if len(found) != 1:
        raise MendableError(
            f"Which column of {table.source} holds the populations? Set columns.population to one of "
            f"{quoted(found or table.columns, 12)}.",
            "columns.population",
            found or table.columns,
        )
    return found[0]


def roles_in_case_list(table: Table, named: Columns) -> tuple[Table, Roles]:
    """With a column of ones as the outcome, unless a column is named to be added up."""
    people = population_columns(list(numeric_columns(table, set())))
    given = {
        role: name and require_column(name, table.columns, table.source, f"columns.{role}")
        for role, name in (("outcome", named.outcome), ("expected", named.expected), ("population", named.population))
    }
    population = given["population"] if given["population"] is not None else next(iter(people), None)
    outcome = given["outcome"] or distinct_names([*table.columns, "cases"])[-1]
    if not given["outcome"]:
        table = table.with_column(outcome, pd.Series("1", index=table.cells.index, dtype="str"))
    return table, Roles(outcome, given["expected"] or None, population or None, frozenset(table.columns))
