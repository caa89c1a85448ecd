"""Each region's group, from a column that the fit kept or from any table or map with the regions' ids or names."""

import sys
from pathlib import Path

import pyogrio
from pyogrio.errors import DataSourceError

from arealis.errors import InputError
from arealis.intake import TABLE_SUFFIXES
from arealis.intake.joining.groupings import groups_in, lookup_table, regions_of_rows, unmatched_rows
from arealis.intake.tables.table import Table, table_of_frame
from arealis.intake.wording import counted, listed
from arealis.panel import Panel
from arealis.results import Fit, publishable
from arealis.views.study import kept_groupings


def _table(path: Path) -> Table:
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the path.")
    if path.suffix.lower() in TABLE_SUFFIXES:
        return lookup_table(path)
    try:
        return table_of_frame(pyogrio.read_dataframe(path, read_geometry=False), path.name)
    except DataSourceError:
        raise InputError(f"{path.name} is neither a table nor a map. Give the groups as CSV.") from None


def _from_file(path: Path, column: str | None, panel: Panel) -> dict[str, str]:
    table = _table(path)
    if column and column not in table.columns:
        raise InputError(f"{path.name} has no column '{column}'. It has {listed(table.columns)}.")
    key, regions = regions_of_rows(table, panel, besides=column)
    others = [column] if column else [name for name in table.columns if name != key]
    if len(others) != 1:
        raise InputError(f"Name the column of groups with --by. {path.name} has {listed(table.columns)}.")
    if unmatched := list(unmatched_rows(table, key, others[0], regions)):
        print(f"warning: These rows of {path.name} match no region: {listed(unmatched)}.", file=sys.stderr)
    return groups_in(table, others[0], regions, panel)


def read_groups(path: Path | None, column: str | None, fit: Fit, stored_fit: Path) -> dict[str, str]:
    panel, kept = fit.panel, kept_groupings(stored_fit)
    kept = publishable(kept, panel) if fit.spec.report.withhold_below else kept
    if path:
        groups = _from_file(path, column, panel)
    elif not (groups := kept.get(column or "", {})):
        raise InputError(f"--by {column} needs --groups, the table or map that has that column.")
    if left_out := [region for region in panel.regions if region not in groups]:
        print(
            f"warning: {counted(len(left_out), 'region')} with no group left out: {listed(left_out)}.", file=sys.stderr
        )
    return groups
