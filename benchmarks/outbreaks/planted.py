"""Outbreaks and signals together on planted studies: python -m benchmarks.outbreaks.planted [--seeds 10]"""

import argparse
from dataclasses import replace
from datetime import date
from itertools import product

import pandas as pd

from arealis.observations import Observations
from arealis.surveillance.signals import find_signals
from arealis.timeline import Timeline
from benchmarks.outbreaks.germany import outbreaks_in, shared_study
from benchmarks.posteriors import DATA, in_processes, public_panel

PLACES = ("ohio_lung_cancer", "california_valley_fever")


def flagged(place: str, background: str, seed: int, plant: bool, with_signals: bool) -> dict[str, object]:
    table, truth = shared_study("planted").study(DATA / place, background, seed, plant)
    base = public_panel(place)
    counts, people = (
        table.pivot(index="region_id", columns="period", values=name).loc[list(base.regions)].to_numpy(float)
        for name in ("observed", "population")
    )
    months = Timeline.of([date(2015 + month // 12, month % 12 + 1, 1) for month in range(counts.shape[1])], "month")
    grids = {"observed": counts, "population": people, "expected": people * counts.sum() / people.sum()}
    panel = replace(base, timeline=months, covariates={}, suppressed_low=None, suppressed_high=None, **grids)
    found = {"outbreaks": set(outbreaks_in(panel)["region"])}
    if with_signals:
        found["both"] = found["outbreaks"] | set(find_signals(Observations(panel))["signals"]["region"])
    row: dict[str, object] = {"background": background, "planted": len(truth), "empty": int(not plant)}
    for name, regions in found.items():
        true = len(regions & set(truth["region"]))
        row |= {f"{name}: found": true, f"{name}: false": (len(regions) - true) * plant}
        row[f"{name}: empty raised"] = int(not plant and bool(regions))
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--outbreaks-only", action="store_true")
    asked = parser.parse_args()
    tasks = product(
        PLACES, shared_study("planted").BACKGROUNDS, range(asked.seeds), (True, False), [not asked.outbreaks_only]
    )
    totals = pd.DataFrame(in_processes(flagged, tasks)).groupby("background").sum()
    print(pd.concat([totals, totals.sum().to_frame("all").T]).T)


if __name__ == "__main__":
    main()
