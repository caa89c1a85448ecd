"""The steps from files to a panel, in order."""

import filecmp
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd

from arealis import capped
from arealis.arrays import Bools
from arealis.diagnostics import Diagnostics
from arealis.errors import InputError
from arealis.intake import limits, panel_checks
from arealis.intake.counts.rows import Rows, dated_rows
from arealis.intake.counts.tabulation import Grids, OtherFiles, tabulate
from arealis.intake.dating.timing import timeline_of
from arealis.intake.incomplete import SAYS_PARTIAL, with_completeness
from arealis.intake.joining.compound import with_compound_keys
from arealis.intake.joining.groupings import Groupings, groupings_in, lookup_groupings
from arealis.intake.joining.join import Unmatched, join_rows, with_table_names
from arealis.intake.joining.recognition import with_built_in_map
from arealis.intake.joining.sheets import joinable_table
from arealis.intake.maps.atlas import Atlas, id_column_of, make_atlas
from arealis.intake.maps.graph import Network, connect
from arealis.intake.maps.map_files import Features, features_of_frame, is_a_map, read_map
from arealis.intake.questions import Contents, MendableError, require_column
from arealis.intake.result import Intake
from arealis.intake.tables.table import Table, table_of_frame
from arealis.intake.tables.table_files import open_table
from arealis.intake.tables.workbooks import Sheets
from arealis.intake.wording import listed
from arealis.panel import Panel
from arealis.spec import Spec

Read = TypeVar("Read")


def read_files(
    table: Path | None,
    regions: Path | Sequence[Path],
    spec: Spec,
    *,
    populations: Path | None = None,
    reference_rates: Path | None = None,
    neighbours: Path | None = None,
    allowance: float = 1,
    including: Collection[str] = (),
    handed_over: date | None = None,
) -> Intake:
    """Read a table and a map. With no table, or the map given as both, the map's attributes are the table. With no map,
    a built-in one is taken, cut to the table's regions and those of `including`.

    They are read in another process, within limits that `allowance` multiplies. `handed_over`, by default today, is
    the day on which the data were taken unless they or the spec say otherwise.
    """
    parts = [path.absolute() for path in ([regions] if isinstance(regions, Path) else regions)]
    table, *others = (path and path.absolute() for path in (table, populations, reference_rates, neighbours))
    files = OtherFiles(others[0], others[1], others[2], handed_over or date.today())
    work = partial(
        read_here,
        table,
        parts,
        spec,
        files,
        including=including,
    )
    return _within_limits(work, [path for path in (table, *parts, *others) if path], allowance)


def read_lookup(path: Path, panel: Panel, allowance: float = 1) -> Groupings:
    """The columns of a table that put the panel's regions in groups, read as `read_files` reads."""
    return _within_limits(partial(_lookup_here, path.absolute(), panel), [path], allowance)


def _lookup_here(path: Path, panel: Panel, allowance: float) -> Groupings:
    limits.allowance.set(allowance)
    return lookup_groupings(path, panel)


def _within_limits(work: Callable[[float], Read], given: list[Path], allowance: float) -> Read:
    size = sum(path.stat().st_size for path in given if path.is_file())
    allowance *= max(1, size / limits.BYTES_WITHIN_ALLOWANCE)
    most_bytes, most_seconds = allowance * limits.MAX_READ_BYTES, allowance * limits.MAX_READ_SECONDS
    names = listed(path.name for path in given)
    advice = f"Use fewer rows or columns, or a simpler map. {limits.MORE_ALLOWED}"
    try:
        return capped.run_capped(partial(work, allowance), most_bytes, most_seconds, __name__)
    except capped.OverMemoryError:
        raise InputError(
            f"Reading {names} takes more memory than the limit of {most_bytes / 2**20:,.0f} MB. {advice}"
        ) from None
    except capped.OverTimeError:
        raise InputError(f"Reading {names} takes longer than the limit of {most_seconds:,.0f} s. {advice}") from None
    except capped.EndedError:
        raise InputError(
            f"Reading {names} broke off: a file is damaged, or needs more memory than there is. Save it again, or in "
            "another format."
        ) from None


def read_here(
    table: Path | None,
    parts: list[Path],
    spec: Spec,
    files: OtherFiles,
    allowance: float = 1,
    including: Collection[str] = (),
) -> Intake:
    """In this process, with no cap on memory or time."""
    limits.allowance.set(allowance)
    with _account() as (contents, findings):
        if table and not parts and not is_a_map(table):
            alone = with_built_in_map(open_table(table, spec.table), spec, including, contents, findings)
            return _read(*alone, files, contents, findings)
        parts = parts or ([table] if table else [])
        features = read_map(parts, spec.map, contents, findings)
        sheets = None
        if table is not None and not any(_same_file(table, path) for path in parts):
            names = features.attributes.cells.head(2_000).to_numpy().ravel().tolist()
            sheets = open_table(table, spec.table, list(dict.fromkeys(names)))
        return _read(sheets, features, _for_own_map(spec), files, contents, findings)


def read_frames(table: pd.DataFrame | None, regions: gpd.GeoDataFrame | None, spec: Spec) -> Intake:
    """Read a DataFrame and a GeoDataFrame, or either alone, as `read_files` does."""
    if table is not None and not isinstance(table, pd.DataFrame):
        raise InputError("The table must be a pandas DataFrame.")
    limits.allowance.set(limits.ALLOWANCE_ONCE_HELD)
    with _account() as (contents, findings):
        if regions is None and isinstance(table, gpd.GeoDataFrame) and table.active_geometry_name:
            regions = table
        sheets: Sheets | None = None
        if table is not None and table is not regions:
            plain = table.drop(columns=[name for name, kind in table.dtypes.items() if kind.name == "geometry"])
            sheets = {"": lambda _: table_of_frame(pd.DataFrame(plain), "the table")}
        if sheets and regions is None:
            return _read(*with_built_in_map(sheets, spec, (), contents, findings), OtherFiles(), contents, findings)
        features = features_of_frame(regions, spec.map, contents, findings)
        return _read(sheets, features, _for_own_map(spec), OtherFiles(), contents, findings)


def _for_own_map(spec: Spec) -> Spec:
    return spec.model_copy(update={"map": spec.map.model_copy(update={"built_in": None})})


def _same_file(table: Path, part: Path) -> bool:
    if table.suffix.lower() == ".dbf" and part.suffix.lower() == ".shp":
        return table.with_suffix("") == part.with_suffix("")
    return table.is_file() and part.is_file() and filecmp.cmp(table, part, shallow=False)


@contextmanager
def _account() -> Iterator[tuple[Contents, Diagnostics]]:
    contents = Contents()
    try:
        yield contents, Diagnostics()
    except MendableError as question:
        question.contents = contents
        raise


def _read(
    sheets: Sheets | None,
    features: Features,
    spec: Spec,
    files: OtherFiles,
    contents: Contents,
    findings: Diagnostics,
) -> Intake:
    rows, atlas, unmatched = _join(sheets, features, spec, contents, findings)
    grids = tabulate(rows, atlas, spec, files, contents, findings)
    has_rows = np.bincount(rows.regions, minlength=len(atlas.ids)) > 0
    kept = has_rows | (not spec.map.only_with_data)
    network = connect(atlas, kept, pd.unique(rows.regions), files.neighbours, spec.neighbours, findings)
    panel = replace(_panel(grids, atlas, kept, network), table_ids=_table_ids(rows, atlas))
    as_of = grids.reports.as_of if grids.reports else spec.table.as_of or files.handed_over
    if grids.reports:
        panel = replace(panel, triangle=grids.reports.triangle(grids.cells.periods, grids.cells.low[0])[kept])
    labelled = _called_partial(rows)
    panel = with_completeness(panel, spec.table, as_of, labelled, bool(grids.reports), findings)
    if any(finding.code == "not_ended" for finding in findings):  # or a later reading would take it as complete
        spec = spec.model_copy(update={"table": spec.table.model_copy(update={"as_of": as_of})})
    vacant = ~has_rows & (np.isnan(grids.cells.low[0]).all(axis=1) | ~kept)
    panel_checks.check_vacant(np.array(atlas.labels)[vacant].tolist(), spec.map.only_with_data, findings)
    panel_checks.check_series(panel, np.array(atlas.labels)[kept].tolist(), findings)
    panel_checks.check_denominators(panel, np.array(atlas.labels)[kept].tolist(), findings)
    understood = spec.map.model_copy(update={"id": atlas.id_column, "name": atlas.name_column or ""})
    shapes = list(atlas.shapes[kept])
    ids = np.array(panel.regions, dtype=object)
    return Intake(
        panel=panel,
        findings=[*panel_checks.summary(panel, grids.columns), *findings, *grids.ledger.findings()],
        spec=spec.model_copy(update={"columns": grids.columns, "map": understood}),
        shapes=gpd.GeoDataFrame({"region": panel.regions, "name": panel.names}, geometry=shapes, crs="EPSG:4326"),
        contents=contents,
        unmatched=unmatched,
        without_data=[atlas.ids[at] for at in np.flatnonzero(vacant & kept)],
        parts=[ids[part].tolist() for part in network.parts],
        links=[(ids[a], ids[b]) for a, b in network.links],
        ledger=grids.ledger,
        as_of=as_of,
        called_partial=labelled,
        groupings=_groupings(rows, atlas, kept, panel, spec.model_copy(update={"columns": grids.columns})),
    )


def _called_partial(rows: Rows) -> int:
    """How many of the last periods have a label that says so."""
    is_said = np.zeros(len(rows.periods), dtype=bool)
    for column in rows.timing.candidates:
        codes, texts = rows.table.levels(column)
        is_said[rows.times[np.array([bool(SAYS_PARTIAL.search(text)) for text in texts])[codes]]] = True
    return int(np.cumprod(is_said[::-1]).sum())


def _groupings(rows: Rows, atlas: Atlas, kept: Bools, panel: Panel, understood: Spec) -> Groupings:
    place = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)  # the last is that of a row with no region
    used = understood.named_columns - set(understood.table.filter)
    of_map = groupings_in(atlas.attributes, place[atlas.region_of_row], panel, used)
    return of_map | groupings_in(rows.table, place[rows.regions], panel, used)


def _join(
    sheets: Sheets | None, features: Features, spec: Spec, contents: Contents, findings: Diagnostics
) -> tuple[Rows, Atlas, list[Unmatched]]:
    attributes = with_compound_keys(features.attributes)
    contents.map_columns = attributes.columns
    map_id = require_column(spec.map.id, attributes.columns, attributes.source, "map.id") if spec.map.id else None
    region = spec.columns.region or None
    if sheets is None:
        region = region and require_column(region, attributes.columns, attributes.source, "columns.region")
        map_id = map_id or region or id_column_of(attributes, None)
        region = region or map_id
        sheets = {"": lambda _: _without_repeats(attributes)}
    columns, options = spec.columns.model_copy(update={"region": region}), spec.map.model_copy(update={"id": map_id})
    spec = spec.model_copy(update={"columns": columns, "map": options})
    table, key = joinable_table(sheets, attributes, spec, contents, findings)
    atlas = make_atlas(replace(features, attributes=attributes), key.map_column, spec.map, findings)
    joined = join_rows(table, key, atlas, spec.map.matches, findings)
    rows = dated_rows(joined, key.column, spec, findings)
    return rows, with_table_names(atlas, joined, key, findings), joined.unmatched


def _without_repeats(attributes: Table) -> Table:
    """Each piece of a region repeats the region's values."""
    return replace(attributes, cells=attributes.cells.drop_duplicates())


def _table_ids(rows: Rows, atlas: Atlas) -> dict[str, str]:
    """Empty unless the table's own ids tell the regions apart. A region of several ids keeps the map's."""
    texts = rows.table.cells[rows.region_column]
    regions, first = np.unique(rows.regions, return_index=True)
    merged = set(rows.regions[rows.pieces != rows.pieces[first][np.searchsorted(regions, rows.regions)]].tolist())
    ids = {
        atlas.ids[region]: text if text and region not in merged else atlas.ids[region]
        for region, text in zip(regions.tolist(), texts.iloc[first], strict=True)
    }
    return {own: text for own, text in ids.items() if own != text} if len(set(ids.values())) == len(ids) else {}


def _panel(grids: Grids, atlas: Atlas, kept: Bools, network: Network) -> Panel:
    cells = grids.cells
    low, high, suppressed = cells.low[0, kept], cells.high[0, kept], cells.suppressed[0, kept]
    return Panel(
        regions=tuple(key for key, keep in zip(atlas.ids, kept, strict=True) if keep),
        names=tuple(name for name, keep in zip(atlas.names, kept, strict=True) if keep),
        timeline=timeline_of(cells.periods),
        observed=np.where(suppressed, np.nan, low),
        neighbours=network.pairs,
        centroids=network.centroids,
        expected=None if cells.expected is None else cells.expected[0, kept],
        population=None if cells.population is None else cells.population[0, kept],
        suppressed_low=np.where(suppressed, low, np.nan) if suppressed.any() else None,
        suppressed_high=np.where(suppressed, high, np.nan) if suppressed.any() else None,
        covariates={name: grid[kept] for name, grid in cells.covariates.items()},
        outcome_name=grids.outcome_name,
        imputed=None if grids.imputed is None else grids.imputed[kept],
        ages=grids.by_age.of_regions(kept) if grids.by_age else None,
    )
