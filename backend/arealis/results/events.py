"""Outbreaks and signals as one list, in order of urgency, in which each event stands once."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from arealis.results.store import Results
from arealis.surveillance.signals import why_not_searched

Source = Literal["outbreak", "signal"]


@dataclass(frozen=True, eq=False)
class Event:
    source: Source
    number: int  # in its own table
    rows: pd.DataFrame  # of that table: any for the whole map first, then the region that adds most

    @property
    def lead(self) -> pd.Series:
        return self.rows.iloc[0]

    @property
    def is_whole_map(self) -> bool:
        return bool(self.lead["region"] == "")

    @property
    def regions(self) -> pd.DataFrame:
        return self.rows[self.rows["region"] != ""]

    @property
    def counted(self) -> pd.DataFrame:
        """The rows that add up to the event."""
        return self.rows[:1] if self.is_whole_map else self.rows

    @property
    def ongoing(self) -> bool:
        return bool(self.rows["ongoing"].any())

    @property
    def is_relative(self) -> bool:
        """A signal that its region's own counts do not show: the others moved."""
        return self.source == "signal" and bool(self.lead["relative"])

    @property
    def direction(self) -> str:
        return "up" if self.source == "outbreak" else self.lead["direction"]

    @property
    def excess(self) -> float:
        return float(self.counted["excess"].sum(skipna=False))

    def span(self, labels: tuple[str, ...]) -> tuple[int, int]:
        """The positions of its first and last period."""
        rows = self.counted if self.source == "outbreak" else self.rows[:1]
        return min(map(labels.index, rows["start"])), max(map(labels.index, rows["end"]))


def why_no_signals(results: Results) -> str | None:
    if "signals" in results.pending:
        return "The search for signals is still running."
    return why_not_searched(results.panel.is_observed | results.panel.is_suppressed) or results.why_absent("signals")


def events_in(source: Source, table: pd.DataFrame) -> list[Event]:
    return [Event(source, int(number), rows) for number, rows in table.groupby(source)]


def ranked_events(results: Results) -> list[Event]:
    """Ongoing ones first, outbreaks before signals; a relative signal comes last, whatever its size."""
    outbreaks = events_in("outbreak", results.table("outbreaks")) if results.has("outbreaks") else []
    signals = [] if why_no_signals(results) else events_in("signal", results.table("signals"))
    place, raised = pd.Index(results.panel.timeline.labels).get_loc, dict[str, list[tuple[int, int]]]()
    for row in (row for outbreak in outbreaks for row in outbreak.regions.itertuples()):
        raised.setdefault(row.region, []).append((place(row.start), place(row.end)))

    def is_an_outbreak(signal: Event) -> bool:
        first, last = place(signal.lead["start"]), place(signal.lead["end"])
        shared = sum(
            max(min(last, end) - max(first, start) + 1, 0) for start, end in raised.get(signal.lead["region"], [])
        )
        return signal.direction == "up" and shared > (0 if signal.lead["kind"] == "spike" else (last - first) / 3)

    events = [*outbreaks, *(signal for signal in signals if not is_an_outbreak(signal))]
    return sorted(events, key=lambda event: (event.is_relative, not event.ongoing))
