"""Keeping the storage in step with the database, which cannot share a transaction with it."""

import errno
import logging
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from arealis.service import room
from arealis.service.records import BoardRecord, DatasetRecord, FitRecord, Trash
from arealis.service.storage import StorageError
from arealis.service.store import Store

_LONGEST_WRITE_SECONDS = 3600

log = logging.getLogger(__name__)


def discard(session: Session, folder: str, *, being_written: bool = False) -> None:
    """Have the folder removed by the next `empty`, if this transaction commits."""
    session.add(Trash(folder=folder, due=0))
    if being_written:
        session.add(Trash(folder=folder, due=time.time() + _LONGEST_WRITE_SECONDS))


def _drop_stale_copies(store: Store) -> None:
    if copies := store.storage.copies():
        with store.transaction() as session:
            existing = set(
                session.scalars(select(DatasetRecord.id).union(select(FitRecord.id), select(BoardRecord.id)))
            )
        for copy in copies:
            if copy.name not in existing:
                shutil.rmtree(copy, ignore_errors=True)


def empty(store: Store) -> None:
    _drop_stale_copies(store)
    with store.transaction() as session:
        due = session.scalars(select(Trash).where(Trash.due <= time.time())).all()
    for item in due:
        try:
            store.storage.remove(item.folder)
        except StorageError as error:
            log.warning("%s cannot be removed yet (%s); a worker will try again.", item.folder, error.strerror)
            if isinstance(error.__cause__, PermissionError):  # one open file, on Windows; the storage is not down
                continue
            return
        with store.transaction() as session:
            session.execute(delete(Trash).where(Trash.id == item.id))


@contextmanager
def writing(store: Store, folders: list[str]) -> Iterator[Session]:
    """A transaction within which new folders are stored. They stay only if it commits."""
    if not room.has_room_for_more(store.settings.home):
        raise OSError(errno.ENOSPC, "No space left on device")
    with store.transaction() as session:
        session.add_all(Trash(folder=folder, due=time.time() + _LONGEST_WRITE_SECONDS) for folder in folders)
    with store.transaction() as session:
        try:
            yield session
            session.execute(delete(Trash).where(Trash.folder.in_(folders)))
        except BaseException:
            # Not done for a failed commit, which may yet have taken effect.
            for folder in folders:
                with suppress(StorageError):
                    store.storage.remove(folder)
            raise
