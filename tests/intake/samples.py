"""A small map and table whose right reading is known, and ways to write them."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

IDS = ["01001", "01003", "01005", "01007", "01009", "01011", "01013", "01015", "01017"]
NAMES = ["Doña Ana", "São João", "Münster", "Côte-d'Or", "St. Mary's", "Adams", "El Paso", "Añasco", "Lake"]
YEARS = ["2018", "2019", "2020", "2021"]
POPULATION = np.array([950, 12_000, 345_678, 1_234_567, 2_345_678, 800, 23_456, 99_999, 5_000])
COUNTS = np.array(
    [
        [3, 0, 1, 6],
        [20, 17, 25, 12],
        [900, 870, 1012, 955],
        [1100, 1234, 1090, 1301],
        [5012, 4877, 5120, 4990],
        [0, 2, 0, 1],
        [40, 38, 51, 44],
        [300, 280, 333, 310],
        [12, 9, 15, 7],
    ]
)


def squares(side=3):
    return [shapely.box(10 + k % side, 50 + k // side, 11 + k % side, 51 + k // side) for k in range(side**2)]


def grid_map(**columns):
    """Three rows of three squares, numbered from the south-west."""
    return gpd.GeoDataFrame(columns or {"id": IDS, "name": NAMES}, geometry=squares(), crs="EPSG:4326")


def long_table():
    return pd.DataFrame(
        {
            "fips": np.repeat(IDS, 4),
            "year": YEARS * 9,
            "cases": COUNTS.ravel(),
            "population": np.repeat(POPULATION, 4),
        }
    )


def wide_table():
    return pd.DataFrame(COUNTS, columns=YEARS).assign(fips=IDS)[["fips", *YEARS]]


def series_table(periods, column="period"):
    """Region r has the count 100 r + t in its t-th period."""
    counts = 100 * np.arange(9)[:, None] + np.arange(len(periods))
    return pd.DataFrame(
        {"fips": np.repeat(IDS, len(periods)), column: list(periods) * 9, "cases": counts.ravel(), "pop": 100_000}
    )


def with_value(value, column="cases", row=1):
    table = long_table().astype(object)
    table.loc[row, column] = value
    return table


def csv(table, **options):
    return table.to_csv(index=False, lineterminator="\n", **options)


def geojson(frame, **members):
    return json.dumps(json.loads(frame.to_json(drop_id=True)) | members, ensure_ascii=False)


def said(intake, code):
    return " ".join(finding.message for finding in intake.findings if finding.code == code)


def warned(intake):
    return {finding.code for finding in intake.findings if finding.level == "warning"}


def assert_is_the_sample(intake):
    assert list(intake.panel.regions) == IDS
    assert list(intake.panel.timeline.labels) == YEARS
    np.testing.assert_array_equal(intake.panel.observed, COUNTS)
    if intake.panel.population is not None:
        np.testing.assert_array_equal(intake.panel.population[:, 0], POPULATION)
