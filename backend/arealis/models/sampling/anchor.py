"""What warm-up has learnt about where the posterior lies: enough to choose the sampler's coordinates."""

from dataclasses import dataclass

import numpy as np

from arealis.arrays import Floats
from arealis.models.kernels import likelihood
from arealis.models.kernels.basis import to_basis
from arealis.models.kernels.parameters import constrain
from arealis.models.model import Model
from arealis.models.parameters import deviations, unfolded, with_constants
from arealis.models.terms.base import Term


@dataclass(frozen=True)
class Anchor:
    natural: Floats  # median parameters, mean fixed effects, and mean states with what is carried into them
    effects: Floats  # (terms, cells) each term's mean part of eta
    eta: Floats  # (cells,)
    score: Floats  # (cells,) the likelihood's mean gradient in eta, and its mean curvature
    weights: Floats
    overlap: Floats  # (terms, terms, most lanes) the mean square that a term shows in each lane of another
    information: Floats  # see `kernels.spreads`


def starting_coordinates(model: Model) -> Floats:
    return unfolded(model.parameter_table, np.array([item.start for item in model.parameters.items], dtype=float))


def first_anchor(model: Model) -> Anchor:
    """From the data alone."""
    values = constrain(model.parameter_table, starting_coordinates(model))
    eta, terms = model.family.rough_eta().ravel(), len(model.terms)
    score, weights = _score_and_weights(model, values, eta)
    columns, natural = model.design.columns.reshape(-1, len(eta)), np.zeros(model.edges[-1])
    prior_mean, prior_precision = model.coefficient_prior
    natural[: model.edges[0]] = values[:-2]
    natural[model.edges[0] : model.edges[1]] = np.linalg.solve(
        (columns * weights) @ columns.T + prior_precision,
        columns @ (weights * eta + score) + prior_precision @ prior_mean,
    )
    overlap = np.zeros((terms, terms, max((term.lanes for term in model.terms), default=0)))
    information = model.parameter_table.spreads.information
    return Anchor(natural, np.zeros((terms, len(eta))), eta, score, weights, overlap, information)


def next_anchor(model: Model, priors: list, naturals: Floats, previous: Anchor) -> Anchor:
    """From recent draws, (draws, size), which were made under these `priors`."""
    natural, count = naturals.mean(axis=0), len(naturals)
    natural[: model.edges[0]] = np.median(naturals[:, : model.edges[0]], axis=0)
    typical = with_constants(natural[: model.edges[0]])
    bases = [term.basis(typical) for term in model.terms[:-1]]
    shares = [projection_shares(term, previous.weights, term.loadings.ravel()) for term in model.terms[:-1]]
    columns = model.design.columns.reshape(-1, len(previous.eta))
    effects, overlap = np.zeros_like(previous.effects), np.zeros_like(previous.overlap)
    score, weights = np.zeros((2, len(previous.eta)))
    for draw in naturals:
        values, beta, states = model.split(draw)
        parts = [
            on_cells(term, term.effect(p, values, x)) for term, p, x in zip(model.terms, priors, states, strict=True)
        ]
        for term, state, mean in zip(model.terms, states, model.split(natural)[2], strict=True):
            mean += term.carried(values, state) / count
        drawn_score, drawn_weights = _score_and_weights(model, typical, sum(parts, beta @ columns))
        score += drawn_score / count
        weights += drawn_weights / count
        for later, part in enumerate(parts):
            effects[later] += part / count
            for earlier, term in enumerate(model.terms[:later]):
                shown = to_basis(bases[earlier], on_elements(term, shares[earlier] * part))
                overlap[earlier, later, : term.lanes] += (shown[: term.elements.max() // term.lanes + 1] ** 2).mean(
                    axis=0
                ) / count

    spreads, parameters = model.parameter_table.spreads, naturals[:, : model.edges[0]]
    prior_variance = (parameters[:, spreads.spread] ** 2).mean(axis=0)
    information = np.clip(1 / (deviations(spreads, parameters).var(axis=0) + 1e-4) - 1 / prior_variance, 1, None)
    eta = model.split(natural)[1] @ columns + effects.sum(axis=0)
    return Anchor(natural, effects, eta, score, weights, overlap, information)


def on_cells(term: Term, effect: Floats) -> Floats:
    return (term.loadings * effect.ravel()[term.elements]).ravel()


def on_elements(term: Term, by_cell: Floats) -> Floats:
    """Sums over each element's cells, (sites, lanes)."""
    sums = np.bincount(term.elements.ravel(), by_cell, term.sites * term.lanes)
    return np.asarray(sums, dtype=float).reshape(term.sites, term.lanes)


def projection_shares(term: Term, weights: Floats, distinct: Floats) -> Floats:
    """The weight of each cell in the least-squares estimate of its element, made from the `distinct` loadings."""
    weights = weights + 1e-9 * weights.mean()
    totals = on_elements(term, weights * distinct * term.loadings.ravel()).ravel()[term.elements.ravel()]
    return np.divide(weights * distinct, totals, out=np.zeros(len(totals)), where=totals > 0)


def _score_and_weights(model: Model, values: Floats, eta: Floats) -> tuple[Floats, Floats]:
    nudge = 1e-4 * model.family.unit
    above, below = (
        likelihood.log_likelihood(model.observations, values, eta + shift, np.zeros(len(values)))[1]
        for shift in (nudge, -nudge)
    )
    return (above + below) / 2, np.maximum(below - above, 0) / (2 * nudge)
