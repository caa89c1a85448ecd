"""Time the dashboard in a real browser: the first paint of results, and one step of the slider.

    python -m benchmarks.dashboard [--regions 3100] [--map FILE] [--steps 30]

The small map is the shipped example's. The large one is made up, with winding borders, unless --map names a GeoJSON
file whose features have an `id` property. Its counts are random and its fit is short: only drawing is timed.
"""

import argparse
import statistics
import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from playwright.sync_api import Browser, sync_playwright

from tests.browser.driver import launch
from tests.servers import Server

# Each time runs until the frame after the change has been painted.
PAINTED = "new Promise((done) => requestAnimationFrame(() => setTimeout(() => done(performance.now()))))"
WATCH_FIRST_PAINT = f"""window.firstPaint = new Promise((done) => new MutationObserver((_, observer) => {{
  if (!document.querySelector(".regions path[fill]")) return;
  observer.disconnect();
  done({PAINTED});
}}).observe(document, {{ subtree: true, childList: true }}))"""
STEP = f"""async (position) => {{
  const slider = document.querySelector(".slider input"), start = performance.now();
  await new Promise((done) => {{
    new MutationObserver(done).observe(document.querySelector(".map-subtitle"), {{ childList: true }});
    slider.value = position;
    slider.dispatchEvent(new Event("input"));
  }});
  return (await {PAINTED}) - start;
}}"""


def made_up_map(regions: int, rng: np.random.Generator) -> gpd.GeoDataFrame:
    frame = shapely.box(-120, 28, -72, 48)
    seeds = shapely.multipoints(rng.uniform(frame.bounds[:2], frame.bounds[2:], (regions, 2)))
    cells = shapely.segmentize(shapely.intersection(shapely.get_parts(shapely.voronoi_polygons(seeds)), frame), 0.08)
    winding = shapely.transform(cells, lambda points: (points + 0.02 * np.sin(23 * points[:, ::-1])).round(5))
    return gpd.GeoDataFrame({"id": [f"R{number:05d}" for number in range(regions)]}, geometry=winding, crs=4326)


def upload_large(server: Server, shapes: gpd.GeoDataFrame, rng: np.random.Generator) -> str:
    months = pd.period_range("2020-01", periods=12, freq="M").astype(str)
    table = pd.MultiIndex.from_product([shapes["id"], months], names=["id", "month"]).to_frame(index=False)
    expected = np.repeat(rng.lognormal(2.5, 1, len(shapes)), len(months))
    table = table.assign(cases=rng.poisson(expected * rng.lognormal(0, 0.4, len(table))), expected=expected)
    files = {
        "table": ("table.csv", table.to_csv(index=False)),
        "regions": ("map.geojson", shapes.to_json(drop_id=True)),
    }
    return server.client.post("/datasets", files=files).raise_for_status().json()["id"]


def measure(browser: Browser, server: Server, label: str, dataset: str, model: str, steps: int) -> None:
    spec = {"model": model, "sampler": {"target_ess": 100, "max_seconds": 20}}
    queued = server.client.post("/fits", json={"dataset": dataset, "spec": spec}).raise_for_status()
    fit = server.wait_for(queued.json()["id"])
    page = browser.new_page(viewport={"width": 1440, "height": 900})
    page.add_init_script(WATCH_FIRST_PAINT)
    paints = []
    for _ in range(2):
        page.goto(f"{server.url}/fits/{fit['id']}")
        paints.append(page.evaluate("firstPaint"))
    answers = []
    page.on("response", lambda answer: answers.append(answer))
    times = [page.evaluate(STEP, step % (len(fit["periods"]) - 1)) for step in range(steps)]
    resent = sum("/outline" in answer.url or "/shapes" in answer.url for answer in answers)
    size = max(len(answer.body()) for answer in answers if "/figures/" in answer.url)
    print(
        f"{label}: first paint {paints[0]:.0f} ms with nothing cached, {paints[1]:.0f} ms again; slider step median "
        f"{statistics.median(times):.0f} ms, worst {max(times):.0f} ms; {size / 1000:.0f} kB a step; "
        f"geometry resent {resent} times"
    )
    page.close()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--regions", type=int, default=3100)
    parser.add_argument("--map", type=Path)
    parser.add_argument("--steps", type=int, default=30)
    options, rng = parser.parse_args(), np.random.default_rng(1)
    shapes = gpd.read_file(options.map) if options.map else made_up_map(options.regions, rng)
    with tempfile.TemporaryDirectory() as home, Server(home) as server, sync_playwright() as playwright:
        browser = launch(playwright)
        example = server.client.post("/examples/california/dataset").raise_for_status().json()["id"]
        measure(browser, server, "58 regions", example, "hcar", options.steps)
        large = upload_large(server, shapes, rng)
        measure(browser, server, f"{len(shapes):,} regions", large, "leroux-anova", options.steps)


if __name__ == "__main__":
    main()
