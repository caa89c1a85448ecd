"""Attacks on a fit that withholds small counts: by comparison with a twin, by subtraction, and by asking for more."""

import io
import re
import shutil
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pyogrio
import pytest
import xarray

from arealis.errors import InputError, UnavailableError
from arealis.intake import read_files
from arealis.models import resolve
from arealis.results import TABLES, Fit, csv_text, results_of, run_fit, store_of
from arealis.results.publishing.counts import HiddenCounts
from arealis.results.publishing.groupings import publishable
from arealis.results.publishing.screen import Screen
from arealis.results.store import FitStore
from arealis.spec import parse_spec
from arealis.views.catalogue import VIEWS, build_figure, build_view
from arealis.views.downloads import write_download
from arealis.views.state import ViewState
from arealis.views.study import kept_groupings, open_study, save_context
from tests import tiny_study
from tests.tiny_study import PERIODS, REGIONS

BELOW = 10
PLANTED = {(1, 2): 3, (7, 6): 0, (4, 9): 7}  # by region and period; all the other counts are about 20 to 45
GROUPS = {region: f"Row {at // 3}" for at, region in enumerate(REGIONS)}


@pytest.fixture(scope="module")
def folder(kernels, tmp_path_factory):
    folder = tmp_path_factory.mktemp("publishing")
    table = pd.read_csv(io.StringIO(tiny_study.table_text()), dtype={"region": str})
    for (region, period), count in PLANTED.items():
        table.loc[10 * region + period, "cases"] = count
    table["few"] = table["region"].map(dict(zip(REGIONS, [3, 0, 3, 7, 0, 7, 3, 0, 7], strict=True)))
    table["row"] = table["region"].map(GROUPS)
    table.loc[table["region"] == "01", "population"] = 900  # too few for any rate to be reliable
    spec = parse_spec(tiny_study.QUICK | {"model": "hcar", "report": {"withhold_below": BELOW, "held_out": False}})
    intake = read_files(*tiny_study.write(folder, table.to_csv(index=False)), spec)
    run_fit(intake.panel, resolve(intake.panel, intake.spec), folder / "fit")
    save_context(folder / "fit", intake, None)
    return folder / "fit"


@pytest.fixture(scope="module")
def published(folder):
    return Fit.open(folder)


def all_that_is_published(folder):
    study, fit = open_study(folder)[0], Fit.open(folder)
    tables = {name: fit.table(name) for name in fit.tables}
    tables |= {
        "pooled": fit.pooled(GROUPS, 3),
        "cells pooled": fit.pooled(span=1),
        "gap": fit.contrast("Row 0", GROUPS),
    }
    found = {name: csv_text(table) for name, table in tables.items()}
    for name in VIEWS:
        controls = build_view(study, name, ViewState()).controls
        for show in next((control.options for control in controls if control.key == "show"), [None]):
            for region, period in [*PLANTED, (0, 0)]:
                state = ViewState(show=show, region=REGIONS[region], period=PERIODS[period], group_a=REGIONS[region])
                found[f"{name} {show} {region}"] = build_view(study, name, state).model_dump_json()
    return found


def test_nothing_published_changes_with_the_withheld_counts(folder, published, tmp_path):
    """The twin has the same draws, but in each period two events are moved between withheld cells."""
    whole = published.published(None)
    observed, hidden = whole.panel.observed.copy(), published.panel.is_suppressed
    for (region, period), _ in PLANTED.items():
        cover = max(np.flatnonzero(hidden[:, period]), key=lambda other: observed[other, period])
        observed[[region, cover], period] += 2, -2
    panel = replace(store_of(whole).source, observed=observed)
    assert (HiddenCounts.of(panel, BELOW).cells == hidden).all()
    shutil.copytree(folder, twin := tmp_path / "fit")
    panel.save(twin / "panel.npz")
    for name, record in TABLES.items():  # the twin makes them from its own counts, but for the search's estimates
        if record.stage in ("maps", "details") or name == "panel":
            (twin / "tables" / f"{name}.parquet").unlink(missing_ok=True)
    assert not Fit.open(twin).published(None).table("rates").equals(whole.table("rates"))

    ours, theirs = all_that_is_published(folder), all_that_is_published(twin)
    assert [name for name in ours if ours[name] != theirs[name]] == []
    assert [name for name, text in ours.items() if re.search(r"\bnan\b", text)] == []


def test_a_signal_of_a_small_count_stays_without_its_size(published):
    signals, whole = published.table("signals"), published.published(None).table("signals")
    assert signals[["region", "start"]].equals(whole[["region", "start"]])
    dip = signals[(signals["region"] == "08") & (signals["start"] == PERIODS[6])]
    assert dip[["observed", "excess", "ratio", "ratio_upper", "p_adjusted"]].isna().all(axis=None)
    assert len(dip) == 1


def test_unreliable_estimates_go_and_the_others_stay_as_they_were(published):
    rates, whole = published.table("rates"), published.published(None).table("rates")
    assert rates["withheld"][~whole["reliable"]].all()
    assert rates["rate"].equals(whole["rate"].mask(rates["withheld"]))
    assert 0.1 <= rates["withheld"].mean() < 0.3
    for table, column in (("cells", "rr_mean"), ("period_risk", "p_exceed"), ("gradients", "percent")):
        assert published.table(table).query("region == '01'")[column].isna().all()
    assert published.curve("01", 2)["rr_mean"].isna().all()


def test_what_is_not_declared_is_denied(published):
    results = results_of(published)
    for ask in (published.cell_draws, lambda: published.forecast(1), lambda: results.table("pointwise")):
        with pytest.raises(UnavailableError, match="withheld"):
            ask()
    table = published.published(None).table("panel").assign(new=3)
    assert "new" not in Screen(store_of(published), BELOW).screened(TABLES["panel"], table, {})


def test_a_view_has_no_way_back_to_the_whole_fit(folder):
    study = open_study(folder)[0]
    reachable = [getattr(holder, name) for holder in (study, study.results) for name in dir(holder) if name[0] != "_"]
    assert not [item for item in reachable if isinstance(item, Fit | FitStore)]
    with pytest.raises(UnavailableError, match="withheld"):
        study.results.unscreened()


def test_one_table_gives_nothing_that_another_withholds(folder, published):
    regions, parameters = (
        published.table("regions").set_index("region"),
        published.table("parameters").set_index("name"),
    )
    assert regions["sigma"].isna().tolist() == [region == "01" for region in REGIONS]
    assert parameters.index[parameters["mean"].isna()].tolist() == ["sigma[01]"]
    assert set(parameters.index) - set(published.parameter_draws()) == {"sigma[01]"}
    assert published.against_neighbours("02")["neighbours_mean"].isna().any()

    signal = published.table("signals").query("region == '08'").iloc[0]
    expected, _ = build_figure(open_study(folder)[0], "signal", ViewState(signal=signal["signal"], region="08")).series
    assert np.isnan(signal["expected"])
    assert set(expected.y) == {None}


def test_a_spare_column_of_counts_names_no_groups(folder, published):
    study = open_study(folder)[0]
    assert set(kept_groupings(folder)) == {"few", "row"}
    assert set(study.groupings()) == {"row"}
    with pytest.raises(InputError, match="named in words"):
        build_view(study, "risk", ViewState(show="pooled", by="few"))
    scattered = {region: f"n = {at % 2}" for at, region in enumerate(REGIONS[:3])}
    assert publishable({"n": scattered}, published.panel) == {}


def test_the_exports_hold_only_what_is_published(folder, published, tmp_path):
    study, context = open_study(folder)
    paths = {
        name: write_download(study, context, name, ViewState(), tmp_path)
        for name in ("tables.zip", "tables.xlsx", "map.gpkg", "draws.nc", "report.html")
    }
    with zipfile.ZipFile(paths["tables.zip"]) as archive:
        read = [pd.read_csv(archive.open("panel.csv")), pd.read_excel(paths["tables.xlsx"], "rates", engine="calamine")]
    for table in [*read, pyogrio.read_dataframe(paths["map.gpkg"], layer="cells")]:
        np.testing.assert_array_equal(table["observed"], published.panel.observed.ravel())
    with xarray.open_datatree(paths["draws.nc"], engine="h5netcdf") as draws:
        assert list(draws.children) == ["posterior"]
    total, report = f"{published.published(None).panel.observed.sum():,.0f}", paths["report.html"].read_text()
    assert any(total in finding["message"] for finding in context.findings)
    assert total not in report
    assert f"Counts under {BELOW} are withheld" in report


def test_a_saved_copy_opens_withheld_and_a_measurement_is_refused(published, results_folder, tmp_path):
    published.published(25).save(tmp_path / "copy")
    assert np.nanmin(Fit.open(tmp_path / "copy").table("panel")["observed"]) >= 25
    with pytest.raises(InputError, match="not fitted as a count"):
        Fit.open(results_folder("signed") / "fit").published(BELOW)


def test_a_finished_fit_is_published_and_taken_back_by_rest(server):
    client = server.client
    path = f"/fits/{server.wait_for(tiny_study.submit(client, tiny_study.upload(client)))['id']}"

    def least():
        return min(row["observed"] for row in client.get(f"{path}/panel").json() if row["observed"] is not None)

    before = least()
    assert client.patch(path, json={"withhold_below": 1}).status_code == 422
    client.patch(path, json={"withhold_below": 25}).raise_for_status()
    client.patch(path, json={"name": "Renamed"}).raise_for_status()
    assert before < 25 <= least()
    assert "Counts under 25" in client.get(f"{path}/views/findings").text
    client.patch(path, json={"withhold_below": None}).raise_for_status()
    assert least() == before


@pytest.mark.parametrize("cases", [14, 1], ids=["rare", "one case"])
def test_a_disease_with_everything_withheld_has_its_views_and_a_report(kernels, tmp_path, cases):
    table = pd.read_csv(io.StringIO(tiny_study.table_text()), dtype={"region": str})
    table["cases"] = (np.random.default_rng(2).permutation(len(table)) < cases).astype(int)
    spec = parse_spec(tiny_study.QUICK | {"report": {"withhold_below": BELOW, "held_out": False}})
    intake = read_files(*tiny_study.write(tmp_path, table.to_csv(index=False)), spec)
    run_fit(intake.panel, intake.spec, tmp_path / "fit")
    save_context(tmp_path / "fit", intake, None)
    study, context = open_study(tmp_path / "fit")
    assert not study.panel.is_observed.any()
    assert np.isnan(study.cells("rr_mean")).all()
    report = write_download(study, context, "report.html", ViewState(), tmp_path).read_text()
    assert "Withheld: 90 counts and 90 estimates" in report
    assert not re.search(r"\bnan\b|n/a", re.sub(r"base64,[^\"]+", "", report))
    for name in VIEWS:
        controls = build_view(study, name, ViewState()).controls
        for show in next((control.options for control in controls if control.key == "show"), [None]):
            view = build_view(study, name, ViewState(show=show, region="05"))
            assert not re.search(r"Observed \d|\bnan\b", view.model_dump_json())
