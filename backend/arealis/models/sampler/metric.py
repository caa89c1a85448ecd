"""The mass matrix, estimated from draws and their gradients.

For a Gaussian the gradients' covariance is the inverse of the draws'. The geometric mean of the two estimates is far
less noisy than either, and is usable from a few dozen draws (Seyboldt, Carlson and Carpenter's Fisher adaptation).
"""

import numpy as np

from arealis.arrays import NO_FLOATS, NO_ROWS, Floats
from arealis.models.sampler.hamiltonian import Metric

_MOST_DIRECTIONS = 32
_WORTH_CORRECTING = 1.6  # a ratio of variances
_RIDGE = 0.1


def diagonal_metric(scales: Floats, parameters: int) -> Metric:
    return Metric(np.zeros(len(scales)), scales, NO_ROWS, NO_FLOATS, parameters)


def scales_of(positions: Floats, gradients: Floats, previous: Metric) -> Floats:
    with np.errstate(all="ignore"):
        scales = np.sqrt(positions.std(axis=0) / gradients.std(axis=0))
    return np.where(np.isfinite(scales) & (scales > 0), scales.astype(float), previous.scales)


def estimate_metric(positions: Floats, gradients: Floats, leading: int, previous: Metric) -> Metric:
    """A scale for every coordinate, and corrections along a few directions among the `leading` ones."""
    scales = scales_of(positions, gradients, previous)
    draws, forces = positions[:, :leading] / scales[:leading], gradients[:, :leading] * scales[:leading]
    draws, forces = ((rows - rows.mean(axis=0)) / np.sqrt(len(rows)) for rows in (draws, forces))
    span = np.linalg.qr(np.vstack([draws, forces]).T)[0]
    covariance, curvature = (
        (rows @ span).T @ (rows @ span) + _RIDGE * np.eye(span.shape[1]) for rows in (draws, forces)
    )
    root, inverse_root = _power(curvature, 0.5), _power(curvature, -0.5)
    variances, vectors = np.linalg.eigh(inverse_root @ _power(root @ covariance @ root, 0.5) @ inverse_root)
    oddness = np.abs(np.log(variances))
    kept = [k for k in np.argsort(-oddness)[:_MOST_DIRECTIONS] if oddness[k] > np.log(_WORTH_CORRECTING)]
    # The gradients' true mean is zero, and their error nearly cancels that of the draws' mean.
    centre = positions.mean(axis=0) + scales**2 * gradients.mean(axis=0)
    directions = np.ascontiguousarray((span @ vectors[:, kept]).T)
    return Metric(centre, scales, directions, np.sqrt(variances[kept]) - 1, previous.parameters)


def _power(matrix: Floats, exponent: float) -> Floats:
    eigenvalues, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(eigenvalues, 1e-12) ** exponent @ vectors.T
