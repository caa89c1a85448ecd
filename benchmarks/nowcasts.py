"""Nowcasts of real and of planted delays: python -m benchmarks.nowcasts

Germany's reports are read as an analyst would have had them on each Thursday.
"""

import tempfile
import time
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from arealis.intake import read_files
from arealis.observations import Observations
from arealis.panel import Panel, triangle_shape
from arealis.spec import parse_spec
from arealis.surveillance.nowcast import nowcast_table, score, with_learnt_completeness
from arealis.surveillance.nowcast.errors import LEVELS
from arealis.surveillance.nowcast.triangle import as_it_stood
from arealis.surveillance.signals import find_signals
from benchmarks.posteriors import DATA, public_panel

GERMANY = DATA / "germany_weekly_reports"


def as_of(disease: str, day: str) -> Panel:
    spec = parse_spec({"table": {"filter": {"disease": [disease]}, "as_of": day}})
    return with_learnt_completeness(read_files(GERMANY / "reports.csv", GERMANY / "regions.geojson", spec).panel)


def scored(panel: Panel, finals: np.ndarray, periods: int) -> pd.DataFrame:
    """Each cell of the last periods. One that is not provisional is nowcast as it stands."""
    cells = panel.cell_keys().assign(observed=panel.observed.ravel(), final=finals.ravel())
    cells["delay"] = np.tile(np.arange(panel.shape[1])[::-1], panel.shape[0])
    cells = cells[cells["delay"] < periods].merge(nowcast_table(panel), how="left")
    quantiles = cells[list(LEVELS)].apply(lambda column: column.fillna(cells["observed"])).to_numpy()
    held = (quantiles[:, 0] <= cells["final"]) & (cells["final"] <= quantiles[:, -1])
    stood = (cells["final"] - cells["observed"]).abs()
    return cells.assign(
        score=score(quantiles, cells["final"].to_numpy()), stood=stood, held=held.where(cells["median"].notna())
    )


def germany(disease: str, days: list[str]) -> pd.DataFrame:
    rows = pd.read_csv(GERMANY / "reports.csv").query("disease == @disease")
    truth, tables = rows.pivot_table("cases", "region_id", "week_ending", "sum"), []
    for day in days:
        panel = as_of(disease, day)
        ends = [str(start + timedelta(days=6)) for start in panel.timeline.starts]
        tables.append(scored(panel, truth.reindex(index=panel.regions, columns=ends).to_numpy(), 4))
    return pd.concat(tables)


def with_planted_delays(panel: Panel, rng: np.random.Generator) -> Panel:
    """Each region reports a share of its own in each month, with good and bad months."""
    length, delays = triangle_shape(panel.timeline.frequency, panel.shape[1])
    prompt = rng.uniform(0.3, 0.8, (panel.shape[0], 1, 1)) * rng.lognormal(0, 0.08, (1, length, 1))
    left, triangle = panel.observed[:, -length:].astype(int), np.zeros((panel.shape[0], length, delays + 1))
    for delay in range(delays + 1):
        left = left - rng.binomial(left, np.minimum(prompt[..., 0], 1) if delay < 5 else 1)
        triangle[..., delay] = panel.observed[:, -length:] - left
    triangle, observed = as_it_stood(triangle, 0), panel.observed.copy()
    observed[:, -length:] = np.fmax.reduce(triangle, axis=2)
    return replace(panel, observed=observed, triangle=triangle, completeness=None)


def up_to(panel: Panel, periods: int) -> Panel:
    grids = {name: getattr(panel, name)[:, :periods] for name in ("observed", "expected", "population")}
    blank = dict.fromkeys(("completeness", "own_doubt", "shared_doubt", "suppressed_low", "suppressed_high"))
    return replace(
        panel, timeline=panel.timeline.at_times(panel.timeline.times[:periods]), covariates={}, **grids, **blank
    )


def planted(name: str) -> pd.DataFrame:
    whole, rng = public_panel(name), np.random.default_rng(1)
    ends = [up_to(whole, whole.shape[1] - back) for back in range(0, 36, 3)]
    return pd.concat([scored(with_learnt_completeness(with_planted_delays(end, rng)), end.observed, 4) for end in ends])


def falls(name: str) -> str:
    """Falls that signals find in the last six months, at four dates, in the complete data and with planted delays."""
    whole, rng, counts = public_panel(name), np.random.default_rng(1), np.zeros(2, dtype=int)
    for end in (up_to(whole, whole.shape[1] - back) for back in range(0, 36, 9)):
        for at, panel in enumerate([end, with_learnt_completeness(with_planted_delays(end, rng))]):
            found = find_signals(Observations(panel))["signals"].query("direction == 'down'")
            counts[at] += (found["start"] >= end.timeline.labels[-6]).sum()
    return f"{name}: {counts[0]} new falls in the complete data, and {counts[1]} with delays"


def million_cases() -> str:
    rng, counties = np.random.default_rng(1), public_panel("ohio_lung_cancer").regions
    onset = np.datetime64("2021-01-04") + rng.integers(0, 1092, 10**6)
    cases = pd.DataFrame(
        {"county": rng.choice(counties, 10**6), "onset": onset, "reported": onset + rng.geometric(0.12, 10**6)}
    )
    with tempfile.TemporaryDirectory() as folder:
        cases[cases["reported"] <= onset.max()].to_csv(table := Path(folder, "cases.csv"), index=False)
        began, spec = time.monotonic(), parse_spec({"table": {"rows": "cases", "aggregate": "week"}})
        nowcast_table(
            with_learnt_completeness(read_files(table, DATA / "ohio_lung_cancer/regions.geojson", spec).panel)
        )
    return f"A million cases: {time.monotonic() - began:.0f} s, within the reader's cap on memory"


def by_delay(name: str, cells: pd.DataFrame) -> None:
    cells = cells.astype({"held": float})
    print(
        f"{name}: {cells['held'].mean():.1%} held. Delays 1 to 3 score {cells.query('delay > 0')['score'].mean():.2f}"
    )
    print(cells.groupby("delay")[["score", "stood", "held"]].mean().round(3).T.to_string(), end="\n\n")


def main() -> None:
    hub = sorted(pd.read_csv(GERMANY / "hub_scores.csv")["as_of"].unique())
    earlier = [str(date(2023, 10, 19) + timedelta(weeks=weeks)) for weeks in range(0, 24, 2)]
    for disease in ("influenza", "pneumococcal", "rsv", "covid19"):
        by_delay(f"{disease}, the hub's dates", germany(disease, hub[4:] if disease in ("rsv", "covid19") else hub))
    by_delay("influenza, the season before", germany("influenza", earlier))
    for name in ("rio_asthma_monthly", "california_valley_fever"):
        by_delay(f"{name}, planted delays", planted(name))
        print(falls(name))
    print(million_cases())


if __name__ == "__main__":
    main()
