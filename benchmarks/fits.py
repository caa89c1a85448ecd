"""Time to convergence and peak memory of `arealis fit`: python -m benchmarks.fits [GROUP or NAME ...]

Groups: `headline` (the default), `recommended`, `references`, `ohio`, `georgia`, `grids` and `large`. Each fit is a
fresh process with default settings and compiled kernels already cached, and is timed from start to exit. A reference
is also checked. `--beside CHECKOUT` runs each case with that checkout's code as well, in the same environment.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from arealis.examples import EXAMPLES
from arealis.models import describe_models
from benchmarks import studies
from benchmarks.checkouts import compile_in, environment_of
from tests.servers import AREALIS
from tests.shared_data import DATA, SHARED

BOARDS = {"several_diseases", "germany_notifiable_weekly", "germany_weekly_reports"}  # see benchmarks.boards


@dataclass(frozen=True)
class Case:
    name: str
    groups: tuple[str, ...]
    spec: dict[str, Any]
    inputs: Callable[[Path], list[str | Path]]
    check: Callable[[Path], str] = lambda out: ""


def public_data(name: str, _: Path) -> list[str | Path]:
    table = DATA / name / "table.csv"
    return [table if table.exists() else next(table.with_name("raw").iterdir()), DATA / name / "regions.geojson"]


def grid(side: int, work: Path) -> list[str | Path]:
    subprocess.run([sys.executable, SHARED / "studies" / "grid.py", str(side), str(side), work], check=True)
    return [work / "table.csv", work / "regions.geojson"]


def against_reference(path: Path, out: Path) -> str:
    checked = subprocess.run([sys.executable, path.parent / "check.py", path, out], capture_output=True, text=True)
    return checked.stdout.splitlines()[-1].removeprefix(f"{path.stem}: ")


def cases() -> Iterator[Case]:
    for name in sorted(set(EXAMPLES) - BOARDS):
        groups = ("recommended", "headline") if name == "california" else ("recommended",)
        yield Case(f"example:{name}", groups, {}, lambda _, name=name: ["--example", name])
    for name in sorted({path.parent.name for path in DATA.glob("*/regions.geojson")} - BOARDS):
        yield Case(name, ("recommended",), {}, partial(public_data, name))
    for side in (10, 32):
        yield Case(f"grid:{side**2}", ("grids",), {"model": "hcar"}, partial(grid, side))
    for path in sorted((SHARED / "reference").glob("*.json")):
        reference = json.loads(path.read_text())
        groups = ("references", "headline") if path.stem.startswith("hcar") else ("references",)
        yield Case(
            path.stem,
            groups,
            reference["spec"],
            partial(public_data, reference["data"]),
            partial(against_reference, path),
        )
    for group, data in (("ohio", "ohio_lung_cancer"), ("georgia", "georgia_low_birth_weight")):
        for name in (model["name"] for model in describe_models() if model["name"] != "var-full"):
            yield Case(f"{group}:{name}", (group,), {"model": name}, partial(public_data, data))
    yield Case("measles:var-full", ("ohio",), {"model": "var-full"}, partial(public_data, "germany_measles_weekly"))
    yield Case(
        "daily-slopes", ("large",), {"model": "svc", "varying": ["pm10"]}, studies.daily_slopes, studies.slope_recovery
    )
    yield Case("8000-regions", ("large",), {"model": "hcar"}, partial(studies.national, count=8000, months=25))


def measure(case: Case, max_seconds: float, checkout: Path | None) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        arguments = [*case.inputs(work), "--out", work / "out", "--max-seconds", str(max_seconds)]
        if case.spec:
            (work / "spec.json").write_text(json.dumps(case.spec))
            arguments += ["--spec", work / "spec.json"]
        with (work / "log").open("w") as log:
            began = time.monotonic()
            process = subprocess.Popen(
                [*AREALIS, "fit", *arguments], stderr=log, env=os.environ | environment_of(checkout)
            )
            _, status, usage = os.wait4(process.pid, 0)
            seconds, cpu_seconds = time.monotonic() - began, usage.ru_utime + usage.ru_stime
        if status:
            raise SystemExit(f"{case.name} failed:\n{(work / 'log').read_text()}")
        summary = json.loads((work / "out" / "summary.json").read_text())
        return {
            "fit": case.name + (f" in {checkout.name}" if checkout else ""),
            "model": summary["spec"]["model"],
            "converged": summary["converged"],
            "fit s": round(summary["seconds"], 1),
            "command s": round(seconds, 1),
            "CPU s": round(cpu_seconds, 1),
            "stored MB": round(sum(path.stat().st_size for path in (work / "out" / "fit").rglob("*")) / 1e6),
            "draws": summary["draws"],
            "peak MB": round(usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)),
            "min ESS": round(summary["min_ess"]),
            "ESS per CPU s": round(summary["min_ess"] / cpu_seconds, 1),
            "max R-hat": round(summary["max_r_hat"], 3),
            "check": case.check(work / "out") or " ".join(item["code"] for item in summary.get("diagnostics", ())),
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("chosen", nargs="*", default=["headline"])
    parser.add_argument("--max-seconds", type=float, default=1800)
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT")
    options = parser.parse_args()
    checkouts = [None, options.beside] if options.beside else [None]
    for checkout in checkouts:
        compile_in(checkout)
    rows = []
    for case in cases():
        if {case.name, *case.groups} & set(options.chosen):
            for checkout in checkouts:
                rows.append(measure(case, options.max_seconds, checkout))
                print(*rows[-1].values(), sep="  ", file=sys.stderr, flush=True)
    print(pd.DataFrame(rows).to_string(index=False))


if __name__ == "__main__":
    main()
