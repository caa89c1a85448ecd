"""The spread of a nowcast, from the errors that the same method made on these data before."""

from dataclasses import dataclass

import numpy as np
import scipy

from arealis.arrays import Floats

LEVELS = {"lower": 0.025, "q10": 0.1, "q25": 0.25, "median": 0.5, "q75": 0.75, "q90": 0.9, "upper": 0.975}
_FEWEST_ERRORS, _ALIKE = 60, 250
_CORRECTIONS = 0.01  # of a count, which may be revised even when nothing more is due
_PRIOR_SPREAD, _PRIOR_ERRORS = 0.4**2, 3  # of what is still to come, before any error has been seen
# Errors come in runs and in whole periods, so a few seasons' worth hold fewer extremes than the next will.
_WIDENING = np.array([0.2, 0.05, 0, 0, 0, 0.05, 0.2])


def size_of(counts: Floats, to_come: Floats) -> Floats:
    """What an error grows with."""
    return np.abs(to_come) + _CORRECTIONS * counts + 0.02


@dataclass(frozen=True, eq=False)
class Errors:
    """Of nowcasts at one delay: final less nowcast, with each one's `size_of`, in order of size."""

    errors: Floats
    sizes: Floats

    @classmethod
    def of(cls, errors: Floats, sizes: Floats) -> "Errors":
        known = np.isfinite(errors + sizes)
        order = np.argsort(sizes[known], kind="stable")
        return cls(errors[known][order], sizes[known][order])

    @property
    def spread(self) -> float:
        """The squared relative error that remains beyond chance."""
        weights = (self.sizes / (self.sizes + 10)) ** 2
        beyond = np.minimum((self.errors**2 - self.sizes) / self.sizes**2, 25)
        return max(float((weights @ beyond + _PRIOR_ERRORS * _PRIOR_SPREAD) / (weights.sum() + _PRIOR_ERRORS)), 1e-3)

    def sd(self, sizes: Floats) -> Floats:
        return np.sqrt(sizes + self.spread * sizes**2)

    def quantiles(self, counts: Floats, to_come: Floats) -> Floats:
        """(cells, levels) of the final count."""
        sizes, levels = size_of(counts, to_come), np.array(list(LEVELS.values()))
        if len(self.errors) < _FEWEST_ERRORS:
            return with_gamma_noise(counts, to_come, self.spread * (1 + 6 / (len(self.errors) + 2)))
        standard, count = self.errors / self.sd(self.sizes), min(max(_ALIKE, len(self.errors) // 8), len(self.errors))
        # Each cell takes the errors of those most like it in size, which keeps small counts' skew and zeros.
        step = max(count // 10, 1)
        firsts = np.clip(np.searchsorted(self.sizes, sizes) - count // 2, 0, len(standard) - count) // step * step
        distinct, which = np.unique(firsts, return_inverse=True)
        found = np.array([np.quantile(standard[first : first + count], levels) for first in distinct])[which]
        widening = 1 + _WIDENING * (self.spread * sizes / (1 + self.spread * sizes))[:, None]
        finals = (counts + to_come)[:, None] + (found[:, [3]] + (found - found[:, [3]]) * widening) * self.sd(sizes)[
            :, None
        ]
        # The interval holds the same whole numbers as before rounding, and so no more of them than it should.
        middle = np.round(finals[:, [3]])
        finals = np.clip(
            np.round(finals), np.minimum(np.ceil(finals[:, [0]]), middle), np.maximum(np.floor(finals[:, [-1]]), middle)
        )
        is_falling = (self.errors + self.sizes < -0.5 - 0.1 * self.sizes).mean() > 0.005 or (to_come < 0).any()
        return np.maximum(finals, 0 if is_falling else counts[:, None])


def with_gamma_noise(counts: Floats, to_come: Floats, spread: Floats | float) -> Floats:
    """(cells, levels) of the final count, where what is to come, or to be taken back, is negative binomial."""
    shape = np.reshape(1 / np.maximum(spread, 1e-6), (-1, 1))
    more = scipy.stats.nbinom.ppf(list(LEVELS.values()), shape, shape / (shape + np.abs(to_come)[:, None] + 1e-9))
    return np.maximum(counts[:, None] + np.where(to_come[:, None] < 0, -more[:, ::-1], more), 0)
