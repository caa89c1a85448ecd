"""Map formats, coordinate systems and damaged shapes."""

import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
import shapely

from arealis.errors import InputError
from tests.intake.samples import IDS, NAMES, assert_is_the_sample, geojson, grid_map, said, squares, warned


def assert_is_the_grid(intake):
    assert_is_the_sample(intake)
    assert list(intake.panel.names) == NAMES and len(intake.panel.neighbours) == 20
    np.testing.assert_allclose(intake.panel.centroids[[0, 8]], [[10.5, 50.5], [12.5, 52.5]], atol=1e-4)


@pytest.fixture
def parts(tmp_path):
    grid_map().to_crs("EPSG:25832").to_file(tmp_path / "areas.shp")
    return {path.suffix: path for path in tmp_path.glob("areas.*")}


def zipped(files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def test_a_shapefile_loose_zipped_or_by_its_shp_alone(read, save, parts):
    assert_is_the_grid(read(regions=list(parts.values())))
    assert_is_the_grid(read(regions=parts[".shp"]))
    entries = {f"deep/AREAS{suffix.upper()}": path.read_bytes() for suffix, path in parts.items() if suffix != ".cpg"}
    assert_is_the_grid(read(regions=save("areas.zip", zipped(entries | {"__MACOSX/deep/._AREAS.SHP": b"x"}))))
    with pytest.raises(InputError, match=r"areas\.shp came without its \.dbf"):
        read(regions=[parts[".shp"], parts[".shx"]])


def test_geopackage_geoparquet_and_projected_geojson(read, tmp_path):
    regions = grid_map().to_crs("EPSG:3035")
    regions.to_file(tmp_path / "a.gpkg")
    regions.to_file(tmp_path / "a.geojson")
    regions.to_parquet(tmp_path / "a.parquet")
    for name in ("a.gpkg", "a.geojson", "a.parquet"):
        assert_is_the_grid(read(regions=tmp_path / name))


def test_topojson_with_shared_arcs_and_feature_ids(read):
    arcs, geometries = [], []
    for at, (key, name) in enumerate(zip(IDS, NAMES, strict=True)):
        x, y = at % 3 * 2, at // 3 * 2
        arcs += [[[x, y], [2, 0], [0, 2]], [[x, y], [0, 2], [2, 0]]]
        geometries.append(
            {"type": "Polygon", "arcs": [[2 * at, ~(2 * at + 1)]], "id": key, "properties": {"name": name}}
        )
    topology = {
        "type": "Topology",
        "transform": {"scale": [0.5, 0.5], "translate": [10, 50]},
        "arcs": arcs,
        "objects": {"areas": {"type": "GeometryCollection", "geometries": geometries}},
    }
    assert_is_the_grid(read(regions=json.dumps(topology)))


def test_several_layers_are_asked_about(read, question, tmp_path):
    path = tmp_path / "a.gpkg"
    grid_map().iloc[:2].to_file(path, layer="states")
    grid_map().to_file(path, layer="counties")
    asked = question(regions=path)
    assert (asked.key, asked.choices) == ("map.layer", ["states", "counties"])
    assert_is_the_grid(read(regions=path, spec={"map": {"layer": "counties"}}))


def test_a_missing_coordinate_system_is_asked_for(read, question, parts):
    regions = [path for suffix, path in parts.items() if suffix != ".prj"]
    assert question(regions=regions).key == "map.crs"
    assert question(regions=regions, spec={"map": {"crs": "EPSG:0"}}).key == "map.crs"
    assert question(regions=regions, spec={"map": {"crs": "EPSG:4326"}}).key == "map.crs"
    assert_is_the_grid(read(regions=regions, spec={"map": {"crs": "EPSG:25832"}}))


def test_degrees_with_no_coordinate_system_are_read_with_a_warning(read, tmp_path):
    grid_map().to_file(tmp_path / "a.shp")
    (tmp_path / "a.prj").unlink()
    assert "crs_assumed" in warned(read(regions=tmp_path / "a.shp"))
    assert not warned(read())


def test_a_bow_tie_keeps_both_halves(read):
    shapes = [shapely.Polygon([(10, 50), (11, 51), (11, 50), (10, 51)]), *squares()[1:]]
    intake = read(regions=grid_map().set_geometry(shapes))
    assert intake.shapes.is_valid.all() and intake.shapes.geometry[0].area == 0.5


def test_rows_of_one_region_are_merged_and_an_empty_one_is_named(read):
    halves = grid_map().iloc[[0, 0]].set_geometry([shapely.box(10, 50, 10.5, 51), shapely.box(10.5, 50, 11, 51)])
    assert_is_the_grid(read(regions=pd.concat([halves, grid_map().iloc[1:]])))
    intake = read(regions=grid_map().set_geometry([None, *squares()[1:]]))
    assert list(intake.panel.regions) == IDS[1:] and "01001" in said(intake, "empty_shapes")


@pytest.mark.parametrize("west", [178.5, 179])
@pytest.mark.parametrize("wrapped", [True, False])
def test_a_map_across_the_antimeridian(read, west, wrapped):
    def moved(points):
        longitude = points[:, 0] - 10 + west
        return np.column_stack([np.where(wrapped & (longitude > 180), longitude - 360, longitude), points[:, 1]])

    intake = read(regions=grid_map().set_geometry(shapely.transform(squares(), moved)))
    np.testing.assert_array_equal(intake.panel.neighbours, read().panel.neighbours)
    np.testing.assert_allclose(intake.panel.centroids[:3, 0] % 360, west + np.array([0.5, 1.5, 2.5]), atol=1e-4)
    np.testing.assert_allclose(shapely.area(intake.shapes.geometry.array), 1)
    assert np.abs(intake.shapes.total_bounds).max() <= 180


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (geojson(grid_map())[:-40], "not valid JSON"),
        ('{"rows": []}', "no GeoJSON features"),
        ('{"features": [{"geometry": {"type": "Polygon", "coordinates": [[1, 2, 3]]}}]}', "damaged"),
        (geojson(grid_map().set_geometry(shapely.centroid(squares()))), "no polygons"),
        ("fips,cases\n1,2\n", "not a map"),
        (zipped({"notes.txt": "none"}), "not a map"),
    ],
    ids=range(6),
)
def test_an_unreadable_map_is_named_with_the_cause(read, content, cause):
    with pytest.raises(InputError, match=rf"map\.geojson.*{cause}"):
        read(regions=content)
