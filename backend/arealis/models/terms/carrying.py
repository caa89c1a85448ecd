"""The base of terms that follow X_t = A X_(t-1) + innovation_t, and whose state is the innovations."""

from typing import Any

from scipy import sparse

from arealis.arrays import Floats
from arealis.models.kernels import carry
from arealis.models.kernels.basis import Basis
from arealis.models.terms.base import Term


class CarryingTerm(Term):
    carry: carry.Carry
    can_shift_map = False

    def matrix(self, values: Floats) -> sparse.csr_array:
        """A, over all the sites."""
        entries = carry.entries_of(self.carry, values)[0]
        return sparse.csr_array((entries, (self.carry.rows, self.carry.columns)), shape=(self.sites, self.sites))

    def effect(self, prior: Any, values: Floats, state: Floats) -> Floats:
        return state + self.carried(values, state)

    def carried(self, values: Floats, state: Floats) -> Floats:
        return carry.accumulate(self.carry, carry.entries_of(self.carry, values)[0], state) - state

    def score_of_state(self, values: Floats, score: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Passes what later periods' data say back through A, as if regions did not share it."""
        matrix, score, weights = self.matrix(values), score.copy(), weights.copy()
        own = self.own_precisions(self.prior(values, Basis(), weights[:, 0]), values)
        for t in range(self.lanes - 1, 0, -1):
            score[:, t - 1] += matrix.T @ score[:, t]
            passed = weights[:, t] * own[:, t] / (weights[:, t] + own[:, t])
            weights[:, t - 1] += matrix.power(2).T @ passed
        return score, weights
