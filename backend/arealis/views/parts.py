"""Small pieces that several views share."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from arealis import wording
from arealis.arrays import Bools, Floats
from arealis.errors import InputError, NotReadyError, UnavailableError
from arealis.timeline import Timeline
from arealis.views.document import Axis, Block, Control, Numbers, Series, Statement, Table
from arealis.views.subject import Subject

RANKED_ROWS = 10


def numbers(values: Iterable[float]) -> Numbers:
    return [float(f"{value:.6g}") if math.isfinite(value) else None for value in values]


def positions(chosen: Bools) -> list[int]:
    return np.flatnonzero(chosen).tolist()


def highest(values: Floats, most: int = RANKED_ROWS) -> list[int]:
    """Positions from the largest value down, leaving out the unknown."""
    return [int(index) for index in np.argsort(-values, kind="stable")[:most] if np.isfinite(values[index])]


def excuse(reason: InputError) -> Statement:
    if isinstance(reason, NotReadyError):
        return Statement(title="Not ready yet", text="This is still being worked out, and will appear by itself.")
    return Statement(title="Not available for this fit", text=str(reason))


def or_reason(make: Callable[[], Block]) -> Block:
    """The block, or why this fit cannot give it."""
    try:
        return make()
    except (UnavailableError, NotReadyError) as reason:
        return excuse(reason)


def or_reasons(make: Callable[[], list[Block]]) -> list[Block]:
    try:
        return make()
    except (UnavailableError, NotReadyError) as reason:
        return [excuse(reason)]


def chosen(options: dict[str, str], wanted: str | None) -> str:
    """`wanted` if it is on offer, and otherwise the first option."""
    return wanted if wanted in options else next(iter(options))


def show_control(options: dict[str, str], show: str) -> Control:
    return Control(style="buttons", key="show", label="Show", value=show, options=options)


def region_table(subject: Subject, title: str, subtitle: str, columns: list[str], rows: dict[int, list[str]]) -> Table:
    """A table with a row for each of some regions, whose names open them."""
    return Table(
        title=title,
        subtitle=subtitle,
        columns=["Region", *columns],
        rows=[[subject.names[region], *row] for region, row in rows.items()],
        moves=[{"region": subject.panel.regions[region]} for region in rows],
    )


def time_axis(timeline: Timeline, shown: slice = slice(None)) -> Axis:
    part, times = Timeline(timeline.labels[shown], timeline.starts[shown], timeline.frequency), timeline.times[shown]
    ticks = [(times[index], label) for index, label in wording.period_ticks(part).items()]
    return Axis(ticks=ticks, first_period=timeline.labels[0])


def around(span: tuple[int, int], least: int = 36) -> slice:
    """The periods to chart, since a short event would be lost in a long series."""
    margin = max(least, 2 * (span[1] - span[0]))
    return slice(max(span[0] - margin, 0), span[1] + margin + 1)


def shading(timeline: Timeline, span: tuple[int, int], colour: str) -> tuple[float, float, str]:
    return timeline.times[span[0]] - 0.5, timeline.times[span[1]] + 0.5, colour


def ratio_axis(title: str, lowest: float, most: float) -> Axis:
    """A log axis with round ticks, few enough to read."""
    if most < 2 * lowest or lowest <= 0:  # so short a stretch of a log axis is as good as straight
        return Axis(title=title, reference=1)
    powers = range(math.floor(math.log10(lowest)), math.ceil(math.log10(most)) + 1)
    for steps in ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1,)):
        ticks = [tick for power in powers for step in steps if lowest <= (tick := step * 10.0**power) <= most]
        if len(ticks) <= 6:
            break
    ticks = ticks[:: math.ceil(len(ticks) / 6)]
    return Axis(title=title, log=True, ticks=[(tick, f"{tick:g}") for tick in ticks], reference=1)


def rows_to_show(priority: Floats, periods: int) -> list[int]:
    """The regions that a heat map has room for, by priority."""
    return highest(priority, min(100, max(20, 30_000 // periods)))


def band(
    label: str,
    colour: str,
    times: Iterable[float],
    interval: Sequence[Iterable[float]],
    whens: Iterable[str],
    write: Callable[[float], str] = wording.number,
) -> Series:
    """A line with its band, from (mean, lower, upper). A single time gives a point with whiskers."""
    x, (mean, lower, upper) = numbers(times), (list(values) for values in interval)
    return Series(
        label=label,
        style="line" if len(x) > 1 else "points",
        colour=colour,
        x=x,
        y=numbers(mean),
        lower=numbers(lower),
        upper=numbers(upper),
        hover=[
            f"{label}, {when}\n{wording.estimate(value, low, high, write)}"
            for when, value, low, high in zip(whens, mean, lower, upper, strict=True)
        ],
    )


def extent(bands: Iterable[Series]) -> tuple[float, float]:
    ends = [end for band in bands for end in [*(band.lower or []), *(band.upper or [])] if end is not None]
    return min(ends, default=0), max(ends, default=0)
