"""Private: the periods of a study, their labels and their positions in time."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from typing import Literal

import numpy as np

from arealis.arrays import Floats

Frequency = Literal["year", "quarter", "month", "week", "day", "other"]

_MONTHS_LONG = {"year": 12, "quarter": 3, "month": 1}
_DAYS_LONG = {"week": 7, "day": 1}


def period_label(start: date, frequency: Frequency) -> str:
    """The contract's spelling of the period that begins on `start`."""
    if frequency == "year":
        return f"{start.year}"
    if frequency == "quarter":
        return f"{start.year}-Q{(start.month + 2) // 3}"
    if frequency == "month":
        return f"{start.year}-{start.month:02d}"
    if frequency == "week":
        # ISO and MMWR weeks both belong to the year that holds their fourth day.
        fourth = start + timedelta(days=3)
        return f"{fourth.year}-W{(fourth.timetuple().tm_yday + 6) // 7:02d}"
    return start.isoformat()


@dataclass(frozen=True)
class Timeline:
    """Periods in order. Those of frequency `other` (uneven dates, year ranges) are scaled by their median spacing."""

    labels: tuple[str, ...]
    starts: tuple[date, ...]
    frequency: Frequency

    @classmethod
    def of(cls, starts: list[date], frequency: Frequency) -> "Timeline":
        return cls(tuple(period_label(start, frequency) for start in starts), tuple(starts), frequency)

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def times(self) -> Floats:
        """Each period's distance from the first, in periods; a skipped period is a longer gap."""
        return np.array([self._elapsed(start) for start in self.starts])

    def time_of(self, day: date) -> float:
        """Where a day falls on the scale of `times`, on which a period stands at its middle."""
        if self.frequency == "other":
            return self._elapsed(day)
        return (self._elapsed(day) + self._elapsed(day + timedelta(days=1))) / 2 - 0.5

    def at_times(self, times: Floats) -> "Timeline":
        """The periods at whole-numbered `times`, which may lie in gaps or past the end."""
        first = self.starts[0]
        if self._step_months:
            months = [first.year * 12 + first.month - 1 + round(time * self._step_months) for time in times]
            starts = [date(month // 12, month % 12 + 1, 1) for month in months]
        else:
            starts = [first + timedelta(days=round(time * self._step_days)) for time in times]
        return Timeline.of(starts, self.frequency)

    @cached_property
    def _step_months(self) -> float:
        """The length of a period in months, or 0 where periods are counted in days."""
        if self.frequency == "other" and len(self) > 1 and all(start.day == 1 for start in self.starts):
            return float(np.median(np.diff([start.year * 12 + start.month for start in self.starts])))
        return _MONTHS_LONG.get(self.frequency, 0)

    @cached_property
    def _step_days(self) -> float:
        if self.frequency == "other" and len(self) > 1:
            return float(np.median(np.diff([start.toordinal() for start in self.starts])))
        return _DAYS_LONG.get(self.frequency, 1)

    def _elapsed(self, day: date) -> float:
        first = self.starts[0]
        if not self._step_months:
            return (day - first).days / self._step_days
        month_days = (date(day.year + day.month // 12, day.month % 12 + 1, 1) - day.replace(day=1)).days
        months = (day.year - first.year) * 12 + day.month - first.month + (day.day - 1) / month_days
        return months / self._step_months
