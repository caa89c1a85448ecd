"""What is known at each period that bears on later ones. Every grid is (regions, periods), on the scale of `log`."""

from typing import NamedTuple

import numpy as np
import scipy
from scipy import sparse

from arealis.arrays import Floats
from arealis.surveillance.blend.history import History, delayed, ratio, running_sum

OFFSET = 2.0  # below about this count, effects add rather than multiply
_MEMORIES, _LONG_MEMORY = (0.5, 0.8, 0.95), 0.99
_SMALL_COUNT = 10
_PAST_CYCLES, _CYCLE_MEMORY = 10, 0.9
_DAMPING, _DRIFT_DAMPING = 0.6, 0.9


def log(counts: Floats) -> Floats:
    return np.log(counts + OFFSET)


class Predictor(NamedTuple):
    values: Floats
    prior: float = 0.0  # its coefficient until the data say otherwise
    is_shared: bool = False  # by the whole map, so that only periods, and not regions, add evidence on it


class Predictors:
    def __init__(self, history: History) -> None:
        self._history = history
        counts, levels = history.rates * history.sizes, [history.level(memory) for memory in _MEMORIES]
        self.now, self.level = log(counts), levels[0]
        # How far `log` of a region's count moves when the rate rises by a given share.
        self._response = np.maximum((levels[0] + 0.1) / (levels[0] + OFFSET), levels[1] / (levels[1] + OFFSET))
        self._weights = history.has_begun * np.sqrt(levels[-1] + OFFSET)
        self._can_grow = delayed(history.has_begun, 1)
        self._growth = self._can_grow * (self.now - log(delayed(history.rates, 1) * history.sizes))
        self._gaps = [log(level) - self.now for level in levels]
        self._own_gaps = [gap - self._shared(gap) for gap in self._gaps]
        self._smallness = _SMALL_COUNT / (_SMALL_COUNT + self.level)
        usual = history.level(_LONG_MEMORY)
        self._usual_gap, self._height = log(usual) - self.now, np.sqrt((counts + 1) / (usual + 1)) - 1

    def local(self) -> list[Predictor]:
        """A region's running means and growth, apart from the map's. A small count leans more on its means."""
        growth = self._recent(self._growth - self._shared(self._growth), 0.6)
        return [
            *map(Predictor, self._own_gaps, (0.3, 0.2, 0.0)),
            *map(Predictor, (gap * self._smallness for gap in self._own_gaps), (0.0, 0.2, 0.2)),
            Predictor(growth * (1 - self._smallness)),
        ]

    def surroundings(self, step: int) -> list[Predictor]:
        """The course of the whole map and of the neighbours, and the distance from the long-run mean."""
        drift = self._response * self._recent(self._map_mean(self._growth), 0.85) * _damped(step, _DRIFT_DAMPING)
        return [
            *(Predictor(self._shared(values), is_shared=True) for values in (*self._gaps, self._growth)),
            Predictor(drift, 0.0 if self._history.cycle else 0.5, is_shared=True),
            *(Predictor(self._around(gap)) for gap in self._own_gaps[:2]),
            Predictor(self._usual_gap),
        ]

    def burnout(self) -> list[Predictor]:
        """The higher an epidemic stands above the usual, the sooner it turns."""
        return self._split(self._response * self._height)

    def season(self, step: int) -> list[Predictor]:
        """In past years: the change over the same stretch, and the level at its end."""
        history = self._history
        half = round(history.cycle / 26)
        window = np.r_[1 : half + 2, half:0:-1]
        smooth = scipy.ndimage.convolve1d(history.rates, window / window.sum(), axis=1, mode="nearest")
        starts, ends, total = np.zeros((3, *smooth.shape))
        for cycles in range(1, _PAST_CYCLES + 1):
            # Smoothing looks `half` periods on, and those must have passed.
            if step + half <= (back := round(cycles * history.cycle)) < history.periods:
                weights = _CYCLE_MEMORY**cycles * delayed(history.has_begun, back)
                starts += weights * log(delayed(smooth, back) * history.sizes)
                ends += weights * log(delayed(smooth, back - step) * history.sizes)
                total += weights
        return [*self._split(ratio(ends - starts, total), 0.3), *self._split(ratio(ends - total * self.now, total))]

    def momentum(self, step: int) -> Floats:
        """The change if the map's recent growth goes on, and fades."""
        return self._response * self._recent(self._map_mean(self._growth), 0.5) * _DAMPING * _damped(step, _DAMPING)

    def _map_mean(self, values: Floats) -> Floats:
        return ratio((self._weights * values).sum(axis=0), (self._weights * self._response).sum(axis=0))

    def _shared(self, values: Floats) -> Floats:
        return self._response * self._map_mean(values)

    def _split(self, values: Floats, prior: float = 0.0) -> list[Predictor]:
        shared = self._shared(values)
        return [Predictor(shared, prior, is_shared=True), Predictor(values - shared)]

    def _around(self, values: Floats) -> Floats:
        pairs, regions = self._history.neighbours, len(values)
        links = sparse.coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(regions, regions))
        links = links + links.T
        return self._response * ratio(links @ (self._weights * values), links @ (self._weights * self._response))

    def _recent(self, growth: Floats, memory: float) -> Floats:
        periods = self._can_grow if growth.ndim == 2 else self._can_grow.max(axis=0)
        return ratio(running_sum(growth, memory), running_sum(periods, memory))


def _damped(step: int, damping: float) -> float:
    return (1 - damping**step) / (1 - damping)
