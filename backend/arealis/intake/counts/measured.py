"""Rows with their roles and outcomes, in which nothing is counted twice."""

from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from arealis.diagnostics import Diagnostics
from arealis.intake import vocabulary
from arealis.intake.counts import measures
from arealis.intake.counts.roles import (
    Roles,
    find_roles,
    find_strata,
    numeric_columns,
    roles_in_case_list,
    stratum_columns,
)
from arealis.intake.counts.rows import Rows
from arealis.intake.counts.strata import require_distinct, without_totals
from arealis.intake.joining.sheets import show
from arealis.intake.maps.atlas import Atlas
from arealis.intake.questions import Contents, MendableError, require_column
from arealis.intake.tables import case_lists
from arealis.intake.tables.marks import Outcomes, marks_in, read_outcomes
from arealis.intake.tables.table import distinct_count
from arealis.intake.wording import listed
from arealis.intake_spec import Columns
from arealis.spec import Spec

_MOST_DAYS = 60
_MOST_GROUPS = 25  # single years of age can tell single cases apart
_TO_ADD_ROWS = '; or, to add up the rows of each region and period, set table.rows to "cases" and name columns.outcome'


@dataclass(frozen=True, eq=False)
class Measured:
    rows: Rows
    roles: Roles
    outcomes: Outcomes
    are_counts: bool
    summable: bool
    strata: list[str]  # as found
    dividing: list[str]  # those of them that still divide the rows
    covariates: list[str]  # on offer


def measure(
    rows: Rows, atlas: Atlas, named: Columns, spec: Spec, contents: Contents, findings: Diagnostics
) -> Measured:
    if spec.table.rows == "cases":
        return _single_cases(rows, named, spec, findings)
    table = rows.table
    numeric = numeric_columns(table, rows.spent)
    may_be_list = spec.table.rows is None and not (named.outcome or table.melted or case_lists.amounts(table))
    try:
        roles = find_roles(table, numeric, named, findings)
        contents.marks = marks_in(table, roles.outcome)
        strata = find_strata(rows, named.strata, rows.spent | roles.columns)
        require_distinct(rows, strata, rows.spent | roles.columns, _TO_ADD_ROWS)
        is_list = may_be_list and _is_scattered(rows) and bool(stratum_columns(table, rows.spent))
    except MendableError:
        measuring = [c for c in numeric if not (vocabulary.names_a_stratum(c) or vocabulary.names_a_code(c))]
        repeats = distinct_count(rows.cells) < 0.9 * len(table)
        grouping = [c for c in stratum_columns(table, rows.spent) if len(table.levels(c).values) <= _MOST_GROUPS]
        may_be_list &= not (measuring and case_lists.is_tabulated(table, rows.cells, grouping))
        if not (is_list := may_be_list and (not measuring or repeats or _is_scattered(rows))):
            raise
    if is_list:
        show(case_lists.anonymous(table, atlas.attributes, spec, findings), contents)
        raise case_lists.question(table)
    cells = rows.cells
    undivided = (c for c in roles.columns if distinct_count(cells, table.levels(c).codes) == distinct_count(cells))
    roles = replace(roles, repeated=frozenset(undivided if strata else ()))
    outcomes, counts = _outcomes(rows, roles, spec, findings)
    summable = counts or (
        not vocabulary.RATE.within(roles.outcome) and not (outcomes.low % 1 > 0).any() and not (outcomes.low < 0).any()
    )
    rows = rows.without(unborn := rows.before_or_after_their_time(outcomes.low), "filtered", "")
    rows, dividing = without_totals(rows, strata, outcomes.exact[~unborn], findings)
    outcomes = outcomes.keep(np.isin(table.places, rows.table.places))
    if not summable:
        _require_one_value_a_cell(rows, roles, strata, spec)
    covariates = [column for column in numeric if column not in roles.columns and column not in strata]
    return Measured(rows, roles, outcomes, counts, summable, strata, dividing, covariates)


def _is_scattered(rows: Rows) -> bool:
    """Whether the rows fall on few of the regions' days, as single cases do."""
    first, last = rows.periods[0], rows.periods[-1]
    cells = distinct_count(rows.regions) * (last.end - first.start).days
    by_day = (first.end - first.start).days == 1
    return by_day and distinct_count(rows.cells) < 0.3 * cells


def _require_one_value_a_cell(rows: Rows, roles: Roles, strata: list[str], spec: Spec) -> None:
    fault = f"'{roles.outcome}' is not a count, so"
    if spec.table.cumulative:
        raise MendableError(f"{fault} it is no running total. Leave out table.cumulative.", "table.cumulative")
    if distinct_count(rows.cells) < len(rows.table):
        raise MendableError(
            f"{fault} it cannot be added up over {listed(strata)}. Keep one stratum with table.filter.",
            "table.filter",
            strata,
        )
    if distinct_count(rows.regions, rows.times) < len(rows.table):
        raise MendableError(
            f"{fault} map.matches cannot add up several ids. Pair one id with each region.", "map.matches"
        )


def _single_cases(rows: Rows, named: Columns, spec: Spec, findings: Diagnostics) -> Measured:
    if spec.table.cumulative:
        raise MendableError("Single cases are no running totals. Leave out table.cumulative.", "table.cumulative")
    table, roles = roles_in_case_list(rows.table, named)
    rows = replace(rows, table=table)
    outcomes = read_outcomes(table, roles.outcome, spec, findings, whole=True)
    measures.check_counts(table, roles.outcome, outcomes.exact)
    strata = [require_column(name, table.columns, table.source, "columns.strata") for name in named.strata or []]
    if (
        not spec.table.aggregate
        and rows.periods[0].end - rows.periods[0].start
        == timedelta(days=1)
        < (rows.periods[-1].start - rows.periods[0].start) / _MOST_DAYS
    ):
        findings.warn(
            "daily_cases",
            "The cases are counted by day, which leaves few in a cell. For weeks or months, set table.aggregate.",
            "table.aggregate",
        )
    return Measured(rows, roles, outcomes, True, True, strata, strata, [])


def _outcomes(rows: Rows, roles: Roles, spec: Spec, findings: Diagnostics) -> tuple[Outcomes, bool]:
    """The outcome of each row, and whether it is a count."""
    kind = "count" if spec.table.impute else spec.outcome_kind
    may_be_counts = kind not in (None, "measurement") or not vocabulary.RATE.within(roles.outcome)
    outcomes = read_outcomes(rows.table, roles.outcome, spec, findings, whole=may_be_counts)
    if counts := measures.are_counts(outcomes.exact, roles, kind):
        measures.check_counts(rows.table, roles.outcome, outcomes.exact)
    measures.warn_of_codes(outcomes.exact, roles.outcome, findings)
    return outcomes, counts
