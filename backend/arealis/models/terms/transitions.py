"""The forms of a vector autoregression's matrix A. Entry (i, j) is region j's influence on region i."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

from arealis.arrays import Floats, Ints
from arealis.models.graph import great_circle_distances
from arealis.models.kernels.carry import Carry
from arealis.models.kernels.spline import tabulate
from arealis.models.priors import Law
from arealis.models.terms.base import Setting

_COEFFICIENT = Law("normal", (0, 1))
_SENDER_WEIGHT = 0.5  # the paper's delta_j


@dataclass(frozen=True)
class Transition:
    carry: Carry
    is_always_stationary: bool  # the parameters' ranges already ensure it


def own_past(setting: Setting) -> Transition:
    """diag(omega_i)."""
    regions = np.arange(setting.graph.size)
    omegas = setting.parameters.add_many(
        "omega", setting.panel.regions, "coefficient", _COEFFICIENT, 0.5, _within(setting, 1)
    )
    return Transition(Carry(regions, regions, omegas), True)


def free(setting: Setting, everywhere: bool) -> Transition:
    """A coefficient for each pair of neighbours, or for every pair."""
    rows, columns = _all_pairs(setting) if everywhere else _neighbour_pairs(setting)
    labels = [
        f"{setting.panel.regions[row]},{setting.panel.regions[column]}"
        for row, column in zip(rows, columns, strict=True)
    ]
    start = 0.3 / np.bincount(rows).max()
    coefficients = setting.parameters.add_many("a", labels, "coefficient", _COEFFICIENT, start, _within(setting))
    return Transition(Carry(rows, columns, coefficients), False)


def neighbours(setting: Setting, by_region: bool) -> Transition:
    """alpha V, or gamma_i delta V."""
    rows, columns = _neighbour_pairs(setting)
    radius = _largest_eigenvalue(sparse.csr_array((np.ones(len(rows)), (rows, columns))))
    if by_region:
        gammas = _receiver_weights(setting, 0.5 / radius)
        return Transition(Carry(rows, columns, gammas[rows], _SENDER_WEIGHT), False)
    alpha = setting.parameters.add("alpha", "coefficient", _COEFFICIENT, 0.5 / radius, _within(setting, 1 / radius))
    return Transition(Carry(rows, columns, np.full(len(rows), alpha)), True)


def by_distance(setting: Setting, by_region: bool) -> Transition:
    """alpha exp(-phi d), or gamma_i delta exp(-phi d)."""
    parameters, centroids, (rows, columns) = setting.parameters, setting.panel.centroids, _all_pairs(setting)
    distances = great_circle_distances(centroids[:, None], centroids[None])
    spacing = _typical_spacing(setting, distances)
    # By default a typical neighbour weighs about exp(-2) of a region's own past, give or take a good deal.
    law = Law("gamma", (20, 1)) if parameters.priors.is_published else Law("log_normal", (math.log(2 / spacing), 1))
    phi = parameters.add("phi", "positive", law, 4 / spacing)
    entries = Carry(rows, columns, distances=distances.ravel(), decay=phi)
    if by_region:
        coefficients = _receiver_weights(setting, 0.3)[rows]
        return Transition(entries._replace(coefficients=coefficients, weight=_SENDER_WEIGHT), False)
    # alpha is sampled as a share of the largest stationary value, which depends on phi.
    alpha = parameters.add("alpha", "coefficient", _COEFFICIENT, 0.5, _within(setting, 1))
    knots = np.arange(-16, 10, 0.2) - math.log(spacing)
    parameters.cap = alpha, phi, lambda: tabulate(knots, -np.log(_radii(distances, np.exp(knots))))
    return Transition(entries._replace(coefficients=np.full(len(rows), alpha)), True)


def _radii(distances: Floats, decays: Floats) -> Floats:
    return np.array([np.linalg.eigvalsh(np.exp(-np.minimum(decay * distances, 100)))[-1] for decay in decays])


def _within(setting: Setting, limit: float = math.inf) -> tuple[float, float]:
    return 0 if setting.options.non_negative else -limit, limit


def _receiver_weights(setting: Setting, start: float) -> Ints:
    regions = setting.panel.regions
    return setting.parameters.add_many("gamma", regions, "coefficient", _COEFFICIENT, start, _within(setting))


def _neighbour_pairs(setting: Setting) -> tuple[Ints, Ints]:
    links = sparse.csr_array(setting.graph.adjacency + sparse.eye_array(setting.graph.size))
    links.sort_indices()
    return np.repeat(np.arange(setting.graph.size), np.diff(links.indptr)), links.indices.astype(np.int64)


def _all_pairs(setting: Setting) -> tuple[Ints, Ints]:
    return np.divmod(np.arange(setting.graph.size**2), setting.graph.size)


def _largest_eigenvalue(matrix: sparse.csr_array) -> float:
    if matrix.shape[0] < 500:
        return float(np.linalg.eigvalsh(matrix.toarray())[-1])
    return float(eigsh(matrix, k=1, which="LA", v0=np.ones(matrix.shape[0]), return_eigenvectors=False)[0])


def _typical_spacing(setting: Setting, distances: Floats) -> float:
    pairs = setting.panel.neighbours
    nearest = np.sort(distances, axis=1)[:, 1]
    return float(np.median(distances[tuple(pairs.T)] if len(pairs) else nearest)) or 1.0
