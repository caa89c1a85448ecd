"""The background's variances, by Laplace's approximation, and how well they are known."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from arealis.arrays import Floats, Ints
from arealis.surveillance.signals.background import FIRST_TERM, NOISE_POWER, RANGE, Background, Terms
from arealis.surveillance.signals.series import Covariance, Mode, find_mode

_MOST_CELLS = 30_000  # a sample of regions this large settles a handful of variances
_PRIOR_SD = 1.5


def evenly(rows: Ints, most: int) -> Ints:
    return rows[np.unique(np.linspace(0, len(rows) - 1, min(most, len(rows))).round().astype(int))]


def first_guess(terms: Terms) -> Floats:
    """Also the centre of their weak lognormal priors."""
    guess = np.full(FIRST_TERM + len(terms.own), np.log(0.1))
    guess[RANGE] = np.log(np.clip(terms.calendar.periods / 4, 1, 8))
    guess[NOISE_POWER] = -1
    return guess


@dataclass(frozen=True, eq=False)
class Variances:
    log_scales: Floats
    uncertainty: Floats  # their covariance

    @classmethod
    def estimate(cls, background: Background, last: "Variances | None") -> "Variances":
        cost, start = _Cost(background), background.log_scales
        # In units of the last estimate's uncertainty the problem is nearly round, and a few steps solve it.
        root = np.linalg.cholesky(last.uncertainty) if last else 0.3 * np.eye(len(start))

        def whitened(moves: Floats) -> tuple[float, Floats]:
            value, gradient = cost.with_gradient(np.clip(start + root @ moves, -8, 8))
            return value, root.T @ gradient

        options = {"maxfun": 14, "gtol": 0.5, "ftol": 0.3 / _MOST_CELLS}
        found = scipy.optimize.minimize(whitened, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=options)
        log_scales = np.clip(start + root @ found.x, -8, 8)
        return cls(log_scales, cost.uncertainty(log_scales))

    def freedom(self, terms: Terms, mode: Mode, shapes: Floats) -> Floats:
        """Satterthwaite's degrees of freedom for the score of one shape in each row."""

        def information(nudge: Floats) -> tuple[Floats, Floats]:
            prior = terms.prior(self.log_scales + nudge)
            noisier = (prior.noise_sd / mode.covariance.prior.noise_sd) ** 2
            weights = mode.covariance.weights / (mode.sampling_share + (1 - mode.sampling_share) * noisier)
            solved = Covariance(prior, weights).solve(shapes)
            return np.maximum((shapes * solved).sum(axis=1), 1e-12), solved

        nudges = 0.01 * np.eye(len(self.log_scales))[:FIRST_TERM]
        total, solved = information(0 * nudges[0])
        probed = [np.log(information(nudge)[0] / total) / 0.01 for nudge in nudges]
        of_terms = [
            -2 * np.exp(2 * log_scale) * ((columns @ solved[:, :, None]) ** 2).sum(axis=(1, 2)) / total
            for log_scale, columns in zip(self.log_scales[FIRST_TERM:], terms.own, strict=True)
        ]
        slopes = np.array(probed + of_terms)
        return 2 / np.maximum(np.einsum("ir,ij,jr->r", slopes, self.uncertainty, slopes), 1e-6)


class _Cost:
    """Minus the log posterior of the log scales, with the shared effects and the signals held. Each region gives up
    its share of the degrees of freedom that the shared effects took."""

    def __init__(self, background: Background) -> None:
        terms, weights = background.terms, background.mode.covariance.weights.sum(axis=1)
        # Regions with next to no events say nothing of the variances, and only take time.
        telling = np.minimum(background.mode.covariance.weights, 1).sum(axis=1)
        rows: Ints = np.lexsort((weights, telling))
        rows = rows[np.cumsum(telling[rows]) > 0.02 * telling.sum()]
        rows = evenly(rows, max(_MOST_CELLS // terms.calendar.periods, 50))
        self._terms, self._centre = replace(terms, signals=terms.signals[:, :0]).take(rows), first_guess(terms)
        self._offset = (background.mode.offset + np.einsum("rs,rst->rt", background.signal_sizes, terms.signals))[rows]
        self._kept, self._start = 1 - (weights / weights.sum())[rows], background.mode.start(rows)
        sizes = [columns.shape[1] for columns in terms.own]
        self._in_term = np.repeat(np.eye(len(sizes)), sizes, axis=1)  # (terms, columns after the level)

    def _near(self, point: Floats) -> tuple[float, Mode]:
        """Two steps from the last mode: the first moves it, and the second weighs the cells where it has moved to."""
        mode = find_mode(self._terms.outcome, self._terms.prior(point), self._offset, self._start, 0, most_steps=2)
        penalty = np.sum((point - self._centre) ** 2) / _PRIOR_SD**2
        return float(mode.deviance.sum() + self._kept @ mode.complexity + penalty) / 2, mode

    def _move_to(self, point: Floats) -> tuple[float, Mode]:
        self._start = find_mode(self._terms.outcome, self._terms.prior(point), self._offset, self._start, 0.1).start()
        return self._near(point)

    def _terms_gradient(self, mode: Mode) -> Floats:
        """In the log scales of the terms it has a closed form: what the data determine of each coefficient, less its
        square. The other log scales are probed."""
        coefficients = (mode.covariance.prior.columns @ mode.residual[:, :, None])[:, :, 0]
        determined = 1 - np.einsum("rcc->rc", mode.covariance.of_coefficients)
        return self._in_term @ (self._kept @ determined - (coefficients**2).sum(axis=0))[1:]

    def with_gradient(self, point: Floats) -> tuple[float, Floats]:
        value, mode = self._move_to(point)
        probed = [(self._near(point + probe)[0] - value) / 1e-3 for probe in 1e-3 * np.eye(len(point))[:FIRST_TERM]]
        return value, np.append(probed, self._terms_gradient(mode) + (point - self._centre)[FIRST_TERM:] / _PRIOR_SD**2)

    def uncertainty(self, point: Floats) -> Floats:
        (value, mode), probes = self._move_to(point), 0.1 * np.eye(len(point))[:FIRST_TERM]
        above, below = ([self._near(point + sign * probe) for probe in probes] for sign in (1, -1))
        hessian, terms = np.zeros((len(point), len(point))), slice(FIRST_TERM, None)
        for i, ((higher, mode_above), (lower, mode_below)) in enumerate(zip(above, below, strict=True)):
            hessian[i, i] = (higher + lower - 2 * value) / 0.1**2
            hessian[terms, i] = (self._terms_gradient(mode_above) - self._terms_gradient(mode_below)) / 0.2
            for j in range(i):
                hessian[i, j] = (self._near(point + probes[i] + probes[j])[0] - higher - above[j][0] + value) / 0.1**2
        determined = (np.eye(self._in_term.shape[1]) - mode.covariance.of_coefficients[:, 1:, 1:]) ** 2
        fisher = 2 * self._in_term @ np.tensordot(self._kept, determined, 1) @ self._in_term.T
        hessian[terms, terms] = fisher + np.eye(len(fisher)) / _PRIOR_SD**2
        curvatures, axes = np.linalg.eigh(hessian, UPLO="L")
        return axes / np.maximum(np.abs(curvatures), _PRIOR_SD**-2) @ axes.T
