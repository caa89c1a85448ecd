"""Warm-up: windows of draws, pooled over the chains, after each of which coordinates and dynamics are chosen anew."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from arealis.arrays import Floats
from arealis.errors import InputError
from arealis.models.model import Model
from arealis.models.sampler.chain import Chain, Dynamics
from arealis.models.sampler.coordinates import Coordinates, ways_to_try
from arealis.models.sampler.dense_blocks import with_dense_blocks
from arealis.models.sampler.expansion import ExpansionPoint, first_point, next_point, starting_coordinates
from arealis.models.sampler.hamiltonian import Metric, whiten
from arealis.models.sampler.jumps import Jumps, plan_jumps
from arealis.models.sampler.map_wide import needs_shifting
from arealis.models.sampler.mass import ModeMass
from arealis.models.sampler.metric import diagonal_metric, estimate_metric, scales_of
from arealis.models.sampler.shear import shear_of
from arealis.threads import on_every_core

# Iterations, and the most steps of a trajectory. The last window only settles the step size.
WINDOWS = ((10, 4), (10, 4), (12, 5), (16, 6), (24, 12), (40, 48), (60, 96), (20, 96))
LARGE = 50_000  # unknowns
_MOST_CORRELATED = 2000  # unknowns: among more, a window's few draws find correlations that are chance
_WORTH_THREADS = 4000  # unknowns: with fewer, threads spend their time waiting for the interpreter
_WORTH_REFLECTING = 0.3
_WINDOWS_THAT_KEEP_WAY, _FIRST_TO_SHEAR = (1, 3), 4
_WEIGHTED_COST = 0.01  # in misfit: their dense basis makes a gradient half as dear again
_DRAWS_TO_CHOOSE_BY = 24
_FIRST_TO_SETTLE, _SETTLED_STEP, _SETTLED_CHANGE, _SETTLED_R_HAT = 4, 0.8, 1.4, 1.15
_WINDOWS_THAT_DROP_STRAYS = (3, 4, 5)  # before these, every chain may still be on its way
_STRAY, _STRAY_AT_LEAST = 6, 50  # in log mass: times the root of the unknowns, as its error grows, and besides
_REACH = 2.5  # of the first window's trajectories, in any parameter's logarithm
MOST_NUMBERS_HELD = 20_000_000


@dataclass(frozen=True)
class Tuning:
    coordinates: Coordinates
    dynamics: Dynamics
    positions: Floats  # (chains, size)


@dataclass(frozen=True)
class Window:
    draws: list[Floats]  # a chain's draws, the last one last
    step: float
    boundary_share: float  # of trajectories that met a boundary
    log_mass: float


class _Trial(NamedTuple):
    """The same draws, and their gradients, in one candidate's coordinates."""

    coordinates: Coordinates
    positions: Floats
    gradients: Floats

    @classmethod
    def of(cls, coordinates: Coordinates, draws: list[Floats], rng: np.random.Generator) -> "_Trial":
        size, rngs = len(draws[0]), rng.spawn(len(draws))
        positions, gradients = np.empty((2, len(draws), size), np.float32 if size > LARGE else float)

        def fill(row: int) -> None:
            positions[row] = position = coordinates.position_of(draws[row], rngs[row])
            gradients[row] = coordinates.evaluate(position)[1]

        on_every_core(fill, len(draws), coordinates.model.spec.sampler.chains if size > _WORTH_THREADS else 1)
        return cls(coordinates, positions, gradients)

    def misfit(self) -> float:
        """1 where the coordinates are independent and Gaussian, and more the farther they are from that."""
        return float(np.mean(self.positions.std(axis=0) * self.gradients.std(axis=0)))


def _draws_held(chains: int, size: int) -> int:
    """From each chain."""
    return max(4, int(MOST_NUMBERS_HELD // (chains * size)))


def window_lengths(model: Model, chains: int) -> list[int]:
    """A very large model's are shorter, as only a few of its draws can be held to learn from."""
    return [min(iterations, max(16, 5 * _draws_held(chains, model.edges[-1]) // 4)) for iterations, _ in WINDOWS]


def dispersed_start(model: Model, chains: int, rng: np.random.Generator) -> Tuning:
    point, count = first_point(model), len(model.parameters)
    coordinates = Coordinates(model, point, ways_to_try(model, point)[-1])
    items, members = model.parameters.items, model.parameter_table.hierarchy.members
    is_free = np.array([item.role == "coefficient" and math.isinf(item.low) for item in items], dtype=bool)
    many = np.array([item.is_one_of_many for item in items], dtype=bool)
    widths = np.select([is_free, many], [0.05, 0.4], 1.0)
    widths[members] = 3  # in units of their own rough sd
    positions = []
    for _ in range(chains):
        for shrink in 0.7 ** np.arange(30):
            position = shrink * rng.standard_normal(model.edges[-1])
            position[:count] = starting_coordinates(model) + shrink * widths * rng.uniform(-1, 1, count)
            density, gradient, constrained = coordinates.evaluate(position)
            if np.isfinite(density) and np.isfinite(gradient).all() and model.admits(constrained):
                break
        else:
            raise InputError("No starting point gives these data a finite likelihood. Check for extreme values.")
        positions.append(position)
    scales = np.ones(model.edges[-1])
    scales[:count] = np.where(many, widths / 4, 0.05)
    metric = diagonal_metric(scales, int(model.edges[1]))
    return Tuning(coordinates, Dynamics(metric, 0.3, 2.0, WINDOWS[0][1], Jumps(), reach=_REACH), np.array(positions))


def run_window(chain: Chain, dynamics: Dynamics, iterations: int, chains: int, go_on: Callable[[], bool]) -> Window:
    """Draws while the step size follows a Robbins-Monro recursion."""
    every = math.ceil((iterations - iterations // 5 - 1) / _draws_held(chains, len(chain.position)))
    # A large model's energy error is a sum of many small parts, with no stiff corner to leave a margin for.
    target = 0.78 if len(chain.position) > LARGE else 0.85
    log_step, log_steps, draws, is_growing = math.log(dynamics.step), [], [], True
    mass = ModeMass()
    for iteration in range(iterations):
        acceptance = chain.advance(dynamics, math.exp(log_step))
        # New coordinates may allow a far longer step, which the recursion alone would take many iterations to reach.
        is_growing = is_growing and acceptance > target and log_step < 0
        change = 0.4 if is_growing else 2 * (acceptance - target) / (iteration + 2) ** 0.6
        log_step = min(log_step + change, math.log(3))
        log_steps.append(log_step)
        is_last = not go_on() or iteration == iterations - 1
        if is_last or (iteration >= iterations // 5 and iteration % every == 0):
            draws.append(chain.constrained)
            mass.add(chain.position, chain.density, chain.gradient)
        if is_last:
            break
    step = math.exp(np.mean(log_steps[len(log_steps) // 2 :]))
    return Window(draws, step, chain.boundaries_met / chain.iterations, mass.log())


def _without_strays(windows: list[Window]) -> list[Window]:
    """A chain that has settled where there is next to no mass would never leave, and would spoil the others' tuning.

    It starts again from an earlier draw of the best. Rival modes of like mass are left for R-hat to find.
    """
    best = max(windows, key=lambda window: window.log_mass)
    least = best.log_mass - _STRAY * math.sqrt(len(best.draws[0])) - _STRAY_AT_LEAST
    return [
        window if window.log_mass >= least else replace(best, draws=best.draws[: max(len(best.draws) - 1 - number, 1)])
        for number, window in enumerate(windows)
    ]


def _best_coordinates(
    model: Model, point: ExpansionPoint, draws: list[Floats], rng: np.random.Generator
) -> Coordinates:
    ways, few = ways_to_try(model, point), draws[:: math.ceil(len(draws) / _DRAWS_TO_CHOOSE_BY)]

    def cost(candidate: Coordinates) -> float:
        return _Trial.of(candidate, few, rng).misfit() + _WEIGHTED_COST * (candidate.way == "weighted")

    candidates = (Coordinates(model, point, way) for way in ways)
    return min(candidates, key=cost) if len(ways) > 1 else next(candidates)


def has_settled(tuning: Tuning, windows: list[Window], index: int) -> bool:
    """Whether more windows would teach little: steps are long and much as before, and the chains overlap."""
    step, before = _mean_step(windows), tuning.dynamics.step
    if index < _FIRST_TO_SETTLE or step < _SETTLED_STEP or not 1 / _SETTLED_CHANGE < step / before < _SETTLED_CHANGE:
        return False
    model, length = tuning.coordinates.model, min(len(window.draws) for window in windows)
    few = [at for at, item in enumerate(model.parameters.items) if not item.is_one_of_many]
    draws = np.array([[draw[few] for draw in window.draws[-length:]] for window in windows])
    return bool(np.all(draws.std(axis=(0, 1)) <= _SETTLED_R_HAT * draws.std(axis=1, ddof=1).mean(axis=0)))


def _mean_step(windows: list[Window]) -> float:
    return float(np.exp(np.mean([np.log(window.step) for window in windows])))


def retuned(tuning: Tuning, windows: list[Window], index: int, rng: np.random.Generator) -> Tuning:
    """The tuning for what follows window `index`."""
    old, model = tuning.coordinates, tuning.coordinates.model
    windows = _without_strays(windows) if index in _WINDOWS_THAT_DROP_STRAYS else windows
    step = _mean_step(windows)
    if index == len(WINDOWS) - 1:
        return replace(tuning, dynamics=replace(tuning.dynamics, step=step))
    draws = [constrained for window in windows for constrained in window.draws]
    point = next_point(model, old.effects, draws, old.point)
    best = _best_coordinates(model, point, draws, rng) if index not in _WINDOWS_THAT_KEEP_WAY else None
    coordinates, positions, gradients = _Trial.of(best or Coordinates(model, point, old.way), draws, rng)
    last = positions[np.cumsum([len(window.draws) for window in windows]) - 1].astype(float)
    metric, widest = _metric(coordinates, positions, gradients, tuning.dynamics.metric, index >= _FIRST_TO_SHEAR)
    # A little over a quarter turn of the slowest parameter, unless that one can be held instead.
    duration = float(np.clip(1.8 * widest, 1.9, 2.6 if model.spec.is_recommended else 6))
    reflects = bool(np.mean([window.boundary_share for window in windows]) > _WORTH_REFLECTING)
    moves = (
        plan_jumps(model, np.array([draw[: model.edges[0]] for draw in draws])),
        reflects,
        needs_shifting(coordinates),
    )
    return Tuning(coordinates, Dynamics(metric, max(step, 0.02), duration, WINDOWS[index + 1][1], *moves), last)


def _metric(
    coordinates: Coordinates, positions: Floats, gradients: Floats, previous: Metric, shears: bool
) -> tuple[Metric, float]:
    """With the largest sd of a parameter under it. Overwrites the positions and gradients."""
    model, mean, leaders, shear = (
        coordinates.model,
        positions.mean(axis=0, dtype=float),
        previous.leaders[:0],
        previous.shear[:0],
    )
    if shears:
        leaders, shear = shear_of(coordinates, positions, gradients, scales_of(positions, gradients, previous))
    for position, gradient in zip(positions, gradients, strict=True) if len(leaders) else ():
        position -= (position - mean)[leaders] @ shear
        gradient[leaders] += shear @ gradient
    # Cross-correlations are sought among the coarse fields too, unless their coordinates allow for the fine one.
    coarse = sum(not (term.is_regional and term.length > 1) for term in model.fields) * coordinates.has_rough_fields
    leading = max([model.edges[1], *(edge for edge in model.edges[: 2 + coarse] if edge <= _MOST_CORRELATED)])
    metric = estimate_metric(positions, gradients, int(leading), previous)
    metric = with_dense_blocks(metric, coordinates, mean, gradients.mean(axis=0, dtype=float))
    widest = np.std([whiten(metric, row.astype(float))[: metric.parameters].copy() for row in positions], axis=0).max()
    centre = metric.centre + (metric.centre - mean)[leaders] @ shear if len(leaders) else metric.centre
    return metric._replace(centre=centre, leaders=leaders, shear=shear), float(widest)
