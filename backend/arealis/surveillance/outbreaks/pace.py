"""The spans of time that the method works with, in periods of each length."""

from typing import NamedTuple

from arealis.timeline import Timeline


class Pace(NamedTuple):
    year: float  # periods in one; for periods of no calendar, 1
    windows: tuple[int, ...]  # the sums that are tested. The longest is also kept out of its own baseline
    trimmed: int  # the sum by which a past stretch is judged unusual
    gap: int  # quiet periods that end an outbreak
    memory: float  # over which a region's past counts lose weight by a factor of e
    lasting: int  # an excess that has gone on this long is a new level
    leeway: int  # by which an ordinary season may come early or late
    harmonics: int


_PACES = {
    "day": Pace(365.25, (1, 3, 7, 14, 28), 14, 14, 730, 548, 21, 4),
    "week": Pace(365.25 / 7, (1, 2, 4, 8), 4, 4, 104, 78, 3, 4),
    "month": Pace(12, (1, 2, 4), 2, 1, 24, 18, 1, 3),
    "quarter": Pace(4, (1, 2), 1, 1, 8, 6, 0, 2),
}
_YEARLY = Pace(1, (1, 2), 1, 1, 3, 5, 0, 0)


def pace_of(timeline: Timeline) -> Pace:
    """A short study keeps the windows that leave three quarters of it to compare with."""
    pace = _PACES.get(timeline.frequency, _YEARLY)
    windows = tuple(length for length in pace.windows if length == 1 or 4 * length <= len(timeline))
    return pace._replace(windows=windows, trimmed=min(pace.trimmed, windows[-1]))
