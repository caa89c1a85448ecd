"""From the sampler's unconstrained coordinates to parameters, with their log prior and Jacobian."""

import math
from typing import NamedTuple

import numpy as np

from arealis.arrays import Floats, Ints
from arealis.models.kernels import spreads
from arealis.models.kernels.caps import Caps, caps_at, to_shares
from arealis.models.kernels.jit import kernel
from arealis.models.kernels.spline import Spline, evaluate

FLAT, NORMAL, LOG_NORMAL, EXPONENTIAL, INVERSE_GAMMA_VARIANCE, BETA, GAMMA, TABULATED = range(8)
# `values` ends in these two constants, so that a term can point at one in place of a parameter it lacks.
ZERO, ONE = -2, -1


class Parameters(NamedTuple):
    low: Floats
    high: Floats
    law: Ints
    first: Floats  # the law's two numbers
    second: Floats
    tabulated: Spline  # the log density of TABULATED, in the logit
    spreads: spreads.Spreads
    caps: Caps


@kernel
def _log_law(law: int, a: float, b: float, x: float) -> tuple[float, float]:
    """The log density up to a constant, and its derivative."""
    if law == NORMAL:
        return -0.5 * ((x - a) / b) ** 2, -(x - a) / (b * b)
    if law == LOG_NORMAL:
        z = (math.log(x) - a) / b
        return -0.5 * z * z - math.log(x), -(z / b + 1.0) / x
    if law == EXPONENTIAL:
        return -a * x, -a
    if law == INVERSE_GAMMA_VARIANCE:
        return -(2.0 * a + 1.0) * math.log(x) - b / (x * x), -(2.0 * a + 1.0) / x + 2.0 * b / (x * x * x)
    if law == BETA:
        return (a - 1.0) * math.log(x) + (b - 1.0) * math.log1p(-x), (a - 1.0) / x - (b - 1.0) / (1.0 - x)
    if law == GAMMA:
        return (a - 1.0) * math.log(x) - b * x, (a - 1.0) / x - b
    return 0.0, 0.0


@kernel
def _unfold(low: float, high: float, x: float) -> tuple[float, float, float]:
    """The value within (low, high), its derivative, and the derivative of the log of that."""
    if not math.isfinite(low):
        return x, 1.0, 0.0
    if not math.isfinite(high):
        return low + math.exp(x), math.exp(x), 1.0
    share, rest = 1.0 / (1.0 + math.exp(-x)), 1.0 / (1.0 + math.exp(x))
    return low + (high - low) * share, (high - low) * share * rest, rest - share


@kernel
def constrain(table: Parameters, position: Floats) -> Floats:
    """`values`, (parameters + 2,), from the first coordinates of `position`."""
    values = np.empty(len(table.law) + 2)
    values[ZERO], values[ONE] = 0.0, 1.0
    for j in range(len(table.law)):
        values[j] = _unfold(table.low[j], table.high[j], position[j])[0]
    spreads.fill_members(table.spreads, position, values)
    sizes = caps_at(table.caps, values)[0]
    for j in range(len(sizes)):
        values[table.caps.members[j]] *= sizes[j]
    return values


@kernel
def log_prior(table: Parameters, position: Floats, values: Floats, value_gradient: Floats, gradient: Floats) -> float:
    """The parameters' log prior in the sampler's coordinates; carries `value_gradient` back into `gradient`."""
    values, caps = values.copy(), table.caps
    total = to_shares(caps, values, value_gradient) if caps.law_is_of_share else 0.0
    for j in range(len(table.law)):
        density, slope = _log_law(table.law[j], table.first[j], table.second[j], values[j])
        total += density
        value_gradient[j] += slope
    total += 0.0 if caps.law_is_of_share else to_shares(caps, values, value_gradient)
    total += spreads.log_prior(table.spreads, position, values, value_gradient)
    for j in range(len(table.law)):
        _, slope, bend = _unfold(table.low[j], table.high[j], position[j])
        total += 0.0 if slope == 1.0 else math.log(slope)
        gradient[j] = value_gradient[j] * slope + bend
        if table.law[j] == TABULATED:
            densities, slopes = evaluate(table.tabulated, position[j])
            total += densities[0]
            gradient[j] += slopes[0]
    return total
