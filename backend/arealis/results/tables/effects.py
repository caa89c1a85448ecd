"""Parameters, varying slopes, and the results that a term has of its own."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from arealis.errors import InputError
from arealis.models import ess, r_hat
from arealis.results.record import Grain, columns, table
from arealis.results.store import FitStore
from arealis.results.summaries import share_above, summarise

_SPREAD = ("mean", "sd", "lower", "upper")


_PARAMETERS = columns(nothing="name ess_bulk ess_tail r_hat", estimate="mean sd median lower upper")


@table("parameters", Grain.PARAMETER, _PARAMETERS, stage="details")
def parameters(store: FitStore) -> pd.DataFrame:
    posterior = store.posterior
    names, draws, _ = posterior.model.named_draws(posterior.draws)
    by_chain = posterior.draws.by_chain(draws)
    return pd.DataFrame({"name": names}).assign(
        **summarise(draws).columns("mean", "sd", "median", "lower", "upper"),
        ess_bulk=ess(by_chain),
        ess_tail=ess(by_chain, "tail"),
        r_hat=r_hat(by_chain),
    )


def _why_no_slopes(store: FitStore) -> str | None:
    if store.spec.varying:
        return None
    return "No covariate's effect varies by region in this fit. Name one under `varying` to map it."


_SLOPES = columns(nothing="covariate region increment", estimate="mean sd lower upper p_positive rr rr_lower rr_upper")


@table("slopes", Grain.REGION, _SLOPES, stage="details", why_absent=_why_no_slopes)
def slopes(store: FitStore, increments: Mapping[str, float] | None = None) -> pd.DataFrame:
    """`rr` is the risk at a covariate raised by `increment`, over the risk before.

    That is exp(slope * increment) for the Poisson family. For the others it starts from the reference rate.
    """
    for name in set(increments or ()) - set(store.spec.varying):
        raise InputError(f"'{name}' has no varying slope. These do: {', '.join(store.spec.varying)}.")
    posterior, increments = store.posterior, {**store.spec.report.increments, **(increments or {})}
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


def _term_tables(store: FitStore) -> dict[str, pd.DataFrame]:
    parts: dict[str, list[pd.DataFrame]] = {}
    for term in store.model.terms:
        for name, keys, draws, more in term.estimates(store.posterior.draws):
            parts.setdefault(name, []).append(pd.DataFrame(keys | summarise(draws).columns(*_SPREAD) | more))
    return {name: pd.concat(tables, ignore_index=True) for name, tables in parts.items()}


def _of_a_term(name: str, grain: Grain, keys: str, estimates: str, otherwise: str) -> None:
    """Define a table that some term gives in its `estimates`."""

    def why_absent(store: FitStore) -> str | None:
        return None if name in store.once(_term_tables) else otherwise

    disclosed = columns(nothing=keys, estimate=f"{' '.join(_SPREAD)} {estimates}")
    table(name, grain, disclosed, stage="details", why_absent=why_absent)(lambda store: store.once(_term_tables)[name])


_of_a_term(
    "influence",
    Grain.MAP,
    "source target",
    "p_positive",
    "Only the vector autoregressions (var1 to var6, var-full) estimate influence between regions.",
)
_of_a_term(
    "time_varying",
    Grain.MAP,
    "parameter period",
    "p_above_mean",
    "Only the model 'time-varying' lets the size and the smoothness of the map's pattern change.",
)
_of_a_term(
    "classes",
    Grain.CELL,
    "region period",
    " ".join(["class", *(f"p_class_{number}" for number in range(1, 8))]),
    "Only the model 'leroux-localised' puts regions in classes of risk.",
)
_of_a_term(
    "borders", Grain.MAP, "a b", "p_jump", "Only the model 'leroux-adaptive' looks for borders where risk jumps."
)
