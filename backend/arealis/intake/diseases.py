"""Several diseases in one table: in a column, or a column each. They are never added together unasked."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from arealis.diagnostics import Diagnostics
from arealis.intake import vocabulary
from arealis.intake.assembling import Dated, assembled
from arealis.intake.counts.reports import with_possible_reports
from arealis.intake.counts.roles import Roles, find_roles, numeric_columns, roles_in_case_list
from arealis.intake.counts.rows import Rows, Siblings
from arealis.intake.counts.tabulation import OtherFiles
from arealis.intake.limits import MOST_DISEASES
from arealis.intake.questions import MendableError, require_column
from arealis.intake.result import Intake
from arealis.intake.tables.labels import values_of
from arealis.intake.tables.numbers import rough_numbers
from arealis.intake.tables.sources import Source
from arealis.intake.tables.table import distinct_count
from arealis.intake.wording import counted, quoted
from arealis.spec import Spec

COMMON = 10  # rows or cases a period, after which none at all is a missing report and no zero
_BLANK = "(blank)"


def _column_of_diseases(rows: Rows, spec: Spec) -> str | None:
    table, named, is_list = rows.table, spec.columns, spec.table.rows == "cases"
    if named.disease is not None:
        return require_column(named.disease, table.columns, table.source, "columns.disease") if named.disease else None
    for column in table.columns:
        if column in {*rows.spent, *(named.strata or ()), named.outcome} or column in table.melted:
            continue
        if not 1 < len(values := values_of(table, column)) <= MOST_DISEASES:
            continue
        if is_list and sum(bool(re.search(r"[^\W\d]{3}", text)) for text in values) <= len(values) / 2:
            continue  # codes such as J45.0 and J45.9 may be one disease
        # In a list of cases, an outcome is whether the patient recovered.
        is_named = vocabulary.DISEASE.within(column) and not (is_list and vocabulary.OUTCOME.within(column))
        if not (is_named or sum(map(vocabulary.DISEASE_NAMES.within, values)) > max(len(values) / 3, 1)):
            continue
        codes, cells = table.levels(column).codes, distinct_count(rows.cells)
        is_sparse = cells < distinct_count(rows.regions) * len(rows.periods) / 2
        at_once = distinct_count(rows.times, codes) > distinct_count(rows.times)  # so one did not just follow another
        if is_list or distinct_count(rows.cells, codes) > cells or (is_sparse and at_once):
            return column
    return None


def _columns_of_diseases(rows: Rows, spec: Spec) -> list[str]:
    table, named = rows.table, spec.columns
    if named.outcomes:
        found = (require_column(name, table.columns, table.source, "columns.outcomes") for name in named.outcomes)
        return list(dict.fromkeys(found))
    if named.outcome or spec.table.rows == "cases" or sum(map(vocabulary.DISEASE_NAMES.within, table.columns)) < 2:
        return []
    numeric = numeric_columns(table, rows.spent)
    try:
        find_roles(table, numeric, named, Diagnostics())
    except MendableError as question:
        counts = [name for name in question.choices if not vocabulary.RATE.within(name)]
        if question.key == "columns.outcome" and sum(map(vocabulary.DISEASE_NAMES.within, counts)) > 1:
            return [name for name in counts if vocabulary.DISEASE_NAMES.within(name)]
    return []


@dataclass(frozen=True, eq=False)
class Diseases:
    dated: Dated
    files: OtherFiles
    column: str | None
    columns: list[str]
    reporting_before: Sequence[str] = ()  # in an update, the regions that are known to report

    @classmethod
    def of(cls, dated: Dated, files: OtherFiles) -> "Diseases":
        column = None if dated.spec.columns.outcomes else _column_of_diseases(dated.rows, dated.spec)
        return cls(dated, files, column, [] if column else _columns_of_diseases(dated.rows, dated.spec))

    @cached_property
    def spellings(self) -> dict[str, list[str]]:
        """By the name of each disease in the table. Capitals make no other disease."""
        found: dict[str, list[str]] = {}
        for value in self._rows.table.levels(self.column).values.tolist() if self.column else self.columns:
            found.setdefault(value.casefold(), []).append(value)
        if len(found) > MOST_DISEASES:
            message = f"Column '{self.column}' has {len(found):,} values, and a board takes {MOST_DISEASES}."
            raise MendableError(f"{message} Keep some with table.filter.", "table.filter", [str(self.column)])
        return {values[0] or _BLANK: values for _, values in sorted(found.items())}

    def chosen(self, known: Sequence[str] = ()) -> list[str]:
        """Those that are `known` from before and any others, or those of them that the filter keeps."""
        names = {name.casefold(): name for name in (*self.spellings, *known)}
        wanted = self.dated.spec.table.filter.get(self.dated.spec.columns.disease or "") or names.values()
        if absent := [name for name in wanted if name.casefold() not in names]:
            raise MendableError(
                f"No row of {self._rows.table.source} has '{absent[0]}' in column '{self.column}'. Set table.filter to "
                f"some of {quoted(names.values(), 12)}.",
                "table.filter",
                [str(self.column)],
            )
        return list(dict.fromkeys(names[name.casefold()] for name in wanted))

    @cached_property
    def _rows(self) -> Rows:
        dated, rows, last_report = self.dated, self.dated.rows, None
        if not self.column:
            return rows
        if rows.reported_column and not rows.timing.numbered:
            given = rows, rows.reported_column, dated.spec.table, self.files.handed_over, dated.findings
            rows, days = with_possible_reports(*given)
            last_report = None if np.isnan(days).all() else date.fromordinal(int(np.nanmax(days)))
        reporting = np.bincount(rows.regions, minlength=len(dated.atlas.ids)) > 0
        reporting |= np.isin(dated.atlas.ids, self.reporting_before)
        roles = self._roles(rows)
        omits_zeros, people = (
            bool(roles and self._omits_zeros(rows, roles)),
            self._populations(rows, roles.population if roles else None),
        )
        return replace(rows, siblings=Siblings(reporting, omits_zeros, last_report, people))

    def _roles(self, rows: Rows) -> Roles | None:
        table, named = rows.table, self.dated.spec.columns
        try:
            if self.dated.spec.table.rows == "cases":
                return roles_in_case_list(table, named)[1]
            return find_roles(table, numeric_columns(table, rows.spent), named, Diagnostics())
        except MendableError:  # each disease will ask it
            return None

    def _populations(self, rows: Rows, column: str | None) -> pd.DataFrame | None:
        if not column or rows.pieces.any():
            return None
        starts = np.array([period.start.toordinal() for period in rows.periods])[rows.times]
        values = pd.Series(rough_numbers(rows.table, column, self.dated.spec.table.decimal)).groupby(
            [rows.regions, starts]
        )
        if (values.max() > values.min()).any():
            return None
        return values.max().unstack().reindex(range(len(self.dated.atlas.ids))).ffill(axis=1).bfill(axis=1)

    def _omits_zeros(self, rows: Rows, roles: Roles) -> bool:
        """Small counts and never a zero: an absent row is then a zero, as notification systems export them."""
        options, table = self.dated.spec.table, rows.table
        if options.absent_rows or options.rows == "cases" or options.cumulative or Source.of(table).absent_rows:
            return False
        counts = rough_numbers(table, roles.outcome, options.decimal)
        counts = counts[np.isfinite(counts)]
        is_small = counts.min(initial=np.inf) <= 2 or bool(self.reporting_before)
        return bool(is_small and counts.all() and not (counts % 1).any())

    @property
    def absent_is_zero(self) -> bool:
        options, rows = self.dated.spec.table, self._rows
        is_implied = options.rows == "cases" or bool(rows.siblings and rows.siblings.omits_zeros)
        return options.absent_rows == "zero" or (is_implied and not options.absent_rows)

    def spec_of(self, name: str) -> Spec:
        """That which reads this disease alone from the same table."""
        spec = self.dated.spec
        columns = {"disease": self.column} if self.column else {"outcome": name, "outcomes": None}
        kept = spec.table.filter | ({self.column: [name]} if self.column else {})
        changes = {
            "columns": spec.columns.model_copy(update=columns),
            "table": spec.table.model_copy(update={"filter": kept}),
        }
        return spec.model_copy(update=changes)

    def has_rows(self, name: str) -> bool:
        return name.casefold() in map(str.casefold, self.spellings)

    def read(self, name: str, is_known: bool = False, alone: bool = False) -> Intake:
        """One that is not known from before starts with its first row. Read `alone`, its ledger has the others too."""
        rows, notes = self._rows, Diagnostics()
        if self.column:
            spellings = next(values for own, values in self.spellings.items() if own.casefold() == name.casefold())
            codes, texts = rows.table.levels(self.column)
            is_its = texts.isin(spellings).to_numpy()[codes]
            own = rows.without(~is_its, "filtered", f"by '{self.column}'")
            rows = _in_its_time(
                own if alone else replace(own, table=rows.table.part(self.column, spellings)), is_known, notes
            )
            if len(spellings) > 1:
                notes.info("spellings", f"{quoted(spellings)} were taken as one disease.")
        else:
            others = [column for column in self.columns if column != name]
            rows = replace(rows, table=replace(rows.table, cells=rows.table.cells.drop(columns=others)))
        intake = assembled(self.dated, rows, self.spec_of(name), self.files)
        return replace(intake, findings=[*intake.findings, *notes])

    def question(self, names: list[str]) -> MendableError:
        source, self.dated.contents.diseases = self._rows.table.source, names
        if not self.column:
            return MendableError(
                f"{source} has a column for each of {counted(len(names), 'disease')}: {quoted(names, 6)}. Watch them "
                "all on a board, with `arealis watch`; or set columns.outcome to one.",
                "columns.outcome",
                names,
            )
        return MendableError(
            f"{source} has {counted(len(names), 'disease')} in column '{self.column}' ({quoted(names, 6)}). Watch them "
            f"all on a board, with `arealis watch`. Or keep one with table.filter; to add them up, name the column in "
            "columns.strata.",
            "table.filter",
            [self.column],
        )


def _in_its_time(rows: Rows, is_known: bool, notes: Diagnostics) -> Rows:
    """Before its first row a disease is unknown; and after its last, if it was too common to have just stopped."""
    by_period, periods = np.bincount(rows.times, minlength=len(rows.periods)), rows.periods
    with_rows = np.flatnonzero(by_period)
    first, last = 0 if is_known else int(with_rows[0]), int(with_rows[-1])
    has_stopped = by_period[max(last - 3, 0) : last + 1].mean() >= COMMON and len(periods) - last > np.diff(
        with_rows
    ).max(initial=1)
    if first:
        notes.info("starts_late", f"Its first row is of {periods[first].label}. Before that it is unknown, not zero.")
    if has_stopped:
        notes.warn(
            "stops_early", f"It has no row after {periods[last].label}. That is taken as not reported, not as zero."
        )
    return rows.within(first, last if has_stopped else len(periods) - 1)


def one_disease(dated: Dated, files: OtherFiles) -> Intake:
    diseases = Diseases.of(dated, files)
    if not (diseases.column or diseases.columns):
        return assembled(dated, dated.rows, dated.spec, files)
    if len(names := diseases.chosen()) > 1:
        raise diseases.question(names)
    return diseases.read(names[0], alone=True)
