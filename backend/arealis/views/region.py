"""One region over time, or two side by side: data, fit, gradient and forecast."""

from datetime import date

import numpy as np
import pandas as pd

from arealis import wording
from arealis.arrays import Floats
from arealis.errors import UnavailableError
from arealis.timeline import Timeline
from arealis.views import change, nowcasts, outbreaks, outliers, parts, profiles, rates, risk, scales, withheld
from arealis.views.document import Axis, Block, Chart, Control, Files, Numbers, Series, Statement, View
from arealis.views.record import figure
from arealis.views.state import ViewState
from arealis.views.study import Study

_COLOURS = (scales.FIRST, scales.SECOND)
_CURVE_POINTS = 800
_WIDE_PERCENT = 300
_INTERVAL = ("mean", "lower", "upper")


def _regions(study: Study, state: ViewState) -> list[int]:
    """The chosen region, by default that of highest risk, and the one that it is compared with."""
    highest = next(iter(parts.highest(risk.estimates(study, "mean")[:, study.period_index(state.period)], 1)), 0)
    first = study.region_index(state.region) if state.region else highest
    return list(dict.fromkeys([first, *([study.region_index(state.versus)] if state.versus else [])]))


def _is_continuous(study: Study) -> bool:
    return len(study.periods) > 1 and study.summary.gradient_kind == "derivative"


def _fine_curve(study: Study, region: int) -> tuple[pd.DataFrame, list[str]]:
    """The curve at several points a period, with each point's date."""
    timeline = study.panel.timeline
    steps = int(np.clip(_CURVE_POINTS // len(timeline), 2, 4))
    curve = study.table("curve", region=study.panel.regions[region], steps=steps)
    days = np.array([start.toordinal() for start in timeline.starts])
    half_period = 0 if timeline.frequency == "other" else (days[-1] - days[0]) / timeline.times[-1] / 2
    middles = np.interp(curve["time"], timeline.times, days + half_period)
    return curve, [date.fromordinal(int(day)).isoformat() for day in middles]


def _horizon(study: Study, state: ViewState) -> int:
    return (
        0
        if len(study.periods) < 2 or study.withholds
        else study.usual_horizon
        if state.horizon is None
        else state.horizon
    )


def _forecast(study: Study, state: ViewState, region: int = 0) -> pd.DataFrame:
    """With `fitted_median`: far ahead, a mean count is ruled by a few huge draws."""
    table = study.table(
        "forecast", horizon=_horizon(study, state), region=study.panel.regions[region], method=state.method
    )
    if "fitted_median" in table:
        return table
    to_median = (table["rr_median"] / table["rr_mean"]) if study.models_counts else 1
    return table.assign(fitted_median=table["fitted_mean"] * to_median)


def _extended(study: Study, horizon: int) -> Timeline:
    timeline = study.panel.timeline
    if not horizon:
        return timeline
    future = timeline.at_times(timeline.times[-1] + np.arange(1, horizon + 1))
    return Timeline(timeline.labels + future.labels, timeline.starts + future.starts, timeline.frequency)


def _forecast_series(study: Study, state: ViewState, region: int, colour: str, columns: list[str]) -> list[Series]:
    if not (horizon := _horizon(study, state)):
        return []
    rows, timeline, known = _forecast(study, state, region), _extended(study, horizon), len(study.periods)
    if rows[columns[0]].isna().all():
        return []
    whens = wording.period_names(timeline)[known:]
    series = parts.band("Forecast", colour, timeline.times[known:], [rows[name] for name in columns], whens)
    return [series.model_copy(update={"style": "dashed"}) if horizon > 1 else series]


@figure("curve")
def curve_chart(study: Study, state: ViewState) -> Chart:
    regions, horizon, series = _regions(study, state), _horizon(study, state), []
    for region, colour in zip(regions, _COLOURS, strict=False):
        if _is_continuous(study):
            curve, whens = _fine_curve(study, region)
            times = curve["time"]
            interval = [curve[f"{'rr' if study.has_risk else 'value'}_{name}"] for name in _INTERVAL]
        else:
            times, whens = study.panel.timeline.times, study.periods
            interval = [risk.estimates(study, name)[region] for name in _INTERVAL]
        series.append(parts.band(study.names[region], colour, times, interval, whens))
        series += _forecast_series(study, state, region, colour, ["rr_median", "rr_lower", "rr_upper"])
    lowest, highest = parts.extent(series)
    return Chart(
        name="curve",
        title=f"{risk.measure(study)} in {wording.listed([study.names[region] for region in regions])}",
        subtitle="With its 95% band",
        x=parts.time_axis(_extended(study, horizon)),
        y=parts.ratio_axis("", lowest, highest) if study.has_risk else Axis(),
        series=series,
    )


@figure("rate-curve")
def rate_chart(study: Study, state: ViewState) -> Chart:
    regions = _regions(study, state)
    series = [rates.region_series(study, region, colour) for region, colour in zip(regions, _COLOURS, strict=False)]
    return Chart(
        name="rate-curve",
        title=f"{rates.noun(study).capitalize()} {rates.unit(study)} "
        f"in {wording.listed([study.names[at] for at in regions])}",
        subtitle="With its 95% band",
        x=parts.time_axis(study.panel.timeline),
        y=Axis(reference=0),
        series=[rates.overall_series(study, scales.FAINT, wording.sentence(study.facts.place)), *series],
    )


def _on_log_scale(percents: list[Series]) -> tuple[list[Series], Axis]:
    """In an epidemic a straight axis would flatten every fall, which cannot pass -100%."""

    def ratios(values: Numbers | None) -> Numbers:
        return parts.numbers(np.maximum(1 + np.array(values, dtype=float) / 100, 1e-4))

    bands = [
        band.model_copy(update={end: ratios(getattr(band, end)) for end in ("y", "lower", "upper")})
        for band in percents
    ]
    axis = parts.ratio_axis("", *parts.extent(bands))
    axis.ticks = [(ratio, wording.percent_change(100 * (ratio - 1))) for ratio, _ in axis.ticks or []]
    return bands, axis


@figure("gradient")
def gradient_chart(study: Study, state: ViewState) -> Chart:
    changes, timeline, series = change.steps(study, "total"), study.panel.timeline, []
    regions = _regions(study, state)
    for region, colour in zip(regions, _COLOURS, strict=False):
        times: Floats = (timeline.times[:-1] + timeline.times[1:]) / 2
        whens = [f"{before} to {after}" for before, after in zip(study.periods, study.periods[1:], strict=False)]
        interval = [values[region, 1:] for values in (changes.mean, changes.lower, changes.upper)]
        if _is_continuous(study):
            curve, whens = _fine_curve(study, region)
            times, interval = curve["time"].to_numpy(), [curve[f"gradient_{name}"].to_numpy() for name in _INTERVAL]
            if study.models_counts:
                interval = [100 * np.expm1(values) for values in interval]
        series.append(parts.band(study.names[region], colour, times, interval, whens, change.writer(study)))
    axis = Axis(reference=0)
    if study.models_counts and parts.extent(series)[1] > _WIDE_PERCENT:
        series, axis = _on_log_scale(series)
    return Chart(
        name="gradient",
        title=f"Rate of change in {wording.listed([study.names[region] for region in regions])}",
        subtitle=f"{'Percent change' if study.models_counts else 'Change'} in {change.quantity(study)} per "
        f"{study.period_noun}",
        x=parts.time_axis(timeline),
        y=axis,
        series=series,
    )


def _data_chart(study: Study, state: ViewState, which: int) -> Chart:
    region, colour, horizon = _regions(study, state)[which], _COLOURS[which], _horizon(study, state)
    panel, bounds = study.panel, ["predicted_lower", "predicted_upper"]
    fitted = [study.cells(name)[region] for name in ("fitted_mean", *bounds)]
    forecast = _forecast_series(study, state, region, colour, ["fitted_median", *bounds])
    room = 2 * float(np.nanmax([*fitted[2], *panel.observed[region], 1]))
    runs_off = study.models_counts and bool(forecast) and parts.extent(forecast)[1] > room
    observed = Series(
        label="Observed",
        style="points",
        colour=scales.INK,
        x=parts.numbers(panel.timeline.times),
        y=parts.numbers(panel.observed[region]),
        hover=[
            "" if np.isnan(value) else f"{when}\n{wording.observation(value, imputed)}"
            for when, value, imputed in zip(
                study.periods, panel.observed[region], study.is_imputed[region], strict=True
            )
        ],
    )
    hidden = int(panel.is_suppressed[region].sum())
    return Chart(
        name="data-versus" if which else "data",
        title=f"Observed and fitted in {study.names[region]}",
        subtitle="The band should hold about 95% of observations"
        + (f". Not drawn: {wording.counted(hidden, 'suppressed count')}" if hidden else "")
        + ". The forecast's band runs off the top" * runs_off,
        x=parts.time_axis(_extended(study, horizon)),
        y=Axis(title=study.outcome_title, limits=(-room / 50, room) if runs_off else None),
        series=[
            parts.band("Fitted", colour, panel.timeline.times, fitted, study.periods),
            *forecast,
            *nowcasts.series(study, panel.regions[region]),
            observed,
        ],
    )


@figure("data")
def data_chart(study: Study, state: ViewState) -> Chart:
    return _data_chart(study, state, 0)


@figure("data-versus")
def versus_data_chart(study: Study, state: ViewState) -> Chart:
    if len(_regions(study, state)) < 2:
        raise UnavailableError("Name a second region as `versus`.")
    return _data_chart(study, state, 1)


def _summary(study: Study, state: ViewState, region: int) -> Statement:
    period = study.period_index(state.period)
    mean, lower, upper = (risk.estimates(study, name)[region, period] for name in _INTERVAL)
    rough = " Unreliable." if risk.imprecise(study, period)[region] else ""
    text = (
        f"{study.periods[period]}: {risk.measure(study).lower()} {wording.estimate(mean, lower, upper)}. "
        f"{study.observations(period)[region]}.{rough}"
    )
    if np.isnan(mean):
        text = f"{study.periods[period]}: the estimate is withheld. {study.observations(period)[region]}."
    rate = rates.lines(study, period)[region]
    return Statement(title=study.names[region], text=f"{text} {rate}." if rate else text)


def region_panel(study: Study, state: ViewState) -> list[Block]:
    """The charts that open beside a map when a region is chosen."""
    state = state.model_copy(update={"versus": None, "horizon": 0})
    # The curve of risk is against the whole study, so it would belie a map of rates or of risks within a period.
    shows_rates = study.has("rates") and (state.show in ("rate", "trend") or state.baseline == "period")
    charts = [rate_chart if shows_rates else curve_chart, gradient_chart] if len(study.periods) > 1 else []
    return [chart(study, state).model_copy(update={"height": 150}) for chart in charts]


def _forecast_note(study: Study, state: ViewState) -> Statement:
    if study.withholds:
        return Statement(title="Gaps are withheld", text=f"{withheld.rule(study)} So are forecasts.")
    if not _horizon(study, state):
        return Statement(title="No forecast", text=f"Say how many {study.period_noun}s to forecast.")
    assumptions = _forecast(study, state)["assumptions"].iloc[0]
    return Statement(title="What the forecast assumes", text=f"{assumptions} The dotted line is the median.")


def region_view(study: Study, state: ViewState) -> View:
    regions, horizon = _regions(study, state), _horizon(study, state)
    state = state.model_copy(update={"region": study.panel.regions[regions[0]]})
    controls = [
        study.region_control("region", "Region", state.region, optional=False),
        study.region_control("versus", "Compare with", state.versus),
    ]
    summaries: list[Block] = [_summary(study, state, region) for region in regions]
    if len(study.periods) < 2:
        reason = Statement(title="No curves", text="The data hold one period, so there is no course over time.")
        return View(controls=controls, below=[*profiles.inquiry(study, state, regions[0]), *summaries, reason])
    if not study.withholds:
        controls.append(Control(style="number", key="horizon", label=f"Forecast {study.period_noun}s", value=horizon))
    charts = [_data_chart(study, state, which) for which in range(len(regions))]
    charts += [curve_chart(study, state), gradient_chart(study, state)]
    charts += [rate_chart(study, state)] if study.has("rates") else []
    charts[1:1] = [outbreaks.usual_chart(study, state)] if study.has("outbreaks") and len(regions) == 1 else []
    note = _forecast_note(study, state)
    if len(regions) > 1:
        return View(controls=controls, below=[*summaries, *charts, note])
    neighbours = parts.or_reason(lambda: outliers.against_neighbours(study, state))
    asked = parts.or_reasons(lambda: profiles.inquiry(study, state, regions[0]))
    if asked:
        controls[1:1] = study.span_controls(state)
    span = {key: value for key in ("region", "start", "end") if (value := getattr(state, key))}
    files = Files(links={"This region's page, to send": ("exports/region.html", span)}) if asked else None
    return View(controls=controls, below=[*asked[:2], *summaries, note, *charts, neighbours, *asked[2:]], files=files)
