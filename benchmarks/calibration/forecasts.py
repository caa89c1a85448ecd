"""Forecasts of a held-out last year: python -m benchmarks.calibration.forecasts

The seasonal-naive forecast repeats the year before. Its interval is normal on the square-root scale, with each region's
own sd of year-on-year changes. Lower scores are better.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from arealis.arrays import Floats
from arealis.models import recommend
from arealis.panel import Panel
from arealis.results.curves import forecast
from arealis.spec import Spec
from benchmarks.posteriors import in_processes, public_panel, sampled

YEARS = {"california_valley_fever": 12, "ohio_lung_cancer": 1}
RIVALS = {
    "california_valley_fever": [
        ("hcar", ["season", "overdispersion"]),
        ("hcar", ["season", "region_level"]),
        ("leroux-ar", ["season"]),
    ],
    "ohio_lung_cancer": [("car", []), ("leroux-ar", []), ("var4", [])],
}


def split(data: str) -> tuple[Panel, Floats]:
    panel, kept = public_panel(data), -YEARS[data]
    grids = {name: getattr(panel, name) for name in ("observed", "expected", "population")}
    earlier = {name: None if grid is None else grid[:, :kept] for name, grid in grids.items()}
    return replace(panel, timeline=panel.timeline.at_times(panel.timeline.times[:kept]), **earlier), panel.observed[
        :, kept:
    ]


def scores(truth: Floats, mean: Floats, lower: Floats, upper: Floats) -> dict[str, float]:
    """The interval score is the width, plus 40 times any miss (Gneiting and Raftery, 2007)."""
    misses, is_large = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0), mean >= 5
    return {
        "covered": round(100 * np.mean(misses == 0), 1),
        "where 5 or more are forecast": round(100 * np.mean(misses[is_large] == 0), 1),
        "interval score": round(np.mean(upper - lower + 40 * misses), 1),
        "absolute error": round(np.mean(np.abs(mean - truth)), 2),
    }


def naive(data: str) -> dict[str, Any]:
    (panel, truth), year = split(data), YEARS[data]
    roots = np.sqrt(panel.observed + 3 / 8)
    spread = 1.96 * np.sqrt(np.mean((roots[:, year:] - roots[:, :-year]) ** 2, axis=1, keepdims=True))
    lower, upper = (np.maximum(roots[:, -year:] + side * spread, 0) ** 2 - 3 / 8 for side in (-1, 1))
    bounds = np.floor(lower).clip(0), np.ceil(upper)
    return {"data": data, "model": "seasonal naive"} | scores(truth, panel.observed[:, -year:], *bounds)


def modelled(data: str, model: str | None, extras: list[str]) -> dict[str, Any]:
    panel, truth = split(data)
    spec = Spec(model=model, family="poisson", extras=extras) if model else recommend(panel, Spec()).spec
    with sampled(panel, **spec.model_dump() | {"sampler": {"max_seconds": 120}}) as (block, converged):
        table = forecast(block, YEARS[data])
    columns = (
        table[name].to_numpy().reshape(truth.shape) for name in ("fitted_mean", "predicted_lower", "predicted_upper")
    )
    label = " + ".join([spec.model, *spec.extras]) + ("" if model else " (recommended)")
    return {"data": data, "model": label} | scores(truth, *columns) | {"converged": converged}


if __name__ == "__main__":
    rows = in_processes(modelled, [(data, *rival) for data in YEARS for rival in [(None, []), *RIVALS[data]]])
    print(pd.DataFrame([*rows, *map(naive, YEARS)]).sort_values("data", kind="stable").to_string(index=False))
