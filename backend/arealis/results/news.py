"""What an update changed: signals that began or ended, and past values that were revised."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from arealis.panel import Panel

NOT_AN_UPDATE = "This fit is not an update of an earlier one."
_PANEL, _SIGNALS, _ABOUT = "panel.npz", "signals.parquet", "about.json"
_CHANGES = ("began", "continues", "ended", "found", "withdrawn")


def keep_for_update(panel: Panel, signals: pd.DataFrame, name: str, folder: Path) -> list[Path]:
    """Write what an update needs of the fit that it follows, which may later be deleted."""
    folder.mkdir(exist_ok=True)
    panel.save(folder / _PANEL)
    signals.to_parquet(folder / _SIGNALS, index=False)
    (folder / _ABOUT).write_text(json.dumps({"follows": name}), encoding="utf-8")
    return [folder / file for file in (_PANEL, _SIGNALS, _ABOUT)]


def news(earlier: Path, panel: Panel, signals: pd.DataFrame) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """The summary's `update`, and the tables."""
    before = Panel.load(earlier / _PANEL)
    known = set(before.timeline.labels)
    added = [label for label in panel.timeline.labels if label not in known]
    about = json.loads((earlier / _ABOUT).read_text(encoding="utf-8")) | {"new_periods": added}
    changes = _signal_changes(pd.read_parquet(earlier / _SIGNALS), signals, panel, before.timeline.labels[-1])
    return about, {"signal_changes": changes, "revisions": _revisions(before, panel)}


def _revisions(before: Panel, after: Panel) -> pd.DataFrame:
    columns = ["region", "period", "observed", "status"]
    cells = before.table()[columns].merge(after.table()[columns], on=columns[:2], suffixes=("_before", ""))
    is_same = np.isclose(cells["observed_before"], cells["observed"], rtol=1e-9, atol=0, equal_nan=True)
    cells = cells[~is_same | (cells["status_before"] != cells["status"])]
    cells = cells.assign(difference=cells["observed"] - cells["observed_before"])
    return cells.sort_values("difference", key=abs, ascending=False, kind="stable", ignore_index=True)


def _signal_changes(before: pd.DataFrame, after: pd.DataFrame, panel: Panel, last_period: str) -> pd.DataFrame:
    """Rows are of one signal if they share a region, a direction and a period. A withdrawn one keeps its values."""
    position = pd.Index(panel.timeline.labels)
    before, after = (
        table.assign(
            first=position.get_indexer(table["start"]), last=position.get_indexer(table["end"]), row=table.index
        )
        for table in (before[before["start"].isin(position)], after)
    )
    pairs = after.merge(before, on=["region", "direction"], suffixes=("", "_before"))
    pairs = pairs[(pairs["first"] <= pairs["last_before"]) & (pairs["first_before"] <= pairs["last"])]
    was_known, was_ongoing = after["row"].isin(pairs["row"]), after["row"].isin(pairs["row"][pairs["ongoing_before"]])
    is_recent = after["ongoing"] | (after["last"] > position.get_loc(last_period))
    cases = [was_ongoing & after["ongoing"], was_ongoing, is_recent, ~was_known]
    after["change"] = np.select(cases, ["continues", "ended", "began", "found"], "")
    withdrawn = before[~before["row"].isin(pairs["row_before"])].assign(change="withdrawn", signal=0)
    table = pd.concat([after[after["change"] != ""], withdrawn]).astype({"change": str})
    table = table.sort_values(
        "change", key=lambda changes: pd.Index(_CHANGES).get_indexer(changes), kind="stable", ignore_index=True
    )
    return table[["change", *table.columns.drop(["change", "first", "last", "row"])]]
