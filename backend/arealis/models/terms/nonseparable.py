"""Z = A v, in which each v has its own phi (Model 2 in the supplement to Quick, Banerjee and Carlin, 2013)."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import expit

from arealis.arrays import Floats, Ints
from arealis.models.draws import Draws
from arealis.models.kernels import nonseparable, posterior, series
from arealis.models.kernels.basis import Basis
from arealis.models.kernels.spline import Spline, tabulate
from arealis.models.kernels.transport import Precision
from arealis.models.patterns import pattern_of
from arealis.models.terms.base import Setting, Term
from arealis.models.terms.matern import phi_prior
from arealis.models.terms.separable import car, spectrum_table, temporal_basis


class MixedCurves(Term):
    """The state is sigma v. A is symmetric, so curve i belongs mostly to region i, and Q_i is that curve's."""

    kind, name = posterior.NONSEPARABLE, "curves"
    is_continuous, can_shift_map = True, False

    def __init__(self, setting: Setting) -> None:
        parameters, (regions, periods) = setting.parameters, setting.panel.shape
        self._graph, self._times = setting.graph, setting.panel.timeline.times
        self._alpha, self.scale = car(setting).dependence, setting.add_scale("sigma", start=0.5)
        law, start = phi_prior(setting, parameters.priors.is_published)
        self._phis = parameters.add_many("phi", setting.panel.regions, "positive", law, start)
        self.pattern = pattern_of(sparse.eye_array(regions))
        self.lanes = self.effects_per_region = periods
        self.elements, self.loadings = setting.elements(periods, np.arange(periods)), np.ones((regions, periods))

    @cached_property
    def _root(self) -> Spline:
        degrees, adjacency = self._graph.degrees.toarray(), self._graph.adjacency.toarray()
        knots, rows = np.arange(-14, 24, 0.5), []
        for alpha in expit(knots):
            eigenvalues, vectors = np.linalg.eigh(degrees - alpha * adjacency)
            rows.append(vectors * np.sqrt((1 - alpha) / eigenvalues) @ vectors.T)
        return tabulate(knots, np.array(rows))

    def _mixing(self, values: Floats) -> Floats:
        return nonseparable.mixing_matrix(self._root, values[self._alpha], self.sites)[0]

    def basis(self, values: Floats) -> Basis:
        return temporal_basis(series.MATERN, float(values[self._phis].min()) / 10, np.diff(self._times))

    def prior(self, values: Floats, basis: Basis, site_weights: Floats) -> nonseparable.Nonseparable:
        gaps = np.diff(self._times)
        spectrum = spectrum_table(series.MATERN, gaps, basis)
        return nonseparable.Nonseparable(self.scale, self._alpha, self._phis, gaps, self._root, spectrum)

    def diagonalised(self, prior: nonseparable.Nonseparable, values: Floats) -> Precision:
        return nonseparable.diagonalised(prior, values)

    def effect(self, prior: nonseparable.Nonseparable, values: Floats, state: Floats) -> Floats:
        return self._mixing(values) @ state

    def score_of_state(self, values: Floats, score: Floats, weights: Floats) -> tuple[Floats, Floats]:
        mixing = self._mixing(values)
        return mixing @ score, mixing**2 @ weights

    def response(self, values: Floats) -> Floats:
        return np.linalg.solve(self._mixing(values), np.ones(self.sites))[:, None]

    def record(self, prior: nonseparable.Nonseparable, values: Floats, state: Floats) -> dict[str, Floats]:
        squares = nonseparable.whitened_squares(prior, values, state)
        return {"effect": self.effect(prior, values, state), "state": state, "q": squares}

    def curve(self, draws: Draws, regions: Ints, times: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        states = draws.field(self.name, "state", np.arange(self.sites))
        value, derivative = np.empty((2, len(draws), len(regions), len(times)), dtype=np.float32)
        for draw, values in enumerate(draws.values):
            noise = rng.standard_normal((self.sites, len(self._times) + 2 * len(times), 1))
            curves = nonseparable.draw_each_at(
                values[self._phis], self._times, states[draw].astype(float), values[self.scale], times, noise
            )
            value[draw], derivative[draw] = self._mixing(values)[regions] @ curves
        return value, derivative

    def forecast(self, draws: Draws, regions: Ints, times: Floats, rng: np.random.Generator) -> Floats:
        return self.curve(draws, regions, times, rng)[0]
