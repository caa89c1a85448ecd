"""Summaries over the first axis, the draws."""

from dataclasses import dataclass

import numpy as np

from arealis.arrays import Floats


@dataclass(frozen=True)
class Summary:
    """Each is flat over the other axes. `lower` and `upper` bound the central 95%."""

    mean: Floats
    sd: Floats
    median: Floats
    lower: Floats
    upper: Floats

    def columns(self, *names: str, prefix: str = "") -> dict[str, Floats]:
        return {prefix + name: getattr(self, name) for name in names}


def by_quantity(draws: Floats) -> Floats:
    """A new (quantities, draws) array."""
    return np.array(draws.reshape(len(draws), -1).T, order="C")


def summarise(draws: Floats) -> Summary:
    ordered = by_quantity(draws)
    ordered.sort(axis=1)
    mean = ordered.mean(axis=1, dtype=float)
    places = np.array([0.5, 0.025, 0.975]) * (len(draws) - 1)
    below, above = (ordered[:, index.astype(int)].astype(float) for index in (np.floor(places), np.ceil(places)))
    median, lower, upper = (below + (places % 1) * (above - below)).T
    ordered -= mean[:, None].astype(ordered.dtype)
    return Summary(
        mean, np.sqrt(np.einsum("qd,qd->q", ordered, ordered, dtype=float) / (len(draws) - 1)), median, lower, upper
    )


def share_above(draws: Floats, threshold: float) -> Floats:
    """NaN where the quantity is undefined."""
    return np.where(np.isnan(draws[0]), np.nan, np.count_nonzero(draws > threshold, axis=0) / len(draws)).ravel()
