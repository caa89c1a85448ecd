"""Real outbreaks, beside Farrington flexible: python -m benchmarks.outbreaks.farrington [--weeks 26]

Needs R's package surveillance (on Debian, r-cran-surveillance). Both run week by week over the state of each listed
outbreak, up to that outbreak's end, and over the ordinary series of `real.py` up to the end of 2018. An alarm is a
district in a week. Farrington's level is set so that it gives as many as we do.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from arealis.arrays import Floats
from arealis.panel import Panel
from benchmarks.outbreaks.germany import outbreaks_in, state_panel
from benchmarks.outbreaks.real import QUIET_DISEASES, STATES, listed
from benchmarks.posteriors import in_processes


def farrington(panel: Panel, weeks: int) -> Floats:
    """(districts, the last weeks): p-values."""
    with tempfile.TemporaryDirectory() as folder:
        counts, found = Path(folder, "counts.csv"), Path(folder, "p.csv")
        np.savetxt(counts, panel.observed.T, "%d", ",")
        subprocess.run(["Rscript", Path(__file__).with_name("farrington.R"), counts, str(weeks), found], check=True)
        return np.loadtxt(found, delimiter=",", ndmin=2).T


def monitored(disease: str, region: str, start: str, evident: str, end: str, weeks: int) -> pd.DataFrame:
    panel = state_panel(disease, region[:2], end, 260 + weeks)
    labels, ours = panel.timeline.labels[-weeks:], []
    for week in labels:
        found = outbreaks_in(state_panel(disease, region[:2], week))
        ours.append(np.isin(panel.regions, found["region"][found["ongoing"]]))
    cells = pd.MultiIndex.from_product([panel.regions, labels], names=["region", "week"]).to_frame(index=False)
    cells = cells.assign(disease=disease, ours=np.transpose(ours).ravel(), p=farrington(panel, weeks).ravel())
    late = cells["week"].map({week: at - labels.index(evident) for at, week in enumerate(labels)})
    return cells.assign(
        outbreak=f"{disease} {region}", late=late.where((cells["region"] == region) & (cells["week"] >= start))
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--weeks", type=int, default=26)
    weeks, episodes = parser.parse_args().weeks, listed()[["disease", "region", "start", "evident", "end"]]
    ordinary = [(disease, state, "", "2018-W52", "2018-W52") for disease in QUIET_DISEASES for state in STATES]
    tasks = [(*row, weeks) for row in (*episodes.itertuples(index=False), *ordinary)]
    cells = pd.concat(in_processes(monitored, tasks))
    for series, part in {"All series": cells, "Outbreaks' only": cells[~cells["disease"].isin(QUIET_DISEASES)]}.items():
        distinct = part.drop_duplicates(["disease", "region", "week"])
        level = np.sort(distinct["p"])[distinct["ours"].sum() - 1]
        print(f"{series}: {len(distinct):,} district-weeks, {len(episodes)} outbreaks")
        for name, rule in {
            "Arealis": "ours",
            f"Farrington at {level:.2g}": "p <= @level",
            "At 0.01": "p <= 0.01",
        }.items():
            late, now = part.query(rule).groupby("outbreak")["late"].min().dropna(), part.query(f"{rule} and late == 0")
            print(
                f"  {name}: {len(distinct.query(rule))} alarms; {len(late)} outbreaks at all, {(late <= 0).sum()} by "
                "the "
                f"week evident, {len(now)} in it; the first alarm {late.mean():+.2f} weeks from it"
            )


if __name__ == "__main__":
    main()
