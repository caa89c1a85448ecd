"""What an analyst must know before trusting a fit, in plain sentences."""

from collections.abc import Iterator

import numpy as np

from arealis.models.model import Model
from arealis.models.sampling.sampler import Run
from arealis.models.terms.vector_autoregression import VectorAutoregression
from arealis.panel import Panel
from arealis.results.criteria import PARETO_K_LIMIT

_DIVERGENT_SHARE = 0.02


def cautions(source: Panel, model: Model, run: Run, high_pareto_k: int) -> Iterator[str]:
    verdict, tally, panel = run.verdict, run.tally, model.panel
    if not verdict.converged:
        yield (
            f"This fit did not converge in its time limit (effective draws {verdict.min_ess:.0f}, R-hat "
            f"{verdict.max_r_hat:.2f}). Do not report its numbers: sample for longer, or choose a simpler model."
        )
    if tally.divergences > _DIVERGENT_SHARE * tally.iterations:
        yield (
            f"The sampler lost its way in {tally.divergences / tally.iterations:.0%} of its moves, so it may have "
            "missed some plausible values. Intervals may be too narrow; check them against a simpler model."
        )
    is_doubtful = any(isinstance(term, VectorAutoregression) and term.may_mimic_levels for term in model.terms)
    if is_doubtful and "region_level" not in model.spec.extras:
        yield (
            "With the published priors this model can have several solutions that fit alike and disagree about who "
            "influences whom, and the chains may have found only one. Use the default priors, or add 'region_level'."
        )
    if dropped := len(source.timeline) - len(panel.timeline):
        yield f"The fit starts at {panel.timeline.labels[0]}: {dropped} earlier periods only supply covariates."
    for column in model.spec.covariate_columns:
        if unknown := int(np.isnan(source.covariates[column]).sum()):
            yield f"'{column}' is unknown in {unknown} cells without data; it was interpolated to predict them."
    if high_pareto_k:
        yield (
            f"The leave-one-out score is unreliable in {high_pareto_k} of {model.family.is_informative.sum()} cells "
            f"(Pareto k above {PARETO_K_LIMIT}). This bears on comparing models, not on the maps."
        )
