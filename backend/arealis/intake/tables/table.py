"""A table held as text, so that nothing is converted before its column's role is known."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from itertools import chain, zip_longest
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from arealis.arrays import Bools, Ints
from arealis.intake.ledger import Fate

_INVISIBLE = "[\u200b-\u200f\ufeff\u00ad\u2060\x00\x1a]"
_SPACES = "[\\s\u00a0\u2000-\u200a\u202f\u3000]+"
_LONGEST_CELL = 1_000
_UNTIDY = "[^ -~]|^[ '\"=]| $|  "


class Levels(NamedTuple):
    """A column as its distinct values, in order of appearance, and each row's position among them."""

    codes: Ints
    values: pd.Series


class LeftOut(NamedTuple):
    fate: Fate
    positions: Ints  # in the whole table
    labels: Levels  # what to call each row in the ledger


@dataclass(frozen=True, eq=False)
class Table:
    source: str
    cells: pd.DataFrame  # text, indexed by the row's number in the file
    notes: str = ""  # title and footer
    separator: str | None = None
    across: str | None = None  # in a table made long, the column that holds what were column names
    melted: tuple[str, ...] = ()  # and the columns that hold what stood under them
    whole: "Table | None" = None  # as it was before any row was left out
    positions: Ints | None = None  # of these rows in it
    left_out: tuple[LeftOut, ...] = ()
    _levels: dict[str, Levels] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def columns(self) -> list[str]:
        return list(self.cells.columns)

    def levels(self, column: str) -> Levels:
        if column not in self._levels:
            codes, values = pd.factorize(self.cells[column])
            self._levels[column] = Levels(codes.astype(np.int32), pd.Series(values, dtype="str"))
        return self._levels[column]

    def keep(self, rows: Bools) -> "Table":
        """For a look at some rows. Those that a read leaves out go through `without`, so that the ledger has them."""
        if rows.all():
            return self
        whole = self if self.whole is None else self.whole
        return replace(self, cells=self.cells[rows], whole=whole, positions=self.places[rows])

    def without(self, rows: Bools, fate: Fate, labels: str | Levels) -> "Table":
        """`labels` names them all, or each row of this table."""
        if not rows.any():
            return self
        if isinstance(labels, str):
            labels = Levels(np.zeros(len(self), dtype=np.int8), pd.Series([labels], dtype="str"))
        gone = LeftOut(fate, self.places[rows], Levels(labels.codes[rows], labels.values))
        return replace(self.keep(~rows), left_out=(*self.left_out, gone))

    def part(self, column: str, values: Sequence[str]) -> "Table":
        """The rows with these values, as if the file had held no others."""
        whole = self if self.whole is None else self.whole
        codes, texts = whole.levels(column)
        is_in = texts.isin(values).to_numpy()[codes]
        place, rows = np.cumsum(is_in) - 1, is_in[self.places]
        left_out = tuple(
            LeftOut(fate, place[at[is_in[at]]], Levels(labels.codes[is_in[at]], labels.values))
            for fate, at, labels in self.left_out
        )
        whole = replace(whole, cells=whole.cells[is_in])
        return replace(self, cells=self.cells[rows], whole=whole, positions=place[self.places[rows]], left_out=left_out)

    @property
    def places(self) -> Ints:
        """Each row's position in the whole table."""
        return np.arange(len(self)) if self.positions is None else self.positions

    def with_column(self, name: str, values: pd.Series) -> "Table":
        return replace(self, cells=self.cells.assign(**{name: values.array}))

    def texts(self, column: str, rows: slice | Bools = slice(None)) -> pd.Series:
        """As plain text, which a column repeated by making the table long is not."""
        return self.cells[column].iloc[rows].astype("str")

    def text(self, position: int | np.integer, column: str) -> str:
        return str(self.cells[column].iloc[int(position)])

    def row(self, position: int | np.integer) -> int:
        return int(self.cells.index[int(position)])

    def where(self, position: int | np.integer, column: str) -> str:
        heading = self.text(position, self.across) if self.across and column in self.melted else column
        return f"{self.source}, row {self.row(position)}, column '{heading}'"


def tidy(texts: pd.Series) -> pd.Series:
    """Without stray space, invisible characters, and the wrappers that keep a spreadsheet from dropping zeros."""
    if texts.str.len().max() > _LONGEST_CELL:
        texts = texts.str.slice(0, _LONGEST_CELL)
    if not texts.str.contains(_UNTIDY).any():
        return texts
    texts = texts.str.replace(_INVISIBLE, "", regex=True).str.replace(_SPACES, " ", regex=True).str.strip()
    if (wide := texts.str.contains("[\uff01-\uff5e]")).any():  # full-width digits and signs
        texts = texts.mask(wide, texts[wide].str.normalize("NFKC"))
    for wrapper in (r'^=?"([^"]*)"$', r"^'([^']*)'$", r"^'(\d[^']*)$"):
        texts = texts.str.replace(wrapper, r"\1", regex=True)
    return texts.str.strip()


def grid_of_rows(rows: Sequence[Sequence[str]], index: pd.Index) -> pd.DataFrame:
    """Tidy text, null where a row ends early. All cells are tidied together, since a call costs more than a cell."""
    cells = tidy(pd.Series(list(chain.from_iterable(zip_longest(*rows))), dtype="str")).array
    starts = range(0, len(cells), max(1, len(rows)))
    return pd.DataFrame({at: cells[start : start + len(rows)] for at, start in enumerate(starts)}, index=index)


def cell_text(value: object) -> str:
    """A typed value as text that reads back the same."""
    if isinstance(value, str):
        return value
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, float | np.floating):
        if not np.isfinite(value):
            return "" if np.isnan(value) else str(value)
        text = str(int(value)) if value == int(value) else str(value)
        return text + "0" if text[-4:-3] == "." and "e" not in text else text  # 1.234 could be taken for 1,234
    if isinstance(value, datetime) and value.tzinfo:
        return value.isoformat()
    if isinstance(value, date):
        return value.isoformat()[:10]
    if isinstance(value, bytes):
        try:
            return value.decode()
        except UnicodeError:
            return value.decode("cp1252", errors="replace")
    if isinstance(value, pd.Period) and value.freqstr.startswith("W"):
        return cell_text(value.start_time)
    return str(int(value)) if isinstance(value, bool | np.bool_) else str(value)


def column_text(values: pd.Series) -> pd.Series:
    values = values.reset_index(drop=True)
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iuf":
        whole = values.dtype.kind == "f" and bool(((values % 1 == 0) & (values.abs() < 2**53) | values.isna()).all())
        numbers = pa.array(values, from_pandas=True)
        texts = pd.Series((numbers.cast(pa.int64()) if whole else numbers).cast(pa.string()), dtype="str").fillna("")
        return texts.where(~texts.str.fullmatch(r"-?\d{1,3}\.\d{3}"), texts + "0")
    if isinstance(values.dtype, pd.CategoricalDtype):  # each text is cut to length before it is repeated
        texts = pd.concat([column_text(pd.Series(values.cat.categories)), pd.Series([""], dtype="str")])
        return texts.iloc[values.cat.codes.to_numpy()].reset_index(drop=True)
    if isinstance(values.dtype, pd.StringDtype):
        return tidy(values.astype("str").fillna(""))
    try:
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
    except (TypeError, pa.ArrowException):  # lists and the like
        codes, distinct = np.arange(len(values)), values
    return tidy(pd.Series([cell_text(value) for value in distinct], dtype="str")).iloc[codes].reset_index(drop=True)


def distinct_names(names: list[str]) -> list[str]:
    """Column names with blanks named by position and repeats marked ` #2`, ` #3`."""
    taken: dict[str, None] = {}
    for position, name in enumerate(names, 1):
        base = candidate = name or f"Column {position}"
        repeat = 1
        while candidate in taken:
            repeat += 1
            candidate = f"{base} #{repeat}"
        taken[candidate] = None
    return list(taken)


def table_of_frame(frame: pd.DataFrame, source: str) -> Table:
    """A typed table as text. A named index is a column; rows are counted from 1."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    headings = [" ".join(map(cell_text, name)) if isinstance(name, tuple) else cell_text(name) for name in frame]
    names = distinct_names(tidy(pd.Series(headings, dtype="str")).tolist())
    cells = pd.DataFrame({name: column_text(frame.iloc[:, position]) for position, name in enumerate(names)})
    return Table(source, cells.set_axis(pd.RangeIndex(1, len(cells) + 1)))


def distinct_count(*codes: Ints) -> int:
    return int(combined(*codes).max(initial=-1)) + 1


def combined(*codes: Ints) -> Ints:
    """A code from 0 for each distinct combination, in order of appearance."""
    joint = np.zeros(len(codes[0]), dtype=np.int64)
    for column in codes:
        joint = pd.factorize(joint * (int(column.max(initial=0)) + 2) + column)[0]
    return joint
