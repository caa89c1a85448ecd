"""The account of every event in the file: used, or left out for a named reason."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

from arealis.diagnostics import Diagnostic
from arealis.intake.wording import listed, shortened

Fate = Literal["used", "total", "filtered", "unmatched", "undated", "misdated", "unusable", "unaccounted"]

_TITLES: dict[Fate, str] = {
    "used": "used",
    "total": "left out as totals or their parts",
    "filtered": "filtered out",
    "unmatched": "not on the map",
    "undated": "with no period",
    "misdated": "with an impossible report date",
    "unusable": "in cells that cannot be used",
    "unaccounted": "not accounted for",
}
_LOSSES: dict[Fate, str | None] = {
    "unmatched": "map.matches",
    "undated": "columns.period",
    "misdated": "columns.reported",
    "unusable": None,
    "unaccounted": None,
}
_MOST_LOST = 0.01
_MOST_NAMED = 50


@dataclass(frozen=True)
class Entry:
    fate: Fate
    label: str
    events: float


@dataclass(frozen=True)
class Ledger:
    """`in_file` and the entries are counted apart, and any difference between them is an entry too."""

    in_file: float = 0
    entries: tuple[Entry, ...] = ()
    unit: Literal["events", "values"] = "events"  # rates cannot be added up, so each counts as one

    @classmethod
    def of(cls, in_file: float, entries: Iterable[Entry], unit: Literal["events", "values"]) -> "Ledger":
        sums: dict[tuple[Fate, str], float] = defaultdict(float)
        for entry in entries:
            sums[entry.fate, entry.label] += float(entry.events)
        if abs(rest := in_file - sum(sums.values())) >= 0.5:
            sums["unaccounted", ""] = rest
        kept = [Entry(fate, label, events) for (fate, label), events in sums.items() if events or fate == "used"]
        kept.sort(key=lambda entry: (list(_TITLES).index(entry.fate), -entry.events))
        return cls(float(in_file), tuple(kept), unit)

    def events(self, *fates: Fate) -> float:
        return sum(entry.events for entry in self.entries if entry.fate in fates)

    @property
    def wanted(self) -> float:
        """What the panel would hold if nothing were lost. Shares are of this."""
        return self.in_file - self.events("total", "filtered")

    def _share(self, events: float) -> str:
        share = events / max(self.wanted, 1)
        if 0 < share < 0.001 or 0.99 < share < 1:
            return "under 0.1%" if share < 0.5 else "over 99%"
        return f"{share:.{int(0 < share < 0.0995)}%}"

    def _line(self, fate: Fate, most: int) -> str:
        named = [
            f"{shortened(entry.label)}: {entry.events:,.0f}" + f", {self._share(entry.events)}" * (fate in _LOSSES)
            for entry in self.entries
            if entry.fate == fate and entry.label
        ]
        more = [f"{len(named) - most:,} more"] * (len(named) > most)
        return f"{self.events(fate):,.0f} {_TITLES[fate]}" + f" ({'; '.join(named[:most] + more)})" * bool(named)

    @property
    def _fates(self) -> list[Fate]:
        return list(dict.fromkeys(entry.fate for entry in self.entries))

    def findings(self) -> list[Diagnostic]:
        lines = listed(self._line(fate, 3) for fate in self._fates)
        found = [Diagnostic("info", "ledger", f"The file holds {self.in_file:,.0f} {self.unit}: {lines}.")]
        losses = sorted((fate for fate in self._fates if fate in _LOSSES), key=self.events, reverse=True)
        lost = sum(abs(self.events(fate)) for fate in losses)
        if lost > _MOST_LOST * self.wanted or "unaccounted" in losses:
            message = (
                f"{self._share(lost)} of the {self.unit} ({lost:,.0f} of {self.wanted:,.0f}) are not in the analysis: "
                f"{listed(self._line(fate, 8) for fate in losses)}."
            )
            found.insert(0, Diagnostic("warning", "events_lost", message, _LOSSES[losses[0]]))
        return found

    def describe(self) -> dict[str, Any]:
        lines = [
            {
                "fate": fate,
                "title": _TITLES[fate],
                "events": self.events(fate),
                "share": None if fate in ("total", "filtered") else self._share(self.events(fate)),
                "largest": [
                    {"label": entry.label, "events": entry.events}
                    for entry in self.entries
                    if entry.fate == fate and entry.label
                ][:_MOST_NAMED],
            }
            for fate in self._fates
        ]
        return {"unit": self.unit, "in_file": self.in_file, "lines": lines}
