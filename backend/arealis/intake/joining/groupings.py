"""Columns that put regions in groups, such as districts: of the table, of the map, or of a lookup file."""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from arealis.arrays import Ints
from arealis.diagnostics import Diagnostics
from arealis.errors import InputError
from arealis.intake import vocabulary
from arealis.intake.ids import match_ids, sort_key
from arealis.intake.tables.table import Table
from arealis.intake.tables.table_files import open_table
from arealis.intake.wording import listed
from arealis.intake_spec import TableOptions
from arealis.panel import Panel

Groupings = dict[str, dict[str, str]]
"""By the name of a column, each region's group. A lookup's rows that match no region stay, under their own labels."""

_MOST_COLUMNS, _MOST_GROUPINGS = 300, 30
_LONGEST_NAME, _MOST_UNMATCHED = 200, 5000


def groups_in(table: Table, column: str, regions: Ints, panel: Panel) -> dict[str, str]:
    """In the order in which the groups first appear. `regions` has each row's place in the panel, or -1."""
    codes, texts = table.levels(column)
    usable = (regions >= 0) & (texts != "").to_numpy()[codes]
    places, levels = np.divmod(np.unique(regions[usable].astype(np.int64) * len(texts) + codes[usable]), len(texts))
    if len(twice := places[1:][np.diff(places) == 0]):
        raise InputError(
            f"Region {panel.regions[twice[0]]} has more than one '{column}' in {table.source}. Give it one group."
        )
    names = texts.iloc[levels].str[:_LONGEST_NAME].tolist()
    return {panel.regions[places[at]]: names[at] for at in np.argsort(levels, kind="stable")}


def groupings_in(table: Table, regions: Ints, panel: Panel, used: set[str]) -> Groupings:
    """The columns, other than those `used`, that have one value for each region and far fewer values than regions."""
    found: Groupings = {}
    for column in table.columns[:_MOST_COLUMNS]:
        kinds = (vocabulary.names_a_measure, vocabulary.names_a_period, vocabulary.names_a_person)
        if column in used or column in table.melted or " + " in column or any(kind(column) for kind in kinds):
            continue
        if 1 < len(table.levels(column).values) <= len(panel.regions) and len(found) < _MOST_GROUPINGS:
            try:
                groups = groups_in(table, column, regions, panel)
            except InputError:
                continue
            if 1 < len(set(groups.values())) <= len(groups) / 1.5:
                found[column] = dict(sorted(groups.items(), key=lambda pair: sort_key(pair[1])))
    return found


def regions_of_rows(table: Table, panel: Panel, besides: str | None = None) -> tuple[str, Ints]:
    """The column that names most regions, by id or else by a name that no other has; and each row's region."""
    uses = Counter(panel.names)
    keys = (
        {region: at for at, region in enumerate(panel.regions)},
        {name: at for at, name in enumerate(panel.names) if uses[name] == 1},
    )
    best, regions = "", np.full(len(table), -1)
    for column in (column for column in table.columns[:_MOST_COLUMNS] if column != besides):
        codes, texts = table.levels(column)
        for known in keys:
            places = {text: known[key] for text, key in match_ids(texts.tolist(), list(known)).items()}
            if len(set(places.values())) > len(pd.unique(regions[regions >= 0])):
                best, regions = column, np.array([places.get(text, -1) for text in texts.tolist()])[codes]
    if not best:
        raise InputError(f"No column of {table.source} holds this fit's regions, such as {panel.regions[0]}.")
    return best, regions


def lookup_table(path: Path) -> Table:
    return next(iter(open_table(path, TableOptions()).values()))(Diagnostics())


def lookup_groupings(path: Path, panel: Panel) -> Groupings:
    table = lookup_table(path)
    key, regions = regions_of_rows(table, panel)
    if len(others := [column for column in table.columns if column != key]) == 1:
        found = {others[0]: groups_in(table, others[0], regions, panel)}
    else:
        found = groupings_in(table, regions, panel, {key})
    if not any(found.values()):
        raise InputError(
            f"No column of {path.name} puts the regions in groups; it has {listed(table.columns)}. Give a column of "
            "regions and one with each region's group."
        )
    return {column: groups | unmatched_rows(table, key, column, regions) for column, groups in found.items()}


def unmatched_rows(table: Table, key: str, column: str, regions: Ints) -> dict[str, str]:
    rows = np.flatnonzero(regions < 0)[:_MOST_UNMATCHED].tolist()
    return {label[:_LONGEST_NAME]: table.text(row, column) for row in rows if (label := table.text(row, key))}


def matched(groupings: Groupings, panel: Panel) -> Groupings:
    known = set(panel.regions)
    return {column: {key: name for key, name in groups.items() if key in known} for column, groups in groupings.items()}
