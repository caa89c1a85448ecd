"""The expansion point: what warm-up has learnt about where the posterior lies, and so where to approximate it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from arealis.arrays import Floats
from arealis.models.linalg import to_basis
from arealis.models.model import Model
from arealis.models.parameters import constrain, deviations_in, unfolded, with_constants
from arealis.models.preconditioners.kinds import preconditioner_for
from arealis.models.sampler.density import log_likelihood
from arealis.models.terms.base import Field


@dataclass(frozen=True)
class ExpansionPoint:
    constrained: Floats  # median parameters, mean fixed effects, and each field's mean path
    effects: Floats  # (fields, cells) each field's mean part of eta
    eta: Floats  # (cells,)
    score: Floats  # (cells,) the likelihood's mean gradient in eta, and its mean curvature
    weights: Floats
    overlap: Floats  # (fields, fields, longest) the mean square that a field shows in each column of another
    information: Floats  # see `parameters.hierarchy`


def starting_coordinates(model: Model) -> Floats:
    return unfolded(model.parameter_table, np.array([item.start for item in model.parameters.items], dtype=float))


def first_point(model: Model) -> ExpansionPoint:
    """From the data alone."""
    values = constrain(model.parameter_table, starting_coordinates(model))
    eta, terms = model.strata.rough_eta().ravel(), len(model.fields)
    score, weights = _score_and_weights(model, values, eta)
    columns, constrained = model.columns, np.zeros(model.edges[-1])
    prior_mean, prior_precision = model.coefficient_prior
    constrained[: model.edges[0]] = values[:-2]
    constrained[model.edges[0] : model.edges[1]] = np.linalg.solve(
        (columns * weights) @ columns.T + prior_precision,
        columns @ (weights * eta + score) + prior_precision @ prior_mean,
    )
    overlap = np.zeros((terms, terms, max((term.length for term in model.fields), default=0)))
    information = model.parameter_table.hierarchy.information
    return ExpansionPoint(constrained, np.zeros((terms, len(eta))), eta, score, weights, overlap, information)


def next_point(
    model: Model, effects_of: Callable[..., list[Floats]], draws: list[Floats], last: ExpansionPoint
) -> ExpansionPoint:
    """From recent constrained draws. `effects_of` is that of the coordinates they were made in."""
    few = np.array([draw[: model.edges[1]] for draw in draws])
    constrained, count, parameters = np.zeros(len(draws[0])), len(draws), with_constants(few[:, : model.edges[0]])
    typical, columns = np.median(parameters, axis=0), model.columns
    constrained[: model.edges[1]] = [*typical[:-2], *few[:, model.edges[0] :].mean(axis=0)]
    bases = [preconditioner_for(term, typical).basis for term in model.fields[:-1]]
    shares = [projection_shares(term, last.weights, term.loadings.ravel()) for term in model.fields[:-1]]
    effects, overlap, (score, weights) = 0 * last.effects, 0 * last.overlap, np.zeros((2, len(last.eta)))
    for draw in draws:
        values, beta, states = model.split(draw)
        parts = [term.on_cells(effect) for term, effect in zip(model.fields, effects_of(values, states), strict=True)]
        for term, state, mean in zip(model.fields, states, model.split(constrained)[2], strict=True):
            mean += term.path(values, state) / count
        drawn_score, drawn_weights = _score_and_weights(model, typical, sum(parts, beta @ columns))
        score += drawn_score / count
        weights += drawn_weights / count
        for later, part in enumerate(parts):
            effects[later] += part / count
            for earlier, term in enumerate(model.fields[:later]):
                shown = to_basis(bases[earlier], term.on_elements(shares[earlier] * part))
                in_use = shown[: term.elements.max() // term.length + 1]
                overlap[earlier, later, : term.length] += (in_use**2).mean(axis=0) / count

    hierarchy = model.parameter_table.hierarchy
    prior_variance = (parameters[:, hierarchy.spread] ** 2).mean(axis=0)
    information = np.clip(1 / (deviations_in(hierarchy, parameters).var(axis=0) + 1e-4) - 1 / prior_variance, 1, None)
    eta = model.split(constrained)[1] @ columns + effects.sum(axis=0)
    return ExpansionPoint(constrained, effects, eta, score, weights, overlap, information)


def projection_shares(term: Field, weights: Floats, distinct: Floats) -> Floats:
    """The weight of each cell in the least-squares estimate of its element, made from the `distinct` loadings."""
    weights = weights + 1e-9 * weights.mean()
    totals = term.on_elements(weights * distinct * term.loadings.ravel()).ravel()[term.elements.ravel()]
    return np.divide(weights * distinct, totals, out=np.zeros(len(totals)), where=totals > 0)


def _score_and_weights(model: Model, values: Floats, eta: Floats) -> tuple[Floats, Floats]:
    nudge, latent = 1e-4 * model.family.unit, model.classes if model.latent_classes else None
    above, below = (
        log_likelihood(model.observations, latent, values, eta + shift, np.zeros(len(values)))[1]
        for shift in (nudge, -nudge)
    )
    return (above + below) / 2, np.maximum(below - above, 0) / (2 * nudge)
