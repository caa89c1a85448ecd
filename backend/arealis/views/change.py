"""Where risk is changing: step by step, between any two periods, and through the calendar."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from arealis import wording
from arealis.arrays import Bools, Floats
from arealis.errors import InputError, UnavailableError
from arealis.results.tables.gradients import calendar_transitions
from arealis.views import excess, parts, scales, trends
from arealis.views.document import Control, Heatmap, Key, Legend, Map, SmallMap, SmallMaps, Statement, Table, View
from arealis.views.record import FigureMaker, figure
from arealis.views.state import ViewState
from arealis.views.study import Study

_MOST_YEARS = 24
_PARTS = {"total": "Total", "residual": "Residual"}
_EVIDENCE = {"0.5": "Show all", "0.8": "80% sure", "0.9": "90% sure", "0.95": "95% sure"}


@dataclass(frozen=True)
class Changes:
    """Changes in the units shown: percent for counts, and otherwise the outcome's own."""

    mean: Floats
    lower: Floats
    upper: Floats
    p_rising: Floats

    @classmethod
    def read(cls, study: Study, column: Callable[[str], Floats]) -> "Changes":
        names = ("percent", "percent_lower", "percent_upper") if study.models_counts else ("mean", "lower", "upper")
        return cls(*(column(name) for name in (*names, "p_rising")))

    @classmethod
    def of_regions(cls, study: Study, table: pd.DataFrame) -> "Changes":
        ordered = study.by_region(table)
        return cls.read(study, lambda name: ordered[name].to_numpy())

    def at(self, period: int) -> "Changes":
        return Changes(self.mean[:, period], self.lower[:, period], self.upper[:, period], self.p_rising[:, period])

    def clear(self, evidence: float) -> Bools:
        return np.maximum(self.p_rising, 1 - self.p_rising) >= evidence

    def fills(self, scale: scales.Scale, evidence: float) -> list:
        return np.where(self.clear(evidence) | np.isnan(self.mean), scale.fills(self.mean), scales.MUTED).tolist()


def writer(study: Study) -> Callable[[float], str]:
    return wording.percent_change if study.models_counts else wording.signed


def quantity(study: Study) -> str:
    return study.family.words.quantity or study.panel.outcome_name


def steps(study: Study, part: str) -> Changes:
    """(N, T): the gradient on the way into each period, so NaN in the first."""

    def read() -> Changes:
        table = study.table("gradients")
        table = table[table["part"] == part]
        if table.empty:
            raise UnavailableError(f"This model has no {part} change to show.")
        return Changes.read(study, partial(study.grid, table, across="to"))

    if len(study.periods) < 2:
        raise UnavailableError("The data hold one period, so there is no change to show.")
    return study.keep(("steps", part), read)


def _scale_for(study: Study, values: Floats) -> scales.Scale:
    return scales.percent_scale(values) if study.models_counts else scales.difference_scale(values)


def _step_scale(study: Study, part: str) -> scales.Scale:
    return study.keep(("step scale", part), lambda: _scale_for(study, steps(study, part).mean))


def _legend(study: Study, state: ViewState, scale: scales.Scale, per_period: bool = True) -> Legend:
    muted = [Key(label=f"Direction under {state.evidence:.0%} sure", colour=scales.MUTED)] * (state.evidence > 0.5)
    return scale.legend(f"Change in {quantity(study)}" + f" per {study.period_noun}" * per_period, *muted)


def _title(state: ViewState, rest: str) -> str:
    return f"{'Residual change' if state.part == 'residual' else 'Change'} {rest}"


def _hover(study: Study, changes: Changes, start: int, end: int) -> list[str]:
    write = writer(study)
    values = zip(changes.mean.tolist(), changes.lower.tolist(), changes.upper.tolist(), strict=True)
    return [
        f"Change {wording.estimate(*interval, write)}\nProbability of a rise {wording.probability(rising)}\n"
        f"{study.periods[start]}: {before}\n{study.periods[end]}: {after}"
        for interval, rising, before, after in zip(
            values, changes.p_rising.tolist(), study.observations(start), study.observations(end), strict=True
        )
    ]


def step_end(study: Study, state: ViewState) -> int:
    return max(1, study.period_index(state.period))


@figure("change")
def change_map(study: Study, state: ViewState) -> Map:
    end = step_end(study, state)
    changes, scale = steps(study, state.part).at(end), _step_scale(study, state.part)
    return Map(
        name="change",
        title=_title(state, f"from one {study.period_noun} to the next"),
        subtitle=f"{study.periods[end - 1]} to {study.periods[end]}",
        legend=_legend(study, state, scale),
        fills=changes.fills(scale, state.evidence),
        hover=_hover(study, changes, end - 1, end),
    )


def _pair(study: Study, state: ViewState) -> tuple[int, int]:
    """With no start named: the first period in the same season as the end."""
    end = step_end(study, state)
    if state.start:
        return study.period_index(state.start), end
    starts = study.panel.timeline.starts
    return next((index for index in range(end) if starts[index].month == starts[end].month), 0), end


def _between(study: Study, state: ViewState) -> Changes:
    start, end = _pair(study, state)
    if start >= end:
        raise UnavailableError("Choose a first period that comes before the second.")
    labels = study.panel.timeline.labels
    return study.keep(
        ("between", start, end, state.part),
        lambda: Changes.of_regions(study, study.table("change", start=labels[start], end=labels[end], part=state.part)),
    )


@figure("change-between")
def between_map(study: Study, state: ViewState) -> Map:
    steps(study, state.part)
    (start, end), changes = _pair(study, state), _between(study, state)
    scale = _scale_for(study, changes.mean)
    return Map(
        name="change-between",
        title=_title(state, "between two periods"),
        subtitle=f"{study.periods[start]} to {study.periods[end]}",
        legend=_legend(study, state, scale, per_period=False),
        fills=changes.fills(scale, state.evidence),
        hover=_hover(study, changes, start, end),
    )


def _transitions(study: Study) -> dict[str, list[int]]:
    """Each step of the calendar, in its order, with the periods that it leads into."""
    found = {name: [gap + 1 for gap in gaps] for name, gaps in calendar_transitions(study.panel.timeline).items()}
    if not found:
        raise UnavailableError("Steps of the calendar need monthly or quarterly data.")
    return found


@figure("calendar")
def calendar_maps(study: Study, state: ViewState) -> SmallMaps:
    names, table = _transitions(study), study.table("calendar_gradients")
    table = table[table["part"] == state.part]
    changes = {name: Changes.of_regions(study, table[table["transition"] == name]) for name in names}
    scale = _scale_for(study, np.column_stack([change.mean for change in changes.values()]))
    return SmallMaps(
        name="calendar",
        title=_title(state, "through the calendar"),
        subtitle=f"Averaged over {study.whole_span}",
        legend=_legend(study, state, scale),
        maps=[
            SmallMap(
                label=name.replace("-", " to "),
                fills=change.fills(scale, state.evidence),
                move={"show": "years", "transition": name},
            )
            for name, change in changes.items()
        ],
    )


@figure("transition")
def transition_maps(study: Study, state: ViewState) -> SmallMaps:
    transitions, scale = _transitions(study), _step_scale(study, state.part)
    name = state.transition or next(iter(transitions))
    if name not in transitions:
        raise InputError(f"There is no transition '{name}'. Choose from {', '.join(transitions)}.")
    ends, timeline = transitions[name], study.panel.timeline
    return SmallMaps(
        name="transition",
        title=_title(state, f"from {name.replace('-', ' to ')}, year by year"),
        subtitle=f"The last {_MOST_YEARS} years" if len(ends) > _MOST_YEARS else "",
        legend=_legend(study, state, scale),
        maps=[
            SmallMap(
                label=str(timeline.starts[end - 1].year),
                fills=steps(study, state.part).at(end).fills(scale, state.evidence),
                move={"show": "change", "period": timeline.labels[end]},
            )
            for end in ends[-_MOST_YEARS:]
        ],
    )


@figure("change-heatmap")
def change_heatmap(study: Study, state: ViewState) -> Heatmap:
    changes, scale, write = steps(study, state.part), _step_scale(study, state.part), writer(study)
    rows = parts.rows_to_show(changes.clear(state.evidence).sum(axis=1).astype(float), len(study.periods))
    which = "Regions" if len(rows) == len(study.names) else f"The {len(rows)} regions with the most clear changes,"
    rows.sort(key=lambda region: -study.panel.centroids[region, 1])
    fills = changes.fills(scale, state.evidence)
    ticks = wording.period_ticks(study.panel.timeline, 16)
    return Heatmap(
        name="change-heatmap",
        title=_title(state, f"by region and {study.period_noun}"),
        subtitle=f"{which} from north to south",
        legend=_legend(study, state, scale),
        rows=[study.names[region] for region in rows],
        columns=study.periods[1:],
        column_ticks={index - 1: label for index, label in ticks.items() if index},
        fills=[fills[region][1:] for region in rows],
        hover=[[write(value) for value in changes.mean[region, 1:].tolist()] for region in rows],
    )


def _movers(study: Study, state: ViewState, changes: Changes, direction: int) -> Table | Statement:
    sure = changes.p_rising if direction > 0 else 1 - changes.p_rising
    noun, write = "rise" if direction > 0 else "fall", writer(study)
    clear = sure >= state.evidence
    if not clear.any():
        return Statement(title=f"No clear {noun}", text=f"No region's {noun} is {state.evidence:.0%} sure.")
    rows = {
        region: [write(changes.mean[region]), wording.span(changes.lower[region], changes.upper[region], write)]
        for region in parts.highest(np.where(clear, direction * changes.mean, np.nan), 5)
    }
    note = f"Of {wording.counted(int(clear.sum()), 'region')} where a {noun} is at least {state.evidence:.0%} sure"
    return parts.region_table(study, f"Largest {noun}s", note, ["Change", "95% interval"], rows)


def meaning(study: Study, state: ViewState, stepwise: bool = True) -> Statement:
    noun = study.period_noun
    if not stepwise:
        kind = "The whole difference between the two periods, whatever happened between them."
    elif study.summary.gradient_kind == "derivative":
        kind = f"The gradient: how fast the smooth curve is moving, midway between two {noun}s."
    else:
        kind = f"This model moves in steps, so change is the difference between one {noun} and the next."
    part = (
        "Total change includes the season and covariates."
        if state.part == "total"
        else "Residual change is what the season and covariates do not explain."
    )
    return Statement(title="How to read this", text=f"{kind} {part} Grey means unsure, not unchanged.")


def change_view(study: Study, state: ViewState) -> View:
    steps(study, "total")
    shows = {"change": "Step by step", "between": "Any two periods"}
    if study.has("trends"):
        shows["trend"] = "Annual trend"
    if study.panel.timeline.frequency in ("month", "quarter"):
        shows |= {"calendar": "Calendar", "years": "Across years"}
    shows["heatmap"] = "Heat map"
    if study.has("excess"):
        shows["excess"] = "Excess"
    if (show := parts.chosen(shows, state.show)) == "excess":
        return excess.excess_view(study, state, parts.show_control(shows, show))
    evidence = Control(style="select", key="evidence", label="Evidence", value=f"{state.evidence:g}", options=_EVIDENCE)
    if show == "trend":
        return trends.trend_view(study, state, [parts.show_control(shows, show), *study.span_controls(state), evidence])
    figures: dict[str, FigureMaker] = {
        "between": between_map,
        "calendar": calendar_maps,
        "years": transition_maps,
        "heatmap": change_heatmap,
    }
    main = parts.or_reason(lambda: figures.get(show, change_map)(study, state))
    view = View(
        main=[main],
        controls=[
            parts.show_control(shows, show),
            Control(style="buttons", key="part", label="Part", value=state.part, options=_PARTS),
            evidence,
        ],
    )
    start, end = _pair(study, state)
    if show == "between":
        view.controls[1:1] = [study.period_control("start", "From", start), study.period_control("period", "To", end)]
    if isinstance(main, SmallMaps) and show == "years":
        names = {name: name.replace("-", " to ") for name in _transitions(study)}
        value = parts.chosen(names, state.transition)
        view.controls.insert(1, Control(style="select", key="transition", label="Step", value=value, options=names))
    if isinstance(main, Map):
        changes = _between(study, state) if show == "between" else steps(study, state.part).at(end)
        view.side = [*(_movers(study, state, changes, way) for way in (1, -1)), meaning(study, state, show == "change")]
        view.slider = study.slider(end, first=1) if show == "change" else None
    else:
        view.below = [meaning(study, state)]
    return view
