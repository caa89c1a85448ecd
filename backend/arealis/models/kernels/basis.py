"""An orthogonal change of basis along time, under which a smooth series has nearly independent coefficients.

It is the cosine transform, whose vectors are flat at both ends, followed by a few reflections that turn the slowest
of them into the prior's own eigenvectors, which are not.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft

from arealis.arrays import Floats
from arealis.models.kernels.jit import NO_ROWS, kernel


class Basis(NamedTuple):
    """Cosine coefficients c become c - (c left') right."""

    is_cosine: bool = False  # otherwise the identity
    left: Floats = NO_ROWS  # (reflections, periods)
    right: Floats = NO_ROWS


def basis_with(slowest: Floats) -> Basis:
    """The basis whose first vectors are, up to sign, the orthonormal rows of `slowest`."""
    count, periods = slowest.shape
    left, right = np.zeros((count, periods)), np.zeros((count, periods))
    for k in range(count):
        mirror = to_basis(Basis(True, left, right), slowest[k : k + 1].copy())[0]
        mirror[k] += np.copysign(1.0, mirror[k])
        mirror /= np.linalg.norm(mirror)
        left[k], right[k] = 2 * (mirror - (right @ mirror) @ left), mirror
    return Basis(True, left, right)


@kernel
def _reflect(x: Floats, left: Floats, right: Floats) -> None:
    change = np.dot(np.dot(x, left.T), right)
    for site in range(len(x)):
        for k in range(x.shape[1]):
            x[site, k] -= change[site, k]


@kernel
def to_basis(basis: Basis, series: Floats) -> Floats:
    """(sites, periods) to coefficients of the same shape. May return or overwrite its argument."""
    if not basis.is_cosine:
        return series
    coefficients = scipy.fft.dct(series, 2, None, -1, "ortho")
    if len(basis.left):
        _reflect(coefficients, basis.left, basis.right)
    return coefficients


@kernel
def from_basis(basis: Basis, coefficients: Floats) -> Floats:
    """The inverse, and so also the adjoint, of `to_basis`. Leaves its argument alone."""
    if not basis.is_cosine:
        return coefficients.copy()
    if len(basis.left):
        coefficients = coefficients.copy()
        _reflect(coefficients, basis.right, basis.left)
    return scipy.fft.dct(coefficients, 3, None, -1, "ortho")
