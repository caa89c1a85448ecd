"""Blatant real outbreaks, and alarms in ordinary years: python -m benchmarks.outbreaks.real [--every 1]"""

import argparse
import time

import pandas as pd

from benchmarks.outbreaks.germany import notifications, outbreaks_in, shared_study, state_panel, weeks_after
from benchmarks.posteriors import in_processes

QUIET_DISEASES = ("tuberculosis", "hepatitis_e", "campylobacter")
STATES = ("03", "05", "08", "09", "14")


def is_raised(disease: str, region: str, start: str, evident: str, end: str) -> tuple[bool, bool]:
    """As ongoing in the week in which it became evident, and at all half a year after its end."""
    then, later = (outbreaks_in(state_panel(disease, region[:2], last)) for last in (evident, weeks_after(end, 26)))
    later = later[(later["region"] == region) & (later["start"] <= end) & (later["end"] >= start)]
    return bool(then["ongoing"][then["region"] == region].any()), not later.empty


def listed() -> pd.DataFrame:
    return shared_study("outbreaks").episodes(notifications())


def held_back() -> pd.DataFrame:
    """Episodes that the study does not list, by its rule with lower thresholds: at most 25 of a disease."""
    study, rows = shared_study("outbreaks"), notifications()
    others, known = study.DISEASES, set(zip(*(listed()[key] for key in ("disease", "region", "end")), strict=True))
    try:
        study.DISEASES, study.LEAST_CASES, study.LEAST_RATIO = tuple(rows["disease"].unique()), 20, 6
        years = [rows[(rows["week"] >= f"{year - 4}") & (rows["week"] < f"{year + 1}")] for year in range(2015, 2025)]
        found = pd.concat(map(study.episodes, years)).drop_duplicates(["disease", "region", "end"])
    finally:
        study.DISEASES, study.LEAST_CASES, study.LEAST_RATIO = others, 25, 8
    is_new = [key not in known for key in zip(found["disease"], found["region"], found["end"], strict=True)]
    return found[is_new].groupby("disease").sample(frac=1, random_state=1).groupby("disease").head(25)


def _has_alarm(*run: str) -> bool:
    return bool(outbreaks_in(state_panel(*run))["ongoing"].any())


def alarm_shares(every: int, first: str = "2016", last: str = "2020") -> pd.DataFrame:
    weeks = shared_study("outbreaks").WEEKS
    runs = pd.MultiIndex.from_product([QUIET_DISEASES, STATES, weeks[(weeks >= first) & (weeks < last)][::every]])
    return pd.Series(in_processes(_has_alarm, list(runs)), runs).groupby(level=[0, 1]).mean().unstack()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=1, help="weeks between runs")
    parser.add_argument("--held-back", action="store_true", help="also other outbreaks, and the years 2022 to 2024")
    asked = parser.parse_args()
    for name, episodes in {"Listed": listed(), **({"Others": held_back()} if asked.held_back else {})}.items():
        keys = episodes[["disease", "region", "start", "evident", "end"]].itertuples(index=False, name=None)
        episodes[["ongoing", "later"]] = in_processes(is_raised, list(keys))
        print(
            f"{name}: of {len(episodes)}, {episodes['ongoing'].sum()} when evident and {episodes['later'].sum()} later"
        )
        print(episodes[~(episodes["ongoing"] & episodes["later"])].to_string(index=False))
    print(
        "Share of a state's runs with an ongoing outbreak, 2016 to 2019", alarm_shares(asked.every).round(3), sep="\n"
    )
    if asked.held_back:
        print("2022 to 2024", alarm_shares(asked.every, "2022", "2025").round(3), sep="\n")
    for number in range(1, 25):
        found = outbreaks_in(state_panel("pertussis", "08", week := f"2024-W{number:02d}"))
        if (found["ongoing"] & (found["region"] == "")).any():
            print(f"Pertussis is raised for the whole of Baden-Württemberg in {week}")
            break
    for weeks in (130, 260, 520):
        panel, began = state_panel("salmonella", "", "2024-W52", weeks), time.process_time()
        outbreaks_in(panel)
        print(f"400 districts by {weeks} weeks: {time.process_time() - began:.1f} CPU s")


if __name__ == "__main__":
    main()
