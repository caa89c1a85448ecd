"""One trajectory of Hamiltonian dynamics."""

from typing import NamedTuple

import numpy as np

from arealis.arrays import Floats
from arealis.models.kernels.jit import kernel
from arealis.models.kernels.posterior import Posterior, log_density

# The three-stage splitting of Blanes, Casas and Sanz-Serna (2014). On a nearly Gaussian target its energy error is
# far below leapfrog's at the same cost, which is what limits the step in many dimensions.
_OUTER_KICK, _OUTER_DRIFT = 0.11888010966548, 0.29619504261126
_DRIFTS = (_OUTER_DRIFT, 1.0 - 2.0 * _OUTER_DRIFT, _OUTER_DRIFT)
_KICKS = (0.5 - _OUTER_KICK, 0.5 - _OUTER_KICK, _OUTER_KICK)
DIVERGENCE = 1000.0


class Metric(NamedTuple):
    """The posterior's rough shape: diag(scales) (I + directions' diag(stretches) directions) times white noise."""

    scales: Floats
    directions: Floats  # (rank, leading coordinates), orthonormal
    stretches: Floats


@kernel
def _stretch(metric: Metric, x: Floats) -> None:
    directions = metric.directions
    for r in range(len(directions)):
        overlap = 0.0
        for j in range(directions.shape[1]):
            overlap += directions[r, j] * x[j]
        overlap *= metric.stretches[r]
        for j in range(directions.shape[1]):
            x[j] += overlap * directions[r, j]


@kernel
def _kick(metric: Metric, gradient: Floats, time: float, momentum: Floats) -> float:
    """Returns the kinetic energy after it."""
    force, scales = np.empty(len(gradient)), metric.scales
    for j in range(len(force)):
        force[j] = scales[j] * gradient[j]
    _stretch(metric, force)
    kinetic = 0.0
    for j in range(len(force)):
        momentum[j] += time * force[j]
        kinetic += 0.5 * momentum[j] * momentum[j]
    return kinetic


@kernel
def _drift(metric: Metric, momentum: Floats, time: float, position: Floats) -> None:
    velocity, scales = momentum.copy(), metric.scales
    _stretch(metric, velocity)
    for j in range(len(position)):
        position[j] += time * scales[j] * velocity[j]


@kernel
def trajectory(
    posterior: list[Posterior],
    metric: Metric,
    step: float,
    steps: int,
    density: float,
    position: Floats,
    gradient: Floats,
    momentum: Floats,
    natural: Floats,
) -> tuple[float, float]:
    """Move the four arrays in place. Returns the new log density and the energy gained, infinite on divergence."""
    energy, error = _kick(metric, gradient, 0.0, momentum) - density, 0.0
    for _ in range(steps):
        kinetic = _kick(metric, gradient, _OUTER_KICK * step, momentum)
        for stage in range(3):
            _drift(metric, momentum, _DRIFTS[stage] * step, position)
            density = log_density(posterior, position, gradient, natural)
            kinetic = _kick(metric, gradient, _KICKS[stage] * step, momentum)
        error = kinetic - density - energy
        if not abs(error) < np.inf or error > DIVERGENCE:
            return density, np.inf
    return density, error


@kernel
def bounce(metric: Metric, normal: Floats, momentum: Floats) -> None:
    """Mirror the momentum in a wall whose `normal` is given in the position's coordinates."""
    direction, overlap = np.zeros(len(momentum)), 0.0
    half_square = _kick(metric, normal, 1.0, direction)
    for j in range(len(momentum)):
        overlap += direction[j] * momentum[j]
    for j in range(len(momentum)):
        momentum[j] -= overlap * direction[j] / half_square
