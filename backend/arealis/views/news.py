"""What an update changed, which is what it opens on."""

import numpy as np
import pandas as pd

from arealis.errors import UnavailableError
from arealis.views import scales, signals, wording
from arealis.views.document import Block, Key, Statement, Table, View
from arealis.views.state import ViewState
from arealis.views.study import Study

_HEADINGS = {
    "began": "New",
    "continues": "Still ongoing",
    "ended": "Ended",
    "found": "Newly found in the past",
    "withdrawn": "No longer a signal",
}
_MOST_REVISIONS = 10


def _signals(study: Study) -> list[tuple[str, pd.DataFrame]]:
    """Each change with its rows. A withdrawn signal has no number, so its dates hold its regions together."""
    table = study.table("signal_changes")
    keys = [table["change"], table["signal"], table["start"].where(table["signal"] == 0, "")]
    return [(key[0], rows) for key, rows in table.groupby(keys, sort=False)]


def headline(study: Study) -> Statement:
    changes, revised = _signals(study), study.table("revisions")
    assert study.summary.update
    added = [study.periods[study.period_index(label)] for label in study.summary.update.new_periods]
    sentences = [
        f"{heading}: {wording.listed([signals.names(study, rows, 2) for rows in found])}."
        for kind, heading in _HEADINGS.items()
        if (found := [rows for change, rows in changes if change == kind])
    ]
    if not any(change == "began" for change, _ in changes):
        sentences.insert(0, f"No new signal was detected. {signals.reach(study)}")
    sentences.append(f"Past values revised: {len(revised):,}." if len(revised) else "No past value was revised.")
    title = f"Added {' to '.join(dict.fromkeys([added[0], added[-1]]))}" if added else "Revised"
    return Statement(title=title, text=" ".join(sentences))


def changes_table(study: Study) -> Table:
    firsts = [(change, rows, rows.iloc[0]) for change, rows in _signals(study)]
    return Table(
        title="Signals since the last fit",
        columns=["Where", "Change", "What", "When"],
        rows=[
            [
                signals.names(study, rows, 1 + (len(rows) == 2)),
                _HEADINGS[change],
                signals.shape(first),
                signals.when(study, first),
            ]
            for change, rows, first in firsts
        ],
        moves=[
            signals.move_to(first) | ({} if first["signal"] else {"signal": None, "region": first["region"]})
            for *_, first in firsts
        ],
    )


def revisions_table(study: Study) -> Table:
    def value(number: float, status: str) -> str:
        return status if np.isnan(number) else wording.amount(number)

    table = study.table("revisions")
    shown = table[:_MOST_REVISIONS]
    return Table(
        title="Revised past values",
        subtitle=f"The {len(shown)} largest of {len(table):,}; the export has all" * (len(table) > len(shown)),
        columns=["Region", study.period_noun.capitalize(), "Was", "Now"],
        rows=[
            [
                study.names[study.region_index(row.region)],
                study.periods[study.period_index(row.period)],
                value(row.observed_before, row.status_before),
                value(row.observed, row.status),
            ]
            for row in shown.itertuples()
        ],
        moves=[{"view": "region", "region": region} for region in shown["region"]],
    )


def blocks(study: Study) -> list[Block]:
    began = [signals.statement(study, rows) for change, rows in _signals(study) if change == "began"]
    tables = [table for table in (changes_table(study), revisions_table(study)) if table.rows]
    return [headline(study), *began[:3], *tables]


def news_view(study: Study, state: ViewState) -> View:
    changed = study.table("signal_changes").query("change == 'began'")["region"]
    try:
        shown = signals.signal_map(study, state)
    except UnavailableError:
        return View(below=blocks(study))
    if len(changed):
        shown.outlined = [study.region_index(region) for region in changed]
        shown.legend.keys.append(Key(label="New", colour=scales.INK, style="outline"))
    return View(main=[shown], side=blocks(study))
