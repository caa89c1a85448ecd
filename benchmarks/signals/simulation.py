"""Studies with a known truth on real maps, and their scoring."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from arealis.arrays import Floats
from arealis.models import Model
from arealis.panel import Panel
from arealis.results.tables.signals import covariates_of
from arealis.spec import parse_spec
from arealis.surveillance.signals import find_signals
from arealis.timeline import Timeline


@dataclass(frozen=True)
class Setting:
    """What is ordinary: lasting levels, a shared season and trend, a smooth field, noise, and the extras asked for."""

    place: str = "california_valley_fever"
    periods: int = 60
    is_yearly: bool = False
    typical: float = 20  # events a period, in the region of median population
    wander: float = 0.05
    noise: float = 0.1
    is_lognormal: bool = False
    noise_spread: float = 0  # the sd of the log of each region's noise
    own_seasons: float = 0
    epidemic: float = 0  # its height in log risk; regions differ by 15% in that, and by a gradient in its timing
    missing: float = 0
    suppressed_below: int = 0
    outcome: str = "counts"  # or "proportions", "measurements", "rates"


def log_risks(base: Panel, setting: Setting, rng: np.random.Generator) -> Floats:
    regions, time = len(base.regions), np.arange(setting.periods)
    distances = np.linalg.norm(base.centroids[:, None] - base.centroids, axis=2)
    space = np.linalg.cholesky(np.exp(-distances / (2 * np.median(np.sort(distances)[:, 1]))))
    lags = np.abs(time[:, None] - time) / (3 if setting.is_yearly else 8)
    eta = (
        setting.wander
        * space
        @ rng.normal(size=(regions, len(time)))
        @ np.linalg.cholesky((1 + lags) * np.exp(-lags)).T
    )
    eta += 0.3 * space @ rng.normal(size=(regions, 1)) - 0.2 * time / len(time)
    if not setting.is_yearly:
        own = setting.own_seasons * space @ rng.normal(size=(regions, 2))
        eta += (own + np.array([0.25, 0])) @ [np.cos(np.pi * time / 6), np.sin(np.pi * time / 6)]
    peak = 0.6 * len(time) + 0.5 * (base.centroids[:, 1:] - base.centroids[:, 1].mean()) / base.centroids[:, 1].std()
    return eta + setting.epidemic * rng.normal(1, 0.15, (regions, 1)) * np.exp(-(((time - peak) / 3) ** 2) / 2)


def observed_panel(base: Panel, setting: Setting, eta: Floats, rng: np.random.Generator) -> Panel:
    people = populations(base)[:, None] * np.ones(setting.periods)
    sd = setting.noise * np.exp(setting.noise_spread * rng.normal(size=(len(eta), 1))) + 1e-6
    noise = rng.normal(0, sd, eta.shape) if setting.is_lognormal else np.log(rng.gamma(sd**-2, sd**2, eta.shape))
    size = setting.typical * people / np.median(people)
    if setting.outcome == "proportions":
        people = np.ceil(5 * size)
        outcome = rng.binomial(people.astype(int), np.minimum(0.2 * np.exp(eta + noise), 0.95)).astype(float)
    elif setting.outcome == "measurements":
        outcome = 50 * (np.exp(eta) + noise)
    else:
        outcome = rng.poisson(size * np.exp(eta + noise)) * (1e5 / people if setting.outcome == "rates" else 1.0)
    outcome[rng.random(eta.shape) < setting.missing] = np.nan
    hidden = np.where((outcome > 0) & (outcome < setting.suppressed_below), 1.0, np.nan)
    starts = [
        date(2000 + at, 1, 1) if setting.is_yearly else date(2010 + at // 12, at % 12 + 1, 1)
        for at in range(setting.periods)
    ]
    return replace(
        base,
        timeline=Timeline.of(starts, "year" if setting.is_yearly else "month"),
        observed=np.where(np.isnan(hidden), outcome, np.nan),
        expected=size,
        population=people,
        suppressed_low=hidden,
        suppressed_high=hidden * (setting.suppressed_below - 1),
        covariates={},
    )


def populations(base: Panel) -> Floats:
    return np.nanmean(base.expected if base.population is None else base.population, axis=1)


def plant(eta: Floats, regions: list[int], kind: str, ratio: float, rng: np.random.Generator) -> None:
    time = np.arange(periods := eta.shape[1])
    start = rng.integers(periods // 4, 3 * periods // 4)
    shapes = {
        "spike": (time >= start) & (time < start + min(3, periods // 10)),
        "step": time >= start,
        "drift": time / (periods - 1),
    }
    eta[regions] += np.log(ratio) * shapes[kind]


def searched(panel: Panel, outcome: str = "counts", **report: float) -> dict[str, pd.DataFrame]:
    """The search is the same for every model, so the plainest stands for them all, and nothing is sampled."""
    family = {"counts": "poisson", "proportions": "binomial"}.get(outcome, "gaussian")
    with threadpool_limits(1):
        model = Model(panel, parse_spec({"model": "regression", "family": family, "report": report}))
        return find_signals(model.family, model.spec.report.false_discovery, covariates_of(model))


def tally(signals: pd.DataFrame, truth: pd.DataFrame) -> dict[str, float]:
    """`truth` has a `region`, `kind` and `ratio` for each planted region."""
    flagged, named = set(signals["region"]), signals.merge(truth, on=["region", "kind"], suffixes=("", "_true"))
    return {
        "planted": len(truth),
        "found": len(flagged & set(truth["region"])),
        "kind named": named["region"].nunique(),
        "covered": named["ratio_true"]
        .between(named["ratio_lower"], named["ratio_upper"])
        .groupby(named["region"])
        .any()
        .sum(),
        "false": len(flagged - set(truth["region"])),
    }
