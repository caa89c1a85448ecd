"""Simulation-based calibration: python -m benchmarks.calibration.ranks [--data-sets 100] [MODEL ...]

Parameters are drawn from moderate priors, effects from the dense formulas of the tests, and data from the family, on a
map of seven regions with an island and a skipped period. Small values are suppressed. If the sampler is right, the
truth's rank among the draws is uniform.
"""

import argparse
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from arealis.arrays import Floats
from arealis.models import compile_kernels
from arealis.models.model import Model
from benchmarks.calibration.geweke import LAWS
from benchmarks.posteriors import in_processes, parameter_draws, sampled
from tests.models.dense import Dense
from tests.models.toy import build, toy_panel

CASES: dict[str, dict[str, Any]] = {
    "hcar": {"family": "gaussian"},
    "sacar": {"family": "poisson"},
    "nonseparable": {"family": "binomial"},
    "additive": {"family": "gaussian"},
    "svc": {"family": "poisson", "varying": ["x"], "extras": ["overdispersion"]},
    "var4": {"family": "poisson"},
    "var5": {"family": "binomial"},
    "leroux-ar": {"family": "poisson"},
    "car-ar1": {"family": "gaussian"},
    "leroux-anova": {"family": "binomial"},
    "car-slopes": {"family": "binomial"},
}
_SUPPRESSED = {"gaussian": (0.0, 0.3), "poisson": (1.0, 4.0), "binomial": (1.0, 4.0)}


@cache
def template(name: str) -> tuple[Model, dict[str, Any]]:
    """A model with the right parameters, and its spec."""
    panel = toy_panel(size=6)
    panel = replace(
        panel, covariates={"x": stats.zscore(panel.covariates["x"], axis=None)}, population=np.full((7, 5), 12.0)
    )
    panel = replace(panel, observed=np.minimum(panel.observed, 12))
    keys = {"model": name, "covariates": ["x"], **CASES[name]}
    roles = build(panel, priors="published", **keys).priors.chosen
    keys["priors"] = {"base": "published", "set": {stem: LAWS[role][0] for stem, (role, _) in roles.items()}}
    return build(panel, **keys), keys


def drawn_parameters(model: Model, rng: np.random.Generator) -> dict[str, float]:
    items, name = [item for item in model.parameters.items if item.prior.name != "flat"], model.spec.model
    while True:
        truth = {item.name: LAWS[item.role][1].rvs(random_state=rng) for item in items}
        dense = Dense(model.panel, truth)
        if not name.startswith("var") or np.abs(np.linalg.eigvals(dense.transition(name))).max() < 1:
            break
    if name in ("hcar", "sacar"):
        shifts = rng.multivariate_normal(np.zeros(7), dense.icar() if name == "sacar" else np.eye(7) - 1 / 7)
        scales = truth["sigma"] * np.exp(truth["gamma"] * shifts)
        truth |= {f"sigma[{region}]": scale for region, scale in zip(model.panel.regions, scales, strict=True)}
    return truth | {f"beta[{column}]": LAWS["fixed"][1].rvs(random_state=rng) for column in model.design.names}


def drawn_eta(model: Model, truth: dict[str, float], rng: np.random.Generator) -> Floats:
    panel, dense, times = model.panel, Dense(model.panel, truth), model.panel.timeline.times
    x, covariance = panel.covariates["x"], dense.covariance(model.spec.model)
    if model.spec.varying:
        seen = x[panel.is_observed]
        covariance = covariance + dense.varying("x", ((x - seen.mean()) / seen.std(ddof=1)).ravel())
        covariance += truth["sigma_overdispersion"] ** 2 * np.eye(x.size)
        truth["sigma_slope[x]"] /= seen.std(ddof=1)  # it is reported per unit
    fixed = truth["beta[intercept]"] + truth["beta[x]"] * x
    fixed = fixed + truth.get("beta[trend]", 0) * (times - times.mean()) / (times[-1] + 1)
    return fixed + rng.multivariate_normal(np.zeros(x.size), covariance, method="eigh").reshape(x.shape)


def ranks_of(name: str, seed: int) -> dict[str, Any]:
    (model, keys), rng = template(name), np.random.default_rng([list(CASES).index(name), seed])
    truth, panel, family = drawn_parameters(model, rng), model.panel, keys["family"]
    eta = drawn_eta(model, truth, rng)
    if family == "gaussian":
        outcome = rng.normal(eta, Dense(panel, truth).each("tau")[:, None])
    else:
        outcome = (
            rng.poisson(panel.expected * np.exp(eta)) if family == "poisson" else rng.binomial(12, special.expit(eta))
        )
    low, high = _SUPPRESSED[family]
    hidden = panel.is_observed & (low <= outcome) & (outcome <= high)
    panel = replace(
        panel,
        observed=np.where(panel.is_observed & ~hidden, outcome, np.nan),
        suppressed_low=np.where(hidden, low, np.nan),
        suppressed_high=np.where(hidden, high, np.nan),
    )
    sampler = {"seed": seed, "chains": 2, "target_ess": 100, "max_seconds": 10}
    with sampled(panel, sampler=sampler, **keys) as (block, converged):
        draws, cells = parameter_draws(block), np.mean(block.eta < eta, axis=0)
    parameters = {parameter: np.mean(draws[parameter] < value) for parameter, value in truth.items()}
    return {"converged": converged, "parameters": parameters, "cells": cells.ravel(), "hidden": hidden.ravel()}


def summary(results: list[dict[str, Any]]) -> dict[str, Any]:
    """Standard errors are between data sets, whose own intervals are not independent."""
    parameters = pd.DataFrame([result["parameters"] for result in results])
    cells, hidden = (np.array([result[key] for result in results]) for key in ("cells", "hidden"))
    row: dict[str, Any] = {"converged": sum(result["converged"] for result in results)}
    for label, ranks, counted in (
        ("parameters", parameters.to_numpy(), np.ones(parameters.shape)),
        ("cells", cells, np.ones(cells.shape)),
        ("suppressed", cells, hidden),
    ):
        hits, counts = ((np.abs(ranks - 0.5) < 0.475) * counted).sum(axis=1), counted.sum(axis=1)
        share = hits.sum() / counts.sum()
        row[label] = f"{100 * share:.1f} ± {100 * np.linalg.norm(hits - share * counts) / counts.sum():.1f}"
    every = np.column_stack([parameters, cells])
    smallest = stats.kstest(every, "uniform").pvalue.min()
    return row | {"uniform p": round(min(1, smallest * every.shape[1]), 2)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(CASES))
    parser.add_argument("--data-sets", type=int, default=100)
    options = parser.parse_args()
    count, names = options.data_sets, options.models
    compile_kernels()  # or the first fits would spend their time limit on it
    results = in_processes(ranks_of, [(name, seed) for name in names for seed in range(count)])
    rows = [
        {"model": name, "family": CASES[name]["family"]} | summary(results[k * count : (k + 1) * count])
        for k, name in enumerate(names)
    ]
    print(pd.DataFrame(rows).to_string(index=False))


if __name__ == "__main__":
    main()
