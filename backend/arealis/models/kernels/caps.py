"""Parameters that the sampler moves as shares of a cap, which depends on another parameter."""

import math
from typing import NamedTuple

import numpy as np

from arealis.arrays import Floats, Ints
from arealis.models.kernels.jit import NO_INTS, kernel
from arealis.models.kernels.spline import Spline, evaluate


class Caps(NamedTuple):
    members: Ints = NO_INTS  # parameters, as are the sources
    sources: Ints = NO_INTS
    log_table: Spline = Spline()  # a column per member, over the log of their one source; if none, 1 - source^2
    law_is_of_share: bool = False  # otherwise of the parameter itself


@kernel
def caps_at(caps: Caps, values: Floats) -> tuple[Floats, Floats]:
    """Each member's cap, and the derivative of its log in the source."""
    if len(caps.log_table.coefficients):
        source = values[caps.sources[0]]
        sizes, slopes = evaluate(caps.log_table, math.log(source))
        for j in range(len(sizes)):
            sizes[j], slopes[j] = math.exp(sizes[j]), slopes[j] / source
        return sizes, slopes
    sizes, slopes = np.empty(len(caps.members)), np.empty(len(caps.members))
    for j in range(len(sizes)):
        source = values[caps.sources[j]]
        sizes[j] = (1.0 - source) * (1.0 + source)
        slopes[j] = -2.0 * source / sizes[j]
    return sizes, slopes


@kernel
def to_shares(caps: Caps, values: Floats, value_gradient: Floats) -> float:
    """Turn the members' values, and the gradient, into the shares'. Returns the Jacobian that their law needs."""
    (sizes, slopes), total = caps_at(caps, values), 0.0
    for j in range(len(sizes)):
        member = caps.members[j]
        by_log_cap = value_gradient[member] * values[member]
        if not caps.law_is_of_share:
            total += math.log(sizes[j])
            by_log_cap += 1.0
        value_gradient[caps.sources[j]] += by_log_cap * slopes[j]
        value_gradient[member] *= sizes[j]
        values[member] /= sizes[j]
    return total
