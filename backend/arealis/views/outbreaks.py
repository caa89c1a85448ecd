"""An outbreak as an epidemic curve and by region; and any region's counts against its usual level."""

import numpy as np

from arealis import wording
from arealis.arrays import Floats
from arealis.results.events import Event
from arealis.results.findings.events import outbreak_noun, usual_in_words
from arealis.views import nowcasts, parts, scales
from arealis.views.document import Axis, Chart, Series, Table
from arealis.views.record import figure
from arealis.views.state import ViewState
from arealis.views.study import Study

WHOLE_MAP = -1  # the last row of the table `usual`
_MOST_REGIONS = 30


def grid(study: Study, column: str) -> Floats:
    """(regions and then the whole map, periods)."""
    return study.keep(
        ("usual", column), lambda: study.table("usual")[column].to_numpy(float).reshape(-1, len(study.periods))
    )


def noun(study: Study) -> str:
    return outbreak_noun(study.panel.timeline.frequency)


def _against_usual(study: Study, rows: list[int], shown: slice) -> list[Series]:
    """Of one row of `usual`, or of several added up, which have no one threshold."""
    observed, usual, threshold = (
        grid(study, name)[rows, shown].sum(axis=0) for name in ("observed", "usual", "threshold")
    )
    x, periods = parts.numbers(study.panel.timeline.times[shown]), study.periods[shown]
    hover = [
        "" if np.isnan(seen) else f"{period}\nObserved {seen:,.0f}, usual {wording.number(mean)}"
        for period, seen, mean in zip(periods, observed, usual, strict=True)
    ]
    level = Series(label="Usual", style="line", colour=scales.FIRST, x=x, y=parts.numbers(usual))
    points = Series(label="Observed", style="points", colour=scales.INK, x=x, y=parts.numbers(observed), hover=hover)
    if len(rows) > 1:
        return [level, points]
    level.lower, level.upper = parts.numbers(usual**2 / np.maximum(threshold, usual)), parts.numbers(threshold)
    return [level, Series(label="Threshold", style="thin", colour=scales.SECOND, x=x, y=level.upper), points]


def curve(study: Study, event: Event, region: str | None) -> Chart:
    """The epidemic curve: of the chosen region if it is part of the outbreak, and otherwise of it all."""
    own = event.regions[event.regions["region"] == region]
    event = Event("outbreak", event.number, own) if len(own) else event
    rows = [WHOLE_MAP] if event.is_whole_map else [study.region_index(own) for own in event.rows["region"]]
    if np.isnan(grid(study, "observed")[rows]).any(axis=0).mean() > 0.2:
        event, rows = Event("outbreak", event.number, event.rows[:1]), rows[:1]
    timeline = study.panel.timeline
    shown = parts.around(span := event.span(timeline.labels), 60 if timeline.frequency == "week" else 36)
    return Chart(
        name="outbreak",
        title=f"{noun(study).capitalize()}: {study.places(event.counted)}",
        subtitle=f"Shaded: {study.when(event)}",
        x=parts.time_axis(timeline, shown),
        y=Axis(title=study.outcome_title),
        series=[
            *_against_usual(study, rows, shown),
            *(nowcasts.series(study, event.lead["region"]) if len(rows) == 1 and event.ongoing else []),
        ],
        shaded=[parts.shading(timeline, span, scales.BLUE_RED[6])],
        height=200,
    )


@figure("against-usual")
def usual_chart(study: Study, state: ViewState) -> Chart:
    """Of the chosen region, or else of the whole map."""
    row, timeline = study.region_index(state.region) if state.region else WHOLE_MAP, study.panel.timeline
    own = study.table("outbreaks").query("region == @region", local_dict={"region": state.region or ""})
    spans = [
        (study.period_index(start), study.period_index(end))
        for start, end in zip(own["start"], own["end"], strict=True)
    ]
    return Chart(
        name="against-usual",
        title=f"Against the usual level in {study.names[row] if state.region else study.facts.place}",
        subtitle="One period in 1,000 passes the threshold by chance" + (f". Shaded: {noun(study)}" if spans else ""),
        x=parts.time_axis(timeline),
        y=Axis(title=study.outcome_title),
        series=[*_against_usual(study, [row], slice(None)), *nowcasts.series(study, state.region)],
        shaded=[parts.shading(timeline, span, scales.BLUE_RED[6]) for span in spans],
    )


def by_region(study: Study, event: Event) -> Table:
    def figure_or_blank(value: float) -> str:
        return "" if np.isnan(value) else wording.amount(value)

    shown, has_rates = event.regions[:_MOST_REGIONS], bool(event.rows["attack_rate"].notna().any())
    rows = {
        study.region_index(row.region): [
            study.periods[study.period_index(row.start)],
            figure_or_blank(row.observed),
            "" if np.isnan(row.usual) else usual_in_words(row.usual),
            *([figure_or_blank(row.attack_rate)] if has_rates else []),
        ]
        for row in shown.itertuples()
    }
    notes = [f"Attack rates are per {study.spec.report.per:,}."] if has_rates else []
    notes += [f"The first {_MOST_REGIONS} of {len(event.regions)}."] if len(event.regions) > _MOST_REGIONS else []
    columns = ["From", "Observed", "Usual", *(["Attack rate"] if has_rates else [])]
    return parts.region_table(study, "By region", " ".join(notes), columns, rows)
