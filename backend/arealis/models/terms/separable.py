"""The base of terms whose precision is a spatial matrix times a temporal one."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.special import expit

from arealis.arrays import Floats, Ints
from arealis.models.graph import Graph
from arealis.models.kernels import posterior, separable, series
from arealis.models.kernels.basis import Basis, basis_with, from_basis
from arealis.models.kernels.cholesky import half_log_dets, log_det_and_gradient
from arealis.models.kernels.jit import NO_ROWS
from arealis.models.kernels.parameters import ONE, ZERO
from arealis.models.kernels.spline import Spline, tabulate
from arealis.models.kernels.transport import Precision
from arealis.models.patterns import entries_on, pattern_of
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


def temporal_basis(time: int, memory: float, gaps: Floats) -> Basis:
    lanes = len(gaps) + 1
    if lanes > _MOST_LANES_TO_REFLECT or (time == series.MATERN and memory * np.median(gaps) > 1):
        return Basis(is_cosine=True)
    # A smooth curve's level and slope cost it next to nothing, so they must be basis vectors however small phi gets.
    memory = min(memory, 0.3 / gaps.sum()) if time == series.MATERN else memory
    root = series.whiten(series.steps_of(time, memory, gaps), np.eye(lanes))[0]
    slowest = linalg.svd(linalg.solve_triangular(root, np.eye(lanes), lower=True))[0][:, :_REFLECTIONS]
    return basis_with(slowest.T)


def spectrum_table(time: int, gaps: Floats, basis: Basis) -> Spline:
    """The log temporal precision of each basis vector, or with no basis of each period given those before.

    It is tabulated over log phi or logit rho.
    """
    knots = np.arange(-16.0, 15.0)
    tables = [
        series.steps_of(time, memory, gaps) for memory in (np.exp(knots) if time == series.MATERN else expit(knots))
    ]
    if not basis.is_cosine:
        return tabulate(knots, 2 * np.log([steps[:, series.INVERSE_SD] for steps in tables]))
    vectors = from_basis(basis, np.eye(len(gaps) + 1)).T.copy()
    return tabulate(knots, np.log([(series.whiten(steps, vectors)[0] ** 2).sum(axis=0) for steps in tables]))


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

    @cached_property
    def _half_log_det(self) -> Spline:
        prior, knots = self._prior, np.arange(-25, 25, 0.2)
        if prior.space != separable.BLEND or prior.dependence == ZERO:
            return Spline()
        return tabulate(knots, half_log_dets(self.pattern, prior.structured, prior.independent, expit(knots)))

    def basis(self, values: Floats) -> Basis:
        if not self.has_memory:
            return Basis()
        return temporal_basis(self._prior.time, values[self._prior.memory], self._prior.gaps)

    def prior(self, values: Floats, basis: Basis, site_weights: Floats) -> separable.Separable:
        prior = self._prior._replace(half_log_det=self._half_log_det)
        if len(prior.null_space):
            # As precise as the data would make it, which is what the transport assumes.
            precision = np.maximum(prior.null_space**2 @ site_weights, 1e-4 / values[self.scale] ** 2)
            return prior._replace(null_variance=1 / precision)
        if not self.has_memory:
            return prior
        return prior._replace(log_spectrum=spectrum_table(prior.time, prior.gaps, basis))

    def diagonalised(self, prior: separable.Separable, values: Floats) -> Precision:
        return separable.diagonalised(prior, self.pattern, values)

    def effect(self, prior: separable.Separable, values: Floats, state: Floats) -> Floats:
        return separable.effect(prior, values, state)

    def record(self, prior: separable.Separable, values: Floats, state: Floats) -> dict[str, Floats]:
        record = {"effect": self.effect(prior, values, state)}
        if self.effects_per_region:
            record["q"] = self._outlier_statistic(values, state)
        if self.lanes > 1:
            record["sd"] = np.sqrt(self.variances(values))
        return record

    @property
    def has_memory(self) -> bool:
        return self._prior.time != series.INDEPENDENT

    def steps(self, values: Floats) -> Floats:
        return series.steps_of(self._prior.time, values[self._prior.memory], self._prior.gaps)

    def variances(self, values: Floats) -> Floats:
        """The diagonal of the spatial covariance."""
        entries = separable.spatial_precision(self._prior, self.pattern, values)
        return 2 * log_det_and_gradient(self.pattern, entries)[1][: self.sites]

    def _outlier_statistic(self, values: Floats, state: Floats) -> Floats:
        """Each site's squared standardised residuals given the others: (Q e)^2 / Q_ii for the whitened series e."""
        prior, entries = self._prior, separable.spatial_precision(self._prior, self.pattern, values)
        innovations = series.whiten_rows(self.steps(values), np.ascontiguousarray(state))
        standardised = innovations / values[prior.period_scales if len(prior.period_scales) else ONE]
        residuals = separable.spatial_product(self.pattern, entries, np.ascontiguousarray(standardised))[0]
        return (residuals**2).sum(axis=1) / entries[: self.sites]
