"""The prior of Z = A v: independent Matern curves v, each with its own phi, mixed by the root of the CAR covariance."""

import math
from typing import NamedTuple

import numpy as np

from arealis.arrays import Floats, Ints
from arealis.models.kernels import series
from arealis.models.kernels.jit import NO_FLOATS, NO_INTS, kernel
from arealis.models.kernels.matern_smoother import draw_at
from arealis.models.kernels.separable import spectrum_at
from arealis.models.kernels.spline import Spline, evaluate
from arealis.models.kernels.transport import Precision


class Nonseparable(NamedTuple):
    scale: int = 0
    dependence: int = 0
    memories: Ints = NO_INTS  # (sites,) the parameters phi
    gaps: Floats = NO_FLOATS
    root: Spline = Spline()  # sqrt(1 - alpha) (D - alpha W)^-1/2, which stays bounded, in logit alpha
    log_spectrum: Spline = Spline()  # set by warm-up


@kernel
def mixing_matrix(root: Spline, alpha: float, sites: int) -> tuple[Floats, Floats]:
    """(D - alpha W)^-1/2 and its derivative in alpha."""
    matrix, derivative = evaluate(root, math.log(alpha / (1.0 - alpha)))
    unbound = 1.0 / math.sqrt(1.0 - alpha)
    for entry in range(len(matrix)):
        matrix[entry] *= unbound
        derivative[entry] = (derivative[entry] * unbound / alpha + 0.5 * matrix[entry]) / (1.0 - alpha)
    return matrix.reshape(sites, sites), derivative.reshape(sites, sites)


@kernel
def effect(prior: Nonseparable, values: Floats, state: Floats) -> Floats:
    return np.dot(mixing_matrix(prior.root, values[prior.dependence], len(state))[0], state)


@kernel
def diagonalised(prior: Nonseparable, values: Floats) -> Precision:
    precision = np.empty((len(prior.memories), len(prior.gaps) + 1))
    for site in range(len(precision)):
        spectrum, _ = spectrum_at(prior.log_spectrum, series.MATERN, values[prior.memories[site]], precision.shape[1])
        for k in range(len(spectrum)):
            precision[site, k] = spectrum[k] / values[prior.scale] ** 2
    return Precision(np.zeros(len(precision)), np.zeros(precision.shape[1]), precision)


@kernel
def diagonalised_adjoint(prior: Nonseparable, values: Floats, by: Precision, value_gradient: Floats) -> None:
    scale, gradient = values[prior.scale], by.diagonal
    for site in range(len(gradient)):
        memory = prior.memories[site]
        spectrum, derivative = spectrum_at(prior.log_spectrum, series.MATERN, values[memory], gradient.shape[1])
        for k in range(len(spectrum)):
            value_gradient[memory] += gradient[site, k] * derivative[k] / scale**2
            value_gradient[prior.scale] -= 2.0 * gradient[site, k] * spectrum[k] / scale**3


@kernel
def log_prior(prior: Nonseparable, values: Floats, state: Floats, gradient: Floats, value_gradient: Floats) -> float:
    """The log prior of `state`. `gradient` comes in with respect to the effect and leaves with respect to the state."""
    sites, lanes = state.shape
    matrix, matrix_derivative = mixing_matrix(prior.root, values[prior.dependence], sites)
    by_state, by_alpha = np.dot(matrix, gradient), np.dot(matrix_derivative, gradient)
    scale = values[prior.scale]
    total = -sites * lanes * math.log(scale)
    for site in range(sites):
        memory, curve = prior.memories[site], state[site : site + 1]
        steps = series.steps_of(series.MATERN, values[memory], prior.gaps)
        derivative = series.steps_derivative(series.MATERN, values[memory], prior.gaps)
        force, squares = series.whiten_rows(steps, curve), 0.0
        for t in range(lanes):
            squares += (force[0, t] / scale) ** 2
            force[0, t] /= -(scale**2)
        half_log_det, by_memory = series.half_log_det(steps, derivative)
        total += half_log_det - 0.5 * squares
        value_gradient[prior.scale] += (squares - lanes) / scale
        value_gradient[memory] += by_memory + series.whiten_rows_adjoint(steps, derivative, curve, force)
        for t in range(lanes):
            value_gradient[prior.dependence] += by_alpha[site, t] * state[site, t]
            gradient[site, t] = by_state[site, t] + force[0, t]
    return total


@kernel
def whitened_squares(prior: Nonseparable, values: Floats, state: Floats) -> Floats:
    """v' R^-1 v for each curve."""
    squares = np.zeros(len(state))
    for site in range(len(state)):
        steps = series.steps_of(series.MATERN, values[prior.memories[site]], prior.gaps)
        innovations, _ = series.whiten(steps, state[site].reshape(state.shape[1], 1))
        for t in range(len(innovations)):
            squares[site] += (innovations[t, 0] / values[prior.scale]) ** 2
    return squares


@kernel
def draw_each_at(phis: Floats, times: Floats, state: Floats, scale: float, wanted: Floats, noise: Floats) -> Floats:
    """`draw_at` for curves with a phi each: values and derivatives as (2, sites, wanted)."""
    curves = np.empty((2, len(state), len(wanted)))
    for site in range(len(state)):
        known = state[site].reshape(len(times), 1)
        value, derivative = draw_at(phis[site], times, known, np.full(1, scale), wanted, noise[site])
        for w in range(len(wanted)):
            curves[0, site, w], curves[1, site, w] = value[w, 0], derivative[w, 0]
    return curves
