"""The latent vector autoregression of Utazi, Afuecheta and Nnanatu (2018), for any transition matrix."""

from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from arealis.arrays import Floats, Ints
from arealis.models.draws import Draws
from arealis.models.kernels import autoregression, posterior, series
from arealis.models.kernels.basis import Basis, from_basis
from arealis.models.kernels.cholesky import Pattern, analyse
from arealis.models.priors import Law
from arealis.models.terms.base import Setting, Term
from arealis.models.terms.separable import temporal_basis
from arealis.models.terms.transitions import Transition


class VectorAutoregression(Term):
    kind, name = posterior.AUTOREGRESSION, "autoregression"

    def __init__(self, setting: Setting, transition: Transition) -> None:
        self.transition, self._regions = transition, len(setting.panel.regions)
        self.lanes = self.effects_per_region = int(setting.steps[-1]) + 1
        self.elements, self.loadings = setting.elements(self.lanes, setting.steps), np.ones(setting.panel.shape)
        self.scale = setting.add_scale("sigma", start=0.15)
        common_law = Law("inverse_gamma", (1, 1)) if setting.parameters.priors.is_published else None
        self._prior = transition.entries._replace(
            scale=self.scale,
            start_scale=setting.add_scale("sigma_start"),
            common_scale=setting.add_scale("sigma_common", common_law, start=0.1),
        )
        self.pattern = self._taps_and_pattern[1]

    @cached_property
    def _taps_and_pattern(self) -> tuple[autoregression.Taps, Pattern]:
        rows, columns, hub = self._prior.rows, self._prior.columns, self._regions
        near = np.flatnonzero(self.transition.is_near)
        equations = np.concatenate([rows[near], np.arange(hub + 1)])
        sites = np.concatenate([columns[near], np.full(hub + 1, hub)])
        now = np.concatenate([rows[near] == columns[near], np.full(hub, -1.0), [1.0]])
        by_equation = np.split(np.argsort(equations, kind="stable"), np.cumsum(np.bincount(equations))[:-1])
        first, second = np.array([pair for taps in by_equation for pair in combinations_with_replacement(taps, 2)]).T
        low, high = np.minimum(sites[first], sites[second]), np.maximum(sites[first], sites[second])
        pairs, place = np.unique(np.column_stack([low, high])[low < high], axis=0, return_inverse=True)
        target = low.copy()
        target[low < high] = hub + 1 + place.ravel()
        entries = np.concatenate([near, np.full(hub + 1, -1)])
        return autoregression.Taps(equations, now, entries, first.copy(), second.copy(), target), analyse(
            hub + 1, pairs
        )

    def entries(self, values: Floats) -> Floats:
        return autoregression.entries_of(self._prior, values)[0]

    def matrix(self, values: Floats) -> sparse.csr_array:
        places = (self._prior.rows, self._prior.columns)
        return sparse.csr_array((self.entries(values), places), shape=(self._regions, self._regions))

    def basis(self, values: Floats) -> Basis:
        scales = values[[self._prior.start_scale] + [self.scale] * (self.lanes - 1)]
        persistence = float(np.clip(self.matrix(values).diagonal().mean(), 0.05, 1))
        return temporal_basis(series.AUTOREGRESSIVE, persistence, np.ones(self.lanes - 1), scales)

    def prior(self, values: Floats, basis: Basis, site_weights: Floats) -> autoregression.Autoregression:
        vectors = from_basis(basis, np.eye(self.lanes))
        first, last, lagged = vectors[:, 0] ** 2, vectors[:, -1] ** 2, (vectors[:, 1:] * vectors[:, :-1]).sum(axis=1)
        return self._prior._replace(
            taps=self._taps_and_pattern[0], moments=np.array([first, 1 - first, 1 - last, lagged])
        )

    def diagonalised(self, prior: autoregression.Autoregression, values: Floats) -> Floats:
        return autoregression.diagonalised(prior, values, self.entries(values), len(self.pattern.rows))

    def admits(self, values: Floats) -> bool:
        return self.transition.is_always_stationary or is_stationary(self.matrix(values).toarray())

    def record(self, prior: autoregression.Autoregression, values: Floats, state: Floats) -> dict[str, Floats]:
        innovations = autoregression.innovations_of(prior, self.entries(values), state)[:-1]
        scales = values[[prior.start_scale] + [prior.scale] * (self.lanes - 1)]
        return {"effect": state[:-1], "q": ((innovations / scales) ** 2).sum(axis=1)}

    def forecast(self, draws: Draws, regions: Ints, times: Floats, rng: np.random.Generator) -> Floats:
        last = draws.field(self.name, "effect", np.arange(self._regions), lane=-1)
        paths = np.empty((len(draws), len(regions), len(times)), dtype=np.float32)
        for draw, values in enumerate(draws.values):
            matrix, current = self.matrix(values), last[draw]
            for step in range(len(times)):
                shock = values[self._prior.common_scale] * rng.standard_normal()
                current = matrix @ current + shock + values[self.scale] * rng.standard_normal(self._regions)
                paths[draw, :, step] = current[regions]
        return paths


def is_stationary(matrix: Floats) -> bool:
    """Whether the spectral radius is below 1, mostly settled by a few squarings.

    A norm of any power below 1 proves it; a trace of any power above the matrix's size refutes it.
    """
    power = matrix
    for _ in range(14):
        size = np.linalg.norm(power)
        if size < 1 or abs(np.trace(power)) > len(matrix):
            return bool(size < 1)
        if size > 1e6:  # rounding could now mislead the next square
            break
        power = power @ power
    return bool(np.abs(np.linalg.eigvals(matrix)).max() < 1)
