"""Time to convergence and peak memory of `arealis fit`: python -m benchmarks.fits [GROUP or NAME ...]

Groups: `headline` (the default), `references`, `ohio`, `georgia` and `large`. Each fit is a fresh process with default
settings and compiled kernels already cached, and is timed from start to exit. A reference is also checked.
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

from arealis.models import describe_models
from benchmarks import studies
from tests.shared_data import DATA, SHARED


@dataclass(frozen=True)
class Case:
    name: str
    groups: tuple[str, ...]
    spec: dict[str, Any]
    inputs: Callable[[Path], list[str | Path]]
    check: Callable[[Path], str] = lambda out: ""


def public_data(name: str, _: Path) -> list[str | Path]:
    return [DATA / name / "table.csv", DATA / name / "regions.geojson"]


def against_reference(path: Path, out: Path) -> str:
    checked = subprocess.run([sys.executable, path.parent / "check.py", path, out], capture_output=True, text=True)
    return checked.stdout.splitlines()[-1].removeprefix(f"{path.stem}: ")


def cases() -> Iterator[Case]:
    yield Case("example", ("headline",), {}, lambda _: ["--example", "california"])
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


def measure(case: Case, max_seconds: float) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        arguments = [*case.inputs(work), "--out", work / "out", "--max-seconds", str(max_seconds)]
        if case.spec:
            (work / "spec.json").write_text(json.dumps(case.spec))
            arguments += ["--spec", work / "spec.json"]
        with (work / "log").open("w") as log:
            began = time.monotonic()
            process = subprocess.Popen([Path(sys.executable).with_name("arealis"), "fit", *arguments], stderr=log)
            _, status, usage = os.wait4(process.pid, 0)
            seconds, cpu_seconds = time.monotonic() - began, usage.ru_utime + usage.ru_stime
        if status:
            raise SystemExit(f"{case.name} failed:\n{(work / 'log').read_text()}")
        summary = json.loads((work / "out" / "summary.json").read_text())
        return {
            "fit": case.name,
            "converged": summary["converged"],
            "fit s": round(summary["seconds"], 1),
            "command s": round(seconds, 1),
            "peak MB": round(usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)),
            "min ESS": round(summary["min_ess"]),
            "ESS per CPU s": round(summary["min_ess"] / cpu_seconds, 1),
            "max R-hat": round(summary["max_r_hat"], 3),
            "check": case.check(work / "out"),
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("chosen", nargs="*", default=["headline"])
    parser.add_argument("--max-seconds", type=float, default=1800)
    options = parser.parse_args()
    subprocess.run([sys.executable, "-c", "import arealis.models as m; m.compile_kernels()"], check=True)
    rows = []
    for case in cases():
        if {case.name, *case.groups} & set(options.chosen):
            rows.append(measure(case, options.max_seconds))
            print(*rows[-1].values(), sep="  ", file=sys.stderr, flush=True)
    print(pd.DataFrame(rows).to_string(index=False))


if __name__ == "__main__":
    main()
