"""Each region's usual level: its own, slowly drifting, times the whole map's course and a season of its own."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy

from arealis.arrays import Bools, Floats
from arealis.observations import Observations
from arealis.season import harmonics
from arealis.surveillance.outbreaks.course import YEARS_FOR_A_TREND, Course
from arealis.surveillance.outbreaks.pace import Pace, pace_of
from arealis.surveillance.outbreaks.scatter import UNUSUAL, Scatter, chance_of, window_sums

_ROUNDS = 7
_MOST_SET_ASIDE = 0.35  # of a series: what happens most of the time is usual
_ORDINARY_SWING = 1.3  # of the season within its leeway, which the scatter covers
_FAR_BELOW = 0.8  # of the lowest tenth of the regions
_LARGE_SEASON = 1.8  # times the median one
_MODEST = 4  # times the usual
_SPIKE_RATIO, _SPIKE_DEVIATIONS = 1.5, 4  # above the periods on either side
_MOST_SPIKES = 0.05  # of a series. More are its pattern, as Mondays may be
MOST_SPREAD = {"region": 0.4**2, "map": 0.3**2}


@dataclass(frozen=True, eq=False)
class Series:
    """Counts beside their usual level. Grids are (series, periods), and 0 where there are no data."""

    counts: Floats  # a suppressed one is as near the usual as its range allows
    usual: Floats
    allowed: Floats  # the usual level, were a steep season a little early or late
    doubt: Floats  # the usual level's relative variance, per unit of clumping
    ordinary: Bools  # the cells that show how far counts usually stray
    most_spread: float

    def summed(self, add: Callable[[Floats], Floats], ordinary: Bools, most_spread: float) -> "Series":
        """Of groups of series, given the function that adds up their rows."""
        usual = add(self.usual)
        doubt = add(self.doubt * self.usual**2) / np.maximum(usual, 1e-12) ** 2
        return Series(add(self.counts), usual, add(self.allowed), doubt, ordinary & (usual > 0), most_spread)

    def scatter(self, length: int) -> Scatter:
        kept = (window_sums(self.ordinary, length) > length - 0.5) & (self.usual > 0)
        sums, means = window_sums(self.counts, length), window_sums(self.usual, length)
        return Scatter.fit(sums, means, self.doubt, kept, length, self.most_spread)

    def chances(self, length: int, scatter: Scatter | None = None) -> Floats:
        """Of as many in the `length` periods that end at each."""
        means = window_sums(self.allowed, length)
        variances = (scatter or self.scatter(length)).variance(means, self.doubt)
        return chance_of(window_sums(self.counts, length), means, variances)


@dataclass(frozen=True, eq=False)
class Usual:
    pace: Pace
    level: Floats  # (regions, periods): of the final count, also where there are no data
    leeway: Floats  # the factor by which more is allowed, as for a steep season
    regions: Series
    whole_map: Series
    years: float
    has_season: bool


def usual_level(seen: Observations, pause: Callable[[], None] = lambda: None) -> Usual:
    """Fit, set aside what stands out, and fit again. The latest periods are always set aside."""
    timeline, known = seen.panel.timeline, seen.is_informative | np.isfinite(seen.at_least)
    pace, sizes, has_data = pace_of(timeline), np.nan_to_num(seen.sizes) / seen.common_course, known.max(axis=0)
    course, exposure = Course(timeline, pace, has_data), sizes * known
    settled = has_data & (np.arange(len(timeline)) <= np.flatnonzero(has_data)[-1] - pace.windows[-1])
    counts = _completed(seen, np.nan_to_num(seen.rough_outcome, posinf=0))
    weighted = exposure * ((counts.sum(axis=1) + 0.5) / (exposure.sum(axis=1) + 1e-12))[:, None]
    settled &= ~course.collapsed(counts.sum(axis=0), weighted.sum(axis=0))
    settled &= ~course.lull(counts.sum(axis=0), weighted.sum(axis=0), settled)
    spikes = _spikes(counts, known, pace)
    calm = known & ~spikes
    events, weights = ((values * calm).sum(axis=0) for values in (counts, weighted))
    map_high = course.start(events, weights, settled & calm.any(axis=0))[None]
    high = _highest(counts, weighted * course.values, pace, settled) | _out_of_nothing(counts, known, pace)
    blatant = high & ~_recurs(high, pace)  # never let in, or it would go on to excuse itself
    own: Floats = np.ones(sizes.shape)
    shifts, is_usual = own, np.zeros(len(timeline), dtype=bool)
    for number in range(_ROUNDS):
        pause()
        kept = calm & ~seen.panel.is_provisional & settled & ~high & ~map_high
        shape = course.values * own * shifts
        levels, doubt = _levels(counts, exposure * shape, kept, pace)
        if number:
            steady = exposure * own * shifts * steady_levels(counts, exposure * shape, kept)
            course.fit((counts * kept).sum(axis=0), (steady * kept).sum(axis=0), kept.max(axis=0))
            if course.has_season and course.years >= YEARS_FOR_A_TREND:
                own = own_seasons(counts, exposure * course.values * shifts * levels, kept, seen)
            shape = course.values * own * shifts
            levels, doubt = _levels(counts, exposure * shape, kept, pace)
        level = sizes * shape * levels
        # A region that comes up from far below all the others has begun to report.
        floor = _FAR_BELOW * np.quantile(levels[known.any(axis=1)], 0.1, axis=0, method="lower")
        leeway = _leeway(course, pace) * np.maximum(floor / levels, 1)
        counts, usual = _completed(seen, level), level * known
        regions = Series(counts, usual, usual * leeway, doubt, kept & seen.is_observed, MOST_SPREAD["region"])
        high = _set_aside(regions, pace) | (blatant & (shifts == 1)) | spikes
        # What a few regions add to the map's total is already set aside.
        rest = regions if (high & known).sum() > 0.2 * known.sum() else _without(regions, high & _is_rare(high, known))
        map_high = _set_aside(_total(rest, settled & ~map_high), pace)
        if number == 0 and course.has_season:
            is_usual = _ordinary_seasons(counts.sum(axis=0), map_high[0], settled, course, pace)
        high, map_high = high & ~(is_usual & ~_is_rare(high, known)), map_high & ~is_usual
        if number == _ROUNDS - 3:
            shifts = _new_levels(regions, high | map_high, map_high[0], pace)
            high, map_high = high & (shifts == 1), map_high & (shifts == 1).all(axis=0)
    local = (high * (counts - usual)).sum(axis=0) > 0.1 * usual.sum(axis=0)
    whole_map = _total(regions, settled & ~map_high & ~local)
    if seen.panel.shared_doubt is not None:  # counts that may be more complete than was thought must pass more
        cautious = regions.allowed * np.exp(2 * seen.panel.shared_doubt)
        regions, whole_map = replace(regions, allowed=cautious), replace(whole_map, allowed=cautious.sum(axis=0)[None])
    return Usual(
        pace,
        np.nan_to_num(seen.whole_sizes) / seen.common_course * shape * levels,
        leeway,
        regions,
        whole_map,
        course.years,
        course.has_season,
    )


def _ordinary_seasons(totals: Floats, high: Bools, settled: Bools, course: Course, pace: Pace) -> Bools:
    """Where nearly every season has an epidemic, as with influenza, the periods of those that are of ordinary size."""
    year, place = round(pace.year), np.arange(len(totals))
    seasons = np.floor((place - course.season[:year].argmin()) / pace.year + 1).astype(int)
    covered = np.bincount(seasons, course.season * settled) / course.season[:year].sum()
    sizes, whole = np.bincount(seasons, totals * settled), covered > 0.8
    has_epidemic = np.bincount(seasons, totals * (high & settled)) > 0.25 * sizes
    if whole.sum() < 2 or has_epidemic[whole].mean() < 0.6 or np.ptp(np.log(course.season)) < np.log(5):
        return np.zeros(len(totals), dtype=bool)
    return (whole & (sizes <= _LARGE_SEASON * np.quantile(sizes[whole], 0.5, method="lower")))[seasons]


def _is_rare(high: Bools, known: Bools) -> Bools:
    """The periods in which few regions stand out."""
    return (high & known).sum(axis=0) <= np.maximum(0.2 * known.sum(axis=0), 1)


def _without(series: Series, cells: Bools) -> Series:
    return replace(series, counts=np.where(cells, series.usual, series.counts))


def _total(regions: Series, ordinary: Bools) -> Series:
    return regions.summed(lambda grid: grid.sum(axis=0, keepdims=True), ordinary.reshape(1, -1), MOST_SPREAD["map"])


def _completed(seen: Observations, means: Floats) -> Floats:
    """The counts. One that is suppressed, or a lower bound, is as near the mean as it can well be."""
    low, high = seen.bounds[..., 0], seen.bounds[..., 1]
    with np.errstate(invalid="ignore"):
        margin = np.where(high - low <= 20, (high - low) / 4, 0)
        guessed = np.clip(means, low + margin, high - margin)
    at_least = np.nan_to_num(np.maximum(seen.at_least, means))
    return np.where(seen.is_observed, seen.panel.observed, np.where(seen.is_censored, guessed, at_least))


def _covered(ends: Bools, length: int) -> Bools:
    """The periods of the windows that end at `ends`."""
    return window_sums(ends[:, ::-1], length)[:, ::-1] > 0.5


def _highest(counts: Floats, means: Floats, pace: Pace, settled: Bools) -> Bools:
    """Stretches far above a region's median, whatever the scatter."""
    sums, expected = window_sums(counts, pace.trimmed), window_sums(means, pace.trimmed)
    typical = np.median(((sums + 0.5) / (expected + 0.5))[:, settled], axis=1, keepdims=True)
    return _covered(sums > 4 * np.minimum(typical * expected, typical * (expected + 0.5) - 0.5) + 4, pace.trimmed)


def _spikes(counts: Floats, known: Bools, pace: Pace) -> Bools:
    """Single periods far above those around them. Sums dilute one, and in a short study it would bend the course."""
    around = np.array([[1, 1, 0, 1, 1]])
    lower, upper = (scipy.ndimage.rank_filter(counts, rank, footprint=around, mode="mirror") for rank in (1, 2))
    typical = (lower + upper) / 2
    is_told = known & scipy.ndimage.minimum_filter(known, footprint=around, mode="mirror")
    misses = np.ma.masked_array(2 * (np.sqrt(counts + 3 / 8) - np.sqrt(typical + 3 / 8)), ~is_told)  # in Poisson sds
    deviation = np.maximum(np.ma.median(abs(misses), axis=1, keepdims=True) / scipy.special.ndtri(0.75), 1)
    found = np.ma.filled(misses > _SPIKE_DEVIATIONS * deviation, False) & (counts > _SPIKE_RATIO * typical)
    are_few = found.sum(axis=1) <= np.maximum(_MOST_SPIKES * known.sum(axis=1), 1)
    return found & are_few[:, None] & ~_recurs(found, pace)


def _out_of_nothing(counts: Floats, known: Bools, pace: Pace) -> Bools:
    """Many cases in a few regions that mostly have none, whatever the map's course."""
    sums = window_sums(counts, pace.trimmed)
    many = (sums >= 8) & (np.median(sums, axis=1, keepdims=True) <= 1)
    return _covered(many & _is_rare(many, known), pace.trimmed)


def _recurs(high: Bools, pace: Pace) -> Bools:
    """Whether the same time of year is high in most of the years nearby, as in a region's own season."""
    times, years = np.zeros(high.shape), np.zeros(high.shape[1])
    for lag in (round(count * pace.year) for count in (1, 2, 3)):
        for here, there in ((slice(lag, None), slice(None, -lag)), (slice(None, -lag), slice(lag, None))):
            times[:, here] += high[:, there]
            years[here] += 1
    return (times >= 2) & (times > years / 2)


def _set_aside(series: Series, pace: Pace) -> Bools:
    found = np.zeros(series.counts.shape, dtype=bool)
    for length in {pace.trimmed, pace.windows[-1]}:
        chances = series.chances(length)
        limit = np.minimum(np.quantile(chances, _MOST_SET_ASIDE, axis=1, keepdims=True, method="lower"), UNUSUAL)
        found |= _covered(chances < limit, length)
    return found


def _prior_events(events: Floats, expected: Floats) -> float:
    """The shape of the gamma law of the regions' levels about the map's, by moments."""
    excess = ((events - expected) ** 2 - events).sum() / max((expected**2).sum(), 1e-12)
    return float(np.clip(1 / max(excess, 1e-9), 0.5, 5))


def steady_levels(counts: Floats, means: Floats, kept: Bools) -> Floats:
    """(regions, 1): each one's level over the whole study, shrunk to the map's, so that none is zero."""
    events, expected = (counts * kept).sum(axis=1), (means * kept).sum(axis=1)
    overall = (events.sum() + 0.5) / max(expected.sum(), 1e-12)
    prior = _prior_events(events, overall * expected)
    return (overall * (events + prior) / (overall * expected + prior))[:, None]


def _around(values: Floats, decay: float, guard: int) -> Floats:
    """At each period, the others weighted by `decay` to the power of their distance, but none within `guard`."""
    total = np.zeros_like(values)
    total[:, guard:] += scipy.signal.lfilter([1], [1, -decay], values)[:, :-guard]
    total[:, :-guard] += scipy.signal.lfilter([1], [1, -decay], values[:, ::-1])[:, ::-1][:, guard:]
    return total


def _levels(counts: Floats, means: Floats, kept: Bools, pace: Pace) -> tuple[Floats, Floats]:
    """Each region's level in each period, from the periods around it, and the relative variance of that.

    Where cases are few, it is all but the level over the whole study.
    """
    steady, decay, guard, anchor = steady_levels(counts, means, kept), np.exp(-1 / pace.memory), pace.windows[-1], 10.0
    events, expected = (_around(values * kept, decay, guard) for values in (counts, means * steady))
    in_all = (counts * kept).sum(axis=1, keepdims=True)
    doubt = 1 / (np.minimum(expected + anchor, in_all) + 1)
    return steady * (events + anchor) / (expected + anchor), doubt


def own_seasons(counts: Floats, means: Floats, kept: Bools, seen: Observations) -> Floats:
    """How each region's season departs from the map's, shrunk by how much regions are seen to differ."""
    waves = harmonics(seen.panel.timeline).reshape(-1, means.shape[1])
    own = np.zeros(means.shape)
    for _ in range(2):
        fitted = means * np.exp(own)
        misses = np.divide(counts, fitted, out=np.ones_like(fitted), where=kept & (fitted > 0)) - 1
        weights = kept * fitted / (2 + 0.2 * fitted)
        information = np.einsum("rt,kt->rk", weights, waves**2)
        targets = own + np.minimum(misses, 4)
        targets -= ((weights * targets).sum(axis=1) / (weights.sum(axis=1) + 1e-12))[:, None]
        scores = (weights * targets) @ waves.T
        between = np.maximum((scores**2 - information).sum(axis=0) / ((information**2).sum(axis=0) + 1e-12), 1e-6)
        own = (scores / (information + 1 / between)) @ waves
    return np.exp(own)


def _leeway(course: Course, pace: Pace) -> Floats:
    season = course.season
    return np.maximum(
        scipy.ndimage.maximum_filter1d(season, 2 * pace.leeway + 1, mode="nearest") / season / _ORDINARY_SWING, 1
    )


def _new_levels(regions: Series, high: Bools, map_high: Bools, pace: Pace) -> Floats:
    """A factor for each cell: above 1 in a long, flat excess that reaches either end of the study, and so is a level.

    A modest one in a single region is taken as a level sooner.
    """
    shifts, periods = np.ones(high.shape), high.shape[1]
    start, end, soon = slice(None), slice(None, None, -1), max(pace.lasting // 4, min(pace.lasting, 6))
    spans = [(start, pace.lasting, np.inf), (end, pace.lasting, np.inf)]
    spans += [] if map_high[-soon:].mean() > 0.5 else [(end, soon, _MODEST)]
    for flip, length, most in spans:
        counts, usual, shift = regions.counts[:, flip], regions.usual[:, flip], shifts[:, flip]
        may_be = (high[:, flip][:, :length].mean(axis=1) >= 0.2) & (shift[:, 0] == 1) & (periods > 1.5 * length)
        for region in np.flatnonzero(may_be):
            pieces = [
                np.array_split(values[region, :length], max(length // (2 * pace.trimmed), 3))
                for values in (counts, usual)
            ]
            ratios = [(own.sum() + 0.01) / (mean.sum() + 0.01) for own, mean in zip(*pieces, strict=True)]
            ratio = float(np.median(ratios))
            if 1.1 < ratio <= most and np.quantile(ratios, 0.15, method="lower") > ratio**0.4:
                gains = np.cumsum(counts[region] * np.log(ratio) - (ratio - 1) * usual[region])
                shift[region, : gains.argmax() + 1] = ratio if gains.argmax() + 1 >= 0.8 * length else 1
    return shifts
