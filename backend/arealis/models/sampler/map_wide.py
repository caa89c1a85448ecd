"""A Metropolis move of the curve that the whole map has in common, together with the spatial dependence.

As the dependence nears 1, that curve's prior grows far wider than an incomplete factor can tell, so trajectories hardly
move either. With v the regions' scales, the field is v a(t) + rest, and those two are independent under the prior. The
move draws the dependence with `a` integrated out of a Gaussian likelihood, then `a`, and corrects for the true one.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import linalg

from arealis.arrays import Floats
from arealis.models.linalg import evaluate, series
from arealis.models.model import Model
from arealis.models.parameters import ZERO, constrain, log_prior
from arealis.models.sampler.coordinates import Coordinates
from arealis.models.sampler.density import log_likelihood
from arealis.models.terms import separable
from arealis.models.terms.spatial import SeparableField

_NEAR_ONE = 0.98
_MOST_PERIODS = 400  # it takes dense eigenvectors
_SLICE_WIDTH = 4  # in the logit


def can_shift(model: Model) -> bool:
    if model.latent_classes or not model.fields or not isinstance(term := model.fields[-1], SeparableField):
        return False
    is_blend = term.prior.space == separable.BLEND and term.prior.dependence != ZERO and not term.centring
    is_curves = term.axes == ("region", "period") and term.has_memory and term.length <= _MOST_PERIODS
    return is_blend and is_curves and len(model.panel.neighbours) > 0


def needs_shifting(coordinates: Coordinates) -> bool:
    if not can_shift(coordinates.model) or coordinates.is_last_factor_exact:
        return False
    return bool(coordinates.point.constrained[coordinates.model.fields[-1].prior.dependence] > _NEAR_ONE)


def shifted(coordinates: Coordinates, position: Floats, constrained: Floats, rng: np.random.Generator) -> Floats | None:
    """The new position, if the move is accepted."""
    model, table, constrained = coordinates.model, coordinates.parameter_table, constrained.copy()
    (values, beta, states), term = model.split(constrained), model.fields[-1]
    assert isinstance(term, SeparableField)
    prior, at, scales = term.prior, term.prior.dependence, values[term.prior.scales][:, None]
    eta, moved = model.linear_predictor(beta, coordinates.effects(values, states)), position[: model.edges[0]].copy()

    # Islands apart, the structured matrix's rows sum to zero, so only the other, which is diagonal, bears on `a`.
    is_joined = np.isin(np.arange(term.sites), model.panel.neighbours)[:, None]
    masses, standard = is_joined * prior.independent[: term.sites, None], states[-1] / scales
    scales = is_joined * scales
    common = (masses * standard).sum(axis=0) / masses.sum()
    whitener = series.whiten(steps := term.steps(values), np.eye(term.length))[0]
    rest = series.whiten_rows(steps, standard - is_joined * common)
    overlaps = separable.spatial_product(term.pattern, prior.structured, rest)[1]

    def likelihood(curve: Floats) -> tuple[float, Floats]:
        shift = term.on_cells(scales * (curve - common))
        return log_likelihood(model.observations, None, values, eta + shift, np.zeros(len(values)))

    def along(by_cell: Floats) -> Floats:
        return (scales * term.on_elements(term.loadings.ravel() * by_cell)).sum(axis=0)

    # The likelihood is expanded where eta is nearest the usual, a place that the move does not change.
    point = coordinates.point
    weights = along(point.weights * term.on_cells(scales * np.ones(term.length)))
    nearest = common + along(point.weights * (point.eta - eta)) / (weights + 1e-300)
    pull = along(likelihood(nearest)[1]) + weights * nearest
    root = linalg.solve_triangular(whitener, np.eye(term.length), lower=True)
    information, modes = np.linalg.eigh(root.T * weights @ root)
    information, modes = information.clip(0), root @ modes

    def log_density(logit: float) -> float:
        moved[at] = logit
        tried = constrain(table, moved)
        if not 0 < (dependence := tried[at]) < 1:
            return -math.inf
        precisions = (1 - dependence) * masses.sum() + information
        density = term.length * evaluate(prior.half_log_det, math.log(dependence / (1 - dependence)))[0][0]
        density -= overlaps @ (dependence * prior.structured + (1 - dependence) * prior.independent)
        density += 0.5 * np.sum((pull @ modes) ** 2 / precisions - np.log(precisions))
        return float(density) + log_prior(table, moved, tried, np.zeros(len(tried)), np.empty(len(moved)))

    def correction(curve: Floats) -> float:
        return likelihood(curve)[0] - float(curve @ (pull - 0.5 * weights * curve))

    moved[at] = _slice_draw(log_density, position[at], rng)
    constrained[at] = dependence = constrain(table, moved)[at]
    precisions = (1 - dependence) * masses.sum() + information
    curve = modes @ (pull @ modes / precisions + rng.standard_normal(term.length) / np.sqrt(precisions))
    if not rng.exponential() > correction(common) - correction(curve):
        return None
    states[-1] += scales * (curve - common)
    return np.concatenate([moved, coordinates.position_of(constrained, rng)[len(moved) :]])


def _slice_draw(log_density: Callable[[float], float], start: float, rng: np.random.Generator) -> float:
    """By shrinking a window placed at random about the start (Neal, 2003)."""
    floor, low = log_density(start) - rng.exponential(), start - _SLICE_WIDTH * rng.random()
    high = low + _SLICE_WIDTH
    while math.isfinite(floor):
        if log_density(tried := rng.uniform(low, high)) >= floor:
            return tried
        low, high = (tried, high) if tried < start else (low, tried)
    return start
