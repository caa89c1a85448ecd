"""Rows with known roles to the grids of a panel."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from arealis.arrays import Bools, Floats, Ints
from arealis.diagnostics import Diagnostics
from arealis.intake import vocabulary
from arealis.intake.counts import measures
from arealis.intake.counts.cells import (
    Cells,
    check_size,
    group_sums,
    holding,
    interpolated,
    middles,
    warn_of_partial_ends,
    without_gaps,
)
from arealis.intake.counts.populations import Populations
from arealis.intake.counts.roles import Roles, population_columns
from arealis.intake.counts.rows import Rows
from arealis.intake.counts.strata import Strata
from arealis.intake.maps.atlas import Atlas
from arealis.intake.questions import MendableError
from arealis.intake.tables.marks import Outcomes
from arealis.intake.tables.numbers import rough_numbers
from arealis.intake.tables.table import combined
from arealis.intake.times.periods import Period
from arealis.intake.wording import counted, listed, quoted
from arealis.intake_spec import TableOptions
from arealis.spec import Spec


@dataclass(frozen=True, eq=False)
class Layout:
    """Where each row goes in a grid of (strata, N, T). Several rows may go to one place."""

    rows: Rows
    strata: Strata
    periods: list[Period]
    place: tuple[Ints, Ints, Ints]
    shape: tuple[int, int, int]

    @classmethod
    def of(
        cls, rows: Rows, strata: Strata, stratum: Ints, regions: int, options: TableOptions, findings: Diagnostics
    ) -> "Layout":
        own, listing = rows.periods, options.rows == "cases"
        if listing and options.aggregate and (own[0].end - own[0].start).days == 1:
            warn_of_partial_ends(own[0], own[-1], options, findings)
            own = [holding(day, options) for day in own]  # at once, since a grid of days and strata could be vast
        periods = list(dict.fromkeys(own))
        # A series of every tenth year skips the others by design, whatever an absent row means.
        unbroken = any(earlier.end == later.start for earlier, later in pairwise(periods))
        filled = options.absent_rows in ("zero", "suppressed") or options.cumulative
        if options.aggregate or listing or (unbroken and filled):
            periods = without_gaps(periods, days=bool(options.aggregate) or listing)
        shape = (len(strata.levels), regions, len(periods))
        check_size(1, *shape[1:], final=not options.aggregate)
        check_size(*shape, final=False)
        position = {period.start: at for at, period in enumerate(periods)}
        times = np.array([position[period.start] for period in own])[rows.times]
        return cls(rows, strata, periods, (stratum, rows.regions, times), shape)

    @cached_property
    def _flat(self) -> Ints:
        return np.ravel_multi_index(self.place, self.shape)

    @cached_property
    def absent(self) -> Bools:
        return self.sums(None) == 0

    def sums(self, values: Floats | Bools | None) -> Floats:
        """0 where there is no row. With no values, the number of rows."""
        return np.bincount(self._flat, values, int(np.prod(self.shape))).reshape(self.shape).astype(float, copy=False)

    def grid(self, values: Floats) -> Floats:
        """NaN where there is no row, or one with no value."""
        return np.where(self.absent, np.nan, self.sums(values))

    def means(self, values: Floats) -> Floats:
        known = self.sums(~np.isnan(values))
        return self.sums(np.nan_to_num(values)) / np.where(known > 0, known, np.nan)


def lay_out_counts(layout: Layout, outcomes: Outcomes) -> Cells:
    low, high = layout.grid(outcomes.low), layout.grid(outcomes.high)
    suppressed = (layout.sums(outcomes.suppressed) > 0) & ~np.isnan(low)
    return Cells(layout.periods, low, high, suppressed, layout.sums(np.nan_to_num(outcomes.exact)))


def with_denominators(
    cells: Cells,
    omitted: Bools,
    layout: Layout,
    roles: Roles,
    populations: Populations | None,
    options: TableOptions,
    findings: Diagnostics,
) -> Cells:
    """`omitted` are single strata with no row, which stay out of their cell's denominator too."""
    absent = layout.absent
    denominators: dict[str, Floats | None] = {"expected": None, "population": None}
    for role, column in (("expected", roles.expected), ("population", roles.population)):
        if column:
            values = measures.denominator_numbers(
                layout.rows.table, column, options, findings, whole=role == "population"
            )
            denominators[role] = _once_if_repeated(
                _denominator_grid(layout, values, column in roles.repeated), absent, column, findings
            )
    shared, own = layout.rows.siblings.populations if layout.rows.siblings else None, denominators["population"]
    if shared is not None and own is not None and len(own) == 1:  # a region with no case of this disease has no row
        nearest = shared.reindex(columns=[period.start.toordinal() for period in layout.periods], method="nearest")
        denominators["population"] = np.where(np.isnan(own), nearest.to_numpy(), own)
    if populations:
        denominators["population"] = populations.during(layout.periods, findings)
        if layout.strata is not populations.common.strata:
            group = populations.common.of_counts
            cells = replace(cells, expected=denominators["expected"]).regrouped(group)
            denominators["expected"] = cells.expected
            absent, omitted = (group_sums((~flags).astype(float), group) == 0 for flags in (absent, omitted))
    for role, grid in denominators.items():
        if grid is not None:
            denominators[role] = _complete(grid, role, cells, absent, omitted, findings)
    population, expected = denominators["population"], denominators["expected"]
    if population is not None and population.shape == cells.low.shape and len(population) > 1:
        nobody = (population == 0) & np.isnan(cells.low) & ~np.isnan(cells.low).all(axis=0)
        cells.low[nobody] = cells.high[nobody] = 0
    cells = replace(cells, population=population, expected=expected)
    return cells.pooled() if population is not None and len(population) < len(cells.low) else cells


def with_population_of_map(cells: Cells, atlas: Atlas, findings: Diagnostics) -> Cells:
    """Where the map has just one column of populations, with a number for every region."""
    columns = [name for name in population_columns(atlas.attributes.columns) if vocabulary.POPULATION.spell(name)]
    if len(columns) != 1:
        return cells
    of_region, people = atlas.region_of_row >= 0, np.zeros(len(atlas.ids))
    np.fmax.at(people, atlas.region_of_row[of_region], rough_numbers(atlas.attributes, columns[0])[of_region])
    if not (people > 0).all():
        return cells
    message = f"The table has no populations, so the map's column '{columns[0]}' is used for every period."
    findings.info("population_of_map", f'{message} To do without, set columns.population to "".', "columns.population")
    return replace(cells.pooled(), population=np.tile(people[None, :, None], (1, 1, len(cells.periods))))


def _denominator_grid(layout: Layout, values: Floats, repeated: bool) -> Floats:
    """Rows that share a place are added up, unless each of them repeats its region's whole figure."""
    if repeated and layout.sums(None).max() > 1:
        within = combined(*layout.place, layout.rows.pieces)
        values = values / np.bincount(within)[within]
    return layout.grid(values)


def _once_if_repeated(grid: Floats, absent: Bools, column: str, findings: Diagnostics) -> Floats:
    """A denominator that is the same in all strata of every cell belongs to the whole cell."""
    if len(grid) == 1 or not (~absent).sum(axis=0).max() > 1:
        return grid
    most, least = np.fmax.reduce(grid), np.fmin.reduce(grid)
    if (most > least).any():
        return grid
    findings.warn(
        "repeated_denominator",
        f"Column '{column}' is the same in every stratum, so it was taken as the whole region's and counted once. "
        "Nothing is standardised.",
    )
    return most[None]


def _complete(grid: Floats, role: str, cells: Cells, absent: Bools, omitted: Bools, findings: Diagnostics) -> Floats:
    """Fill a denominator's gaps from the same region's other periods."""
    unknown = np.isnan(grid)
    if not unknown.any() and not omitted.any():
        return grid
    by_stratum = grid.shape == absent.shape
    filled = interpolated(grid, middles(cells.periods))
    if role == "expected":  # a blank beside a count may be deliberate
        filled[unknown & ~(absent if by_stratum else absent.all(axis=0)) & ~np.isnan(cells.low).all(axis=0)] = np.nan
    if by_stratum:
        filled[omitted] = 0
        filled[np.isnan(filled) & ~np.isnan(filled).all(axis=0)] = 0
    if count := ((unknown & (filled > 0)).any(axis=0) & ~np.isnan(cells.low).any(axis=0)).sum():
        findings.warn(
            "denominators_filled",
            f"{counted(count, 'cell')} with no {role} took it from the same region's nearest periods.",
        )
    return filled


def _is_covariate(column: str) -> bool:
    return column.lower().startswith("x") or not (
        vocabulary.names_a_code(column) or vocabulary.ROW_NUMBER.spell(column)
    )


def read_covariates(layout: Layout, offered: list[str], spec: Spec, findings: Diagnostics) -> dict[str, Floats]:
    """Every column that gives one number a cell. One that the model needs and that does not is an error."""
    table = layout.rows.table
    needed = spec.covariate_columns
    for name in needed:
        if name not in table.columns:
            raise MendableError(
                f"{table.source} has no column '{name}' to be a covariate. It offers {quoted(offered, 20) or 'none'}.",
                "covariates",
                offered,
            )
    offered = [column for column in offered if _is_covariate(column)]
    covariates, unusable = {}, []
    for column in dict.fromkeys([*offered, *needed]):
        try:
            values = measures.plain_numbers(table, column, spec.table, findings if column in needed else Diagnostics())
        except MendableError:
            if column in needed:
                raise
            unusable.append(column)
            continue
        grid = layout.means(values)
        most, least = np.fmax.reduce(grid), np.fmin.reduce(grid)
        if (most > least).any() or np.isnan(most).all():
            if column in needed:
                fault = (
                    "holds no numbers"
                    if np.isnan(most).all()
                    else "differs between the strata of one region and period"
                )
                raise MendableError(
                    f"Column '{column}' of {table.source} {fault}, so it cannot be a covariate.", "covariates"
                )
            continue
        measures.warn_of_codes(values, column, findings)
        lowest, highest = np.fmin.reduce(most, axis=1, keepdims=True), np.fmax.reduce(most, axis=1, keepdims=True)
        belongs_to_region = not (highest > lowest).any() and (~np.isnan(most)).sum(axis=1).max() > 1
        covariates[column] = np.where(np.isnan(most), highest, most) if belongs_to_region else most
    if unusable:
        findings.info(
            "not_covariates", f"Not offered as covariates, since some values are not plain numbers: {listed(unusable)}."
        )
    return covariates
