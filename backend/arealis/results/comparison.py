"""One table of criteria for several fits to the same data."""

import math
from collections.abc import Mapping
from itertools import pairwise

import pandas as pd

from arealis.errors import InputError
from arealis.models import family_of
from arealis.results.criteria import is_loo_reliable, standard_error
from arealis.results.fit import Fit, store_of
from arealis.results.store import FitStore

_COPIED = ("dic", "p_d", "dawid_sebastiani", "moran_st", "pareto_k_high")
_NO_SHARES = pd.Series(dtype=float)


def compare(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Rank fits, keyed by a label, by PSIS-LOO, or by the held-out score where that is unreliable; lower is better.

    `ranked_by` says which, and `difference` is from the best by it. A fit that has not converged is last, with no rank.
    """
    return comparison({label: store_of(fit) for label, fit in fits.items()})


def comparison(fits: Mapping[str, FitStore]) -> pd.DataFrame:
    """It gives only sums over all cells, so nothing in it is withheld."""
    if len(fits) < 2:
        raise InputError("A comparison needs at least two finished fits.")
    cells = {label: _by_cell(fit, "pointwise") for label, fit in fits.items()}
    first, *others = fits
    for label in others:
        if family_of(fits[label].spec).is_count != family_of(fits[first].spec).is_count:
            raise InputError(
                f"'{first}' and '{label}' cannot be ranked: one has a density of rates and the other a probability "
                "of counts. Compare fits of the same family."
            )
        if fits[label].panel.fingerprint != fits[first].panel.fingerprint or not cells[label].index.equals(
            cells[first].index
        ):
            raise InputError(
                f"'{first}' and '{label}' cannot be ranked: they were fitted to different data. "
                "Fit both to the same table, with the same lags."
            )
    ranked = [label for label in fits if fits[label].summary.converged]
    shares = {name: {label: cells[label][name] for label in fits} for name in ("loo", "waic")}
    shares["held_out"] = _held_out_shares({label: fits[label] for label in ranked})
    trusts_loo = all(is_loo_reliable(cells[label]) for label in ranked or fits)
    ranked_by = "held_out" if shares["held_out"] and not trusts_loo else "loo"

    def in_order(name: str) -> list[str]:
        return sorted(fits, key=lambda label: (label not in ranked, shares[name].get(label, _NO_SHARES).sum()))

    rows = []
    for rank, label in enumerate(in_order(ranked_by), start=1):
        summary = fits[label].summary
        row: dict[str, object] = {"fit": label, "model": fits[label].spec.model, "converged": summary.converged}
        row["rank"] = rank if summary.converged else None
        for name in ("loo", "waic"):
            row |= {name: getattr(summary, name)} | _gap(shares[name], label, in_order("loo")[0], f"{name}_")
        row |= {name: getattr(summary, name) for name in _COPIED}
        row |= {"ranked_by": ranked_by, "reliable": trusts_loo or ranked_by != "loo"}
        row |= _gap(shares[ranked_by], label, in_order(ranked_by)[0])
        row["held_out"] = shares["held_out"].get(label, _NO_SHARES).sum(min_count=1)
        rows.append(row | {"coverage_95": (summary.held_out or {}).get("coverage_95", math.nan)})
    return pd.DataFrame(rows).astype({"rank": "Int64"})


def _by_cell(fit: FitStore, table: str) -> pd.DataFrame:
    return fit.table(table).set_index(["region", "period"]).sort_index()


def _held_out_shares(fits: Mapping[str, FitStore]) -> dict[str, pd.Series]:
    """On the deviance scale. Empty unless every fit was scored on the same cells."""
    if not all(fit.has("held_out") for fit in fits.values()):
        return {}
    tables = {label: _by_cell(fit, "held_out") for label, fit in fits.items()}
    if not all(one["fold"].equals(other["fold"]) for one, other in pairwise(tables.values())):
        return {}
    return {label: -2 * table["log_score"] for label, table in tables.items()}


def _gap(shares: Mapping[str, pd.Series], label: str, best: str, prefix: str = "") -> dict[str, float]:
    """Paired cell by cell, as the cells that are hard to predict are much the same for every model."""
    gaps = shares[label] - shares[best] if label in shares else _NO_SHARES
    return {f"{prefix}difference": gaps.sum(min_count=1), f"{prefix}difference_se": standard_error(gaps)}
