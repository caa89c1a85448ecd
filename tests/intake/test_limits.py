"""What is too large is refused, and an upload reads nothing but itself."""

import gzip
import io
import socket
import sqlite3
import zipfile
from contextlib import closing

import openpyxl
import pandas as pd
import pytest

from arealis.errors import InputError
from arealis.intake import limits
from arealis.intake.maps import atlas
from tests.intake.samples import assert_is_the_sample, csv, geojson, grid_map, long_table, series_table


def test_a_file_over_the_limit_is_refused_unread(read, tmp_path):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MAX_UPLOAD_BYTES + 1)
    with pytest.raises(InputError, match="the limit is 200 MB"):
        read(path)


def test_what_unpacks_past_the_limit_is_refused(read, monkeypatch):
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
    with pytest.raises(InputError, match="so far apart"):
        read(file.getvalue())


def test_too_many_regions_or_cells_are_refused(read, question, monkeypatch):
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
