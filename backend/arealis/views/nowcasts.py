"""Incomplete periods: how they are marked on every figure, their nowcast, and the delays behind it."""

from typing import TypeVar

import numpy as np
import pandas as pd

from arealis import wording
from arealis.errors import UnavailableError
from arealis.views import parts, scales
from arealis.views.document import Axis, Block, Chart, Control, Key, Map, Series, Statement, Table, View
from arealis.views.record import figure
from arealis.views.state import ViewState
from arealis.views.study import Study

Shown = TypeVar("Shown", bound=Block)

_SHADE = "#d5dae0"
_PERIODS_DRAWN = 16


def marked(study: Study, block: Shown) -> Shown:
    """A chart through time, with the provisional periods shaded."""
    timeline = study.panel.timeline
    if not (isinstance(block, Chart) and block.x.first_period in timeline.labels and study.is_provisional.any()):
        return block
    first, last = (
        timeline.times[study.is_provisional][[0, -1]] - timeline.times[timeline.labels.index(block.x.first_period)]
    )
    if max((x for series in block.series for x in series.x if x is not None), default=-1) < first - 0.5:
        return block
    if any(colour == _SHADE for *_, colour in block.shaded):
        return block
    subtitle = ". ".join(filter(None, [block.subtitle, "Grey: provisional"]))
    return block.model_copy(update={"shaded": [*block.shaded, (first - 0.5, last + 0.5, _SHADE)], "subtitle": subtitle})  # type: ignore[return-value]


def has_any(study: Study) -> bool:
    return bool(study.panel.is_provisional.any()) and study.has("nowcast")


def rows_of(study: Study, region: str | None) -> pd.DataFrame:
    """With None, the whole map's."""
    table = study.table("nowcast")
    return table[table["region"] == (region or "")]


def series(study: Study, region: str | None) -> list[Series]:
    """The final counts to be expected, to draw over those that have been reported."""
    if not has_any(study) or (rows := rows_of(study, region).dropna(subset="median")).empty:
        return []
    at = [study.period_index(period) for period in rows["period"]]
    limits = [rows[name] for name in ("median", "lower", "upper")]
    band = parts.band(
        "Nowcast",
        scales.SECOND,
        study.panel.timeline.times[at],
        limits,
        [study.plain_periods[own] for own in at],
        wording.amount,
    )
    return [band]


def _in_words(row: pd.Series) -> str:
    if np.isnan(row["median"]):
        return "Withheld" if row.get("withheld") else "No nowcast"
    final = wording.estimate(row["median"], row["lower"], row["upper"], wording.amount)
    return f"{row['reported']:,.0f} reported so far; {final} when complete"


@figure("nowcast")
def nowcast_map(study: Study, state: ViewState) -> Map:
    if not has_any(study):
        raise UnavailableError("No period is provisional, so there is nothing to nowcast.")
    table = study.table("nowcast")
    period = state.period if (table["period"] == state.period).any() else max(table["period"], key=study.period_index)
    rows = study.by_region(table[table["period"] == period])
    at = study.period_index(period)
    shares = rows["completeness"].where(study.panel.is_provisional[:, at], 1).to_numpy()
    return Map(
        name="nowcast",
        title="Share of the final count reported so far",
        subtitle=study.periods[at],
        legend=scales.COMPLETENESS.legend("Completeness", Key(label="Not known", colour=scales.NO_VALUE)),
        fills=scales.COMPLETENESS.fills(shares).tolist(),
        hover=[
            ("" if np.isnan(share) else f"About {share:.0%} complete\n") + _in_words(row) if is_so else "Final"
            for share, is_so, (_, row) in zip(shares, study.panel.is_provisional[:, at], rows.iterrows(), strict=True)
        ],
    )


@figure("nowcast-curve")
def nowcast_chart(study: Study, state: ViewState) -> Chart:
    if not has_any(study):
        raise UnavailableError("No period is provisional, so there is nothing to nowcast.")
    panel, shown = study.panel, slice(-_PERIODS_DRAWN - int(study.is_provisional.sum()), None)
    counts = panel.observed[study.region_index(state.region)] if state.region else study.totals()
    hover = [
        "" if np.isnan(count) else f"{when}\nReported {count:,.0f}"
        for when, count in zip(study.periods[shown], counts[shown], strict=True)
    ]
    x, y = parts.numbers(panel.timeline.times[shown]), parts.numbers(counts[shown])
    return Chart(
        name="nowcast-curve",
        title=f"Nowcast for {study.names[study.region_index(state.region)] if state.region else study.facts.place}",
        subtitle="With its 95% band",
        x=parts.time_axis(panel.timeline, shown),
        y=Axis(title=study.outcome_title, reference=0),
        series=[
            *series(study, state.region),
            Series(label="Reported", style="points", colour=scales.INK, x=x, y=y, hover=hover),
        ],
        height=220,
    )


def _latest(study: Study, region: str | None) -> Table:
    def cells(row: pd.Series) -> list[str]:
        if np.isnan(row["median"]):
            return ["", "", ""]
        return [
            f"{row['reported']:,.0f}",
            f"{row['median']:,.0f}",
            wording.span(row["lower"], row["upper"], wording.amount),
        ]

    rows = [
        [study.plain_periods[study.period_index(row["period"])], *cells(row)]
        for _, row in rows_of(study, region).iterrows()
    ]
    columns = [study.period_noun.capitalize(), "Reported", "Final", "95% interval"]
    return Table(title="What the counts will come to", columns=columns, rows=rows[::-1][:8])


def _delays(study: Study) -> Table:
    shares = study.table("delays").pivot(index="region", columns="delay", values="completeness").iloc[:, :5]
    slowest = shares.drop(index="").sort_values(0)[:20]
    rows = [
        [
            study.names[study.region_index(region)] if region else "Whole map",
            *("" if np.isnan(share) else f"{share:.0%}" for share in own),
        ]
        for region, own in pd.concat([shares.loc[[""]], slowest]).iterrows()
    ]
    later = [f"{wording.counted(delay, study.period_noun)} later" for delay in shares.columns[1:]]
    return Table(
        title="Reporting delays",
        subtitle="The share of the final count that is in; the slowest first",
        columns=["Region", "At first", *later],
        rows=rows,
    )


def _backtest(study: Study) -> Table | Statement:
    if (table := study.table("nowcast_backtest")).empty:
        return Statement(title="No backtest yet", text="There are too few earlier dates to test the nowcast on.")
    rows = [
        [
            str(row.delay),
            str(row.dates),
            wording.number(row.score),
            wording.number(row.score_as_reported),
            f"{row.coverage_95:.0%}",
        ]
        for row in table.itertuples()
    ]
    return Table(
        title="How nowcasts of these data have done",
        subtitle="Each used only what had been reported by its date. Error is the mean quantile score, in cases",
        columns=[
            f"{study.period_noun.capitalize()}s late",
            "Dates",
            "Error",
            "Error with no nowcast",
            "In the 95% band",
        ],
        rows=rows,
    )


def meaning(study: Study) -> Statement:
    how = (
        "Completeness is learnt from how earlier counts grew after they were first reported."
        if study.has("delays")
        else "With no report dates, completeness is only a guess, or not known at all: the count is then a lower "
        "bound, and its nowcast goes by the periods before. The data step says why each period is provisional."
    )
    return Statement(title="How to read this", text=f"{how} The maps, rates, outbreaks and forecasts all allow for it.")


def nowcast_view(study: Study, state: ViewState, controls: list[Control]) -> View:
    below = (
        [parts.or_reason(lambda: _delays(study)), parts.or_reason(lambda: _backtest(study))]
        if study.has("delays")
        else []
    )
    side: list[Block] = [nowcast_chart(study, state), _latest(study, state.region), meaning(study)]
    return View(controls=controls, main=[nowcast_map(study, state)], side=side, below=below)
