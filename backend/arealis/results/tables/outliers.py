"""Q_i: how far a region's effects stand from what its neighbours' predict."""

import numpy as np
import pandas as pd
from scipy.special import chdtri

from arealis.models import Model
from arealis.results.posterior import Posterior
from arealis.results.record import Grain, columns, interval, table
from arealis.results.store import FitStore
from arealis.results.summaries import share_above, summarise

_REGIONS = columns(nothing="region name", estimate=f"{interval('q', 'median')} p_outlier flag sigma tau")


def q_threshold(model: Model) -> float | None:
    """The 95% point of Q_i's prior, chi-square with a degree of freedom for each of a region's effects."""
    freedom = sum(term.effects_per_region for term in model.outlier_terms)
    return float(chdtri(freedom, 0.05)) if freedom else None


def _why_no_scores(store: FitStore) -> str | None:
    if q_threshold(store.model):
        return None
    return "This model gives regions no effects of their own, so none can stand out from its neighbours."


@table("regions", Grain.REGION, _REGIONS, stage="maps", why_absent=_why_no_scores)
def regions(store: FitStore) -> pd.DataFrame:
    return outlier_scores(store.posterior)


def outlier_scores(posterior: Posterior) -> pd.DataFrame:
    model, draws, threshold = posterior.model, posterior.draws, q_threshold(posterior.model)
    assert threshold
    q = np.sum(
        [draws.field(term.name, "q", np.arange(len(model.panel.regions))) for term in model.outlier_terms], axis=0
    )
    probability = share_above(q, threshold)
    scales = model.region_scales
    return pd.DataFrame({"region": model.panel.regions}).assign(
        **summarise(q).columns("mean", "median", "lower", "upper", prefix="q_"),
        p_outlier=probability,
        name=model.panel.names,
        flag=np.select([probability > 0.95, probability > 0.5], ["outlier", "possible"], ""),
        sigma=np.nan if scales is None else np.median(draws.values[:, scales], axis=0),
        tau=np.nan if model.family.is_count else np.median(draws.values[:, model.family.noise], axis=0),
    )
