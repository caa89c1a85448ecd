"""From sums that are too high to episodes with a start and an end, and from those to outbreaks."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from arealis.arrays import Bools, Floats, Ints
from arealis.surveillance.outbreaks.pace import Pace
from arealis.surveillance.outbreaks.scatter import chance_of
from arealis.surveillance.outbreaks.usual import MOST_SPREAD, Series, Usual

WHOLE_MAP = -1
_SHARES = {"regions": 0.7, "neighbourhoods": 0.1, "map": 0.2}  # of the chance of a false alarm
_NOW, _PAST = 0.7, 0.3  # likewise: of the sums that end with the data, and of all the others
_FEWEST_CASES = 3
_JOINS = {"neighbour": 0.001, "neighbourhood": 0.05, "map": 0.01}  # the chance at which a region is part of more
_LARGE, _TAIL = 50, 0.03  # an excess in one period, and the share of it that is only a tail
_STILL = 0.002  # the chance of the latest counts, at which an outbreak is still going on
_ENDED = 3.0  # the log likelihood ratio at which the periods since have shown the end


class Episode(NamedTuple):
    series: int
    first: int
    last: int
    ongoing: bool
    p_adjusted: float


class _Scan:
    """Several series, ready to be asked about any span. `exact` has the cells whose count is known and final."""

    def __init__(self, series: Series, pace: Pace, exact: Bools) -> None:
        self.series, self.pace, self.exact = series, pace, exact
        self.scatters = {length: series.scatter(length) for length in pace.windows}

    def chance(self, row: int, first: int, last: int) -> float:
        span, series = slice(first, last + 1), self.series
        length = min(self.pace.windows, key=lambda length: abs(np.log(length / (last - first + 1))))
        mean = series.allowed[row, span].sum(keepdims=True)
        variance = self.scatters[length].variance(mean, series.doubt[row, last], row)
        return float(chance_of(series.counts[row, span].sum(keepdims=True), mean, variance)[0])

    def episodes(self, share: float, rate: float) -> list[Episode]:
        """Bonferroni's correction is over series and windows and, for the past, over periods too."""
        has_data = self.series.usual > 0
        periods = np.arange(has_data.shape[1])
        latest = np.where(has_data, periods, -1).max(axis=1)
        is_now = (periods == latest[:, None]) & (latest >= latest.max() - self.pace.gap)[:, None]
        tests = has_data.any(axis=1).sum() * len(self.pace.windows) / share
        chances = np.array([self.series.chances(length, self.scatters[length]) for length in self.pace.windows])
        lengths, least = np.array(self.pace.windows)[chances.argmin(axis=0)], chances.min(axis=0) * tests
        in_the_past = least * len(periods) / _PAST
        adjusted = np.where(is_now, np.minimum(least / _NOW, in_the_past), in_the_past)
        found: list[Episode] = []
        for row in np.flatnonzero((adjusted <= rate).any(axis=1)):
            own: list[Episode] = []
            for end in sorted(np.flatnonzero(adjusted[row] <= rate), key=lambda end: adjusted[row, end]):
                start = max(end - lengths[row, end] + 1, 0)
                if any(start <= other.last and other.first <= end for other in own):
                    continue
                episode = self.dated(int(row), int(start), int(end), float(adjusted[row, end]))
                if episode and (episode.ongoing or in_the_past[row, end] <= rate):
                    own.append(episode)
            found += map(self._without_tails, _merged(own, self.pace.gap))
        return found

    def _without_tails(self, episode: Episode) -> Episode:
        """A large epidemic leaves counts a little raised for long after it is over."""
        row, first, last = episode[:3]
        excess = (self.series.counts - self.series.allowed)[row, first : last + 1]
        if excess.max() < _LARGE:
            return episode
        body = first + np.flatnonzero(excess >= _TAIL * excess.max())
        ongoing = episode.ongoing and self.exact[row, body[-1] + 1 : last + 1].sum() < self.pace.gap
        return episode._replace(first=int(body[0]), last=int(body[-1]), ongoing=bool(ongoing))

    def dated(self, row: int, start: int, end: int, p_adjusted: float) -> Episode | None:
        """The stretch about a window that is likeliest to be raised, by the root of the window's ratio."""
        counts, usual, gap = self.series.counts[row], self.series.allowed[row], self.pace.gap
        if (cases := counts[start : end + 1].sum()) < _FEWEST_CASES:
            return None
        ratio = max(np.sqrt(cases / max(usual[start : end + 1].sum(), 1e-9)), 1.01)
        raised = min(ratio, 4.0) if usual[start : end + 1].mean() > 1 else ratio
        noise = self.scatters[1].variance(usual, self.series.doubt[row], row) / np.maximum(usual, 1e-12)

        def evidence(factor: float) -> Floats:
            """For that factor against none. A count that is not final can speak only for it."""
            found = (counts * np.log(factor) - (factor - 1) * usual) / np.maximum(noise, 1)
            return np.where(self.exact[row], found, np.maximum(found, 0))

        gains = evidence(raised)
        sums = np.append(0, np.cumsum(gains[start : end + 1]))
        stop = int((sums - np.minimum.accumulate(sums)).argmax())
        if not stop:
            return None
        first, last = start + int(stop - np.argmin(sums[stop::-1])), start + stop - 1
        first -= _reach(gains[:first][::-1], gap)
        last += _reach(gains[last + 1 :], gap)
        since = slice(last + 1, np.flatnonzero((self.series.usual > 0).any(axis=0))[-1] + 1)
        waited = self.exact[row, since].sum() + max((usual[since] == 0).sum() - 1, 0)
        lately = slice(max(first, last - gap + 1), last + 1)
        going_on = evidence(max(raised, counts[lately].sum() / max(usual[lately].sum(), 1e-9) / 3))[since].sum()
        latest = since.stop - 1 - int(np.argmax(usual[: since.stop][::-1] > 0))
        is_raised = any(self.chance(row, max(latest - length + 1, 0), latest) < _STILL for length in self.pace.windows)
        return Episode(row, first, last, bool(waited < gap and going_on > -_ENDED and is_raised), p_adjusted)


def _reach(gains: Floats, gap: int) -> int:
    """How many of these periods to take in, stopping once `gap` in a row have added nothing."""
    taken, best, total = 0, 0.0, 0.0
    for count, gain in enumerate(gains.tolist(), start=1):
        total += gain
        if total > best:
            taken, best = count, total
        elif count - taken >= gap and gain != 0:
            break
    return taken


def _merged(episodes: list[Episode], gap: int) -> list[Episode]:
    """Of one series."""
    merged: list[Episode] = []
    for episode in sorted(episodes):
        if merged and episode.first <= (before := merged[-1]).last + gap:
            ongoing, chance = before.ongoing or episode.ongoing, min(before.p_adjusted, episode.p_adjusted)
            merged[-1] = Episode(episode.series, before.first, max(before.last, episode.last), ongoing, chance)
        else:
            merged.append(episode)
    return merged


def find_outbreaks(usual: Usual, exact: Bools, pairs: Ints, rate: float) -> list[list[Episode]]:
    """Each outbreak's episodes, one for a region. Where nothing is unusual, `rate` bounds the chance of any."""
    count, pace = len(exact), usual.pace
    borders = sparse.csr_array((np.ones(len(pairs)), pairs.T), shape=(count, count))
    borders = (borders + borders.T).tocsr()
    regions = _Scan(usual.regions, pace, exact)
    alone = regions.episodes(_SHARES["regions"], rate)
    episodes = [*alone, *_of_neighbourhoods(regions, alone, borders, rate)]
    for episode in alone:
        episodes += _joining(regions, borders[[episode.series]].indices, episode, _JOINS["neighbour"], episodes)
    whole = _Scan(usual.whole_map, pace, (exact.sum(axis=0) > (usual.regions.usual > 0).sum(axis=0) / 2)[None])
    waves = [
        wave
        for wave in whole.episodes(_SHARES["map"], rate)
        if _is_widespread(usual, whole, wave) or not any(_overlap(own, wave) for own in episodes)
    ]
    outbreaks, local = [[wave._replace(series=WHOLE_MAP)] for wave in waves], []
    for own in episodes:
        shared = [_overlap(own, wave) if wave.ongoing or not own.ongoing else 0 for wave in waves]
        if any(shared) and not _stands_apart(usual, own):
            outbreaks[shared.index(max(shared))].append(own)
        else:
            local.append(own)
    for wave, outbreak in zip(waves, outbreaks, strict=True):
        outbreak += _joining(regions, np.arange(count), wave, _JOINS["map"], episodes)
    return [_once_each(outbreak) for outbreak in (*outbreaks, *_by_contact(local, borders, pace.gap))]


def _overlap(one: Episode, other: Episode) -> int:
    """The periods that they share."""
    return max(min(one.last, other.last) - max(one.first, other.first) + 1, 0)


def _joining(regions: _Scan, rows: Ints, to: Episode, chance: float, known: list[Episode]) -> list[Episode]:
    """Those of the regions that are raised during an episode, though not enough to be raised alone."""
    taken = {own.series for own in known if _overlap(own, to)}
    raised = [row for row in rows.tolist() if row not in taken and regions.chance(row, to.first, to.last) < chance]
    found = filter(None, (regions.dated(row, to.first, to.last, to.p_adjusted) for row in raised))
    # It is no outbreak of its own, so it lasts no longer than the one that it joins.
    within = [own._replace(first=max(own.first, to.first), last=min(own.last, to.last)) for own in found]
    return [own._replace(ongoing=to.ongoing and (own.ongoing or own.last == to.last)) for own in within]


def _of_neighbourhoods(regions: _Scan, alone: list[Episode], borders: sparse.csr_array, rate: float) -> list[Episode]:
    """Each region with all that border it, leaving out what is already raised."""
    series, members = regions.series, (borders + sparse.eye_array(borders.shape[0])).tocsr()
    sizes = np.diff(members.indptr)
    if not (members := members[(sizes > 1) & (sizes <= len(sizes) / 2)]).shape[0]:
        return []
    counts = series.counts.copy()
    for row, first, last, *_ in alone:
        counts[row, first : last + 1] = series.usual[row, first : last + 1]
    mostly = members.sum(axis=1)[:, None] / 2
    summed = replace(series, counts=counts).summed(
        lambda grid: members @ grid,
        members @ (series.usual * ~series.ordinary) < 0.01 * (members @ series.usual),
        MOST_SPREAD["region"],
    )
    found: list[Episode] = []
    for episode in _Scan(summed, regions.pace, members @ regions.exact > mostly).episodes(
        _SHARES["neighbourhoods"], rate
    ):
        found += _joining(regions, members[[episode.series]].indices, episode, _JOINS["neighbourhood"], alone + found)
    return found


def _totals(usual: Usual, episode: Episode, row: int | slice = slice(None)) -> tuple[Floats, Floats]:
    span = slice(episode.first, episode.last + 1)
    return usual.regions.counts[row, span].sum(axis=-1), usual.regions.allowed[row, span].sum(axis=-1)


def _is_widespread(usual: Usual, whole: _Scan, episode: Episode) -> bool:
    """Whether the map is still clearly raised without the fifth of its regions that add most."""
    counts, means = _totals(usual, episode)
    rest = np.argsort((counts - means) / np.sqrt(means + 1))[: -max(len(counts) // 5, 1 + (len(counts) >= 6))]
    count, mean = counts[rest].sum(), max(means[rest].sum(), 1e-9)
    is_clear = count > mean + 3 * np.sqrt(whole.scatters[1].clumping * (mean + 1))
    return bool(is_clear and count / mean - 1 > (counts.sum() / means.sum() - 1) / 10)


def _stands_apart(usual: Usual, own: Episode) -> bool:
    """A sharp local outbreak is not lost in a mild rise of the whole map."""
    (count, mean), (counts, means) = _totals(usual, own, own.series), _totals(usual, own)
    elsewhere = (counts.sum() - count + 1) / (means.sum() - mean + 1)
    return bool(elsewhere < 2 and count / (mean + 1) > 4 * elsewhere)


def _by_contact(episodes: list[Episode], borders: sparse.csr_array, gap: int) -> list[list[Episode]]:
    """Episodes at about the same time in the same or bordering regions are one outbreak."""
    if not episodes:
        return []
    rows, firsts, lasts = np.array([episode[:3] for episode in episodes]).T
    place = sparse.csr_array((np.ones(len(rows)), (np.arange(len(rows)), rows)), shape=(len(rows), borders.shape[0]))
    one, other = (place @ (borders + sparse.eye_array(borders.shape[0])) @ place.T).nonzero()
    meet = (firsts[one] <= lasts[other] + gap // 2) & (firsts[other] <= lasts[one] + gap // 2)
    links = sparse.csr_array((np.ones(meet.sum()), (one[meet], other[meet])), shape=(len(rows),) * 2)
    labels = connected_components(links, directed=False)[1]
    return [[episodes[at] for at in np.flatnonzero(labels == label)] for label in range(labels.max() + 1)]


def _once_each(episodes: list[Episode]) -> list[Episode]:
    """A region with two waves in one outbreak has one row, from its first case to its last."""
    by_row: dict[int, list[Episode]] = {}
    for episode in episodes:
        by_row.setdefault(episode.series, []).append(episode)
    return [_merged(own, 10**9)[0] for own in by_row.values()]
