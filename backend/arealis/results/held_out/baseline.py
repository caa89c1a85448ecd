"""The simple rule that a model should beat: a region's usual level, moved as the whole map moves in that period."""

import numpy as np
import scipy

from arealis.arrays import Bools, Floats
from arealis.models import Family
from arealis.results.held_out.scoring import Outcomes, Prediction

_FREEDOM = 5  # heavy tails, so that a few outbreaks do not make the rule easy to beat
_ROUNDS = 5
_NO_NOISE = 1e-4  # all the scatter beyond chance is in eta, so the rule is the same whatever the model's noise


def baseline_scores(family: Family, folds: list[Bools], outcomes: Outcomes) -> Floats:
    """Log scores, fold after fold. Its scatter is the one that suits the hidden cells best, which favours the rule."""
    rule = _product_of_rates if family.is_count else _sum_of_means
    by_fold = [np.array(rule(family, family.is_informative & ~hidden))[:, hidden, None] for hidden in folds]
    centre, spread = np.concatenate(by_fold, axis=1)
    noise = np.full(centre.shape, _NO_NOISE * family.unit)

    def scores(log_scale: float) -> Floats:
        return outcomes.log_scores(Prediction(centre, spread * np.exp(log_scale), _FREEDOM, noise))

    return scores(
        scipy.optimize.minimize_scalar(lambda at: -scores(at).sum(), bounds=(-5, 1), options={"xatol": 0.05}).x
    )


def _product_of_rates(family: Family, shown: Bools) -> tuple[Floats, Floats]:
    """Each factor is drawn towards 1 by one event."""
    counts, sizes = np.where(shown, family.rough_outcome, 0), np.where(shown, family.sizes, 0)
    overall, by_period = (counts.sum() + 0.5) / (sizes.sum() + 1), np.ones(shown.shape[1])
    for _ in range(_ROUNDS):
        by_region = (counts.sum(axis=1) + 1) / (overall * sizes @ by_period + 1)
        by_period = (counts.sum(axis=0) + 1) / (overall * by_region @ sizes + 1)
    rates = np.minimum(overall * np.outer(by_region, by_period), 0.99 * family.mean(np.array(np.inf), np.ones(1)))
    return family.link(rates, np.ones(1)), np.ones(shown.shape)


def _sum_of_means(family: Family, shown: Bools) -> tuple[Floats, Floats]:
    """A region's spread is that of its residuals, with two of the usual size added."""
    values = np.where(shown, family.rough_outcome, 0)
    fitted = np.full(shown.shape, values.sum() / max(shown.sum(), 1))
    for axis in (1, 0) * _ROUNDS:
        fitted += (shown * (values - fitted)).sum(axis, keepdims=True) / shown.sum(axis, keepdims=True).clip(1)
    squares = shown * (values - fitted) ** 2
    usual = squares.sum() / shown.sum() if shown.sum(axis=1).max() > 1 else family.unit**2
    variances = (squares.sum(axis=1) + 2 * max(usual, (_NO_NOISE * family.unit) ** 2)) / (shown.sum(axis=1) + 2)
    return fitted, np.broadcast_to(np.sqrt(variances)[:, None], shown.shape)
