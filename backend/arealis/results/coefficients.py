"""The fixed effects in the units that an analyst reads."""

import numpy as np
import pandas as pd

from arealis.models import family_of
from arealis.results.store import Results
from arealis.wording import round_number


def usual_increments(results: Results) -> dict[str, float]:
    """Per covariate, the rise whose effect is shown: the spec's, or a round number near its standard deviation."""
    increments = {}
    for term in results.spec.covariate_terms:
        usual = round_number(float(np.nanstd(results.panel.covariates[term.column])) * max(term.sum_over, 1))
        increments[term.name] = results.spec.report.increments.get(term.name, usual)
    return increments


def effect_word(results: Results) -> str:
    return family_of(results.spec).words.effect or f"Change in {results.panel.outcome_name}"


def coefficients(results: Results, increments: dict[str, float]) -> pd.DataFrame:
    """label, covariate, and median, lower, upper in the units shown, for every coefficient but the intercept."""
    table = results.table("parameters")
    rows = []
    for row in table[table["name"].str.startswith("beta[") & (table["name"] != "beta[intercept]")].itertuples():
        term = row.name[len("beta[") : -1]
        owners = [name for name in increments if term == name or term.startswith((f"{name}:", f"{name},"))]
        increment = increments[max(owners, key=len)] if owners else 1.0
        median, (lower, upper) = row.median * increment, sorted((row.lower * increment, row.upper * increment))
        values = (
            np.exp(np.clip([median, lower, upper], -50, 50))
            if family_of(results.spec).is_count
            else (median, lower, upper)
        )
        label = f"{term}, per {increment:g}" if owners else term.removeprefix("season:")
        rows.append((row.name, label, bool(owners), *values))
    return pd.DataFrame(rows, columns=["name", "label", "covariate", "median", "lower", "upper"]).astype(
        {"name": str, "covariate": bool}
    )
