"""What reading gives."""

from dataclasses import asdict, dataclass, field
from datetime import date
from typing import Any

import geopandas as gpd
import pandas as pd

from arealis.diagnostics import Diagnostic
from arealis.intake.joining.groupings import Groupings
from arealis.intake.joining.join import Unmatched
from arealis.intake.ledger import Ledger
from arealis.intake.questions import Contents
from arealis.panel import Panel
from arealis.spec import Spec


@dataclass(frozen=True, eq=False)
class Intake:
    """A panel, and what was understood on the way to it."""

    panel: Panel
    findings: list[Diagnostic]
    spec: Spec  # with the columns as understood
    shapes: gpd.GeoDataFrame  # region, name, geometry; in the panel's order
    contents: Contents
    unmatched: list[Unmatched]
    without_data: list[str]
    parts: list[list[str]]
    links: list[tuple[str, str]]
    ledger: Ledger = field(default_factory=Ledger)
    groupings: Groupings = field(default_factory=dict)
    as_of: date = field(default_factory=date.today)  # when the data were taken
    called_partial: int = 0  # of the last periods, by their labels

    @property
    def table_columns(self) -> list[str]:
        return self.contents.table_columns

    @property
    def preview(self) -> pd.DataFrame:
        return self.contents.preview

    @property
    def islands(self) -> list[str]:
        return [part[0] for part in self.parts if len(part) == 1]

    def describe(self) -> dict[str, Any]:
        return {
            "findings": [asdict(finding) for finding in self.findings],
            "spec": self.spec.model_dump(mode="json"),
            "contents": self.contents.describe(),
            "unmatched": [asdict(item) for item in self.unmatched],
            "without_data": self.without_data,
            "ledger": self.ledger.describe(),
            "islands": self.islands,
            "parts": self.parts,
            "links": [list(link) for link in self.links],
        }
