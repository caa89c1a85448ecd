"""What the dashboard draws. These answers change with the dashboard and are not for other clients."""

import threading
from functools import partial
from typing import Annotated, Any, Literal

from fastapi import APIRouter, HTTPException, Query, Response
from pydantic import BaseModel

from arealis.intake import Intake
from arealis.models import describe_priors, resolve
from arealis.panel import Panel
from arealis.service.access import ReadableDataset, ReadableFit, TheStore, VisibleFit
from arealis.service.groupings import stored_groupings
from arealis.service.previews import previewed
from arealis.service.spec_text import parse_spec_text
from arealis.service.stored_fits import StoredFit
from arealis.views import data
from arealis.views.catalogue import VIEWS, build_figure, build_view
from arealis.views.outline import Outline, outline_of, svg_path
from arealis.views.state import ViewState
from arealis.views.study import Study
from arealis.views.subject import Subject

router = APIRouter(include_in_schema=False)

State = Annotated[ViewState, Query()]

_KEPT_STUDIES = 8


class Drawing(BaseModel):
    width: int
    height: int
    regions: list[str]
    names: list[str]
    paths: list[str]
    frames: str
    centres: list[list[int]]


_studies: dict[str, Study] = {}
_studies_in_use = threading.Lock()


def study_of(found: StoredFit) -> Study:
    """The last few fits viewed are kept with all that was worked out for them."""
    results = found.results
    with _studies_in_use:
        study = _studies.pop(found.record.id, None)
        if study is None or study.results is not results:
            study = Study(
                results,
                lambda: found.shapes,
                lambda: found.outline,
                partial(stored_groupings, found.store, found.record),
            )
        _studies[found.record.id] = study
        if len(_studies) > _KEPT_STUDIES:
            del _studies[next(iter(_studies))]
    return study


def _json(answer: BaseModel) -> Response:
    return Response(answer.model_dump_json(), media_type="application/json")


def drawing(subject: Subject, outline: Outline) -> Response:
    return _json(
        Drawing(
            width=outline.width,
            height=outline.height,
            regions=list(subject.panel.regions),
            names=subject.names,
            paths=[svg_path(rings) for rings in outline.rings],
            frames=svg_path(outline.frames),
            centres=outline.centres.tolist(),
        )
    )


def _intake(dataset: ReadableDataset, spec: str | None) -> Intake:
    return dataset.intake(parse_spec_text(spec) if spec else None)


@router.get("/fits/{fit_id}/outline")
def fit_outline(found: ReadableFit) -> Response:
    study = study_of(found)
    return drawing(study, study.outline)


@router.get("/fits/{fit_id}/summary-so-far")
def summary_so_far(found: ReadableFit) -> dict[str, Any]:
    return found.results.summary.as_written()


@router.get("/fits/{fit_id}/views/{view}")
def fit_view(found: ReadableFit, view: str, state: State) -> Response:
    if view not in VIEWS:
        raise HTTPException(404, f"There is no such view. Choose from: {', '.join(VIEWS)}.")
    return _json(build_view(study_of(found), view, state))


@router.get("/fits/{fit_id}/figures/{figure}")
def fit_figure(found: ReadableFit, figure: str, state: State) -> Response:
    """One figure, for a step of the slider. It holds no geometry."""
    return _json(build_figure(study_of(found), figure, state))


@router.get("/fits/{fit_id}/preview/outline")
def preview_outline(fit: VisibleFit, store: TheStore) -> Response:
    """It outlasts the preview, since a page may ask just after the fit has ended."""
    found = StoredFit(store, fit)
    return drawing(Subject(Panel.load(found.panel_file)), found.outline)


@router.get("/fits/{fit_id}/preview/views/risk")
def preview_view(fit: VisibleFit, store: TheStore, period: str | None = None) -> Response:
    return _json(previewed(store, fit).view(period))


@router.get("/fits/{fit_id}/preview/figures/risk")
def preview_map(fit: VisibleFit, store: TheStore, period: str | None = None) -> Response:
    return _json(previewed(store, fit).map(period))


@router.get("/datasets/{dataset_id}/outline")
def dataset_outline(dataset: ReadableDataset, spec: str | None = None) -> Response:
    intake = _intake(dataset, spec)
    return drawing(Subject(intake.panel), outline_of(intake.shapes))


@router.get("/datasets/{dataset_id}/views/{view}")
def dataset_view(
    dataset: ReadableDataset, view: Literal["data", "raw"], spec: str | None = None, period: str | None = None
) -> Response:
    intake = _intake(dataset, spec)
    return _json(data.data_view(intake) if view == "data" else data.raw_view(intake, period))


@router.get("/datasets/{dataset_id}/figures/raw")
def dataset_raw_map(dataset: ReadableDataset, spec: str | None = None, period: str | None = None) -> Response:
    return _json(data.raw_rate_map(Subject(_intake(dataset, spec).panel), period))


@router.get("/datasets/{dataset_id}/priors")
def dataset_priors(dataset: ReadableDataset, spec: str | None = None) -> list[dict[str, Any]]:
    """The priors that a spec's model would have. A spec that cannot be fitted is refused, with the reason."""
    intake = _intake(dataset, spec)
    return describe_priors(intake.panel, resolve(intake.panel, intake.spec))
