"""Sets a region or a cluster against the regions around it and the rest of the map, by kriging their scores."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.spatial import KDTree

from arealis.arrays import Bools, Floats, Ints
from arealis.surveillance.signals.scores import Scores
from arealis.surveillance.signals.variances import evenly

_AROUND = 18
_CLUSTER_SIZES = (2, 3, 5, 8)


class Dependence(NamedTuple):
    """How alike the regions' scores are, for shapes of one length."""

    share: float = 0.0  # of the field, the part that is spatial
    reach: float = 1.0  # in typical spacings
    surplus: float = 0.0  # by what share the field in clusters' scores varies more than that predicts


_TRIED = [Dependence(), *(Dependence(share, reach) for share in (0.4, 0.75, 0.95) for reach in (1.5, 4.0, 10.0))]


@dataclass(frozen=True, eq=False)
class Neighbourhoods:
    around: Ints  # (regions, k): each region, then the nearest others with data
    distances: Floats  # (regions, k, k), in typical spacings
    touching: Bools  # (regions, k, k)
    has_data: Bools

    @classmethod
    def of(cls, centroids: Floats, pairs: Ints, has_data: Bools) -> "Neighbourhoods":
        longitude, latitude = np.radians(centroids).T
        points = np.column_stack(
            [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
        )
        known, regions = np.flatnonzero(has_data), np.arange(len(points))
        count = min(_AROUND, len(known))
        nearest = known[KDTree(points[known]).query(points, count)[1]]
        is_self = nearest == regions[:, None]
        others = np.take_along_axis(nearest, np.argsort(is_self, axis=1, kind="stable"), axis=1)[:, : count - 1]
        around = np.column_stack([regions, others])
        distances = np.linalg.norm(points[around][:, :, None] - points[around][:, None], axis=-1)
        borders = np.concatenate([pairs @ [len(points), 1], pairs @ [1, len(points)]])
        touching = np.isin(around[:, :, None] * len(points) + around[:, None], borders)
        return cls(around, distances / max(np.median(distances[known, 0, 1]), 1e-12), touching, has_data)

    @cached_property
    def zones(self) -> Bools:
        """(regions, zones, k): the region alone, with its nearest few, and with all that border it."""
        place, largest = np.arange(self.around.shape[1]), self.has_data.sum() // 3
        nearest = np.broadcast_to(place < np.array([1, *_CLUSTER_SIZES])[:, None], (len(self.around), 5, len(place)))
        zones = np.concatenate([nearest, self.touching[:, :1] | (place == 0)], axis=1)
        sizes = zones.sum(axis=2)
        allowed = ((sizes > 1) & (sizes <= largest)) | (np.arange(zones.shape[1]) == 0)
        return zones & (allowed & self.has_data[:, None])[:, :, None]

    def contrasts(
        self, centres: Ints, zones: Bools, precision: Floats, field_share: Floats, dependence: ArrayLike
    ) -> tuple[Floats, Floats]:
        """Weights (centres, zones, k + 1) that turn scores into a zone's standard score, and the precision of its size.

        `precision` has the rest of the map last. A change that the whole map shares gets no weight.
        """
        share, reach, surplus = np.broadcast_to(dependence, (len(centres), 3)).T[:, :, None, None]
        loading, count = np.sqrt(field_share), self.around.shape[1]
        correlation = np.zeros((len(centres), count + 1, count + 1))
        correlation[:, :-1, :-1] = (
            share * np.exp(-self.distances[centres] / reach) * loading[:, :, None] * loading[:, None]
        )
        correlation[:, np.arange(count + 1), np.arange(count + 1)] = 1
        raised = np.pad(zones, ((0, 0), (0, 0), (0, 1))) * precision[:, None]
        solved = np.linalg.solve(correlation, np.concatenate([precision[:, None], raised], axis=1).mT).mT
        everywhere, weights = solved[:, :1], solved[:, 1:]
        weights = weights - everywhere * (weights @ precision[:, :, None]) / (everywhere @ precision[:, :, None])
        zone_precision = np.sqrt(np.maximum((weights * raised).sum(axis=2), 1e-12))
        surplus = surplus[:, 0] * (zones.sum(axis=2) > 1)
        inflation = np.sqrt(1 + surplus * zone_mean(field_share, precision[:, :-1], zones))
        return weights / (inflation * zone_precision)[:, :, None], zone_precision / inflation

    def scan(self, scores: Scores, dependence: Dependence, centres: Ints, zones: Bools) -> tuple[Floats, Floats]:
        """The scores (centres, zones, shapes) of shapes of like length, weighted as their average would be, and the
        precisions (centres, zones)."""
        around, typical = self.around[centres], np.sqrt(np.mean(scores.precision**2, axis=1))
        precision = with_rest(typical[around], np.sum(typical**2))
        field_share = scores.field_share.mean(axis=1)[around]
        weights, zone_precision = self.contrasts(centres, zones, precision, field_share, dependence)
        # The fitted period effects make the map's scores cancel, which gives the rest of the map's.
        local = weights[:, :, :-1] - weights[:, :, -1:] * (precision[:, :-1] / precision[:, -1:])[:, None]
        local = np.where(precision[:, -1:, None] > 1e-3, local, weights[:, :, :-1])
        columns = np.broadcast_to(around[:, None], local.shape).ravel()
        matrix = sparse.csr_array(
            (local.ravel(), columns, np.arange(0, local.size + 1, local.shape[2])),
            shape=(local.size // local.shape[2], len(self.around)),
        )
        return (matrix @ scores.z).reshape(*zones.shape[:2], -1), zone_precision

    def dependence(self, scores: Scores) -> Dependence:
        """That under which regions and clusters are best predicted from the others."""
        centres = evenly(np.flatnonzero(self.has_data), 100)
        around, zones, tamed = self.around[centres], self.zones[centres], scores._replace(z=scores.z.clip(-3.5, 3.5))
        counted = zones.any(axis=2) / np.maximum(zones.sum(axis=2), 1)

        def misfit(dependence: Dependence) -> tuple[float, Dependence, Floats]:
            z, precision = self.scan(tamed, dependence, centres, zones)
            squares = np.mean(z**2, axis=2)
            return float(np.sum(counted * (squares - 2 * np.log(precision)))), dependence, squares

        _, best, squares = min(map(misfit, _TRIED), key=lambda tried: tried[0])
        share = zone_mean(tamed.field_share.mean(axis=1)[around], tamed.precision.mean(axis=1)[around], zones)
        surplus = np.sum((share * (squares - 1))[:, 1:]) / (np.sum(share[:, 1:] ** 2) + 1)
        return best._replace(surplus=max(float(surplus), 0))


def zone_mean(values: Floats, precision: Floats, zones: Bools) -> Floats:
    """(centres, zones), weighted by information."""
    weights = zones * precision[:, None] ** 2
    return (weights * values[:, None]).sum(axis=2) / (weights.sum(axis=2) + 1e-12)


def with_rest(precision: Floats, total_information: Floats | float) -> Floats:
    """A neighbourhood's precisions, and last that of the rest of the map."""
    rest = np.maximum(total_information - np.sum(precision**2, axis=1), 0)
    return np.column_stack([precision, np.sqrt(np.where(rest > 1e-6 * total_information, rest, 1e-12))])
