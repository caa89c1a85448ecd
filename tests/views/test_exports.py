"""Each export, read back by another library."""

import base64
import io
import re
import subprocess
import zipfile
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest
import xarray
from PIL import Image

from arealis.errors import UnavailableError
from arealis.views.catalogue import FIGURES
from arealis.views.downloads import EXPORTS, write_download
from arealis.views.state import ViewState
from arealis.views.study import SIMULATED, UNCONVERGED, Context
from tests import tiny_study
from tests.servers import AREALIS

CONTEXT = Context("<i>Study</i>", True, "Credit to the source.", [{"level": "warning", "message": "An island."}])


@pytest.fixture
def fitted(study):
    """Marked as unconverged, whatever the sampler found."""
    opened = study("suppressed")
    opened.summary = opened.summary.changed(converged=False)
    return opened


@pytest.fixture
def export(fitted, tmp_path):
    def write(name, **state):
        path = write_download(fitted, CONTEXT, name, ViewState(**state), tmp_path)
        assert path.stem.endswith("-SIMULATED-NOT-CONVERGED")
        return path

    return write


def check_cells(cells, fitted):
    assert cells["rr_mean"].to_numpy() == pytest.approx(fitted.cells("rr_mean").ravel(), rel=1e-5)
    (hidden,) = cells[cells["status"] == "suppressed"].itertuples()
    assert hidden.region == "01"
    assert np.isnan([hidden.observed, hidden.raw_rr]).all()


def test_workbook(export, fitted, hostile_name):
    path = export("tables.xlsx")
    check_cells(pd.read_excel(path, "cells", dtype={"region": str}, engine="calamine"), fitted)
    book = openpyxl.load_workbook(path)
    assert book.sheetnames == ["about", *fitted.results.tables]
    assert UNCONVERGED in book["about"]["B2"].value
    assert (book["hotspots"]["B2"].value, book["hotspots"]["B2"].data_type) == (hostile_name, "s")


def test_csv_archive(export, fitted):
    with zipfile.ZipFile(export("tables.zip")) as archive:
        check_cells(pd.read_csv(archive.open("cells.csv"), dtype={"region": str}), fitted)
        assert UNCONVERGED in archive.read("about.csv").decode()
        assert not pd.read_csv(archive.open("hotspots.csv"))["name"][0].startswith("=")


def test_geopackage(export, fitted):
    path = export("map.gpkg")
    layer = gpd.read_file(path, layer="map")
    assert layer.crs == "EPSG:4326"
    assert layer.geometry[0].bounds == (10, 45, 11, 46)
    assert layer["rr_2020-03"].to_numpy() == pytest.approx(fitted.cells("rr_mean")[:, 2])
    assert layer["p_outlier"].tolist() == fitted.table("regions")["p_outlier"].tolist()
    check_cells(pyogrio.read_dataframe(path, layer="cells"), fitted)
    assert UNCONVERGED in pyogrio.read_info(path, layer="map")["layer_metadata"]["DESCRIPTION"]


def test_draws_are_laid_out_for_arviz(export, fitted):
    """ArviZ's `from_netcdf` gives this same tree."""
    with xarray.open_datatree(export("draws.nc"), engine="h5netcdf") as draws:
        means, posterior = fitted.table("parameters").set_index("name")["mean"], draws["posterior"]
        assert posterior["phi"].dims == ("chain", "draw")
        assert float(posterior["phi"].mean()) == pytest.approx(means["phi"])
        assert float(posterior["beta"].sel(beta_dim="pm10").mean()) == pytest.approx(means["beta[pm10]"])
        assert float(posterior["sigma_each"].sel(sigma_each_dim="05").mean()) == pytest.approx(means["sigma[05]"])
        risk = np.exp(draws["predictions"]["eta"].sel(region="05", period="2020-03")).mean()
        assert float(risk) == pytest.approx(fitted.cells("rr_mean")[4, 2], rel=1e-4)
        assert UNCONVERGED in draws.attrs["caution"]


def svg_text(svg):
    return " ".join(ElementTree.fromstring(svg).itertext())


@pytest.mark.parametrize("name", [name for name in FIGURES if name not in ("trace-2", "trace-3", "trace-4")])
def test_every_figure_carries_the_cautions(export, name):
    of_other_models = ("noise", "influence", "season", "sigma-over-time", "alpha-over-time", "classes", "borders")
    if name in ("signal", "outbreak", "nowcast", "nowcast-curve", "trend", *of_other_models):
        with pytest.raises(UnavailableError):
            export(f"{name}.svg")
        return
    text = svg_text(export(f"{name}.svg", versus="01").read_bytes())
    assert all(words in text for words in (UNCONVERGED, SIMULATED, CONTEXT.credit))


def test_a_saved_map_has_the_pages_colours_and_users_text_stays_text(export, fitted, hostile_name):
    picture = Image.open(export("risk.png", period="2020-02")).convert("RGB")
    areas = {f"#{bytes(colour).hex()}": count for count, colour in picture.getcolors(2**20)}
    fills = FIGURES["risk"].draw(fitted, ViewState(period="2020-02")).fills
    assert all(areas[fill] > 30_000 for fill in fills)  # a region, not just its swatch in the legend
    assert hostile_name in svg_text(export("curve.svg", region="01").read_bytes())


def test_report(export, fitted):
    html = export("report.html").read_text()
    for words in (UNCONVERGED, SIMULATED, "An island.", "Highest: Area 09", "with seed 1", "&#34;hcar&#34;", "R-hat"):
        assert words in html
    assert f"Arealis {fitted.summary.version}" in html
    assert "&lt;script&gt;" in html
    assert not re.search(r"<script|<i>|<link|href=|src=\"(?!data:)", html)
    first_chart = base64.b64decode(re.search(r"svg\+xml;base64,([^\"]+)", html)[1])
    assert UNCONVERGED in svg_text(first_chart)


def test_every_kind_of_fit_has_a_report(any_study, tmp_path):
    assert "<img" in write_download(any_study, CONTEXT, "report.html", ViewState(), tmp_path).read_text()


def test_exports_by_rest(server):
    fit = server.wait_for(tiny_study.submit(server.client, tiny_study.upload(server.client)))["id"]
    for name, media_type in [(name, item.media_type) for name, item in EXPORTS.items() if item.title]:
        answer = server.client.get(f"/fits/{fit}/exports/{name}")
        assert (answer.status_code, answer.headers["content-type"].partition(";")[0]) == (200, media_type)
        assert answer.headers["content-disposition"].startswith("attachment")
    assert "Feb 2020 to Mar 2020" in server.client.get(f"/fits/{fit}/exports/change.svg?period=2020-03").text
    assert Image.open(io.BytesIO(server.client.get(f"/fits/{fit}/exports/outliers.png").content)).width == 1500
    refusals = ("slopes.png", "risk.png?period=1999", "risk.gif")
    assert [server.client.get(f"/fits/{fit}/exports/{name}").status_code for name in refusals] == [404, 422, 422]


def test_exports_by_command(results_folder, tmp_path):
    def run(*arguments):
        return subprocess.run([*AREALIS, "export", *map(str, arguments)], capture_output=True, text=True)

    done = run(results_folder("var"), "risk.svg", "tables.zip", "--view", "period=2020-03", "--out", tmp_path)
    assert sorted(done.stdout.split()) == sorted(map(str, tmp_path.iterdir()))
    assert "Mar 2020" in next(tmp_path.glob("risk*.svg")).read_text()
    refused = run(tmp_path, "report.html")
    assert (refused.returncode, "holds no finished fit" in refused.stderr) == (2, True)
