"""A shared curve or a level for each region, with the regions' own curves integrated out.

To either of them the curves are noise, whose size follows the curves' scale, memory and dependence. Allowing for that
lets those three move as if all the fields were integrated out. With Q the curves' prior precision and W the data's,
the noise has precision W - W (Q + W)^-1 W.
"""

from typing import NamedTuple

import numpy as np

from arealis.arrays import NO_ROWS, Floats
from arealis.models.compiled.simd import padded_blocks
from arealis.models.linalg import Basis, from_basis, series
from arealis.models.model import Model
from arealis.models.preconditioners import laplace
from arealis.models.preconditioners.base import Preconditioner
from arealis.models.sampler.expansion import ExpansionPoint, first_point
from arealis.models.terms import separable
from arealis.models.terms.spatial import SeparableField

_NUDGE = 1e-3
_LEAST_PERIOD_WEIGHT = 0.1  # of the median period's


class CurveNoise(NamedTuple):
    """Arrays are (sites, length) of the coarse field, in its basis."""

    fixed_variance: Floats
    gain: Floats  # times the square of the curves' scale
    shape: laplace.NoiseShape
    score: Floats  # the likelihood's slope, with the curves at their conditional mean


def curves_over(model: Model, how: Preconditioner) -> SeparableField | None:
    """The last field, if it is a curve for each region and `how` is of a plain shared curve or level."""
    term, curves = how.term, model.fields[-1]
    if term is curves or not isinstance(curves, SeparableField) or curves.axes != ("region", "period"):
        return None
    is_level = term.axes == ("region",)
    is_shared = term.axes == ("period",) and term.length == curves.length and not how.basis.is_identity
    is_plain = all(np.all(field.loadings == 1) for field in (term, curves)) and not curves.is_constrained
    has_every_period = curves.length == len(model.panel.timeline)
    is_usable = curves.has_memory and is_plain and has_every_period
    return curves if is_usable and (is_level or (is_shared and not _has_blind_period(model))) else None


def _has_blind_period(model: Model) -> bool:
    """Such as one that is missing or barely reported. The noise is taken as alike in all periods, which would pin the
    shared curve where the data leave it free."""
    weights = first_point(model).weights.reshape(-1, len(model.panel.timeline)).sum(axis=0)
    return bool(weights.min() < _LEAST_PERIOD_WEIGHT * np.median(weights))


def curve_noise(how: Preconditioner, curves: SeparableField, point: ExpansionPoint, left: Floats) -> CurveNoise:
    """`left` (cells,) is the curves' part of eta at the expansion point."""
    values, prior, is_level = how.typical, curves.prior, how.term.is_regional
    waves = np.ones((1, curves.length)) if is_level else from_basis(how.basis, np.eye(curves.length))
    weights = curves.on_elements(point.weights).mean(axis=1, keepdims=True) * (waves**2).sum(axis=1)
    weights += 1e-12 * weights.mean() + 1e-300
    pattern = laplace.pattern_to_factor(curves)

    def whitened(values: Floats, rows: Floats) -> Floats:
        return series.whiten_rows(curves.steps(values), np.ascontiguousarray(rows))

    def smoothed(values: Floats, data: Floats, stiffer: float = 1) -> Floats:
        """(Q + W)^-1 W data, for each wave."""
        spectrum = stiffer * (whitened(values, waves) ** 2).sum(axis=1)
        precision = laplace.Precision(separable.spatial_precision(prior, values), spectrum, NO_ROWS)
        blocks = padded_blocks(1 / weights, 1), padded_blocks(0 * weights, 0)
        problem = laplace.Laplace(Basis(), pattern, data, np.zeros(0), *blocks, np.zeros(curves.sites, dtype=np.int64))
        return laplace.forward(problem, np.zeros((0, 0), dtype=np.int64), values, precision, np.zeros(0), 0 * data)[0]

    def log_variance(values: Floats, stiffer: float = 1) -> Floats:
        if not is_level:
            return -np.log((weights * (1 - smoothed(values, np.ones(weights.shape), stiffer))).sum(axis=0))[None]
        own = separable.spatial_precision(prior, values)[: curves.sites, None]
        return np.log(1 / weights + 1 / (own * stiffer * (whitened(values, waves) ** 2).sum()))  # given the others'

    logs = log_variance(values)
    share = np.clip((logs - log_variance(values, np.exp(_NUDGE))) / _NUDGE, 1e-6, 1 - 1e-6)
    shapers, poles = np.array([prior.memory, prior.dependence]), np.array([prior.time != series.MATERN, 1.0])
    powers = np.empty((len(shapers), len(waves)))
    for row, (at, pole) in enumerate(zip(shapers, poles, strict=True)):
        moved = values.copy()
        moved[at] = pole + (values[at] - pole) * np.exp(-_NUDGE)
        powers[row] = (logs - log_variance(moved)).sum(axis=0) / (_NUDGE * share.sum(axis=0))

    state = curves.on_elements(left) / curves.on_elements(np.ones(len(left)))
    entries, score = separable.spatial_precision(prior, values), curves.on_elements(point.score) @ waves.T
    force = separable.spatial_product(curves.pattern, entries, whitened(values, state))[0] @ whitened(values, waves).T
    score += weights * smoothed(values, (force - score) / weights)
    spare = (0, how.term.sites - len(logs)), (0, 0)  # sites with no data, such as BYM2's spatial parts
    return CurveNoise(
        np.pad((1 - share) * np.exp(logs), spare, constant_values=1e12 * np.exp(logs).max()),
        np.pad(share * np.exp(logs) / values[curves.scale] ** 2, spare),
        laplace.NoiseShape(shapers, poles, values[shapers], powers),
        np.pad(score if is_level else score.sum(axis=0, keepdims=True), spare),
    )
