"""How large each signal is in each of its regions: what was seen, against what the other periods predict."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaincinv, ndtri

from arealis.arrays import Bools, Floats
from arealis.surveillance.signals.evidence import signal_columns
from arealis.surveillance.signals.outcomes import Outcome, Proportions
from arealis.surveillance.signals.search import Search
from arealis.surveillance.signals.series import Mode, find_mode
from arealis.surveillance.signals.shapes import Group, Shapes

_Z_95 = float(ndtri(0.975))


@dataclass(frozen=True, eq=False)
class Member:
    """One region's part in a signal. Counts are summed over the window, and measurements averaged."""

    number: int  # of its signal
    region: int
    window: Bools  # the periods of the signal that have data
    observed: float
    expected: float
    ratios: Floats  # with its 95% limits; a drift's is that at its end
    course: Floats  # what was expected in every period


def measure(search: Search) -> list[Member]:
    sizing = _Sizing(search)
    sizing.end_faded_steps()
    return sizing.members()


class _Sizing:
    """Arrays have a row for each region of each signal."""

    def __init__(self, search: Search) -> None:
        self.background, self.calendar = search.background, search.calendar
        columns, slots = signal_columns(search.signals, self.background)
        self.numbers, self.regions = np.array(list(slots)).T
        self.slots, self.signals = np.array(list(slots.values())), [search.signals[number] for number in self.numbers]
        self.terms, mode = self.background.terms.take(self.regions), self.background.mode
        self.shapes = Shapes.joined([signal.shape for signal in self.signals])
        free = self.terms.outcome.widest_effect
        self.sizes = self.background.signal_sizes[self.regions, self.slots]
        variances = np.einsum("rcc->rc", mode.covariance.of_coefficients)[:, -columns.shape[1] :]
        self.variances = free**2 * variances[self.regions, self.slots]
        self.stands = np.ones(len(self.regions), dtype=bool)

    def _without_window(self) -> Mode:
        """The background, told of the region's other signals but not shown the periods of this one."""
        values = self.calendar.values(self.shapes)
        columns = np.zeros_like(self.background.terms.signals)
        columns[self.regions, self.slots] = values * self.stands[:, None]
        outcome = self.terms.outcome.without((values > 0) & ~self.shapes.is_drift[:, None])
        seen = (columns[self.regions] * outcome.is_known[:, None]).any(axis=2, keepdims=True)
        prior = replace(self.terms, signals=columns[self.regions] * seen).prior(self.background.log_scales)
        mode = self.background.mode
        return find_mode(outcome, prior, mode.offset[self.regions], mode.start(self.regions))

    def end_faded_steps(self) -> None:
        """A step is found by its edge. It ends where the region is back within half of it, and the way back is not a
        signal of its own."""
        departure = (self.background.mode.course[self.regions] - self._without_window().course) / self.sizes[:, None]
        inside = self.calendar.values(self.shapes) > 0
        gain = np.cumsum((departure - 0.5) * inside * self.terms.outcome.is_known, axis=1)
        stop = self.calendar.periods - np.argmax(np.where(inside, gain, -np.inf)[:, ::-1], axis=1)
        is_step = self.calendar.group(self.shapes) == Group.STEP
        has_faded = is_step & (gain.max(axis=1) - gain[:, -1] > 1)
        self.shapes = self.shapes._replace(stop=np.where(has_faded, stop, self.shapes.stop))
        for row in np.flatnonzero(has_faded)[np.argsort(self.shapes.start[has_faded])]:
            is_return = is_step & (self.regions == self.regions[row]) & (self.sizes * self.sizes[row] < 0)
            is_return &= self.shapes.start > self.shapes.start[row]
            self.stands &= ~(self.stands[row] & is_return & (np.abs(self.shapes.start - stop[row]) <= 3))

    def members(self) -> list[Member]:
        outcome, mode, blind = self.terms.outcome, self.background.mode, self._without_window()
        values, is_drift = self.calendar.values(self.shapes), self.shapes.is_drift[:, None]
        shift = np.array([signal.neighbours_part for signal in self.signals])
        baseline = np.where(is_drift, mode.course[self.regions] - self.sizes[:, None] * values, blind.course)
        baseline += shift[:, None] * values
        windows = (values > 0) & outcome.is_known
        weights = windows * (outcome.mean(baseline) if outcome.is_count else 1.0)
        weights /= weights.sum(axis=1, keepdims=True) + 1e-300
        noise = blind.covariance.prior.noise_sd[:, 0] ** 2 * (weights**2).sum(axis=1)
        kept = np.array([signal.variance_kept for signal in self.signals])
        variances = np.where(
            is_drift[:, 0], kept * self.variances, kept * blind.covariance.variance_of(weights) + noise
        )
        errors = np.sqrt(variances) * self.background.scatter.inflation(self.regions, mode.deviance[self.regions])
        seen = outcome.completed((mode.course + mode.noise)[self.regions])
        spikes = np.zeros_like(mode.course)
        is_spike = self.stands & (self.calendar.group(self.shapes) <= Group.LATEST_SPIKE)
        np.add.at(spikes, self.regions[is_spike], (self.sizes[:, None] * values)[is_spike])
        courses = outcome.mean(baseline - spikes[self.regions] * (is_drift | (values == 0)))
        members = []
        for row in np.flatnonzero(self.stands & windows.any(axis=1)):
            own, window = outcome.take(int(row)), windows[row]
            observed, expected = float(seen[row, window].sum()), float(courses[row, window].sum())
            margins = _Z_95 * errors[row] * np.array([0, -1, 1])
            with np.errstate(divide="ignore", invalid="ignore"):
                if is_drift[row, 0]:
                    changes = [0, *(self.sizes[row] - shift[row] + margins)]
                    ends = np.array([own.mean(baseline[row] + change)[window][-1] for change in changes])
                    ratios = ends[1:] / ends[0]
                else:
                    ratios = _with_limits(own, window, observed, expected, margins) / expected
            if self.signals[row].z * (observed - expected) > 0:
                course = np.where(own.is_known, own.unit * courses[row], np.nan)
                unit = own.unit.item() / (1 if outcome.adds_up else window.sum())
                amounts = (unit * observed, unit * expected)
                members.append(Member(self.numbers[row], self.regions[row], window, *amounts, ratios, course))
        return members


def _with_limits(outcome: Outcome, window: Bools, observed: float, expected: float, margins: Floats) -> Floats:
    """A count's exact limits are widened, on the log scale, by the doubt about what was expected."""
    if not outcome.is_count:
        return observed + window.sum() * margins
    trials = outcome.size[window].sum() if isinstance(outcome, Proportions) else np.inf
    exact = np.array([gammaincinv(max(observed, 1e-3), 0.025), gammaincinv(observed + 1, 0.975)])
    own = np.abs(np.log((exact + 1e-300) / max(observed, 0.5))) * np.sqrt(1 - observed / trials)
    widths = np.hypot(own, margins[1:] * (1 - expected / trials))
    return np.array([observed, observed * np.exp(-widths[0]), max(observed, 0.5) * np.exp(widths[1])])
