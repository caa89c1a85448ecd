"""Private: the time of year, as the models, the signals and the forecasts all reckon it."""

import calendar
from datetime import date

import numpy as np

from arealis.arrays import Floats
from arealis.timeline import Timeline

PERIODS_A_YEAR = {"month": 12, "quarter": 4, "week": 52, "day": 365}
_CYCLES = {"quarter": 4, "month": 12, "week": 365.25 / 7, "day": 7}
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def has_full_year(timeline: Timeline) -> bool:
    """Whether periods are shorter than a year and span one, so that a season can be seen."""
    return timeline.times[-1] + 1 >= PERIODS_A_YEAR.get(timeline.frequency, np.inf)


def shortest_cycle(timeline: Timeline) -> float:
    """The periods in a year or, for days, in a week. 0 where there is no season."""
    return _CYCLES.get(timeline.frequency, 0)


def season_of(start: date, frequency: str) -> str:
    """The name of a period's quarter or month."""
    return f"Q{(start.month + 2) // 3}" if frequency == "quarter" else _MONTHS[start.month - 1]


def share_of_year(timeline: Timeline) -> Floats:
    """How much of its calendar year had passed when each period began."""
    return np.array([(day.timetuple().tm_yday - 1) / (365 + calendar.isleap(day.year)) for day in timeline.starts])


def harmonics(timeline: Timeline, orders: int = 2) -> Floats:
    """(orders, 2, periods): the sine and cosine that repeat once a year, twice a year, and so on."""
    angles = 2 * np.pi * share_of_year(timeline)
    return np.array([[np.sin(order * angles), np.cos(order * angles)] for order in range(1, orders + 1)])
