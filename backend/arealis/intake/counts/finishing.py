"""Grids by stratum to the panel's: expected counts, longer periods, imputation, and the checks that need them all."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from arealis.arrays import Bools, Floats
from arealis.diagnostics import Diagnostics
from arealis.intake.counts.assembly import Layout
from arealis.intake.counts.cells import Cells, check_size, holding, summed
from arealis.intake.counts.expected import standardised
from arealis.intake.counts.imputation import impute
from arealis.intake.counts.reference_rates import read_reference_rates
from arealis.intake.counts.roles import Roles
from arealis.intake.counts.strata import Strata
from arealis.intake.questions import Contents, MendableError
from arealis.intake.times.periods import Period
from arealis.intake.wording import counted
from arealis.spec import Spec


def check_denominators(
    cells: Cells, layout: Layout, roles: Roles, labels: list[str], spec: Spec, findings: Diagnostics
) -> None:
    pooled = cells.pooled()
    table = layout.rows.table

    def where(faulty: Bools, column: str | None) -> str:
        _, region, time = np.argwhere(faulty)[0]
        rows = (layout.place[1] == region) & (layout.place[2] == time)
        cell = f"{labels[region]} in {cells.periods[time].label}"
        return f"{table.where(rows.argmax(), column or roles.outcome)}: {cell}" if rows.any() else cell

    grid, column = (
        (pooled.population, roles.population) if pooled.expected is None else (pooled.expected, roles.expected)
    )
    if grid is not None and (faulty := (grid == 0) & (pooled.low > 0)).any():
        kind = "a population" if pooled.expected is None else "an expected count"
        raise MendableError(
            f"{where(faulty, column)} has events but {kind} of 0. Name another denominator with "
            "columns.population or columns.expected, or leave those rows out with table.filter.",
            "columns.population" if pooled.expected is None else "columns.expected",
        )
    if pooled.population is not None and (faulty := pooled.low > pooled.population).any():
        others = counted(faulty.sum(), "such cell")
        message = f"{where(faulty, roles.population)} has more events than its population ({others})."
        if spec.outcome_kind == "count out of trials":
            raise MendableError(
                f"{message} Name the trials with columns.population, or use the Poisson family.", "columns.population"
            )
        findings.warn(
            "count_above_population", f"{message} Check the columns, and whether the population is in thousands."
        )


def with_reference_rates(
    cells: Cells,
    path: Path,
    strata: Strata,
    in_person_years: bool,
    spec: Spec,
    contents: Contents,
    findings: Diagnostics,
) -> Cells:
    if cells.population is None or len(cells.population) != len(strata.levels):
        raise MendableError(
            f"The rates in {path.name} need a population for each stratum. Name its column with columns.population, "
            f"or add a table of populations.",
            "columns.population",
        )
    rates = read_reference_rates(path, strata, spec, contents, findings)
    expected = (
        cells.population
        * rates[:, None, None]
        * (np.minimum(_years(cells.periods), 1) if in_person_years else _years(cells.periods))
    )
    ratio = observed_to_expected(cells.low, expected)
    if not spec.table.rates_per and not 1 / 5 < ratio < 5:
        raise MendableError(
            f"At the rates in {path.name}, observed counts are {ratio:.3g} times the expected, so the rates' unit is "
            "probably another. Set table.rates_per to the person-years that they refer to, such as 100000.",
            "table.rates_per",
            ["1", "1000", "10000", "100000"],
        )
    return replace(cells, expected=expected)


def _years(periods: list[Period]) -> Floats:
    return np.array([period.years for period in periods])


def observed_to_expected(low: Floats, expected: Floats) -> float:
    known = ~np.isnan(low + expected)
    return float(low[known].sum() / max(expected[known].sum(), 1e-300))


def in_longer_periods(cells: Cells, summable: bool, numbered: bool, spec: Spec, findings: Diagnostics) -> Cells:
    wanted, first = spec.table.aggregate, cells.periods[0]
    if wanted is None or (not numbered and (first.frequency == wanted or holding(first, spec.table) == first)):
        return cells
    if numbered or first.years > holding(first, spec.table).years:
        raise MendableError(
            f"Periods such as {cells.periods[0].label} cannot be summed to {wanted}s. Leave out table.aggregate.",
            "table.aggregate",
        )
    if not summable:
        raise MendableError(
            "The outcome is not a count, so it cannot be summed to longer periods. Use the counts, or leave out "
            "table.aggregate.",
            "table.aggregate",
        )
    cells = summed(cells, spec.table, findings)
    check_size(1, *cells.low.shape[1:], final=True)
    return cells


def imputed(cells: Cells, spec: Spec) -> Cells:
    """With suppressed counts filled in. They keep their flag, so that their sums are known for what they are."""
    given = cells.periods[0].frequency
    if spec.table.aggregate in (None, given):
        raise MendableError(
            'table.impute fills in counts only to sum them to longer periods. Set table.aggregate, such as to "month".',
            "table.aggregate",
            ["month", "quarter", "year"],
        )
    if cells.population is None:
        raise MendableError(
            "table.impute gives rates, which need a population. Name its column with columns.population, or add a "
            "table of populations.",
            "columns.population",
        )
    if spec.outcome_kind not in (None, "measurement"):
        raise MendableError(
            f"table.impute gives rates, which the {spec.family} family cannot fit. Leave it out: that family takes "
            "suppressed counts as ranges.",
            "table.impute",
        )
    filled = impute(cells.low, cells.high, cells.suppressed) if cells.suppressed.any() else cells.low
    return replace(cells, low=filled, high=filled)


def with_expected(cells: Cells, strata: list[str], spec: Spec, findings: Diagnostics) -> Cells:
    if cells.expected is not None:
        _check_expected(cells.pooled(), findings)
        return cells
    if cells.population is None:
        findings.warn(
            "no_denominator",
            "The table has no population or expected count, so each region is fitted against its own average. That "
            "gives change, outbreaks and forecasts. To compare regions, or for rates, add a table of populations.",
            "columns.population",
        )
        return cells
    if not np.nansum(cells.high):
        raise MendableError(
            "Every count is zero or missing, so there is no rate to compare regions with. Check columns.outcome and "
            "table.filter.",
            "columns.outcome",
        )
    within = spec.table.standardise == "period"
    return replace(
        cells, expected=standardised(cells, cells.population, strata * (len(cells.low) > 1), within, findings)
    )


def _check_expected(cells: Cells, findings: Diagnostics) -> None:
    assert cells.expected is not None
    ratio = observed_to_expected((cells.low + cells.high) / 2, cells.expected)
    if not 1 / 3 < ratio < 3:
        findings.warn(
            "expected_scale",
            f"Observed counts total {ratio:.3g} times the expected. Check that both cover the same length of time and "
            "the same people.",
        )
    by_period = [
        observed_to_expected(cells.low[..., at], cells.expected[..., at]) for at in range(min(50, len(cells.periods)))
    ]
    if len(by_period) > 2 and np.allclose(by_period, 1, atol=0.002):
        findings.info(
            "no_common_trend",
            "The expected counts match the observed total in every period, so any trend that all regions share is "
            'absent from the risks. To see it, use the population instead: set columns.expected to "".',
            "columns.expected",
        )


def without_unusable(cells: Cells, labels: list[str], findings: Diagnostics) -> Cells:
    """A count with no expected count, or one of 0, says nothing of risk. `cells` are pooled."""
    if cells.expected is None:
        return cells
    known = ~np.isnan(cells.low)
    unusable = known & ~(cells.expected > 0)
    if (faulty := unusable & (cells.expected == 0) & (cells.low > 0)).any():
        _, region, time = np.argwhere(faulty)[0]
        raise MendableError(
            f"{labels[region]} has events in {cells.periods[time].label} but none is expected, as its strata have no "
            "population or no rate. Keep the other strata with table.filter.",
            "table.filter",
        )
    if unusable.any():
        _, region, time = np.argwhere(unusable)[0]
        findings.warn(
            "no_expected",
            f"{counted(unusable.sum(), 'cell')} with a denominator that is blank or 0 read as missing, first "
            f"{labels[region]} in {cells.periods[time].label}.",
        )
    low, high = (np.where(unusable, np.nan, grid) for grid in (cells.low, cells.high))
    return replace(
        cells,
        low=low,
        high=high,
        suppressed=cells.suppressed & ~unusable,
        expected=np.where(cells.expected > 0, cells.expected, np.nan),
    )


def with_head_counts(cells: Cells, roles: Roles, spec: Spec) -> Cells:
    """People are averaged over a longer period; trials, such as births, stay added up."""
    if cells.population is None:
        return cells
    stays = spec.outcome_kind == "count out of trials" or roles.counts_trials
    population = cells.population if cells.spans is None or stays else cells.population / cells.spans
    return replace(cells, population=np.where(population > 0, population, np.nan))


def in_person_years(cells: Cells, findings: Diagnostics) -> Cells:
    """Where periods differ in length, a population that stays level is a head count, and is multiplied by the years."""
    years = np.maximum(np.round(_years(cells.periods)), 1)
    if cells.population is None or years.max() == 1:
        return cells
    if years.min() == years.max():
        findings.info(
            "person_years",
            f"The population was taken as the person-years of all {years[0]:.0f} years of a period. If it is a head "
            f"count, risks are right and rates are {years[0]:.0f} times too high.",
        )
        return cells
    sizes = np.log(np.maximum(np.nansum(cells.population, axis=(0, 1)), 1))
    is_level = np.abs(np.diff(sizes)).sum() < np.abs(np.diff(sizes - np.log(years))).sum()
    findings.warn(
        "uneven_periods",
        "The periods differ in length. "
        + (
            "The population does not, so it was taken as a head count and multiplied by each period's years."
            if is_level
            else "So does the population, which was taken as each period's person-years."
        ),
    )
    return replace(cells, population=cells.population * years) if is_level else cells
