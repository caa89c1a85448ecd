"""A Gibbs move for BYM2's `mixing`, given the regions' levels.

A level competes with the mean of its region's curve, which the level's coordinates treat as independent noise. That
ties `mixing` to them. Given the levels themselves it is nearly free: along the eigenvectors of the ICAR, whose
variances are g, they are independent with variance sigma^2 (mixing g + 1 - mixing).
"""

import math
from collections.abc import Callable

import numpy as np

from arealis.arrays import Floats
from arealis.models.model import Model
from arealis.models.parameters import constrain, log_prior
from arealis.models.sampler.coordinates import Coordinates
from arealis.models.terms.bym2 import Bym2

_MOST_REGIONS = 3500  # the eigenvectors are dense
_SLICE_WIDTH = 6  # in the logit


def level_with_mixing(model: Model) -> Bym2 | None:
    """Only beside a later field is the move worth making."""
    levels = [term for term in model.fields[:-1] if isinstance(term, Bym2) and term.is_constrained]
    return levels[0] if levels and len(model.panel.regions) <= _MOST_REGIONS else None


def remixed(
    coordinates: Coordinates, level: Bym2, position: Floats, constrained: Floats, rng: np.random.Generator
) -> Floats:
    """A new position with the same eta: another `mixing`, and another spatial part of the same levels."""
    model, table, constrained = coordinates.model, coordinates.parameter_table, constrained.copy()
    (values, _, states), index, at = model.split(constrained), model.fields.index(level), level.prior.dependence
    state, (vectors, spatial), square = states[index].reshape(2, -1), level.icar_modes, values[level.scale] ** 2
    null, spare = level.prior.null_space[:, : len(spatial)], coordinates.null_variance(index)

    def growth(mixing: float) -> Floats:
        """From the mean level of each part of the map to the state's; see `separable.effect`."""
        return np.sqrt(1 + spare / (square * (1 - mixing)))

    means = null @ state[0] / growth(values[at])
    levels = state[0] + (means - null @ state[0]) @ null
    modes, moved = levels @ vectors, position[: model.edges[0]].copy()

    def log_density(logit: float) -> float:
        moved[at] = logit
        tried = constrain(table, moved)
        variances = square * (1 + tried[at] * (spatial - 1))
        with np.errstate(all="ignore"):
            of_levels = -0.5 * np.sum(modes**2 / variances + np.log(variances))
        return of_levels + log_prior(table, moved, tried, np.zeros(len(tried)), np.empty(len(moved)))

    moved[at] = _slice_draw(log_density, position[at], rng)
    constrained[at] = mixing = constrain(table, moved)[at]
    share = mixing * spatial / (1 + mixing * (spatial - 1))
    # Along a null vector the two parts differ by the independent part alone.
    spread = np.sqrt(square * (1 - mixing) * np.where(spatial > 0, share, 1))
    grown = means * growth(mixing)
    state[0] = levels + (grown - means) @ null
    state[1] = vectors @ (share * modes + spread * rng.standard_normal(len(modes))) + grown @ null
    after = coordinates.position_of(constrained, rng, fields=index + 1)
    return np.concatenate([moved, after[len(moved) :], position[len(after) :]])


def _slice_draw(log_density: Callable[[float], float], start: float, rng: np.random.Generator) -> float:
    """By shrinking a window placed at random about the start (Neal, 2003)."""
    floor, low = log_density(start) - rng.exponential(), start - _SLICE_WIDTH * rng.random()
    high = low + _SLICE_WIDTH
    while math.isfinite(floor):
        if log_density(tried := rng.uniform(low, high)) >= floor:
            return tried
        low, high = (tried, high) if tried < start else (low, tried)
    return start
