"""The steps from files to a panel, in order."""

import filecmp
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from arealis.arrays import Bools
from arealis.errors import InputError
from arealis.intake import remarks, vocabulary
from arealis.intake.counts import assembly, finishing, measures
from arealis.intake.counts.cells import Cells
from arealis.intake.counts.roles import Roles, find_roles, numeric_columns
from arealis.intake.counts.strata import find_strata, without_totals
from arealis.intake.findings import Contents, Finding, Findings, MendableError, counted, listed, require_column
from arealis.intake.joining.join import Unmatched, join_rows
from arealis.intake.joining.keys import with_compound_keys
from arealis.intake.joining.rows import Rows, joinable_table
from arealis.intake.maps.atlas import Atlas, id_column_of, make_atlas
from arealis.intake.maps.graph import Network, connect
from arealis.intake.maps.map_files import Features, features_of_frame, read_map
from arealis.intake.tables.marks import Outcomes, marks_in, read_outcomes
from arealis.intake.tables.table import table_of_frame
from arealis.intake.tables.table_files import Sheets, open_table
from arealis.intake.times.timing import Timing, place_in_time, timeline_of
from arealis.intake_spec import Columns
from arealis.panel import Panel
from arealis.spec import Spec


@dataclass(frozen=True, eq=False)
class Intake:
    """A panel, and what was understood on the way to it."""

    panel: Panel
    findings: list[Finding]
    spec: Spec  # with the columns as understood
    shapes: gpd.GeoDataFrame  # region, name, geometry; in the panel's order
    contents: Contents
    unmatched: list[Unmatched]
    without_data: list[str]
    parts: list[list[str]]
    links: list[tuple[str, str]]

    @property
    def table_columns(self) -> list[str]:
        return self.contents.table_columns

    @property
    def preview(self) -> pd.DataFrame:
        return self.contents.preview

    @property
    def islands(self) -> list[str]:
        return [part[0] for part in self.parts if len(part) == 1]

    def describe(self) -> dict[str, Any]:
        return {
            "findings": [asdict(finding) for finding in self.findings],
            "spec": self.spec.model_dump(mode="json"),
            "contents": self.contents.describe(),
            "unmatched": [asdict(item) for item in self.unmatched],
            "without_data": self.without_data,
            "islands": self.islands,
            "parts": self.parts,
            "links": [list(link) for link in self.links],
        }


@dataclass(frozen=True)
class _Companions:
    populations: Path | None = None
    reference_rates: Path | None = None
    neighbours: Path | None = None


def read_files(
    table: Path | None,
    regions: Path | Sequence[Path],
    spec: Spec,
    *,
    populations: Path | None = None,
    reference_rates: Path | None = None,
    neighbours: Path | None = None,
) -> Intake:
    """Read a table and a map. With no table, or the map given as both, the map's attributes are the table."""
    paths = [regions] if isinstance(regions, Path) else list(regions)
    with _session() as (contents, findings):
        features = read_map(paths, spec.map, contents, findings)
        sheets = None
        if table is not None and not any(_same_file(table, path) for path in paths):
            names = features.attributes.cells.head(2_000).to_numpy().ravel().tolist()
            sheets = open_table(table, spec.table, list(dict.fromkeys(names)))
        return _read(sheets, features, spec, _Companions(populations, reference_rates, neighbours), contents, findings)


def read_frames(table: pd.DataFrame | None, regions: gpd.GeoDataFrame, spec: Spec) -> Intake:
    """Read a DataFrame and a GeoDataFrame. With no table, the map's attributes are the table."""
    if table is not None and not isinstance(table, pd.DataFrame):
        raise InputError("The table must be a pandas DataFrame.")
    with _session() as (contents, findings):
        features = features_of_frame(regions, spec.map, contents, findings)
        sheets: Sheets | None = None
        if table is not None and table is not regions:
            plain = table.drop(columns=[name for name, kind in table.dtypes.items() if kind.name == "geometry"])
            sheets = {"": lambda _: table_of_frame(pd.DataFrame(plain), "the table")}
        return _read(sheets, features, spec, _Companions(), contents, findings)


def _same_file(table: Path, part: Path) -> bool:
    if table.suffix.lower() == ".dbf" and part.suffix.lower() == ".shp":
        return table.with_suffix("") == part.with_suffix("")
    return table.is_file() and part.is_file() and filecmp.cmp(table, part, shallow=False)


@contextmanager
def _session() -> Iterator[tuple[Contents, Findings]]:
    contents = Contents()
    try:
        yield contents, Findings()
    except MendableError as question:
        question.contents = contents
        raise


def _read(
    sheets: Sheets | None,
    features: Features,
    spec: Spec,
    companions: _Companions,
    contents: Contents,
    findings: Findings,
) -> Intake:
    attributes = with_compound_keys(features.attributes)
    contents.map_columns = attributes.columns
    map_id = spec.map.id and require_column(spec.map.id, attributes.columns, attributes.source, "map.id")
    if sheets is None:
        named = spec.columns.region and require_column(
            spec.columns.region, attributes.columns, attributes.source, "columns.region"
        )
        map_id = map_id or named or id_column_of(attributes, None)
        spec = spec.model_copy(update={"columns": spec.columns.model_copy(update={"region": named or map_id})})
        own = replace(attributes, cells=attributes.cells.drop_duplicates())  # a region's pieces repeat its values
        sheets = {"": lambda _: own}
    spec = spec.model_copy(update={"map": spec.map.model_copy(update={"id": map_id or None})})
    table, key = joinable_table(sheets, attributes, spec, contents, findings)
    atlas = make_atlas(replace(features, attributes=attributes), key.map_column, spec.map, findings)
    regions, unmatched = join_rows(table, key, atlas, spec.map.matches, findings)
    if (regions < 0).all():
        raise MendableError(
            f"No row of {table.source} belongs to just one region of the map. Join by a code: set columns.region and "
            "map.id.",
            "map.id",
            attributes.columns,
        )
    table, regions = table.keep(regions >= 0), regions[regions >= 0]
    named_columns = {
        key.column,
        spec.columns.outcome,
        spec.columns.expected,
        spec.columns.population,
        *(spec.columns.strata or ()),
    }
    timing = place_in_time(table, regions, spec.columns.period, set(filter(None, named_columns)), spec.table, findings)
    rows = Rows(table, regions, timing.of_row, timing.periods).keep(timing.of_row >= 0)
    cells, roles, strata = _tabulate(rows, key.column, timing, atlas, spec, companions, contents, findings)

    has_rows = np.bincount(rows.regions, minlength=len(atlas.ids)) > 0
    kept = has_rows | (not spec.map.only_with_data)
    _report_vacant(atlas, has_rows, cells, spec, findings)
    network = connect(atlas, kept, pd.unique(rows.regions), companions.neighbours, spec.neighbours, findings)
    panel = _panel(cells, roles, atlas, kept, network, spec, findings)
    labels = [label for label, keep in zip(atlas.labels, kept, strict=True) if keep]
    remarks.remark_on_series(panel, labels, findings)
    period = list(timing.columns) if len(timing.columns) > 1 else "".join(timing.columns)
    columns = Columns(
        region=key.column,
        period=period,
        outcome=roles.outcome,
        expected=roles.expected or "",
        population=roles.population or (spec.columns.population if companions.populations else None) or "",
        strata=strata,
    )
    understood = spec.map.model_copy(update={"id": atlas.id_column, "name": atlas.name_column or ""})
    ids = np.array(panel.regions, dtype=object)
    return Intake(
        panel=panel,
        findings=[
            Finding("info", "summary", remarks.summary(panel)),
            Finding("info", "columns", _roles_said(columns)),
            *findings,
        ],
        spec=spec.model_copy(update={"columns": columns, "map": understood}),
        shapes=gpd.GeoDataFrame(
            {"region": panel.regions, "name": panel.names}, geometry=list(atlas.shapes[kept]), crs="EPSG:4326"
        ),
        contents=contents,
        unmatched=unmatched,
        without_data=[atlas.ids[at] for at in np.flatnonzero(~has_rows & kept)],
        parts=[ids[part].tolist() for part in network.parts],
        links=[(ids[a], ids[b]) for a, b in network.links],
    )


def _tabulate(
    rows: Rows,
    region: str,
    timing: Timing,
    atlas: Atlas,
    spec: Spec,
    companions: _Companions,
    contents: Contents,
    findings: Findings,
) -> tuple[Cells, Roles, list[str]]:
    """The cells with their strata added up, the columns' roles, and the strata."""
    taken = {region, *timing.candidates}
    numeric = numeric_columns(rows.table, taken)
    named = spec.columns
    if companions.populations:
        named = named.model_copy(update={"population": ""})
    if (
        companions.reference_rates
        or spec.table.impute
        or (named.expected is None and (companions.populations or spec.table.standardise == "period"))
    ):
        named = named.model_copy(update={"expected": ""})
    roles = find_roles(rows.table, numeric, named, findings)
    if roles.expected and spec.table.standardise == "period":
        raise MendableError(
            'table.standardise applies to expected counts made from populations. Set columns.expected to "", or leave '
            "it out.",
            "columns.expected",
            [""],
        )
    contents.marks = marks_in(rows.table, roles.outcome)
    taken |= set(filter(None, (roles.outcome, roles.expected, roles.population)))
    found = find_strata(rows.table, rows.cells, named.strata, taken, [region, *timing.columns])
    whole = not measures.is_named_as_a_rate(roles.outcome) and (
        spec.family in ("poisson", "binomial")
        or (
            (
                spec.family is None
                and bool(roles.expected or vocabulary.COUNT.within(roles.outcome) or rows.table.melted)
                and not vocabulary.OUTCOME.spell(roles.outcome)
            )
            or bool(roles.expected)
        )
    )
    outcomes = read_outcomes(rows.table, roles.outcome, spec, findings, whole=whole)
    exact = np.where(outcomes.suppressed, np.nan, outcomes.low)
    counts = measures.are_counts(exact, roles, None if spec.table.impute else spec.family)
    if counts:
        measures.check_counts(rows.table, roles.outcome, exact)
    measures.warn_of_codes(exact, roles.outcome, findings)
    keep, strata = without_totals(rows.table, rows.cells, found, exact, findings)
    rows, outcomes = rows.keep(keep), Outcomes(outcomes.low[keep], outcomes.high[keep], outcomes.suppressed[keep])
    summable = counts or (not measures.is_named_as_a_rate(roles.outcome) and not (exact % 1 > 0).any())
    if strata and not summable:
        raise MendableError(
            f"'{roles.outcome}' is not a count, so it cannot be added up over {listed(strata)}. Keep one stratum with "
            "table.filter.",
            "table.filter",
            strata,
        )

    layout = assembly.Layout.of(rows, strata, len(atlas.ids), spec)
    cells = assembly.lay_out(layout, outcomes, roles, atlas, spec, companions.populations, findings)
    offered = [column for column in numeric if column not in taken and column not in found]
    cells = replace(cells, covariates=assembly.read_covariates(layout, offered, spec, findings))
    if counts:
        finishing.check_denominators(cells, layout, roles, atlas.labels, spec, findings)
    if companions.reference_rates:
        cells = finishing.with_reference_rates(cells, companions.reference_rates, layout, spec, findings)
    if spec.table.impute:
        cells = finishing.imputed(cells, spec)
    cells = finishing.in_longer_periods(cells, summable, timing.numbered, spec, findings)
    if counts and not spec.table.impute:
        cells = finishing.without_unusable(
            finishing.with_expected(cells, strata, spec, findings).pooled(), atlas.labels, findings
        )
    else:
        cells = replace(cells.pooled(), expected=None)
    if np.isnan(cells.low).all():
        raise MendableError(
            f"No cell has a usable value of '{roles.outcome}'. "
            + " ".join(f.message for f in findings if f.level == "warning"),
            "columns.outcome",
            numeric,
        )
    return cells, roles, [column for column in found if column in strata or column in (named.strata or ())]


def _report_vacant(atlas: Atlas, has_rows: Bools, cells: Cells, spec: Spec, findings: Findings) -> None:
    vacant = ~has_rows & (np.isnan(cells.low[0]).all(axis=1) | spec.map.only_with_data)
    if labels := [atlas.labels[at] for at in np.flatnonzero(vacant)]:
        said = f"{counted(len(labels), 'region')} of the map with no rows: {listed(labels, 20)}."
        if spec.map.only_with_data:
            findings.info("no_data", f"{said} They were left out.")
        else:
            findings.warn(
                "no_data", f"{said} They stay on the map and are predicted; to leave them out, set map.only_with_data."
            )


def _panel(
    cells: Cells, roles: Roles, atlas: Atlas, kept: Bools, network: Network, spec: Spec, findings: Findings
) -> Panel:
    low, high, flagged = cells.low[0, kept], cells.high[0, kept], cells.suppressed[0, kept]
    population = finishing.head_count(cells, roles, spec)
    panel = Panel(
        regions=tuple(key for key, keep in zip(atlas.ids, kept, strict=True) if keep),
        names=tuple(name for name, keep in zip(atlas.names, kept, strict=True) if keep),
        timeline=timeline_of(cells.periods),
        observed=np.where(flagged, np.nan, low),
        neighbours=network.pairs,
        centroids=network.centroids,
        expected=None if cells.expected is None else cells.expected[0, kept],
        population=None if population is None else population[kept],
        covariates={name: grid[kept] for name, grid in cells.covariates.items()},
        outcome_name=roles.outcome,
    )
    if spec.table.impute and panel.population is not None:
        findings.warn(
            "imputed",
            f"{counted(flagged.sum(), 'cell')} include suppressed counts that were estimated, not observed, and are "
            f"marked as imputed. All cells are rates per {finishing.RATES_PER:,}; the fit treats them as exact.",
        )
        rates = low / panel.population * finishing.RATES_PER
        name = f"{roles.outcome} per {finishing.RATES_PER:,}" + " (partly imputed)" * bool(flagged.any())
        return replace(panel, observed=rates, imputed=flagged & ~np.isnan(rates), outcome_name=name)
    if not flagged.any():
        return panel
    return replace(
        panel, suppressed_low=np.where(flagged, low, np.nan), suppressed_high=np.where(flagged, high, np.nan)
    )


def _roles_said(columns: Columns) -> str:
    named = {role: [name] if isinstance(name, str) else name for role, name in columns if name}
    return "Columns: " + "; ".join(f"{role} {listed(map(repr, names))}" for role, names in named.items()) + "."
