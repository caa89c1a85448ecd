"""Scales that vary about a common one: scale = common * exp(offset + deviation less its group's mean).

The deviations have prior precision `structure` / spread^2. The sampler moves each in units of its rough posterior sd,
(1 / spread^2 + information)^-1/2, which suits both a scale that the data fix and one that they say little about. A
group's mean has no effect, and gets a prior of that same width.
"""

import math
from typing import NamedTuple

import numpy as np

from arealis.arrays import Floats, Ints
from arealis.models.kernels.jit import kernel


class Spreads(NamedTuple):
    members: Ints  # (members,) indices of parameters, as are `common` and `spread`
    common: Ints
    spread: Ints
    offset: Floats
    information: Floats  # set by warm-up
    group: Ints  # (members,) -1 for a member that is not centred
    group_size: Floats  # (groups,)
    rows: Ints  # the structure's entries, both triangles, as positions in `members`
    columns: Ints
    structure: Floats


@kernel
def widths_of(spreads: Spreads, values: Floats) -> Floats:
    widths = np.empty(len(spreads.members))
    for j in range(len(widths)):
        widths[j] = 1.0 / math.sqrt(1.0 / values[spreads.spread[j]] ** 2 + spreads.information[j])
    return widths


@kernel
def group_means(spreads: Spreads, x: Floats) -> Floats:
    """(groups + 1,): the last, which group -1 reads, is zero."""
    means = np.zeros(len(spreads.group_size) + 1)
    for j in range(len(x)):
        if spreads.group[j] >= 0:
            means[spreads.group[j]] += x[j] / spreads.group_size[spreads.group[j]]
    return means


@kernel
def _deviations(spreads: Spreads, position: Floats, widths: Floats) -> tuple[Floats, Floats]:
    deviations = np.empty(len(widths))
    for j in range(len(widths)):
        deviations[j] = position[spreads.members[j]] * widths[j]
    return deviations, group_means(spreads, deviations)


@kernel
def fill_members(spreads: Spreads, position: Floats, values: Floats) -> None:
    deviations, means = _deviations(spreads, position, widths_of(spreads, values))
    for j in range(len(deviations)):
        centred = deviations[j] - means[spreads.group[j]]
        values[spreads.members[j]] = values[spreads.common[j]] * math.exp(spreads.offset[j] + centred)


@kernel
def log_prior(spreads: Spreads, position: Floats, values: Floats, value_gradient: Floats) -> float:
    """The members' log prior. Leaves each member's `value_gradient` as the gradient in its own coordinate."""
    widths = widths_of(spreads, values)
    deviations, means = _deviations(spreads, position, widths)
    by_deviation, total = np.zeros(len(widths)), 0.0
    for entry in range(len(spreads.structure)):
        row, column, spread = spreads.rows[entry], spreads.columns[entry], spreads.spread[spreads.rows[entry]]
        centred = deviations[row] - means[spreads.group[row]]
        force = spreads.structure[entry] * (deviations[column] - means[spreads.group[column]]) / values[spread] ** 2
        total -= 0.5 * force * centred
        value_gradient[spread] += force * centred / values[spread]
        by_deviation[row] -= force
    for j in range(len(widths)):
        by_log = value_gradient[spreads.members[j]] * values[spreads.members[j]]
        value_gradient[spreads.common[j]] += by_log / values[spreads.common[j]]
        by_deviation[j] += by_log
    by_mean, mean_widths = group_means(spreads, by_deviation), group_means(spreads, widths)
    for j in range(len(widths)):
        group, spread = spreads.group[j], values[spreads.spread[j]]
        rank, by_log_width = 1.0, 1.0
        if group >= 0:  # this member's share of the prior on its group's mean
            share, standard = 1.0 / spreads.group_size[group], means[group] / mean_widths[group]
            total -= 0.5 * standard**2 + share * math.log(mean_widths[group])
            by_deviation[j] -= by_mean[group] + standard / mean_widths[group]
            by_log_width += (standard**2 - share) * widths[j] / mean_widths[group]
            rank -= share
        total += math.log(widths[j]) - rank * math.log(spread)
        by_log_width += by_deviation[j] * deviations[j]
        value_gradient[spreads.spread[j]] += (by_log_width * (widths[j] / spread) ** 2 - rank) / spread
        value_gradient[spreads.members[j]] = by_deviation[j] * widths[j]
    return total
