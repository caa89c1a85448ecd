"""Let the many coordinates follow the few parameters, as far as their conditional mean does.

The Laplace reparameterisation does most of that, but with one weight for all of a region's periods. What it leaves is
found from the true curvature at the mean, since a few dozen draws could not show it among so many coordinates.
"""

import numpy as np

from arealis.arrays import Floats, Ints
from arealis.models.sampler.coordinates import Coordinates
from arealis.threads import on_every_core

_NUDGE = 1e-3  # in sds
_ROUNDS = 3
_LEAST_CURVATURE = 0.02
_WORTH_FOLLOWING = 0.3  # the precision that it takes off a parameter, times the parameter's variance
_MOST_LEADERS, _MOST_TRIED = 12, 40


def shear_of(coordinates: Coordinates, positions: Floats, gradients: Floats, scales: Floats) -> tuple[Ints, Floats]:
    """The coordinates worth following, and how far every other moves for a unit of each."""
    model, mean = coordinates.model, positions.mean(axis=0, dtype=float)
    is_few = [not item.is_one_of_many for item in model.parameters.items] + [True] * len(model.design.names)
    few, at_mean, scales = np.flatnonzero(is_few), coordinates.evaluate(mean)[1], scales.copy()
    variances, scales[few] = positions[:, few].var(axis=0), 0

    def force(move: Floats) -> Floats:
        """The change in the many's gradient, in units of their scales."""
        size = _NUDGE / max(np.abs(move).max(), 1e-300)
        return (coordinates.evaluate(mean + size * move)[1] - at_mean) * scales / size

    @np.errstate(all="ignore")
    def follow(number: int) -> tuple[float, Floats]:
        lead, shift = np.zeros((2, len(mean)))
        lead[few[number]] = 1
        direction = left = force(lead)
        for _ in range(_ROUNDS):  # of conjugate gradients
            if not (square := left @ left) * variances[number] > _WORTH_FOLLOWING / 2:
                break
            restoring = -force(scales * direction)
            if not (curvature := direction @ restoring) > _LEAST_CURVATURE * (direction @ direction):
                break
            shift, left = shift + square / curvature * direction, left - square / curvature * restoring
            direction = left + (left @ left) / square * direction
        # The mean may not be typical, so the draws have the last word on how much of it helps.
        own, added = gradients[:, few[number]], gradients @ (scales * shift).astype(gradients.dtype)
        share = np.clip(-np.mean((own - own.mean()) * added) / added.var(), 0, 1)
        worth = (own.var() - (own + share * added).var()) * variances[number]
        return (worth, (share * scales * shift).astype(np.float32)) if worth > _WORTH_FOLLOWING else (0, shift[:0])

    found = on_every_core(follow, min(len(few), _MOST_TRIED), model.spec.sampler.chains)
    kept = [at for at in np.argsort([-worth for worth, _ in found])[:_MOST_LEADERS] if found[at][0]]
    return few[kept], np.array([found[at][1] for at in kept], dtype=np.float32).reshape(len(kept), len(mean))
