"""What an update changed: outbreaks and signals that began or ended, and past values that were revised."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from arealis.models import without_lead_in
from arealis.observations import Observations
from arealis.panel import Panel
from arealis.results.record import Grain, columns, table
from arealis.results.store import FitStore
from arealis.results.summary import Update
from arealis.results.tables.outbreaks import OUTBREAKS, outbreaks_in
from arealis.results.tables.signals import SIGNALS, with_later_columns
from arealis.surveillance.outbreaks import usual_level, why_no_usual_level

_PANEL, _SIGNALS, _ABOUT = "panel.npz", "signals.parquet", "about.json"
_CHANGES = ("began", "continues", "ended", "found", "withdrawn")


def keep_for_update(store: FitStore, name: str, folder: Path) -> list[Path]:
    """Write what an update needs of the fit that it follows, which may later be deleted."""
    signals = store.table("signals")
    folder.mkdir(exist_ok=True)
    store.source.save(folder / _PANEL)
    signals.to_parquet(folder / _SIGNALS, index=False)
    (folder / _ABOUT).write_text(json.dumps({"follows": name}), encoding="utf-8")
    return [folder / file for file in (_PANEL, _SIGNALS, _ABOUT)]


def update_of(earlier: Path, panel: Panel) -> Update:
    known = set(Panel.load(earlier / _PANEL).timeline.labels)
    added = [label for label in panel.timeline.labels if label not in known]
    return Update(**json.loads((earlier / _ABOUT).read_text(encoding="utf-8")), new_periods=added)


def _why_no_news(store: FitStore) -> str | None:
    return None if store.summary.update else "This fit is not an update of an earlier one."


def _why_no_outbreak_news(store: FitStore) -> str | None:
    can_be_made = store.fitting or "data" in store.pending
    return _why_no_news(store) or (None if can_be_made else "The release that made this update did not seek outbreaks.")


def _earlier(store: FitStore) -> Path:
    assert store.fitting and store.fitting.earlier
    return store.fitting.earlier


_CHANGED = SIGNALS | columns(nothing="change")


@table(
    "signal_changes",
    Grain.EVENT,
    _CHANGED,
    stage="signals",
    needs=("signals",),
    why_absent=_why_no_news,
    amend=with_later_columns,
)
def signal_changes(store: FitStore) -> pd.DataFrame:
    last_period = Panel.load(_earlier(store) / _PANEL).timeline.labels[-1]
    return changes_between(
        pd.read_parquet(_earlier(store) / _SIGNALS), store.table("signals"), store.panel, last_period
    )


_OUTBREAKS_CHANGED = OUTBREAKS | columns(nothing="change")


@table(
    "outbreak_changes",
    Grain.EVENT,
    _OUTBREAKS_CHANGED,
    stage="data",
    needs=("outbreaks",),
    why_absent=_why_no_outbreak_news,
)
def outbreak_changes(store: FitStore) -> pd.DataFrame:
    before, now = Panel.load(_earlier(store) / _PANEL), store.table("outbreaks")
    seen = Observations(without_lead_in(before, store.spec.covariate_terms), store.observations.outcome_kind)
    then = now[:0] if why_no_usual_level(seen.is_informative) else outbreaks_in(seen, usual_level(seen), store.spec)
    return changes_between(then, now, store.panel, before.timeline.labels[-1])


_REVISED = columns(
    nothing="region period", count="observed", status="status", earlier="observed_before status_before difference"
)


@table("revisions", Grain.REVISION, _REVISED, stage="data", why_absent=_why_no_news)
def revisions(store: FitStore) -> pd.DataFrame:
    return _revisions(Panel.load(_earlier(store) / _PANEL), store.panel)


def _revisions(before: Panel, after: Panel) -> pd.DataFrame:
    kept = ["region", "period", "observed", "status"]
    cells = before.table()[kept].merge(after.table()[kept], on=kept[:2], suffixes=("_before", ""))
    is_same = np.isclose(cells["observed_before"], cells["observed"], rtol=1e-9, atol=0, equal_nan=True)
    cells = cells[~is_same | (cells["status_before"] != cells["status"])]
    cells = cells.assign(difference=cells["observed"] - cells["observed_before"])
    return cells.sort_values("difference", key=abs, ascending=False, kind="stable", ignore_index=True)


def changes_between(before: pd.DataFrame, after: pd.DataFrame, panel: Panel, last_period: str) -> pd.DataFrame:
    """Of signals, or of outbreaks. Rows are of one if they share a region, any direction, and a period.

    A withdrawn one keeps its values.
    """
    number, *same = ("signal", "region", "direction") if "signal" in after else ("outbreak", "region")
    position = pd.Index(panel.timeline.labels)
    before, after = (rows.drop(columns="provisional", errors="ignore") for rows in (before, after))
    before, after = (
        rows.assign(first=position.get_indexer(rows["start"]), last=position.get_indexer(rows["end"]), row=rows.index)
        for rows in (before[before["start"].isin(position)], after)
    )
    pairs = after.merge(before, on=same, suffixes=("", "_before"))
    pairs = pairs[(pairs["first"] <= pairs["last_before"]) & (pairs["first_before"] <= pairs["last"])]
    was_known, was_ongoing = after["row"].isin(pairs["row"]), after["row"].isin(pairs["row"][pairs["ongoing_before"]])
    is_recent = after["ongoing"] | (after["last"] > position.get_loc(last_period))
    cases = [was_ongoing & after["ongoing"], was_ongoing, is_recent, ~was_known]
    after["change"] = np.select(cases, ["continues", "ended", "began", "found"], "")
    withdrawn = before[~before["row"].isin(pairs["row_before"])].assign(change="withdrawn", **{number: 0})
    found = pd.concat([after[after["change"] != ""], withdrawn]).astype({"change": str})
    found = found.sort_values(
        "change", key=lambda changes: pd.Index(_CHANGES).get_indexer(changes), kind="stable", ignore_index=True
    )
    return found[["change", *found.columns.drop(["change", "first", "last", "row"])]]
