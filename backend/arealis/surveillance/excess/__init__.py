"""Events over a span against what there would have been. docs/excess.md gives the method."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from arealis.arrays import Bools, Floats, Ints
from arealis.surveillance.excess.counterfactual import History
from arealis.surveillance.excess.errors import Doubt, by_chance, fitted_variance, log_error

__all__ = ["FEWEST_PERIODS", "Comparison", "Excess", "History", "pool_matrix"]

FEWEST_PERIODS = 4
_MOST_WINDOWS, _ENOUGH_WINDOWS = 16, 8
_PRIOR_SPANS = 4  # what the errors of all regions are worth, beside a series' own
_PRIOR_SHARED = 0.03**2


@dataclass(frozen=True)
class Window:
    """An earlier span, and the periods that it is foreseen from."""

    span: slice
    source: slice

    @property
    def is_forward(self) -> bool:
        return bool(self.source.stop <= self.span.start)


def _windows(history: History, length: int) -> list[Window]:
    """Spans before the start, a quarter of a year apart. With too few, some are foreseen backwards."""
    year, start, has_data = history.pace.year, history.start, history.ordinary.max(axis=0)
    first = int(has_data.argmax())
    least = max(
        round(2 * year if start - first >= 2.5 * year and year > 1 else (start - first) / 3), FEWEST_PERIODS - 1
    )
    length, step = min(length, start - first - least), max(min(year / 4, (start - first) / 12), 1)
    if length < 1:
        return []
    offsets = np.unique(np.round(np.arange(0, start - first, step)).astype(int)).tolist()
    forward = [
        Window(slice(start - ago, start - ago + length), slice(first, start - ago))
        for ago in offsets
        if length <= ago <= start - first - least
    ]
    forward = forward or [Window(slice(start - length, start), slice(first, start - length))]
    backward = [
        Window(slice(first + at, first + at + length), slice(first + at + length, start))
        for at in offsets
        if at + length + least <= start - first
    ]
    found = forward[:_MOST_WINDOWS] + backward[: max(_ENOUGH_WINDOWS - len(forward), 0)]
    return [window for window in found if has_data[window.source].sum() >= 2]


class Excess:
    """Every region's counterfactual for a span, and the same for earlier ones. Those are (windows, regions)."""

    def __init__(self, history: History, end: int) -> None:
        self.history, self.span = history, slice(history.start, end + 1)
        self.windows = _windows(history, end + 1 - history.start)
        regions = len(history.counts)
        self.past = np.array([history.counts[:, own.span].sum(axis=1) for own in self.windows]).reshape(-1, regions)
        shape, levels = history.carried(slice(history.start), history.start)
        foreseen = np.zeros((len(levels), *self.past.shape))
        for at, window in enumerate(self.windows):
            its_shape, its_levels = history.carried(window.source, window.span.start)
            foreseen[:, at] = its_levels * its_shape[:, window.span].sum(axis=1)
        self.past = self.past * (foreseen[0] > 0)
        # The memory that foresaw the regions best, given the whole map.
        shared = (self.past.sum(axis=1) + 1) / (foreseen.sum(axis=2) + 1)
        scaled = foreseen * shared[..., None]
        losses = np.abs(log_error(self.past, scaled)) / np.sqrt(by_chance(self.past, scaled) + 0.01)
        memory = int(losses.sum(axis=(1, 2)).argmin()) if self.windows else len(levels) // 2
        self.foreseen, self.expected = foreseen[memory], shape * levels[memory][:, None]
        self.observed = history.counts * (self.expected > 0)

    @property
    def length(self) -> int:
        return int(self.span.stop - self.span.start)

    @cached_property
    def weights(self) -> Floats:
        """(windows, 1). Those at the same time of year count for more, as winters vary more than summers."""
        year, starts = self.history.pace.year, np.array([window.span.start for window in self.windows])
        closeness = np.cos(np.pi * (self.span.start - starts) / year) ** 8 if year > 1 else np.zeros(len(starts))
        return ((1 + 2 * closeness) / (1 + 2 * closeness).mean() if len(starts) else closeness)[:, None]

    @cached_property
    def independent_spans(self) -> float:
        covered = {at for window in self.windows for at in range(window.span.start, window.span.stop)}
        return min(len(covered) / max(self.length, self.history.pace.year / 4), len(self.windows))

    @cached_property
    def shortfall(self) -> float:
        """How many times longer the span is than the earlier ones could be."""
        return self.length / (self.windows[0].span.stop - self.windows[0].span.start) if self.windows else 1.0


class Comparison:
    """Pools of regions against their counterfactual. With `controls`, that also follows their course."""

    def __init__(self, excess: Excess, controls: Bools | None = None, learns_from_span: bool = True) -> None:
        self.excess, self.controls = excess, controls
        now, then = (grid[:, excess.span].sum(axis=1) for grid in (excess.observed, excess.expected))
        self._references = np.ones(len(now), dtype=bool) if controls is None else controls
        observed, expected, weights = excess.past, excess.foreseen, np.broadcast_to(excess.weights, excess.past.shape)
        if controls is not None and learns_from_span:  # each of them is asked the question too
            observed, expected = np.vstack([observed, now]), np.vstack([expected, then])
            weights = np.vstack([weights, controls * max(len(excess.windows) / 3, 1)])
        self._clumping, self._spread = 2.0, 0.1**2
        for _ in range(2 if len(observed) else 0):
            alike = expected * self._shared(observed.T, expected.T)[:, None]
            self._clumping, self._spread = fitted_variance(observed, alike, weights)
        self._alike = excess.foreseen * self._shared(excess.past.T, excess.foreseen.T)[:, None]
        self.observed = excess.observed
        self.expected = excess.expected
        if controls is not None:
            self.expected = self.expected * self._shared(excess.observed, excess.expected, then)

    def _shares(self, expected: Floats) -> Floats:
        """Of each region in what the references share: by precision, so that no single large one rules."""
        return (expected.T * self._references).T / (self._clumping + self._spread * expected)

    def _shared(self, observed: Floats, expected: Floats, sizes: Floats | None = None) -> Floats:
        """The references' observed over expected, for each column."""
        damping = self._references[:, None] / (
            self._clumping + self._spread * (expected if sizes is None else sizes[:, None])
        )
        return ((damping * observed).sum(axis=0) + 1e-3) / ((damping * expected).sum(axis=0) + 1e-3)

    def past(self, pools: sparse.csr_array) -> tuple[Floats, Floats]:
        """(windows, pools): observed and expected in the earlier spans."""
        expected = self.excess.foreseen if self.controls is None else self._alike
        return (pools @ self.excess.past.T).T, (pools @ expected.T).T

    def doubt(self, pools: sparse.csr_array, without: Ints | None = None) -> Doubt:
        """From the regions' own errors and what they share, then each pool's own; but for the windows `without`."""
        excess, weights = self.excess, self.excess.weights.copy()
        weights[[] if without is None else without] = 0
        spans = excess.independent_spans * (weights.sum() / max(excess.weights.sum(), 1e-9))
        observed, expected = self.past(pools)
        then = excess.expected[:, excess.span].sum(axis=1)
        shared = self._shared_variance(weights[:, 0], spans, then)

        def of(sizes: Floats) -> Doubt:
            concentration = (pools @ (sizes**2).T).T / np.maximum((pools @ sizes.T).T, 1e-9) ** 2
            spread = self._spread * concentration + shared
            is_shared = shared / (spread + self._clumping / ((pools @ sizes.T).T + 0.5)) * (self.controls is None)
            freedom = spans + 1 + _PRIOR_SPANS * (1 - is_shared) * (2 if len(then) > 10 else 0.5)
            return Doubt(np.full(spread.shape, self._clumping), spread, np.maximum(freedom, 2))

        misfits = log_error(observed, expected) ** 2 / of(excess.foreseen).variance(observed, expected)
        found = of(then).moderated(misfits, weights * (expected > 0), spans, _PRIOR_SPANS)
        return Doubt(found.clumping, found.spread * excess.shortfall, found.freedom)

    def _shared_variance(self, weights: Floats, spans: float, expected: Floats) -> float:
        """Of the runs of good and bad years that the map shares; or, with controls, of their estimate."""
        if self.controls is not None:
            return 1 / max(float(self._shares(expected).sum()), 1e-9)
        past, foreseen = self.excess.past.T, self.excess.foreseen.T
        squares = (
            np.log(self._shared(past, foreseen)) ** 2 - 1 / np.maximum(self._shares(foreseen).sum(axis=0), 1e-9) / 2
        )
        mean = max(float(weights @ squares / max(weights.sum(), 1e-9)), 0)
        prior = _PRIOR_SHARED if spans else 0.15**2
        return (spans * mean + prior) / (spans + 1)


def pool_matrix(members: list[Ints], regions: int) -> sparse.csr_array:
    rows = np.repeat(np.arange(len(members)), [len(own) for own in members])
    return sparse.csr_array((np.ones(len(rows)), (rows, np.concatenate(members))), shape=(len(members), regions))
