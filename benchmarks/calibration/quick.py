"""The simulation studies of Quick and others (2013, 2015): python -m benchmarks.calibration.quick [STUDY ...]

Each has California's 58 counties and 50 periods. The papers' covariates are not public, so standardised columns of the
valley fever data stand in: the shares Black and under 18, the density, and temperature for ozone.
"""

import argparse
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from arealis.arrays import Floats
from arealis.panel import Panel
from arealis.results.posterior import Posterior
from arealis.results.tables import outliers
from arealis.results.tables.gradients import midpoint_gradients
from benchmarks.posteriors import covers, in_processes, parameter_draws, public_panel, sampled
from tests.models.dense import Dense, matern, matern_slope

PERIODS, ALAMEDA, LASSEN = 50, "06001", "06035"
STAND_INS = ["pct_black_2010", "pct_under18_2010", "density_per_sqmi_2010", "temp_c"]
TIMES = np.arange(1.0, PERIODS + 1)
MIDPOINTS = TIMES[:-1] + 0.5


@cache
def california() -> Panel:
    source = public_panel("california_valley_fever", covariates=STAND_INS)
    covariates = {name: stats.zscore(source.covariates[name][:, :PERIODS], axis=None) for name in STAND_INS}
    timeline, blank = source.timeline.at_times(TIMES - 1), np.zeros((len(source.regions), PERIODS))
    return replace(source, timeline=timeline, observed=blank, expected=None, population=None, covariates=covariates)


def drawn_curves(scales: Floats, alpha: float, phi: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Z at the periods and its derivative between them, drawn jointly."""
    lags, between = phi * np.abs(MIDPOINTS[:, None] - MIDPOINTS), matern_slope(phi, MIDPOINTS, TIMES)
    in_time = np.block([[matern(phi, TIMES, TIMES), between.T], [between, phi**2 * (1 - lags) * np.exp(-lags)]])
    in_space = scales[:, None] * np.linalg.cholesky(Dense(california(), {"alpha": alpha}).car())
    both = in_space @ rng.standard_normal((len(scales), len(in_time))) @ np.linalg.cholesky(in_time).T
    return both[:, :PERIODS], both[:, PERIODS:]


def waves(amplitude: float) -> tuple[Floats, Floats]:
    covariates = california().covariates
    black, april = covariates["pct_black_2010"][:, :1], stats.zscore(covariates["temp_c"][:, 3:4])
    curves = black * np.sin(TIMES / 2) + april * np.cos(TIMES / 2)
    return amplitude * curves, amplitude / 2 * (black * np.cos(MIDPOINTS / 2) - april * np.sin(MIDPOINTS / 2))


def scored(
    panel: Panel, truth: dict[str, Any], curves: tuple[Floats, Floats], rng: np.random.Generator, **keys: Any
) -> dict[str, Any]:
    """Fit one data set. `truth` maps parameters to values: `beta` is a dict, and `tau[]` and `sigma[]` are arrays."""
    (z, slopes), covariates = curves, [name for name in truth["beta"] if name != "intercept"]
    mean = truth["beta"]["intercept"] + z + sum(truth["beta"][name] * panel.covariates[name] for name in covariates)
    panel = replace(panel, observed=mean + truth["tau[]"][:, None] * rng.standard_normal(z.shape))
    sampler = {"seed": int(rng.integers(1 << 30)), "chains": 2, "target_ess": 100, "max_seconds": 20}
    with sampled(panel, family="gaussian", covariates=covariates, sampler=sampler, **keys) as (block, converged):
        draws, posterior = parameter_draws(block), Posterior(block.model, block.draws)
        regions = outliers.outlier_scores(posterior)
        score = {
            "converged": converged,
            "Z": covers(block.residual, z).mean(axis=1),
            "squared error": ((block.residual.mean(axis=0) - z) ** 2).mean(axis=1),
            "gradients": covers(midpoint_gradients(block)["residual"], slopes).mean(),
            "beta": np.array([covers(draws[f"beta[{name}]"], value) for name, value in truth["beta"].items()]),
            **{column: regions[column].to_numpy() for column in ("p_outlier", "sigma", "tau")},
        }
    for name in truth.keys() & {"tau[]", "sigma[]"}:
        score[name] = covers(np.column_stack([draws[f"{name[:-1]}{id}]"] for id in panel.regions]), truth[name]).mean()
    for name in truth.keys() & {"sigma", "alpha", "phi"}:
        score[f"{name} covered"] = covers(draws[name], truth[name])
        score[f"{name} bias"] = np.median(draws[name]) / truth[name] - 1
    return score


def _noise(law: Any) -> Floats:
    """tau_i, the same in every data set."""
    return np.sqrt(law.rvs(58, random_state=np.random.default_rng(0)))


def parameters_2013(seed: int) -> dict[str, Any]:
    rng, beta = (
        np.random.default_rng([1, seed]),
        dict(zip(["intercept", *STAND_INS], [9, 1.2, 1.1, 0.6, -0.2], strict=True)),
    )
    truth = {"beta": beta, "tau[]": _noise(stats.invgamma(3, scale=2)), "sigma": 18**0.5, "alpha": 0.9, "phi": 1}
    curves = drawn_curves(np.full(58, truth["sigma"]), truth["alpha"], truth["phi"], rng)
    return scored(california(), truth, curves, rng, model="car", priors="published")


def gradients_2013(seed: int) -> dict[str, Any]:
    truth = {"beta": {"intercept": 5}, "tau[]": _noise(stats.uniform(0.5, 1.5))}
    return scored(california(), truth, waves(1), np.random.default_rng([2, seed]), model="car", priors="published")


def outliers_2015(seed: int, model: str, priors: str) -> dict[str, Any]:
    truth = {"beta": {"intercept": 0}, "tau[]": _noise(stats.invgamma(20, scale=57))}
    return scored(california(), truth, waves(10), np.random.default_rng([3, seed]), model=model, priors=priors)


def parameters_2015(seed: int, sigma: Floats, tau: Floats) -> dict[str, Any]:
    rng = np.random.default_rng([4, seed])
    panel = replace(california(), covariates={"x": rng.standard_normal((58, PERIODS))})
    truth = {"beta": {"intercept": 3, "x": 2}, "tau[]": tau, "sigma[]": sigma, "alpha": 0.85, "phi": 0.75}
    curves = drawn_curves(sigma, truth["alpha"], truth["phi"], rng)
    return scored(panel, truth, curves, rng, model="hcar", priors="published")


def report(title: str, scores: list[dict[str, Any]]) -> dict[str, Floats]:
    found = {name: np.array([score[name] for score in scores], dtype=float) for name in scores[0]}
    alameda, lassen = (california().regions.index(region) for region in (ALAMEDA, LASSEN))
    chances, errors = found["p_outlier"], found["squared error"]
    shares = {
        name: found[name].mean() for name in sorted(found.keys() - {"p_outlier", "sigma", "tau", "squared error"})
    }
    shares |= {
        "beta, least": found["beta"].mean(axis=0).min(),
        "beta, most": found["beta"].mean(axis=0).max(),
        "Z, sd over counties": found["Z"].mean(axis=0).std(),
        "Z in Alameda": found["Z"][:, alameda].mean(),
        "counties flagged": (chances > 0.95).mean(),
        "counties flagged or possible": (chances > 0.5).mean(),
        "data sets with a flag": (chances > 0.95).any(axis=1).mean(),
        "Lassen flagged": (chances[:, lassen] > 0.95).mean(),
        "Lassen flagged or possible": (chances[:, lassen] > 0.5).mean(),
        "Alameda flagged": (chances[:, alameda] > 0.95).mean(),
    }
    print(f"\n{title}, in percent of {len(scores)} data sets\n{(100 * pd.Series(shares)).round(1).to_string()}")
    print(f"Mean squared error of Z: {errors.mean():.2f}; in Alameda {errors[:, alameda].mean():.2f}")
    often = pd.Series((chances > 0.95).mean(axis=0), california().regions).nlargest(4)
    print(f"Most often flagged: {often.to_dict()}", flush=True)
    return found


def main() -> None:
    studies = {
        "2013-parameters": (parameters_2013,),
        "2013-gradients": (gradients_2013,),
        "2015-car": (outliers_2015, "car", "published"),
        "2015-hcar": (outliers_2015, "hcar", "published"),
        "2015-default-priors": (outliers_2015, "hcar", "default"),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("chosen", nargs="*", default=list(studies), help=", ".join(studies))
    parser.add_argument("--data-sets", type=int, default=100)
    options = parser.parse_args()

    def study(title: str, function: Any, *arguments: Any) -> dict[str, Floats]:
        return report(title, in_processes(function, [(seed, *arguments) for seed in range(options.data_sets)]))

    for name in options.chosen:
        found = study(name, *studies[name])
        if name == "2015-hcar":  # the second study takes its true scales from the first
            study("2015-parameters", parameters_2015, *(np.median(found[scale], axis=0) for scale in ("sigma", "tau")))


if __name__ == "__main__":
    main()
