"""What is too large is refused, and an upload reads nothing but itself."""

import gzip
import io
import json
import os
import socket
import sqlite3
import zipfile
from contextlib import closing
from functools import partial

import numpy as np
import openpyxl
import pandas as pd
import psutil
import pytest

from arealis import capped
from arealis.errors import InputError
from arealis.intake import limits
from arealis.intake.maps import atlas
from tests.intake.samples import assert_is_the_sample, csv, geojson, grid_map, long_table, series_table, warned
from tests.servers import has_ended, wait_until


def test_a_file_over_the_limit_is_refused_unread(read, tmp_path):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MAX_UPLOAD_BYTES + 1)
    with pytest.raises(InputError, match="the limit is 200 MB"):
        read(path)


@pytest.fixture
def in_this_process(monkeypatch):
    """So that a lowered limit takes effect."""
    monkeypatch.setattr(capped, "run_capped", lambda work, *caps: work())


def test_what_unpacks_past_the_limit_is_refused(read, monkeypatch, in_this_process):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 2**20)
    text = csv(long_table()) + "\n" * 2**20
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", text)
    for content in (file.getvalue(), gzip.compress(text.encode())):
        with pytest.raises(InputError, match="unpacks to more than"):
            read(content)


def test_a_sheet_with_one_far_off_cell_is_refused(read):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = "x"
    book.save(file)
    with pytest.raises(InputError, match="so far apart, out to row 1,048,576 and column XFD"):
        read(file.getvalue())


def test_too_many_regions_or_cells_are_refused(read, question, monkeypatch, in_this_process):
    monkeypatch.setattr(limits, "MAX_CELLS", 500)
    daily = series_table(pd.date_range("2020-01-01", "2020-03-31").strftime("%Y-%m-%d"))
    assert "9 regions by 91 periods is more than the limit" in str(question(daily))
    assert read(daily, spec={"table": {"aggregate": "month"}}).panel.shape == (9, 3)
    monkeypatch.setattr(atlas, "MAX_REGIONS", 8)
    assert "has 9 regions; the limit is 8" in str(question())


def test_the_name_of_an_entry_is_never_a_path(read, save, tmp_path):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(f"../../../../../../../..{tmp_path}/escaped.geojson", geojson(grid_map()))
    assert_is_the_sample(read(regions=save("map.zip", file.getvalue())))
    assert not (tmp_path / "escaped.geojson").exists()


@pytest.mark.parametrize("name", ["map.vrt", "map.geojson", "map.shp", "map.gpkg"])
def test_a_file_that_points_at_another_is_not_followed(read, save, name):
    target = save("private.geojson", grid_map())
    layer = f"<OGRVRTLayer name='private'><SrcDataSource>{target}</SrcDataSource></OGRVRTLayer>"
    pointer = f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"
    with pytest.raises(InputError, match="not a map"):
        read(regions=save(name, pointer))


def test_a_geopackage_with_a_virtual_table_is_refused(read, tmp_path):
    grid_map().to_file(path := tmp_path / "map.gpkg")
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA writable_schema = ON")
        statement = f"CREATE VIRTUAL TABLE other USING VirtualOGR('{tmp_path}/private.geojson')"
        database.execute("INSERT INTO sqlite_master VALUES ('table', 'other', 'other', 0, ?)", [statement])
    with pytest.raises(InputError, match="virtual table"):
        read(regions=path)


def test_a_coordinate_system_opens_no_address_and_no_file(read, question, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        link = {"type": "link", "properties": {"href": f"http://127.0.0.1:{server.getsockname()[1]}/crs"}}
        assert_is_the_sample(read(regions=geojson(grid_map(), crs=link)))
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
    for crs in (f"+init={tmp_path}/definitions:1", f"+proj=longlat +nadgrids={tmp_path}/shift.gsb"):
        assert "refers to another file" in str(question(spec={"map": {"crs": crs}}))


def test_work_is_done_elsewhere_and_ended_at_its_caps():
    first = capped.run_capped(os.getpid, 2**30, 60)
    assert capped.run_capped(os.getpid, 2**30, 60) == first != os.getpid()
    with pytest.raises(capped.OverTimeError):
        capped.run_capped(partial(sum, range(10**12)), 2**30, 0.1)  # holds the interpreter's lock throughout
    assert not psutil.pid_exists(first)
    with pytest.raises(capped.EndedError):
        capped.run_capped(os.abort, 2**30, 60)


def test_a_process_that_has_grown_does_not_linger():
    capped.end_idle()
    process = psutil.Process(capped.run_capped(os.getpid, 2**30, 60))
    growing = "from arealis import capped; capped._IDLE_ONCE_GROWN, capped.ballast = 0, b'x' * 110 * 2**20"
    capped.run_capped(partial(exec, growing), 2**30, 60)
    wait_until(lambda: has_ended(process), "it to end")
    assert capped.run_capped(os.getpid, 2**30, 60) != process.pid


def test_a_read_past_its_memory_is_refused_and_the_next_is_unharmed(read, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(InputError, match=r"table\.csv.*more memory than the limit"):
        patch.setattr(limits, "MAX_READ_BYTES", 2**20)
        read(series_table(pd.date_range("2000-01-01", periods=5_000).strftime("%Y-%m-%d")))
    assert_is_the_sample(read())


def test_a_stray_cell_within_the_limit_is_passed_over(read):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in [list(long_table()), *long_table().to_numpy().tolist()]:
        book.active.append(row)
    book.active["F100000"] = "x"
    book.save(file)
    assert_is_the_sample(read(file.getvalue()))


def test_small_files_that_unpack_to_too_much_are_refused(read):
    rows = pd.DataFrame(np.zeros((4_000_000, 8), dtype=np.int8), columns=list("abcdefgh"))
    with pytest.raises(InputError, match="4,000,000 rows and 8 columns; the limits are"):
        read(rows.to_parquet())
    with pytest.raises(InputError, match="9,001 columns; the limits are"):
        read(("1," * 9_000 + "1\n") * 3)
    shapes = [{"type": "Polygon", "arcs": [[0] * 6_000], "id": 1}]
    topology = {"type": "Topology", "arcs": [[[0, 0]] * 1_000], "objects": {"a": {"geometries": shapes}}}
    with pytest.raises(InputError, match="limit of 5,000,000 points"):
        read(regions=json.dumps(topology))


def test_a_long_text_on_every_row_is_cut_before_it_is_repeated(read):
    intake = read(long_table().assign(outline="x" * 50_000).to_parquet())
    assert_is_the_sample(intake)
    assert len(intake.preview["outline"][0]) == 1_000


@pytest.mark.parametrize("layer", ["housing_areas", 'using "rtree"'])
def test_a_layer_may_have_any_name(read, tmp_path, layer):
    grid_map().to_file(path := tmp_path / "map.gpkg", layer=layer)
    assert_is_the_sample(read(regions=path))


@pytest.mark.parametrize(("address", "code"), [("OGC/1.3/CRS84", 4326), ("EPSG/0/3035", 3035)])
def test_an_ogc_address_names_a_coordinate_system(read, address, code):
    crs = {"type": "name", "properties": {"name": f"http://www.opengis.net/def/crs/{address}"}}
    intake = read(regions=geojson(grid_map().to_crs(code), crs=crs))
    np.testing.assert_allclose(intake.shapes.total_bounds, [10, 50, 13, 53])


def test_of_very_many_columns_those_named_are_read(read):
    many = pd.DataFrame(
        "a",
        index=range(36),
        columns=[f"note {first}{second}" for first in "bcdfghjklpqrstvz" for second in "bcdfghjklmnpqrstvwxz"],
    )
    intake = read(many.assign(ozone=np.arange(36)).join(long_table()), spec={"covariates": ["ozone"]})
    assert_is_the_sample(intake)
    assert list(intake.panel.covariates) == ["ozone"] and "many_columns" in warned(intake)
