"""A page's address. It holds every choice made on the page, so a link or a reload restores them."""

import json
import re
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

from arealis_dashboard.api import Json, RefusedError

SPEC = "spec."


@dataclass(frozen=True)
class Address:
    path: str
    query: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def parse(cls, url: str) -> "Address":
        parts = urlsplit(url)
        return cls(parts.path, dict(parse_qsl(parts.query)))

    def __str__(self) -> str:
        return self.path + (f"?{urlencode(self.query)}" if self.query else "")

    def moved(self, move: Mapping[str, str | None]) -> "Address":
        return Address(self.path, {key: value for key, value in {**self.query, **move}.items() if value is not None})

    def keeping(self, *keys: str) -> "Address":
        return Address(self.path, {key: value for key, value in self.query.items() if key in keys})

    @property
    def spec_query(self) -> dict[str, str]:
        return {key: value for key, value in self.query.items() if key.startswith(SPEC)}

    @property
    def edits(self) -> Json:
        """Changes to the spec, by dotted key: `spec.columns.region="fips"` gives {"columns.region": "fips"}."""
        try:
            return {key.removeprefix(SPEC): json.loads(text) for key, text in self.spec_query.items()}
        except ValueError:
            raise RefusedError("This link is damaged: it may have been cut short.") from None


def spec_query(edits: Json) -> dict[str, str]:
    return {SPEC + key: json.dumps(value, separators=(",", ":")) for key, value in edits.items()}


def _steps(key: str) -> list[str]:
    """The last step may be a user's column or id, which may hold dots."""
    return key.split(".", 3 if key.startswith(("populations.", "reference_rates.")) else 2)


def value_at(spec: Json, key: str) -> Any:
    found: Any = spec
    for step in _steps(key):
        found = found.get(step) if isinstance(found, dict) else None
    return found


def edited(spec: Json, edits: Json) -> Json:
    """A cleared field goes back to its default, except a role, which then has no column."""
    spec = deepcopy(spec)
    for key in sorted(edits, key=lambda key: len(_steps(key))):
        *sections, last = _steps(key)
        section, value = spec, deepcopy(edits[key])
        for name in sections:
            if not isinstance(section.get(name), dict):
                section[name] = {}
            section = section[name]
        if key == "suppressed" and isinstance(value, str) and value:
            value = [int(bound) for bound in re.findall(r"\d{1,9}", value)]
        if sections == ["map", "matches"] and value is False:
            section[last] = ""  # on no region
        elif sections == ["columns"] and not value:
            section[last] = [] if last in ("strata", "outcomes") else ""
        elif value is None or value == "" or (value == [] and sections):
            section.pop(last, None)
        else:
            section[last] = value
    return spec


def without(spec: Json, key: str) -> Json:
    """As if the key had never been set."""
    spec, (*sections, last) = deepcopy(spec), _steps(key)
    section = spec
    for name in sections:
        section = section.get(name) or {}
    section.pop(last, None)
    return spec
