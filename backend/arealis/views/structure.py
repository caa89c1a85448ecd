"""What only one model finds: a pattern that changes in size, classes of risk, or borders where risk jumps."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from arealis import wording
from arealis.views import parts, risk, scales
from arealis.views.document import Axis, Chart, Key, Legend, Map, Statement, Table, View
from arealis.views.outline import shared_border
from arealis.views.record import figure
from arealis.views.state import ViewState
from arealis.views.study import Study

_LIKELY, _SURE = 0.5, 0.9
_COURSES = {
    "sigma": ("How much regions differ", "Standard deviation (sigma)"),
    "alpha": ("How closely neighbours resemble each other", "Dependence (alpha)"),
}


def course_chart(parameter: str, study: Study, state: ViewState) -> Chart:
    table, (title, axis) = study.table("time_varying"), _COURSES[parameter]
    table, timeline = table[table["parameter"] == parameter], study.panel.timeline
    interval = [table[column] for column in ("mean", "lower", "upper")]
    return Chart(
        name=f"{parameter}-over-time",
        title=title,
        subtitle="With its 95% interval",
        x=parts.time_axis(timeline),
        y=Axis(title=axis, limits=(0, 1 if parameter == "alpha" else 1.05 * table["upper"].max())),
        series=[parts.band(parameter.capitalize(), scales.FIRST, timeline.times, interval, study.periods)],
    )


def _course_statement(parameter: str, study: Study) -> Statement:
    """The two periods are picked from many, so the bar is high."""
    table = study.table("time_varying")
    mean, above = (table.loc[table["parameter"] == parameter, column].to_numpy() for column in ("mean", "p_above_mean"))
    low, high = int(mean.argmin()), int(mean.argmax())
    text = "The data show no clear change in this over the study."
    if max(above[high], 1 - above[low]) > 0.99:
        text = (
            f"It changed over the study: it was least in {study.periods[low]} ({wording.number(mean[low])}) and "
            f"greatest in {study.periods[high]} ({wording.number(mean[high])})."
        )
    return Statement(title=_COURSES[parameter][0], text=text)


def _courses_view(study: Study, state: ViewState) -> View:
    text = (
        "Both describe the map's pattern after the covariates. When regions differ more, the gap between high and low "
        "risk is wider. A rise or fall of the whole map counts here too, unless the model has 'shared_trend'."
    )
    return View(
        main=[course_chart(parameter, study, state) for parameter in _COURSES],
        side=[*(_course_statement(name, study) for name in _COURSES), Statement(title="How to read this", text=text)],
    )


class _Classes(NamedTuple):
    labels: list[str]
    colours: list[str]
    chances: np.ndarray  # (classes, regions, periods)


def _classes(study: Study) -> _Classes:
    table = study.table("classes")
    chances = np.array([study.grid(table, column) for column in table.filter(like="p_class_")])
    reach = len(chances) // 2
    steps = range(-reach, reach + 1)
    words = {-1: "Lower", 0: "Usual", 1: "Higher"}
    labels = [
        words[int(np.sign(step))] + f" by {wording.counted(abs(step), 'step')}" * (reach > 1 and step != 0)
        for step in steps
    ]
    return _Classes(
        labels, [scales.BLUE_RED[4 + round(step * (3 if reach == 1 else 4 / reach))] for step in steps], chances
    )


@figure("classes", section="Effects")
def class_map(study: Study, state: ViewState) -> Map:
    period, (labels, colours, chances) = (
        study.period_index(state.period),
        study.keep("class chances", lambda: _classes(study)),
    )
    now, keys = (
        chances[..., period],
        [Key(label=label, colour=colour) for label, colour in zip(labels, colours, strict=True)],
    )
    return Map(
        name="classes",
        title="Likeliest class of risk, against the smooth map",
        subtitle=study.periods[period],
        legend=Legend(keys=[*keys, Key(label=f"Under {_SURE:.0%} sure", colour=scales.INK, style="hatch")]),
        fills=[colours[likeliest] for likeliest in now.argmax(axis=0)],
        hover=[
            "\n".join(f"{label}: {wording.probability(p)}" for label, p in zip(labels, row, strict=True))
            for row in now.T
        ],
        hatched=parts.positions(now.max(axis=0) < _SURE),
    )


def _class_table(study: Study) -> Table | Statement:
    labels, _, chances = study.keep("class chances", lambda: _classes(study))
    likeliest, middle, rows = chances.argmax(axis=0), len(labels) // 2, {}
    apart = np.where(likeliest == middle, 0, chances.max(axis=0))
    for region in parts.highest(np.where(apart.any(axis=1), apart.sum(axis=1), np.nan)):
        surest = int(apart[region].argmax())
        same = likeliest[region] == likeliest[region, surest]
        run = np.flatnonzero(same & (np.cumsum(~same) == np.cumsum(~same)[surest]))
        when = " to ".join(dict.fromkeys(study.periods[period] for period in (run[0], run[-1])))
        rows[region] = [labels[likeliest[region, surest]], when, wording.probability(apart[region, run].mean())]
    if not rows:
        text = (
            "The usual class is the likeliest in every region and period. That does not rule out a step: one that is "
            "small, or that many regions share, goes to the smooth map. See the Change maps."
        )
        return Statement(title="No region changes class", text=text)
    note = f"{wording.counted(int(apart.any(axis=1).sum()), 'region')} in all; each one's surest spell"
    return parts.region_table(study, "Regions outside the usual class", note, ["Class", "When", "Probability"], rows)


def _classes_view(study: Study, state: ViewState) -> View:
    text = (
        "A class is a step up or down that the smooth map cannot explain. A region in the usual class can still have "
        "a high risk, if it came gradually or its neighbours share it: the Risk map shows the whole."
    )
    return View(
        main=[class_map(study, state)],
        slider=study.slider(study.period_index(state.period)),
        side=[_class_table(study), Statement(title="How to read this", text=text)],
    )


def _jumps(study: Study) -> pd.DataFrame:
    """The borders where a jump is more likely than not, the surest first, with their sides as positions."""
    table, regions = study.table("borders"), pd.Index(study.panel.regions)
    table = table[table["p_jump"] > _LIKELY].sort_values(["p_jump", "mean"], ascending=[False, True])
    return table.assign(a=regions.get_indexer(table["a"]), b=regions.get_indexer(table["b"]))


@figure("borders", section="Effects")
def border_map(study: Study, state: ViewState) -> Map:
    jumps, means = _jumps(study), risk.estimates(study, "mean").mean(axis=1)
    scale = scales.ratio_scale(means) if study.has_risk else scales.amount_scale(means)
    colours = {True: scales.INK, False: scales.FAINT}
    hover = [f"{risk.measure(study)}, mean over the study: {wording.number(mean)}" for mean in means]
    borders: dict[str, list[list[tuple[int, int]]]] = {colour: [] for colour in reversed(colours.values())}
    for a, b, chance in zip(jumps["a"], jumps["b"], jumps["p_jump"], strict=True):
        borders[colours[chance >= _SURE]] += shared_border(study.outline, a, b)
        for region, other in ((a, b), (b, a)):
            hover[region] += f"\nJump at the border with {study.names[other]}: {wording.probability(chance)}"
    keys = [
        Key(label=f"Jump, at least {_SURE:.0%} sure", colour=colours[True], style="line"),
        Key(label=f"Jump, over {_LIKELY:.0%} sure", colour=colours[False], style="line"),
    ]
    return Map(
        name="borders",
        title="Borders where risk jumps",
        subtitle=study.whole_span,
        legend=scale.legend(f"{risk.measure(study)}, mean over the study", *keys),
        fills=scale.fills(means).tolist(),
        hover=hover,
        borders=borders,
    )


def _border_table(study: Study) -> Table | Statement:
    jumps, count, means = _jumps(study), len(study.table("borders")), risk.estimates(study, "mean").mean(axis=1)
    if jumps.empty:
        text = f"At none of the {count:,} borders is a jump more likely than not. Small counts can hide one."
        return Statement(title="No jumps found", text=text)
    rows = []
    for a, b, chance in jumps[["a", "b", "p_jump"]].head(parts.RANKED_ROWS).itertuples(index=False):
        sides = sorted((a, b), key=lambda region: -means[region])
        rows.append([*(f"{study.names[i]} ({wording.number(means[i])})" for i in sides), wording.probability(chance)])
    return Table(
        title="Surest jumps",
        subtitle=f"A jump is more likely than not at {len(jumps):,} of {count:,} borders",
        columns=["Higher side", "Lower side", "Probability"],
        rows=rows,
    )


def _borders_view(study: Study, state: ViewState) -> View:
    text = (
        "At a marked border the two regions differ, in level or in how they change, by much more than neighbours "
        "usually do, so the model barely smooths across it. A change in how cases are recorded can look the same. "
        "Some of the grey ones are likely to be chance."
    )
    return View(
        main=[border_map(study, state)], side=[_border_table(study), Statement(title="How to read this", text=text)]
    )


# By the table that each shows: its button, and its view.
SHOWS: dict[str, tuple[str, Callable[[Study, ViewState], View]]] = {
    "time_varying": ("Pattern over time", _courses_view),
    "classes": ("Classes", _classes_view),
    "borders": ("Borders", _borders_view),
}


for _name in ("sigma", "alpha"):
    figure(f"{_name}-over-time", section="Effects")(partial(course_chart, _name))
