"""Seeded simulated studies too large to ship."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse.linalg import splu

from arealis.arrays import Floats


def made_up_map(count: int, rng: np.random.Generator) -> tuple[gpd.GeoDataFrame, sparse.csr_array]:
    """The regions and their neighbour matrix."""
    row, column = np.divmod(np.arange(count), int(np.ceil(np.sqrt(count))))
    points = shapely.multipoints(
        0.1 * (np.column_stack([column + row % 2 / 2, row]) + rng.uniform(-0.3, 0.3, (count, 2)))
    )
    cells = shapely.get_parts(shapely.voronoi_polygons(points, ordered=True))
    shapes = shapely.intersection(cells, shapely.buffer(shapely.convex_hull(points), 0.05))
    return gpd.GeoDataFrame({"id": [f"R{k:05d}" for k in range(count)]}, geometry=shapes, crs=4326), _touching(shapes)


def us_counties(path: Path) -> tuple[gpd.GeoDataFrame, sparse.csr_array]:
    """Every county and equivalent that has a shape, with the islands and territories."""
    counties = gpd.read_file(path, layer="counties").set_crs(4326).sort_values("id")[["id", "geometry"]]
    counties = counties[shapely.area(counties.geometry.to_numpy()) > 0].reset_index(drop=True)
    return counties, _touching(counties.make_valid().to_numpy())


def _touching(shapes: np.ndarray) -> sparse.csr_array:
    first, second = shapely.STRtree(shapes).query(shapes, "intersects")
    links = sparse.csr_array((np.where(first == second, 0.0, 1.0), (first, second)))
    links.eliminate_zeros()
    return links


def car_noise(links: sparse.csr_array, alpha: float, columns: int, rng: np.random.Generator) -> Floats:
    """Columns with precision D - alpha W: its inverse applied to noise that has it as covariance."""
    degrees, (first, second) = links.sum(axis=1).clip(1), sparse.triu(links).nonzero()
    noise = np.sqrt(degrees - alpha * links.sum(axis=1))[:, None] * rng.standard_normal((len(degrees), columns))
    by_pair = np.sqrt(alpha) * rng.standard_normal((len(first), columns))
    np.add.at(noise, first, by_pair)
    np.subtract.at(noise, second, by_pair)
    return splu(sparse.csc_array(sparse.diags_array(degrees) - alpha * links)).solve(noise)


def matern_root(phi: float, periods: int) -> Floats:
    lag = phi * np.abs(np.arange(periods)[:, None] - np.arange(periods))
    return np.linalg.cholesky((1 + lag) * np.exp(-lag))


def _write(folder: Path, regions: gpd.GeoDataFrame, periods: pd.Index, **grids: Floats) -> list[str | Path]:
    keys = {"id": np.repeat(regions["id"].to_numpy(), len(periods)), "period": np.tile(periods, len(regions))}
    pd.DataFrame(keys | {name: grid.ravel() for name, grid in grids.items()}).to_csv(folder / "table.csv", index=False)
    regions.to_file(folder / "regions.geojson")
    return [folder / "table.csv", folder / "regions.geojson"]


def national(folder: Path, counties: Path | None = None, count: int = 3100, months: int = 120) -> list[str | Path]:
    """Poisson `hcar`, with expected counts as unequal as the populations of US counties.

    The map is us-atlas's `counties-10m.json` where that is given, and otherwise `count` hexagons.
    """
    rng = np.random.default_rng(1)
    regions, links = us_counties(counties) if counties else made_up_map(count, rng)
    scales = 0.4 * rng.lognormal(0, 0.25, (len(regions), 1))
    z = scales * car_noise(links, 0.95, months, rng) @ matern_root(0.3, months).T
    expected = np.repeat(rng.lognormal(np.log(2.5), 1.5, (len(regions), 1)), months, axis=1)
    np.save(folder / "risks.npy", np.exp(z))
    labels = pd.period_range(end="2019-12", periods=months, freq="M").astype(str)
    return _write(folder, regions, labels, cases=rng.poisson(expected * np.exp(z)), expected=expected)


def daily_slopes(folder: Path) -> list[str | Path]:
    """315 regions x 366 days with about 12,700 events, and a slope on PM10 that varies smoothly."""
    rng, days = np.random.default_rng(1), np.arange(366)
    regions, links = made_up_map(315, rng)
    level, deviation = (field / field.std() for field in car_noise(links, 0.99, 2, rng).T)
    slopes = 0.004 + 0.003 * (deviation - deviation.mean())
    pm10 = (40 + 15 * np.cos(2 * np.pi * days / 366)) * rng.lognormal(0, 0.4, 366) * rng.lognormal(0, 0.1, (315, 366))
    risk = np.exp(0.2 * level[:, None] + 0.15 * np.sin(2 * np.pi * days / 366) + slopes[:, None] * (pm10 - pm10.mean()))
    expected = np.repeat(rng.lognormal(0, 1, (315, 1)), 366, axis=1)
    expected *= 12_700 / (expected * risk).sum()
    np.save(folder / "slopes.npy", slopes)
    labels = pd.date_range("2004-01-01", periods=366).astype(str)
    return _write(folder, regions, labels, cases=rng.poisson(expected * risk), expected=expected, pm10=pm10)


def slope_recovery(out: Path) -> str:
    truth, found = np.load(out.parent / "slopes.npy"), pd.read_csv(out / "slopes.csv")
    covered = ((found["lower"] < truth) & (truth < found["upper"])).mean()
    return f"95% intervals cover {covered:.0%} of the slopes; correlation {np.corrcoef(truth, found['mean'])[0, 1]:.2f}"
