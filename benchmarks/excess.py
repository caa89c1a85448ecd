"""Excess on real data: a known event, spans with none, planted falls, and time. python -m benchmarks.excess"""

import time
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from arealis.intake import read_files
from arealis.observations import Observations
from arealis.panel import Panel
from arealis.spec import Spec
from arealis.surveillance.excess import Comparison, Excess, History, pool_matrix
from arealis.timeline import Timeline
from benchmarks.posteriors import DATA, public_panel

CALM = ("BGR", "CZE", "DNK", "FIN", "HUN", "NOR", "POL", "SVK")


def ratios(
    panel: Panel, first: int, last: int, treated: np.ndarray | None = None, controlled: bool = False
) -> pd.DataFrame:
    """Of each region and then the whole map, or of the treated together."""
    everyone = np.arange(panel.shape[0])
    excess = Excess(History(Observations(panel), first), last)
    compared = Comparison(excess, ~np.isin(everyone, treated) if controlled else None)
    pools = pool_matrix([*everyone[:, None], everyone] if treated is None else [treated], len(everyone))
    observed, expected = (pools @ grid[:, excess.span].sum(axis=1) for grid in (compared.observed, compared.expected))
    lower, upper = compared.doubt(pools).ratios(observed, expected)
    return pd.DataFrame(
        {"ratio": observed / expected, "lower": lower, "upper": upper},
        [*panel.regions, ""] if treated is None else None,
    )


def holding_none(name: str, panel: Panel, spans: list[tuple[int, int]]) -> None:
    found = pd.concat([ratios(panel, *span).assign(first=span[0]) for span in spans]).dropna()
    held = (found["lower"] <= 1) & (found["upper"] >= 1)
    width = np.median(found["upper"] - found["lower"])
    print(
        f"{name}: {held.drop('').mean():.1%} of the regions' intervals hold none, and {held[''].sum()} of the whole "
        f"map's {len(spans)}; median width {width:.2f}"
    )
    print("  by span:", *(f"{share:.2f}" for share in held.groupby(found["first"]).mean()))


def planted_falls(name: str, panel: Panel, spans: list[tuple[int, int]], trials: int) -> None:
    rng, rows = np.random.default_rng(1), []
    for trial in range(trials):
        (first, last), observed = spans[trial % len(spans)], panel.observed.copy()
        treated = rng.choice(panel.shape[0], round(panel.shape[0] / 10), replace=False)
        counts = observed[treated, first:]
        observed[treated, first:] = np.where(
            np.isnan(counts), np.nan, rng.binomial(np.nan_to_num(counts).astype(int), 0.8)
        )
        rows += [
            ratios(replace(panel, observed=observed), first, last, treated, way).assign(controls=way)
            for way in (True, False)
        ]
    for way, found in pd.concat(rows).groupby("controls"):
        held = ((found["lower"] <= 0.8) & (found["upper"] >= 0.8)).mean()
        print(
            f"{name}, {'with' if way else 'no'} controls: bias {100 * (found['ratio'].mean() - 0.8):+.1f} points (se "
            f"{100 * found['ratio'].sem():.1f}; median {100 * (found['ratio'].median() - 0.8):+.1f}), {held:.1%} "
            "hold the fall"
        )


def seconds(regions: int, months: int) -> float:
    rng = np.random.default_rng(1)
    people = np.repeat(rng.lognormal(10, 1.3, (regions, 1)), months, axis=1)
    timeline = Timeline.of([date(2010 + at // 12, at % 12 + 1, 1) for at in range(months)], "month")
    ids, counts = tuple(map(str, range(regions))), rng.poisson(people / 1200).astype(float)
    panel = Panel(
        ids,
        ids,
        timeline,
        counts,
        np.zeros((0, 2), int),
        rng.random((regions, 2)),
        expected=people / 1200,
        population=people,
    )
    began = time.monotonic()
    ratios(panel, months - 12, months - 1)
    return time.monotonic() - began


def main(trials: int = 200) -> None:
    europe = read_files(DATA / "europe_weekly_deaths/table.csv", [], Spec()).panel
    ohio, rio = public_panel("ohio_lung_cancer"), public_panel("rio_asthma_monthly")
    at = europe.timeline.labels.index
    print(ratios(europe, at("2020-W08"), at("2020-W22")).loc[["ESP", *CALM, ""]].round(3).T)
    quarters = [(at("2018-W01") + 13 * count, at("2018-W13") + 13 * count) for count in range(8)]
    holding_none("Europe, quarters of 2018 and 2019", europe, quarters)
    holding_none("Ohio, each of the last 8 years", ohio, [(year, year) for year in range(13, 21)])
    holding_none("Rio, quarters of the last 4 years", rio, [(month, month + 2) for month in range(84, 132, 3)])
    planted_falls("Europe, a quarter", europe, quarters, trials)
    planted_falls("Ohio, three years", ohio, [(year, year + 2) for year in range(11, 19)], trials)
    planted_falls("Rio, a year", rio, [(month, month + 11) for month in range(48, 121, 6)], trials)
    print(f"88 regions by 240 months: {seconds(88, 240):.1f} s. 3,100 by 120: {seconds(3100, 120):.1f} s")


if __name__ == "__main__":
    main()
