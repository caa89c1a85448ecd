"""Parameters, varying slopes, and who influences whom."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from arealis.models.sampling.convergence import ess, r_hat
from arealis.models.terms.vector_autoregression import VectorAutoregression
from arealis.results.posterior import Posterior
from arealis.results.summaries import share_above, summarise

NO_VARYING_SLOPES = "No covariate's effect varies by region in this fit. Name one under `varying` to map it."
NO_INFLUENCE = "Only the vector autoregressions (var1 to var6, var-full) estimate influence between regions."
_SPREAD = ("mean", "sd", "lower", "upper")


def parameters(posterior: Posterior) -> pd.DataFrame:
    names, draws, _ = posterior.model.named_draws(posterior.draws)
    by_chain = posterior.draws.by_chain(draws)
    return pd.DataFrame({"name": names}).assign(
        **summarise(draws).columns("mean", "sd", "median", "lower", "upper"),
        ess_bulk=ess(by_chain),
        ess_tail=ess(by_chain, "tail"),
        r_hat=r_hat(by_chain),
    )


def slopes(posterior: Posterior, increments: Mapping[str, float]) -> pd.DataFrame:
    """`rr` is the risk at a covariate raised by `increment`, over the risk before.

    That is exp(slope * increment) for the Poisson family. For the others it starts from the reference rate.
    """
    model, family, tables = posterior.model, posterior.model.family, []
    baseline = family.link(np.array(family.reference or np.nan), np.ones(()))
    for term in model.slopes:
        draws, increment = model.slope_draws(posterior.draws, term), increments.get(term.covariate, 1.0)
        risk = summarise(family.relative_risk(baseline + increment * draws))
        tables.append(
            pd.DataFrame({"covariate": term.covariate, "region": model.panel.regions}).assign(
                **summarise(draws).columns(*_SPREAD),
                p_positive=share_above(draws, 0),
                increment=increment,
                rr=risk.mean,
                **risk.columns("lower", "upper", prefix="rr_"),
            )
        )
    return pd.concat(tables, ignore_index=True)


def influence(posterior: Posterior, term: VectorAutoregression) -> pd.DataFrame:
    """The entries of A: how much of the source's last period carries over to the target."""
    entries, ids, values = term.carry, np.array(posterior.model.panel.regions), posterior.draws.values
    distances = entries.distances if len(entries.distances) else np.zeros(len(entries.rows))
    tables = []
    for some in np.array_split(np.arange(len(entries.rows)), -(-len(entries.rows) * len(values) // 2_000_000)):
        decays = np.exp(-values[:, [entries.decay]] * distances[some])
        draws = entries.weight * values[:, entries.coefficients[some]] * decays
        keys = pd.DataFrame({"source": ids[entries.columns[some]], "target": ids[entries.rows[some]]})
        # The sign is the coefficient's, even where the decay underflows.
        positive = share_above(values[:, entries.coefficients[some]], 0)
        tables.append(keys.assign(**summarise(draws).columns(*_SPREAD), p_positive=positive))
    return pd.concat(tables, ignore_index=True)
