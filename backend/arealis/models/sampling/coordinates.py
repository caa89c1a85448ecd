"""The posterior in the coordinates that an anchor gives, and the way between those and natural draws."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from arealis.arrays import Floats
from arealis.models.kernels import cholesky, coefficients, posterior, transport
from arealis.models.kernels.basis import Basis, to_basis
from arealis.models.kernels.carry import Carry
from arealis.models.kernels.jit import NO_FLOATS, NO_INTS, NO_ROWS
from arealis.models.kernels.lanes import WIDTH, in_blocks
from arealis.models.kernels.nonseparable import Nonseparable
from arealis.models.kernels.separable import Separable
from arealis.models.kernels.shocks import Shocks
from arealis.models.model import Model
from arealis.models.parameters import unconstrain
from arealis.models.sampling.anchor import Anchor, on_cells, on_elements, projection_shares
from arealis.models.sampling.filtering import passed_back, surprises
from arealis.models.sampling.later_terms import data_variance, distinct_loadings, known_terms
from arealis.models.terms.base import Term
from arealis.models.terms.carrying import CarryingTerm
from arealis.models.terms.separable import SeparableTerm

_NO_BLOCKS = np.zeros((0, 0, 0))
_NO_PRIOR = Separable(0, NO_FLOATS, NO_FLOATS, NO_INTS)
_NO_PATTERN = cholesky.Pattern(NO_INTS, NO_INTS, NO_INTS, NO_INTS, NO_INTS, NO_INTS.astype(np.int32))
_NO_FIELD = posterior.Field(
    0,
    _NO_PRIOR,
    _NO_PATTERN,
    _NO_PATTERN,
    NO_INTS.reshape(0, 0),
    NO_FLOATS,
    transport.Transport(Basis(), NO_ROWS, NO_FLOATS, _NO_BLOCKS, _NO_BLOCKS, NO_INTS, NO_ROWS),
    NO_ROWS,
    False,
    False,
)


class Coordinates:
    def __init__(self, model: Model, anchor: Anchor, filters: bool = False) -> None:
        self.model, self.anchor, self.filters = model, anchor, filters
        self.priors: list[Any] = []
        self._fields = [self._field(index) for index in range(len(model.terms))]
        columns, table = model.design.columns.reshape(-1, len(anchor.eta)), model.parameter_table
        prior_mean, prior_precision = model.coefficient_prior
        centre, floor = model.split(anchor.natural)[1], 1 / (columns**2 @ anchor.weights + np.diag(prior_precision))
        is_regional = np.ptp(model.design.columns, axis=1).any(axis=1)
        by_period, regional = model.design.columns[:, 0] * ~is_regional[:, None], np.flatnonzero(is_regional)
        self._fixed = coefficients.Coefficients(
            by_period, regional, columns[regional], prior_mean, prior_precision, centre, floor
        )
        self.parameter_table = table._replace(spreads=table.spreads._replace(information=anchor.information))
        self.posterior = self.boxed_posterior()

    def boxed_posterior(self) -> list[posterior.Posterior]:
        fields = posterior.no_fields(_NO_FIELD)
        for field in self._fields:
            posterior.add_field(fields, field)
        by_kind = {term.kind: prior for term, prior in zip(self.model.terms, self.priors, strict=True)}
        carry = next((term.carry for term in self.model.terms if isinstance(term, CarryingTerm)), Carry())
        shocks = by_kind.get(posterior.SHOCKS, Shocks())
        mixed = by_kind.get(posterior.NONSEPARABLE, Nonseparable())
        return posterior.boxed(
            posterior.Posterior(
                self.model.observations, self.parameter_table, self._fixed, fields, carry, shocks, mixed
            )
        )

    def evaluate(self, position: Floats) -> tuple[float, Floats, Floats]:
        """The log density, its gradient and the natural draw."""
        gradient, natural = np.empty(len(position)), np.empty(len(position))
        return posterior.log_density(self.posterior, position, gradient, natural), gradient, natural

    def position_of(self, natural: Floats, rng: np.random.Generator) -> Floats:
        (values, beta, states), fixed = self.model.split(natural), self._fixed
        eta, variances, standards = (
            beta @ self.model.design.columns.reshape(len(beta), -1),
            fixed.variance_floor.copy(),
            [],
        )
        for term, prior, field, state in zip(self.model.terms, self.priors, self._fields, states, strict=True):
            precision = term.diagonalised(prior, values)
            moved, past = state, term.carried(values, state)
            if field.filters and isinstance(term, SeparableTerm):
                moved = surprises(term.steps(values), state)
                past = state - moved
            way = field.transport._replace(target=field.transport.target - past)
            variances += coefficients.imitation_variances(field.imitates, precision, term.sites)
            mean, trace = transport.forward(
                way, term.transport_pattern, field.elements, values, precision, eta, 0 * state
            )
            standard = to_basis(
                way.basis, np.ascontiguousarray(moved - mean) / (way.stretch if way.stretch.size else 1)
            )
            transport.standardise(term.transport_pattern, trace, standard)
            standards.append(standard.ravel())
            eta = eta + on_cells(term, term.effect(prior, values, state))
        parameters = unconstrain(self.parameter_table, values[:-2], rng)
        return np.concatenate([parameters, (beta - fixed.centre) / np.sqrt(variances), *standards])

    def widths_in_cosines(self) -> tuple[Basis, Floats] | None:
        """How far each standard coordinate of the last term moves its own site's coefficient, (sites, lanes).

        None unless that term has a series for each region, transported in the cosine basis with no stretch.
        """
        if not self._fields:
            return None
        term, field, values = self.model.terms[-1], self._fields[-1], self.model.split(self.anchor.natural)[0]
        way, pattern = field.transport, field.transport_pattern
        if not (term.is_regional and way.basis.is_cosine) or way.stretch.size:
            return None
        precision, zeros = term.diagonalised(self.priors[-1], values), np.zeros(way.target.shape)
        factor = transport.forward(way, pattern, field.elements, values, precision, self.anchor.eta, zeros)[1].factor
        return way.basis, np.hstack(list(factor[:, pattern.slots[: term.sites]]))[:, : term.lanes]

    def record(self, natural: Floats) -> dict[str, Floats]:
        values, beta, states = self.model.split(natural)
        record = {"values": values, "beta": beta}
        for term, prior, state in zip(self.model.terms, self.priors, states, strict=True):
            record |= {f"{term.name}.{name}": array for name, array in term.record(prior, values, state).items()}
        return record

    def _field(self, index: int) -> posterior.Field:
        model, anchor, term = self.model, self.anchor, self.model.terms[index]
        values, _, states = model.split(anchor.natural)
        loadings, basis, steps = term.loadings.ravel(), term.basis(values), None
        distinct = distinct_loadings(model, index, values, anchor.weights)
        score, weights = term.score_of_state(
            values, on_elements(term, loadings * anchor.score), on_elements(term, loadings * distinct * anchor.weights)
        )
        if self.filters and isinstance(term, SeparableTerm) and term.has_memory:
            basis, steps = Basis(), term.steps(values)
            score, weights = passed_back(steps, score, weights, term.variances(values))
        weights += 1e-12 * weights.mean() + 1e-300
        usual = np.repeat(weights.mean(axis=1, keepdims=True), term.lanes, axis=1) if basis.is_cosine else weights
        fixed_variance, gain, noise = data_variance(model, anchor, index, values, 1 / usual, by_lane=steps is None)
        variance = fixed_variance + gain * values[noise, None] ** 2
        prior = term.prior(values, basis, 1 / variance[:, 0])
        self.priors.append(prior)

        response = np.broadcast_to(term.response(values), term.elements.shape).ravel()
        share = projection_shares(term, anchor.weights, distinct) * response
        others = anchor.eta - anchor.effects[[index, *known_terms(model, index)]].sum(axis=0)
        target = states[index] + on_elements(term, share * others) + score / usual
        stretch = _stretch(term.own_precisions(prior, values), variance, usual, weights)
        return posterior.Field(
            term.kind,
            prior if term.kind == posterior.SEPARABLE else _NO_PRIOR,
            term.pattern,
            term.transport_pattern,
            term.elements,
            loadings,
            transport.Transport(basis, target, -share, _padded(fixed_variance, 1), _padded(gain, 0), noise, stretch),
            _imitates(model, term, partial(to_basis, basis) if steps is None else partial(surprises, steps)),
            carries=isinstance(term, CarryingTerm),
            filters=steps is not None,
        )


def _padded(by_lane: Floats, padding: float) -> Floats:
    return in_blocks(
        np.pad(np.ascontiguousarray(by_lane), ((0, 0), (0, -by_lane.shape[1] % WIDTH)), constant_values=padding)
    )


def _stretch(precision: Floats, variance: Floats, usual: Floats, weights: Floats) -> Floats:
    """Matches each element's own precision, where the basis has made do with its site's `usual` weight."""
    own, blur = precision.mean(axis=1, keepdims=True), (variance - 1 / usual).mean(axis=1, keepdims=True).clip(0)
    stretch = np.sqrt((own + 1 / (1 / usual + blur)) / (own + 1 / (1 / weights + blur)))
    # It makes every gradient a third dearer, which a few sites on a large map do not repay.
    return stretch if np.mean(np.abs(np.log(stretch)).max(axis=1) > 0.15) > 0.005 else NO_ROWS


def _imitates(model: Model, term: Term, in_lanes: Callable[[Floats], Floats]) -> Floats:
    """See `kernels.coefficients.imitation_variances`."""
    imitates = np.zeros((len(model.design.names), term.lanes))
    if not term.can_shift_map:
        return imitates
    lane, loadings = term.elements.ravel() % term.lanes, term.loadings.ravel()
    squares = np.bincount(lane, loadings**2, term.lanes)
    seen = np.flatnonzero(squares)
    for j, column in enumerate(model.design.columns.reshape(len(imitates), -1)):
        series = np.interp(np.arange(term.lanes), seen, np.bincount(lane, loadings * column)[seen] / squares[seen])
        if np.mean((loadings * series[lane] - column) ** 2) < 0.01:
            imitates[j] = in_lanes(series[None]) ** 2
    return imitates
