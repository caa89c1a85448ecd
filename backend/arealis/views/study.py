"""A fit, with what is needed to show it: its map, its title, its data's findings and credit."""

import filecmp
import json
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd

from arealis import wording
from arealis.arrays import Floats
from arealis.errors import InputError
from arealis.examples import EXAMPLES
from arealis.intake import Groupings, Intake, matched
from arealis.models import family_of
from arealis.results import Fit, Results, publishable, results_of
from arealis.results.events import Event
from arealis.results.findings import Facts
from arealis.results.findings.events import when
from arealis.results.groups import period_range
from arealis.results.naming import counted
from arealis.views import naming
from arealis.views.document import Control
from arealis.views.outline import Outline, outline_of
from arealis.views.state import ViewState
from arealis.views.subject import Subject

_CONTEXT_FORMAT = 1
_GROUPINGS = "groupings.json"
SIMULATED = "Simulated data: these are not real cases."
UNCONVERGED = "This fit has not converged: its numbers may be wrong. Do not publish them."

Result = TypeVar("Result")


@dataclass(frozen=True)
class Context:
    title: str
    simulated: bool = False
    credit: str | None = None
    findings: list[dict[str, str]] = field(default_factory=list)


class Study(Subject):
    """Keeps what it has worked out, so that a slider step reads no file."""

    def __init__(
        self,
        results: Results,
        read_shapes: Callable[[], gpd.GeoDataFrame],
        read_outline: Callable[[], Outline] | None = None,
        read_groupings: Callable[[], Groupings] = dict,
    ) -> None:
        super().__init__(results.panel)
        self.results, self.spec, self.summary = results, results.spec, results.summary
        self.family, self.read_shapes, self._read_groupings = family_of(self.spec), read_shapes, read_groupings
        self._read_outline = read_outline or (lambda: outline_of(read_shapes()))
        self._kept: dict[Any, Any] = {}

    def keep(self, key: Any, work: Callable[[], Result]) -> Result:
        """`work`'s result, done once. Keys come from addresses, so the store is bounded."""
        try:
            return self._kept[key]
        except KeyError:
            if len(self._kept) > 200:
                self._kept = {}
            result = self._kept[key] = work()
            return result

    def table(self, name: str, **asked: Any) -> pd.DataFrame:
        """A table, or the answer to a question. It is shared, so leave it unchanged."""
        return self.keep(("table", name, repr(asked)), lambda: self.results.table(name, **asked))

    def has(self, table: str) -> bool:
        """True also of one that is not ready yet."""
        return self.keep(("has", table), lambda: self.results.has(table))

    def groupings(self) -> Groupings:
        found = matched(self._read_groupings(), self.panel)
        return publishable(found, self.panel) if self.withholds else found

    def unmatched(self, column: str) -> list[str]:
        """The rows of a lookup that name no region."""
        return sorted(self._read_groupings()[column].keys() - set(self.panel.regions))

    def cells(self, column: str, table: str = "cells") -> Floats:
        """A column of a table with a row for each cell, as (N, T)."""
        return self.keep(
            (table, column), lambda: self.table(table)[column].to_numpy(float, copy=True).reshape(self.panel.shape)
        )

    def grid(self, table: pd.DataFrame, column: str, across: str = "period") -> Floats:
        """A long table's column as (N, T), NaN where it has no row. `across` names its column of periods."""
        values, table = np.full(self.panel.shape, np.nan), table[table["region"] != ""]
        rows = pd.Index(self.panel.regions).get_indexer(table["region"])
        values[rows, pd.Index(self.panel.timeline.labels).get_indexer(table[across])] = table[column]
        return values

    def by_region(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table with a row a region, in the panel's order."""
        return table.set_index("region").reindex(self.panel.regions)

    def totals(self) -> Floats:
        """The whole map's published count in each period."""
        return self.table("usual" if self.has("usual") else "overall")["observed"].to_numpy()[-len(self.periods) :]

    @cached_property
    def facts(self) -> Facts:
        return Facts(self.results)

    @cached_property
    def outcome_title(self) -> str:
        return wording.sentence(counted(self.panel, self.spec))

    def events(self) -> list[Event]:
        return self.facts.events

    def places(self, rows: pd.DataFrame, most: int = 3) -> str:
        """The regions of a table's rows, in words."""
        return self.facts.places(rows["region"].tolist(), most)

    def when(self, event: Event) -> str:
        return when(self.facts, event)

    def span(self, state: ViewState) -> tuple[int, int]:
        """The positions of `start` and `end`, by default the first and last periods with data."""
        first = self.period_index(state.start) if state.start else period_range(self.panel, None, None)[0]
        return first, self.period_index(state.end)

    def span_name(self, state: ViewState) -> str:
        return " to ".join(self.periods[at] for at in dict.fromkeys(self.span(state)))

    def span_controls(self, state: ViewState) -> list[Control]:
        first, last = self.span(state)
        return [self.period_control("start", "From", first), self.period_control("end", "To", last)]

    @cached_property
    def outline(self) -> Outline:
        return self._read_outline()

    @cached_property
    def has_risk(self) -> bool:
        """A Gaussian outcome that is not a rate has fitted values but no relative risk."""
        return self.models_counts or bool(np.isfinite(self.cells("rr_mean")).any())

    @property
    def withholds(self) -> int | None:
        """The count below which counts are withheld, if they are."""
        return self.spec.report.withhold_below

    @property
    def compares_regions(self) -> bool:
        """Counts with no denominator are each against their own region's average."""
        return not (self.models_counts and self.panel.lacks_denominator)

    @property
    def models_counts(self) -> bool:
        return self.family.is_count

    def cautions(self, context: Context) -> list[str]:
        """What every export must say."""
        return [UNCONVERGED] * (not self.summary.converged) + [SIMULATED] * context.simulated


def file_name(stem: str, suffix: str, converged: bool, simulated: bool) -> str:
    return stem + "-SIMULATED" * simulated + "-NOT-CONVERGED" * (not converged) + suffix


def save_context(folder: Path, intake: Intake, table: Path | None) -> None:
    """Add to a stored fit what `open_study` needs."""
    findings = [asdict(finding) for finding in intake.findings]
    title = naming.subject(intake.panel, table.stem if table else "", intake.spec)
    context = Context(naming.analysis_name(title, intake.panel), findings=findings)
    for example in EXAMPLES.values():
        if table and filecmp.cmp(table, example.table, shallow=False):
            context = Context(example.title, example.simulated, example.credit, findings)
    intake.shapes.to_parquet(folder / "shapes.parquet")
    (folder / _GROUPINGS).write_text(json.dumps(intake.groupings))
    (folder / "context.json").write_text(json.dumps({"format": _CONTEXT_FORMAT, **asdict(context)}), encoding="utf-8")


def kept_groupings(folder: Path) -> Groupings:
    """The columns of the table and the map that group the regions. An older fit kept none."""
    return json.loads((folder / _GROUPINGS).read_bytes()) if (folder / _GROUPINGS).is_file() else {}


def open_study(folder: Path, withhold_below: int | None = None) -> tuple[Study, Context]:
    if not (folder / "context.json").is_file():
        raise InputError(f"{folder.parent} holds no finished fit. Name the folder given to `arealis fit --out`.")
    stored = json.loads((folder / "context.json").read_text(encoding="utf-8"))
    if stored.pop("format") > _CONTEXT_FORMAT:
        raise InputError(f"{folder.parent} was written by a newer Arealis. Upgrade to open it.")
    fit = Fit.open(folder).published(withhold_below) if withhold_below else Fit.open(folder)
    study = Study(
        results_of(fit), lambda: gpd.read_parquet(folder / "shapes.parquet"), None, lambda: kept_groupings(folder)
    )
    return study, Context(**stored)
