"""Outbreaks and signals in words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from arealis import wording
from arealis.results.events import Event
from arealis.results.findings.finding import Facts, Finding

_SHAPES = {
    ("spike", "up"): "Spike",
    ("spike", "down"): "Dip",
    ("step", "up"): "Step up",
    ("step", "down"): "Step down",
    ("drift", "up"): "Drift up",
    ("drift", "down"): "Drift down",
}
_MOST_ONGOING, _MOST_PAST, _MOST_WAVES = 3, 2, 5


def outbreak_noun(frequency: str) -> str:
    """A high year of a chronic disease is not what an epidemiologist calls an outbreak."""
    return "outbreak" if frequency in ("day", "week", "month") else "excess"


def what(facts: Facts, event: Event) -> str:
    if event.source == "outbreak":
        return outbreak_noun(facts.panel.timeline.frequency).capitalize()
    if event.is_relative:
        return "High against the rest" if event.direction == "up" else "Low against the rest"
    return _SHAPES[event.lead["kind"], event.direction]


def when(facts: Facts, event: Event) -> str:
    start, end = (facts.periods[at] for at in event.span(facts.panel.timeline.labels))
    return start if start == end else f"since {start}" if event.ongoing else f"{start} to {end}"


def usual_in_words(usual: float) -> str:
    return "under 1" if usual < 0.95 else f"{usual:,.0f}"


def amounts(facts: Facts, source: str, rows: pd.DataFrame) -> str:
    """Counts add up over regions; measurements do not, so the first region speaks for them."""
    rows = rows if facts.is_count else rows[:1]
    if rows["observed"].isna().any():
        return "counts withheld"
    observed = rows["observed"].sum()
    if source == "outbreak":
        some = "at least " if rows[["suppressed", "provisional"]].any(axis=None) else ""
        return f"{some}{facts.of(f'{observed:,.0f}')} against a usual {usual_in_words(rows['usual'].sum())}"
    predicted = wording.number(rows["expected"].sum())
    if not facts.is_count:
        return f"{wording.number(observed)} on average against {predicted} predicted"
    some = "about " if rows[["suppressed", "provisional"]].any(axis=None) else ""
    return f"{some}{observed:,.0f} observed against {predicted} predicted"


def _is_fresh(facts: Facts, event: Event) -> bool:
    """A step that came years ago is a level, and no news."""
    first, last = event.span(facts.panel.timeline.labels)
    return event.ongoing and (event.source == "outbreak" or last - first < max(facts.per_year, 3))


def _of_outbreak(facts: Facts, event: Event) -> str:
    lead, is_seasonal = event.lead, outbreak_noun(facts.panel.timeline.frequency) == "outbreak"
    text = amounts(facts, "outbreak", event.counted) + (" for the time of year" if is_seasonal else "")
    if isinstance(lead["peak"], str) and lead["start"] != lead["end"]:
        where = "" if len(event.counted) == 1 else f" in {facts.places([lead['region']])}"
        text += (
            f". The peak{where}{' so far' if event.ongoing else ''} was "
            f"{facts.periods[facts.panel.timeline.labels.index(lead['peak'])]}"
        )
    if len(event.rows) == 1 and is_seasonal and lead["attack_rate"] >= 0:
        text += f". The attack rate is {wording.number(lead['attack_rate'])} per {facts.spec.report.per:,}"
    elif len(event.rows) > 1:
        most = event.regions.sort_values("excess", ascending=False)[:1]
        text += (
            f". The largest excess is in {facts.places(most['region'].tolist())}: {amounts(facts, 'outbreak', most)}"
        )
    return f"{text}."


def _of_signal(facts: Facts, event: Event) -> str:
    lead, text = event.lead, f"{amounts(facts, 'signal', event.rows)} from its neighbours and other periods"
    where = f"; in {facts.places([lead['region']])}" if len(event.rows) > 1 else ""
    if lead["ratio"] >= 0:
        size = "reaching" if lead["kind"] == "drift" else "a ratio of"
        text += f"{where}, {size} {wording.estimate(lead['ratio'], lead['ratio_lower'], lead['ratio_upper'])}"
        text += " times the predicted" if lead["kind"] == "drift" else ""
    elif np.isfinite(lead["excess"]):
        text += f"{where}, a difference of {wording.signed(lead['excess'])}"
    if event.is_relative:
        own = (
            f", but changed by {wording.percent_change(100 * (lead['own_ratio'] - 1))}" if lead["own_ratio"] > 0 else ""
        )
        return (
            f"{text}. Its own values did not {'rise' if event.direction == 'up' else 'fall'} so{own}: the rest of "
            "the map moved."
        )
    return f"{text}." + (
        " Late or missing reports look the same." if event.direction == "down" and _is_fresh(facts, event) else ""
    )


def mostly_in(event: Event) -> list[str]:
    """The regions to name. An outbreak of the whole map is named after one region only if that has most of it."""
    if not event.is_whole_map:
        return event.rows["region"].tolist()
    excess = event.regions.set_index("region")["excess"]
    return ["", excess.idxmax()] if len(excess.dropna()) and excess.max() > 0.5 * event.excess else [""]


def _weight(event: Event) -> float:
    """The events that it concerns. A signal counts for less, and so does an outbreak that is only a mild rise."""
    excess = abs(float(np.nan_to_num(event.excess, nan=1)))
    if event.source == "signal":
        return excess / 2
    return excess * min(2 * excess / max(event.counted["usual"].sum(), 1), 1)


def of_event(facts: Facts, event: Event) -> Finding:
    kind, lead, (first, *rest) = what(facts, event), event.lead, mostly_in(event)
    where = f"{facts.place}, most of it in {facts.places(rest)}" if rest and not first else facts.places([first, *rest])
    title = f"Ongoing {kind.lower()}" if _is_fresh(facts, event) and not event.is_relative else kind
    text = (_of_outbreak if event.source == "outbreak" else _of_signal)(facts, event)
    compared = event.counted["usual" if event.source == "outbreak" else "expected"].sum()
    limits = (lead["ratio_lower"], lead["ratio_upper"]) if event.source == "signal" else (np.nan, np.nan)
    return Finding(
        event.source,
        f"{title}: {where}",
        f"{wording.sentence(when(facts, event))}: {text}",
        event.span(facts.panel.timeline.labels),
        _weight(event) if facts.is_count else 2,
        tuple(event.regions["region"]),
        "up" if event.direction == "up" else "down",
        lead["ratio"]
        if event.source == "signal"
        else event.counted["observed"].sum(skipna=False) / (compared or np.nan),
        limits[0],
        limits[1],
        is_current=_is_fresh(facts, event) and (facts.per_year > 1 or event.is_whole_map),
        event=event,
    )


def _waves(facts: Facts, waves: list[Event]) -> Finding:
    """Several epidemics of the whole map, in one finding."""
    labels, largest = facts.panel.timeline.labels, sorted(waves, key=lambda wave: -wave.excess)[:_MOST_WAVES]
    peaks = sorted((labels.index(wave.lead["peak"]), wave.lead["observed"], wave.lead["usual"]) for wave in largest)
    each = [
        f"{facts.periods[at]} ({count:,.0f} in all, against a usual {usual_in_words(usual)})"
        for at, count, usual in peaks
    ]
    by_region = (
        pd.concat([wave.regions for wave in waves]).groupby("region")["excess"].sum().sort_values(ascending=False)
    )
    text = (
        f"The {'largest ' if len(largest) < len(waves) else ''}peak{'s were' if len(each) > 1 else ' was'} in "
        f"{wording.listed(each, _MOST_WAVES)}."
    )
    text += f" The excess was greatest in {facts.places(by_region.index[:1].tolist())}." if len(by_region) else ""
    spans, excess = [wave.span(labels) for wave in waves], sum(wave.excess for wave in waves)
    kind = "epidemics" if outbreak_noun(facts.panel.timeline.frequency) == "outbreak" else "periods of excess"
    span = min(first for first, _ in spans), max(last for _, last in spans)
    title = (
        f"{len(waves)} "
        f"{'earlier ' if any(event.ongoing and event.is_whole_map for event in facts.events) else ''}{kind} across "
        f"{facts.place}"
    )
    return Finding("epidemics", title, text, span, excess, tuple(by_region.index[:3]), "up", excess, event=largest[0])


def events(facts: Facts) -> Iterator[Finding]:
    """What is ongoing, and the largest of the past. A change that is only relative is no finding."""
    found = [event for event in facts.events if not event.is_relative]
    waves = [event for event in found if event.is_whole_map and not event.ongoing and np.isfinite(event.excess)]
    waves = [wave for wave in waves if wave.excess > max(other.excess for other in waves) / 5]
    past = [event for event in found if not event.ongoing and (len(waves) < 2 or event not in waves)]
    past.sort(key=_weight, reverse=True)
    ongoing = [event for event in found if event.ongoing]
    leads = [(event.source, event.lead["region"]) for event in ongoing]  # a region's second step says little more
    ongoing = [event for at, event in enumerate(ongoing) if leads[at] not in leads[:at]]
    yield from (of_event(facts, event) for event in (*ongoing[:_MOST_ONGOING], *past[:_MOST_PAST]))
    if len(waves) > 1:
        yield _waves(facts, waves)
