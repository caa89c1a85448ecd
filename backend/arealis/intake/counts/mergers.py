"""Ids of the table that stand for one region of the map. Their rows are never added together without a word."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from arealis.diagnostics import Diagnostics
from arealis.intake.counts.rows import Rows
from arealis.intake.ids import plain_id
from arealis.intake.maps.atlas import Atlas
from arealis.intake.tables.table import combined
from arealis.intake.wording import counted, listed, quoted

_MOST_LINES = 25


def report_mergers(rows: Rows, atlas: Atlas, answered: Collection[str], findings: Diagnostics) -> None:
    """`answered` are the ids that the analyst matched. Others that meet in one period may be one count twice."""
    codes, texts = rows.table.levels(rows.region_column)
    first = np.unique(combined(rows.regions, codes), return_index=True)[1]
    regions, sizes = np.unique(rows.regions[first], return_counts=True)
    merged, meant = regions[sizes > 1], set(map(plain_id, answered))
    for region in merged[:_MOST_LINES]:
        own = pd.DataFrame({"id": codes[rows.regions == region], "time": rows.times[rows.regions == region]})
        own = own.drop_duplicates()
        ids = texts.iloc[own["id"].unique()].tolist()
        shared = [rows.periods[at].label for at in np.unique(own["time"][own.duplicated("time")])]
        said = f"{quoted(ids, 6)} were taken as one region, {atlas.labels[region]}"
        unasked = [text for text in ids if plain_id(text) not in meant]
        key = f"map.matches.{next((text for text in ids if text not in unasked), ids[-1])}"
        if shared and len(set(map(plain_id, unasked))) > 1:
            message = f"{said}, and added together in {listed(shared, 4)}. If one repeats the other, leave it out"
            findings.warn("merged", f"{message} in map.matches.", key)
        else:
            findings.info("merged", said + (", and their rows added together." if shared else "."), key)
    if len(merged) > _MOST_LINES:
        rest = [atlas.labels[region] for region in merged[_MOST_LINES:]]
        findings.warn("merged", f"{counted(len(rest), 'more region')} each add up several ids: {listed(rest, 50)}.")
