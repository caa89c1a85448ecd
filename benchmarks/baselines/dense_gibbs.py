"""The published sampler for Gaussian `hcar` with published priors (Quick and others, 2013, Appendix C, and 2015).

Each region's series is drawn whole, through a T x T Cholesky factor. Scales, phi and alpha take Metropolis steps.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg
from scipy.special import expit

from arealis.arrays import Floats
from benchmarks.baselines.problem import Problem


class Gibbs:
    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self.problem, self.rng, self.y = problem, rng, problem.panel.observed
        self.regions, self.periods = self.y.shape
        self.crossproducts = np.einsum("ait,bit->iab", problem.design, problem.design)
        self.beta = np.linalg.solve(self.crossproducts.sum(axis=0), np.tensordot(problem.design, self.y, 2))
        self.z = self.y - np.tensordot(self.beta, problem.design, 1)
        self.tau2, self.shifts = np.full(self.regions, 1.0), np.zeros(self.regions)
        self.sigma2, self.gamma2, self.alpha_logit, self.phi_logit = self.z.var(), 0.1, 2.0, -2.0
        self.log_steps, self.adaptation = np.full(self.regions + 2, -3.0), 0.0

    def phi_of(self, logit: float) -> float:
        low = 3 / (self.periods - 1)
        return low + (10 - low) * expit(logit)

    def time_factor(self, logit: float) -> Floats:
        lags = self.phi_of(logit) * self.problem.lags[0]
        return linalg.cholesky(linalg.toeplitz((1 + lags) * np.exp(-lags)), lower=True, check_finite=False)

    def metropolis(self, index: int, current: float, log_density: Callable[[float], float]) -> float:
        proposal = current + np.exp(self.log_steps[index]) * self.rng.standard_normal()
        accepted = self.rng.exponential() > log_density(current) - log_density(proposal)
        self.log_steps[index] += self.adaptation * (accepted - 0.44)
        return proposal if accepted else current

    def sweep(self) -> None:
        problem, rng = self.problem, self.rng
        factor = self.time_factor(self.phi_logit)
        self._draw_series(linalg.lapack.dpotri(factor, lower=True)[0])
        weighted = (self.y - self.z) / self.tau2[:, None]
        root = linalg.cholesky(np.tensordot(1 / self.tau2, self.crossproducts, 1), lower=True)
        halfway = linalg.solve_triangular(root, np.tensordot(problem.design, weighted, 2), lower=True)
        self.beta = linalg.solve_triangular(root.T, halfway + rng.standard_normal(len(halfway)))
        squares = ((self.y - self.eta()) ** 2).sum(axis=1)
        self.tau2 = (1 + squares / 2) / rng.gamma(2 + self.periods / 2, size=self.regions)
        white = linalg.solve_triangular(factor, self.z.T, lower=True, check_finite=False)
        self._draw_spatial_parameters(white.T @ white)
        self.phi_logit = self.metropolis(-1, self.phi_logit, self._phi_density)

    def _draw_series(self, time_precision: Floats) -> None:
        problem, scales, alpha = self.problem, self.scales(), expit(self.alpha_logit)
        residuals = self.y - np.tensordot(self.beta, problem.design, 1)
        for i, noise in enumerate(self.rng.standard_normal(self.z.shape)):
            around = alpha / scales[i] * (problem.adjacency[i] / scales) @ self.z
            shift = linalg.blas.dsymv(1.0, time_precision, around, lower=True) + residuals[i] / self.tau2[i]
            precision = time_precision * (problem.degrees[i] / scales[i] ** 2)
            precision[np.diag_indices(self.periods)] += 1 / self.tau2[i]
            root = linalg.lapack.dpotrf(precision, lower=True, overwrite_a=True, clean=False)[0]
            halfway = linalg.blas.dtrsv(root, shift, lower=True)
            self.z[i] = linalg.blas.dtrsv(root, halfway + noise, lower=True, trans=1)

    def _draw_spatial_parameters(self, overlaps: Floats) -> None:
        """`overlaps` is Z R^-1 Z'."""
        problem, rng = self.problem, self.rng
        form = overlaps * self.car()
        for i in range(self.regions):
            along = (np.arange(self.regions) == i) - 1 / self.regions

            def shift_density(size: float, along: Floats = along) -> float:
                shifts = self.shifts + size * along
                inverses = np.exp(-shifts)
                return -0.5 * (inverses @ form @ inverses / self.sigma2 + shifts @ shifts / self.gamma2)

            self.shifts = self.shifts + self.metropolis(i, 0.0, shift_density) * along
        inverses = np.exp(-self.shifts)
        self.sigma2 = (1 + inverses @ form @ inverses / 2) / rng.gamma(2 + self.y.size / 2)
        self.gamma2 = (0.1 + self.shifts @ self.shifts / 2) / rng.gamma(2 + (self.regions - 1) / 2)
        between = inverses @ (overlaps * problem.adjacency) @ inverses / self.sigma2

        def alpha_density(logit: float) -> float:
            alpha = expit(logit)
            log_det = np.log1p(-alpha * problem.car_eigenvalues).sum()
            return 0.5 * (self.periods * log_det + alpha * between) + 9 * np.log(alpha) + np.log1p(-alpha)

        self.alpha_logit = self.metropolis(-2, self.alpha_logit, alpha_density)

    def _phi_density(self, logit: float) -> float:
        factor = self.time_factor(logit)
        white = linalg.solve_triangular(factor, self.z.T / self.scales(), lower=True, check_finite=False)
        jacobian = np.log(expit(logit) * expit(-logit))
        return -self.regions * np.log(np.diag(factor)).sum() - 0.5 * np.sum(white @ self.car() * white) + jacobian

    def car(self) -> Floats:
        return np.diag(self.problem.degrees) - expit(self.alpha_logit) * self.problem.adjacency

    def scales(self) -> Floats:
        return np.sqrt(self.sigma2) * np.exp(self.shifts)

    def eta(self) -> Floats:
        return np.tensordot(self.beta, self.problem.design, 1) + self.z

    def record(self) -> dict[str, Floats | float]:
        return {
            "beta": self.beta,
            "phi": self.phi_of(self.phi_logit),
            "alpha": expit(self.alpha_logit),
            "sigma": np.sqrt(self.sigma2),
            "gamma": np.sqrt(self.gamma2),
            "sigma[{}]": self.scales(),
            "tau[{}]": np.sqrt(self.tau2),
            "eta": self.eta().astype(np.float32),
        }


def sample(problem: Problem, warm_up: int, draws: int, thin: int = 5) -> dict[str, Floats]:
    gibbs, kept = Gibbs(problem, np.random.default_rng(1)), []
    for sweep in range(-warm_up, draws):
        gibbs.adaptation = 0.1 if sweep < 0 else 0.0
        gibbs.sweep()
        if sweep >= 0 and sweep % thin == 0:
            kept.append(gibbs.record())
    return {name: np.array([row[name] for row in kept]) for name in kept[0]}
