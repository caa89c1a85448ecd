"""How far counts stray from their usual level: negative binomial, with variance `clumping` m + `spread` m^2."""

from dataclasses import dataclass

import numpy as np
import scipy
from scipy.special import betainc, ndtri, stdtrit

from arealis.arrays import Bools, Floats

UNUSUAL = 0.001  # the chance of passing a single period's threshold, or of an ordinary stretch being set aside
_LEAST_CLUMPING, _LEAST_SPREAD = 1.15, 0.02**2
_HEAVY_TAILS = 1.4  # real counts stray far more often than a negative binomial of the same variance
_OWN_WEIGHT = 20  # independent sums at which a series' own scatter counts as much as that of them all


def window_sums(values: Floats | Bools, length: int) -> Floats:
    """Along the last axis, of the `length` entries that end at each."""
    sums = np.cumsum(values, axis=-1, dtype=float)
    sums[..., length:] -= sums[..., :-length].copy()
    return np.maximum(sums, 0)


def _shape(mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    mean = np.maximum(mean, 1e-9)
    variance = np.maximum(variance, mean * (1 + 1e-6))
    return mean**2 / (variance - mean), mean / variance


def chance_of(counts: Floats, mean: Floats, variance: Floats) -> Floats:
    """Of so many or more. Within a standard deviation of the mean it is given as 1, which saves most of the work."""
    chances, high = np.ones(np.shape(counts)), (counts >= 1) & (counts > mean + np.sqrt(variance))
    size, share = _shape(mean[high], variance[high])
    chances[high] = np.maximum(betainc(counts[high], size, 1 - share), 1e-300)
    return chances


def threshold_of(mean: Floats, variance: Floats) -> Floats:
    """The count that is passed with a chance of at most `UNUSUAL`."""
    return scipy.stats.nbinom.isf(UNUSUAL, *_shape(mean, variance))


@dataclass(frozen=True, eq=False)
class Scatter:
    """Of sums of one length in several series, such as a map's regions."""

    clumping: float  # above 1 as cases come in households, and reports in batches
    spread: float  # the squared coefficient of variation of the level itself
    own: Floats  # (series, 1): 1 or more, for a series that is wilder than the others
    most_spread: float

    @classmethod
    def fit(cls, sums: Floats, means: Floats, doubt: Floats, kept: Bools, length: int, most_spread: float) -> "Scatter":
        """By moments, from the `kept` sums. `doubt` is the relative variance of each mean, per unit of clumping.

        `most_spread` caps the spread: where epidemics are common, they would otherwise pass for the usual scatter.
        """
        kept = kept & (means > 1e-9)
        if kept.sum() < 3:
            return cls(2.0, most_spread / 2, np.ones((len(sums), 1)), most_spread)
        mean, squares = means[kept], (sums - means)[kept] ** 2
        terms = np.array([mean + doubt[kept] * mean**2, mean**2])
        clumping, spread = 1.5, 0.01
        for _ in range(4):
            variance = clumping * terms[0] + spread * terms[1]
            weighted = terms / (variance * (variance + clumping**2 / 2))  # a small count's square is the noisier
            ((a, b), (_, c)), (first, second) = weighted @ terms.T, weighted @ squares
            # A weak prior settles which part it is where all the means are alike, as in a single series.
            solved = np.linalg.solve([[a + 2, b], [b, c + 1e-9]], [first + 2 * 1.5, second])
            spread = float(np.clip(solved[1], _LEAST_SPREAD, most_spread))
            clumping = float(np.clip((first + 2 * 1.5 - b * spread) / (a + 2), _LEAST_CLUMPING, _most_clumping(mean)))
        variances = clumping * (means + doubt * means**2) + spread * means**2
        counted = kept * variances / (variances + 1) / length
        ratios = np.divide((sums - means) ** 2, variances, out=np.zeros_like(means), where=kept)
        own = ((counted * ratios).sum(axis=1) + _OWN_WEIGHT) / (counted.sum(axis=1) + _OWN_WEIGHT)
        # Few sums leave the variance itself in doubt, as in Student's t.
        freedom = max(kept.sum() / (2 * length), 3)
        widening = (stdtrit(freedom, UNUSUAL) / ndtri(UNUSUAL)) ** 2
        widened = min(spread * widening * _HEAVY_TAILS, most_spread)
        return cls(
            1 + (clumping - 1) * min(widening, 2) * _HEAVY_TAILS, widened, np.clip(own, 1, 3)[:, None], most_spread
        )

    def variance(self, means: Floats, doubt: Floats, rows: slice | int = slice(None)) -> Floats:
        spread = np.minimum(self.own[rows] * self.spread, self.most_spread)
        return self.own[rows] * self.clumping * (means + doubt * means**2) + spread * means**2


def _most_clumping(means: Floats) -> float:
    """Or what the cap takes from the spread would come back as clumping."""
    return 3 + float(np.sqrt(means.mean()))
