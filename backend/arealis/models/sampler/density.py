"""The log posterior density and its gradient, for any list of fields:

    log p = log p(y | eta, values) + sum of log p(state | values) + log p(beta) + log p(values) + log Jacobians,
    eta = X beta + sum of the fields' effects.

A position is the parameters, then the fixed effects, then each field's (sites, length) standard coordinates.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.typed import List

from arealis.arrays import NO_FLOATS, NO_INTS, NO_ROWS, Floats, Ints
from arealis.models.axes import add_to_cells, add_to_elements
from arealis.models.compiled.jit import kernel, leaf, primitives
from arealis.models.families import likelihood
from arealis.models.linalg import Spline
from arealis.models.parameters import transforms
from arealis.models.preconditioners import kinds, laplace
from arealis.models.sampler import coefficients
from arealis.models.terms import classes


class CompiledField(NamedTuple):
    kind: int = 0
    priors: tuple = kinds.PRIORS
    elements: Ints = NO_INTS.reshape(0, 0)  # (series, periods)
    loadings: Floats = NO_FLOATS  # (cells,)
    centring: float = 0.0
    # The rest is set by warm-up, and changes how well the sampler mixes, not what it samples.
    sweep: int = 0
    sweeps: tuple = kinds.SWEEPS
    log_spectrum: Spline = Spline()
    approximation: laplace.Laplace = laplace.Laplace()
    imitates: Floats = NO_ROWS


class Posterior(NamedTuple):
    observations: likelihood.CellData
    classes: classes.Classes | None
    parameters: transforms.Parameters
    coefficients: coefficients.Coefficients
    fields: list[CompiledField]  # coarse to fine: each is reparameterised given those before it


@kernel
def boxed(item: Any, copies: int) -> list[Any]:
    """A typed list, which passes to a kernel as a pointer where a bare tuple costs half a millisecond a call.

    The caller must keep the item alive. A typed list made in Python would compile anew in every process.
    """
    box = List()
    for _ in range(copies):
        box.append(primitives.borrowed(item))
    return box


@kernel
def append(box: list[Any], item: Any) -> None:
    box.append(primitives.borrowed(item))


@kernel
def log_likelihood(
    data: likelihood.CellData, latent: classes.Classes | None, values: Floats, eta: Floats, by_value: Floats
) -> tuple[float, Floats]:
    if latent is not None and len(latent.gaps):
        return classes.log_likelihood(latent, data, values, eta, by_value)
    return likelihood.log_likelihood(data, values, eta, by_value)


@kernel
def log_density(box: list[Posterior], position: Floats, gradient: Floats, constrained: Floats) -> float:
    """Fills `gradient`, and `constrained` with the parameters' values, beta and the fields' states."""
    data, latent, parameters, fixed, fields = box[0]
    values = transforms.constrain(parameters, position)
    precisions, imitations, variances = [], [], fixed.variance_floor.copy()
    for field in fields:
        precisions.append(kinds.precision(field.kind, field.priors, (values, field.log_spectrum)))
        sites = len(field.approximation.noise)
        imitations.append(coefficients.add_imitation(field.imitates, precisions[-1], sites, variances))

    # Forwards, from the position to eta.
    first, end = len(values) - 2, len(values) - 2 + len(variances)
    beta, eta = coefficients.forward(fixed, variances, position[first:end])
    _copy(values[:first], constrained)
    _copy(beta, constrained[first:])
    total, passes = 0.0, []
    for index in range(len(fields)):
        field = fields[index]
        start, end = end, end + field.approximation.target.size
        standard = position[start:end].reshape(field.approximation.target.shape)
        state, trace = laplace.forward(field.approximation, field.elements, values, precisions[index], eta, standard)
        path, kept = kinds.sweep(field.sweep, field.sweeps, (values, trace, state))
        effect = kinds.effect(field.kind, field.priors, (values, path)).reshape(state.size)
        add_to_cells(field.elements, field.loadings, effect, eta)
        _copy(state.reshape(state.size), constrained[start:])
        passes.append((state, path, effect, trace, kept))
        total -= trace.log_det

    by_value = np.zeros(len(values))
    fit, by_eta = log_likelihood(data, latent, values, eta, by_value)

    # Backwards, adding each prior on the way.
    by_precisions = []
    for index in range(len(fields) - 1, -1, -1):
        field, (state, path, effect, trace, kept) = fields[index], passes[index]
        by_path, end = np.zeros(state.shape), end - state.size
        add_to_elements(field.elements, field.loadings, by_eta, by_path.reshape(state.size))
        total += _log_centring(field.centring, effect[: field.elements[-1, -1] + 1], by_path.reshape(state.size))
        by_state = by_path if path is state else np.zeros(state.shape)
        total += kinds.log_prior(field.kind, field.priors, (values, state, by_state, by_value))
        kinds.sweep_adjoint(field.sweep, field.sweeps, (values, trace, path, kept, (by_path, by_state, by_value)))
        gradients = by_state, gradient[end : end + state.size].reshape(state.shape), by_eta, by_value
        by_precisions.append(
            laplace.adjoint(field.approximation, field.elements, values, precisions[index], trace, gradients)
        )

    density, by_variance = coefficients.log_prior(fixed, variances, beta, by_eta, gradient[first:end])
    for index in range(len(fields)):
        field, by_precision = fields[index], by_precisions[len(fields) - 1 - index]
        sites, precision = len(field.approximation.noise), precisions[index]
        coefficients.imitation_adjoint(field.imitates, precision, imitations[index], sites, by_variance, by_precision)
        kinds.precision_adjoint(field.kind, field.priors, (values, field.log_spectrum, by_precision, by_value))
    return fit + total + density + transforms.log_prior(parameters, position, values, by_value, gradient)


@leaf
def _log_centring(precision: float, effect: Floats, by_effect: Floats) -> float:
    """A normal prior on the mean effect."""
    mean = 0.0
    for element in range(len(effect) if precision else 0):
        mean += effect[element] / len(effect)
    for element in range(len(effect) if precision else 0):
        by_effect[element] -= precision * mean / len(effect)
    return -0.5 * precision * mean * mean


@leaf
def _copy(source: Floats, target: Floats) -> None:
    """Slice assignment would do, but takes Numba several seconds to compile."""
    for j in range(len(source)):
        target[j] = source[j]
