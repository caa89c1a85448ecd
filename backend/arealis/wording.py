"""Private: numbers and periods as an analyst writes them."""

import math
import re
from collections.abc import Callable, Sequence

from arealis.timeline import Timeline

UNKNOWN = "n/a"
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def number(value: float | None) -> str:
    """About three significant figures."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    size = abs(value)
    if size >= 100 or size == 0:
        return f"{value:,.0f}"
    if size >= 0.1:
        return f"{value:.1f}" if size >= 10 else f"{value:.2f}"
    return f"{value:.2g}"


def amount(value: float) -> str:
    """A count in full; any other value as `number` gives it."""
    return f"{value:,.0f}" if float(value).is_integer() else number(value)


def observation(value: float, imputed: bool) -> str:
    return f"{'Imputed' if imputed else 'Observed'} {amount(value)}"


def signed(value: float) -> str:
    return ("+" if value > 0 else "") + number(value)


def percent_change(value: float) -> str:
    if not math.isfinite(value):
        return UNKNOWN
    if value == 0:
        return "0%"
    if value >= 900:
        return f"{float(f'{1 + value / 100:.2g}'):,.0f}-fold"
    if value < -99:
        return f"{max(value, -99.99):.2f}%"
    return f"{value:+,.0f}%" if abs(value) >= 10 else f"{value:+.1f}%"


def probability(value: float) -> str:
    """Never 0% or 100%, which a finite sample of the posterior cannot show."""
    if not math.isfinite(value):
        return UNKNOWN
    return ">99%" if value > 0.99 else "<1%" if value < 0.01 else f"{value:.0%}"


def span(lower: float, upper: float, write: Callable[[float], str] = number) -> str:
    return f"{write(lower)} to {write(upper)}"


def estimate(mean: float, lower: float, upper: float, write: Callable[[float], str] = number) -> str:
    return UNKNOWN if math.isnan(mean) else f"{write(mean)} (95% interval {span(lower, upper, write)})"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def listed(names: Sequence[str], most: int = 4) -> str:
    shown = [*names[:most], f"{len(names) - most:,} more"] if len(names) > most else list(names)
    return shown[0] if len(shown) == 1 else ", ".join(shown[:-1]) + " and " + shown[-1]


def period_names(timeline: Timeline) -> list[str]:
    if timeline.frequency == "month":
        return [f"{MONTHS[start.month - 1]} {start.year}" for start in timeline.starts]
    return list(timeline.labels)


def period_noun(timeline: Timeline) -> str:
    return "period" if timeline.frequency == "other" else timeline.frequency


def period_ticks(timeline: Timeline, most: int = 6) -> dict[int, str]:
    """Which periods to label on an axis: the starts of years, if the study spans several."""
    years = [start.year for start in timeline.starts]
    ticks = {index: str(year) for index, year in enumerate(years) if index and year != years[index - 1]}
    if timeline.starts[0].timetuple().tm_yday <= 7:
        ticks = {0: str(years[0])} | ticks
    if len(ticks) < 3 or timeline.frequency == "other":
        ticks = dict(enumerate(period_names(timeline)))
        most = most * 2 // 3
    return dict(list(ticks.items())[:: math.ceil(len(ticks) / most)])


def times(ratio: float) -> str:
    """A ratio as a change, such as "23% above" or "4.1 times"."""
    if ratio >= 1.95:
        return f"{float(f'{ratio:.2g}'):,g} times"
    return f"{abs(ratio - 1):.0%} {'above' if ratio > 1 else 'below'}"


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def disease(name: str) -> str:
    """As a heading: `hepatitis_a` is Hepatitis A, and `rsv` is RSV."""
    return sentence(
        re.sub(r"\b([a-e]$|[b-df-hj-np-tv-xz]{2,4}\b)", lambda word: word[0].upper(), name.replace("_", " "))
    )


def round_number(value: float) -> float:
    """The nearest of 1, 2, 5, 10, 20 and so on."""
    if not value > 0:
        return 1.0
    power = 10.0 ** math.floor(math.log10(value))
    return min((step * power for step in (1, 2, 5, 10)), key=lambda near: abs(math.log(near / value)))
