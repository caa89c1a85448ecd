"""Data sets: uploading, checking, sharing and deleting them."""

from contextlib import ExitStack
from typing import Annotated, Any, Literal

from fastapi import APIRouter, File, Form, HTTPException, Query, Response, UploadFile
from sqlalchemy import func, select

from arealis.errors import InputError
from arealis.examples import EXAMPLES
from arealis.models import recommend
from arealis.service import audit, trash
from arealis.service.access import Me, OwnDataset, ReadableDataset, TheStore, owned, readable, visible_to
from arealis.service.changes import delete_datasets, put_aside, rename_or_share
from arealis.service.datasets import StoredDataset, Uploads, add_populations, create_dataset
from arealis.service.records import DatasetRecord, FitRecord, User
from arealis.service.responses import ROW_FORMATS, GeoJSONResponse, Page, Paging, Rows, shapes_geojson
from arealis.service.routers.deleted import Undoable
from arealis.service.schemas import Answer, Body, Change, Check, Dataset, Name, NewDataset
from arealis.service.spec_text import parse_spec_text
from arealis.service.store import Store
from arealis.spec import Spec, parse_spec

router = APIRouter(tags=["data sets"])

SpecText = Annotated[str | None, Query(description="A spec as JSON. The default is the data set's own.")]


class Example(Answer):
    name: str
    title: str
    description: str
    credit: str
    simulated: bool
    spec: dict[str, Any]


class DatasetChange(Change):
    spec: Spec | None = None


class CheckRequest(Body):
    spec: Spec = Spec()


class RecommendationRequest(CheckRequest):
    question: Literal["risk", "exposure", "spread", "baseline"] = "risk"


class Recommendation(Answer):
    spec: dict[str, Any]
    reason: str


def _describe(store: Store, record: DatasetRecord, me: User) -> Dataset:
    fits = select(func.count()).where(
        FitRecord.dataset_id == record.id, FitRecord.board_id.is_(None), visible_to(me, FitRecord)
    )
    with store.transaction() as session:
        return Dataset.of(record, me, session.scalar(fits) or 0)


def _create(store: Store, me: User, uploads: Uploads, spec: Spec, name: str | None, **provenance: Any) -> NewDataset:
    record, reading = create_dataset(store, me, uploads, spec, name, **provenance)
    return NewDataset(**dict(Dataset.of(record, me, 0)) | dict(Check.from_reading(reading, spec)))


def _spec_in(text: str | None) -> Spec | None:
    return parse_spec_text(text) if text else None


@router.post("/datasets", status_code=201)
def upload_dataset(
    store: TheStore,
    me: Me,
    regions: Annotated[
        list[UploadFile] | None,
        File(description="The map: one file, or a shapefile's parts. Leave out for a built-in one."),
    ] = None,
    table: Annotated[UploadFile | None, File(description="Leave out if the map holds the data.")] = None,
    populations: UploadFile | None = None,
    reference_rates: UploadFile | None = None,
    neighbours: UploadFile | None = None,
    name: Annotated[Name | None, Form()] = None,
    spec: Annotated[str | None, Form(description="A spec as JSON, saved with the data set.")] = None,
) -> NewDataset:
    """Files with a fault that a spec could mend are kept, and the answer has `usable: false`."""
    if not (table or regions):
        raise InputError("Send a table, a map, or both, as the fields `table` and `regions`.")
    single = {"table": table, "populations": populations, "reference_rates": reference_rates, "neighbours": neighbours}
    sent = {role: [file] for role, file in single.items() if file} | ({"regions": regions} if regions else {})
    uploads = {role: [(file.filename or role, file.file) for file in files] for role, files in sent.items()}
    return _create(store, me, uploads, _spec_in(spec) or Spec(), name)


@router.get("/examples")
async def list_examples() -> list[Example]:
    return [Example.model_validate(example) for example in EXAMPLES.values()]


@router.post("/examples/{name}/dataset", status_code=201)
def copy_example(name: str, store: TheStore, me: Me) -> NewDataset:
    """Make a data set of your own from an example."""
    if (example := EXAMPLES.get(name)) is None:
        raise HTTPException(404, f"There is no such example. Choose from: {', '.join(EXAMPLES)}.")
    with ExitStack() as opened:
        paths = {"table": example.table, "regions": example.regions}
        uploads = {role: [(path.name, opened.enter_context(path.open("rb")))] for role, path in paths.items()}
        provenance = {"example": example.name, "simulated": example.simulated, "credit": example.credit}
        return _create(store, me, uploads, parse_spec(example.spec), example.title, **provenance)


@router.get("/datasets")
def list_datasets(store: TheStore, me: Me, page: Paging) -> Page[Dataset]:
    return page.of(DatasetRecord, [visible_to(me, DatasetRecord)], lambda record: _describe(store, record, me))


@router.get("/datasets/{dataset_id}")
def get_dataset(dataset: ReadableDataset, me: Me) -> Dataset:
    return _describe(dataset.store, dataset.record, me)


@router.patch("/datasets/{dataset_id}")
def change_dataset(dataset: OwnDataset, change: DatasetChange, store: TheStore, me: Me) -> Dataset:
    """Rename it, share it with the team, or save how to read it. Fits already made do not change."""
    with store.transaction() as session:
        rename_or_share(session, me.name, dataset, change)
        if change.spec is not None:
            dataset.spec = change.spec.model_dump(mode="json", exclude_unset=True)
    return _describe(store, dataset, me)


@router.put("/datasets/{dataset_id}/populations")
def put_populations(dataset: OwnDataset, populations: UploadFile, store: TheStore, me: Me) -> NewDataset:
    """Add a table of populations, or replace the one in use. Fits already made do not change."""
    changed = add_populations(
        StoredDataset(store, dataset), me, populations.filename or "populations", populations.file
    )
    check = Check.from_reading(changed.reading_or_question(), changed.complete())
    return NewDataset(**dict(_describe(store, changed.record, me)) | dict(check))


@router.delete("/datasets/{dataset_id}/populations")
def remove_populations(dataset: OwnDataset, store: TheStore, me: Me) -> Dataset:
    """Do without the table of populations. Fits already made do not change."""
    if "populations" not in dataset.files:
        raise HTTPException(404, "This data set has no table of populations.")
    with store.transaction() as session:
        record = session.get_one(DatasetRecord, dataset.id)
        audit.record(session, me.name, "deleted", record, f"the populations in {record.files['populations'][0]}")
        record.files, record.spec = (
            {key: value for key, value in own.items() if key != "populations"} for own in (record.files, record.spec)
        )
        session.flush()
        session.refresh(record)
    return _describe(store, record, me)


@router.delete("/datasets/{dataset_id}", status_code=204)
def delete_dataset(
    dataset_id: str,
    store: TheStore,
    me: Me,
    undoable: Undoable = False,
    with_fits: Annotated[bool, Query(description="Also delete every fit of it, teammates' too.")] = False,
) -> None:
    dataset = owned(readable(store, me, DatasetRecord, dataset_id, even_deleted=not undoable), me)
    with store.transaction() as session:
        fits = session.scalar(
            select(func.count()).where(FitRecord.dataset_id == dataset.id, FitRecord.deleted.is_(None))
        )
        if fits and not with_fits:
            raise HTTPException(409, f"This data set has {fits} fit(s). To delete them too, add with_fits=true.")
        if undoable:
            put_aside(session, me.name, dataset)
        else:
            delete_datasets(session, me.name, DatasetRecord.id == dataset.id)
    trash.empty(store)


@router.post("/datasets/{dataset_id}/check")
def check_dataset(dataset: ReadableDataset, request: CheckRequest) -> Check:
    """Read the files again under a spec. Nothing is saved."""
    return Check.from_reading(dataset.reading_or_question(request.spec), dataset.complete(request.spec))


@router.post("/datasets/{dataset_id}/recommendation")
def recommend_model(dataset: ReadableDataset, request: RecommendationRequest) -> Recommendation:
    intake = dataset.intake(request.spec)
    recommended = recommend(intake.panel, intake.spec, request.question)
    return Recommendation(spec=recommended.spec.model_dump(mode="json"), reason=recommended.reason)


@router.get("/datasets/{dataset_id}/panel", responses=ROW_FORMATS)
def dataset_panel(dataset: ReadableDataset, rows: Rows, spec: SpecText = None) -> Response:
    intake = dataset.intake(_spec_in(spec))
    return rows.answer(intake.panel.table(), "panel", [dataset.record], lambda: intake.shapes)


@router.get("/datasets/{dataset_id}/neighbours", responses=ROW_FORMATS)
def dataset_neighbours(dataset: ReadableDataset, rows: Rows, spec: SpecText = None) -> Response:
    return rows.answer(dataset.intake(_spec_in(spec)).panel.neighbours_table(), "neighbours", [dataset.record])


@router.get("/datasets/{dataset_id}/shapes", response_class=GeoJSONResponse)
def dataset_shapes(dataset: ReadableDataset, spec: SpecText = None) -> Response:
    return GeoJSONResponse(shapes_geojson(dataset.intake(_spec_in(spec)).shapes))
