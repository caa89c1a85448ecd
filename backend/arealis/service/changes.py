"""Renaming, sharing and deleting work. After a deletion has committed, the caller empties the trash."""

import time

from sqlalchemy import ColumnElement, or_, select, update
from sqlalchemy.orm import Session

from arealis.errors import InputError
from arealis.service import audit, jobs, trash
from arealis.service.records import BoardRecord, DatasetRecord, FitRecord, Work
from arealis.service.schemas import Change
from arealis.spec import parse_spec, require_counts_to_withhold

DAYS_TO_UNDO = 7
_EXPIRY = "(expired)"  # in the audit trail; no account can have this name
_KINDS: tuple[type[Work], ...] = (DatasetRecord, FitRecord, BoardRecord)


def rename_or_share(session: Session, actor: str, item: Work, change: Change) -> None:
    session.add(item)
    if change.name is not None:
        item.name = change.name
    if change.shared is not None and change.shared != item.shared:
        item.shared = change.shared
        session.execute(update(FitRecord).where(FitRecord.board_id == item.id).values(shared=item.shared))
        audit.record(session, actor, "shared" if item.shared else "unshared", item)


def set_withholding(session: Session, actor: str, fit: FitRecord, below: int | None) -> None:
    if fit.status != "done":  # a checkpoint is only taken up again under the same spec
        raise InputError(
            "Counts can be withheld once the fit is done, or by report.withhold_below in a new fit's spec."
        )
    fit.spec = fit.spec | {"report": fit.spec["report"] | {"withhold_below": below}}
    require_counts_to_withhold(parse_spec(fit.spec))
    audit.record(session, actor, "withheld" if below else "revealed", fit)


def set_board_withholding(session: Session, actor: str, board: BoardRecord, below: int | None) -> None:
    fits = session.scalars(select(FitRecord).where(FitRecord.board_id == board.id)).all()
    if any(fit.status in jobs.UNFINISHED for fit in fits):
        raise InputError("Counts can be withheld once the board is done, or by report.withhold_below in its spec.")
    items: list[BoardRecord | FitRecord] = [board, *fits]
    for item in items:
        item.spec = item.spec | {"report": item.spec["report"] | {"withhold_below": below}}
        require_counts_to_withhold(parse_spec(item.spec))
    audit.record(session, actor, "withheld" if below else "revealed", board)


def put_aside(session: Session, actor: str, item: Work) -> None:
    """Delete it in a way that can be undone for `DAYS_TO_UNDO`, with all that is made from it."""
    now = time.time()
    for fit in session.scalars(select(FitRecord).where(_with(item, FitRecord), FitRecord.board_id.is_(None))).all():
        jobs.cancel(session, fit)
    for kind in _KINDS:
        session.execute(update(kind).where(_with(item, kind), kind.deleted.is_(None)).values(deleted=now))
    audit.record(session, actor, "deleted", item)


def restore(session: Session, actor: str, item: Work) -> None:
    """With what went at the same moment. A fit or a board brings its data set back too."""
    for kind in _KINDS:
        session.execute(update(kind).where(_with(item, kind), kind.deleted == item.deleted).values(deleted=None))
    if not isinstance(item, DatasetRecord):
        session.execute(update(DatasetRecord).where(DatasetRecord.id == item.dataset_id).values(deleted=None))
    audit.record(session, actor, "restored", item)


def _with(item: Work, kind: type[Work]) -> ColumnElement[bool]:
    owners = [getattr(kind, name) for name in ("id", "dataset_id", "board_id") if hasattr(kind, name)]
    return or_(*(column == item.id for column in owners))


def erase_expired(session: Session) -> None:
    due = time.time() - DAYS_TO_UNDO * 24 * 3600
    delete_datasets(session, _EXPIRY, DatasetRecord.deleted < due)
    delete_boards(session, _EXPIRY, BoardRecord.deleted < due)
    delete_fits(session, _EXPIRY, FitRecord.deleted < due)


def delete_boards(session: Session, actor: str, which: ColumnElement[bool]) -> None:
    for board in session.scalars(select(BoardRecord).where(which)).all():
        delete_fits(session, actor, FitRecord.board_id == board.id)
        trash.discard(session, board.folder)
        audit.record(session, actor, "deleted", board)
        session.delete(board)
    session.flush()


def delete_fits(session: Session, actor: str, which: ColumnElement[bool]) -> None:
    for fit in session.scalars(select(FitRecord).where(which)).all():
        # A worker may go on writing for a moment.
        trash.discard(session, fit.folder, being_written=fit.status != "done")
        if not fit.board_id:
            audit.record(session, actor, "deleted", fit)
        session.delete(fit)
    session.flush()


def delete_datasets(session: Session, actor: str, which: ColumnElement[bool]) -> None:
    """Their fits go too, whoever ran them, because a fit holds a copy of the data."""
    for dataset in session.scalars(select(DatasetRecord).where(which)).all():
        delete_boards(session, actor, BoardRecord.dataset_id == dataset.id)
        delete_fits(session, actor, FitRecord.dataset_id == dataset.id)
        trash.discard(session, dataset.folder)
        audit.record(session, actor, "deleted", dataset)
        session.delete(dataset)
    session.flush()
