"""Annual percent change over a chosen span: a map, a ranking, and the whole map's."""

import numpy as np
import pandas as pd

from arealis import wording
from arealis.arrays import Bools
from arealis.errors import UnavailableError
from arealis.views import parts, rates, scales
from arealis.views.document import Control, Key, Map, Statement, Table, View
from arealis.views.record import figure
from arealis.views.state import ViewState
from arealis.views.study import Study

_CLEAR = 0.975  # so that a clear trend's 95% interval leaves out 0


def _quantity(study: Study) -> str:
    return rates.noun(study) if study.has("rates") else "relative risk"


def _tables(study: Study, state: ViewState) -> tuple[pd.DataFrame, pd.Series]:
    """The regions' trends and the whole map's."""
    if (span := study.span(state)) == study.span(ViewState()) or not study.has("trends"):
        return study.table("trends"), study.table("overall_trend").iloc[0]
    if span[0] >= span[1]:
        raise UnavailableError("Choose a first period that comes before the last.")
    start, end = (study.panel.timeline.labels[at] for at in span)
    return study.table("trends", start=start, end=end), study.table("overall_trend", start=start, end=end).iloc[0]


def _percent(value: float) -> str:
    """With a decimal, or a whole map's narrow interval would round to nothing."""
    return f"{value:+.1f}%" if abs(value) < 99 else wording.percent_change(value)


def in_words(percent: float, lower: float, upper: float) -> str:
    return f"{_percent(percent)} a year (95% interval {wording.span(lower, upper, _percent)})"


def _measured(table: pd.DataFrame) -> Bools:
    """Without data in two periods, a region's trend is only its neighbours'."""
    return ((table["periods_with_data"] > 1) & table["percent"].notna()).to_numpy()


def lines(study: Study, state: ViewState) -> list[str]:
    table = _tables(study, state)[0]
    columns = (table[name].tolist() for name in ("percent", "lower", "upper", "p_rising"))
    return [
        f"{in_words(percent, lower, upper)}\nProbability of a rise {wording.probability(rising)}"
        if measured
        else "Withheld, or too few periods with data"
        if study.withholds
        else "Too few periods with data"
        for measured, percent, lower, upper, rising in zip(_measured(table), *columns, strict=True)
    ]


@figure("trend")
def trend_map(study: Study, state: ViewState) -> Map:
    table = _tables(study, state)[0]
    percents, rising = np.where(_measured(table), table["percent"], np.nan), table["p_rising"].to_numpy()
    scale, unsure = scales.percent_scale(percents), np.maximum(rising, 1 - rising) < state.evidence
    keys = [Key(label=f"Direction under {state.evidence:.0%} sure", colour=scales.MUTED)] * (state.evidence > 0.5)
    keys += [Key(label="Too few data", colour=scales.NO_VALUE)] * bool(np.isnan(percents).any())
    return Map(
        name="trend",
        title=f"Annual percent change in the {_quantity(study)}",
        subtitle=study.span_name(state),
        legend=scale.legend("Change per year", *keys),
        fills=np.where(unsure & _measured(table), scales.MUTED, scale.fills(percents)).tolist(),
        hover=lines(study, state),
    )


def ranked_table(study: Study, state: ViewState, most: int = 100) -> Table:
    table = _tables(study, state)[0]
    percent, lower, upper = (table[name].to_numpy() for name in ("percent", "lower", "upper"))
    order = parts.highest(np.where(_measured(table), percent, np.nan), len(table))
    note = "From the steepest rise to the steepest fall"
    if len(order) > most:
        order, note = order[: most // 2] + order[-most // 2 :], f"The {most // 2} highest and the {most // 2} lowest"
    rows = {
        region: [_percent(percent[region]), wording.span(lower[region], upper[region], _percent)] for region in order
    }
    return parts.region_table(study, "Regions by trend", note, ["Per year", "95% interval"], rows)


def _direction(whole: pd.Series) -> str:
    return (
        "rising" if whole["p_rising"] >= _CLEAR else "falling" if whole["p_rising"] <= 1 - _CLEAR else "no clear trend"
    )


def summary(study: Study, state: ViewState) -> Statement:
    table, whole = _tables(study, state)
    chances = np.where(_measured(table), table["p_rising"], np.nan)
    rising = parts.highest(np.where(chances >= _CLEAR, table["lower"], np.nan), len(table))
    falling = int((chances <= 1 - _CLEAR).sum())
    text = (
        f"From {study.span_name(state)} the {_quantity(study)} changed on average by "
        f"{in_words(whole['percent'], whole['lower'], whole['upper'])}. It clearly rose in "
        f"{wording.listed([study.names[region] for region in rising], 3) if rising else 'no region'}, and fell in "
        f"{wording.counted(falling, 'region') if falling else 'none'} (each at least {_CLEAR:.1%} sure)."
    )
    return Statement(title=f"{wording.sentence(study.facts.place)}: {_direction(whole)}", text=text)


def segments_table(study: Study, region: str | None) -> Table:
    rows = study.table("trend_segments").dropna(subset="percent")
    return Table(
        title=f"How the trend has turned in {study.facts.places([region or ''])}",
        subtitle="Joined straight lines through the yearly counts, with their scatter in the intervals",
        columns=["Years", "Per year", "95% interval"],
        rows=[
            [f"{row.start[:4]} to {row.end[:4]}", _percent(row.percent), wording.span(row.lower, row.upper, _percent)]
            for row in rows[rows["region"] == (region or "")].itertuples()
        ],
    )


def meaning(study: Study) -> Statement:
    return Statement(
        title="How to read this",
        text=f"The steady yearly change that best fits the smoothed {_quantity(study)}, with the season removed. It is "
        "an average: it hides a turn or an outbreak within the span. Grey means unsure, not unchanged."
        + " Rates are not age-standardised, so ageing is part of the change."
        * (study.has("rates") and not rates.standard(study)),
    )


def trend_view(study: Study, state: ViewState, controls: list[Control]) -> View:
    if not isinstance(main := parts.or_reason(lambda: trend_map(study, state)), Map):
        return View(controls=controls, main=[main])
    turns = [parts.or_reason(lambda: segments_table(study, state.region))]
    return View(
        controls=controls, main=[main], side=[summary(study, state), *turns, meaning(study), ranked_table(study, state)]
    )
