"""The forecaster that needs no sampler: what it issues from any period, knowing only the data up to then."""

from functools import cached_property

import numpy as np

from arealis.arrays import Bools, Floats, Ints
from arealis.surveillance.blend.history import History, delayed, ratio, running_sum
from arealis.surveillance.blend.members import centres
from arealis.surveillance.blend.predictors import Predictors
from arealis.surveillance.blend.spread import Predictive, scales

_MOST_WIDENING, _MOST_TIMES_PEAK = 2.0, 100
_MOST_SET_ASIDE = 2
_LOGISTIC = np.sqrt(3) / np.pi  # the scale of a logistic law with sd 1


class Blend:
    def __init__(self, history: History) -> None:
        self.history, self._predictors = history, Predictors(history)
        self._steps: dict[int, tuple[Floats, Floats]] = {}
        self._peaks = np.maximum.accumulate(history.counts, axis=1)

    def reach(self, origin: int) -> int:
        """The most steps ahead that the data up to `origin` hold enough examples of."""
        return max(min(origin // 2, max(round(self.history.cycle), 12)), 1)

    def start(self, origin: int) -> int:
        """The period that a forecast is made from: the last that has data, and that does not look incomplete."""
        with_data = np.flatnonzero(self.history.is_known[:, : origin + 1].any(axis=0))[::-1][: _MOST_SET_ASIDE + 1]
        return int(
            next(
                (period for period in with_data if not (self.history.may_be_incomplete and self._falls_short[period])),
                [*with_data, origin][0],
            )
        )

    def issued(self, origin: int, horizon: int) -> Predictive:
        """(regions, horizon): the forecast of the periods after `origin`."""
        history, start = self.history, self.start(origin)
        steps = origin - start + np.arange(1, horizon + 1)
        learnt = self._learnt(steps, self.reach(start))
        centre, scale = (np.column_stack([self._of(step)[part][:, start] for step in learnt]) for part in (0, 1))
        # Errors grow as in a random walk over the steps that were not learnt, and since a region last reported.
        silence = start - history.latest[:, start, None]
        widening = np.minimum(np.sqrt((steps + silence) / learnt), _MOST_WIDENING)
        most = history.sizes if history.has_trials else _MOST_TIMES_PEAK * (self._peaks + 1)
        return Predictive(
            np.where(history.has_begun[:, start, None], centre, np.nan),
            np.hypot(scale * widening, _LOGISTIC * history.doubt[:, start, None] * np.cbrt(centre) / 3),
            np.broadcast_to(most[:, origin, None], centre.shape),
            history.units,
        )

    def _learnt(self, steps: Ints, reach: int) -> Ints:
        """Past its reach, a forecast repeats its last year, or else stays as it was."""
        cycle = self.history.cycle
        if not 0 < round(cycle) <= reach:
            return np.minimum(steps, reach)
        return np.clip(np.round(steps - cycle * np.ceil(np.maximum(steps - reach, 0) / cycle)), 1, reach).astype(int)

    def _of(self, step: int) -> tuple[Floats, Floats]:
        if step not in self._steps:
            found = centres(self.history, self._predictors, step)
            self._steps[step] = found, scales(self.history, found, step)
        return self._steps[step]

    @cached_property
    def _falls_short(self) -> Bools:
        """Periods whose total lies further below its forecast than counting or any past error explains."""
        history = self.history
        is_scored = history.is_known & (delayed(history.has_begun, 1) > 0)
        seen, foreseen = ((grid * is_scored).sum(axis=0) for grid in (history.counts, delayed(self._of(1)[0], 1)))
        errors = np.log((seen + 1) / (foreseen + 1))
        earlier = delayed(running_sum(is_scored.any(axis=0), 0.97), 1)
        usual = ratio(delayed(running_sum(np.abs(errors), 0.97), 1), earlier)
        is_far = (errors < -np.maximum(5 * usual, 0.2)) & (foreseen - seen > 5 * np.sqrt(foreseen))
        has_dropped = seen < 0.8 * (delayed(history.rates, 1) * history.sizes * is_scored).sum(axis=0)
        return is_far & has_dropped & (earlier > 1.5) & (history.units.zero == 0)
