"""The periods to come: a map of the forecast, the chance of passing a threshold, and the backtest."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from arealis import wording
from arealis.arrays import Floats
from arealis.errors import UnavailableError
from arealis.results import forecaster_of
from arealis.results.forecasts import Forecaster, hub_caution, periods_after
from arealis.timeline import Timeline
from arealis.views import nowcasts, parts, rates, scales
from arealis.views.document import Axis, Block, Chart, Control, Files, Key, Map, Series, Statement, Table, Tone, View
from arealis.views.record import figure
from arealis.views.state import ViewState
from arealis.views.study import Study

_SHOWS = {"median": "Forecast", "chance": "Chance of passing", "backtest": "Backtest"}
_METHODS = {"blend": "Blend", "model": "Fitted model"}
_BAND = np.array([0.5, 0.025, 0.975])
_NO_FORECAST = "No data, so no forecast"


class _Unit(NamedTuple):
    label: str
    key: str  # of the address, for the threshold: each unit keeps its own


def _units(study: Study) -> dict[str, _Unit]:
    units = {"rate": _Unit(f"Crude rate {rates.unit(study)}", "above_rate")} if study.has("rates") else {}
    units["count"] = _Unit("Count" if study.models_counts else "Value", "above")
    return units | ({"risk": _Unit("Raw relative risk", "threshold")} if study.has_risk else {})


class _Choice:
    """The forecast that an address asks for."""

    def __init__(self, study: Study, state: ViewState) -> None:
        self.study, self.forecaster = study, forecaster_of(study.results, state.method)
        self.ahead = state.ahead or 1
        self.horizon = max(study.usual_horizon, self.ahead)
        self.periods = wording.period_names(periods_after(study.panel.timeline, self.horizon))
        self.unit = parts.chosen({name: unit.label for name, unit in _units(study).items()}, state.unit)
        self.label, self.key = _units(study)[self.unit]
        self._per_unit = self.forecaster.outcome_at(1, self.unit)
        asked = getattr(state, self.key)
        self.threshold: float = self._usual_threshold() if asked is None else asked

    @property
    def subtitle(self) -> str:
        return f"{self.periods[self.ahead - 1]}, by the {_METHODS[self.forecaster.method].lower()}"

    def outcomes(self) -> Floats:
        """(regions, horizon, 3): the median and the 95% interval."""
        key = "forecast bands", self.forecaster.method, self.horizon
        return self.study.keep(key, lambda: self.forecaster.quantiles(self.horizon, _BAND))

    def bands(self) -> Floats:
        """`outcomes` in the chosen unit."""
        return self.outcomes() / self._per_unit[:, None, None]

    def chances(self) -> Floats:
        key = "forecast chances", self.forecaster.method, self.horizon, self.unit, self.threshold
        values = self.forecaster.outcome_at(self.threshold, self.unit)
        return self.study.keep(key, lambda: self.forecaster.chance_above(self.horizon, values))[:, self.ahead - 1]

    def write(self, value: float) -> str:
        return wording.amount(value) if self.unit == "count" else wording.number(value)

    def lines(self) -> list[str]:
        period = self.study.period_index(None)
        return [
            f"{self.label}: {wording.estimate(median, lower, upper, self.write)}\n{self.study.periods[period]}: {seen}"
            if np.isfinite(median)
            else _NO_FORECAST
            for (median, lower, upper), seen in zip(
                self.bands()[:, self.ahead - 1], self.study.observations(period), strict=True
            )
        ]

    def _usual_threshold(self) -> float:
        """A round number that the higher regions are near."""
        if self.unit == "risk":
            return self.study.spec.report.threshold
        medians = self.bands()[:, 0, 0]
        return float(f"{max(np.nanquantile(medians, 0.75), 0):.2g}") if np.isfinite(medians).any() else 0.0


def _map(choice: _Choice, name: str, title: str, scale: scales.Scale, values: Floats, legend: str) -> Map:
    keys = [Key(label="No forecast", colour=scales.NO_VALUE)] * bool(np.isnan(values).any())
    return Map(
        name=name,
        title=title,
        subtitle=choice.subtitle,
        legend=scale.legend(legend, *keys),
        fills=scale.fills(values).tolist(),
        hover=choice.lines(),
    )


@figure("forecast")
def median_map(study: Study, state: ViewState) -> Map:
    choice = _Choice(study, state)
    medians = choice.bands()[..., 0]
    scale = scales.ratio_scale(medians) if choice.unit == "risk" else scales.amount_scale(medians)
    return _map(choice, "forecast", f"Forecast {choice.label.lower()}", scale, medians[:, choice.ahead - 1], "Median")


@figure("forecast-chance")
def chance_map(study: Study, state: ViewState) -> Map:
    choice = _Choice(study, state)
    chances, above = choice.chances(), f"above {choice.threshold:,g}"
    title = f"Chance that the {choice.label.lower()} will be {above}"
    drawn = _map(choice, "forecast-chance", title, scales.CHANCE, chances, "Chance")
    drawn.hover = [
        f"Chance {wording.probability(chance)} {above}\n{line}" if chance >= 0 else line
        for chance, line in zip(chances.tolist(), drawn.hover, strict=True)
    ]
    return drawn


@figure("forecast-region")
def region_chart(study: Study, state: ViewState) -> Chart:
    """The latest observations and their forecast; by default, of the region forecast highest."""
    choice, whole = _Choice(study, state), study.panel.timeline
    highest = int(np.argmax(np.nan_to_num(choice.bands()[:, 0, 0], nan=-np.inf)))
    region = study.region_index(state.region) if state.region else highest
    shown, future = min(len(whole), max(5 * choice.horizon, 12)), periods_after(whole, choice.horizon)
    timeline = Timeline(whole.labels[-shown:] + future.labels, whole.starts[-shown:] + future.starts, whole.frequency)
    values = study.panel.observed[region, -shown:]
    observed = Series(
        label="Observed",
        style="points",
        colour=scales.INK,
        x=parts.numbers(timeline.times[:shown]),
        y=parts.numbers(values),
        hover=[
            f"{when}\n{wording.observation(value, imputed)}" if np.isfinite(value) else ""
            for when, value, imputed in zip(
                study.periods[-shown:], values, study.is_imputed[region, -shown:], strict=True
            )
        ],
    )
    band = choice.outcomes()[region].T
    line = choice.forecaster.outcome_at(choice.threshold, choice.unit)[region]
    has_line = state.show == "chance" and bool(np.isfinite(line))
    return Chart(
        name="forecast-region",
        title=f"Forecast for {study.names[region]}",
        subtitle="Median and 95% band" + ". The level line is the threshold" * has_line,
        x=parts.time_axis(timeline),
        y=Axis(title=study.outcome_title, reference=line if has_line else None),
        series=[observed, parts.band("Forecast", scales.FIRST, timeline.times[shown:], list(band), choice.periods)],
        height=200,
    )


def _ranking(choice: _Choice, by_chance: bool) -> Table:
    bands = choice.bands()[:, choice.ahead - 1]
    order = parts.highest(choice.chances() if by_chance else bands[:, 0])
    if by_chance:
        rows = {at: [wording.probability(choice.chances()[at]), choice.write(bands[at, 0])] for at in order}
        return parts.region_table(choice.study, "Most likely to pass", "", ["Chance", "Median"], rows)
    rows = {at: [choice.write(bands[at, 0]), wording.span(bands[at, 1], bands[at, 2], choice.write)] for at in order}
    return parts.region_table(choice.study, "Highest forecasts", "", ["Median", "95% interval"], rows)


def _cautions(forecaster: Forecaster, horizon: int) -> list[Block]:
    return [Statement(title="Take care", text=text, tone="warning") for text in forecaster.cautions(horizon)]


def _meaning(choice: _Choice) -> Statement:
    return Statement(
        title="What the forecast assumes",
        text=f"{choice.forecaster.assumptions()} The intervals are for what will be observed.",
        link="See the blend's backtest",
        move={"show": "backtest"},
    )


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0 else "none"


def _verdict(whole: pd.Series) -> Statement:
    tone: Tone = "good" if whole["passed"] else "warning"
    score = (
        f"Its error was {whole['wis_ratio']:.2f} of the naive rule's" if whole["wis_ratio"] >= 0 else "Neither erred"
    )
    return Statement(
        title=f"The blend did {whole['verdict']}",
        text=f"{score}, and it did better on {whole['dates_better']} of "
        f"{wording.counted(whole['dates'], 'date')}. Its 95% bands held {whole['coverage_95']:.0%} of the "
        f"{whole['forecasts']:,} values that followed.",
        tone=tone,
    )


def _backtest_view(study: Study, state: ViewState, controls: list[Control]) -> View:
    horizon = max(study.usual_horizon, state.ahead or 1)
    table = study.table("backtest", horizon=horizon)
    bands = {"coverage_50": "In the 50% band", "coverage_95": "In the 95% band"}
    if study.models_counts and not table["coverage_95_large"].equals(table["coverage_95"]):
        bands["coverage_95_large"] = "In it, of forecasts of 10 or more"
    rows = [
        [
            row["ahead"].capitalize(),
            row["baseline"].capitalize(),
            f"{row['wis_ratio']:.2f}" if row["wis_ratio"] >= 0 else "none",
            *(_percent(row[name]) for name in bands),
        ]
        for row in table.to_dict("records")
    ]
    columns = [f"{study.period_noun.capitalize()}s ahead", "Naive rule", "Error over the rule's", *bands.values()]
    method = (
        "The blend was run from each of the latest periods, with only the data up to then. The naive rule repeats the "
        "last value, or that of the last season if that did better. Error is the weighted interval score, which "
        "counts both misses and wide bands. The data are as they stand now, so late reports flatter both."
    )
    untested = Statement(
        title="This tests the blend only",
        text="The fitted model's own forecast would need a new fit for every date.",
        link="Forecast with the blend",
        move={"show": None, "method": "blend"},
    )
    side: list[Block] = [
        _verdict(table.iloc[-1]),
        *[untested] * (forecaster_of(study.results, state.method).method != "blend"),
        Statement(title="How it was tested", text=method),
    ]
    scores = Table(
        title="The blend's past forecasts", subtitle="An error under 1 is better", columns=columns, rows=rows
    )
    return View(controls=controls, main=[scores], side=side)


def forecast_view(study: Study, state: ViewState) -> View:
    shows = ({"nowcast": "Nowcast"} if nowcasts.has_any(study) else {}) | _SHOWS
    show = parts.chosen(shows, state.show)
    controls = [parts.show_control(shows, show)]
    if show == "nowcast":
        return nowcasts.nowcast_view(study, state, controls)
    if show == "backtest":
        try:
            return _backtest_view(study, state, controls)
        except UnavailableError as reason:
            return View(controls=controls, main=[Statement(title="No backtest", text=str(reason))])
    choice = _Choice(study, state)
    steps = {str(step): name for step, name in enumerate(choice.periods, start=1)}
    units = {name: "Rate" if name == "rate" else unit.label for name, unit in _units(study).items()}
    controls += [
        Control(style="select", key="ahead", label="For", value=str(choice.ahead), options=steps),
        Control(style="select", key="unit", label="Of", value=choice.unit, options=units),
        *[Control(style="number", key=choice.key, label="Above", value=choice.threshold)] * (show == "chance"),
        Control(style="select", key="method", label="By", value=choice.forecaster.method, options=_METHODS),
    ]
    side = _cautions(choice.forecaster, choice.ahead)
    if state.region:
        side.append(region_chart(study, state))
    else:
        side.append(_ranking(choice, by_chance=show == "chance"))
    main = (chance_map if show == "chance" else median_map)(study, state)
    query = {"horizon": str(choice.horizon), "method": choice.forecaster.method}
    chance = {"above": f"{choice.threshold:.15g}", "unit": choice.unit} if show == "chance" else {}
    files = Files(
        links={
            "Forecast table": ("forecast", query | chance),
            "Hub quantiles": ("hub-forecast", query | ({"target": state.target} if state.target else {})),
        },
        controls=[
            Control(style="text", key="target", label="The hub's target, such as wk inc flu hosp", value=state.target)
        ],
        note=hub_caution(study.panel.timeline) or "",
    )
    return View(controls=controls, main=[main], side=[*side, _meaning(choice)], files=files)
