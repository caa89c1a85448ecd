"""The wait, beside another checkout's: python -m benchmarks.wait CHECKOUT [DATA ...] [--seeds 3] [--compiler]

DATA is a public data set, or `bavaria` or `germany` for salmonella by district. Each figure is the median over
seeds, in seconds; `compiler` is what an empty cache adds to a first fit, from one run. A checkout whose results have
no stages has its maps when it ends.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import geopandas as gpd
import pandas as pd

from benchmarks.checkouts import compile_in, environment_of
from benchmarks.outbreaks import germany
from benchmarks.posteriors import DATA

STATES = {"bavaria": "09", "germany": ""}


def _has_maps(out: Path) -> bool:
    with suppress(OSError, ValueError):
        return any("maps" in json.loads(path.read_text())["ready"] for path in out.rglob("stages.json"))
    return False


def timed(checkout: Path | None, out: Path, *arguments: object) -> tuple[float, float]:
    """Until the maps were ready, and until the command ended."""
    command, began, maps = [sys.executable, "-m", "arealis.cli", *map(str, arguments)], time.monotonic(), None
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, env=os.environ | environment_of(checkout), **quiet) as process:
        while process.poll() is None:
            maps = maps or (_has_maps(out) and time.monotonic() - began)
            time.sleep(0.05)
    if process.returncode:
        sys.exit(f"Failed: {' '.join(command)}")
    return maps or time.monotonic() - began, time.monotonic() - began


def waits(checkout: Path | None, source: Path, seed: int, *options: str) -> dict[str, float]:
    files = source / "table.csv", source / "regions.geojson"
    with TemporaryDirectory() as name:
        out = Path(name, "out")
        maps, whole = timed(checkout, out, "fit", *files, "--out", out, "--seed", seed, *options)
        check, question = (timed(checkout, out, *command)[1] for command in (["check", *files], ["trends", out]))
    return {"maps": maps, "fit": whole, "check": check, "trends": question}


def compiler(checkout: Path | None) -> float:
    files = [DATA / "ohio_lung_cancer" / name for name in ("table.csv", "regions.geojson")]
    with TemporaryDirectory() as name, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=name):
        first, second = (timed(checkout, out := Path(name, run), "fit", *files, "--out", out)[1] for run in "12")
    return first - second


def salmonella(state: str, folder: Path) -> Path:
    """The 260 weeks to the end of 2019, as files. An empty `state` is the whole country."""
    panel = germany.state_panel("salmonella", state, "2019-W52")
    regions, periods = pd.Index(panel.regions, name="region_id"), pd.Index(panel.timeline.labels, name="period")
    table = {"observed": panel.observed.ravel().astype(int), "population": panel.population.ravel()}
    pd.DataFrame(table, pd.MultiIndex.from_product([regions, periods])).to_csv(folder / "table.csv")
    districts = gpd.read_file(germany.FOLDER / "regions.geojson")
    districts[districts["id"].isin(regions)].drop(columns="population").to_file(folder / "regions.geojson")
    return folder


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path)
    parser.add_argument("data", nargs="*", default=["california_valley_fever", "rio_asthma_monthly", "bavaria"])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--compiler", action="store_true")
    asked = parser.parse_args()
    checkouts = {"then": asked.checkout, "now": None}
    for checkout in checkouts.values():
        compile_in(checkout)
    if asked.compiler:
        print("compiler", {when: round(compiler(checkout)) for when, checkout in checkouts.items()}, flush=True)
    for name in asked.data:
        with TemporaryDirectory() as folder:
            source = salmonella(STATES[name], Path(folder)) if name in STATES else DATA / name
            runs = [
                {"when": when, **waits(checkout, source, seed)}
                for seed in range(1, asked.seeds + 1)
                for when, checkout in checkouts.items()
            ]
        medians = pd.DataFrame(runs).groupby("when").median().T
        print(name, medians.assign(ratio=medians["now"] / medians["then"]).round(2), sep="\n", flush=True)


if __name__ == "__main__":
    main()
