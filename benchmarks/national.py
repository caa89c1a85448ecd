"""A nation, from upload to maps: python -m benchmarks.national counties-10m.json [--screenshot FILE]

The map is that file of the us-atlas package. Counts for 120 months are simulated from Poisson `hcar`, uploaded to a
server of its own and fitted with default settings. The clock stops when a browser has painted the risk map.
"""

import argparse
import io
import shutil
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from playwright.sync_api import sync_playwright

from arealis.models import compile_kernels
from benchmarks import studies
from benchmarks.dashboard import WATCH_FIRST_PAINT
from tests.servers import Server


def server_memory(server: Server) -> float:
    """In GB, over the web process and its worker."""
    parent, total = psutil.Process(server.process.pid), 0
    for process in (parent, *parent.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            total += process.memory_info().rss
    return total / 1e9


def follow(server: Server, fit_id: str, began: float) -> tuple[dict, float]:
    """The ended fit, and the peak memory on the way."""
    peak, last = 0.0, None
    while (fit := server.client.get(f"/fits/{fit_id}").json())["status"] in ("queued", "running"):
        state = [(fit["progress"] or {}).get(key) for key in ("stage", "min_ess", "max_r_hat")]
        if state != last:
            print(f"{time.monotonic() - began:6.0f} s, {peak:.2f} GB so far:", *state, flush=True)
        for _ in range(10):
            peak, last = max(peak, server_memory(server)), state
            time.sleep(0.2)
    return fit, peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counties", type=Path)
    parser.add_argument("--months", type=int, default=120)
    parser.add_argument("--screenshot", type=Path)
    options = parser.parse_args()
    compile_kernels()
    with tempfile.TemporaryDirectory() as work, tempfile.TemporaryDirectory() as home, Server(home) as server:
        table, regions = (Path(path) for path in studies.national(Path(work), options.counties, months=options.months))
        began, files = time.monotonic(), {"table": table, "regions": regions}
        uploaded = server.client.post(
            "/datasets", files={key: (path.name, path.read_bytes()) for key, path in files.items()}
        )
        request = {"dataset": uploaded.raise_for_status().json()["id"], "spec": {"model": "hcar"}}
        fit, peak = follow(server, server.client.post("/fits", json=request).raise_for_status().json()["id"], began)
        if fit["status"] != "done":
            raise SystemExit(f"The fit ended as {fit['status']}: {fit['error']}")
        summary = {key: fit["summary"][key] for key in ("converged", "min_ess", "max_r_hat", "draws", "seconds")}
        print(f"Done after {time.monotonic() - began:.0f} s: {summary}", flush=True)
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            page = browser.new_page(viewport={"width": 1440, "height": 900})
            page.add_init_script(WATCH_FIRST_PAINT)
            page.goto(f"{server.url}/fits/{fit['id']}")
            page.evaluate("firstPaint")
            print(f"Map painted after {time.monotonic() - began:.0f} s; peak {max(peak, server_memory(server)):.2f} GB")
            if options.screenshot:
                page.screenshot(path=options.screenshot)
        cells = server.client.get(f"/fits/{fit['id']}/cells?format=csv").raise_for_status().text
        found = pd.read_csv(io.StringIO(cells), dtype={"region": str}).sort_values(["region", "period"])
        truth = np.load(Path(work) / "risks.npy").ravel()
        print(f"95% intervals cover {((found['rr_lower'] < truth) & (truth < found['rr_upper'])).mean():.1%} of risks")
        print(f"Stored: {sum(path.stat().st_size for path in Path(home).rglob('*') if path.is_file()) / 1e9:.1f} GB")


if __name__ == "__main__":
    main()
