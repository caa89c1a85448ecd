"""A fit as files for other tools. Each carries `about`: what the fit is, and any caution about it."""

import zipfile
from collections.abc import Mapping
from pathlib import Path

import geopandas as gpd
import h5netcdf
import h5py
import numpy as np
import pandas as pd
import pyogrio
import xlsxwriter

from arealis.panel import Panel
from arealis.results.store import Results
from arealis.spreadsheet import csv_text

_SHEET_ROWS = 1_048_575  # Excel's limit, less the header
_MAPPED_PERIODS = 500  # SQLite allows 2,000 columns


def _about_table(about: Mapping[str, str]) -> pd.DataFrame:
    return pd.DataFrame(about.items(), columns=["item", "value"])


def named(table: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    """With each region's name as a last column, for a person to read."""
    if "region" not in table or "name" in table:
        return table
    return table.assign(
        name=table["region"].astype(str).map(dict(zip(panel.regions, panel.names, strict=True))).fillna("")
    )


def write_csv_archive(fit: Results, about: Mapping[str, str], path: Path) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("about.csv", csv_text(_about_table(about)))
        for name in fit.tables:
            archive.writestr(f"{name}.csv", csv_text(named(fit.table(name), fit.panel)))


def write_workbook(fit: Results, about: Mapping[str, str], path: Path) -> None:
    """A sheet a table; one too long for a sheet goes on in the next."""
    options = {"constant_memory": True, "nan_inf_to_errors": True}
    with xlsxwriter.Workbook(path, options) as book:
        bold = book.add_format({"bold": True})
        for name in ("about", *fit.tables):
            table = _about_table(about) if name == "about" else named(fit.table(name), fit.panel)
            for first in range(0, max(len(table), 1), _SHEET_ROWS):
                sheet = book.add_worksheet(f"{name} {first // _SHEET_ROWS + 1}" if first else name)
                sheet.add_write_handler(str, type(sheet).write_string)  # text is never a formula or a link
                sheet.freeze_panes(1, 0)
                sheet.set_column(0, len(table.columns) - 1, 14)
                sheet.write_row(0, 0, table.columns, bold)
                rows = table.iloc[first : first + _SHEET_ROWS]
                cells = rows.astype(object).where(rows.notna(), None)
                for number, row in enumerate(cells.itertuples(index=False), start=1):
                    sheet.write_row(number, 0, row)


def write_geopackage(fit: Results, shapes: gpd.GeoDataFrame, about: Mapping[str, str], path: Path) -> None:
    """The layer `map` is ready to colour: a column of estimates a period. The tables join to it by `region`."""
    cells = fit.table("cells")
    measure = "rr" if cells["rr_mean"].notna().any() else "fitted"
    periods = list(fit.panel.timeline.labels[-_MAPPED_PERIODS:])
    estimates = cells.pivot(index="region", columns="period", values=f"{measure}_mean")[periods]
    layer = shapes.join(estimates.add_prefix(f"{measure}_"), on="region")
    for name in ("regions", "hotspots"):
        if name in fit.tables:
            layer = layer.join(
                fit.table(name).set_index("region").drop(columns=["name", "withheld"], errors="ignore"), on="region"
            )
    description = {"DESCRIPTION": " ".join(about[key] for key in ("caution", "title") if key in about)}
    path.unlink(missing_ok=True)
    pyogrio.write_dataframe(layer, path, layer="map", driver="GPKG", layer_metadata=description, promote_to_multi=True)
    pyogrio.write_dataframe(_about_table(about), path, layer="about", driver="GPKG")
    for name in fit.tables:
        pyogrio.write_dataframe(fit.table(name), path, layer=name, driver="GPKG")


def _add_group(file: h5netcdf.File, name: str, shape: tuple[int, ...]) -> h5netcdf.Group:
    group = file.create_group(name)
    for dimension, size in zip(("chain", "draw"), shape, strict=False):
        group.dimensions[dimension] = size
        group.create_variable(dimension, (dimension,), data=np.arange(size))
    return group


def _add_labels(group: h5netcdf.Group, dimension: str, labels: list[str]) -> None:
    group.dimensions[dimension] = len(labels)
    group.create_variable(dimension, (dimension,), dtype=h5py.string_dtype())[:] = np.array(labels, dtype=object)


def write_draws(fit: Results, about: Mapping[str, str], path: Path) -> None:
    """NetCDF as ArviZ lays it out. `beta[pm10]` becomes the variable `beta` at the coordinate `pm10`.

    The draws of eta have a group of their own, `predictions`, as they may be thinned more than the parameters'.
    A fit that withholds small counts leaves it out.
    """
    variables: dict[str, dict[str, np.ndarray]] = {}
    for name, draws in fit.parameter_draws().items():
        variable, _, label = name.partition("[")
        variables.setdefault(variable, {})[label.removesuffix("]")] = draws
    with h5netcdf.File(path, "w") as file:
        file.attrs.update(about)
        posterior = _add_group(file, "posterior", draws.shape)
        posterior.attrs.update(about)
        for variable, by_label in variables.items():
            if "" in by_label:
                posterior.create_variable(variable, ("chain", "draw"), data=by_label.pop(""))
                variable = f"{variable}_each"  # sigma beside sigma[06001]
            if by_label:
                _add_labels(posterior, f"{variable}_dim", list(by_label))
                stacked = np.stack(list(by_label.values()), axis=-1)
                posterior.create_variable(variable, ("chain", "draw", f"{variable}_dim"), data=stacked)
        if fit.spec.report.withhold_below:
            return
        eta = fit.unscreened().posterior.cell_draws()
        predictions = _add_group(file, "predictions", eta.shape)
        _add_labels(predictions, "region", list(fit.panel.regions))
        _add_labels(predictions, "period", list(fit.panel.timeline.labels))
        predictions.create_variable("eta", ("chain", "draw", "region", "period"), data=eta)
