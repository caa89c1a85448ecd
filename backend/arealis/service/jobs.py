"""The life of a fit: queued -> running -> done, failed or cancelled, and back to queued if its worker dies.

Every step is one conditional UPDATE. A claim gives the row a new `run`, and only that run can move it on,
so a worker that was taken for dead and comes back can change nothing.
"""

import logging
import socket
import time
from typing import Any

from sqlalchemy import ColumnElement, delete, func, select, update
from sqlalchemy.orm import Session, aliased

from arealis.service import trash
from arealis.service.database import clock
from arealis.service.records import FitRecord, WorkerRecord, new_id
from arealis.service.store import Store

UNFINISHED = ("queued", "running")

log = logging.getLogger(__name__)


def _change(session: Session, *conditions: ColumnElement[bool], **values: Any) -> bool:
    session.flush()
    # Counted, because RETURNING needs SQLite 3.35 and RHEL 9 has 3.34.
    return session.connection().execute(update(FitRecord).where(*conditions).values(**values)).rowcount > 0


def _held(fit: FitRecord) -> ColumnElement[bool]:
    return (FitRecord.id == fit.id) & (FitRecord.run == fit.run) & (FitRecord.status == "running")


def claim_next(store: Store, worker_id: str) -> FitRecord | None:
    """Take the oldest fit of whoever has the fewest running and, among those, has waited longest for a turn."""
    other = aliased(FitRecord)
    same_owner = other.owner_id == FitRecord.owner_id
    running = select(func.count()).where(same_owner, other.status == "running").scalar_subquery()
    last_turn = select(func.coalesce(func.max(other.started), 0)).where(same_owner).scalar_subquery()
    queued = FitRecord.status == "queued"
    next_up = select(FitRecord.id).where(queued).order_by(running, last_turn, FitRecord.created, FitRecord.position)
    while True:
        with store.transaction() as session:
            fit_id = session.scalar(next_up.limit(1))
            if fit_id is None:
                return None
            claim = {"worker_id": worker_id, "run": new_id(), "started": time.time()}
            if _change(
                session, FitRecord.id == fit_id, queued, status="running", attempts=FitRecord.attempts + 1, **claim
            ):
                return session.get(FitRecord, fit_id)


def report(store: Store, fit: FitRecord, **values: Any) -> bool:
    """Record progress or a checkpoint. False if the fit is no longer this run's."""
    with store.transaction() as session:
        return _change(session, _held(fit), **values)


def finish(store: Store, fit: FitRecord, summary: dict[str, Any], tables: list[str]) -> bool:
    """Publish the run's stored folder as the result. A recommended model may have given way to another."""
    result = {"summary": summary, "tables": tables, "spec": summary.get("spec", fit.spec)}
    return report(store, fit, status="done", finished=time.time(), stored_run=fit.run, **result)


def _end_without_result(session: Session, fit: FitRecord, condition: ColumnElement[bool], **values: Any) -> bool:
    ended = _change(session, condition, finished=time.time(), stored_run=None, **values)
    if ended:
        trash.discard(session, fit.runs_folder, being_written=True)
    return ended


def fail(store: Store, fit: FitRecord, reason: str) -> None:
    with store.transaction() as session:
        if _end_without_result(session, fit, _held(fit), status="failed", error=reason):
            log.info("Fit %s failed.", fit.id)


def cancel(session: Session, fit: FitRecord) -> bool:
    unfinished = (FitRecord.id == fit.id) & FitRecord.status.in_(UNFINISHED)
    return _end_without_result(session, fit, unfinished, status="cancelled")


def hand_back(store: Store, fit: FitRecord, **values: Any) -> None:
    """Queue a fit again through no fault of its own, as when its worker was asked to stop."""
    if report(store, fit, status="queued", attempts=fit.attempts - 1, **values):
        store.broker.send()


def retry(store: Store, fit: FitRecord, reason: str) -> None:
    """Queue a fit again after a failed attempt, unless that was its last."""
    if fit.attempts >= store.settings.max_attempts:
        fail(store, fit, f"Given up after {fit.attempts} attempts. {reason}")
    elif report(store, fit, status="queued"):
        log.info("Fit %s is queued again after attempt %d.", fit.id, fit.attempts)
        store.broker.send()


def _alive(store: Store) -> ColumnElement[bool]:
    return WorkerRecord.seen > clock(store.engine) - store.settings.lease_seconds


def live_workers(store: Store) -> list[WorkerRecord]:
    with store.transaction() as session:
        return list(session.scalars(select(WorkerRecord).where(_alive(store))))


def beat(store: Store, worker_id: str, memory: int) -> None:
    with store.transaction() as session:
        session.merge(WorkerRecord(id=worker_id, host=socket.gethostname(), memory=memory, seen=clock(store.engine)))


def retire(store: Store, worker_id: str) -> None:
    with store.transaction() as session:
        session.execute(delete(WorkerRecord).where(WorkerRecord.id == worker_id))


def recover(store: Store) -> None:
    """Take back the fits of workers that have stopped beating."""
    with store.transaction() as session:
        session.execute(delete(WorkerRecord).where(~_alive(store)), execution_options={"synchronize_session": False})
        orphaned = FitRecord.worker_id.not_in(select(WorkerRecord.id))
        orphans = session.scalars(select(FitRecord).where(FitRecord.status == "running", orphaned)).all()
    for fit in orphans:
        retry(store, fit, "Its worker died each time, most often a sign that the machine ran out of memory.")


def unfinished(store: Store) -> list[FitRecord]:
    with store.transaction() as session:
        return list(session.scalars(select(FitRecord).where(FitRecord.status.in_(UNFINISHED))))
