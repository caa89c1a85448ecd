"""The shapes that are searched for in time, and the share of false discoveries that each kind may spend."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from arealis.arrays import Bools, Floats, Ints


class Group(IntEnum):
    SPIKE = 0
    LATEST_SPIKE = 1
    STEP = 2
    PAST_STEP = 3
    DRIFT = 4


KINDS = ("spike", "spike", "step", "step", "drift")
# The few spikes that reach the latest period get a share of their own, since they are the ones to act on.
SHARES = np.array([0.3, 0.2, 0.2, 0.1, 0.2])


class Shapes(NamedTuple):
    """A raised window of periods `start` to `stop` - 1, or a straight rise from 0 just before it to 1 at the end."""

    start: Ints
    stop: Ints
    is_drift: Bools

    def at(self, index: Any) -> "Shapes":
        return Shapes(self.start[index], self.stop[index], self.is_drift[index])

    @classmethod
    def joined(cls, parts: list["Shapes"]) -> "Shapes":
        return cls(*(np.hstack(column) for column in zip(*parts, strict=True)))


@dataclass(frozen=True, eq=False)
class Calendar:
    times: Floats

    @property
    def periods(self) -> int:
        return len(self.times)

    @property
    def longest_spike(self) -> int:
        return int(np.clip(self.periods // 5, 1, 6))

    def drift_origin(self, start: Ints) -> Floats:
        return self.times[np.maximum(start - 1, 0)]

    def values(self, shapes: Shapes) -> Floats:
        """(..., periods)."""
        start, stop, is_drift = shapes.at((..., None))
        origin, period = self.drift_origin(start), np.arange(self.periods)
        rise = (self.times - origin) / (self.times[-1] - origin)
        return np.where((period >= start) & (period < stop), np.where(is_drift, rise, 1.0), 0.0)

    def group(self, shapes: Shapes) -> Ints:
        is_short, is_open = shapes.stop - shapes.start <= self.longest_spike, shapes.stop == self.periods
        window = np.where(
            is_short, np.where(is_open, Group.LATEST_SPIKE, Group.SPIKE), np.where(is_open, Group.STEP, Group.PAST_STEP)
        )
        return np.where(shapes.is_drift, Group.DRIFT, window)

    def allows(self, shapes: Shapes) -> Bools:
        """A window and the rest of the series are one contrast. The norm is the earlier side, unless that is brief."""
        start, stop, is_drift = shapes
        length, brief = stop - start, max(self.periods // 6, min(self.longest_spike, self.periods - 2))
        window = np.where(
            stop == self.periods, start > brief, np.where(start == 0, stop <= brief, length <= 0.6 * self.periods)
        )
        drift = (stop == self.periods) & (start != 1) & (length >= max(2 * self.longest_spike, 4))
        return (start >= 0) & (stop <= self.periods) & (length > 0) & np.where(is_drift, drift, window)

    def catalogue(self, fineness: int = 4) -> list[Shapes]:
        """The shapes to scan, in sets of like length. Long ones are spaced by about 1 / `fineness` of their length."""
        lengths, periods = list(range(1, self.longest_spike + 1)), self.periods
        while lengths[-1] < periods:
            lengths.append(lengths[-1] + max(1, round(1.5 * lengths[-1] / fineness)))
        sets = []
        for length in lengths:
            is_spike = length <= self.longest_spike
            start = np.arange(0, periods - length + is_spike, 1 if is_spike else max(1, length // fineness))
            sets.append(Shapes(start, start + length, np.zeros(len(start), dtype=bool)))
        spikes, past = sets[: self.longest_spike], sets[self.longest_spike :]
        steps = np.arange(periods - self.longest_spike)
        drifts = np.unique([0, *(periods - length for length in lengths if length < periods)])
        sets = [
            *spikes[:2],
            *(Shapes.joined(part) for part in (spikes[2:], past[: len(past) // 2], past[len(past) // 2 :]) if part),
            Shapes(steps, np.full_like(steps, periods), np.zeros(len(steps), dtype=bool)),
            Shapes(drifts, np.full_like(drifts, periods), np.ones(len(drifts), dtype=bool)),
        ]
        return [kept for shapes in sets if len((kept := shapes.at(self.allows(shapes))).start)]
