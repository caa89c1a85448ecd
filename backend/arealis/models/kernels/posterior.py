"""The log posterior density and its gradient, for any list of terms.

A position is the parameters, then the fixed effects, then each term's (sites, lanes) standard coordinates.
"""

from typing import NamedTuple

import numpy as np
from numba.typed import List

from arealis.arrays import Floats, Ints
from arealis.models.kernels import (
    autoregression,
    cholesky,
    coefficients,
    likelihood,
    nonseparable,
    parameters,
    separable,
    transport,
)
from arealis.models.kernels.jit import kernel

SEPARABLE, AUTOREGRESSION, NONSEPARABLE = range(3)


class Field(NamedTuple):
    """One term: it adds loading * effect.ravel()[element] to each cell."""

    kind: int
    prior: separable.Separable  # unused by the other kinds, of which a model has at most one
    pattern: cholesky.Pattern
    elements: Ints  # (cells,)
    loadings: Floats  # (cells,)
    transport: transport.Transport
    imitates: Floats


class Posterior(NamedTuple):
    observations: likelihood.Observations
    parameters: parameters.Parameters
    coefficients: coefficients.Coefficients
    fields: list[Field]  # coarse to fine: each is transported given those before it
    autoregression: autoregression.Autoregression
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
    """In a typed list, which passes to a kernel as a pointer. The bare tuple costs half a millisecond a call."""
    box = List()
    box.append(posterior)
    return box


@kernel
def log_density(box: list[Posterior], position: Floats, gradient: Floats, natural: Floats) -> float:
    """Fills `gradient`, and `natural` with the parameters' values, beta and the terms' states."""
    posterior = box[0]
    fields, fixed, var, mixed = (
        posterior.fields,
        posterior.coefficients,
        posterior.autoregression,
        posterior.nonseparable,
    )
    values = parameters.constrain(posterior.parameters, position)
    value_gradient = np.zeros(len(values))
    entries, shapes = autoregression.entries_of(var, values)

    precisions, imitations, variances = [], [], fixed.variance_floor.copy()
    for field in fields:
        if field.kind == SEPARABLE:
            precision = separable.diagonalised(field.prior, field.pattern, values)
        elif field.kind == AUTOREGRESSION:
            precision = autoregression.diagonalised(var, values, entries, len(field.pattern.rows))
        else:
            precision = nonseparable.diagonalised(mixed, values)
        precisions.append(precision)
        imitations.append(coefficients.imitation_variances(field.imitates, precision, len(field.transport.noise)))
        _add(variances, imitations[-1])

    first, end = len(values) - 2, len(values) - 2 + len(variances)
    beta, eta = coefficients.forward(fixed, variances, position[first:end])
    _copy(values[:first], natural)
    _copy(beta, natural[first:])
    total, traces = 0.0, []
    for index in range(len(fields)):
        field = fields[index]
        start, end = end, end + field.transport.target.size
        standard = position[start:end].reshape(field.transport.target.shape)
        state, trace = transport.forward(
            field.transport, field.pattern, field.elements, values, precisions[index], eta, standard
        )
        traces.append(trace)
        total -= cholesky.log_det(field.pattern, trace.factor)
        _copy(state.reshape(state.size), natural[start:])
        if field.kind == SEPARABLE:
            state = separable.effect(field.prior, values, state)
        elif field.kind == NONSEPARABLE:
            state = nonseparable.effect(mixed, values, state)
        _spread_over_cells(state.reshape(state.size), field.elements, field.loadings, eta)

    fit, eta_gradient = likelihood.log_likelihood(posterior.observations, values, eta, value_gradient)
    total += fit

    precision_gradients, entry_gradient = [], np.zeros(len(entries))
    for index in range(len(fields) - 1, -1, -1):
        field, shape = fields[index], fields[index].transport.target.shape
        start = end - shape[0] * shape[1]
        state = natural[start:end].reshape(shape)
        by_state = _gather_from_cells(eta_gradient, field.elements, field.loadings, state.size).reshape(shape)
        if field.kind == SEPARABLE:
            total += separable.log_prior(field.prior, field.pattern, values, state, by_state, value_gradient)
        elif field.kind == AUTOREGRESSION:
            total += autoregression.log_prior(var, values, entries, state, by_state, entry_gradient, value_gradient)
        else:
            total += nonseparable.log_prior(mixed, values, state, by_state, value_gradient)
        by_standard, by_precision = transport.adjoint(
            field.transport,
            field.pattern,
            field.elements,
            values,
            traces[index],
            by_state,
            eta_gradient,
            value_gradient,
        )
        _copy(by_standard.reshape(state.size), gradient[start:])
        precision_gradients.append(by_precision)
        end = start

    density, by_variance = coefficients.log_prior(fixed, variances, beta, eta_gradient, gradient[first:end])
    for index in range(len(fields)):
        field, by_precision = fields[index], precision_gradients[len(fields) - 1 - index]
        sites = len(field.transport.noise)
        coefficients.imitation_adjoint(field.imitates, imitations[index], sites, by_variance, by_precision)
        if field.kind == SEPARABLE:
            separable.diagonalised_adjoint(field.prior, field.pattern, values, by_precision, value_gradient)
        elif field.kind == AUTOREGRESSION:
            _add(
                entry_gradient, autoregression.diagonalised_adjoint(var, values, entries, by_precision, value_gradient)
            )
        else:
            nonseparable.diagonalised_adjoint(mixed, values, by_precision, value_gradient)
    autoregression.entries_adjoint(var, entries, shapes, entry_gradient, value_gradient)
    return total + density + parameters.log_prior(posterior.parameters, position, values, value_gradient, gradient)


@kernel
def _spread_over_cells(effect: Floats, elements: Ints, loadings: Floats, eta: Floats) -> None:
    for cell in range(len(eta)):
        eta[cell] += loadings[cell] * effect[np.uint64(elements[cell])]


@kernel
def _gather_from_cells(by_cell: Floats, elements: Ints, loadings: Floats, size: int) -> Floats:
    by_element = np.zeros(size)
    for cell in range(len(by_cell)):
        by_element[np.uint64(elements[cell])] += loadings[cell] * by_cell[cell]
    return by_element


# Slice assignment and `+=` on arrays would do, but take Numba several seconds each to compile.
@kernel
def _copy(source: Floats, target: Floats) -> None:
    for j in range(len(source)):
        target[j] = source[j]


@kernel
def _add(target: Floats, source: Floats) -> None:
    for j in range(len(source)):
        target[j] += source[j]
