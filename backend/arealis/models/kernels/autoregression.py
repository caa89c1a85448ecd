"""The prior of the latent vector autoregression X_t = A X_(t-1) + xi_t 1 + e_t.

The state has one site more than there are regions. That hub holds c, with xi_t = c_t - a c_(t-1) and a the mean row
sum of A, so that c is close to what the common shocks add to every region.
"""

import math
from typing import NamedTuple

import numpy as np

from arealis.arrays import Floats, Ints
from arealis.models.kernels.jit import NO_FLOATS, NO_INTS, NO_ROWS, kernel
from arealis.models.kernels.parameters import ZERO


class Taps(NamedTuple):
    """Each site's innovation as a sum of taps on this period and the last, with A cut to its near entries."""

    equation: Ints = NO_INTS  # (taps,) whose innovation
    now: Floats = NO_FLOATS
    entry: Ints = NO_INTS  # the entry of A that weighs the last period, or -1 for a tap on the hub
    first: Ints = NO_INTS  # (products,) two taps of one equation
    second: Ints = NO_INTS
    target: Ints = NO_INTS  # the own entry of the pattern that their product adds to


class Autoregression(NamedTuple):
    """An entry of A is coefficient * weight * exp(-decay * distance). Entries run by rows."""

    rows: Ints = NO_INTS
    columns: Ints = NO_INTS
    coefficients: Ints = NO_INTS  # (entries,) parameters
    weight: float = 1.0
    distances: Floats = NO_FLOATS
    decay: int = ZERO
    scale: int = 0
    start_scale: int = 0
    common_scale: int = 0
    taps: Taps = Taps()
    # Set by warm-up, (4, lanes): each basis vector's squares in the first period, after it, and before the last,
    # and its products one period apart.
    moments: Floats = NO_ROWS


@kernel
def entries_of(prior: Autoregression, values: Floats) -> tuple[Floats, Floats]:
    """The entries of A, and the same without their coefficients."""
    entries, shapes = np.empty(len(prior.rows)), np.full(len(prior.rows), prior.weight)
    for entry in range(len(prior.distances)):
        shapes[entry] *= math.exp(-values[prior.decay] * prior.distances[entry])
    for entry in range(len(entries)):
        entries[entry] = values[prior.coefficients[entry]] * shapes[entry]
    return entries, shapes


@kernel
def entries_adjoint(
    prior: Autoregression, entries: Floats, shapes: Floats, gradient: Floats, value_gradient: Floats
) -> None:
    for entry in range(len(entries)):
        value_gradient[prior.coefficients[entry]] += gradient[entry] * shapes[entry]
    by_decay = 0.0
    for entry in range(len(prior.distances)):
        by_decay -= gradient[entry] * entries[entry] * prior.distances[entry]
    value_gradient[prior.decay] += by_decay


@kernel
def _lag_taps(taps: Taps, entries: Floats, regions: int) -> Floats:
    lags, near_sum = np.empty(len(taps.entry)), 0.0
    for tap in range(len(lags)):
        if taps.entry[tap] >= 0:
            lags[tap] = entries[taps.entry[tap]]
            near_sum += lags[tap]
    for tap in range(len(lags)):
        if taps.entry[tap] < 0:
            lags[tap] = (entries.sum() if taps.equation[tap] == regions else -near_sum) / regions
    return lags


@kernel
def _equation_scales(prior: Autoregression, is_hub: bool) -> tuple[int, int]:
    return (prior.common_scale, prior.common_scale) if is_hub else (prior.start_scale, prior.scale)


@kernel
def diagonalised(prior: Autoregression, values: Floats, entries: Floats, own_entries: int) -> Floats:
    """The spatial precision of each lane of the basis, (own entries, lanes)."""
    taps, regions = prior.taps, prior.rows[-1] + 1
    lags, now = _lag_taps(taps, entries, regions), taps.now
    parts = np.zeros((own_entries, 4))
    for product in range(len(taps.first)):
        p, q, target = taps.first[product], taps.second[product], taps.target[product]
        start, later = _equation_scales(prior, taps.equation[p] == regions)
        precision = 1.0 / values[later] ** 2
        parts[target, 0] += now[p] * now[q] / values[start] ** 2
        parts[target, 1] += now[p] * now[q] * precision
        parts[target, 2] += lags[p] * lags[q] * precision
        parts[target, 3] -= (now[p] * lags[q] + lags[p] * now[q]) * precision
    return np.dot(parts, prior.moments)


@kernel
def diagonalised_adjoint(
    prior: Autoregression, values: Floats, entries: Floats, gradient: Floats, value_gradient: Floats
) -> Floats:
    """Returns the gradient in the entries of A."""
    taps, regions = prior.taps, prior.rows[-1] + 1
    lags, now = _lag_taps(taps, entries, regions), taps.now
    parts, by_lag = np.dot(gradient, prior.moments.T), np.zeros(len(lags))
    for product in range(len(taps.first)):
        p, q, part = taps.first[product], taps.second[product], parts[taps.target[product]]
        start, later = _equation_scales(prior, taps.equation[p] == regions)
        precision = 1.0 / values[later] ** 2
        summed = part[1] * now[p] * now[q] + part[2] * lags[p] * lags[q]
        summed -= part[3] * (now[p] * lags[q] + lags[p] * now[q])
        value_gradient[start] -= 2.0 * part[0] * now[p] * now[q] / values[start] ** 3
        value_gradient[later] -= 2.0 * summed * precision / values[later]
        by_lag[p] += (part[2] * lags[q] - part[3] * now[q]) * precision
        by_lag[q] += (part[2] * lags[p] - part[3] * now[p]) * precision
    by_near = by_all = 0.0
    for tap in range(len(lags)):
        if taps.equation[tap] == regions:
            by_all += by_lag[tap] / regions
        elif taps.entry[tap] < 0:
            by_near -= by_lag[tap] / regions
    entry_gradient = np.full(len(entries), by_all)
    for tap in range(len(lags)):
        if taps.entry[tap] >= 0:
            entry_gradient[taps.entry[tap]] += by_lag[tap] + by_near
    return entry_gradient


@kernel
def _apply(entries: Floats, rows: Ints, columns: Ints, x: Floats) -> Floats:
    product = np.zeros(x.shape)
    for entry in range(len(entries)):
        row, column, weight = np.uint64(rows[entry]), np.uint64(columns[entry]), entries[entry]
        for t in range(x.shape[1]):
            product[row, t] += weight * x[column, t]
    return product


@kernel
def innovations_of(prior: Autoregression, entries: Floats, state: Floats) -> Floats:
    """e for the regions, and xi in the last row."""
    regions, lanes = len(state) - 1, state.shape[1]
    if len(entries) == regions * regions:
        carried = np.dot(entries.reshape(regions, regions), state[:regions])
    else:
        carried = _apply(entries, prior.rows, prior.columns, state[:regions])
    innovations, persistence = state.copy(), entries.sum() / regions
    for t in range(1, lanes):
        innovations[regions, t] -= persistence * state[regions, t - 1]
    for region in range(regions):
        for t in range(lanes):
            innovations[region, t] -= innovations[regions, t] + (carried[region, t - 1] if t else 0.0)
    return innovations


@kernel
def log_prior(
    prior: Autoregression,
    values: Floats,
    entries: Floats,
    state: Floats,
    gradient: Floats,
    entry_gradient: Floats,
    value_gradient: Floats,
) -> float:
    regions, lanes = len(state) - 1, state.shape[1]
    innovations, persistence = innovations_of(prior, entries, state), entries.sum() / regions
    ahead, by_shock = np.zeros((regions + 1, lanes)), np.zeros(lanes)  # `ahead` is the next period's force
    total = -regions * (math.log(values[prior.start_scale]) + (lanes - 1) * math.log(values[prior.scale]))
    total -= lanes * math.log(values[prior.common_scale])
    for site in range(regions + 1):
        start, later = _equation_scales(prior, site == regions)
        for t in range(lanes):
            scale = later if t else start
            force = innovations[site, t] / values[scale] ** 2
            total -= 0.5 * force * innovations[site, t]
            value_gradient[scale] += (force * innovations[site, t] - 1.0) / values[scale]
            if site < regions:
                by_shock[t] += force
            else:
                force -= by_shock[t]
            gradient[site, t] -= force
            if t:
                ahead[site, t - 1] = force

    by_persistence = 0.0
    for t in range(lanes):
        gradient[regions, t] += persistence * ahead[regions, t]
        by_persistence += ahead[regions, t] * state[regions, t] / regions
    if len(entries) == regions * regions:
        back = np.dot(entries.reshape(regions, regions).T, ahead[:regions])
        overlaps = np.dot(ahead[:regions], state[:regions].T).reshape(len(entries))
    else:
        back, overlaps = _apply(entries, prior.columns, prior.rows, ahead[:regions]), np.zeros(len(entries))
        for entry in range(len(entries)):
            for t in range(lanes):
                overlaps[entry] += ahead[prior.rows[entry], t] * state[prior.columns[entry], t]
    for entry in range(len(entries)):
        entry_gradient[entry] += overlaps[entry] + by_persistence
    for region in range(regions):
        for t in range(lanes):
            gradient[region, t] += back[region, t]
    return total
