"""One Markov chain."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from arealis.arrays import Floats
from arealis.models.sampler.coordinates import Coordinates
from arealis.models.sampler.hamiltonian import DIVERGENCE, Metric, reflect, trajectory
from arealis.models.sampler.interweaving import interwoven
from arealis.models.sampler.jumps import Jumps, propose
from arealis.models.sampler.map_wide import shifted

# Ending beyond a boundary is always refused, but only a far shorter step would make it rare, so it counts for little.
_CREDIT_BEYOND_BOUNDARY = 0.75
_RETRY_FINENESS = 6


@dataclass(frozen=True)
class Dynamics:
    metric: Metric
    step: float
    duration: float  # of an average trajectory, in posterior standard deviations
    most_steps: int
    jumps: Jumps
    reflects: bool = False  # off a boundary, which is dear to look for at every step; otherwise only the end is checked
    shifts: bool = False
    # A chain that starts far up a slope gains the speed to fly to absurd values, so at first a long move is refused.
    reach: float = math.inf


class _Phase(NamedTuple):
    position: Floats
    density: float
    gradient: Floats
    constrained: Floats
    momentum: Floats


class Chain:
    def __init__(self, coordinates: Coordinates, position: Floats, rng: np.random.Generator) -> None:
        self.coordinates, self.position, self.rng = coordinates, position, rng
        self.density, self.gradient, self.constrained = coordinates.evaluate(position)
        self.iterations = self.divergences = self.boundaries_met = 0

    def advance(self, dynamics: Dynamics, step: float, retries: bool = False) -> float:
        """One iteration. Returns the acceptance that the step size should be tuned by.

        With `retries`, a divergent trajectory is run again in shorter steps, so a stiff tail cannot trap the chain.
        """
        rng, self._met_boundary = self.rng, False
        duration = min(dynamics.duration, dynamics.most_steps * step) * rng.uniform(0.5, 1.5)
        # An occasional short step lets the chain into, and out of, places too stiff for the usual one.
        steps = math.ceil(duration / (step if rng.random() > 0.05 else 0.4 * step))
        start = _Phase(
            self.position, self.density, self.gradient, self.constrained, rng.standard_normal(len(self.position))
        )
        end, error = self._travel(dynamics, start, duration, steps)
        self.iterations += 1
        if retries and error > DIVERGENCE:
            end, error = self._travel(dynamics, start, duration, _RETRY_FINENESS * steps)
            # Reversible only if the way back would have been retried too.
            if error <= DIVERGENCE:
                _, back = self._travel(dynamics, end._replace(momentum=-end.momentum), duration, steps)
                error = error if back > DIVERGENCE else DIVERGENCE
        self.divergences += error > DIVERGENCE
        acceptance = math.exp(min(0.0, -error)) if self._is_within(dynamics.reach, end.position) else 0.0
        if acceptance > 0 and not self.coordinates.model.admits(end.constrained):
            acceptance, self._met_boundary = acceptance * _CREDIT_BEYOND_BOUNDARY, True
        elif rng.random() < acceptance:
            self.position, self.density, self.gradient, self.constrained, _ = end
        self.boundaries_met += self._met_boundary
        if dynamics.jumps.chances.size and rng.random() < 0.3:
            self._jump(dynamics.jumps)
        if len(self.coordinates.model.classes.gaps):
            self._move_to(self.coordinates.position_of(interwoven(self.coordinates, self.constrained, rng), rng))
        if dynamics.shifts and (moved := shifted(self.coordinates, self.position, self.constrained, rng)) is not None:
            self._move_to(moved)
        return acceptance

    def _move_to(self, position: Floats) -> None:
        self.position, (self.density, self.gradient, self.constrained) = position, self.coordinates.evaluate(position)

    def _is_within(self, reach: float, position: Floats) -> bool:
        if reach == math.inf:
            return True
        moves = np.abs(position - self.position)[: self.coordinates.model.edges[0]]
        moves[self.coordinates.parameter_table.hierarchy.members] = 0  # in units of their sd, not logarithms
        return bool(np.all(moves <= reach))

    def _travel(self, dynamics: Dynamics, start: _Phase, duration: float, steps: int) -> tuple[_Phase, float]:
        """The end and the energy gained. The momentum is mirrored at each step taken beyond a boundary (Neal, 2003)."""
        posterior, model, step = self.coordinates.posterior, self.coordinates.model, duration / steps
        position, gradient, momentum = start.position.copy(), start.gradient.copy(), start.momentum.copy()
        density, constrained, error, metric = start.density, np.empty(len(position)), 0.0, dynamics.metric
        for stride in [1] * steps if dynamics.reflects else [steps]:
            phase = position, gradient, momentum, constrained
            density, gained = trajectory(posterior, metric, step, stride, density, phase)
            error += gained
            if error > DIVERGENCE:
                break
            if dynamics.reflects and (normal := model.boundary_normal(position, constrained)) is not None:
                reflect(metric, normal, momentum)
                self._met_boundary = True
        return _Phase(position, density, gradient, constrained, momentum), error

    def _jump(self, jumps: Jumps) -> None:
        coordinates = self.coordinates
        position = propose(
            coordinates.model, coordinates.parameter_table.hierarchy, jumps, self.position, self.constrained, self.rng
        )
        density, gradient, constrained = coordinates.evaluate(position)
        if self.rng.exponential() > self.density - density:
            self.position, self.density, self.gradient, self.constrained = position, density, gradient, constrained
