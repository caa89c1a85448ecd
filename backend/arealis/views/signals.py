"""Signals: the regions whose course broke from what was expected, when, and by how much."""

import numpy as np
import pandas as pd

from arealis.results import DETECTION_POWER
from arealis.results.events import Event
from arealis.views import parts, scales, wording
from arealis.views.document import Axis, Chart, Series, Statement
from arealis.views.study import Study

_SHAPES = {
    ("spike", "up"): "Spike",
    ("spike", "down"): "Dip",
    ("step", "up"): "Step up",
    ("step", "down"): "Step down",
    ("drift", "up"): "Drift up",
    ("drift", "down"): "Drift down",
}
UNSEEN = 5  # a region is hatched if even so many times its cases would probably raise no signal


def detectable(study: Study, kind: str) -> pd.DataFrame:
    table = study.table("detectable")
    return study.by_region(table[table["kind"] == kind])


def shape(row: pd.Series) -> str:
    if row["relative"]:
        return "High against the rest" if row["direction"] == "up" else "Low against the rest"
    return _SHAPES[row["kind"], row["direction"]]


def amounts(study: Study, rows: pd.DataFrame) -> str:
    """Counts add up over a cluster; measurements do not, so its first region speaks for it."""
    rows = rows if study.models_counts else rows.iloc[:1]
    if rows["observed"].isna().any():
        return "counts withheld"
    observed, expected = rows["observed"].sum(), wording.number(rows["expected"].sum())
    if not study.models_counts:
        return f"{wording.number(observed)} on average against {expected} predicted"
    seen = f"about {observed:,.0f} (some counts are suppressed)" if rows["suppressed"].any() else f"{observed:,.0f}"
    return f"{seen} observed against {expected} predicted"


def _ratio(row: pd.Series) -> str:
    if np.isnan(row["ratio"]):
        return f"a difference of {wording.signed(row['excess'])}"
    interval = f"(95% interval {wording.span(row['ratio_lower'], row['ratio_upper'])})"
    return f"{'reaching' if row['kind'] == 'drift' else 'a ratio of'} {wording.number(row['ratio'])} " + (
        f"times the predicted {interval}" if row["kind"] == "drift" else interval
    )


def statement(study: Study, event: Event) -> Statement:
    first, rows = event.lead, event.rows
    where = f"; in {study.places(rows[:1])}" if len(rows) > 1 else ""
    dates = study.when(event)
    size = "" if np.isnan(first["excess"]) else f"{where}, {_ratio(first)}"
    text = f"{dates[0].upper()}{dates[1:]}: {amounts(study, rows)} from its neighbours and other periods{size}."
    if event.is_relative:
        own = f" ({wording.percent_change(100 * (first['own_ratio'] - 1))})" if first["own_ratio"] > 0 else ""
        moved = "rise" if event.direction == "up" else "fall"
        text += f" Its own values did not {moved} so{own}: the rest of the map moved."
    elif event.direction == "down" and event.ongoing:
        text += " Late or missing reports look the same."
    title = f"Ongoing {shape(first).lower()}" if event.ongoing and not event.is_relative else shape(first)
    return Statement(title=f"{title}: {study.places(rows)}", text=text)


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
    predicted = (
        study.table("signal_courses")["expected"].to_numpy().reshape(-1, len(study.periods))[rows.index].sum(axis=0)
    )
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
        title=f"{shape(rows.iloc[0])}: {study.places(rows)}",
        subtitle=f"Shaded: {study.when(event)}"
        + (f". Not drawn: {wording.counted(hidden, 'suppressed count')}" if hidden else ""),
        x=parts.time_axis(panel.timeline, shown),
        y=Axis(title=panel.outcome_name),
        series=[
            Series(label="Predicted", style="line", colour=scales.FIRST, x=x, y=parts.numbers(predicted[shown])),
            Series(
                label="Observed", style="points", colour=scales.INK, x=x, y=parts.numbers(observed[shown]), hover=hover
            ),
        ],
        shaded=[parts.shading(panel.timeline, span, scales.BLUE_RED[6 if event.direction == "up" else 2])],
        height=190,
    )
