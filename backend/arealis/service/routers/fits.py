"""Fits: submitting, following, cancelling, sharing and deleting them."""

from typing import Annotated, Any

from fastapi import APIRouter, BackgroundTasks, File, Form, Header, HTTPException, Response, UploadFile
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from arealis.intake import matched
from arealis.panel import Panel
from arealis.results import publishable, table_names
from arealis.service import audit, jobs, trash
from arealis.service.access import (
    Me,
    OwnFit,
    TheStore,
    VisibleFit,
    owned,
    readable,
    readable_dataset,
    readable_fit,
    visible_to,
)
from arealis.service.changes import delete_fits, put_aside, rename_or_share, set_withholding
from arealis.service.groupings import add_lookup, stored_groupings
from arealis.service.records import FitRecord, Status
from arealis.service.responses import GeoJSONResponse, Page, Paging
from arealis.service.routers.deleted import Undoable
from arealis.service.schemas import Answer, Body, Change, Fit, Id, Name
from arealis.service.spec_text import parse_spec_text
from arealis.service.stored_fits import StoredFit
from arealis.service.submission import submit
from arealis.service.updates import update
from arealis.spec import Spec
from arealis.views.withheld import data_findings

router = APIRouter(tags=["fits"])

IdempotencyKey = Annotated[Name | None, Header(description="A repeat with the same key makes no second fit.")]


class FitRequest(Body):
    dataset: str
    spec: Spec = Spec()
    name: Name | None = None


class BatchRequest(Body):
    dataset: str
    spec: Spec = Spec()
    models: list[Name] = Field(min_length=1, max_length=30)


class FitChange(Change):
    withhold_below: int | None = Field(None, description="Sets report.withhold_below; null turns it off.")


class Batch(Answer):
    id: str
    fits: list[Fit]


@router.post("/fits", status_code=202)
def submit_fit(
    request: FitRequest, store: TheStore, me: Me, afterwards: BackgroundTasks, idempotency_key: IdempotencyKey = None
) -> Fit:
    """Queue a fit. Reading keys that the spec leaves out come from the data set's own spec."""
    dataset = readable_dataset(request.dataset, store, me)
    (fit,) = submit(dataset, me, [request.spec], name=request.name, key=idempotency_key, as_batch=False)
    afterwards.add_task(StoredFit(store, fit).prepare_map)
    return Fit.of(fit, me)


@router.post("/batches", status_code=202)
def submit_batch(
    request: BatchRequest, store: TheStore, me: Me, afterwards: BackgroundTasks, idempotency_key: IdempotencyKey = None
) -> Batch:
    """Queue one fit for each model, or none if any is refused."""
    dataset = readable_dataset(request.dataset, store, me)
    specs = [request.spec.model_copy(update={"model": model}) for model in dict.fromkeys(request.models)]
    fits = submit(dataset, me, specs, name=None, key=idempotency_key, as_batch=True)
    for fit in fits:
        afterwards.add_task(StoredFit(store, fit).prepare_map)
    return Batch(id=str(fits[0].batch), fits=[Fit.of(fit, me) for fit in fits])


@router.post("/fits/{fit_id}/updates", status_code=202)
def update_fit(
    fit: OwnFit,
    store: TheStore,
    me: Me,
    afterwards: BackgroundTasks,
    table: Annotated[UploadFile, File(description="The newer table: whole, or only its new periods.")],
    populations: UploadFile | None = None,
    spec: Annotated[str | None, Form(description="Keys of the spec to change, as JSON.")] = None,
    idempotency_key: IdempotencyKey = None,
) -> Fit:
    """Queue the same analysis with a newer table, as a new data set and fit. One that does not match is refused."""
    sent = {"table": table, "populations": populations}
    uploads = {role: [(file.filename or role, file.file)] for role, file in sent.items() if file}
    earlier, source = readable_fit(fit.id, store, me), readable_dataset(fit.dataset_id, store, me)
    updated = update(earlier, source, me, uploads, parse_spec_text(spec) if spec else Spec(), idempotency_key)
    afterwards.add_task(StoredFit(store, updated).prepare_map)
    return Fit.of(updated, me)


@router.get("/fits")
def list_fits(
    me: Me, page: Paging, dataset: Id | None = None, status: Status | None = None, batch: Id | None = None
) -> Page[Fit]:
    filters = ((FitRecord.dataset_id, dataset), (FitRecord.status, status), (FitRecord.batch, batch))
    conditions = [column == value for column, value in filters if value is not None]
    return page.of(
        FitRecord, [visible_to(me, FitRecord), FitRecord.board_id.is_(None), *conditions], lambda fit: Fit.of(fit, me)
    )


@router.get("/fits/{fit_id}")
async def get_fit(fit: VisibleFit, store: TheStore, me: Me) -> Fit:
    """Here `tables` includes those that a fit stored by an earlier release makes when asked."""
    answer = Fit.of(fit, me)
    if fit.summary and (
        set(table_names()) - {*fit.tables, *fit.summary["unavailable"]}
        or any(spec["report"].get("withhold_below") for spec in (fit.spec, fit.summary["spec"]))
    ):
        results = await run_in_threadpool(lambda: StoredFit(store, fit).results)
        answer.tables, answer.summary = await run_in_threadpool(lambda: results.tables), results.summary.as_written()
    return answer


@router.patch("/fits/{fit_id}")
def change_fit(fit: OwnFit, change: FitChange, store: TheStore, me: Me) -> Fit:
    """Rename it, share it with the team, or withhold small counts. A shared fit shows the counts not withheld."""
    with store.transaction() as session:
        rename_or_share(session, me.name, fit, change)
        if "withhold_below" in change.model_fields_set:
            set_withholding(session, me.name, fit, change.withhold_below)
    return Fit.of(fit, me)


@router.post("/fits/{fit_id}/cancel")
def cancel_fit(fit: OwnFit, store: TheStore, me: Me) -> Fit:
    with store.transaction() as session:
        if jobs.cancel(session, fit):
            audit.record(session, me.name, "cancelled", fit)
    fit = readable(store, me, FitRecord, fit.id)
    if fit.status != "cancelled":
        raise HTTPException(409, f"This fit has already ended: its status is '{fit.status}'.")
    return Fit.of(fit, me)


@router.delete("/fits/{fit_id}", status_code=204)
def delete_fit(fit_id: str, store: TheStore, me: Me, undoable: Undoable = False) -> None:
    """Delete it and its files. One that is running is stopped."""
    fit = owned(readable(store, me, FitRecord, fit_id, even_deleted=not undoable), me)
    with store.transaction() as session:
        if undoable:
            put_aside(session, me.name, fit)
        else:
            delete_fits(session, me.name, FitRecord.id == fit.id)
    trash.empty(store)


@router.get("/fits/{fit_id}/shapes", response_class=GeoJSONResponse)
def fit_shapes(fit: VisibleFit, store: TheStore) -> Response:
    return GeoJSONResponse(StoredFit(store, fit).shapes_file.read_bytes())


@router.get("/fits/{fit_id}/plan")
def fit_plan(fit: VisibleFit, store: TheStore) -> dict[str, Any]:
    """How this fit's files were read: each decision with its reason, and the spec that repeats them."""
    found = StoredFit(store, fit)
    return found.plan | {"decisions": data_findings(found.withhold_below, found.plan["decisions"])}


@router.get("/fits/{fit_id}/groups")
def fit_groups(fit: VisibleFit, store: TheStore) -> dict[str, dict[str, str]]:
    """Each region's group, by the name of a column of the table, the map or a lookup file."""
    found = StoredFit(store, fit)
    panel = Panel.load(found.panel_file)
    groupings = matched(stored_groupings(store, fit), panel)
    return publishable(groupings, panel) if found.withhold_below else groupings


@router.post("/fits/{fit_id}/groups", status_code=201)
def upload_lookup(fit: OwnFit, lookup: UploadFile, store: TheStore, me: Me) -> dict[str, dict[str, str]]:
    """Add the columns of a table that put the regions in groups, and give those."""
    return add_lookup(readable_fit(fit.id, store, me), me, lookup.filename or "lookup", lookup.file)
