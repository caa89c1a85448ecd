"""What intake tells the analyst: findings about files that it read, and questions about those that it could not."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Literal

import pandas as pd

from arealis.errors import InputError


@dataclass(frozen=True)
class Finding:
    level: Literal["info", "warning"]
    code: str
    message: str


class Findings(list[Finding]):
    def info(self, code: str, message: str) -> None:
        self._add(Finding("info", code, message))

    def warn(self, code: str, message: str) -> None:
        self._add(Finding("warning", code, message))

    def _add(self, finding: Finding) -> None:
        if finding not in self:
            self.append(finding)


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

    def describe(self) -> dict[str, Any]:
        described = {item.name: getattr(self, item.name) for item in fields(self)}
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


def listed(items: Iterable[object], most: int = 8) -> str:
    """`a, b and c`, or the first few and how many more."""
    texts = [str(item) for item in items]
    if len(texts) > most:
        return f"{', '.join(texts[:most])} and {len(texts) - most:,} more"
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def quoted(items: Iterable[object], most: int = 8) -> str:
    return listed((f"'{shortened(str(item))}'" for item in items), most)


def shortened(text: str) -> str:
    return text if len(text) <= 60 else text[:57] + "..."


def counted(number: int | float, noun: str) -> str:
    return f"{int(number):,} {noun}{'' if number == 1 else 's'}"


def require_column(name: str, columns: Sequence[str], source: str, key: str) -> str:
    """The column that the spec names, forgiving case and surrounding space."""
    if name in columns:
        return name
    alike = [column for column in columns if column.casefold() == " ".join(name.split()).casefold()]
    if len(alike) == 1:
        return alike[0]
    raise MendableError(f"{source} has no column '{name}'. Set {key} to one of {quoted(columns, 30)}.", key, columns)
