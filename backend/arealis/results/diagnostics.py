"""What an analyst must know before trusting a fit."""

import pandas as pd

from arealis.diagnostics import Diagnostics
from arealis.models import Model, Run
from arealis.results.criteria import PARETO_K_LIMIT, is_loo_reliable
from arealis.results.held_out.verdicts import held_out_verdicts
from arealis.results.summary import FitSummary

_DIVERGENT_SHARE = 0.02
_SMOOTHS_NOTHING = 0.9
_MEDIAN_OF_HALF_NORMAL = 0.6745


def of_sampling(model: Model, run: Run) -> Diagnostics:
    found, convergence = Diagnostics(), run.convergence
    if not convergence.converged:
        found.warn(
            "not-converged",
            f"This fit did not converge in its time limit (effective draws {convergence.min_ess:.0f}, R-hat "
            f"{convergence.max_r_hat:.2f}). Do not report its numbers: sample for longer, or choose a simpler model.",
            "sampler.max_seconds",
        )
    if run.divergent_share > _DIVERGENT_SHARE:
        found.warn(
            "divergences",
            f"The sampler lost its way in {run.divergent_share:.0%} of its moves, so it may have missed some "
            "plausible values. Intervals may be too narrow; check them against a simpler model.",
            "model",
        )
    if run.has_rival_mode:
        found.warn(
            "several-solutions",
            "Another solution fits about as well, with different regions in the higher and lower classes. Only one "
            "is shown, so the classes are less sure than they look. Compare with 'leroux-adaptive' or 'leroux-ar'.",
            "model",
        )
    found.add(model.diagnostics)
    return found


def of_predictions(summary: FitSummary, pointwise: pd.DataFrame | None) -> Diagnostics:
    found = Diagnostics()
    if summary.held_out:
        found.add(verdict for verdict in held_out_verdicts(summary.held_out) if verdict.level == "warning")
    # A comparison would have nothing else to go by.
    elif summary.converged and pointwise is not None and not is_loo_reliable(pointwise):
        found.info(
            "high-pareto-k",
            f"The leave-one-out score is unreliable in {summary.pareto_k_high} of {len(pointwise)} cells "
            f"(Pareto k above {PARETO_K_LIMIT}). This bears on comparing models, not on the maps.",
        )
    return found


def _typical_leverage(cells: pd.DataFrame) -> float:
    """The weight h of a value in its own fit: a residual's variance is (1 - h) / h times the fitted value's."""
    ratios = (cells["observed"] - cells["fitted_mean"]).abs() / cells["fitted_sd"]
    return 1 / (1 + (ratios.median() / _MEDIAN_OF_HALF_NORMAL) ** 2)


def of_smoothing(model: Model, cells: pd.DataFrame) -> Diagnostics:
    found = Diagnostics()
    if not model.family.is_count and _typical_leverage(cells) > _SMOOTHS_NOTHING:
        said = "The fitted values follow the data almost exactly, so the maps are all but those of the raw values."
        if model.priors.is_published:
            cause = (
                " The published priors expect noise near 1, whatever the units. There may be a second, smoother "
                "solution that no chain found. Use the default priors."
            )
            found.warn("no-smoothing", said + cause, "priors")
        else:
            found.info("no-smoothing", said + " That is right only if the values have next to no noise.", "model")
    return found
