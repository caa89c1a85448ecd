"""How many false signals a search this wide would raise, and the false-discovery rate that follows."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from arealis.arrays import Bools, Floats, Ints
from arealis.surveillance.signals.background import Background
from arealis.surveillance.signals.scores import Information, Sums
from arealis.surveillance.signals.series import Covariance
from arealis.surveillance.signals.shapes import SHARES, Group, Shapes

_CLUSTERS_SHARE = 0.25
_DRAWS = 100


@dataclass(frozen=True, eq=False)
class Multiplicity:
    log_tests: Floats  # (groups, 2): independent tests of single regions and of clusters, each over its share

    @classmethod
    def simulate(cls, background: Background, zones: Bools, rate: float) -> "Multiplicity":
        """Overlapping shapes pass a threshold together. Series drawn from the background, given that one shape
        passes, show how many do: each is worth the mean of 1 / that number (Owen, Maximov and Chertkov 2019)."""
        rng, calendar, searched = np.random.default_rng(0), background.terms.calendar, zones.max(axis=2)
        # Regions are taken in order of their data, not of the map, which must not change the result.
        weights = background.mode.covariance.weights
        order = np.argsort(weights.sum(axis=1), kind="stable")
        rows = rng.choice(order[searched[order, 0]], _DRAWS)
        covariance = Covariance(background.mode.covariance.prior.take(rows), weights[rows])
        working = covariance.prior.draw(rng) + rng.standard_normal(weights[rows].shape) / np.sqrt(weights[rows])
        drawn, information = Sums(calendar, covariance.solve(working)[:, :, None]), Information(calendar, covariance)
        # Dates are refined after the scan, so a finer grid is counted than is scanned.
        catalogue, each = Shapes.joined(calendar.catalogue(fineness=12)), np.arange(_DRAWS)
        groups, tests = calendar.group(catalogue), np.zeros(len(Group))
        for group in np.unique(groups):
            shapes = catalogue.at(groups == group)
            count, precision = len(shapes.start), np.sqrt(information(each[:, None], shapes))
            threshold = -ndtri(rate * SHARES[group] / (2 * count * searched[:, 0].sum()))
            chosen = rng.integers(count, size=_DRAWS)
            along = Sums(calendar, covariance.solve(calendar.values(shapes.at(chosen)))[:, :, None])
            correlation = along(each[:, None], shapes)[..., 0] / precision / precision[each, chosen, None]
            z = drawn(each[:, None], shapes)[..., 0] / precision
            passing = -ndtri(ndtr(-threshold) * (1 - rng.random(_DRAWS)))
            z += correlation * (passing - z[each, chosen])[:, None]
            tests[group] = count * np.mean(1 / np.maximum((np.abs(z) > threshold).sum(axis=1), 1))
        clusters = searched[:, 1:].sum()
        places = [searched[:, 0].sum() / (1 - _CLUSTERS_SHARE * bool(clusters)), max(clusters, 1) / _CLUSTERS_SHARE]
        shares = SHARES / SHARES[tests > 0].sum()
        return cls(np.log(np.outer(np.maximum(tests, 1) / shares, places)))

    def log_false_signals(self, z: Floats, groups: Ints, is_cluster: Bools) -> Floats:
        """The log of the number of signals as strong that chance would give."""
        return self.log_tests[groups, is_cluster.astype(int)] + np.log(2) + log_ndtr(-np.abs(z))

    def threshold(self, group: Group, rate: float) -> float:
        """The score that a lone region must reach."""
        return float(-ndtri(rate / 2 * np.exp(-self.log_tests[group, 0])))


def adjusted(log_false_signals: Floats) -> Floats:
    """Benjamini and Hochberg: the lowest false-discovery rate at which each would be reported."""
    order = np.argsort(log_false_signals)
    rates = np.exp(log_false_signals[order]) / np.arange(1, len(order) + 1)
    return np.minimum(np.minimum.accumulate(rates[::-1])[::-1], 1)[np.argsort(order)]
