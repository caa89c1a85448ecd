"""Work that was deleted and can still be restored."""

from datetime import datetime
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query
from sqlalchemy import select

from arealis.service import changes
from arealis.service.access import Me, TheStore
from arealis.service.records import BoardRecord, DatasetRecord, FitRecord, User, Work
from arealis.service.schemas import Answer
from arealis.service.store import Store

router = APIRouter(tags=["deleted work"])

Undoable = Annotated[bool, Query(description=f"Keep it for {changes.DAYS_TO_UNDO} days, in which it can be restored.")]


class Deleted(Answer):
    id: str
    kind: str
    name: str
    erased: datetime


def _restorable(store: Store, me: User) -> list[Work]:
    """What went with its data set or board comes back with that."""
    found: list[Any] = []
    with store.transaction() as session:
        for kind in (DatasetRecord, BoardRecord, FitRecord):
            found += session.scalars(select(kind).where(kind.owner_id == me.id, kind.deleted.is_not(None)))
    alone = [
        item
        for item in found
        if isinstance(item, DatasetRecord) or not (item.dataset.deleted or getattr(item, "board_id", None))
    ]
    return sorted(alone, key=lambda item: -(item.deleted or 0))


@router.get("/deleted")
def list_deleted(store: TheStore, me: Me) -> list[Deleted]:
    """Yours, with when each will be erased. To erase one now, delete it again at /KIND/ID."""
    kept = changes.DAYS_TO_UNDO * 24 * 3600
    return [
        Deleted.model_validate(
            {"id": item.id, "kind": item.__tablename__, "name": item.name, "erased": (item.deleted or 0) + kept}
        )
        for item in _restorable(store, me)
    ]


@router.post("/deleted/{item_id}/restore", status_code=204)
def restore_deleted(item_id: str, store: TheStore, me: Me) -> None:
    if not (item := next((item for item in _restorable(store, me) if item.id == item_id), None)):
        raise HTTPException(404, "There is no such deleted work. It may have been erased.")
    with store.transaction() as session:
        changes.restore(session, me.name, item)
