"""`arealis watch` on Germany's notifications, 400 districts by five years: python -m benchmarks.boards [COPIES ...]

Each copy of the ten diseases has its districts in another order, so six copies stand for sixty diseases.
"""

import shutil
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from benchmarks.outbreaks.farrington import farrington
from benchmarks.outbreaks.germany import FOLDER, notifications, state_panel


def table(copies: int) -> pd.DataFrame:
    rows = notifications().query("'2015-W01' <= week <= '2019-W52'").astype({"disease": str, "region_id": str})
    ids = np.unique(rows["region_id"])
    moved = [dict(zip(ids, np.roll(ids, copy), strict=True)) for copy in range(copies)]
    return pd.concat(
        rows.assign(disease=rows["disease"] + f" {at}", region_id=rows["region_id"].map(own))
        for at, own in enumerate(moved)
    )


def watch(rows: pd.DataFrame, regions: Path) -> dict[str, float]:
    """Seconds to the first row, the last row and the end; and the peak memory of all its processes."""
    with tempfile.TemporaryDirectory() as folder:
        rows.to_csv(path := Path(folder, "table.csv"), index=False)
        command = [
            sys.executable,
            "-m",
            "arealis.cli",
            "watch",
            path,
            regions,
            "--by",
            "disease",
            "--out",
            Path(folder, "out"),
        ]
        began, peak, times = time.monotonic(), 0, []
        with psutil.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            reader = threading.Thread(
                target=lambda: times.extend(
                    time.monotonic() - began for line in process.stderr if "ongoing outbreak" in line
                )
            )
            reader.start()
            while process.poll() is None:
                with suppress(psutil.Error):
                    peak = max(peak, sum(own.memory_info().rss for own in (process, *process.children(recursive=True))))
                time.sleep(0.2)
            reader.join()
        assert process.returncode == 0
    return {
        "diseases": len(times),
        "first row": times[0],
        "last row": times[-1],
        "done": time.monotonic() - began,
        "GB": peak / 2**30,
    }


def farrington_seconds(rows: pd.DataFrame) -> float:
    """For the last week alone, on one core. It gives no nowcast, past outbreaks or signals."""
    panels = [state_panel(disease, "", "2019-W52", 260) for disease in rows["disease"].str[:-2].unique()]
    began = time.monotonic()
    for panel in panels:
        farrington(panel, 1)
    return time.monotonic() - began


if __name__ == "__main__":
    if shutil.which("Rscript"):
        print(f"Farrington flexible, ten diseases: {farrington_seconds(table(1)):.0f} s")
    for count in map(int, sys.argv[1:] or (1, 6)):
        print({name: round(value, 1) for name, value in watch(table(count), FOLDER / "regions.geojson").items()})
