"""What intake asks the analyst about files that it could not read."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from typing import Any

import pandas as pd

from arealis.errors import InputError
from arealis.intake.wording import quoted
from arealis.intake_spec import Columns, FileOptions

_FILE_KEYS = "|".join(
    [*(rf"table\.{key}" for key in FileOptions.model_fields), *(rf"columns\.{key}" for key in Columns.model_fields)]
)


@dataclass
class Contents:
    """What could be read of the files, filled in as reading goes on, so that a question can show it."""

    table_columns: list[str] = field(default_factory=list)
    preview: pd.DataFrame = field(default_factory=pd.DataFrame)
    sheets: list[str] = field(default_factory=list)
    map_columns: list[str] = field(default_factory=list)
    layers: list[str] = field(default_factory=list)
    categories: dict[str, list[str]] = field(default_factory=dict)
    marks: dict[str, int] = field(default_factory=dict)
    diseases: list[str] = field(default_factory=list)  # where there are several
    age_column: str | None = None  # where counts and populations are divided by age, so that a standard can be named
    populations: "Contents | None" = None
    reference_rates: "Contents | None" = None

    def describe(self) -> dict[str, Any]:
        described = {item.name: getattr(self, item.name) for item in fields(self)}
        described |= {name: other.describe() for name, other in described.items() if isinstance(other, Contents)}
        return described | {"preview": self.preview.to_dict("records")}


class MendableError(InputError):
    """The files opened, and another spec may read them. `key` is the dotted spec key that answers the question."""

    def __init__(self, message: str, key: str | None = None, choices: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.key = key
        self.choices = list(choices)
        self.contents = Contents()

    def describe(self) -> dict[str, Any]:
        return {"message": str(self), "key": self.key, "choices": self.choices, "contents": self.contents.describe()}


def require_column(name: str, columns: Sequence[str], source: str, key: str) -> str:
    """The column that the spec names, forgiving case and surrounding space."""
    if name in columns:
        return name
    alike = [column for column in columns if column.casefold() == " ".join(name.split()).casefold()]
    if len(alike) == 1:
        return alike[0]
    raise MendableError(f"{source} has no column '{name}'. Set {key} to one of {quoted(columns, 30)}.", key, columns)


def under(section: str, text: str) -> str:
    """With each key that says how to read a table moved into a section of the spec."""
    return re.sub(rf"(?<![\w.])(?:{_FILE_KEYS})\b", rf"{section}.\g<0>", text)


@contextmanager
def keys_under(section: str) -> Iterator[None]:
    """A question about a second table is answered in that table's own section of the spec."""
    try:
        yield
    except MendableError as question:
        key = question.key and under(section, question.key)
        raise MendableError(under(section, str(question)), key, question.choices) from None
