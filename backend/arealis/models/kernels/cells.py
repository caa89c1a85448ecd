"""Between a term's elements and the cells they belong to.

`elements` is (regions, periods) and never falls along a row. A row is nearly always one element or a run of them, and
those two cases vectorise. Other arrays are flat.
"""

import numpy as np

from arealis.arrays import Floats, Ints
from arealis.models.kernels.jit import leaf


@leaf
def add_to_cells(elements: Ints, weights: Floats, by_element: Floats, by_cell: Floats) -> None:
    """by_cell += weights * by_element[elements]."""
    periods = elements.shape[1]
    for region in range(len(elements)):
        own, span = elements[region], slice(region * periods, (region + 1) * periods)
        weight, target, source = weights[span], by_cell[span], by_element[own[0] :]
        if own[-1] == own[0]:
            for t in range(periods):
                target[t] += weight[t] * source[0]
        elif own[-1] - own[0] == periods - 1:
            for t in range(periods):
                target[t] += weight[t] * source[t]
        else:
            for t in range(periods):
                target[t] += weight[t] * by_element[np.uint64(own[t])]


@leaf
def add_to_elements(elements: Ints, weights: Floats, by_cell: Floats, by_element: Floats) -> None:
    """The adjoint of `add_to_cells`."""
    periods = elements.shape[1]
    for region in range(len(elements)):
        own, span = elements[region], slice(region * periods, (region + 1) * periods)
        weight, source, target = weights[span], by_cell[span], by_element[own[0] :]
        if own[-1] == own[0]:
            total = 0.0
            for t in range(periods):
                total += weight[t] * source[t]
            target[0] += total
        elif own[-1] - own[0] == periods - 1:
            for t in range(periods):
                target[t] += weight[t] * source[t]
        else:
            for t in range(periods):
                by_element[np.uint64(own[t])] += weight[t] * source[t]
