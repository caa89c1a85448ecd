"""Regions that take two columns to name, such as a state and a county."""

import re
from itertools import permutations

import pandas as pd

from arealis.intake import vocabulary
from arealis.intake.tables.labels import could_identify, is_text, values_of
from arealis.intake.tables.table import Table

_COLUMNS_SEARCHED = 30
_DIGITS_OF_A_PART = (3, 2, 4, 5)


def with_compound_keys(table: Table) -> Table:
    """Add a column that joins state and county, where the county alone does not identify a region."""
    parents = [column for column in table.columns if vocabulary.PARENT.spell(column)]
    children = [column for column in table.columns if vocabulary.CHILD.spell(column)]
    for parent, child in ((parent, child) for parent in parents[:3] for child in children[:3]):
        outer, inner = table.levels(parent), table.levels(child)
        if outer.values.str.fullmatch(r"\d{0,2}").all() and inner.values.str.fullmatch(r"\d{0,3}").all():
            joined = table.cells[parent].str.zfill(2) + table.cells[child].str.zfill(3)
        elif (
            is_text(values_of(table, child))
            and len(pd.unique(outer.codes.astype("int64") * len(inner.values) + inner.codes)) > len(inner.values) + 1
        ):
            joined = table.cells[child] + ", " + table.cells[parent]
        else:
            continue
        table = table.with_column(f"{parent} + {child}", joined.where(table.cells[child] != "", ""))
    return table


def with_codes_put_together(table: Table, attributes: Table) -> Table:
    """Add the column that two columns of numbers make, whatever their names, if it holds the map's codes."""
    numbered = [column for column in table.columns[:_COLUMNS_SEARCHED] if _may_be_part_of_a_code(table, column)][:8]
    if len(numbered) < 2:
        return table
    on_map = [codes for column in attributes.columns if len(codes := _long_codes(attributes, column)) > 1]
    best, chosen = (0, 0, False), None
    for parent, child in permutations(numbered, 2):
        pairs = table.cells[[parent, child]].drop_duplicates()
        outer, inner = (pd.to_numeric(pairs[column], errors="coerce") for column in (parent, child))
        for digits in (digits for digits in _DIGITS_OF_A_PART if inner.max() < 10**digits and outer.max() < 100):
            made = set((outer * 10**digits + inner).dropna().astype(int))
            # A column that is the code already has no first part, and a count that is mostly 0 is none.
            alone = set(inner.dropna().astype(int))
            hits = [
                len(made & codes)
                for codes in on_map
                if len(made & codes) >= max(min(len(made), len(codes)) / 2, len(alone & codes) + 1)
            ]
            # A national file's summary level or division may happen to be one state's code; its states tell more apart.
            if (merit := (max(hits, default=0), len(made), vocabulary.PARENT.spell(parent))) > best and merit[0] > 1:
                best, chosen = merit, (parent, child, digits)
    if chosen is None:
        return table
    parent, child, digits = chosen
    outer, inner = (table.cells[column].str.removesuffix(".0") for column in (parent, child))
    joined = outer.str.zfill(2) + inner.str.zfill(digits)
    return table.with_column(f"{parent} + {child}", joined.where((outer != "") & (inner != ""), ""))


def _may_be_part_of_a_code(table: Table, column: str) -> bool:
    named_as_a_value = re.search(r"\d", column) and not vocabulary.names_a_place(column) and "Column" not in column
    if named_as_a_value or " + " in column or not could_identify(table, column):
        return False
    return bool(table.levels(column).values.str.fullmatch(r"\d{0,5}(\.0)?").all())


def _long_codes(attributes: Table, column: str) -> set[int]:
    values = values_of(attributes, column) if could_identify(attributes, column) else []
    return {int(value) for value in values} if all(re.fullmatch(r"[0-9]{4,9}", value) for value in values) else set()
