"""One Markov chain."""

import math
from dataclasses import dataclass

import numpy as np

from arealis.arrays import Floats
from arealis.models.kernels.hamiltonian import Metric, trajectory
from arealis.models.sampling.coordinates import Coordinates


@dataclass(frozen=True)
class Dynamics:
    metric: Metric
    step: float
    duration: float  # of an average trajectory, in posterior standard deviations
    most_steps: int


class Chain:
    def __init__(self, coordinates: Coordinates, position: Floats, rng: np.random.Generator) -> None:
        self.coordinates, self.position, self.rng = coordinates, position, rng
        self.density, self.gradient, self.natural = coordinates.evaluate(position)
        self.divergences = self.gradients = 0

    def advance(self, dynamics: Dynamics, step: float) -> float:
        """One Hamiltonian proposal. Returns the probability with which its energy error was accepted."""
        rng = self.rng
        duration = min(dynamics.duration, dynamics.most_steps * step) * rng.uniform(0.5, 1.5)
        # An occasional short step lets the chain into, and out of, places too stiff for the usual one.
        step *= rng.uniform(0.7, 1.0) if rng.random() > 0.06 else 0.3
        steps = math.ceil(duration / step)
        position, gradient, natural = self.position.copy(), self.gradient.copy(), np.empty(len(self.position))
        momentum = rng.standard_normal(len(position))
        density, error = trajectory(
            self.coordinates.posterior,
            dynamics.metric,
            step,
            steps,
            self.density,
            position,
            gradient,
            momentum,
            natural,
        )
        self.gradients += 3 * steps
        self.divergences += math.isinf(error)
        acceptance = math.exp(min(0.0, -error))
        if rng.random() < acceptance and self.coordinates.model.admits(natural):
            self.position, self.density, self.gradient, self.natural = position, density, gradient, natural
        return acceptance
