"""The posterior in the coordinates that an expansion point gives, and the way between those and constrained draws."""

from typing import Literal

import numpy as np

from arealis.arrays import NO_ROWS, Floats
from arealis.models.compiled.simd import padded_blocks
from arealis.models.linalg import from_basis, to_basis
from arealis.models.model import Model
from arealis.models.parameters import unconstrain
from arealis.models.preconditioners import laplace
from arealis.models.preconditioners.base import Preconditioner
from arealis.models.preconditioners.kalman import is_bursty
from arealis.models.preconditioners.kinds import KINDS, PRIORS, blanks, can_filter, placed, preconditioner_for
from arealis.models.preconditioners.weighted_modes import InWeightedModes, is_uneven
from arealis.models.sampler import coefficients, density
from arealis.models.sampler.beneath_curves import curve_noise, curves_over
from arealis.models.sampler.expansion import ExpansionPoint, projection_shares
from arealis.models.sampler.hamiltonian import evaluate
from arealis.models.sampler.later_terms import data_variance, distinct_loadings, known_terms
from arealis.models.terms.base import Field
from arealis.models.terms.separable import Separable
from arealis.models.terms.spatial import SeparableField

# How series are taken: in the cosine basis, the last field's in weighted modes instead, or through a Kalman filter.
Way = Literal["cosines", "weighted", "filter"]


def ways_to_try(model: Model, point: ExpansionPoint) -> list[Way]:
    """Those worth a trial, the likeliest last."""
    ways: list[Way] = ["cosines"]
    if any(map(can_filter, model.fields)):
        last = model.fields[-1]
        if can_filter(last) and last.is_regional and is_uneven(last.on_elements(point.weights)):
            ways.append("weighted")
        if is_bursty(point.weights.reshape(len(model.panel.regions), -1, len(model.panel.timeline)).sum(axis=1)):
            ways.append("filter")
    return ways


def has_rare_kind(model: Model) -> bool:
    """The log density is compiled in two forms: for separable fields alone, and for everything."""
    is_separable = (isinstance(term.prior, Separable) and not term.transition for term in model.fields)
    return bool(model.latent_classes) or not all(is_separable)


class Coordinates:
    def __init__(self, model: Model, point: ExpansionPoint, way: Way = "cosines") -> None:
        self.model, self.point, self.way = model, point, way
        self._typical, centre, _ = model.split(point.constrained)
        every_kind = has_rare_kind(model)
        self._blank_priors, self._blank_sweeps = blanks(every_kind)
        self._preconditioners = [self._preconditioner(term) for term in model.fields]
        self._fields = [self._field(index, how) for index, how in enumerate(self._preconditioners)]
        columns, table = model.columns, model.parameter_table
        prior_mean, prior_precision = model.coefficient_prior
        floor = 1 / (columns**2 @ point.weights + np.diag(prior_precision))
        rows = columns.reshape(len(columns), -1, len(model.panel.timeline))
        is_regional = np.ptp(rows, axis=1).any(axis=1)
        by_period, regional = rows[:, 0] * ~is_regional[:, None], np.flatnonzero(is_regional)
        self._fixed = coefficients.Coefficients(
            by_period, regional, columns[regional], prior_mean, prior_precision, centre, floor
        )
        self.parameter_table = table._replace(hierarchy=table.hierarchy._replace(information=point.information))
        fields = density.boxed(density.CompiledField(priors=self._blank_priors, sweeps=self._blank_sweeps), 0)
        for field in self._fields:
            density.append(fields, field)
        latent = model.classes if every_kind else None
        self._owner = density.Posterior(model.observations, latent, self.parameter_table, self._fixed, fields)
        self.posterior = density.boxed(self._owner, 1)

    def evaluate(self, position: Floats) -> tuple[float, Floats, Floats]:
        """The log density, its gradient and the constrained draw."""
        return evaluate(self.posterior, position)

    def effects(self, values: Floats, states: list[Floats]) -> list[Floats]:
        return [
            how.kind.term.effect(field.priors[field.kind], values, how.term.path(values, state))
            for how, field, state in zip(self._preconditioners, self._fields, states, strict=True)
        ]

    def record(self, constrained: Floats, rng: np.random.Generator) -> dict[str, Floats]:
        values, beta, states = self.model.split(constrained)
        return self.model.record(values, beta, states, self.effects(values, states), rng)

    @property
    def is_last_factor_exact(self) -> bool:
        return self._fields[-1].approximation.pattern is self.model.fields[-1].pattern

    @property
    def has_rough_fields(self) -> bool:
        """False if the regions' curves are integrated out of every other field."""
        return len(self._fields) < 2 or not all(curves_over(self.model, how) for how in self._preconditioners[:-1])

    def position_of(self, constrained: Floats, rng: np.random.Generator) -> Floats:
        (values, beta, states), variances = self.model.split(constrained), self._fixed.variance_floor.copy()
        eta, standards = beta @ self.model.columns, list[Floats]()
        for how, field, state, effect in zip(
            self._preconditioners, self._fields, states, self.effects(values, states), strict=True
        ):
            coefficients.add_imitation(field.imitates, precision := how.precision(values), len(state), variances)
            moved = how.innovations(values, state)
            target = field.approximation.target - (how.term.path(values, state) - moved)
            approximation, stretch = field.approximation._replace(target=target), field.approximation.stretch
            mean, trace = laplace.forward(approximation, field.elements, values, precision, eta, 0 * state)
            standard = to_basis(
                how.basis, np.ascontiguousarray(moved - mean) * how.emphasis / (stretch if stretch.size else 1)
            )
            laplace.standardise(trace, standard)
            standards.append(standard.ravel())
            eta = eta + how.term.on_cells(effect)
        parameters = unconstrain(self.parameter_table, values, rng)
        return np.concatenate([parameters, (beta - self._fixed.centre) / np.sqrt(variances), *standards])

    def log_stretch(self) -> float:
        """The constant of the Jacobian that the density leaves out."""
        return sum(np.log(field.approximation.stretch).sum() for field in self._fields)

    def widths_in_basis(self) -> tuple[Preconditioner, Floats] | None:
        """How far each standard coordinate of the last field moves its own site's coefficient, (sites, length).

        None unless that field has a series for each region, in a basis along time with no stretch.
        """
        if not self._fields:
            return None
        how, field, values = self._preconditioners[-1], self._fields[-1], self._typical
        term, approximation = how.term, field.approximation
        if not term.is_regional or how.basis.is_identity or approximation.stretch.size:
            return None
        zeros = np.zeros(approximation.target.shape)
        trace = laplace.forward(approximation, field.elements, values, how.precision(values), self.point.eta, zeros)[1]
        return how, np.hstack(list(trace.factor[:, trace.pattern.slots[: term.sites]]))[:, : term.length]

    def _preconditioner(self, term: Field) -> Preconditioner:
        if self.way == "weighted" and term is self.model.fields[-1] and isinstance(term, SeparableField):
            kind = KINDS[placed(term.prior, PRIORS)[0]]
            return InWeightedModes(term, kind, self._typical, term.on_elements(self.point.weights))
        return preconditioner_for(term, self._typical, self.way == "filter")

    def _field(self, index: int, how: Preconditioner) -> density.CompiledField:
        """Gaussian pseudo-data for one field, with the likelihood's slope and curvature at the expansion point."""
        model, point, term, values = self.model, self.point, how.term, self._typical
        loadings, distinct = term.loadings.ravel(), distinct_loadings(model, index, values, point.weights)
        score, weights = how.score_of_innovations(
            term.on_elements(loadings * point.score), term.on_elements(loadings * distinct * point.weights)
        )
        weights += 1e-12 * weights.mean() + 1e-300
        usual = weights if how.basis.is_identity else weights.mean(axis=1, keepdims=True).repeat(term.length, axis=1)
        emphasis = np.broadcast_to(how.emphasis, usual.shape)
        response = np.broadcast_to(how.response() * emphasis, (term.sites, term.length)).ravel()[term.elements.ravel()]
        share = projection_shares(term, point.weights, distinct) * response
        others = point.eta - point.effects[[index, *known_terms(model, index)]].sum(axis=0)
        (_, beta, states), shape = model.split(point.constrained), laplace.NoiseShape()
        if curves := curves_over(model, how):
            earlier = beta @ model.columns + point.effects[:index].sum(axis=0)
            fixed_variance, gain, shape, pull = curve_noise(how, curves, point, others - earlier)
            noise = np.full(term.sites, curves.scale)
            variance = fixed_variance + gain * values[curves.scale] ** 2
            target = states[index] + term.on_elements(share * earlier) + from_basis(how.basis, variance * pull)
        else:
            fixed_variance, gain, noise = data_variance(model, point, index, how, 1 / usual)
            variance = fixed_variance + gain * values[noise, None] ** 2
            target = states[index] * emphasis + term.on_elements(share * others) + score / usual
        stretch = _stretch(how.own_precisions(), variance / emphasis, usual * emphasis, weights)
        information = np.median(term.on_elements(loadings**2 * point.weights).ravel()[: term.elements.max() + 1])
        pattern = laplace.pattern_to_factor(term, float(information * values[term.scale] ** 2))
        blocks = padded_blocks(fixed_variance, 1), padded_blocks(gain, 0)
        approximation = laplace.Laplace(how.basis, pattern, target, -share, *blocks, noise, stretch, shape)
        elements = term.elements.reshape(-1, term.elements.shape[-1])
        kind, priors = placed(how.tuned_prior(1 / variance[:, 0]), self._blank_priors)
        sweep, sweeps = placed(how.sweep, self._blank_sweeps)
        what = kind, priors, elements, loadings, term.centring
        return density.CompiledField(*what, sweep, sweeps, how.log_spectrum, approximation, _imitates(model, how))


def _stretch(precision: Floats, variance: Floats, usual: Floats, weights: Floats) -> Floats:
    """Matches each element's own precision, where the basis has made do with its site's `usual` weight."""
    own, blur = precision.mean(axis=1, keepdims=True), (variance - 1 / usual).mean(axis=1, keepdims=True).clip(0)
    stretch = np.sqrt((own + 1 / (1 / usual + blur)) / (own + 1 / (1 / weights + blur)))
    # It makes every gradient a third dearer, which a few sites on a large map do not repay.
    return stretch if np.mean(np.abs(np.log(stretch)).max(axis=1) > 0.15) > 0.005 else NO_ROWS


def _imitates(model: Model, how: Preconditioner) -> Floats:
    """See `coefficients.add_imitation`."""
    term, imitates = how.term, np.zeros((len(model.design.names), how.term.length))
    if not how.can_shift_map:
        return imitates
    step, loadings = term.elements.ravel() % term.length, term.loadings.ravel()
    squares = np.bincount(step, loadings**2, term.length)
    seen = np.flatnonzero(squares)
    for j, column in enumerate(model.columns):
        series = np.interp(np.arange(term.length), seen, np.bincount(step, loadings * column)[seen] / squares[seen])
        if np.mean((loadings * series[step] - column) ** 2) < 0.01:
            imitates[j] = how.in_columns(series[None].copy()) ** 2
    return imitates
