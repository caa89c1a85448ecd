"""Rates: on the map, in words, and for the whole map through time."""

import numpy as np
import pandas as pd

from arealis import wording
from arealis.arrays import Bools, Floats
from arealis.errors import UnavailableError
from arealis.results.direct import FEWEST_EVENTS
from arealis.results.rates import least_population, rate_unit, standard_in_words
from arealis.views import parts, scales
from arealis.views.document import Axis, Chart, Course, Key, Map, Series, Slider, Statement, Table
from arealis.views.record import figure
from arealis.views.state import ViewState
from arealis.views.study import Study

UNRELIABLE = Key(label="Unreliable", colour=scales.INK, style="hatch")
_INTERVAL, DIRECT = ("rate", "lower", "upper"), ("direct", "direct_lower", "direct_upper")


def reliability(study: Study) -> str:
    return (
        f"An estimate is unreliable if its interval is wider than itself, its denominator is under "
        f"{least_population(study.spec):,}, or it has no data of its own or only very incomplete ones."
    )


def unit(study: Study) -> str:
    return rate_unit(study.panel.timeline, study.spec)


def standard(study: Study) -> str:
    """Empty for a fit that names none."""
    return standard_in_words(study.panel, study.spec)


def noun(study: Study) -> str:
    return "age-standardised rate" if standard(study) else "rate"


def basis(study: Study) -> str:
    """For a map's legend."""
    return f"Smoothed, with {standard(study)}" if standard(study) else "Smoothed, not age-standardised"


def unsmoothed(direct: float, lower: float, upper: float) -> list[str]:
    """A line, where there is a direct rate."""
    return [f"Unsmoothed {wording.estimate(direct, lower, upper)}"] if direct >= 0 else []


def _grid(study: Study, column: str) -> Floats:
    return study.cells(column, "rates")


def _unreliable(study: Study, period: int) -> Bools:
    return _grid(study, "reliable")[:, period] == 0


def in_words(rate: float, lower: float, upper: float, per: str) -> str:
    return f"{wording.number(rate)} {per} (95% interval {wording.span(lower, upper)})"


def doubts(reliable: float, mostly_borrowed: float) -> list[str]:
    return ["Unreliable"] * (not reliable) + ["Rests mostly on other regions and periods"] * bool(mostly_borrowed)


def lines(study: Study, period: int) -> list[str]:
    """Each region's rate in words; empty where it has none."""
    if not study.has("rates"):
        return [""] * len(study.names)
    per, what = unit(study), noun(study).capitalize()
    columns = (_grid(study, name)[:, period].tolist() for name in (*_INTERVAL, "reliable"))
    return [
        f"{what} {in_words(rate, lower, upper, per)}{'' if reliable else ', unreliable'}" if rate >= 0 else ""
        for rate, lower, upper, reliable in zip(*columns, strict=True)
    ]


def rate_map(study: Study, state: ViewState) -> Map:
    period, rates = study.period_index(state.period), _grid(study, "rate")
    scale = study.keep("rate scale", lambda: scales.amount_scale(rates))
    crude, borrowed = (_grid(study, name)[:, period].tolist() for name in ("crude", "mostly_borrowed"))
    directs: list[list[str]] = [[]] * len(crude)
    if standard(study):
        directs = list(map(unsmoothed, *(_grid(study, name)[:, period].tolist() for name in DIRECT)))
    hover = [
        "\n".join([line, seen, *direct, *[f"Crude rate {wording.number(raw)}"] * (raw >= 0), *doubts(True, leans)])
        if line
        else "No population"
        for line, seen, direct, raw, leans in zip(
            lines(study, period), study.observations(period), directs, crude, borrowed, strict=True
        )
    ]
    return Map(
        name="rate",
        title=f"{noun(study).capitalize()} of {study.facts.what} {unit(study)}",
        subtitle=study.periods[period],
        legend=scale.legend(basis(study), UNRELIABLE),
        fills=scale.fills(rates[:, period]).tolist(),
        hover=hover,
        hatched=parts.positions(_unreliable(study, period) & (rates[:, period] >= 0)),
    )


def ranked_table(study: Study, rows: pd.DataFrame, when: str) -> Table:
    """The highest of `rows`, which are rates in the panel's order of regions."""
    top = rows.iloc[order := parts.highest(rows["rate"].to_numpy())]
    cells = {
        region: [
            wording.number(rate) + "*" * (not reliable) + "†" * borrowed,
            wording.span(lower, upper),
        ]
        for region, (rate, lower, upper, reliable, borrowed) in zip(
            order, top[[*_INTERVAL, "reliable", "mostly_borrowed"]].itertuples(index=False), strict=True
        )
    }
    notes = [
        f"{unit(study).capitalize()}{', age-standardised' * ('direct' in rows)}.",
        f"{rows['reliable'].sum():,} of {len(rows):,} are reliable.",
        *["* Unreliable."] * (not top["reliable"].all()),
        *["† Mostly borrowed."] * bool(top["mostly_borrowed"].any()),
    ]
    return parts.region_table(study, f"Highest rates, {when}", " ".join(notes), ["Rate", "95% interval"], cells)


def highest_table(study: Study, state: ViewState) -> Table:
    period = study.period_index(state.period)
    return ranked_table(study, study.table("rates").iloc[period :: len(study.periods)], study.periods[period])


def meaning(study: Study) -> Statement:
    ages = (
        f"Each age's fitted rate {unit(study)}, averaged with {standard(study)}. Regions of different ages can be "
        "compared, but only with rates that use the same standard and ages."
        if standard(study)
        else f"Fitted events {unit(study)}. They are not age-standardised, so an older region can have a higher rate "
        "for that reason alone."
    )
    return Statement(
        title="How to read this",
        text=f"{ages} {reliability(study)} It is mostly borrowed if other regions and periods add more to its "
        "precision "
        "than its own events do.",
    )


def _overall(study: Study) -> tuple[list[Floats], Floats, str]:
    """The whole map's estimate with its limits, its raw value, and their unit."""
    table = study.table("overall")
    if study.has("rates"):
        raw, per = ("direct", f"{unit(study)}, standardised") if standard(study) else ("crude", unit(study))
        return [table[name].to_numpy() for name in _INTERVAL], table[raw].to_numpy(), per
    ratio = (table["observed"] / table["expected"]).where(table["unobserved_cells"] == 0)
    return [table[name].to_numpy() for name in ("rr", "rr_lower", "rr_upper")], ratio.to_numpy(), "times the expected"


def _overall_counts(study: Study) -> list[str]:
    table = study.table("overall")
    return [
        "no published count"
        if np.isnan(observed)
        else f"{observed:,.0f} observed"
        + (" so far" if provisional else "")
        + f", with no count for {wording.counted(lacking, 'region')}" * bool(lacking)
        for observed, lacking, provisional in table[["observed", "unobserved_cells", "provisional"]].itertuples(
            index=False
        )
    ]


def overall_in_words(study: Study) -> list[str]:
    """For each period."""

    def write() -> list[str]:
        interval, _, per = _overall(study)
        return [
            f"{in_words(mean, lower, upper, per)}; {seen}"
            if mean >= 0
            else "withheld"
            if study.withholds
            else "no denominator"
            for mean, lower, upper, seen in zip(*interval, _overall_counts(study), strict=True)
        ]

    return study.keep("overall in words", write)


def overall_series(study: Study, colour: str = scales.FIRST, label: str = "Fitted") -> Series:
    return parts.band(label, colour, study.panel.timeline.times, _overall(study)[0], study.periods)


@figure("overall")
def overall_chart(study: Study, state: ViewState) -> Chart:
    (*_, upper), raw, per = _overall(study)
    if np.isnan([*upper, *raw]).all():
        raise UnavailableError("Every total and every estimate for the whole map is withheld.")
    fitted, top = overall_series(study), float(np.nanmax([*upper, *raw]))
    hover = [f"{when}\n{seen}" for when, seen in zip(study.periods, _overall_counts(study), strict=True)]
    points = Series(label="Observed", style="points", colour=scales.INK, x=fitted.x, y=parts.numbers(raw), hover=hover)
    return Chart(
        name="overall",
        title=f"{wording.sentence(study.facts.what)} in {study.facts.place}: "
        f"{noun(study) if study.has('rates') else 'relative risk'}",
        subtitle="With its 95% band" + ". No point is drawn where a count is lacking" * bool(np.isnan(raw).any()),
        x=parts.time_axis(study.panel.timeline),
        y=Axis(title=per.capitalize(), limits=(0, 1.05 * top)),
        series=[fitted, points],
    )


def course(study: Study, slider: Slider) -> Course:
    interval, raw, _ = _overall(study)
    shown = slice(-len(slider.periods), None)
    fitted, lower, upper, observed = (parts.numbers(values[shown]) for values in (*interval, raw))
    captions = [
        f"{wording.sentence(study.facts.place)}{', all ages' * bool(standard(study))}: {words}"
        for words in overall_in_words(study)[shown]
    ]
    return Course(fitted=fitted, lower=lower, upper=upper, observed=observed, captions=captions)


def region_series(study: Study, region: int, colour: str) -> Series:
    interval = [_grid(study, name)[region] for name in _INTERVAL]
    return parts.band(study.names[region], colour, study.panel.timeline.times, interval, study.periods)


def methods(study: Study) -> list[str]:
    rate = (
        f"Rates, {unit(study)}, are directly standardised within each draw to {standard(study)}."
        if standard(study)
        else f"A rate is the fitted count over the population, {unit(study)}, and is not age-standardised."
    )
    said = {
        "age_rates": "Counts are fitted by age. All ages share the terms above; each also has its own level, course in "
        "time and map. Relative risks, changes, forecasts and signals are of all ages together, against expected "
        f"counts. Unsmoothed standardised rates have Dobson's limits, and are not given under {FEWEST_EVENTS} events.",
        "rates": f"{rate} {reliability(study)}",
        "trends": "An annual percent change is the posterior median of the least-squares slope of the log "
        f"{noun(study) if study.has('rates') else 'relative risk'} on time, with a term for each season. Totals, "
        "trends and ranks are worked out within each draw.",
    }
    return [text for table, text in said.items() if study.has(table)]
