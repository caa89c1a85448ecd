"""The steps from rows with a region and a period to the panel's grids, in order."""

from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

import numpy as np

from arealis.arrays import Bools
from arealis.diagnostics import Diagnostics
from arealis.intake import groups
from arealis.intake.counts import ages, assembly, finishing, running_totals
from arealis.intake.counts.absent import fill_absent
from arealis.intake.counts.accounting import ledger_of
from arealis.intake.counts.cells import Cells
from arealis.intake.counts.measured import Measured, measure
from arealis.intake.counts.populations import Populations, read_populations
from arealis.intake.counts.reports import Reports, with_reports_added_up
from arealis.intake.counts.roles import stratum_columns
from arealis.intake.counts.rows import Rows
from arealis.intake.counts.strata import Strata
from arealis.intake.dating.timing import within_limits
from arealis.intake.ledger import Ledger
from arealis.intake.maps.atlas import Atlas
from arealis.intake.questions import Contents, MendableError
from arealis.intake.tables.labels import values_of
from arealis.intake.tables.totals import means_everyone
from arealis.intake.wording import counted, listed
from arealis.intake_spec import Columns
from arealis.spec import Spec

_RATES_PER = 100_000


@dataclass(frozen=True)
class OtherFiles:
    populations: Path | None = None
    reference_rates: Path | None = None
    neighbours: Path | None = None
    handed_over: date = field(default_factory=date.today)


@dataclass(frozen=True, eq=False)
class Grids:
    cells: Cells  # with the strata added up
    columns: Columns  # as understood
    outcome_name: str
    ledger: Ledger
    imputed: Bools | None = None
    by_age: ages.AgeCells | None = None
    reports: Reports | None = None


def tabulate(
    rows: Rows, atlas: Atlas, spec: Spec, files: OtherFiles, contents: Contents, findings: Diagnostics
) -> Grids:
    named = _named_columns(spec, files)
    rows, reports = with_reports_added_up(rows, named, spec.table, files.handed_over, findings)
    if reports and reports.kind == "increments" and not spec.table.absent_rows and spec.table.rows != "cases":
        spec = spec.model_copy(update={"table": spec.table.model_copy(update={"absent_rows": "zero"})})
    options = spec.table
    measured = measure(rows, atlas, named, spec, contents, findings)
    rows, roles = measured.rows, measured.roles
    layout, populations = _layout(measured, atlas, spec, files, contents, findings)
    strata = populations.common.strata if populations else layout.strata
    cells = assembly.lay_out_counts(layout, measured.outcomes)
    read, omitted = measured.outcomes.exact, np.zeros_like(layout.absent)
    if options.cumulative:
        cells = running_totals.differences(cells, layout.absent, options, findings)
        running_totals.report_corrections(cells, atlas.labels, findings)
        read = cells.events
    else:
        if options.cumulative is None and options.rows != "cases" and measured.are_counts:
            running_totals.ask_if_running(cells, roles.outcome, findings)
        omitted = fill_absent(cells, layout.absent, rows, measured.outcomes, atlas, spec, findings)
    cells = assembly.with_denominators(cells, omitted, layout, roles, populations, options, findings)
    if measured.are_counts and cells.population is None and cells.expected is None and spec.columns.population is None:
        cells = assembly.with_population_of_map(cells, atlas, findings)
    cells = replace(cells, covariates=assembly.read_covariates(layout, measured.covariates, spec, findings))
    if measured.are_counts:
        finishing.check_denominators(cells, layout, roles, atlas.labels, spec, findings)
    if files.reference_rates:
        in_person_years = bool(populations) or roles.counts_trials
        cells = finishing.with_reference_rates(
            cells, files.reference_rates, strata, in_person_years, spec, contents, findings
        )
    if measured.are_counts and not populations and not roles.counts_trials:
        cells = finishing.in_person_years(cells, findings)
    if options.cumulative:
        cells = running_totals.without_backlog(cells, findings)
        wanted = set(within_limits(cells.periods, options))
        cells = cells.only(np.array([period in wanted for period in cells.periods]), "filtered", "by period")
    if options.impute:
        cells = finishing.imputed(cells, spec)
    cells = finishing.in_longer_periods(cells, measured.summable, rows.timing.numbered, spec, findings)
    if options.cumulative:
        cells = running_totals.without_corrections(cells)
    by_age, are_counts = None, measured.are_counts and not options.impute
    contents.age_column = ages.age_column(strata) if are_counts and ages.can_fit_by_age(cells, strata) else None
    if spec.report.standard:
        if not are_counts:
            raise MendableError(
                f"A standard needs counts by age, and '{roles.outcome}' is read as a rate or a measurement. Name the "
                "counts with columns.outcome and fit them as counts, or leave out report.standard.",
                "report.standard",
            )
        cells, by_age = ages.by_age(cells, strata, measured, spec.report.standard, findings)
        by_age = replace(by_age, cells=finishing.with_head_counts(by_age.cells, roles, spec))
    if are_counts:
        cells = finishing.with_expected(cells, strata.dividing, spec, findings)
        cells = finishing.without_unusable(cells.pooled(), atlas.labels, findings)
    else:
        cells = replace(cells.pooled(), expected=None)
    if np.isnan(cells.low).all():
        causes = " ".join(finding.message for finding in findings if finding.level == "warning")
        raise MendableError(
            f"No cell has a usable value of '{roles.outcome}'. {causes}", "columns.outcome", rows.table.columns
        )
    outcome = "" if options.rows == "cases" and not spec.columns.outcome else roles.outcome
    is_of_map = any(finding.code == "population_of_map" for finding in findings)
    columns = Columns(
        region=rows.keys[0],
        period=rows.keys[1:] if len(rows.keys) > 2 else "".join(rows.keys[1:]),
        reported=rows.reported_column or spec.columns.reported,
        outcome=outcome,
        disease=spec.columns.disease,
        expected=roles.expected or "",
        population=None if is_of_map else roles.population or (files.populations and spec.columns.population) or "",
        strata=strata.columns if options.rows == "cases" else measured.strata,
    )
    ledger = ledger_of(rows, outcome, read, cells, measured.summable, options)
    grids = Grids(
        finishing.with_head_counts(cells, roles, spec),
        columns,
        roles.outcome,
        ledger,
        by_age=by_age,
        reports=reports if are_counts else None,
    )
    return _as_imputed_rates(grids, findings) if options.impute else grids


def _layout(
    measured: Measured, atlas: Atlas, spec: Spec, files: OtherFiles, contents: Contents, findings: Diagnostics
) -> tuple[assembly.Layout, Populations | None]:
    rows, columns, listing = measured.rows, measured.dividing, spec.table.rows == "cases"
    table, populations = rows.table, None
    if files.populations:
        # A list is divided as far as the populations are; and counts of one sex or age need that group's population.
        columns = columns + [
            column
            for column in stratum_columns(table, rows.spent | measured.roles.columns | set(columns))
            if (listing and spec.columns.strata is None)
            or (len(values := values_of(table, column)) == 1 and _names_a_group(values[0]))
        ]
    strata, stratum = Strata.of(table, columns)
    if files.populations:
        populations = read_populations(files.populations, atlas, strata, spec, contents, findings)
        if lacking := [column for column in measured.dividing if column not in populations.common.strata.columns]:
            findings.warn(
                "not_standardised",
                f"The populations are not divided by {listed(lacking)}, so nothing is standardised by it.",
            )
        if listing:
            strata, stratum = populations.common.strata, populations.common.of_counts[stratum]
    return assembly.Layout.of(rows, strata, stratum, len(atlas.ids), spec.table, findings), populations


def _names_a_group(label: str) -> bool:
    return not means_everyone(label) and bool(groups.sex_of(label) or groups.find_ages(label))


def _named_columns(spec: Spec, files: OtherFiles) -> Columns:
    """The spec's columns, less the denominators that another file or an option supplies."""
    named = spec.columns
    if named.expected and spec.table.standardise == "period":
        raise MendableError(
            'table.standardise applies to expected counts made from populations. Set columns.expected to "", or leave '
            "it out.",
            "columns.expected",
            [""],
        )
    if files.populations:
        named = named.model_copy(update={"population": "", "expected": named.expected or ""})
    if files.reference_rates or spec.table.impute or spec.table.standardise == "period":
        named = named.model_copy(update={"expected": ""})
    return named


def _as_imputed_rates(grids: Grids, findings: Diagnostics) -> Grids:
    cells = grids.cells
    assert cells.population is not None
    rates = cells.low / cells.population * _RATES_PER
    imputed = (cells.suppressed & ~np.isnan(rates))[0]
    findings.warn(
        "imputed",
        f"In {counted(imputed.sum(), 'cell')}, marked as imputed, suppressed counts were estimated and added to the "
        f"published ones. Every cell is now a rate per {_RATES_PER:,}, and the fit treats each as if it were measured.",
    )
    name = f"{grids.outcome_name} per {_RATES_PER:,}" + " (partly imputed)" * bool(imputed.any())
    cells = replace(cells, low=rates, high=rates, suppressed=np.zeros_like(cells.suppressed))
    return Grids(cells, grids.columns, name, grids.ledger, imputed)
