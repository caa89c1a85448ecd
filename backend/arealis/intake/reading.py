"""The steps from files to a panel, in order."""

import filecmp
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import geopandas as gpd
import pandas as pd

from arealis import capped
from arealis.diagnostics import Diagnostics
from arealis.errors import InputError
from arealis.intake import limits
from arealis.intake.assembling import Dated
from arealis.intake.counts.mergers import report_mergers
from arealis.intake.counts.rows import dated_rows
from arealis.intake.counts.tabulation import OtherFiles
from arealis.intake.diseases import one_disease
from arealis.intake.joining.compound import with_compound_keys
from arealis.intake.joining.groupings import Groupings, lookup_groupings
from arealis.intake.joining.join import join_rows, with_table_names
from arealis.intake.joining.recognition import with_built_in_map
from arealis.intake.joining.sheets import joinable_table
from arealis.intake.maps.atlas import id_column_of, make_atlas
from arealis.intake.maps.map_files import Features, features_of_frame, is_a_map, read_map
from arealis.intake.questions import Contents, MendableError, require_column
from arealis.intake.result import Intake
from arealis.intake.tables.satscan import with_satscan_columns
from arealis.intake.tables.table import Table, table_of_frame
from arealis.intake.tables.table_files import open_table
from arealis.intake.tables.workbooks import Sheets
from arealis.intake.wording import listed
from arealis.panel import Panel
from arealis.spec import Spec

Read = TypeVar("Read")
Finish = Callable[[Dated, OtherFiles], Read]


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
    paths = {"populations": populations, "reference_rates": reference_rates, "neighbours": neighbours}
    return read_with(one_disease, table, regions, spec, allowance, including, handed_over, **paths)


def read_with(
    finish: Finish[Read],
    table: Path | None,
    regions: Path | Sequence[Path],
    spec: Spec,
    allowance: float = 1,
    including: Collection[str] = (),
    handed_over: date | None = None,
    **others: Path | None,
) -> Read:
    """As `read_files`, with the last step given. `others` are the further files."""
    parts = [path.absolute() for path in ([regions] if isinstance(regions, Path) else regions)]
    table, given = table and table.absolute(), {role: path.absolute() for role, path in others.items() if path}
    files = OtherFiles(**given, handed_over=handed_over or date.today())
    work = partial(read_here, table, parts, spec, files, including=including, finish=finish)
    return _within_limits(work, [path for path in (table, *parts, *given.values()) if path], allowance)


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
    finish: Finish[Any] = one_disease,
) -> Any:
    """In this process, with no cap on memory or time."""
    limits.allowance.set(allowance)
    with _account() as (contents, findings):
        given, spec = spec, with_satscan_columns(spec, table, files.populations, findings)
        if table and not parts and not is_a_map(table):
            alone = with_built_in_map(open_table(table, spec.table), spec, including, contents, findings)
            return finish(_join(*alone, given, contents, findings), files)
        parts = parts or ([table] if table else [])
        features = read_map(parts, spec.map, contents, findings)
        sheets = None
        if table is not None and not any(_same_file(table, path) for path in parts):
            names = features.attributes.cells.head(2_000).to_numpy().ravel().tolist()
            sheets = open_table(table, spec.table, list(dict.fromkeys(names)))
        return finish(_join(sheets, features, _for_own_map(spec), given, contents, findings), files)


def read_frames(table: pd.DataFrame | None, regions: gpd.GeoDataFrame | None, spec: Spec) -> Intake:
    """Read a DataFrame and a GeoDataFrame, or either alone, as `read_files` does."""
    return read_frames_with(one_disease, table, regions, spec)


def read_frames_with(
    finish: Finish[Read], table: pd.DataFrame | None, regions: gpd.GeoDataFrame | None, spec: Spec
) -> Read:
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
            return finish(
                _join(*with_built_in_map(sheets, spec, (), contents, findings), spec, contents, findings), OtherFiles()
            )
        features = features_of_frame(regions, spec.map, contents, findings)
        return finish(_join(sheets, features, _for_own_map(spec), spec, contents, findings), OtherFiles())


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


def _join(
    sheets: Sheets | None, features: Features, spec: Spec, given: Spec, contents: Contents, findings: Diagnostics
) -> Dated:
    """`given` is the spec as the analyst gave it."""
    asked, spec = spec, spec.model_copy(update={"table": spec.table.model_copy(update={"filter": spec.early_filter})})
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
    atlas = with_table_names(atlas, joined, key, findings)
    report_mergers(rows, atlas, given.map.matches, findings)
    return Dated(rows, atlas, joined.unmatched, asked, contents, findings)


def _without_repeats(attributes: Table) -> Table:
    """Each piece of a region repeats the region's values."""
    return replace(attributes, cells=attributes.cells.drop_duplicates())
