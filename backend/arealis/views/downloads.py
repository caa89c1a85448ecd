"""Every file that can be made from a fit. The dashboard, the API and the command line offer what is defined here."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePath

import pandas as pd

from arealis.errors import InputError
from arealis.results import csv_text, exports
from arealis.views import districts, excess, withheld
from arealis.views.catalogue import FIGURES, build_figure
from arealis.views.pictures import MEDIA_TYPES, PictureFormat, picture
from arealis.views.report import region_html, report_html
from arealis.views.state import ViewState
from arealis.views.study import Context, Study, file_name

Writer = Callable[[Study, Context, ViewState, Path], None]
TableMaker = Callable[[Study, ViewState], pd.DataFrame]


@dataclass(frozen=True)
class Export:
    write: Writer
    media_type: str
    title: str = ""
    """One with a title is of the whole fit: the Export tab lists it, and a server makes it once and keeps it."""
    about: str = ""


EXPORTS: dict[str, Export] = {}


def export(name: str, media_type: str, title: str = "", about: str = "") -> Callable[[Writer], Writer]:
    """Define an export by the function that writes it."""

    def define(write: Writer) -> Writer:
        EXPORTS[name] = Export(write, media_type, title, about)
        return write

    return define


@export("report.html", "text/html", "Report", "A two-page briefing, then tables and methods, in one web page.")
def _report(study: Study, context: Context, state: ViewState, path: Path) -> None:
    context = replace(context, findings=withheld.data_findings(study.withholds, context.findings))
    path.write_text(report_html(study, context, state), encoding="utf-8")


_WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


@export("tables.xlsx", _WORKBOOK, "Excel workbook", "Every table, a sheet each.")
def _workbook(study: Study, context: Context, state: ViewState, path: Path) -> None:
    exports.write_workbook(study.results, _about(study, context), path)


@export("tables.zip", "application/zip", "CSV files", "Every table, zipped.")
def _archive(study: Study, context: Context, state: ViewState, path: Path) -> None:
    exports.write_csv_archive(study.results, _about(study, context), path)


@export("map.gpkg", "application/geopackage+sqlite3", "GeoPackage", "The map with its estimates, for QGIS or ArcGIS.")
def _geopackage(study: Study, context: Context, state: ViewState, path: Path) -> None:
    exports.write_geopackage(study.results, study.read_shapes(), _about(study, context), path)


@export("draws.nc", "application/x-netcdf", "Posterior draws", "NetCDF that ArviZ opens, for your own calculations.")
def _draws(study: Study, context: Context, state: ViewState, path: Path) -> None:
    exports.write_draws(study.results, _about(study, context), path)


@export("region.html", "text/html")
def _region(study: Study, context: Context, state: ViewState, path: Path) -> None:
    path.write_text(region_html(study, context, state), encoding="utf-8")


def _csv(table_of: TableMaker, study: Study, context: Context, state: ViewState, path: Path) -> None:
    path.write_text(csv_text(exports.named(table_of(study, state), study.panel)), encoding="utf-8", newline="")


export("pooled.csv", "text/csv")(partial(_csv, districts.pooled_table))
export("contrast.csv", "text/csv")(partial(_csv, districts.contrast_table))
export("excess.csv", "text/csv")(partial(_csv, excess.excess_table))


def _picture(name: str, kind: PictureFormat, study: Study, context: Context, state: ViewState, path: Path) -> None:
    source = " ".join(filter(None, [f"{context.title}.", context.credit]))
    notes = [*study.cautions(context), *withheld.footnote(study), source]
    path.write_bytes(picture(build_figure(study, name, state), study.outline, kind, notes))


for _name in FIGURES:
    for _kind, _media_type in MEDIA_TYPES.items():
        export(f"{_name}.{_kind}", _media_type)(partial(_picture, _name, _kind))


def _about(study: Study, context: Context) -> dict[str, str]:
    summary, cautions = study.summary, " ".join(study.cautions(context))
    about = {
        "caution": cautions,
        "title": context.title,
        "withheld": withheld.rule(study),
        "credit": context.credit or "",
        "converged": "yes" if summary.converged else "no",
        "warnings": " ".join(summary.warnings),
        "version": f"Arealis {summary.version}",
        "seed": str(study.spec.sampler.seed),
        "spec": json.dumps(study.spec.model_dump(mode="json", exclude_defaults=True), ensure_ascii=False),
    }
    return {key: text for key, text in about.items() if text}


def write_download(study: Study, context: Context, name: str, state: ViewState, folder: Path) -> Path:
    """Write one file into `folder`. Its name says so if the data are simulated or the fit has not converged."""
    if name not in EXPORTS:
        documents = [name for name in EXPORTS if PurePath(name).suffix[1:] not in MEDIA_TYPES]
        raise InputError(
            f"There is no export '{name}'. Choose from {', '.join(documents)}, "
            f"or add .png or .svg to a figure: {', '.join(FIGURES)}."
        )
    path = folder / file_name(PurePath(name).stem, PurePath(name).suffix, study.summary.converged, context.simulated)
    EXPORTS[name].write(study, context, state, path)
    return path
