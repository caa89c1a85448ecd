"""Renaming, sharing and deleting work. After a deletion has committed, the caller empties the trash."""

from sqlalchemy import ColumnElement, select
from sqlalchemy.orm import Session

from arealis.errors import InputError
from arealis.service import audit, trash
from arealis.service.records import DatasetRecord, FitRecord
from arealis.service.schemas import Change
from arealis.spec import parse_spec, require_counts_to_withhold


def rename_or_share(session: Session, actor: str, item: DatasetRecord | FitRecord, change: Change) -> None:
    session.add(item)
    if change.name is not None:
        item.name = change.name
    if change.shared is not None and change.shared != item.shared:
        item.shared = change.shared
        audit.record(session, actor, "shared" if item.shared else "unshared", item)


def set_withholding(session: Session, actor: str, fit: FitRecord, below: int | None) -> None:
    if fit.status != "done":  # a checkpoint is only taken up again under the same spec
        raise InputError(
            "Counts can be withheld once the fit is done, or by report.withhold_below in a new fit's spec."
        )
    fit.spec = fit.spec | {"report": fit.spec["report"] | {"withhold_below": below}}
    require_counts_to_withhold(parse_spec(fit.spec))
    audit.record(session, actor, "withheld" if below else "revealed", fit)


def delete_fits(session: Session, actor: str, which: ColumnElement[bool]) -> None:
    for fit in session.scalars(select(FitRecord).where(which)).all():
        # A worker may go on writing for a moment.
        trash.discard(session, fit.folder, being_written=fit.status != "done")
        audit.record(session, actor, "deleted", fit)
        session.delete(fit)
    session.flush()


def delete_datasets(session: Session, actor: str, which: ColumnElement[bool]) -> None:
    """Their fits go too, whoever ran them, because a fit holds a copy of the data."""
    for dataset in session.scalars(select(DatasetRecord).where(which)).all():
        delete_fits(session, actor, FitRecord.dataset_id == dataset.id)
        trash.discard(session, dataset.folder)
        audit.record(session, actor, "deleted", dataset)
        session.delete(dataset)
    session.flush()
