"""Signals: the regions whose course broke from what was expected, when, and by how much."""

import numpy as np
import pandas as pd

from arealis.errors import InputError, UnavailableError
from arealis.results import DETECTION_POWER, why_not_searched
from arealis.timeline import Timeline
from arealis.views import parts, scales, wording
from arealis.views.document import Axis, Block, Chart, Key, Legend, Map, Move, Series, Statement, Table
from arealis.views.record import figure
from arealis.views.state import ViewState
from arealis.views.study import Study

_CLASSES = {  # by direction, and whether ongoing
    ("up", True): Key(label="Above expected, ongoing", colour=scales.BLUE_RED[8]),
    ("up", False): Key(label="Above, ended", colour=scales.BLUE_RED[6]),
    ("down", True): Key(label="Below expected, ongoing", colour=scales.BLUE_RED[0]),
    ("down", False): Key(label="Below, ended", colour=scales.BLUE_RED[2]),
}
_NO_SIGNAL = Key(label="No signal", colour=scales.BLUE_RED[4])
_SHAPES = {
    ("spike", "up"): "Spike",
    ("spike", "down"): "Dip",
    ("step", "up"): "Step up",
    ("step", "down"): "Step down",
    ("drift", "up"): "Drift up",
    ("drift", "down"): "Drift down",
}
_UNSEEN = 5  # a region is hatched if even so many times its cases would probably raise no signal
_MOST_LISTED, _MOST_FINDINGS, _PERIODS_AROUND = 50, 3, 36


def table_of(study: Study) -> pd.DataFrame:
    if reason := why_not_searched(study.panel.is_observed | study.panel.is_suppressed):
        raise UnavailableError(reason)
    return study.table("signals")


def _detectable(study: Study, kind: str) -> pd.DataFrame:
    study.table("signals")  # raises if the search failed
    table = study.table("detectable")
    return study.by_region(table[table["kind"] == kind])


def names(study: Study, rows: pd.DataFrame, most: int = 3) -> str:
    return wording.listed([study.names[study.region_index(region)] for region in rows["region"]], most)


def shape(row: pd.Series) -> str:
    return _SHAPES[row["kind"], row["direction"]]


def when(study: Study, row: pd.Series) -> str:
    start, end = (study.periods[study.period_index(row[edge])] for edge in ("start", "end"))
    return start if start == end else f"since {start}" if row["ongoing"] else f"{start} to {end}"


def _amounts(study: Study, rows: pd.DataFrame) -> str:
    """Counts add up over a cluster; measurements do not, so its first region speaks for it."""
    rows = rows if study.models_counts else rows.iloc[:1]
    if rows["observed"].isna().any():
        return "counts withheld"
    observed, expected = rows["observed"].sum(), wording.number(rows["expected"].sum())
    if not study.models_counts:
        return f"{wording.number(observed)} on average against {expected} expected"
    seen = f"about {observed:,.0f} (some counts are suppressed)" if rows["suppressed"].any() else f"{observed:,.0f}"
    return f"{seen} observed against {expected} expected"


def _ratio(row: pd.Series) -> str:
    if np.isnan(row["ratio"]):
        return f"a difference of {wording.signed(row['excess'])}"
    interval = f"(95% interval {wording.span(row['ratio_lower'], row['ratio_upper'])})"
    return f"{'reaching' if row['kind'] == 'drift' else 'a ratio of'} {wording.number(row['ratio'])} " + (
        f"times the expected {interval}" if row["kind"] == "drift" else interval
    )


def brief_ratio(row: pd.Series) -> str:
    if np.isnan(row["excess"]):
        return "Withheld"
    return wording.signed(row["excess"]) if np.isnan(row["ratio"]) else wording.number(row["ratio"])


def move_to(row: pd.Series) -> Move:
    return {"view": "outliers", "show": None, "signal": str(row["signal"]), "region": None}


def statement(study: Study, rows: pd.DataFrame) -> Statement:
    """One signal in words."""
    first = rows.iloc[0]
    where = f"; in {names(study, rows[:1])}" if len(rows) > 1 else ""
    dates = when(study, first)
    size = "" if np.isnan(first["excess"]) else f"{where}, {_ratio(first)}"
    text = f"{dates[0].upper()}{dates[1:]}: {_amounts(study, rows)}{size}."
    if first["direction"] == "down" and first["ongoing"]:
        text += " Late or missing reports look the same."
    title = f"Ongoing {shape(first).lower()}" if rows["ongoing"].any() else shape(first)
    return Statement(title=f"{title}: {names(study, rows)}", text=text, link="See the counts", move=move_to(first))


def _rise(study: Study, size: float) -> str:
    if not study.models_counts:
        return f"a rise of {wording.number(size)}"
    if size >= 1000:
        return "only a rise of over 1,000-fold"
    return f"a rise of {size - 1:.0%}" if size < 1.95 else f"a {float(f'{size:.2g}'):g}-fold rise"


def reach(study: Study, region: int | None = None) -> str:
    """How large a change could have been detected: in one region, or in the typical one."""
    spikes, steps = _detectable(study, "spike"), _detectable(study, "step")
    spike, step = (
        table["rise"].median() if region is None else table["rise"].iloc[region] for table in (spikes, steps)
    )
    if np.isnan(spike) or np.isnan(step):
        return "There are too few recent data to detect a change."
    short, long = (wording.counted(int(table["periods"].iloc[0]), study.period_noun) for table in (spikes, steps))
    where = "In a typical region" if region is None else "Here"
    return (
        f"{where}, {_rise(study, spike)} over the last {short}, or {_rise(study, step)} over the last {long}, would be "
        f"found {DETECTION_POWER:.0%} of the time. Smaller changes may be missed."
    )


def _unseen(study: Study) -> list[int]:
    rise = _detectable(study, "spike")["rise"].to_numpy()
    return parts.positions(rise > _UNSEEN) if study.models_counts else []


def _none_found(study: Study) -> Statement:
    text = f"That does not show that nothing changed. {reach(study)}"
    if unseen := len(_unseen(study)):
        text += f" In {wording.counted(unseen, 'region')} even a short {_UNSEEN}-fold rise may be missed."
    return Statement(title="No signal was detected", text=text)


def findings(study: Study) -> list[Statement]:
    """The first few signals. What is ongoing leads, but never crowds out the largest excess."""
    table, move = table_of(study), Move(view="outliers", show=None, signal=None)
    if table.empty:
        return [_none_found(study).model_copy(update={"link": "See signals", "move": move})]
    signals, excess = table.groupby("signal"), table.groupby("signal")["excess"].sum()
    leading = list(excess.index[:_MOST_FINDINGS])
    if excess.max() > 0 and excess.idxmax() not in leading:
        leading[-1] = excess.idxmax()
    found = [statement(study, signals.get_group(signal)) for signal in leading]
    if len(rest := table[~table["signal"].isin(leading)]):
        ongoing = rest["signal"][rest["ongoing"]].nunique()
        text = f"In {names(study, rest.drop_duplicates('region'))}. Ongoing: {ongoing or 'none'}."
        title = wording.counted(rest["signal"].nunique(), "more signal")
        found.append(Statement(title=title, text=text, link="See all signals", move=move))
    return found


def _chosen(study: Study, state: ViewState) -> pd.DataFrame:
    """The rows of the signal to show, that of the region to chart first. None, if the chosen region has no signal."""
    table = table_of(study)
    if state.signal and not (table["signal"] == state.signal).any():
        raise InputError(f"There is no signal {state.signal}. This fit has {table['signal'].nunique()}.")
    own = table[table["region"] == state.region] if state.region else table
    if own.empty:
        return own
    signal = state.signal if (own["signal"] == state.signal).any() else own["signal"].iloc[0]
    return table[table["signal"] == signal].sort_values("region", key=lambda ids: ids != state.region, kind="stable")


@figure("signals")
def signal_map(study: Study, state: ViewState) -> Map:
    table, has_data = table_of(study), (study.panel.is_observed | study.panel.is_suppressed).max(axis=1)
    no_data = Key(label="No data", colour=scales.NO_VALUE)
    keys = [_NO_SIGNAL if known else no_data for known in has_data]
    hover = [
        key.label + (f"\nDetectable as a spike: {_rise(study, rise)}" if rise > 0 else "")
        for key, rise in zip(keys, _detectable(study, "spike")["rise"].tolist(), strict=True)
    ]
    for region, rows in table.groupby("region"):
        at, first = study.region_index(str(region)), rows.iloc[0]
        keys[at] = _CLASSES[first["direction"], first["ongoing"]]
        lines = [
            f"{shape(row)}, {when(study, row)}: {_amounts(study, rows.loc[[label]])}"
            for label, row in rows[:3].iterrows()
        ]
        hover[at] = "\n".join(lines + [f"And {len(rows) - 3} more"] * (len(rows) > 3))
    hatched = [region for region in _unseen(study) if keys[region] is _NO_SIGNAL]
    legend = [*_CLASSES.values(), _NO_SIGNAL, *[no_data] * (not has_data.all())]
    if hatched:
        legend.append(Key(label=f"A {_UNSEEN}-fold spike could be missed", colour=scales.INK, style="hatch"))
    chosen = _chosen(study, state) if state.signal else table[:0]
    return Map(
        name="signals",
        title="Signals",
        subtitle=study.whole_span,
        legend=Legend(keys=legend),
        fills=[key.colour for key in keys],
        hover=hover,
        hatched=hatched,
        outlined=[study.region_index(region) for region in chosen["region"]],
    )


@figure("signal")
def signal_chart(study: Study, state: ViewState) -> Chart:
    if (rows := _chosen(study, state)).empty:
        raise UnavailableError("There is no signal to draw.")
    # A cluster's counts are added up, unless a region was chosen or a sum would not be the whole.
    panel, regions = study.panel, [study.region_index(region) for region in rows["region"]]
    if state.region or not study.models_counts or not panel.is_observed[regions].all():
        rows, regions = rows[:1], regions[:1]
    courses = study.table("signal_courses")["expected"]
    expected = courses.to_numpy().reshape(-1, len(study.periods))[rows.index].sum(axis=0)
    first = rows.iloc[0]
    start, end = (study.period_index(first[edge]) for edge in ("start", "end"))
    around = max(_PERIODS_AROUND, 2 * (end - start))  # a short spike would be lost in a long series
    shown = slice(max(start - around, 0), end + around + 1)
    timeline = Timeline(panel.timeline.labels[shown], panel.timeline.starts[shown], panel.timeline.frequency)
    observed, expected, x = panel.observed[regions, shown].sum(axis=0), expected[shown], parts.numbers(timeline.times)
    hover = [
        "" if np.isnan(seen) else f"{period}\nObserved {wording.amount(seen)}, expected {wording.number(mean)}"
        for period, seen, mean in zip(study.periods[shown], observed, expected, strict=True)
    ]
    series = [
        Series(label="Expected", style="line", colour=scales.FIRST, x=x, y=parts.numbers(expected)),
        Series(label="Observed", style="points", colour=scales.INK, x=x, y=parts.numbers(observed), hover=hover),
    ]
    hidden, (left, right) = (
        int(panel.is_suppressed[regions, shown].sum()),
        timeline.times[[start - shown.start, end - shown.start]],
    )
    return Chart(
        name="signal",
        title=f"{shape(first)} in {names(study, rows)}",
        subtitle=f"Shaded: {when(study, first)}"
        + (f". Not drawn: {wording.counted(hidden, 'suppressed count')}" if hidden else ""),
        x=parts.time_axis(timeline),
        y=Axis(title=panel.outcome_name),
        series=series,
        shaded=[(left - 0.5, right + 0.5, _CLASSES[first["direction"], False].colour)],
        height=190,
    )


def ranked_table(study: Study) -> Table:
    signals = [rows for _, rows in table_of(study).groupby("signal")]
    firsts, note = [rows.iloc[0] for rows in signals[:_MOST_LISTED]], "Ongoing first, then the largest excess"
    return Table(
        title=wording.counted(len(signals), "signal"),
        subtitle=note + f". The first {_MOST_LISTED} are listed; the export has all" * (len(signals) > _MOST_LISTED),
        columns=["Where", "What", "When", "Ratio" if study.has_risk else "Difference"],
        rows=[
            [names(study, rows, 1 + (len(rows) == 2)), shape(first), when(study, first), brief_ratio(first)]
            for rows, first in zip(signals, firsts, strict=False)
        ],
        moves=[move_to(first) for first in firsts],
    )


def meaning(study: Study) -> Statement:
    limits = "" if table_of(study).empty else f" {reach(study)}"  # with no signal, the finding itself gives them
    return Statement(
        title="How to read this",
        text="A signal is a spike, a lasting step or a drift that the region's other periods, its neighbours and the "
        f"whole map do not predict. Up to {100 * study.spec.report.false_discovery:g}% of signals are expected to "
        "be chance; a change in reporting makes a real one. Steady high risk is no signal, nor is a rise that the "
        f"whole map shares, nor a swing of a size that is common here: see Risk and Change for those.{limits}",
    )


def side(study: Study, state: ViewState) -> list[Block]:
    if (rows := _chosen(study, state)).empty and state.region:
        region = study.region_index(state.region)
        blocks: list[Block] = [Statement(title="No signal was detected here", text=reach(study, region))]
    elif rows.empty:
        blocks = [_none_found(study)]
    else:
        blocks = [signal_chart(study, state), statement(study, rows).model_copy(update={"title": "", "link": ""})]
    return [*blocks, *[ranked_table(study)] * (not table_of(study).empty), meaning(study)]


def report_blocks(study: Study) -> list[Block]:
    table = table_of(study)
    charts = [signal_chart(study, ViewState(signal=signal)) for signal in table["signal"].unique()[:_MOST_FINDINGS]]
    return [
        signal_map(study, ViewState()),
        ranked_table(study) if charts else _none_found(study),
        *charts,
        meaning(study),
    ]
