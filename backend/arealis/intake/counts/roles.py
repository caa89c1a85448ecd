"""Which columns hold the outcome and its denominators."""

from dataclasses import dataclass

import numpy as np

from arealis.arrays import Floats
from arealis.intake import vocabulary
from arealis.intake.findings import Findings, MendableError, quoted, require_column
from arealis.intake.tables.marks import is_mark, means_missing
from arealis.intake.tables.numbers import Spellings
from arealis.intake.tables.table import Table
from arealis.intake_spec import Columns

_SAMPLE_ROWS = 20_000


@dataclass(frozen=True)
class Roles:
    outcome: str
    expected: str | None
    population: str | None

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
    for column in table.columns:
        if column in taken:
            continue
        texts = table.cells[column].iloc[::step]
        spellings = Spellings.of(texts)
        others = texts[~spellings.valid].value_counts()
        strange = sum(
            count for text, count in others.head(200).items() if not (means_missing(text) or text[:1].isdigit())
        )
        strange += others.iloc[200:].sum()
        usual = spellings.valid.sum() > strange or (not strange and any(map(is_mark, others.index)))
        if usual or column in table.melted:
            values = spellings.values(".")
            found[column] = np.where(
                spellings.ambiguous & (len(spellings.proven_marks) == 0),
                np.round(values * 1000)
                if vocabulary.names_a_measure(column) and not vocabulary.RATE.within(column)
                else values,
                values,
            )
    return found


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


def find_roles(table: Table, numeric: dict[str, Floats], named: Columns, findings: Findings) -> Roles:
    given = {
        role: name and require_column(name, table.columns, table.source, f"columns.{role}")
        for role, name in (("outcome", named.outcome), ("expected", named.expected), ("population", named.population))
    }
    free = [column for column in numeric if column not in given.values() and column not in (named.strata or ())]
    expected_like = [
        column
        for column in free
        if vocabulary.EXPECTED.within(column)
        and _is_measure(column)
        and not vocabulary.RATE.within(column)
        and "log" not in vocabulary.words(column)
    ]
    population_like = population_columns(free)
    outcome = given["outcome"] or _guess_outcome(
        table,
        {
            c: numeric[c]
            for c in free
            if (c not in expected_like and not vocabulary.POPULATION.within(c))
            or (c in free and vocabulary.RATE.within(c))
        },
        findings,
    )
    expected = given["expected"]
    if expected is None:
        expected = _only(expected_like, "expected", table)
    population = given["population"]
    if population is None:
        others = {column: numeric[column] for column in free if column != outcome}
        population = _only(
            population_like or _trials(others, numeric.get(outcome)), "population", table, optional=bool(expected)
        )
    if outcome in (expected, population):
        raise MendableError(
            f"Column '{outcome}' cannot be both the outcome and its denominator.", "columns.outcome", numeric
        )
    return Roles(outcome, expected or None, population or None)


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


def _guess_outcome(table: Table, numeric: dict[str, Floats], findings: Findings) -> str:
    measures = [column for column in numeric if _is_measure(column) or column in table.melted]
    if len(measures) > 1:
        measures = [column for column in measures if not vocabulary.CUMULATIVE.within(column)] or measures
    plain = [column for column in measures if not vocabulary.RATE.within(column)]
    is_coordinate = {"x", "y"} <= {column.lower() for column in table.columns}
    counts = [column for column in plain if vocabulary.COUNT.within(column)]
    by_name = (
        [
            c
            for c in plain
            if vocabulary.OUTCOME.spell(c) and not (is_coordinate and c.lower() == "y" and not _is_whole(numeric[c]))
        ],
        [column for column in counts if column in table.melted],
        counts,
        [column for column in plain if column in table.melted and not vocabulary.TRIALS.spell(column)],
        measures if len(measures) == 1 else [],
    )
    for columns in by_name:
        if outcome := _only(columns, "outcome", table):
            return outcome
    denominators = {
        c
        for outcome in plain
        for c in _trials({c: numeric[c] for c in plain}, numeric[outcome])
        if _is_whole(numeric[outcome])
    }
    whole = [column for column in plain if column not in denominators and _is_whole(numeric[column])]
    amounts = [column for column in plain if column not in denominators and vocabulary.AMOUNT.within(column)]
    rates = [column for column in measures if column not in plain]
    for columns in (amounts, whole, rates):
        if len(columns) == 1:
            findings.warn(
                "outcome_guessed",
                f"No column is plainly the outcome; '{columns[0]}' was taken. If that is wrong, set columns.outcome.",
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
