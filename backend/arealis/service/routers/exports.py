"""A fit as files: the report, workbooks, a GeoPackage, draws and figures."""

import codecs
from enum import StrEnum
from pathlib import Path
from tempfile import TemporaryDirectory

from fastapi import APIRouter, Response
from fastapi.responses import FileResponse

from arealis.service import kept_answers
from arealis.service.access import ExportedFit
from arealis.service.responses import Bom, attachment
from arealis.service.routers.views import State, study_of
from arealis.views.downloads import EXPORTS, write_download
from arealis.views.study import Context

router = APIRouter(tags=["exports"])

ExportName = StrEnum("ExportName", {name: name for name in EXPORTS})  # type: ignore[misc]


@router.get(
    "/fits/{fit_id}/exports/{name}",
    response_class=FileResponse,
    responses={200: {"description": "The file.", "content": {item.media_type: {} for item in EXPORTS.values()}}},
)
def export_fit(found: ExportedFit, name: ExportName, state: State, bom: Bom = False) -> Response:
    """The report, every table, the map for a GIS, the draws for ArviZ, or the figure or pooled table of a query."""
    dataset, export = found.record.dataset, EXPORTS[name]
    context = Context(found.record.name, dataset.simulated, dataset.credit, found.findings)
    if export.title:
        path = kept_answers.download(found, context, name.value, state, bom)
        return FileResponse(path, headers=attachment(path.name), media_type=export.media_type)
    with TemporaryDirectory(prefix="arealis-") as folder:
        path = write_download(study_of(found), context, name.value, state, Path(folder))
        mark = codecs.BOM_UTF8 if bom and path.suffix == ".csv" else b""
        return Response(mark + path.read_bytes(), headers=attachment(path.name), media_type=export.media_type)
