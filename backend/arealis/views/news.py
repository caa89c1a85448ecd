"""What an update changed, which is what it opens on."""

import numpy as np

from arealis import wording
from arealis.errors import UnavailableError
from arealis.results.events import Event, Source
from arealis.views import events, scales
from arealis.views.document import Block, Key, Statement, Table, View
from arealis.views.state import ViewState
from arealis.views.study import Study

_HEADINGS = {
    "began": "New",
    "continues": "Still ongoing",
    "ended": "Ended",
    "found": "Newly found in the past",
    "withdrawn": "No longer raised",
}
_MOST_REVISIONS = 10


def _changes(study: Study) -> list[tuple[str, Event]]:
    """Outbreaks, then the signals that are not among them. A withdrawn one is grouped by its dates."""
    listed, found = {(event.source, event.number) for event in study.events()}, []
    sources: list[Source] = ["outbreak", "signal"] if study.has("outbreak_changes") else ["signal"]
    for source in sources:
        table = study.table(f"{source}_changes")
        for (number, _), rows in table.groupby(
            [table[source], table["start"].where(table[source] == 0, "")], sort=False
        ):
            # An outbreak that takes in another region has not begun again.
            change = next(kind for kind in ("continues", *_HEADINGS) if (rows["change"] == kind).any())
            if not number:
                found.append((change, Event(source, 0, rows)))
            elif (source, number) in listed or "outbreak" not in sources:
                found.append((change, Event(source, number, study.table(f"{source}s").query(f"{source} == {number}"))))
    return sorted(found, key=lambda pair: list(_HEADINGS).index(pair[0]))


def _not_reporting(study: Study) -> list[str]:
    """The regions that had reported before, and have no value for the last period, or one far too low."""
    panel = study.panel
    known, is_behind = panel.is_observed | panel.is_suppressed, panel.is_provisional[:, -1] & ~study.is_provisional[-1]
    return [study.names[at] for at in np.flatnonzero(known[:, :-1].any(axis=1) & (~known[:, -1] | is_behind))]


def headline(study: Study) -> Statement:
    changes, revised = _changes(study), study.table("revisions")
    assert study.summary.update
    added = [study.periods[study.period_index(label)] for label in study.summary.update.new_periods]
    sentences = [
        f"{heading}: {wording.listed([events.where(study, event) for event in found])}."
        for kind, heading in _HEADINGS.items()
        if (found := [event for change, event in changes if change == kind])
    ]
    if not any(change == "began" for change, _ in changes):
        sentences.insert(0, f"No new {events.sought(study) or 'signal'} was detected. {events.limits(study)}")
    sentences.append(f"Past values revised: {len(revised):,}." if len(revised) else "No past value was revised.")
    if silent := _not_reporting(study):
        sentences.append(f"Not reported for {study.plain_periods[-1]}: {wording.listed(silent, 8)}.")
    title = f"Added {' to '.join(dict.fromkeys([added[0], added[-1]]))}" if added else "Revised"
    return Statement(title=title, text=" ".join(sentences))


def changes_table(study: Study) -> Table:
    changes = _changes(study)
    return Table(
        title="Events since the last fit",
        columns=["Where", "Change", "What", "When"],
        rows=[
            [events.where(study, event), _HEADINGS[change], events.what(study, event), study.when(event)]
            for change, event in changes
        ],
        moves=[
            events.move_to(event)
            | ({} if event.number else {event.source: None, "region": event.lead["region"] or None})
            for change, event in changes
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
    began = [events.statement(study, event) for change, event in _changes(study) if change == "began"]
    tables = [table for table in (changes_table(study), revisions_table(study)) if table.rows]
    return [headline(study), *began[:3], *tables]


def news_view(study: Study, state: ViewState) -> View:
    changed = [region for change, event in _changes(study) if change == "began" for region in event.regions["region"]]
    try:
        shown = events.event_map(study, state)
    except UnavailableError:
        return View(below=blocks(study))
    if len(changed):
        shown.outlined = [study.region_index(region) for region in changed]
        shown.legend.keys.append(Key(label="New", colour=scales.INK, style="outline"))
    return View(main=[shown], side=blocks(study))
