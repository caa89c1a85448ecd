"""Errors whose messages are written for the analyst."""

import json
from collections.abc import Iterable, Mapping
from typing import Any


class InputError(ValueError):
    """The files or the spec cannot be used. The message names the cause and the fix."""


class UnavailableError(InputError):
    """This fit has no such result. The message says why."""


class NotReadyError(InputError):
    """The fit is still working this result out. It is no UnavailableError, so nothing can take it for "none"."""


_PROBLEMS = {
    "missing": "is needed",
    "extra_forbidden": "is not a known key; remove it or check its spelling",
    "json_invalid": "is not valid JSON",
    "string_pattern_mismatch": "has characters that it cannot hold",
    **dict.fromkeys(["int_parsing", "int_from_float", "int_type"], "should be a whole number"),
    **dict.fromkeys(["float_parsing", "float_type", "finite_number"], "should be a number"),
    "int_parsing_size": "is too large",
}
_MOST_FAULTS = 10
FAULTS_HEADER = "Arealis-Faults"


def _problem(fault: Mapping[str, Any]) -> str:
    _, should, rest = fault["msg"].partition(" should ")
    worded = f"should {rest}" if should else f"cannot be used: {fault['msg'].removeprefix('Value error, ')}"
    return _PROBLEMS.get(fault["type"], worded)


class InvalidError(InputError):
    """Values that their schema refuses. `faults` says what is wrong at each dotted key, for a form to show."""

    def __init__(self, message: str, faults: Mapping[str, str]) -> None:
        super().__init__(message)
        self.faults = dict(faults)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.faults)

    def in_brief(self) -> str:
        """As JSON that is short enough for a header."""
        return json.dumps({key[:80]: problem[:120] for key, problem in list(self.faults.items())[:3]})

    @classmethod
    def of(cls, source: str, found: Iterable[Mapping[str, Any]]) -> "InvalidError":
        """From Pydantic's list of errors."""
        faults = {".".join(map(str, fault["loc"])): _problem(fault) for fault in list(found)[:_MOST_FAULTS]}
        said = "; ".join(f"'{key}' {problem}" if key else f"it {problem}" for key, problem in faults.items())
        return cls(f"In {source}: {said}.", faults)
