"""The base of terms whose precision is a spatial matrix times a temporal one."""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.special import expit

from arealis.arrays import Floats, Ints
from arealis.models.graph import Graph, entries_on, pattern_of
from arealis.models.kernels import posterior, separable, series
from arealis.models.kernels.basis import Basis, basis_with, from_basis
from arealis.models.kernels.cholesky import log_det_and_gradient
from arealis.models.kernels.jit import NO_ROWS
from arealis.models.kernels.parameters import ONE, ZERO
from arealis.models.kernels.spline import Spline, tabulate
from arealis.models.priors import Law
from arealis.models.terms.base import Setting, Term

_REFLECTIONS = 8
_MOST_LANES_TO_REFLECT = 600


class Space(NamedTuple):
    """A spatial precision; `kernels.separable` says how each form combines the two matrices."""

    form: int
    structured: sparse.sparray
    independent: sparse.sparray
    dependence: int = ZERO
    null_space: Floats = NO_ROWS


def independent(sites: int) -> Space:
    return Space(separable.BLEND, sparse.eye_array(sites), sparse.eye_array(sites))


def car(setting: Setting, name: str = "alpha", form: int = separable.BLEND) -> Space:
    """D - alpha W."""
    graph, alpha = setting.graph, setting.parameters.add(name, "share", Law("beta", (9, 1)), 0.85)
    return Space(form, graph.degrees - graph.adjacency, graph.degrees, alpha)


def leroux(setting: Setting, graph: Graph, name: str) -> Space:
    """r (D - W) + (1 - r) I."""
    dependence = setting.parameters.add(name, "share", Law("uniform", (0, 1)), 0.5)
    return Space(separable.BLEND, graph.laplacian, sparse.eye_array(graph.size), dependence)


def temporal_basis(time: int, memory: float, gaps: Floats, scales: Floats | float = 1.0) -> Basis:
    lanes = len(gaps) + 1
    if lanes > _MOST_LANES_TO_REFLECT:
        return Basis(is_cosine=True)
    root = series.whiten(series.steps_of(time, memory, gaps), np.eye(lanes))[0] / np.reshape(scales, (-1, 1))
    inverse_root = linalg.solve_triangular(root, np.eye(lanes), lower=True)
    slowest = linalg.eigh(inverse_root @ inverse_root.T, subset_by_index=(max(lanes - _REFLECTIONS, 0), lanes - 1))[1]
    return basis_with(slowest.T[::-1])


def spectrum_table(time: int, gaps: Floats, basis: Basis) -> Spline:
    """The log temporal precision of each basis vector, over log phi or logit rho."""
    vectors, knots = from_basis(basis, np.eye(len(gaps) + 1)).T.copy(), np.arange(-16.0, 15.0)
    memories = np.exp(knots) if time == series.MATERN else expit(knots)
    innovations = (series.whiten(series.steps_of(time, memory, gaps), vectors)[0] for memory in memories)
    return tabulate(knots, np.array([np.log(np.einsum("tk,tk->k", whitened, whitened)) for whitened in innovations]))


class SeparableTerm(Term):
    kind = posterior.SEPARABLE

    def __init__(self, name: str, space: Space, scale: int, elements: Ints, scales: Ints | None = None, **time: Any):
        """`scales` are per site, where they differ from `scale`. `time` are the temporal fields of `Separable`."""
        self.name, self.scale, self.elements, self.loadings = name, scale, elements, np.ones(elements.shape)
        self.pattern = pattern_of(space.structured, space.independent, sparse.eye_array(space.structured.shape[0]))
        self._prior = separable.Separable(
            space.form,
            entries_on(self.pattern, space.structured),
            entries_on(self.pattern, space.independent),
            np.full(self.sites, scale) if scales is None else scales,
            space.dependence,
            null_space=space.null_space,
            **time,
        )
        self.lanes, self.can_shift_map = len(self._prior.gaps) + 1, not len(space.null_space)

    def basis(self, values: Floats) -> Basis:
        if self._prior.time == series.INDEPENDENT:
            return Basis()
        return temporal_basis(self._prior.time, values[self._prior.memory], self._prior.gaps)

    def prior(self, values: Floats, basis: Basis, site_weights: Floats) -> separable.Separable:
        prior = self._prior
        if len(prior.null_space):
            # As precise as the data would make it, which is what the transport assumes.
            precision = np.maximum(prior.null_space**2 @ site_weights, 1e-4 / values[self.scale] ** 2)
            return prior._replace(null_variance=1 / precision)
        if prior.time == series.INDEPENDENT:
            return prior
        return prior._replace(log_spectrum=spectrum_table(prior.time, prior.gaps, basis))

    def diagonalised(self, prior: separable.Separable, values: Floats) -> Floats:
        return separable.diagonalised(prior, self.pattern, values)

    def effect(self, prior: separable.Separable, values: Floats, state: Floats) -> Floats:
        return separable.effect(prior, values, state)

    def record(self, prior: separable.Separable, values: Floats, state: Floats) -> dict[str, Floats]:
        record = {"effect": self.effect(prior, values, state)}
        entries = separable.spatial_precision(prior, self.pattern, values)
        if self.effects_per_region:
            record["q"] = self._outlier_statistic(values, entries, state)
        if prior.time != series.INDEPENDENT:
            record["sd"] = np.sqrt(2 * log_det_and_gradient(self.pattern, entries)[1][: self.sites])
        return record

    def _outlier_statistic(self, values: Floats, entries: Floats, state: Floats) -> Floats:
        """Each site's squared standardised residuals given the others: (Q e)^2 / Q_ii for the whitened series e."""
        prior = self._prior
        innovations = series.whiten(series.steps_of(prior.time, values[prior.memory], prior.gaps), state.T.copy())[0].T
        standardised = innovations / values[prior.period_scales if len(prior.period_scales) else ONE]
        residuals = separable.spatial_product(self.pattern, entries, np.ascontiguousarray(standardised))[0]
        return (residuals**2).sum(axis=1) / entries[: self.sites]
