"""Signals: the regions whose course broke from what was expected, when, and by how much."""

import numpy as np
import pandas as pd

from arealis import wording
from arealis.results import DETECTION_POWER
from arealis.results.events import Event
from arealis.results.findings.events import what
from arealis.views import parts, scales
from arealis.views.document import Axis, Chart, Series
from arealis.views.study import Study

UNSEEN = 5  # a region is hatched if even so many times its cases would probably raise no signal


def detectable(study: Study, kind: str) -> pd.DataFrame:
    table = study.table("detectable")
    return study.by_region(table[table["kind"] == kind])


def rise_in_words(study: Study, size: float) -> str:
    if not study.models_counts:
        return f"a rise of {wording.number(size)}"
    if size >= 1000:
        return "only a rise of over 1,000-fold"
    return f"a rise of {size - 1:.0%}" if size < 1.95 else f"a {float(f'{size:.2g}'):g}-fold rise"


def reach(study: Study, region: int | None = None) -> str:
    """How large a change could have been detected: in one region, or in the typical one."""
    spikes, steps = detectable(study, "spike"), detectable(study, "step")
    spike, step = (
        table["rise"].median() if region is None else table["rise"].iloc[region] for table in (spikes, steps)
    )
    if np.isnan(spike) or np.isnan(step):
        return "There are too few recent data to detect a change."
    short, long = (wording.counted(int(table["periods"].iloc[0]), study.period_noun) for table in (spikes, steps))
    where = "In a typical region" if region is None else "Here"
    return (
        f"{where}, {rise_in_words(study, spike)} over the last {short}, or {rise_in_words(study, step)} over the "
        f"last {long}, would be "
        f"found {DETECTION_POWER:.0%} of the time. Smaller changes may be missed."
    )


def unseen(study: Study) -> list[int]:
    rise = detectable(study, "spike")["rise"].to_numpy()
    return parts.positions(rise > UNSEEN) if study.models_counts else []


def chart(study: Study, event: Event, region: str | None) -> Chart:
    """A cluster's counts are added up, unless a region was chosen or a sum would not be the whole."""
    panel, rows = study.panel, event.rows.sort_values("region", key=lambda ids: ids != region, kind="stable")
    regions = [study.region_index(own) for own in rows["region"]]
    if region or not study.models_counts or not panel.is_observed[regions].all():
        rows, regions = rows[:1], regions[:1]
    courses = study.table("signal_courses").pivot(index="row", columns="period", values="expected")
    predicted = courses.loc[rows.index].reindex(columns=panel.timeline.labels).to_numpy().sum(axis=0)
    span = study.period_index(rows["start"].iloc[0]), study.period_index(rows["end"].iloc[0])
    shown, observed = parts.around(span), panel.observed[regions].sum(axis=0)
    x = parts.numbers(panel.timeline.times[shown])
    hover = [
        "" if np.isnan(seen) else f"{period}\nObserved {wording.amount(seen)}, predicted {wording.number(mean)}"
        for period, seen, mean in zip(study.periods[shown], observed[shown], predicted[shown], strict=True)
    ]
    hidden = int(panel.is_suppressed[regions, shown].sum())
    return Chart(
        name="signal",
        title=f"{what(study.facts, event)}: {study.places(rows)}",
        subtitle=f"Shaded: {study.when(event)}"
        + (f". Not drawn: {wording.counted(hidden, 'suppressed count')}" if hidden else ""),
        x=parts.time_axis(panel.timeline, shown),
        y=Axis(title=study.outcome_title),
        series=[
            Series(label="Predicted", style="line", colour=scales.FIRST, x=x, y=parts.numbers(predicted[shown])),
            Series(
                label="Observed", style="points", colour=scales.INK, x=x, y=parts.numbers(observed[shown]), hover=hover
            ),
        ],
        shaded=[parts.shading(panel.timeline, span, scales.BLUE_RED[6 if event.direction == "up" else 2])],
        height=190,
    )
