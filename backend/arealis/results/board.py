"""Several diseases side by side. Each is a fit's results that need no draws, and the board only reads those."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from arealis.arrays import Floats
from arealis.errors import InputError
from arealis.panel import Panel
from arealis.results.events import Event, events_in, why_no_signals
from arealis.results.record import TABLES
from arealis.results.store import Results
from arealis.season import PERIODS_A_YEAR
from arealis.spec import Spec
from arealis.surveillance.outbreaks.course import YEARS_FOR_A_SEASON
from arealis.timeline import Timeline

BOARD_TABLES = ("board", "outbreaks", "signals", "nowcast")
MarkStatus = Literal["seen", "under investigation", "explained"]
# The most urgent first. What is not known comes before what is quiet.
STATUSES = ("outbreak", "failed", "new", "above threshold", "not reported", "not sought", "waiting", "none detected")
_CELLS_SEARCHED = 20_000  # for signals: a board asks what is happening now
_ROW = "period observed provisional nowcast lower upper usual threshold ratio outbreaks began regions signals"
_OF_UNKNOWN_SIZE = 5.0


def watch_spec(spec: Spec, panel: Panel, diseases: int) -> Spec:
    """Each disease gets its share of the false alarms, so that the rate holds for the whole board."""
    year = PERIODS_A_YEAR.get(panel.timeline.frequency, 12)
    report = {
        "false_discovery": max(spec.report.false_discovery / diseases, 1e-6),
        "signal_periods": spec.report.signal_periods or max(_CELLS_SEARCHED // panel.shape[0], min(year, 52)),
    }
    family = spec.family or ("negative-binomial" if panel.holds_counts else "gaussian")
    unmodelled: dict[str, Any] = {"model": None, "covariates": [], "varying": [], "extras": []}
    return spec.model_copy(update={"family": family, "report": spec.report.model_copy(update=report), **unmodelled})


@dataclass(frozen=True)
class Mark:
    """What an analyst said of an outbreak, with where and when that then was."""

    outcome: str
    regions: list[str]
    start: str
    end: str
    status: str
    note: str
    by: str
    at: date


@dataclass(frozen=True, eq=False)
class Digest:
    """The little that a board needs of one disease, so that sixty can be kept in memory."""

    timeline: Timeline
    latest: dict[str, Any]
    curve: tuple[Floats, Floats]  # the whole map's counts, and its usual level
    tables: dict[str, pd.DataFrame]
    why_unsought: str | None
    is_update: bool

    @classmethod
    def of(cls, results: Results) -> "Digest":
        panel, count = results.panel, results.panel.shape[1]
        tables = {name: results.table(name) for name in ("outbreaks", "nowcast") if results.has(name)}
        tables |= {} if why_no_signals(results) else {"signals": results.table("signals")}
        if results.has("outbreak_changes"):
            tables["outbreak_changes"] = results.table("outbreak_changes")
        last = int(np.flatnonzero((panel.is_observed | panel.is_suppressed).any(axis=0))[-1])
        totals = np.where(
            panel.is_suppressed.any(axis=0) | ~panel.is_observed.any(axis=0), np.nan, np.nansum(panel.observed, axis=0)
        )
        whole = pd.DataFrame({"observed": totals if results.spec.outcome_kind != "measurement" else np.nan * totals})
        whole = (
            results.table("usual")[-count:] if results.has("usual") else whole.assign(usual=np.nan, threshold=np.nan)
        )
        latest = {
            "period": panel.timeline.labels[last],
            **whole.iloc[last][["observed", "usual", "threshold"]].to_dict(),
        }
        latest["provisional"], counts = (
            bool(panel.is_provisional[:, last].any()),
            whole["observed"].to_numpy(float, copy=True),
        )
        for row in tables["nowcast"].query("region == ''").itertuples() if "nowcast" in tables else ():
            counts[panel.timeline.labels.index(row.period)] = row.median
            if row.period == latest["period"]:
                latest |= {"nowcast": row.median, "lower": row.lower, "upper": row.upper}
        latest["ratio"] = counts[last] / latest["usual"] if latest["usual"] > 0 else np.nan
        curve = counts, whole["usual"].to_numpy(float, copy=True)
        return cls(panel.timeline, latest, curve, tables, results.why_absent("outbreaks"), bool(results.summary.update))

    @cached_property
    def outbreaks(self) -> list[Event]:
        return events_in("outbreak", self.tables["outbreaks"]) if "outbreaks" in self.tables else []

    @property
    def lacks_a_season(self) -> bool:
        year = PERIODS_A_YEAR.get(self.timeline.frequency, 1)
        return year > 1 and self.timeline.times[-1] + 1 < YEARS_FOR_A_SEASON * year

    @property
    def is_rising(self) -> bool:
        """Whether the last two counts are at least twice those of three periods before, and beyond chance."""
        counts = self.curve[0][: self.timeline.labels.index(self.latest["period"]) + 1]
        now, before = counts[-2:].sum(), counts[-5:-3].sum()
        return bool(len(counts) >= 5 and now >= 2 * before and now - before > 5 * np.sqrt(now + before))

    @cached_property
    def changes(self) -> dict[int, str]:
        """By number, what an update did to each outbreak. One that takes in another region has not begun again."""
        table = self.tables.get("outbreak_changes", pd.DataFrame(columns=["outbreak", "change"]))
        kinds = ("continues", "began", "ended")
        found = {event.number: set(table["change"][table["outbreak"] == event.number]) for event in self.outbreaks}
        wanted = {event.number: kinds if event.ongoing else kinds[::-1][:2] for event in self.outbreaks}
        return {number: next((kind for kind in wanted[number] if kind in own), "") for number, own in found.items()}


@dataclass(frozen=True, eq=False)
class Watched:
    """One row of a board. With neither a digest nor a problem it is still waiting."""

    name: str
    digest: Digest | None = None
    results: Callable[[], Results] | None = None
    problem: str = ""

    @property
    def ongoing(self) -> list[Event]:
        return (
            sorted((event for event in self.digest.outbreaks if event.ongoing), key=urgency, reverse=True)
            if self.digest
            else []
        )


def urgency(event: Event) -> float:
    """High where the ratio and the excess both are: forty cases of measles come before a hard season of influenza."""
    observed, usual = (event.counted[name].sum(skipna=False) for name in ("observed", "usual"))
    score = np.log((observed + 1) / (usual + 1)) * np.log1p(max(observed - usual, 0))
    return float(score) if np.isfinite(score) else _OF_UNKNOWN_SIZE


@dataclass(frozen=True, eq=False)
class Board:
    diseases: list[Watched]
    withhold_below: int | None = None
    marks: Sequence[Mark] = field(default_factory=tuple)  # the oldest first

    @cached_property
    def _span(self) -> tuple[date, date]:
        timelines = [own.digest.timeline for own in self.diseases if own.digest]
        return min(own.starts[0] for own in timelines), max(own.starts[-1] for own in timelines)

    def named(self, name: str) -> Watched:
        if found := next((own for own in self.diseases if own.name == name), None):
            return found
        raise InputError(f"This board has no disease '{name}'. Choose one such as '{self.diseases[0].name}'.")

    def status(self, disease: Watched) -> str:
        if not (digest := disease.digest):
            return "failed" if disease.problem else "waiting"
        latest, (first, last), starts = digest.latest, self._span, digest.timeline.starts
        if disease.ongoing:
            return "outbreak"
        if starts[digest.timeline.labels.index(latest["period"])] < last:
            return "not reported"
        if (last - starts[0]).days < min(365, (last - first).days / 2):  # all its past may be one outbreak
            return "new"
        if digest.why_unsought:
            return "not sought"
        least = np.fmax(latest["observed"], latest.get("lower", np.nan))
        return "above threshold" if least > latest["threshold"] else "none detected"

    @cached_property
    def ranked(self) -> list[Watched]:
        def place(own: Watched) -> tuple[float, ...]:
            curve = [np.nansum(values[-4:]) + 1 for values in own.digest.curve] if own.digest else [1, 1]
            return (
                STATUSES.index(self.status(own)),
                -max(map(urgency, own.ongoing), default=0),
                not (own.digest and own.digest.is_rising),
                -float(curve[0] / curve[1]),
            )

        return sorted(self.diseases, key=place)

    @cached_property
    def ongoing(self) -> list[tuple[Watched, Event]]:
        return sorted(
            ((own, event) for own in self.diseases for event in own.ongoing), key=lambda pair: -urgency(pair[1])
        )

    def mark_of(self, disease: Watched, event: Event) -> Mark | None:
        """The last one made at the same time and in any of the same regions. A local one does not cover the map."""
        assert disease.digest
        labels, regions = disease.digest.timeline.labels, set(event.counted["region"])
        first, last = event.span(labels)
        for mark in reversed(self.marks):
            is_here = (
                mark.outcome == disease.name and regions & set(mark.regions) and {mark.start, mark.end} <= set(labels)
            )
            if is_here and labels.index(mark.start) <= last and first <= labels.index(mark.end):
                return mark
        return None

    def table(self, name: str) -> pd.DataFrame:
        if name not in BOARD_TABLES:
            raise InputError(f"A board has no table '{name}'. Choose one of: {', '.join(BOARD_TABLES)}.")
        if name == "board":
            return pd.DataFrame(map(self._row, self.ranked), columns=["outcome", "status", *_ROW.split(), "note"])
        parts = [self._part(own, name) for own in self.ranked if own.digest and name in own.digest.tables]
        table = (
            pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=["outcome", *TABLES[name].columns])
        )
        return (
            table.assign(p_adjusted=(table["p_adjusted"] * len(self.diseases)).clip(upper=1))
            if "p_adjusted" in table
            else table
        )

    def _part(self, disease: Watched, name: str) -> pd.DataFrame:
        assert disease.digest
        table = disease.digest.tables[name].copy()
        table.insert(0, "outcome", disease.name)
        if name == "outbreaks":
            marks = {event.number: self.mark_of(disease, event) for event in disease.digest.outbreaks}
            table["change"] = table["outbreak"].map(disease.digest.changes)
            for column, key in (("mark", "status"), ("marked_by", "by"), ("marked_on", "at"), ("note", "note")):
                table[column] = [str(getattr(marks[number], key, "")) for number in table["outbreak"]]
        return table

    def _row(self, disease: Watched) -> dict[str, Any]:
        row: dict[str, Any] = {"outcome": disease.name, "status": self.status(disease), "note": disease.problem}
        if not (digest := disease.digest):
            return row
        row |= digest.latest | {"note": digest.why_unsought or ""}
        if not digest.why_unsought:
            row["outbreaks"] = len(disease.ongoing)
            row["began"] = list(digest.changes.values()).count("began") if digest.is_update else None
            row["regions"] = ";".join(
                dict.fromkeys(
                    region for event in disease.ongoing for region in event.regions["region"][event.regions["ongoing"]]
                )
            )
        if "signals" in digest.tables:
            row["signals"] = digest.tables["signals"].query("ongoing and not relative")["signal"].nunique()
        return row
