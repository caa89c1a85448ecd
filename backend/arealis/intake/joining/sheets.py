"""From a file's sheets to the one table that can be joined to the map: long, filtered, and with its key."""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from arealis.diagnostics import Diagnostics
from arealis.errors import InputError
from arealis.intake import vocabulary
from arealis.intake.groups import group_key
from arealis.intake.ids import match_ids, search_terms, sort_key
from arealis.intake.joining.compound import with_codes_put_together, with_compound_keys
from arealis.intake.joining.keys import Key, NoKeyError, find_key
from arealis.intake.questions import Contents, MendableError, require_column
from arealis.intake.tables import case_lists
from arealis.intake.tables.labels import could_identify, fill_down, is_text, values_of
from arealis.intake.tables.marks import means_missing
from arealis.intake.tables.sources import with_packed_column_split
from arealis.intake.tables.table import Table
from arealis.intake.tables.totals import is_total, without_marked_totals
from arealis.intake.tables.wide import Stems, lengthen_periods, lengthen_regions
from arealis.intake.tables.wide_strata import lengthen_strata
from arealis.intake.tables.workbooks import Sheets
from arealis.intake.wording import counted, quoted
from arealis.intake_spec import IntakeSpec
from arealis.spec import Spec

_PREVIEW_ROWS = 20
_MOST_CATEGORIES = 100
_MOST_COLUMNS = 300
_MOST_STEMS = 12


def joinable_table(
    sheets: Sheets,
    attributes: Table,
    spec: IntakeSpec,
    contents: Contents,
    findings: Diagnostics,
    measure: vocabulary.Words = vocabulary.COUNT,
) -> tuple[Table, Key]:
    """The sheet asked for, or the only one that holds the map's regions. `measure` names what it is read for."""
    contents.sheets = list(sheets) if len(sheets) > 1 else []
    if spec.table.sheet in sheets or (len(sheets) == 1 and (not spec.table.sheet or "" in sheets)):
        read = sheets[spec.table.sheet or ""] if len(sheets) > 1 else next(iter(sheets.values()))
        return _prepare(read(findings), attributes, spec, measure, contents, findings)
    usable = []
    for name, read in sheets.items() if spec.table.sheet is None else ():
        try:
            _prepare(read(Diagnostics()), attributes, spec, measure, Contents(), Diagnostics())
        except InputError as error:
            if isinstance(error, NoKeyError) or not isinstance(error, MendableError) or error.key == "table.separator":
                continue
        usable.append(name)
        if len(usable) > 1:
            break
    if len(usable) != 1:
        raise MendableError(
            f"Which sheet holds the table? Set table.sheet to one of {quoted(sheets, 20)}.",
            "table.sheet",
            sheets,
        )
    findings.info("sheet", f"Sheet '{usable[0]}' was read, as the only one that holds the map's regions.")
    return _prepare(sheets[usable[0]](findings), attributes, spec, measure, contents, findings)


def _prepare(
    table: Table,
    attributes: Table,
    spec: IntakeSpec,
    measure: vocabulary.Words,
    contents: Contents,
    findings: Diagnostics,
) -> tuple[Table, Key]:
    if not len(table):
        raise InputError(f"{table.source} has no rows. Export it again with its data.")
    table = with_codes_put_together(with_compound_keys(with_packed_column_split(table)), attributes)
    unasked = spec.table.rows is None and case_lists.names_people(table, spec.columns)
    if unasked or spec.table.rows == "cases":
        table = case_lists.anonymous(table, attributes, spec, findings)
    else:
        show(table, contents)
        table = _narrowed(_lengthened(table, attributes, spec, measure, findings), spec, findings)
    show(table, contents)
    if unasked:
        raise case_lists.question(table)
    table = filtered(without_marked_totals(table), spec.table.filter, findings)
    return table, find_key(table, attributes, spec.columns.region, spec.map.id, findings)


def _lengthened(
    table: Table, attributes: Table, spec: IntakeSpec, measure: vocabulary.Words, findings: Diagnostics
) -> Table:
    if regions := _columns_named_after_regions(table, attributes):
        return lengthen_regions(table, {"value": dict(zip(regions, regions, strict=True))}, findings)
    if stems := _measures_named_after_regions(table, attributes):
        return lengthen_regions(table, stems, findings)
    for column in table.columns[:3]:
        if could_identify(table, column) and vocabulary.names_a_place(column):
            table = fill_down(table, column, findings)
    return lengthen_periods(lengthen_strata(table, spec.columns, measure, findings), spec, measure, findings)


def _narrowed(table: Table, spec: IntakeSpec, findings: Diagnostics) -> Table:
    """Each column is weighed for every role, so of thousands only the first and those with telling names are read."""
    first, rest = table.columns[:_MOST_COLUMNS], table.columns[_MOST_COLUMNS:]
    named = {
        *spec.named_columns,
        *(spec.covariate_columns if isinstance(spec, Spec) else ()),
        *table.melted,
        table.across,
    }
    kinds = (
        vocabulary.names_a_measure,
        vocabulary.names_a_place,
        vocabulary.names_a_period,
        vocabulary.names_a_stratum,
    )
    telling = {*[column for column in rest if any(kind(column) for kind in kinds)][:_MOST_COLUMNS], *named}
    if not (unread := [column for column in rest if column not in telling]):
        return table
    findings.warn(
        "many_columns",
        f"{counted(len(unread), 'column')} of {table.source}, from '{unread[0]}' on, not read. To use one, name it in "
        f"the spec.",
    )
    return replace(table, cells=table.cells[first + [column for column in rest if column in telling]])


def _columns_named_after_regions(table: Table, attributes: Table) -> list[str]:
    """All columns of values, if most are named as the map's regions are."""
    names = [column for column in table.columns[1:] if not vocabulary.names_a_period(column) and not is_total(column)]
    matched = _name_the_regions(names, attributes, vocabulary.names_a_period(table.columns[0]))
    return [name for name in names if name in matched or not _describes_rows(table, name)] if matched else []


def _name_the_regions(names: list[str], attributes: Table, rows_are_periods: bool) -> Collection[str]:
    """Those that are the map's, if most are."""
    terms = search_terms(names)
    for column in attributes.columns if len(names) > 2 else ():
        if could_identify(attributes, column) and not terms.isdisjoint(search_terms(values_of(attributes, column))):
            keys = values_of(attributes, column)
            matched = match_ids(names, keys)
            # Short numbers could as well be years or months.
            telling = rows_are_periods or not all(map(_is_short_number, matched))
            if telling and len(matched) > max(2, min(len(names), len(keys)) / 2, len(names) / 10):
                return matched
    return ()


def _measures_named_after_regions(table: Table, attributes: Table) -> Stems:
    """Columns such as `cases_39001` or `Adams deaths`, in a table whose rows are periods."""
    if not any(map(vocabulary.names_a_period, table.columns[:3])) or any(
        map(vocabulary.names_a_place, table.columns[:3])
    ):
        return {}
    stems: Stems = defaultdict(dict)
    for column in table.columns:
        for gap in re.finditer(r"[\s_.:(),-]+", column.rstrip(")")):
            before, after = column[: gap.start()], column[gap.end() :].rstrip(")")
            stems[before][after] = stems[after][before] = column
    likely = sorted((stem for stem in stems if len(stems[stem]) > 2), key=lambda stem: -len(stems[stem]))[:_MOST_STEMS]
    found = {
        stem: stems[stem]
        for stem in likely
        if not vocabulary.names_a_stratum(stem) and not vocabulary.names_a_period(stem)
        if _name_the_regions(list(stems[stem]), attributes, rows_are_periods=True)
    }
    # `case_count_39001` also parts after `case`, into labels that hold the code.
    return {
        stem: own
        for stem, own in found.items()
        if not any(
            stem != other and stem in other and set(own.values()) == set(found[other].values()) for other in found
        )
    }


def _describes_rows(table: Table, column: str) -> bool:
    worded = [text for text in values_of(table, column)[:20] if not means_missing(text)]
    return vocabulary.names_a_stratum(column) or is_text(worded)


def _is_short_number(text: str) -> bool:
    return len(text) < 5 and text.isdecimal()


def show(table: Table, contents: Contents) -> None:
    contents.table_columns = table.columns
    shown = [column for column in table.columns if not vocabulary.names_a_person(column)]
    contents.preview = table.cells.head(_PREVIEW_ROWS)[shown].reset_index(drop=True)
    sample = table.cells.head(5_000)
    few = [c for c in shown[:200] if sample[c].nunique() <= _MOST_CATEGORIES and not vocabulary.names_a_measure(c)]
    contents.categories = {
        column: sorted(values.tolist(), key=sort_key)
        for column in few
        if column not in table.melted and 1 < len(values := table.levels(column).values) <= _MOST_CATEGORIES
    }


def filtered(table: Table, wanted: dict[str, list[str]], findings: Diagnostics) -> Table:
    for name, values in wanted.items():
        column = require_column(name, table.columns, table.source, "table.filter")
        codes, texts = table.levels(column)
        chosen = np.zeros(len(texts), dtype=bool)
        for value in values:
            fits = (texts == value).to_numpy()
            if not fits.any():
                fits = np.array([group_key(text) == group_key(value) for text in texts])
            if not fits.any():
                raise MendableError(
                    f"No row of {table.source} has '{value}' in column '{column}'. Set table.filter to some of "
                    f"{quoted(texts, 12)}.",
                    "table.filter",
                    [column],
                )
            chosen |= fits
        if values:
            findings.info(
                "filtered",
                f"{counted(chosen[codes].sum(), 'row')} of {len(table):,} kept, where '{column}' is {quoted(values)}.",
            )
            table = table.without(~chosen[codes], "filtered", f"by '{column}'")
    return table
