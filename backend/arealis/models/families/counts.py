"""What the families of counts share."""

import math

import numpy as np

from arealis.arrays import Floats
from arealis.models.compiled.jit import kernel
from arealis.models.families.base import Family


@kernel
def sum_over_range(low: float, high: float, start: float, slope: float) -> tuple[float, float, float, float]:
    """Sums over low <= y <= high for a count with P(k + 1) / P(k) = (start + slope k) / (k + 1).

    Returns the likeliest count there, log(P(range) / P(that count)), the mean count, and for a positive slope the mean
    of the sum of k / (start + slope k) over k < y, less that sum at the likeliest count.
    """
    # Outwards from the likeliest count, so that no term overflows and the far ones can be left out.
    peak = max(np.floor(min((start - slope) / (1.0 - slope), high)), low) if slope < 1.0 else low
    mass, moment, tilt = 1.0, peak, 0.0
    term, count, partial = 1.0, peak, 0.0
    while count < high and term > 1e-17:
        partial += count / (start + slope * count) if slope > 0.0 else 0.0
        term *= (start + slope * count) / (count + 1.0)
        count += 1.0
        mass, moment, tilt = mass + term, moment + term * count, tilt + term * partial
    term, count, partial = 1.0, peak, 0.0
    while count > low and term > 1e-17:
        count -= 1.0
        inverse = 1.0 / (start + slope * count)
        term, partial = term * (count + 1.0) * inverse, partial - count * inverse
        mass, moment, tilt = mass + term, moment + term * count, tilt + term * partial
    return peak, math.log(mass), moment / mass, tilt / mass


class Counts(Family):
    is_count = True

    def _shrunk_rates(self) -> Floats:
        """Outcome per unit of size: each cell drawn towards the product of its region's and its period's rates."""
        counts, sizes = np.nan_to_num(self.rough_outcome), np.where(self.is_informative, self.sizes, 0)
        overall = (counts.sum() + 0.5) / (sizes.sum() + 1)
        by_region, by_period = (
            (counts.sum(axis, keepdims=True) + 1) / (overall * sizes.sum(axis, keepdims=True) + 1) for axis in (1, 0)
        )
        return (counts + 2) / (sizes + 2 / (overall * by_region * by_period))
