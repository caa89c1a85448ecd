"""The blend against CDC's FluSight hub, from the data as first reported: python -m benchmarks.forecasts.flusight

Scores are means over the forecasts that the hub's baseline made, as a share of that baseline's.
"""

import time
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd

from arealis.models import FAMILIES
from arealis.panel import Panel
from arealis.results.forecasts import BlendForecaster, hub_table
from arealis.spec import Spec
from arealis.surveillance.blend import LEVELS, weighted_interval_score
from arealis.surveillance.blend.backtest import naive_quantiles
from benchmarks.posteriors import public_panel
from tests.shared_data import DATA

NAME, HORIZON = "us_influenza_weekly", 4


def read(file: str) -> pd.DataFrame:
    return pd.read_csv(DATA / NAME / file, dtype={"region_id": str})


def as_then_seen(panel: Panel, date: str, reported: pd.DataFrame) -> Panel:
    """The weeks before a reference date, with the latest as they were first reported."""
    ends = pd.Index([str(start + timedelta(days=6)) for start in panel.timeline.starts])
    weeks = ends.get_loc(date)
    grids = {name: getattr(panel, name)[:, :weeks].copy() for name in ("observed", "expected", "population")}
    cells = pd.Index(panel.regions).get_indexer(reported["region_id"]), ends.get_indexer(reported["period"])
    grids["observed"][cells] = reported["observed"]
    return replace(panel, timeline=panel.timeline.at_times(panel.timeline.times[:weeks]), **grids)


def scored(seen: Panel, truth: pd.Series) -> pd.DataFrame:
    forecaster = BlendForecaster(FAMILIES["poisson"](seen), Spec())
    keys = ["reference_date", "location", "target_end_date", "horizon"]
    wide = hub_table(forecaster, HORIZON).pivot(index=keys, columns="output_type_id", values="value")
    table = wide.index.to_frame(index=False).set_axis(["reference_date", "region_id", "period", "horizon"], axis=1)
    observed = truth.reindex(pd.MultiIndex.from_frame(table[["region_id", "period"]])).to_numpy()
    history = forecaster.blend.history
    naive = [naive_quantiles(history, np.array([history.periods - 1]), step, step) for step in range(1, HORIZON + 1)]
    return table.assign(
        blend=weighted_interval_score(wide.to_numpy(), observed),
        naive=weighted_interval_score(np.concatenate(naive, axis=1).reshape(-1, len(LEVELS)), observed),
        coverage_50=(wide[0.25].to_numpy() <= observed) & (observed <= wide[0.75].to_numpy()),
        coverage_95=(wide[0.025].to_numpy() <= observed) & (observed <= wide[0.975].to_numpy()),
    )


def summary(scores: pd.DataFrame) -> pd.Series:
    ratios = scores[["blend", "ensemble", "naive"]].mean() / scores["baseline"].mean()
    coverage = scores[["coverage_50", "coverage_95"]].mean()
    return pd.concat([pd.Series({"dates": scores["reference_date"].nunique()}), ratios, coverage])


if __name__ == "__main__":
    panel, truth = public_panel(NAME), read("table.csv").set_index(["region_id", "period"])["observed"]
    began, vintages = time.process_time(), read("as_first_reported.csv").groupby("reference_date")
    ours = pd.concat([scored(as_then_seen(panel, date, reported), truth) for date, reported in vintages])
    scores = read("hub_scores.csv").merge(ours, how="left", validate="one_to_one")
    if scores["blend"].isna().any():
        raise SystemExit("Some of the hub's forecasts have none of ours beside them.")
    scores["season"] = (pd.to_datetime(scores["reference_date"]) - pd.DateOffset(months=7)).dt.year
    for key in ("season", "horizon"):
        print(scores.groupby(key).apply(summary).round(3), end="\n\n")
    print(summary(scores).round(3).to_string(), f"\n{time.process_time() - began:.0f} CPU s")
