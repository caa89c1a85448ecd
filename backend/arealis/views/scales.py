"""Colour scales in classes with round breaks. The end classes are open, so an extreme region washes nothing out."""

import math
from dataclasses import dataclass

import numpy as np

from arealis.arrays import Floats
from arealis.views.document import Key, Legend
from arealis.wording import round_number

# Each diverging pair differs along the blue-yellow axis, which the common kinds of colour blindness keep.
BLUE_RED = ("#1f5a96", "#4a8bc2", "#8dbbdb", "#cbe0ee", "#f6f4ef", "#fad6bf", "#f0a07e", "#d35f4a", "#9e1f2c")
TEAL_ORANGE = ("#0b5563", "#2b8794", "#74b9c1", "#bfe0e2", "#faf6ea", "#fbdfa9", "#f3b35a", "#d97d1a", "#9c4a06")
PURPLES = ("#f3f0f7", "#d9d0e8", "#b5a4d1", "#8b6fb5", "#633f96", "#3f1d6e")
NO_VALUE = "#b4bac2"
MUTED = "#e2e5e9"
INK = "#1c2733"
FIRST, SECOND, FAINT = "#1f5a96", "#c2650f", "#7b8794"

_RATIO_BREAKS = (
    (1.002, 1.005, 1.01, 1.02),
    (1.01, 1.02, 1.03, 1.05),
    (1.02, 1.05, 1.1, 1.15),
    (1.05, 1.1, 1.2, 1.3),
    (1.05, 1.15, 1.3, 1.5),
    (1.1, 1.25, 1.5, 2),
    (1.1, 1.5, 2, 3),
    (1.25, 2, 3, 5),
    (1.25, 2, 4, 10),
)
_MOST_PERIODS, _MOST_REGIONS = 0.95, 0.9


@dataclass(frozen=True)
class Scale:
    breaks: tuple[float, ...]
    colours: tuple[str, ...]
    labels: tuple[str, ...]

    def fills(self, values: Floats) -> np.ndarray:
        """A value on a break takes the class below it."""
        classes = np.searchsorted(self.breaks, np.nan_to_num(values))
        return np.where(np.isnan(values), NO_VALUE, np.array(self.colours)[classes])

    def legend(self, title: str, *keys: Key) -> Legend:
        return Legend(title=title, ramp=list(self.colours), breaks=list(self.labels), keys=list(keys))


def _reach(values: Floats) -> float:
    """How far the breaks should go: over most periods of most regions. `values` is (N,) or (N, periods)."""
    sizes = np.abs(values.reshape(len(values), -1))
    sizes = np.where(np.isfinite(sizes), sizes, np.nan)[np.isfinite(sizes).any(axis=1)]
    if not len(sizes):
        return 0.0
    by_region = np.nanquantile if np.isnan(sizes).any() else np.quantile  # the first loops in Python
    return float(np.quantile(by_region(sizes, _MOST_PERIODS, axis=1), _MOST_REGIONS, method="lower"))


def ratio_scale(ratios: Floats) -> Scale:
    """Diverges about 1, with a ratio and its reciprocal equally far from the middle."""
    reach = _reach(np.log(np.where(ratios > 0, ratios, np.nan)))
    above = min(_RATIO_BREAKS, key=lambda breaks: abs(math.log(breaks[-1]) - reach))
    digits = 3 if above[0] < 1.01 else 2
    breaks = (*(1 / ratio for ratio in reversed(above)), *above)
    return Scale(breaks, BLUE_RED, tuple(f"{round(ratio, digits):g}" for ratio in breaks))


def difference_scale(differences: Floats, unit: str = "") -> Scale:
    """Diverges about 0."""
    top = round_number(_reach(differences))
    above = tuple(top * share for share in (0.1, 0.25, 0.5, 1))
    breaks = (*(-size for size in reversed(above)), *above)
    return Scale(breaks, TEAL_ORANGE, tuple(f"{size:+g}{unit}" for size in breaks))


def percent_scale(percents: Floats) -> Scale:
    """Diverges about no change. Past small changes it is a log scale, on which halving matches doubling."""
    ratios = 1 + percents / 100
    if _reach(percents) < 14:
        return difference_scale(percents, "%")
    breaks = tuple(100 * (ratio - 1) for ratio in ratio_scale(ratios).breaks)
    return Scale(breaks, TEAL_ORANGE, tuple(f"{size:+.0f}%" for size in breaks))


def amount_scale(values: Floats) -> Scale:
    """Light to dark, with about as many values in each class."""
    known = values[np.isfinite(values)]
    quantiles = np.quantile(known, np.linspace(0, 1, len(PURPLES) + 1)[1:-1]) if known.size else np.zeros(1)
    if quantiles[0] == 0 and (known > 0).any():  # zeros get one class, however many they are
        quantiles = np.append(0, np.quantile(known[known > 0], np.linspace(0, 1, len(PURPLES))[1:-1]))
    for digits in (2, 3, 4):
        breaks = sorted({float(f"{value:.{digits}g}") for value in quantiles})
        if len(breaks) == len(set(quantiles)):
            break
    shades = np.linspace(0, len(PURPLES) - 1, len(breaks) + 1).round().astype(int)
    return Scale(tuple(breaks), tuple(PURPLES[shade] for shade in shades), tuple(f"{value:,g}" for value in breaks))


def pooled_scale(values: Floats) -> Scale:
    """A few districts get even steps: a class each would make near ties look like differences."""
    distinct = np.unique(values[np.isfinite(values)])
    is_few = 1 < len(distinct) < 3 * len(PURPLES)
    return amount_scale(np.linspace(distinct[0], distinct[-1]) if is_few else values)


def _probability_scale(breaks: tuple[float, ...], colours: tuple[str, ...]) -> Scale:
    return Scale(breaks, colours, tuple(f"{value:.0%}" for value in breaks))


POSSIBLE_OUTLIER, OUTLIER = 0.5, 0.95
EXCEEDANCE = _probability_scale((0.05, 0.2, 0.8, 0.95), tuple(BLUE_RED[shade] for shade in (2, 3, 4, 6, 8)))
# Darkens throughout: an even chance of passing a threshold is no all-clear.
CHANCE = _probability_scale((0.05, 0.2, 0.5, 0.8), BLUE_RED[4:])
OUTLYING = _probability_scale((0.2, POSSIBLE_OUTLIER, OUTLIER), tuple(PURPLES[shade] for shade in (0, 1, 3, 5)))
COMPLETENESS = _probability_scale((0.25, 0.5, 0.75, 0.9, 0.98), PURPLES[::-1])
RELATIVE_ERROR = _probability_scale((0.05, 0.1, 0.2, 0.3, 0.5), PURPLES)
