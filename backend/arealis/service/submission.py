"""Accepting fits. Whatever can be refused is refused here, before anything is queued."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from itertools import chain, count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from sqlalchemy import select
from sqlalchemy.exc import IntegrityError
from starlette.exceptions import HTTPException

from arealis.intake import Intake, Plan
from arealis.models import resolve, without_lead_in
from arealis.panel import Panel
from arealis.service import audit, jobs, trash
from arealis.service.accounts import digest
from arealis.service.datasets import StoredDataset
from arealis.service.groupings import keep_groupings
from arealis.service.memory import memory_for_a_fit, require_memory
from arealis.service.records import (
    EARLIER,
    FINDINGS_FILE,
    PANEL_FILE,
    PLAN_FILE,
    SHAPES_FILE,
    DatasetRecord,
    FitRecord,
    User,
    new_id,
)
from arealis.service.responses import shapes_geojson
from arealis.service.store import Store
from arealis.spec import Spec, require_counts_to_withhold
from arealis.views import naming


class Repeatable(NamedTuple):
    """A request's Idempotency-Key, if it has one, and a digest of what it asks."""

    key: str | None
    digest: str

    @classmethod
    def of(cls, key: str | None, *asked: object) -> "Repeatable":
        return cls(key, digest(json.dumps(asked, sort_keys=True)))


def submitted_before(store: Store, owner: User, request: Repeatable) -> list[FitRecord]:
    if request.key is None:
        return []
    same_key = select(FitRecord).where(FitRecord.owner_id == owner.id, FitRecord.idempotency_key == request.key)
    with store.transaction() as session:
        fits = list(session.scalars(same_key.order_by(FitRecord.position)))
    if fits and fits[0].request_digest != request.digest:
        raise HTTPException(409, "This Idempotency-Key was used for a different request. Use a new key.")
    return fits


def _store_input(dataset: StoredDataset, fit: FitRecord, intake: Intake, plan: Plan) -> None:
    """A fit keeps what it was made from, so that no later change to the data set or to intake can alter it."""
    with TemporaryDirectory(prefix="arealis-") as workspace:
        intake.panel.save(Path(workspace, PANEL_FILE))
        Path(workspace, SHAPES_FILE).write_text(shapes_geojson(intake.shapes), encoding="utf-8")
        Path(workspace, FINDINGS_FILE).write_text(json.dumps([asdict(finding) for finding in intake.findings]))
        Path(workspace, PLAN_FILE).write_text(json.dumps(plan.describe()))
        dataset.store.storage.put_folder(Path(workspace), fit.input_folder)
    if intake.groupings:
        keep_groupings(dataset.store, fit, intake.groupings)
    for path in dataset.paths().get(EARLIER, []):
        dataset.store.storage.put(path, f"{fit.input_folder}/{EARLIER}/{path.name}")


def _name(dataset: DatasetRecord, panel: Panel, spec: Spec, taken: set[str]) -> str:
    """A data set's own name stands, unless it is only that of its file. Later fits of one model are numbered."""
    file_stem = Path((dataset.files.get("table") or dataset.files["regions"])[0]).stem
    title = naming.subject(panel, file_stem, spec) if dataset.name == file_stem else dataset.name
    runs = chain([spec.model], (f"{spec.model}, run {number}" for number in count(2)))
    names = (naming.analysis_name(f"{title[:150]} ({run})", panel) for run in runs)
    return next(name for name in names if name not in taken)


def submit(
    dataset: StoredDataset,
    owner: User,
    specs: Sequence[Spec],
    *,
    name: str | None,
    key: str | Repeatable | None,
    as_batch: bool,
) -> list[FitRecord]:
    """Queue a fit for each spec, or none at all. A repeat under the same idempotency key gives the first one's fits."""
    store = dataset.store
    asked_for = dataset.record.id, name, as_batch, [spec.model_dump(mode="json") for spec in specs]
    request = key if isinstance(key, Repeatable) else Repeatable.of(key, *asked_for)
    if earlier := submitted_before(store, owner, request):
        return earlier

    # Any worker may take the fit, so the smallest sets the limit.
    memory = min((worker.memory for worker in jobs.live_workers(store)), default=memory_for_a_fit(store.settings))
    batch = new_id() if as_batch else None
    own = select(FitRecord.name).where(FitRecord.dataset_id == dataset.record.id, FitRecord.owner_id == owner.id)
    with store.transaction() as session:
        taken = set(session.scalars(own))
    fits: dict[FitRecord, tuple[Intake, Plan]] = {}
    for position, asked in enumerate(specs):
        intake = dataset.intake(asked)
        spec = resolve(intake.panel, intake.spec)
        require_counts_to_withhold(spec)
        require_memory(intake.panel, spec, memory)
        fit = FitRecord(
            id=new_id(),
            name=name or _name(dataset.record, intake.panel, spec, taken),
            owner_id=owner.id,
            dataset_id=dataset.record.id,
            spec=spec.model_dump(mode="json"),
            periods=list(without_lead_in(intake.panel, spec.covariate_terms).timeline.labels),
            frequency=intake.panel.timeline.frequency,
            batch=batch,
            position=position,
            idempotency_key=request.key,
            request_digest=request.digest,
        )
        fits[fit] = intake, Plan.of(dataset.complete(asked), intake.spec, intake.findings)

    try:
        with trash.writing(store, [fit.folder for fit in fits]) as session:
            for fit, read in fits.items():
                _store_input(dataset, fit, *read)
            for fit in fits:
                session.add(fit)
                audit.record(session, owner.name, "ran", fit)
                session.flush()
                session.refresh(fit)
    except IntegrityError:
        if twin := submitted_before(store, owner, request):
            return twin
        raise
    store.broker.send(len(fits))
    return list(fits)
