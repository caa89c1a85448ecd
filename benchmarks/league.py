"""Recipes for counts, scored on what they did not see: python -m benchmarks.league FOLDER [--data ...] [--recipes ...]

Each fit lacks a random tenth of the cells and the last periods. Its scores are kept in FOLDER, so a later run adds to
the table, and one with `--recipes` empty only prints it. Time is CPU time, so that other work does not cut a fit short.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

from arealis.arrays import Bools
from arealis.intake import read_files
from arealis.models import Model, compile_kernels, recommend
from arealis.panel import Panel
from arealis.results.forecasts import BlendForecaster
from arealis.results.held_out.scoring import Outcomes, Prediction
from arealis.results.held_out.verdicts import coverage
from arealis.spec import Spec
from arealis.timeline import Timeline
from benchmarks.fits import BOARDS
from benchmarks.posteriors import sampled
from tests.shared_data import DATA

NOISY = "negative-binomial"
RECIPES: dict[str, dict[str, Any]] = {
    "default": {},
    "hcar": {"model": "hcar"},
    "car+nb": {"model": "car", "family": NOISY},
    "leroux-ar": {"model": "leroux-ar"},
    "leroux-ar+all": {"model": "leroux-ar", "family": NOISY, "extras": ["region_level", "shared_trend"]},
    "leroux-anova": {"model": "leroux-anova"},
}
ONE_PERIOD: dict[str, dict[str, Any]] = {"default": {}, "svc+nb": {"model": "svc", "family": NOISY}}
CPU_SECONDS = {"default": 200, "others": 30}
LARGE = 10
FEW_CELLS = 2000  # a tenth of these says too little, so five are hidden in turn


def public_counts(name: str) -> Panel:
    """A table with no denominator is taken against each region's own mean."""
    table = DATA / name / "table.csv"
    panel = read_files(
        table if table.exists() else next(table.with_name("raw").iterdir()), DATA / name / "regions.geojson", Spec()
    ).panel
    means = (
        np.broadcast_to(np.nanmean(panel.observed, axis=1, keepdims=True), panel.shape)
        if panel.expected is None
        else None
    )
    return panel if means is None else replace(panel, expected=means.copy())


def first_periods(panel: Panel, count: int) -> Panel:
    timeline = Timeline(panel.timeline.labels[:count], panel.timeline.starts[:count], panel.timeline.frequency)
    grids = {name: grid[:, :count].copy() for name, grid in vars(panel).items() if np.shape(grid) == panel.shape}
    return replace(panel, timeline=timeline, covariates={}, **grids)


def seen_part(whole: Panel, tenth: int = 0) -> tuple[Panel, Bools, int]:
    """What a fit is given, the cells hidden within it, and how many periods follow."""
    periods = len(whole.timeline)
    ahead = 0 if periods == 1 else 1 if whole.timeline.frequency == "year" else 3
    panel = first_periods(whole, periods - ahead)
    hidden = (np.floor(10 * np.random.default_rng(0).random(panel.shape)) == tenth) & panel.is_observed
    return replace(panel, observed=np.where(hidden, np.nan, panel.observed)), hidden, ahead


def with_blend(whole: Panel, fit: pd.DataFrame) -> pd.DataFrame:
    """The default's scores, with the forecast that it issues in place of its model's."""
    panel, _, ahead = seen_part(whole)
    if not ahead:
        return fit
    spec, fit, is_last = Spec(model="regression"), fit.copy(), (fit["part"] == "last").to_numpy()
    forecast = BlendForecaster(Model(panel, spec).family, spec).blend.issued(len(panel.timeline) - 1, ahead)
    counts, has_count = whole.observed[:, -ahead:], Model(whole, spec).family.is_observed[:, -ahead:]
    below, at_most = (1 - forecast.chance_above(counts - less)[has_count] for less in (1, 0))
    fit.loc[is_last, ["p_below", "p_at_most"]] = np.column_stack([below, at_most])
    fit.loc[is_last, "score"] = np.log(np.maximum(at_most - below, 1e-16))
    return fit


def scored(whole: Panel, keys: dict[str, Any], seconds: float, tenth: int = 0) -> pd.DataFrame:
    """A row for each cell held out."""
    (panel, hidden, ahead), periods, rng = seen_part(whole, tenth), len(whole.timeline), np.random.default_rng(1)
    keys = keys | {"extras": [*keys.get("extras", []), *recommend(panel, Spec()).spec.extras]}
    began, clock = time.process_time(), SimpleNamespace(monotonic=time.process_time)
    with (
        mock.patch("arealis.models.sampler.running.time", clock),
        sampled(panel, **keys, sampler={"max_seconds": seconds}) as (block, converged),
    ):
        spent, eta, fitted = time.process_time() - began, block.eta, block.model
        if ahead:
            fixed, parts = block.future(ahead)
            eta = np.concatenate([eta, fitted.family.bounded(sum(parts, fixed))], axis=-1)
        noise = np.broadcast_to(block.noise, eta.shape)
    model, is_last = Model(whole, fitted.spec), np.broadcast_to(np.arange(periods) >= periods - ahead, whole.shape)
    tables = []
    for part, cells in {"cells": np.pad(hidden, ((0, 0), (0, ahead))), "last": is_last}.items():
        if (cells := cells & model.family.is_observed).any():
            outcomes = Outcomes(model, np.flatnonzero(cells))
            prediction = Prediction.from_draws(eta[:, cells].T.astype(float), noise[:, cells].T.astype(float))
            found = {"observed": whole.observed[cells], "score": outcomes.log_scores(prediction)}
            tables.append(pd.DataFrame(found | outcomes.placed(prediction, rng)).assign(part=part))
    notes = " ".join(item.code for item in fitted.diagnostics)
    return pd.concat(tables).assign(model=fitted.spec.model, converged=converged, seconds=spent, notes=notes)


def standings(fits: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """`behind` is the mean log score less the best recipe's, and `z` that over its paired standard error."""
    rows: dict[str, dict[str, Any]] = {}
    for name, fit in fits.items():
        cells = fit[fit["part"] == "cells"]
        is_inside = cells["observed"].between(cells["lower"], cells["upper"])
        rows[name] = fit.iloc[0][["model", "converged", "seconds"]].to_dict() | {
            "covered": coverage(cells, 0.95),
            "above 10": (cells["observed"] > LARGE).sum(),
            "inside": is_inside[cells["observed"] > LARGE].mean(),
            "predicted above 10": is_inside[cells["median"] > LARGE].mean(),
            "last covered": coverage(last, 0.95) if len(last := fit[fit["part"] == "last"]) else np.nan,
        }
    for part in fits["default"]["part"].unique():
        scores = pd.DataFrame({name: fit.loc[fit["part"] == part, "score"].to_numpy() for name, fit in fits.items()})
        gaps = scores.sub(scores[scores.mean().idxmax()], axis=0)
        for name in fits:
            z = gaps[name].mean() / (gaps[name].sem() or 1)
            rows[name] |= {f"{part} behind": gaps[name].mean(), f"{part} z": z}
    return pd.DataFrame(rows).T.infer_objects().assign(notes=[fit["notes"].iloc[0] for fit in fits.values()])


def main() -> None:
    real = [path.name for path in sorted(DATA.iterdir()) if (path / "regions.geojson").exists()]
    real = [name for name in real if name not in BOARDS and not name.startswith("simulated")]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--data", nargs="*", default=real, choices=real)
    parser.add_argument("--recipes", nargs="*", default=[*(RECIPES | ONE_PERIOD)], choices=[*(RECIPES | ONE_PERIOD)])
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    compile_kernels()
    for data in options.data:
        panel = public_counts(data)
        recipes = RECIPES if len(panel.timeline) > 1 else ONE_PERIOD
        tenths = 5 if panel.observed.size < FEW_CELLS else 1
        paths = {name: options.folder / f"{data}.{name}.parquet" for name in recipes}
        for name in (name for name in recipes if name in options.recipes):
            seconds = CPU_SECONDS.get(name, CPU_SECONDS["others"])
            first, *more = (scored(panel, recipes[name], seconds, tenth) for tenth in range(tenths))
            pd.concat([first, *(fit[fit["part"] == "cells"] for fit in more)]).to_parquet(paths[name])
        if paths["default"].exists():
            fits = {name: pd.read_parquet(path) for name, path in paths.items() if path.exists()}
            table = standings(fits | {"default": with_blend(panel, fits["default"]), "its model": fits["default"]})
            print(f"\n{data}\n{table.round(3).to_string()}", flush=True)


if __name__ == "__main__":
    main()
