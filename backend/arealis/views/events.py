"""Outbreaks and signals together: one map, one ranked list, and the chosen event's curve."""

import numpy as np

from arealis import wording
from arealis.errors import InputError, UnavailableError
from arealis.results.events import Event, Source, events_in, why_no_signals
from arealis.results.findings import events as words
from arealis.surveillance.outbreaks import history_caveat
from arealis.views import outbreaks, scales, signals
from arealis.views.document import Block, Chart, Key, Legend, Map, Move, Statement, Table
from arealis.views.record import figure
from arealis.views.state import ViewState
from arealis.views.study import Study

_NOTHING = Key(label="Nothing detected", colour=scales.BLUE_RED[4])
_NO_DATA = Key(label="No data", colour=scales.NO_VALUE)
_MOST_LISTED, _MOST_REPORTED, _MOST_CHARTS = 50, 15, 2


def _key(study: Study, event: Event, ongoing: bool) -> Key:
    state = "ongoing" if ongoing else "ended"
    if event.source == "outbreak":
        return Key(label=f"{outbreaks.noun(study).capitalize()}, {state}", colour=scales.BLUE_RED[8 if ongoing else 6])
    if event.is_relative:
        return Key(label="Only against the rest", colour=scales.PURPLES[1])
    if event.direction == "up":
        return Key(label=f"Above predicted, {state}", colour=scales.TEAL_ORANGE[7 if ongoing else 5])
    return Key(label=f"Below predicted, {state}", colour=scales.BLUE_RED[0 if ongoing else 2])


def all_of(study: Study) -> list[Event]:
    if (reason := why_no_signals(study.results)) and not study.has("outbreaks"):
        raise UnavailableError(reason)
    return study.events()


def what(study: Study, event: Event) -> str:
    return words.what(study.facts, event)


def where(study: Study, event: Event) -> str:
    return (
        wording.sentence(study.facts.place)
        if event.is_whole_map
        else study.places(event.rows, 1 + (len(event.rows) == 2))
    )


def move_to(event: Event) -> Move:
    return {
        "view": "outliers",
        "show": None,
        "signal": None,
        "outbreak": None,
        "region": None,
        event.source: str(event.number),
    }


def statement(study: Study, event: Event) -> Statement:
    said = words.of_event(study.facts, event)
    return Statement(title=said.title, text=said.text, link="See the counts", move=move_to(event))


def _chart(study: Study, event: Event, region: str | None) -> Chart:
    return (outbreaks.curve if event.source == "outbreak" else signals.chart)(study, event, region)


def _chosen(study: Study, state: ViewState, only: Source | None = None) -> Event | None:
    """That which the address names, if it takes in any chosen region; or else the first that does."""
    named = []
    for source, number in (("outbreak", state.outbreak), ("signal", state.signal)):
        if number and only in (None, source):
            numbered = events_in(source, study.table(f"{source}s"))  # type: ignore[arg-type]
            if number > len(numbered):
                raise InputError(f"There is no {source} {number}. This fit has {len(numbered)}.")
            named.append(numbered[number - 1])
    others = events_in(only, study.table(f"{only}s")) if only else all_of(study)
    return next((event for event in (*named, *others) if state.region in (None, *event.rows["region"])), None)


def _one_chart(study: Study, state: ViewState, source: Source) -> Chart:
    if (event := _chosen(study, state, source)) is None:
        raise UnavailableError(f"There is no {source} to draw.")
    return _chart(study, event, state.region)


@figure("signal")
def signal_chart(study: Study, state: ViewState) -> Chart:
    return _one_chart(study, state, "signal")


@figure("outbreak")
def outbreak_chart(study: Study, state: ViewState) -> Chart:
    return _one_chart(study, state, "outbreak")


def by_region(study: Study) -> dict[str, list[Event]]:
    """Each region's own part in each of its events, the most urgent first."""

    def gather() -> dict[str, list[Event]]:
        found: dict[str, list[Event]] = {}
        for event in all_of(study):
            for at, region in enumerate(event.rows["region"]):
                found.setdefault(region, []).append(Event(event.source, event.number, event.rows[at : at + 1]))
        return {
            region: sorted(own, key=lambda item: (item.is_relative, not item.ongoing)) for region, own in found.items()
        }

    return study.keep("events by region", gather)


def in_brief(study: Study, event: Event) -> str:
    amounts = words.amounts(study.facts, event.source, event.rows)
    return f"{what(study, event)}, {study.when(event)}: {amounts}"


@figure("signals")
def event_map(study: Study, state: ViewState) -> Map:
    has_data, is_searched = (
        (study.panel.is_observed | study.panel.is_suppressed).max(axis=1),
        not why_no_signals(study.results),
    )
    keys = [_NOTHING if known else _NO_DATA for known in has_data]
    rises = signals.detectable(study, "spike")["rise"].tolist() if is_searched else [0] * len(keys)
    hover = [
        key.label + (f"\nDetectable as a spike: {signals.rise_in_words(study, rise)}" if rise > 0 else "")
        for key, rise in zip(keys, rises, strict=True)
    ]
    for at, region in enumerate(study.panel.regions):
        if own := by_region(study).get(region):
            keys[at] = _key(study, own[0], own[0].ongoing)
            more = [f"And {len(own) - 3} more"] if len(own) > 3 else []
            hover[at] = "\n".join([*(in_brief(study, event) for event in own[:3]), *more])
    hatched = [region for region in signals.unseen(study) if keys[region] is _NOTHING] if is_searched else []
    legend = sorted({key.label: key for key in keys}.values(), key=lambda key: ("ongoing" not in key.label, key.label))
    if hatched:
        legend.append(Key(label=f"A {signals.UNSEEN}-fold spike could be missed", colour=scales.INK, style="hatch"))
    chosen = _chosen(study, state) if state.signal or state.outbreak else None
    return Map(
        name="signals",
        title="Outbreaks and signals" if study.has("outbreaks") else "Signals",
        subtitle=study.whole_span,
        legend=Legend(keys=legend),
        fills=[key.colour for key in keys],
        hover=hover,
        hatched=hatched,
        outlined=[study.region_index(region) for region in chosen.regions["region"]] if chosen else [],
    )


def limits(study: Study, region: int | None = None) -> str:
    """What was not looked for, or could have been missed, so that silence is never an all-clear."""
    unsought = study.results.why_absent("outbreaks") if study.models_counts else None
    short = history_caveat(study.panel.timeline) if study.has("outbreaks") else None
    if (recent := study.spec.report.signal_periods or 10**9) < len(study.periods):
        short = f"{short or ''} Signals were sought in the last {wording.counted(recent, study.period_noun)}.".strip()
    return " ".join(filter(None, [unsought, short, why_no_signals(study.results) or signals.reach(study, region)]))


def sought(study: Study) -> str:
    """Only what was in fact searched for."""
    kinds = [outbreaks.noun(study)] if study.has("outbreaks") else []
    return " or ".join(kinds + ([] if why_no_signals(study.results) else ["signal"]))


def none_found(study: Study) -> Statement:
    text = f"That does not show that nothing changed. {limits(study)}"
    if not why_no_signals(study.results) and (unseen := len(signals.unseen(study))):
        text += f" In {wording.counted(unseen, 'region')} even a short {signals.UNSEEN}-fold rise may be missed."
    return Statement(title=f"No {sought(study)} was detected", text=text)


def ranked_table(study: Study, most: int = _MOST_LISTED) -> Table:
    def size(event: Event) -> str:
        observed, compared = (
            event.counted[["observed", "usual" if event.source == "outbreak" else "expected"]].to_numpy().T
        )
        if np.isnan(observed).any():
            return "Withheld"
        if event.source == "outbreak":
            return f"{observed.sum():,.0f}, usual {words.usual_in_words(compared.sum())}"
        seen, predicted = (observed.sum(), compared.sum()) if study.models_counts else (observed[0], compared[0])
        return f"{wording.amount(round(seen) if study.models_counts else seen)}, predicted {wording.number(predicted)}"

    events = all_of(study)
    shown, note = events[:most], "Ongoing first, then the largest excess"
    return Table(
        title=wording.counted(len(events), "event"),
        subtitle=note + (f". The first {most} are listed; the exports have all" if len(events) > len(shown) else ""),
        columns=["Where", "What and when", "Observed"],
        rows=[[where(study, event), f"{what(study, event)}, {study.when(event)}", size(event)] for event in shown],
        moves=[move_to(event) for event in shown],
    )


def meaning(study: Study) -> Statement:
    rate = f"{100 * study.spec.report.false_discovery:g}%"
    said = [
        "A signal is a spike, a lasting step or a drift that a region's neighbours and other periods do not predict; "
        f"up to {rate} of signals may be chance. A change in reporting looks the same as a real one, and steady high "
        "risk is not an event: see Risk for that."
    ]
    if study.has("outbreaks"):
        said.insert(0, f"An {outbreaks.noun(study)} is more than a place usually has at that time of year.")
    return Statement(title="How to read this", text=" ".join([*said, *([limits(study)] if all_of(study) else [])]))


def side(study: Study, state: ViewState) -> list[Block]:
    blocks: list[Block]
    if event := _chosen(study, state):
        blocks = [
            _chart(study, event, state.region),
            statement(study, event).model_copy(update={"title": "", "link": ""}),
        ]
    elif state.region:
        blocks = [
            Statement(
                title=f"No {sought(study)} was detected here", text=limits(study, study.region_index(state.region))
            )
        ]
    else:
        blocks = [none_found(study)]
    if not event and study.has("outbreaks"):
        blocks.append(outbreaks.usual_chart(study, state).model_copy(update={"height": 200}))
    listed: list[Block] = [ranked_table(study)] if all_of(study) else []
    return [*(blocks + listed if _has_choice(state) else listed + blocks), meaning(study)]


def _has_choice(state: ViewState) -> bool:
    return bool(state.signal or state.outbreak or state.region)


def below(study: Study, state: ViewState) -> list[Block]:
    event = _chosen(study, state) if _has_choice(state) else None
    return [outbreaks.by_region(study, event)] if event and event.source == "outbreak" and len(event.rows) > 1 else []


def report_blocks(study: Study) -> list[Block]:
    charts = [_chart(study, event, None) for event in all_of(study)[:_MOST_CHARTS] if not event.is_relative]
    return [ranked_table(study, _MOST_REPORTED) if all_of(study) else none_found(study), *charts, meaning(study)]
