"""The Outliers tab, and in it Q: whose whole series is unlike their neighbours', and why."""

from contextlib import suppress

import numpy as np
import pandas as pd

from arealis import wording
from arealis.errors import NotReadyError, UnavailableError
from arealis.views import events, parts, scales
from arealis.views.document import Axis, Block, Chart, Key, Map, Statement, Table, View
from arealis.views.record import figure
from arealis.views.state import ViewState
from arealis.views.study import Study

_VERDICTS = {"outlier": "Outlier", "possible": "Possible", "": ""}
_FLAGS = {"outlier": ": flagged", "possible": ": possible", "": ""}
MEANING = Statement(
    title="How to read this",
    text="Q, the published measure, asks whether a region's whole series is unlike its neighbours'. It can detect a "
    "region that runs against them for years. It almost never detects an outbreak, a step or a drift, so a low "
    f"probability is no all-clear: see Outbreaks and signals. Above {scales.OUTLIER:.0%} a region is flagged; above "
    f"{scales.POSSIBLE_OUTLIER:.0%} it is a possible outlier. It need not have high risk.",
)
_SPREADS = {
    "sigma": (
        "Local variability",
        "How far each region's underlying level swings. A region that needs much more than its neighbours is "
        "behaving differently from them. The methods call it sigma.",
    ),
    "tau": (
        "Noise",
        "How far each region's observations scatter about its fitted curve. An odd region can show up as noisy here "
        "and not be flagged as an outlier. The methods call it tau.",
    ),
}


def scores(study: Study) -> pd.DataFrame:
    table = study.by_region(study.table("regions"))
    if table["p_outlier"].isna().all():
        raise UnavailableError("This model has no regional term, so no region can be set against its neighbours.")
    return table.fillna({"flag": ""})


def ranking(study: Study) -> list[int]:
    table = scores(study)
    return np.lexsort((-table["q_mean"].to_numpy(), -table["p_outlier"].to_numpy())).tolist()


@figure("outliers")
def outlier_map(study: Study, state: ViewState) -> Map:
    table = scores(study)
    flagged = Key(label="Flagged as an outlier", colour=scales.INK, style="outline")
    return Map(
        name="outliers",
        title="Probability of being an outlier",
        subtitle=study.whole_span,
        legend=scales.OUTLYING.legend(
            f"Possible above {scales.POSSIBLE_OUTLIER:.0%}, flagged above {scales.OUTLIER:.0%}", flagged
        ),
        fills=scales.OUTLYING.fills(table["p_outlier"].to_numpy()).tolist(),
        hover=[
            f"Outlier probability {wording.probability(row.p_outlier)}{_FLAGS[row.flag]}\n"
            f"Score Q {wording.estimate(row.q_mean, row.q_lower, row.q_upper)}"
            for row in table.itertuples()
        ],
        outlined=parts.positions((table["flag"] == "outlier").to_numpy()),
    )


def _spread_map(study: Study, column: str, name: str, absent: str) -> Map:
    values = study.by_region(study.table("regions"))[column].to_numpy(float)
    if np.isnan(values).all():
        raise UnavailableError(absent)
    scale, title = scales.amount_scale(values), _SPREADS[column][0]
    quantity = study.family.words.quantity
    unit = f"log {quantity}" if quantity else study.panel.outcome_name
    return Map(
        name=name,
        title=title,
        subtitle=study.whole_span,
        legend=scale.legend(f"Standard deviation of {unit}"),
        fills=scale.fills(values).tolist(),
        hover=[f"{title} {wording.number(value)}" for value in values.tolist()],
    )


@figure("variability")
def variability_map(study: Study, state: ViewState) -> Map:
    absent = "This model gives every region the same variability. The models hcar and sacar give each its own."
    return _spread_map(study, "sigma", "variability", absent)


@figure("noise")
def noise_map(study: Study, state: ViewState) -> Map:
    absent = "The noise in counts follows from their size. Only a fit to rates estimates it region by region."
    return _spread_map(study, "tau", "noise", absent)


def ranked_table(study: Study) -> Table:
    table = scores(study)
    flagged = int((table["flag"] != "").sum())
    rows = {
        region: [
            wording.probability(table["p_outlier"].iloc[region]),
            wording.number(table["q_mean"].iloc[region]),
            _VERDICTS[table["flag"].iloc[region]],
        ]
        for region in ranking(study)[: min(max(flagged, 6), 50)]
    }
    note = f"A score Q above {wording.number(study.summary.q_threshold)} is unusual"
    return parts.region_table(study, "Most unlike their neighbours", note, ["Probability", "Q", "Verdict"], rows)


@figure("neighbours")
def against_neighbours(study: Study, state: ViewState) -> Chart:
    region = study.region_index(state.region) if state.region else ranking(study)[0]
    table, timeline = study.table("against_neighbours", region=study.panel.regions[region]), study.panel.timeline
    if table["neighbours_mean"].isna().all():
        raise UnavailableError(f"{study.names[region]} has no neighbours to be compared with.")
    series, level = [], table["neighbours_mean"].mean()
    for whose, label, colour in (
        ("neighbours", "Its neighbours", scales.FAINT),
        ("own", study.names[region], scales.PURPLES[4]),
    ):
        interval = table[[f"{whose}_{name}" for name in ("mean", "lower", "upper")]].to_numpy().T - level
        series.append(
            parts.band(
                label, colour, timeline.times, [*(np.exp(interval) if study.models_counts else interval)], study.periods
            )
        )
    axis = Axis(title="Above their average", reference=0)
    if study.models_counts:
        axis = parts.ratio_axis("Times their average", *parts.extent(series))
    return Chart(
        name="neighbours",
        title=f"{study.names[region]} against its neighbours",
        subtitle="Season and covariates taken out",
        x=parts.time_axis(timeline),
        y=axis,
        series=series,
        height=220,
    )


def outliers_view(study: Study, state: ViewState) -> View:
    shows = {
        "signals": "Outbreaks and signals" if study.models_counts else "Signals",
        "outliers": "Outlier score Q",
        **{key: words[0] for key, words in _SPREADS.items()},
    }
    show = parts.chosen(shows, state.show)
    view = View(controls=[parts.show_control(shows, show)])
    draw = {"signals": events.event_map, "sigma": variability_map, "tau": noise_map}.get(show, outlier_map)
    view.main = [parts.or_reason(lambda: draw(study, state))]
    with suppress(UnavailableError, NotReadyError):  # the map's place says why
        view.side = events.side(study, state) if show == "signals" else _side(study, state, show)
        view.below = events.below(study, state) if show == "signals" else []
    return view


def _side(study: Study, state: ViewState, show: str) -> list[Block]:
    table = ranked_table(study)
    meaning = Statement(title=MEANING.title, text=_SPREADS[show][1]) if show in _SPREADS else MEANING
    return [parts.or_reason(lambda: against_neighbours(study, state)), table, meaning]
