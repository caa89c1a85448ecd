"""Where risk is high: smoothed and raw, the chance of exceeding a threshold, precision and hotspots."""

import numpy as np
import pandas as pd

from arealis import wording
from arealis.arrays import Bools, Floats
from arealis.errors import UnavailableError
from arealis.results.rates import LEAST_PRECISION
from arealis.views import age_rates, districts, parts, rates, scales
from arealis.views.document import Block, Control, Key, Legend, Map, SmallMap, SmallMaps, Statement, Table, View
from arealis.views.record import FigureMaker, figure
from arealis.views.state import ViewState
from arealis.views.study import Study

HOTSPOT = 0.8
_SMALL_MAPS = 12
_HATCHED = rates.UNRELIABLE
_SHOWS = {
    "risk": "Risk",
    "rate": "Rate",
    "pooled": "Pooled",
    "raw": "Smoothed and raw",
    "exceedance": "Exceedance",
    "uncertainty": "Uncertainty",
    "hotspots": "Hotspots",
    "periods": "Over time",
}


def _by_period(study: Study, state: ViewState) -> bool:
    """Whether risk is over the whole map's in the same period, and not over the whole study's."""
    return state.baseline == "period" and study.has("period_risk") and study.compares_regions


def _table(by_period: bool) -> str:
    return "period_risk" if by_period else "cells"


def _against(study: Study, by_period: bool) -> str:
    return f", against the whole map in the same {study.period_noun}" * by_period


def measure(study: Study) -> str:
    if not study.compares_regions:
        return "Count against the region's own average"
    return "Relative risk" if study.has_risk else f"Fitted {study.panel.outcome_name}"


def baseline(study: Study, by_period: bool = False) -> str:
    """What a relative risk of 1 stands for."""
    if not study.compares_regions:
        return "the region's own average"
    return f"the whole map's risk in the same {study.period_noun}" if by_period else study.family.words.baseline


def estimates(study: Study, statistic: str, by_period: bool = False) -> Floats:
    return study.cells(f"{'rr' if study.has_risk else 'fitted'}_{statistic}", _table(by_period))


def _relative_error(study: Study, period: int) -> Floats:
    return estimates(study, "sd")[:, period] / np.abs(estimates(study, "mean")[:, period])


def imprecise(study: Study, period: int) -> Bools:
    """The one rule, by which rates are unreliable. With no populations, only its test of precision applies."""
    if study.has("rates"):
        return study.cells("reliable", "rates")[:, period] == 0
    median, lower, upper = (study.cells(f"rr_{name}")[:, period] for name in ("median", "lower", "upper"))
    return median < LEAST_PRECISION * (upper - lower)


def _scale(study: Study, by_period: bool) -> scales.Scale:
    fit_scale = scales.ratio_scale if study.has_risk else scales.amount_scale
    return study.keep(("risk scale", by_period), lambda: fit_scale(estimates(study, "mean", by_period)))


def _legend(study: Study, by_period: bool, *keys: Key) -> Legend:
    title = f"Times {baseline(study, by_period)}" if study.has_risk else study.panel.outcome_name
    return _scale(study, by_period).legend(title, *keys)


def _need_risk(study: Study) -> None:
    if not study.has_risk:
        raise UnavailableError("The outcome is not a count or a non-negative rate, so it has no relative risk.")


def _hover(study: Study, period: int, by_period: bool, first_lines: list[str] | None = None) -> list[str]:
    columns = (estimates(study, name, by_period)[:, period].tolist() for name in ("mean", "lower", "upper"))
    intervals = zip(*columns, strict=True)
    label = measure(study)
    lines = [
        f"{label} {wording.estimate(*interval)}\n{seen}"
        + f"\n{rate}" * bool(rate)
        + ("\nUnreliable" if rough and not rate else "")
        for interval, seen, rate, rough in zip(
            intervals,
            study.observations(period),
            rates.lines(study, period),
            imprecise(study, period).tolist(),
            strict=True,
        )
    ]
    return [f"{first}\n{rest}" for first, rest in zip(first_lines, lines, strict=True)] if first_lines else lines


@figure("risk")
def risk_map(study: Study, state: ViewState) -> Map:
    period, by_period = study.period_index(state.period), _by_period(study, state)
    return Map(
        name="risk",
        title=measure(study) + _against(study, by_period),
        subtitle=study.periods[period],
        legend=_legend(study, by_period, *[_HATCHED] * study.has_risk),
        fills=_scale(study, by_period).fills(estimates(study, "mean", by_period)[:, period]).tolist(),
        hover=_hover(study, period, by_period),
        hatched=parts.positions(imprecise(study, period)),
    )


@figure("raw")
def raw_map(study: Study, state: ViewState) -> Map:
    period, by_period = study.period_index(state.period), _by_period(study, state)
    raw = study.cells("raw_rr" if study.has_risk else "observed", _table(by_period))[:, period]
    return Map(
        name="raw",
        title="Raw, before smoothing",
        subtitle=study.periods[period],
        legend=_legend(study, by_period, Key(label="Missing or suppressed", colour=scales.NO_VALUE)),
        fills=_scale(study, by_period).fills(raw).tolist(),
        hover=_hover(
            study,
            period,
            by_period,
            ["No raw value" if np.isnan(value) else f"Raw {wording.number(value)}" for value in raw],
        ),
    )


def threshold_of(study: Study, state: ViewState) -> float:
    return state.threshold or study.spec.report.threshold


def _exceedance(study: Study, threshold: float, by_period: bool) -> Floats:
    _need_risk(study)
    if threshold == study.spec.report.threshold:
        return study.cells("p_exceed", _table(by_period))
    against = "period" if by_period else "study"
    return study.keep(
        ("exceedance", threshold, against),
        lambda: study.grid(study.table("exceedance", threshold=threshold, baseline=against), "p_exceed"),
    )


@figure("exceedance")
def exceedance_map(study: Study, state: ViewState) -> Map:
    period, threshold = study.period_index(state.period), threshold_of(study, state)
    by_period = _by_period(study, state)
    chances = _exceedance(study, threshold, by_period)[:, period]
    return Map(
        name="exceedance",
        title=f"Probability that relative risk is above {threshold:g}{_against(study, by_period)}",
        subtitle=study.periods[period],
        legend=scales.EXCEEDANCE.legend("Probability"),
        fills=scales.EXCEEDANCE.fills(chances).tolist(),
        hover=_hover(
            study,
            period,
            by_period,
            [f"Probability {wording.probability(chance)} above {threshold:g}" for chance in chances.tolist()],
        ),
    )


@figure("uncertainty")
def uncertainty_map(study: Study, state: ViewState) -> Map:
    period = study.period_index(state.period)
    if study.has_risk:
        errors, scale = _relative_error(study, period), scales.RELATIVE_ERROR
        legend = scale.legend("Standard error as a share of the estimate", _HATCHED)
        lines = [f"Relative standard error {error:.0%}" if error >= 0 else "No estimate" for error in errors.tolist()]
    else:
        errors, scale = estimates(study, "sd")[:, period], scales.amount_scale(estimates(study, "sd"))
        legend = scale.legend("Standard error")
        lines = [f"Standard error {wording.number(error)}" for error in errors.tolist()]
    return Map(
        name="uncertainty",
        title="Uncertainty of the estimates",
        subtitle=study.periods[period],
        legend=legend,
        fills=scale.fills(errors).tolist(),
        hover=_hover(study, period, False, lines),
        hatched=parts.positions(imprecise(study, period)),
    )


def hotspots(study: Study, threshold: float, by_period: bool = False) -> pd.DataFrame:
    _need_risk(study)
    against = "period" if by_period else "study"
    return study.by_region(study.table("hotspots", threshold=threshold, probability=HOTSPOT, baseline=against))


@figure("hotspots")
def hotspot_map(study: Study, state: ViewState) -> Map:
    threshold, noun, count = threshold_of(study, state), study.period_noun, len(study.periods)
    table = hotspots(study, threshold, by_period := _by_period(study, state))
    above = table["periods_above"].to_numpy()
    keys = [
        Key(label=f"Hotspot: every {noun}", colour=scales.BLUE_RED[8]),
        Key(label="Half or more", colour=scales.BLUE_RED[6]),
        Key(label="Under half", colour=scales.BLUE_RED[5]),
        Key(label="Never", colour=scales.BLUE_RED[4]),
    ]
    classes = np.select([table["hotspot"].to_numpy(bool), above >= count / 2, above > 0], [0, 1, 2], 3)
    unknown = np.isnan(_exceedance(study, threshold, by_period)).sum(axis=1)
    return Map(
        name="hotspots",
        title=f"Hotspots: relative risk probably above {threshold:g} throughout{_against(study, by_period)}",
        subtitle=study.whole_span,
        legend=Legend(title=f"How often the probability is {HOTSPOT:.0%} or more", keys=keys),
        fills=np.where((unknown > 0) & (above == 0), scales.NO_VALUE, [keys[at].colour for at in classes]).tolist(),
        hover=[
            f"Probably above {threshold:g} in {periods} of {wording.counted(count, noun)}\n"
            + (f"Withheld in {withheld}" if withheld else f"Lowest probability {wording.probability(least)}")
            for periods, least, withheld in zip(above, table["min_p_exceed"], unknown, strict=True)
        ],
    )


@figure("risk-over-time")
def risk_over_time(study: Study, state: ViewState) -> SmallMaps:
    """Evenly spaced periods up to the chosen one; whole years apart where they can be, so that seasons match."""
    last, by_period = study.period_index(state.period), _by_period(study, state)
    step = -(-(last + 1) // _SMALL_MAPS)
    per_year = {"month": 12, "quarter": 4}.get(study.panel.timeline.frequency, 1)
    if last >= 5 * per_year:
        step = max(1, round(step / per_year)) * per_year
    maps = [
        SmallMap(
            label=study.periods[period],
            fills=_scale(study, by_period).fills(estimates(study, "mean", by_period)[:, period]).tolist(),
            hatched=parts.positions(imprecise(study, period)),
            move={"show": "risk", "period": study.panel.timeline.labels[period]},
        )
        for period in range(last % step, last + 1, step)[-_SMALL_MAPS:]
    ]
    legend = _legend(study, by_period, *[_HATCHED] * study.has_risk)
    return SmallMaps(name="risk-over-time", title=f"{measure(study)} over time", legend=legend, maps=maps)


def _estimate_table(
    study: Study, period: int, regions: list[int], title: str, note: str = "", by_period: bool = False
) -> Table:
    mean, lower, upper = (estimates(study, name, by_period)[:, period] for name in ("mean", "lower", "upper"))
    rough = imprecise(study, period)
    rows = {
        region: [wording.number(mean[region]) + "*" * int(rough[region]), wording.span(lower[region], upper[region])]
        for region in regions
    }
    note = f"* {note or 'Unreliable'}" if rough[regions].any() else ""
    return parts.region_table(study, f"{title} in {study.periods[period]}", note, ["Estimate", "95% interval"], rows)


def highest_table(study: Study, state: ViewState) -> Table:
    period, by_period = study.period_index(state.period), _by_period(study, state)
    regions = parts.highest(estimates(study, "mean", by_period)[:, period])
    return _estimate_table(study, period, regions, "Highest", by_period=by_period)


def _exceedance_table(study: Study, state: ViewState) -> Table:
    period, threshold = study.period_index(state.period), threshold_of(study, state)
    by_period = _by_period(study, state)
    chances, mean = _exceedance(study, threshold, by_period)[:, period], estimates(study, "mean", by_period)[:, period]
    order = np.lexsort((-mean, -chances))[: min(parts.RANKED_ROWS, np.isfinite(chances).sum())].tolist()
    rows = {region: [wording.probability(chances[region]), wording.number(mean[region])] for region in order}
    note = f"{wording.counted(int((chances >= HOTSPOT).sum()), 'region')} at {HOTSPOT:.0%} or more"
    return parts.region_table(study, f"Most likely above {threshold:g}", note, ["Probability", "Relative risk"], rows)


def _uncertainty_table(study: Study, state: ViewState) -> Table:
    period = study.period_index(state.period)
    errors = _relative_error(study, period) if study.has_risk else estimates(study, "sd")[:, period]
    note = f"{wording.counted(int(imprecise(study, period).sum()), 'region')} unreliable"
    return _estimate_table(study, period, parts.highest(errors), "Least precise", note)


def _hotspot_table(study: Study, state: ViewState) -> Table:
    table = hotspots(study, threshold_of(study, state), _by_period(study, state))
    above, least = table["periods_above"].to_numpy(), table["min_p_exceed"].to_numpy()
    rows = {
        region: [f"{above[region]} of {len(study.periods)}", wording.probability(least[region])]
        for region in parts.highest(np.where(above > 0, above + least / 2, np.nan))
    }
    note = wording.counted(int(table["hotspot"].sum()), "hotspot")
    return parts.region_table(study, "Most often high", note, ["How often", "Lowest probability"], rows)


def meaning(study: Study, show: str, by_period: bool = False) -> Statement:
    texts = {
        "raw": "Raw ratios jump about where counts are small. Smoothing weighs each region's own data against its "
        "neighbours and the periods around it. Both maps use one scale.",
        "exceedance": "How sure we can be that risk is above the threshold, not how far above. Large populations "
        "reach high probabilities with a small excess.",
        "uncertainty": "Darker regions are known less precisely, usually because they have few cases. An "
        "unreliable estimate is hatched: give its interval, not the number alone.",
        "hotspots": f"A hotspot is at least {HOTSPOT:.0%} likely to be above the threshold in every "
        f"{study.period_noun}, taken one at a time. A short outbreak does not make a hotspot.",
    }
    general = (
        f"A relative risk of 2 is twice {baseline(study, by_period)}. It describes a region, not any person in it, "
        "and does not say why."
        if study.has_risk
        else "The model's estimate of the outcome, with measurement noise smoothed out."
    )
    if not study.compares_regions:
        general = (
            "These data have no populations, so each region is shown against its own average: 2 is twice what it "
            "usually has. That does not compare regions. Rates, ranks and hotspots need a table of populations."
        )
    return Statement(title="How to read this", text=texts.get(show, general + " Colours are fixed across periods."))


def risk_view(study: Study, state: ViewState) -> View:
    offered = {"periods": len(study.periods) > 1, "rate": study.has("rates"), "pooled": study.has("overall")}
    offered |= {} if study.compares_regions else dict.fromkeys(("pooled", "hotspots", "exceedance"), False)
    shows = {show: label for show, label in _SHOWS.items() if offered.get(show, True)}
    show = parts.chosen(shows, state.show)
    if show == "pooled":
        return districts.pooled_view(study, state, parts.show_control(shows, show))
    period = study.period_index(state.period)
    figures: dict[str, FigureMaker] = {
        "rate": age_rates.rate_map,
        "exceedance": exceedance_map,
        "uncertainty": uncertainty_map,
        "hotspots": hotspot_map,
        "periods": risk_over_time,
    }
    main: list[Block] = [parts.or_reason(lambda: figures.get(show, risk_map)(study, state))]
    controls = [parts.show_control(shows, show)]
    if isinstance(main[0], Statement):
        return View(controls=controls, main=main)
    if show == "rate":
        side: list[Block] = [*age_rates.beside_map(study, state)]
        controls += age_rates.controls(study, state)
        return View(controls=controls, main=main, slider=study.slider(period), side=side)
    if show != "uncertainty" and study.has("period_risk") and len(study.periods) > 1 and study.compares_regions:
        options = {"study": "Against the study", "period": f"Against the same {study.period_noun}"}
        controls.append(
            Control(style="buttons", key="baseline", label="Against", value=state.baseline, options=options)
        )
    if show == "raw":
        main.append(raw_map(study, state))
    if show in ("exceedance", "hotspots"):
        controls.append(Control(style="number", key="threshold", label="Threshold", value=threshold_of(study, state)))
    if show == "periods":
        return View(controls=[*controls, study.period_control("period", "Up to", period)], main=main)
    table = {"exceedance": _exceedance_table, "uncertainty": _uncertainty_table, "hotspots": _hotspot_table}.get(
        show, highest_table
    )
    slider = None if show == "hotspots" else study.slider(period)
    side = [table(study, state), meaning(study, show, _by_period(study, state))]
    return View(controls=controls, main=main, slider=slider, side=side)
