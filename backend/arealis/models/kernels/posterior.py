"""The log posterior density and its gradient, for any list of terms.

A position is the parameters, then the fixed effects, then each term's (sites, lanes) standard coordinates.
"""

from typing import NamedTuple

import numpy as np
from numba.typed import List

from arealis.arrays import Floats, Ints
from arealis.models.kernels import (
    carry,
    cells,
    cholesky,
    coefficients,
    filtering,
    likelihood,
    nonseparable,
    parameters,
    separable,
    series,
    shocks,
    transport,
)
from arealis.models.kernels.jit import borrowed, kernel

SEPARABLE, SHOCKS, NONSEPARABLE = range(3)


class Field(NamedTuple):
    """One term: it adds loading * effect.ravel()[element] to each cell."""

    kind: int
    prior: separable.Separable  # unused by the other kinds, of which a model has at most one
    pattern: cholesky.Pattern
    transport_pattern: cholesky.Pattern  # the same own entries, perhaps with less fill
    elements: Ints  # (regions, periods)
    loadings: Floats  # (cells,)
    transport: transport.Transport
    imitates: Floats
    carries: bool  # its state is innovations, which the posterior's `carry` accumulates
    filters: bool  # its series prior is transported by `filtering`, not in a basis


class Posterior(NamedTuple):
    observations: likelihood.Observations
    parameters: parameters.Parameters
    coefficients: coefficients.Coefficients
    fields: list[Field]  # coarse to fine: each is transported given those before it
    carry: carry.Carry
    shocks: shocks.Shocks
    nonseparable: nonseparable.Nonseparable


@kernel
def no_fields(like: Field) -> list[Field]:
    """An empty typed list. Made by a kernel because one made in Python compiles anew in every process."""
    fields = List()
    fields.append(like)
    fields.pop()
    return fields


@kernel
def add_field(fields: list[Field], field: Field) -> None:
    fields.append(field)


@kernel
def boxed(posterior: Posterior) -> list[Posterior]:
    """In a typed list, which passes to a kernel as a pointer. The bare tuple costs half a millisecond a call.

    The first item is the one to use, and the second owns its arrays.
    """
    box, fields = List(), no_fields(posterior.fields[0]) if len(posterior.fields) else posterior.fields
    for field in posterior.fields:
        fields.append(borrowed(field))
    observations, table, fixed, _, carried, shocked, mixed = borrowed(posterior)
    box.append(Posterior(observations, table, fixed, fields, carried, shocked, mixed))
    box.append(posterior)
    return box


@kernel
def log_density(box: list[Posterior], position: Floats, gradient: Floats, natural: Floats) -> float:
    """Fills `gradient`, and `natural` with the parameters' values, beta and the terms' states."""
    posterior = box[0]
    fields, fixed, mixed = posterior.fields, posterior.coefficients, posterior.nonseparable
    values = parameters.constrain(posterior.parameters, position)
    value_gradient = np.zeros(len(values))
    entries, shapes = carry.entries_of(posterior.carry, values)

    precisions, imitations, variances = [], [], fixed.variance_floor.copy()
    for field in fields:
        sites, lanes = field.transport.target.shape
        if field.kind == SEPARABLE:
            precision = separable.diagonalised(field.prior, field.pattern, values)
        elif field.kind == SHOCKS:
            precision = shocks.diagonalised(posterior.shocks, values, sites - 1, lanes)
        else:
            precision = nonseparable.diagonalised(mixed, values)
        precisions.append(precision)
        imitations.append(coefficients.imitation_variances(field.imitates, precision, sites))
        _add(variances, imitations[-1])

    first, end = len(values) - 2, len(values) - 2 + len(variances)
    beta, eta = coefficients.forward(fixed, variances, position[first:end])
    _copy(values[:first], natural)
    _copy(beta, natural[first:])
    total, passes = 0.0, []
    for index in range(len(fields)):
        field = fields[index]
        way, pattern, start, end = field.transport, field.transport_pattern, end, end + field.transport.target.size
        standard = position[start:end].reshape(way.target.shape)
        state, trace = transport.forward(way, pattern, field.elements, values, precisions[index], eta, standard)
        total -= trace.log_det
        if field.filters:
            steps = series.steps_of(field.prior.time, values[field.prior.memory], field.prior.gaps)
            filtering.forward(steps, pattern, trace, state)
        if field.carries:
            effect = carry.forward(posterior.carry, entries, pattern, trace, state)
        elif field.kind == SEPARABLE:
            effect = separable.effect(field.prior, values, state)
        else:
            effect = nonseparable.effect(mixed, values, state)
        passes.append((state, effect, trace))
        _copy(state.reshape(state.size), natural[start:])
        cells.add_to_cells(field.elements, field.loadings, effect.reshape(state.size), eta)

    fit, by_eta = likelihood.log_likelihood(posterior.observations, values, eta, value_gradient)
    total += fit

    precision_gradients = []
    for index in range(len(fields) - 1, -1, -1):
        field, (state, effect, trace) = fields[index], passes[index]
        way, pattern, end = field.transport, field.transport_pattern, end - state.size
        by_effect = np.zeros(state.shape)
        cells.add_to_elements(field.elements, field.loadings, by_eta, by_effect.reshape(state.size))
        by_state = np.zeros(state.shape) if field.carries else by_effect
        if field.kind == SEPARABLE:
            total += separable.log_prior(field.prior, field.pattern, values, state, by_state, value_gradient)
        elif field.kind == SHOCKS:
            total += shocks.log_prior(posterior.shocks, values, state, by_state, value_gradient)
            total += shocks.log_centring(posterior.shocks, effect, by_effect)
        else:
            total += nonseparable.log_prior(mixed, values, state, by_state, value_gradient)
        if field.filters:
            time, memory, gaps = field.prior.time, field.prior.memory, field.prior.gaps
            steps = series.steps_of(time, values[memory], gaps)
            change = series.steps_derivative(time, values[memory], gaps)
            value_gradient[memory] += filtering.adjoint(steps, change, pattern, trace, state, by_state)
        if field.carries:
            by_entry = carry.adjoint(posterior.carry, entries, pattern, trace, effect, by_effect, by_state)
            carry.entries_adjoint(posterior.carry, entries, shapes, by_entry, value_gradient)
        by_standard, precision = gradient[end : end + state.size].reshape(state.shape), precisions[index]
        by_precision = transport.adjoint(
            way, pattern, field.elements, values, precision, trace, by_state, by_standard, by_eta, value_gradient
        )
        precision_gradients.append(by_precision)

    density, by_variance = coefficients.log_prior(fixed, variances, beta, by_eta, gradient[first:end])
    for index in range(len(fields)):
        field, by_precision = fields[index], precision_gradients[len(fields) - 1 - index]
        sites, precision = len(field.transport.noise), precisions[index]
        coefficients.imitation_adjoint(field.imitates, precision, imitations[index], sites, by_variance, by_precision)
        if field.kind == SEPARABLE:
            separable.diagonalised_adjoint(field.prior, field.pattern, values, by_precision, value_gradient)
        elif field.kind == SHOCKS:
            shocks.diagonalised_adjoint(posterior.shocks, values, by_precision, value_gradient)
        else:
            nonseparable.diagonalised_adjoint(mixed, values, by_precision, value_gradient)
    return total + density + parameters.log_prior(posterior.parameters, position, values, value_gradient, gradient)


# Slice assignment and `+=` on arrays would do, but take Numba several seconds each to compile.
@kernel
def _copy(source: Floats, target: Floats) -> None:
    for j in range(len(source)):
        target[j] = source[j]


@kernel
def _add(target: Floats, source: Floats) -> None:
    for j in range(len(source)):
        target[j] += source[j]
