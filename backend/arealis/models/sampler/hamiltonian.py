"""One trajectory of Hamiltonian dynamics.

The fields' coordinates are nearly standard normal, and that part of their motion is a rotation, which is done exactly.
Only the rest of the force is applied in kicks (split HMC: Shahbaba, Lan, Johnson and Neal, 2014).
"""

import math
from typing import NamedTuple

import numpy as np

from arealis.arrays import NO_FLOATS, NO_INTS, NO_ROWS, Floats, Ints
from arealis.models.compiled.jit import kernel, leaf
from arealis.models.sampler.density import Posterior, log_density

# Three stages, midway between Lobatto's rule, which is best for a small remaining force, and that of Blanes, Casas and
# Sanz-Serna (2014), which is best for a stiff one.
_OUTER_KICK, _OUTER_DRIFT = 0.1, 0.286
_DRIFTS = (_OUTER_DRIFT, 1.0 - 2.0 * _OUTER_DRIFT, _OUTER_DRIFT)
_KICKS = (0.5 - _OUTER_KICK, 0.5 - _OUTER_KICK, _OUTER_KICK)
DIVERGENCE = 1000.0


class Metric(NamedTuple):
    """The posterior's rough shape: centre + diag(scales) (I + directions' diag(stretches) directions) white noise."""

    centre: Floats
    scales: Floats
    directions: Floats  # (rank, leading coordinates), orthonormal
    stretches: Floats
    parameters: int  # the coordinates before the fields'
    # Runs of later coordinates whose white noise is first multiplied by a symmetric matrix; see `dense_blocks`.
    block_places: Ints = NO_INTS.reshape(0, 2)  # (blocks, 2): start and size
    blocks: Floats = NO_FLOATS  # the matrices, one after another
    inverse_blocks: Floats = NO_FLOATS
    # Last, the position gains a row of `shear` for each unit that its leader is from the centre. No leader follows.
    leaders: Ints = NO_INTS
    shear: Floats = NO_ROWS.astype(np.float32)


@leaf
def _stretch(directions: Floats, stretches: Floats, x: Floats) -> None:
    for r in range(len(directions)):
        overlap = 0.0
        for j in range(directions.shape[1]):
            overlap += directions[r, j] * x[j]
        overlap *= stretches[r]
        for j in range(directions.shape[1]):
            x[j] += overlap * directions[r, j]


@leaf
def _by_blocks(places: Ints, matrices: Floats, x: Floats, weight: float, target: Floats) -> None:
    """In each block, `target` gains weight * (matrix x - x). The scales there are 1."""
    first = 0
    for block in range(len(places)):
        start, size = places[block, 0], places[block, 1]
        own = x[start : start + size]
        for j in range(size):
            row, product = matrices[first + j * size : first + (j + 1) * size], 0.0
            for k in range(size):
                product += row[k] * own[k]
            target[start + j] += weight * (product - own[j])
        first += size * size


@leaf
def _follow(metric: Metric, weight: float, position: Floats) -> None:
    for r, leader in enumerate(metric.leaders):
        row, lead = metric.shear[r], weight * (position[leader] - metric.centre[leader])
        for j in range(len(row)):
            position[j] += lead * row[j]


@kernel
def whiten(metric: Metric, position: Floats) -> Floats:
    """The position in the units in which the dynamics move at speed one."""
    white, centre, scales = position.copy(), metric.centre, metric.scales
    _follow(metric, -1.0, white)
    for j in range(len(white)):
        white[j] = (white[j] - centre[j]) / scales[j]
    shrinks = np.empty(len(metric.stretches))
    for r in range(len(shrinks)):
        shrinks[r] = 1.0 / (1.0 + metric.stretches[r]) - 1.0
    _stretch(metric.directions, shrinks, white)
    if len(metric.blocks):
        _by_blocks(metric.block_places, metric.inverse_blocks, white.copy(), 1.0, white)
    return white


@kernel
def _kick(metric: Metric, gradient: Floats, white: Floats, time: float, momentum: Floats) -> float:
    """Returns the kinetic energy after it."""
    scales, leading = metric.scales, metric.directions.shape[1]
    force, kinetic = np.empty(leading), 0.0
    for j in range(leading):
        force[j] = scales[j] * gradient[j]
    for r, leader in enumerate(metric.leaders):
        row, pull = metric.shear[r], 0.0
        for j in range(len(row)):
            pull += row[j] * gradient[j]
        force[leader] += scales[leader] * pull
    _stretch(metric.directions, metric.stretches, force)
    for j in range(leading):
        momentum[j] += time * (force[j] - scales[j] * gradient[j])
    _by_blocks(metric.block_places, metric.blocks, gradient, time, momentum)
    for j in range(metric.parameters):
        momentum[j] -= time * white[j]
    for j in range(len(momentum)):
        momentum[j] += time * (scales[j] * gradient[j] + white[j])
        kinetic += 0.5 * momentum[j] * momentum[j]
    return kinetic


@kernel
def _drift(metric: Metric, time: float, white: Floats, momentum: Floats, position: Floats) -> None:
    centre, scales, cosine, sine = metric.centre, metric.scales, math.cos(time), math.sin(time)
    for j in range(metric.parameters):
        white[j] += time * momentum[j]
    turning, speeds = white[metric.parameters :], momentum[metric.parameters :]
    for j in range(len(turning)):
        turning[j], speeds[j] = cosine * turning[j] + sine * speeds[j], cosine * speeds[j] - sine * turning[j]
    for j in range(len(position)):
        position[j] = centre[j] + scales[j] * white[j]
    _by_blocks(metric.block_places, metric.blocks, white, 1.0, position)
    leading = white[: metric.directions.shape[1]].copy()
    _stretch(metric.directions, metric.stretches, leading)
    for j in range(len(leading)):
        position[j] = centre[j] + scales[j] * leading[j]
    _follow(metric, 1.0, position)


@kernel
def trajectory(
    posterior: list[Posterior], metric: Metric, step: float, steps: int, density: float, phase: tuple[Floats, ...]
) -> tuple[float, float]:
    """Move the four arrays in place. Returns the new log density and the energy gained, infinite on divergence.

    With no steps it only evaluates the start: any other kernel that called the log density would compile it again.
    """
    position, gradient, momentum, constrained = phase
    if not steps:
        return log_density(posterior, position, gradient, constrained), 0.0
    white = whiten(metric, position)
    energy, error = _kick(metric, gradient, white, 0.0, momentum) - density, 0.0
    for _ in range(steps):
        kinetic = _kick(metric, gradient, white, _OUTER_KICK * step, momentum)
        for stage in range(3):
            _drift(metric, _DRIFTS[stage] * step, white, momentum, position)
            density = log_density(posterior, position, gradient, constrained)
            kinetic = _kick(metric, gradient, white, _KICKS[stage] * step, momentum)
        error = kinetic - density - energy
        if not abs(error) < np.inf or error > DIVERGENCE:
            return density, np.inf
    return density, error


_NO_METRIC = Metric(NO_FLOATS, NO_FLOATS, NO_ROWS, NO_FLOATS, 0)


def evaluate(posterior: list[Posterior], position: Floats) -> tuple[float, Floats, Floats]:
    """The log density, its gradient and the constrained draw."""
    gradient, constrained = np.empty(len(position)), np.empty(len(position))
    density, _ = trajectory(posterior, _NO_METRIC, 0.0, 0, 0.0, (position, gradient, NO_FLOATS, constrained))
    return density, gradient, constrained


@kernel
def reflect(metric: Metric, normal: Floats, momentum: Floats) -> None:
    """Mirror the momentum in a boundary whose `normal` is given in the position's coordinates."""
    direction, overlap = np.zeros(len(momentum)), 0.0
    half_square = _kick(metric, normal, np.zeros(len(momentum)), 1.0, direction)
    for j in range(len(momentum)):
        overlap += direction[j] * momentum[j]
    for j in range(len(momentum)):
        momentum[j] -= overlap * direction[j] / half_square
