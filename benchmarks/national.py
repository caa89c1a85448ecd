"""A nation, from upload to maps: python -m benchmarks.national counties-10m.json [--checkout FOLDER]

The map is that file of the us-atlas package. Counts for 120 months are simulated from Poisson `hcar`, uploaded to a
server of its own and fitted with default settings. The clock stops when a browser has painted the risk map.
With `--checkout`, the server runs that checkout's code.
"""

import argparse
import io
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from playwright.sync_api import sync_playwright

from arealis.models import PREVIEW_FILE, Preview
from benchmarks import studies
from benchmarks.checkouts import compile_in, environment_of
from benchmarks.dashboard import WATCH_FIRST_PAINT
from benchmarks.previews import distance
from tests.browser.driver import launch
from tests.servers import Server


def server_memory(server: Server) -> float:
    """In GB, over the web process and its worker."""
    parent, total = psutil.Process(server.process.pid), 0
    for process in (parent, *parent.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            total += process.memory_info().rss
    return total / 1e9


def painted(server: Server, fit_id: str, began: float, screenshot: Path | None) -> tuple[float, float]:
    """When a new browser shows the fit's map, and the server's memory then."""
    with sync_playwright() as playwright:
        browser = launch(playwright)
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        page.add_init_script(WATCH_FIRST_PAINT)
        page.goto(f"{server.url}/fits/{fit_id}")
        page.evaluate("firstPaint")
        seconds = time.monotonic() - began
        if screenshot:
            page.screenshot(path=screenshot)
    return seconds, server_memory(server)


def follow(server: Server, fit_id: str, began: float, screenshots: Path | None) -> tuple[dict, float, dict]:
    """The ended fit, the peak memory on the way, and the previews by when they came."""
    peak, last, previews = 0.0, None, {}
    while (fit := server.client.get(f"/fits/{fit_id}").json())["status"] in ("queued", "running"):
        progress, seconds = fit["progress"], time.monotonic() - began
        state = [progress.get(key) for key in ("stage", "min_ess", "max_r_hat", "previewed")]
        if state != last:
            print(f"{seconds:6.0f} s, {peak:.2f} GB so far:", *state, "left:", progress["seconds_left"], flush=True)
        if state[-1] and state[-1] != (last or [None])[-1]:
            previews[round(seconds)] = Preview.load(next(server.home.glob(f"files/**/{PREVIEW_FILE}"))).mean
            if len(previews) == 1:
                seconds = painted(server, fit_id, began, screenshots and screenshots / "preview.png")[0]
                print(f"Preview painted after {seconds:.0f} s", flush=True)
        for _ in range(10):
            peak, last = max(peak, server_memory(server)), state
            time.sleep(0.2)
    return fit, peak, previews


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counties", type=Path)
    parser.add_argument("--months", type=int, default=120)
    parser.add_argument("--screenshots", type=Path, metavar="FOLDER")
    parser.add_argument("--checkout", type=Path)
    options = parser.parse_args()
    compile_in(options.checkout)
    env = environment_of(options.checkout)
    with tempfile.TemporaryDirectory() as work, tempfile.TemporaryDirectory() as home, Server(home, env) as server:
        table, regions = (Path(path) for path in studies.national(Path(work), options.counties, months=options.months))
        began, files = time.monotonic(), {"table": table, "regions": regions}
        uploaded = server.client.post(
            "/datasets", files={key: (path.name, path.read_bytes()) for key, path in files.items()}
        )
        request = {"dataset": uploaded.raise_for_status().json()["id"], "spec": {"model": "hcar"}}
        fit_id = server.client.post("/fits", json=request).raise_for_status().json()["id"]
        fit, peak, previews = follow(server, fit_id, began, options.screenshots)
        if fit["status"] != "done":
            raise SystemExit(f"The fit ended as {fit['status']}: {fit['error']}")
        summary = {key: fit["summary"][key] for key in ("converged", "min_ess", "max_r_hat", "draws", "seconds")}
        print(f"Done after {time.monotonic() - began:.0f} s and {peak:.2f} GB: {summary}", flush=True)
        seconds, memory = painted(server, fit_id, began, options.screenshots and options.screenshots / "result.png")
        print(f"Map painted after {seconds:.0f} s; peak {max(peak, memory):.2f} GB")
        cells = server.client.get(f"/fits/{fit['id']}/cells?format=csv").raise_for_status().text
        found = pd.read_csv(io.StringIO(cells), dtype={"region": str}).sort_values(["region", "period"])
        truth = np.load(Path(work) / "risks.npy").ravel()
        print(f"95% intervals cover {((found['rr_lower'] < truth) & (truth < found['rr_upper'])).mean():.1%} of risks")
        for seconds, preview in previews.items():
            print(f"Preview at {seconds} s:", distance(preview, found))
        print(f"Stored: {sum(path.stat().st_size for path in Path(home).rglob('*') if path.is_file()) / 1e9:.2f} GB")


if __name__ == "__main__":
    main()
