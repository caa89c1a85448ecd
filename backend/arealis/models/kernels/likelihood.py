"""The three families' log likelihood, up to a constant, with its gradient."""

import math
from typing import NamedTuple

import numpy as np

from arealis.arrays import Floats, Ints
from arealis.models.kernels import lanes
from arealis.models.kernels.jit import kernel

GAUSSIAN, POISSON, BINOMIAL = range(3)


class Observations(NamedTuple):
    family: int
    outcome: Floats  # (cells,) by region, then period; 0 where not observed
    exposure: Floats  # (cells,) expected count, trials, or 1 if Gaussian; 0 where not observed
    noise: Ints  # (regions,) the parameter tau
    censored: Ints  # the cells known only to lie between bounds
    bounds: Floats  # (censored, 3): low, high, exposure


@kernel
def _softplus(x: float) -> tuple[float, float]:
    """log(1 + e^x) and its derivative."""
    small = math.exp(-abs(x))
    return max(x, 0.0) + math.log1p(small), (1.0 if x > 0.0 else small) / (1.0 + small)


@kernel
def count_interval(family: int, eta: float, low: float, high: float, exposure: float) -> tuple[float, float]:
    """log P(low <= count <= high) and its derivative, which is the mean within the bounds less the plain mean."""
    if family == POISSON:
        odds = mean = exposure * math.exp(eta)
        log_zero = -mean
    else:
        log_sum, share = _softplus(eta)
        odds, mean, log_zero, high = math.exp(eta), exposure * share, -exposure * log_sum, min(high, exposure)
    # Sum outwards from the likeliest count, so that no term overflows and the far ones can be left out.
    peak = min(max(math.floor(min(mean, high)), low), high)
    log_peak = log_zero - math.lgamma(peak + 1.0)
    if family == POISSON:
        log_peak += peak * (math.log(exposure) + eta)
    else:
        log_peak += peak * eta + math.lgamma(exposure + 1.0) - math.lgamma(exposure - peak + 1.0)
    total, moment = 1.0, peak
    term, count = 1.0, peak
    while count < high and term > 1e-17:
        term *= odds * (1.0 if family == POISSON else exposure - count) / (count + 1.0)
        count += 1.0
        total, moment = total + term, moment + term * count
    term, count = 1.0, peak
    while count > low and term > 1e-17:
        count -= 1.0
        term *= (count + 1.0) / (odds * (1.0 if family == POISSON else exposure - count))
        total, moment = total + term, moment + term * count
    return log_peak + math.log(total), moment / total - mean


@kernel
def _log_upper_tail(z: float) -> float:
    if z < 30.0:
        return math.log(0.5 * math.erfc(z / math.sqrt(2.0)))
    return -0.5 * z * z - math.log(z * math.sqrt(2.0 * math.pi)) + math.log1p((3.0 / (z * z) - 1.0) / (z * z))


@kernel
def gaussian_interval(eta: float, low: float, high: float, tau: float) -> tuple[float, float, float]:
    """log P(low <= y <= high) and its derivatives in eta and tau."""
    side = 1.0 if low + high > 2.0 * eta else -1.0  # mirrored into the upper tail, where erfc is accurate
    near, far = ((low - eta) / tau, (high - eta) / tau) if side > 0 else ((eta - high) / tau, (eta - low) / tau)
    log_near = _log_upper_tail(near)
    log_mass = log_near + math.log1p(-math.exp(_log_upper_tail(far) - log_near))
    at_near = math.exp(-0.5 * near * near - log_mass) / math.sqrt(2.0 * math.pi)
    at_far = math.exp(-0.5 * far * far - log_mass) / math.sqrt(2.0 * math.pi)
    return log_mass, side * (at_near - at_far) / tau, (near * at_near - far * at_far) / tau


@kernel
def log_likelihood(data: Observations, values: Floats, eta: Floats, value_gradient: Floats) -> tuple[float, Floats]:
    """The log likelihood of `eta` (cells,) and its gradient there, the score."""
    outcome, exposure, periods = data.outcome, data.exposure, len(eta) // len(data.noise)
    score, total = np.empty(len(eta)), 0.0
    if data.family == POISSON:
        sums = lanes.each(0.0)
        for cell in range(0, len(eta), lanes.WIDTH):
            left = len(eta) - cell
            counts, log_risks = lanes.load_some(outcome, cell, left), lanes.load_some(eta, cell, left)
            means = lanes.load_some(exposure, cell, left) * lanes.exponential(log_risks)
            sums += counts * log_risks - means
            lanes.store_some(score, cell, left, counts - means)
        total += lanes.total(sums)
    elif data.family == BINOMIAL:
        for cell in range(len(eta)):
            log_sum, share = _softplus(eta[cell])
            total += outcome[cell] * eta[cell] - exposure[cell] * log_sum
            score[cell] = outcome[cell] - exposure[cell] * share
    else:
        for region in range(len(data.noise)):
            tau, squares, seen = values[data.noise[region]], 0.0, 0.0
            for cell in range(np.uint64(region * periods), np.uint64((region + 1) * periods)):
                error = outcome[cell] - eta[cell]
                score[cell] = exposure[cell] * error / (tau * tau)
                squares += score[cell] * error
                seen += exposure[cell]
            total -= 0.5 * squares + seen * math.log(tau)
            value_gradient[data.noise[region]] += (squares - seen) / tau
    for j in range(len(data.censored)):
        cell, low, high = data.censored[j], data.bounds[j, 0], data.bounds[j, 1]
        if data.family == GAUSSIAN:
            noise = data.noise[cell // periods]
            log_mass, score[cell], by_tau = gaussian_interval(eta[cell], low, high, values[noise])
            value_gradient[noise] += by_tau
        else:
            log_mass, score[cell] = count_interval(data.family, eta[cell], low, high, data.bounds[j, 2])
        total += log_mass
    return total, score


@kernel
def log_interval_masses(family: int, eta: Floats, tau: Floats, bounds: Floats) -> Floats:
    """log P(low <= y <= high) for `eta` and `tau` of shape (censored, draws)."""
    masses = np.empty(eta.shape)
    for j in range(len(eta)):
        for draw in range(eta.shape[1]):
            if family == GAUSSIAN:
                masses[j, draw] = gaussian_interval(eta[j, draw], bounds[j, 0], bounds[j, 1], tau[j, draw])[0]
            else:
                masses[j, draw] = count_interval(family, eta[j, draw], bounds[j, 0], bounds[j, 1], bounds[j, 2])[0]
    return masses
