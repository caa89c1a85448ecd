"""The BYM2 level of Riebler and others (2016): sigma (sqrt(mixing) ICAR + sqrt(1 - mixing) independent)."""

import numpy as np
from scipy import optimize, sparse
from scipy.interpolate import make_interp_spline
from scipy.special import expit, exprel, logit

from arealis.arrays import Floats
from arealis.errors import InputError
from arealis.models.graph import Graph
from arealis.models.linalg import Spline, entries_on, half_log_dets, pattern_of, tabulate
from arealis.models.parameters import Prior
from arealis.models.terms import separable
from arealis.models.terms.base import Setting
from arealis.models.terms.region_effects import RegionEffect
from arealis.models.terms.spatial import Space


class Bym2(RegionEffect):
    """Its sites are each region's level, then each region's spatial part; together their precision is sparse."""

    effects_per_region = 2

    def __init__(self, setting: Setting) -> None:
        self._graph = graph = setting.graph
        parameters, identity = setting.parameters, sparse.eye_array(graph.size)
        scale = setting.add_scale("sigma_level", parameters.priors.penalised_scale)
        mixing = parameters.add("mixing", "mixing", Prior("pc", (0.5, 2 / 3)), 0.5)
        parameters.mixing_densities.append(lambda prior: mixing_density(graph, *prior.numbers))
        space = Space(
            separable.BYM2,
            structured=sparse.block_diag([0 * identity, graph.scaled_icar]),
            independent=sparse.block_array([[identity, -identity], [-identity, identity]]),
            dependence=mixing,
            null_space=np.pad(graph.part_means(), ((0, 0), (0, graph.size))),
        )
        super().__init__(setting, "region_level", space, scale)

    def _outlier_statistic(self, values: Floats, state: Floats) -> Floats:
        (total, spatial), icar = state.reshape(2, -1), self._graph.scaled_icar
        mixing = values[self._prior.dependence]
        squares = (total - spatial) ** 2 / (1 - mixing) + (icar @ spatial) ** 2 / (icar.diagonal() * mixing)
        return squares / values[self.scale] ** 2


def distance_from_independence(graph: Graph, mixings: Floats) -> Floats:
    """sqrt(2 KL) from mixing 0, within the space of effects that sum to zero in each part.

    With g the ICAR's variances along its eigenvectors, that is sum(m (g - 1) - log(1 + m (g - 1))). The sum of logs
    is log det(m I + (1 - m) Q) less its null directions and its value at 0, so no eigenvalue is needed.
    """
    icar, nulls = graph.scaled_icar, len(graph.parts)
    pattern = pattern_of(icar)
    identity, entries = (pattern.rows == pattern.columns).astype(float), entries_on(pattern, icar)
    pinned = entries.copy()
    pinned[[part[0] for part in graph.parts]] += 1
    at_zero = 2 * half_log_dets(pattern, pinned, pinned, np.ones(1))[0] + sum(np.log(len(p)) for p in graph.parts)
    logs = 2 * half_log_dets(pattern, identity, entries, mixings)
    trace = (graph.icar_variances * np.maximum(graph.counts, 1) / icar.diagonal()).sum()
    return np.sqrt(np.maximum(mixings * (trace - graph.size + nulls) - (logs - nulls * np.log(mixings) - at_zero), 0))


def mixing_density(graph: Graph, limit: float, probability: float) -> Spline:
    """The log density of `mixing`, over its logit: exponential in the distance, with P(mixing < limit) as given."""
    # Below the first knot the distance is lost to rounding, and the density is all but flat.
    knots = np.arange(-7, 12, 0.25)
    mixings = expit(knots)
    *distances, at_limit, farthest = distance_from_independence(graph, np.append(mixings, [limit, 1]))
    if farthest < 1e-3:  # islands only: every mixing gives the same model
        return tabulate(knots, np.zeros(len(knots)))

    def excess(rate: float) -> float:
        return at_limit * exprel(-rate * at_limit) / (farthest * exprel(-rate * farthest)) - probability

    reach = 500 / farthest
    if excess(-reach) * excess(reach) > 0 or not knots[0] < logit(limit) < knots[-1]:
        raise InputError("The pc prior for 'mixing' is too extreme for this map. Choose numbers nearer [0.5, 0.67].")
    rate = optimize.brentq(excess, -reach, reach)
    slopes = make_interp_spline(mixings, distances, k=3).derivative()(mixings)
    return tabulate(knots, np.log(slopes) - rate * np.array(distances))
