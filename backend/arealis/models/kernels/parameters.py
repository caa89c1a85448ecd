"""From the sampler's unconstrained coordinates to parameters, with their log prior and Jacobian."""

import math
from typing import NamedTuple

import numpy as np

from arealis.arrays import Floats, Ints
from arealis.models.kernels.jit import kernel
from arealis.models.kernels.spline import Spline, evaluate

FLAT, NORMAL, LOG_NORMAL, EXPONENTIAL, INVERSE_GAMMA_VARIANCE, BETA, GAMMA, TABULATED = range(8)
# `values` ends in these two constants, so that a term can point at one in place of a parameter it lacks.
ZERO, ONE = -2, -1
# The mean of a group's deviations is projected out; any proper prior serves it, and this one mixes well.
UNUSED_MEAN_PRECISION = 25.0


class Spreads(NamedTuple):
    """Scales that vary about a common one: scale = common * exp(offset + deviation less its group's mean).

    The deviations have precision `structure` / spread^2. The sampler moves deviation / spread^freedom: freedom 1
    suits a scale that the data say little about, and 0 one that they fix.
    """

    members: Ints  # (members,) indices of parameters, as are `common` and `spread`
    common: Ints
    spread: Ints
    offset: Floats
    freedom: Floats
    group: Ints  # (members,) -1 for a member that is not centred
    group_size: Floats  # (groups,)
    rows: Ints  # the structure's entries, both triangles, as positions in `members`
    columns: Ints
    structure: Floats


class Parameters(NamedTuple):
    low: Floats
    high: Floats
    law: Ints
    first: Floats  # the law's two numbers
    second: Floats
    tabulated: Spline  # the log density of TABULATED, in the logit
    spreads: Spreads
    capped: int  # this parameter is a share of a cap that depends on `cap_source`; ONE where there is none
    cap_source: int
    log_cap: Spline  # in log(cap_source)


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
def _deviations(spreads: Spreads, position: Floats, values: Floats) -> tuple[Floats, Floats]:
    deviations, means = np.empty(len(spreads.members)), np.zeros(len(spreads.group_size) + 1)
    for j in range(len(deviations)):
        deviations[j] = position[spreads.members[j]] * values[spreads.spread[j]] ** spreads.freedom[j]
        if spreads.group[j] >= 0:
            means[spreads.group[j]] += deviations[j] / spreads.group_size[spreads.group[j]]
    return deviations, means


@kernel
def constrain(table: Parameters, position: Floats) -> Floats:
    """`values`, (parameters + 2,), from the first coordinates of `position`."""
    values = np.empty(len(table.law) + 2)
    values[ZERO], values[ONE] = 0.0, 1.0
    for j in range(len(table.law)):
        values[j] = _unfold(table.low[j], table.high[j], position[j])[0]
    spreads = table.spreads
    deviations, means = _deviations(spreads, position, values)
    for j in range(len(deviations)):
        centred = deviations[j] - means[spreads.group[j]]
        values[spreads.members[j]] = values[spreads.common[j]] * math.exp(spreads.offset[j] + centred)
    if table.capped != ONE:
        values[table.capped] *= math.exp(evaluate(table.log_cap, math.log(values[table.cap_source]))[0][0])
    return values


@kernel
def _spreads_prior(spreads: Spreads, position: Floats, values: Floats, value_gradient: Floats) -> float:
    """The members' log prior. Leaves each member's `value_gradient` as the gradient in its own coordinate."""
    deviations, means = _deviations(spreads, position, values)
    by_deviation, by_mean = np.zeros(len(deviations)), np.zeros(len(means))
    total = 0.0
    for entry in range(len(spreads.structure)):
        row, spread = spreads.rows[entry], spreads.spread[spreads.rows[entry]]
        column = spreads.columns[entry]
        centred = deviations[row] - means[spreads.group[row]]
        force = spreads.structure[entry] * (deviations[column] - means[spreads.group[column]]) / values[spread] ** 2
        total -= 0.5 * force * centred
        value_gradient[spread] += force * centred / values[spread]
        by_deviation[row] -= force
    for j in range(len(deviations)):
        by_log = value_gradient[spreads.members[j]] * values[spreads.members[j]]
        value_gradient[spreads.common[j]] += by_log / values[spreads.common[j]]
        by_deviation[j] += by_log
        by_mean[spreads.group[j]] += by_deviation[j]
    for j in range(len(deviations)):
        group, spread, freedom = spreads.group[j], values[spreads.spread[j]], spreads.freedom[j]
        power = freedom - 1.0  # of the spread, in the Jacobian and the normalising constant
        if group >= 0:
            total -= 0.5 * UNUSED_MEAN_PRECISION * means[group] ** 2
            by_deviation[j] -= by_mean[group] / spreads.group_size[group] + UNUSED_MEAN_PRECISION * means[group]
            power += 1.0 / spreads.group_size[group]
        total += power * math.log(spread)
        value_gradient[spreads.spread[j]] += (power + freedom * by_deviation[j] * deviations[j]) / spread
        value_gradient[spreads.members[j]] = by_deviation[j] * spread**freedom
    return total


@kernel
def log_prior(table: Parameters, position: Floats, values: Floats, value_gradient: Floats, gradient: Floats) -> float:
    """The parameters' log prior in the sampler's coordinates; carries `value_gradient` back into `gradient`."""
    total = 0.0
    for j in range(len(table.law)):
        density, slope = _log_law(table.law[j], table.first[j], table.second[j], values[j])
        total += density
        value_gradient[j] += slope
    if table.capped != ONE:
        log_cap, slopes = evaluate(table.log_cap, math.log(values[table.cap_source]))
        by_log_cap = value_gradient[table.capped] * values[table.capped] + 1.0
        total += log_cap[0]
        value_gradient[table.cap_source] += by_log_cap * slopes[0] / values[table.cap_source]
        value_gradient[table.capped] *= math.exp(log_cap[0])
    total += _spreads_prior(table.spreads, position, values, value_gradient)
    for j in range(len(table.law)):
        _, slope, bend = _unfold(table.low[j], table.high[j], position[j])
        total += math.log(slope)
        gradient[j] = value_gradient[j] * slope + bend
        if table.law[j] == TABULATED:
            densities, slopes = evaluate(table.tabulated, position[j])
            total += densities[0]
            gradient[j] += slopes[0]
    return total
