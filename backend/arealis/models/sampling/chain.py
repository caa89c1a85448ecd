"""One Markov chain."""

import math
from dataclasses import dataclass

import numpy as np

from arealis.arrays import Floats
from arealis.models.kernels.hamiltonian import DIVERGENCE, Metric, bounce, trajectory
from arealis.models.sampling.coordinates import Coordinates
from arealis.models.sampling.jumps import Jumps, propose

# Ending beyond a wall is always refused, but only a far shorter step would make it rare, so it counts for little.
_CREDIT_BEYOND_WALL = 0.75


@dataclass(frozen=True)
class Dynamics:
    metric: Metric
    step: float
    duration: float  # of an average trajectory, in posterior standard deviations
    most_steps: int
    jumps: Jumps


class Chain:
    def __init__(self, coordinates: Coordinates, position: Floats, rng: np.random.Generator) -> None:
        self.coordinates, self.position, self.rng = coordinates, position, rng
        self.density, self.gradient, self.natural = coordinates.evaluate(position)
        self.iterations = self.divergences = 0

    def advance(self, dynamics: Dynamics, step: float) -> float:
        """One iteration. Returns the acceptance that the step size should be tuned by."""
        rng, model = self.rng, self.coordinates.model
        duration = min(dynamics.duration, dynamics.most_steps * step) * rng.uniform(0.5, 1.5)
        # An occasional short step lets the chain into, and out of, places too stiff for the usual one.
        steps = math.ceil(duration / (step if rng.random() > 0.05 else 0.4 * step))
        position, gradient, natural = self.position.copy(), self.gradient.copy(), np.empty(len(self.position))
        density, error = self._travel(dynamics.metric, duration / steps, steps, position, gradient, natural)
        self.iterations += 1
        self.divergences += error > DIVERGENCE
        acceptance = math.exp(min(0.0, -error))
        if acceptance > 0 and not model.admits(natural):
            acceptance *= _CREDIT_BEYOND_WALL
        elif rng.random() < acceptance:
            self.position, self.density, self.gradient, self.natural = position, density, gradient, natural
        if dynamics.jumps.chances.size and rng.random() < 0.3:
            self._jump(dynamics.jumps)
        return acceptance

    def _travel(
        self, metric: Metric, step: float, steps: int, position: Floats, gradient: Floats, natural: Floats
    ) -> tuple[float, float]:
        """Where the prior ends at a wall, the momentum is mirrored at each step taken beyond it (Neal, 2003)."""
        posterior, model = self.coordinates.posterior, self.coordinates.model
        momentum = self.rng.standard_normal(len(position))
        if not model.has_wall:
            return trajectory(posterior, metric, step, steps, self.density, position, gradient, momentum, natural)
        density, error = self.density, 0.0
        for _ in range(steps):
            density, gained = trajectory(posterior, metric, step, 1, density, position, gradient, momentum, natural)
            error += gained
            if error > DIVERGENCE:
                break
            if (normal := model.wall_normal(natural)) is not None:
                bounce(metric, normal, momentum)
        return density, error

    def _jump(self, jumps: Jumps) -> None:
        coordinates = self.coordinates
        position = propose(
            coordinates.model, coordinates.parameter_table.spreads, jumps, self.position, self.natural, self.rng
        )
        density, gradient, natural = coordinates.evaluate(position)
        if self.rng.exponential() > self.density - density:
            self.position, self.density, self.gradient, self.natural = position, density, gradient, natural
