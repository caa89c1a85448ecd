"""The quantiles that forecast hubs ask for, and the score that they use."""

import numpy as np

from arealis.arrays import Floats

LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])


def weighted_interval_score(quantiles: Floats, truth: Floats, levels: Floats = LEVELS) -> Floats:
    """Twice the mean pinball loss. `quantiles` has `levels` as a further, last axis."""
    errors = truth[..., None] - quantiles
    return 2 * np.maximum(levels * errors, (levels - 1) * errors).mean(axis=-1)
