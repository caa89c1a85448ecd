"""Rebuild the files under data/ from the packages that ship their sources. docs/examples.md has the commands."""

import argparse
import json
import shutil
from datetime import date
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from arealis.examples import EXAMPLES, Example
from arealis.examples.simulation import simulate_california, simulate_reports
from arealis.intake import read_frames
from arealis.spec import Spec


def write_regions(example: Example, regions: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Write `id`, `name` and outlines to about 10 m, one region a line; return them as written."""
    regions = regions.to_crs("EPSG:4326").sort_values("id")
    shapes = shapely.set_precision(shapely.make_valid(regions.geometry.array, method="structure"), 1e-4)
    shapes = shapely.transform(shapely.orient_polygons(shapes), lambda points: points.round(4))
    features = [
        {"type": "Feature", "properties": {"id": key, "name": name}, "geometry": shape.__geo_interface__}
        for key, name, shape in zip(regions["id"], regions["name"], shapes, strict=True)
    ]
    lines = ",\n".join(json.dumps(feature, ensure_ascii=False, separators=(",", ":")) for feature in features)
    example.regions.write_text(f'{{"type":"FeatureCollection","features":[\n{lines}\n]}}\n', encoding="utf-8")
    return gpd.GeoDataFrame.from_features(features, crs="EPSG:4326")


def write_table(example: Example, table: pd.DataFrame) -> None:
    table.to_csv(example.table, index=False, lineterminator="\n")


def california(us_atlas: Path) -> None:
    example = EXAMPLES["california"]
    counties = gpd.read_file(us_atlas / "counties-10m.json", layer="counties").set_crs("EPSG:4326")
    regions = write_regions(example, counties[counties["id"].str.startswith("06")])
    panel = read_frames(pd.DataFrame({"id": regions["id"], "cases": 1}), regions, Spec()).panel
    write_table(example, simulate_california(list(panel.regions), list(panel.names), panel.neighbours))
    shutil.copy(us_atlas / "LICENSE", example.table.with_name("LICENSE-us-atlas.txt"))


def north_carolina() -> None:
    example, libpysal = EXAMPLES["north_carolina_sids"], distribution("libpysal")
    counties = gpd.read_file(str(libpysal.locate_file("libpysal/examples/sids2/sids2.shp"))).set_crs("EPSG:4326")
    write_regions(example, counties.rename(columns={"FIPS": "id", "NAME": "name"}))
    periods = [
        pd.DataFrame(
            {
                "fips": counties["FIPS"],
                "county": counties["NAME"],
                "period": period,
                "deaths": counties[f"SID{suffix}"].astype(int),
                "births": counties[f"BIR{suffix}"].astype(int),
                "nonwhite_share": (counties[f"NWBIR{suffix}"] / counties[f"BIR{suffix}"]).round(4),
            }
        )
        for period, suffix in (("1974-1978", "74"), ("1979-1984", "79"))
    ]
    write_table(example, pd.concat(periods).sort_values(["fips", "period"]))
    example.table.with_name("LICENSE-libpysal.txt").write_text(libpysal.read_text("licenses/LICENSE.txt") or "")


def _outline(district: Any) -> shapely.Geometry:
    solid, holes = (
        shapely.union_all(
            [shapely.make_valid(shapely.Polygon(ring.coords)) for ring in district.Polygons if ring.hole[0] == hole]
        )
        for hole in (False, True)
    )
    return solid.difference(holes)


def southern_germany(surveillance: Path) -> None:
    import rdata  # needed for this example alone

    example = EXAMPLES["southern_germany_influenza"]
    influenza = rdata.read_rda(surveillance / "data" / "fluBYBW.RData")["fluBYBW"]
    districts = rdata.read_rda(surveillance / "shapes" / "districtsD.RData")["districtsD"]
    numbers = [str(number) for number in influenza.observed.coords[influenza.observed.dims[1]].to_numpy()]
    ids = [number.zfill(5) for number in numbers]
    described = influenza.map.data.rename(index=str).loc[numbers]
    outlines = {str(district.ID[0]): _outline(district) for district in districts.polygons}
    place = districts.data.astype({"KEY": str}).set_index("KEY")["GEN"].loc[ids].astype(str)
    is_city = described["name"].astype(str).str.startswith("SK").to_numpy()
    names = np.where(place.duplicated(keep=False) & is_city, place + " (city)", place)
    regions = gpd.GeoDataFrame({"id": ids, "name": names}, geometry=[outlines[key] for key in ids])
    write_regions(example, regions.set_crs(str(districts.proj4string.projargs[0])))

    # The source has 52 weeks in every year. A week goes to the month of its Thursday.
    months = [f"{date.fromisocalendar(year, week, 4):%Y-%m}" for year in range(2001, 2009) for week in range(1, 53)]
    weekly = pd.DataFrame(influenza.observed.to_numpy(), index=months, columns=ids).groupby(level=0)
    table = weekly.sum().stack().rename_axis(["month", "district"]).rename("cases").reset_index()
    at_the_start = {year: described[f"X31_12_{max(year - 1, 2001) % 100:02d}"].to_numpy() for year in range(2001, 2009)}
    table["population"] = np.concatenate([at_the_start[int(month[:4])] for month in weekly.groups]).astype(int)
    person_weeks = table["population"] * table["month"].map(weekly.size())
    table["expected"] = (person_weeks * table["cases"].sum() / person_weeks.sum()).round(4)
    columns = ["district", "month", "cases", "expected", "population"]
    write_table(example, table.sort_values(["district", "month"])[columns])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--us-atlas", type=Path, help="the unpacked npm package, for California")
    parser.add_argument("--surveillance", type=Path, help="the installed R package's folder, for southern Germany")
    arguments = parser.parse_args()
    north_carolina()
    write_table(EXAMPLES["several_diseases"], simulate_reports())
    if arguments.us_atlas:
        california(arguments.us_atlas)
    if arguments.surveillance:
        southern_germany(arguments.surveillance)
