"""What covariates do: overall, region by region, and how regions influence one another."""

from functools import partial

import numpy as np
import pandas as pd

from arealis import wording
from arealis.errors import InputError, UnavailableError
from arealis.results import coefficients
from arealis.views import change, parts, scales, structure
from arealis.views.document import Axis, Block, Chart, Control, Key, Map, Series, Statement, Table, View
from arealis.views.record import figure
from arealis.views.state import ViewState
from arealis.views.study import Study

_CLEAR = 0.9
_CALENDAR_TERMS = {"season": "the season, against the start of the year", "trend": "the trend over the whole study"}
MEANING = Statement(
    title="How to read this",
    text="These are associations between regions' figures, each allowing for the rest of the model. They do not show "
    "that an exposure causes the outcome, or what it does to one person.",
)


def _covariate(study: Study, state: ViewState) -> str | None:
    """The covariate whose increment the address sets."""
    names = [term.name for term in study.spec.covariate_terms]
    if state.covariate and state.covariate not in names:
        raise InputError(f"This model has no covariate '{state.covariate}'.")
    return state.covariate or next(iter([*study.spec.varying, *names]), None)


def _increments(study: Study, state: ViewState) -> dict[str, float]:
    """Per covariate, the rise whose effect is shown: as asked, or a round number near its standard deviation."""
    increments = coefficients.usual_increments(study.results)
    if state.increment and (name := _covariate(study, state)):
        increments[name] = state.increment
    return increments


def effect_word(study: Study) -> str:
    return coefficients.effect_word(study.results)


def _coefficients(study: Study, state: ViewState) -> pd.DataFrame:
    return coefficients.coefficients(study.results, _increments(study, state))


def _forest(study: Study, table: pd.DataFrame, name: str, title: str) -> Chart:
    rows = list(range(len(table), 0, -1))
    series = Series(
        label=effect_word(study),
        style="ranges",
        colour=scales.FIRST,
        x=parts.numbers(table["median"]),
        y=parts.numbers(rows),
        lower=parts.numbers(table["lower"]),
        upper=parts.numbers(table["upper"]),
        hover=[f"{row.label}\n{wording.estimate(row.median, row.lower, row.upper)}" for row in table.itertuples()],
    )
    axis = Axis(title=effect_word(study), reference=0)
    if study.models_counts:
        axis = parts.ratio_axis(axis.title, min(table["lower"].min(), 1), max(table["upper"].max(), 1))
    return Chart(
        name=name,
        title=title,
        subtitle="With 95% intervals; one that crosses the line is compatible with no effect",
        x=axis,
        y=Axis(ticks=list(zip(rows, table["label"], strict=True))),
        series=[series],
        height=100 + 28 * len(table),
    )


@figure("effects", section="Effects")
def forest_plot(study: Study, state: ViewState) -> Chart:
    table = _coefficients(study, state)
    if not table["covariate"].any():
        raise UnavailableError("This model has no covariates. Add some under 'Run again with changes'.")
    return _forest(study, table[table["covariate"]], "effects", "Effects of the covariates")


@figure("season")
def season_plot(study: Study, state: ViewState) -> Chart:
    table = _coefficients(study, state)
    # The weights of weekly and daily harmonics mean nothing one by one.
    table = table[~table["covariate"] & ~table["name"].str.contains(r"season:(?:sin|cos)")]
    if table.empty:
        raise UnavailableError("This model has no trend, and no effects of months or quarters.")
    said = [words for term, words in _CALENDAR_TERMS.items() if table["name"].str.contains(term).any()]
    plot = _forest(study, table, "season", ", and ".join(said).capitalize())
    plot.subtitle = "The fixed part only: the model's other terms can hold more of it. The Change maps show the whole"
    return plot


def _slope_word(study: Study) -> str:
    return "Relative risk" if study.models_counts else effect_word(study)


def _slopes(study: Study, state: ViewState) -> tuple[str, float, pd.DataFrame]:
    """The covariate, its increment, and per region the effect with its interval."""
    name = _covariate(study, state)
    if name is None or name not in study.spec.varying:
        raise UnavailableError(
            "This fit gives a covariate the same effect everywhere. To map it, run again with the question "
            "'Does an exposure matter more in some places?'."
        )
    increment = _increments(study, state)[name]
    table = study.table("slopes", increments={name: increment})
    table = study.by_region(table[table["covariate"] == name])
    if study.models_counts:
        return name, increment, table.assign(effect=table["rr"], low=table["rr_lower"], high=table["rr_upper"])
    effect, low, high = (table[column] * increment for column in ("mean", "lower", "upper"))
    return name, increment, table.assign(effect=effect, low=low, high=high)


@figure("slopes", section="Effects")
def slope_map(study: Study, state: ViewState) -> Map:
    name, increment, table = _slopes(study, state)
    effect, positive = table["effect"].to_numpy(), table["p_positive"].to_numpy()
    scale = scales.ratio_scale(effect) if study.models_counts else scales.difference_scale(effect)
    unsure = Key(label=f"Direction under {_CLEAR:.0%} sure", colour=scales.INK, style="hatch")
    return Map(
        name="slopes",
        title=f"Effect of {name}, region by region",
        subtitle=f"For a rise of {increment:g}",
        legend=scale.legend(_slope_word(study), unsure),
        fills=scale.fills(effect).tolist(),
        hover=[
            f"{_slope_word(study)} {wording.estimate(row.effect, row.low, row.high)}\n"
            f"Probability that it raises {change.quantity(study)} {wording.probability(row.p_positive)}"
            for row in table.itertuples()
        ],
        hatched=parts.positions(np.maximum(positive, 1 - positive) < _CLEAR),
    )


def _slope_table(study: Study, state: ViewState) -> Table:
    name, increment, table = _slopes(study, state)
    effect, low, high, positive = (table[column].to_numpy() for column in ("effect", "low", "high", "p_positive"))
    rows = {
        region: [
            wording.number(effect[region]),
            wording.span(low[region], high[region]),
            wording.probability(positive[region]),
        ]
        for region in parts.highest(effect)
    }
    note = f"{_slope_word(study)} for a rise of {increment:g} in {name}"
    return parts.region_table(study, "Strongest effects", note, ["Effect", "95% interval", "Raises it"], rows)


def _influence(study: Study, state: ViewState) -> pd.DataFrame:
    """Influences between different regions; only those on the chosen region, if there is one."""
    table = study.table("influence")
    table = table[table["source"] != table["target"]]
    if table.empty:
        raise UnavailableError("In this model each region follows only its own past, so none influences another.")
    return table[table["target"] == state.region] if state.region else table


@figure("influence", section="Effects")
def influence_map(study: Study, state: ViewState) -> Map:
    table = _influence(study, state)
    values = table.groupby("source")["mean"].sum().reindex(study.panel.regions).to_numpy(float)
    scale = scales.difference_scale(values)
    whom = study.names[study.region_index(state.region)] if state.region else "other regions"
    return Map(
        name="influence",
        title=f"Influence on {whom}",
        subtitle=f"One {study.period_noun} later",
        legend=scale.legend(
            "Share of a region's excess that carries over" + ", in total" * (not state.region),
            Key(label="None", colour=scales.MUTED),
        ),
        fills=np.where(np.isnan(values), scales.MUTED, scale.fills(values)).tolist(),
        hover=[f"Influence on {whom}: {'none' if np.isnan(value) else wording.signed(value)}" for value in values],
    )


def _influence_table(study: Study, state: ViewState) -> Table | Statement:
    table = _influence(study, state)
    if table["mean"].nunique() == 1:
        shared = wording.estimate(*table.iloc[0][["mean", "lower", "upper"]])
        text = f"This model gives every neighbour the same influence: {shared}. More neighbours mean more in total."
        return Statement(title="One influence for all", text=text)
    top = table.iloc[parts.highest(table["mean"].abs().to_numpy())]
    name = dict(zip(study.panel.regions, study.names, strict=True))
    return Table(
        title="Strongest influences",
        subtitle="Click a region to see what influences it. This is prediction, not proof of spread.",
        columns=["From", "On", "Influence", "95% interval"],
        rows=[
            [name[row.source], name[row.target], wording.number(row.mean), wording.span(row.lower, row.upper)]
            for row in top.itertuples()
        ],
    )


def effects_view(study: Study, state: ViewState) -> View:
    shows = {"effects": "Overall", "slopes": "By region", "influence": "Between regions"}
    study.table("parameters")  # which of a term's tables there are is not known before it
    first = "slopes" if study.spec.varying else "influence" if study.has("influence") else "effects"
    for table in filter(study.has, structure.SHOWS):
        shows[table], first = structure.SHOWS[table][0], table
    show = parts.chosen(shows, state.show or first)
    if show in structure.SHOWS:
        return structure.SHOWS[show][1](study, state).model_copy(update={"controls": [parts.show_control(shows, show)]})
    view = View(controls=[parts.show_control(shows, show)])
    if show != "influence" and (name := _covariate(study, state)):
        increments = _increments(study, state)
        options = {covariate: covariate for covariate in increments}
        view.controls += [
            Control(style="select", key="covariate", label="Covariate", value=name, options=options),
            Control(style="number", key="increment", label="For a rise of", value=increments[name]),
        ]
    if show == "effects":
        forest, season = (parts.or_reason(partial(plot, study, state)) for plot in (forest_plot, season_plot))
        plots: list[Block] = [plot for plot in (forest, season) if isinstance(plot, Chart)]
        view.below = [*plots, MEANING] if isinstance(forest, Chart) else [forest, MEANING, *plots]
        return view
    draw = slope_map if show == "slopes" else influence_map
    view.main = [parts.or_reason(lambda: draw(study, state))]
    if isinstance(view.main[0], Map):
        view.side = [_slope_table(study, state) if show == "slopes" else _influence_table(study, state), MEANING]
    return view
