"""Who may see and change what, as dependencies for routes. Nobody, an admin included, sees another's private work."""

import logging
import re
from collections.abc import Iterator
from typing import Annotated, TypeVar

from fastapi import Depends, HTTPException, Request
from sqlalchemy import ColumnElement
from sqlalchemy.exc import OperationalError

from arealis.service import audit, room
from arealis.service.credentials import Caller
from arealis.service.datasets import StoredDataset
from arealis.service.records import LOCAL_USER, BoardRecord, DatasetRecord, FitRecord, Owned, Record, User, Work
from arealis.service.storage import is_disk_full
from arealis.service.store import Store
from arealis.service.stored_fits import StoredFit

R = TypeVar("R", bound=Record)
Item = TypeVar("Item", DatasetRecord, FitRecord, BoardRecord)

_ID = re.compile(r"[0-9a-f]{32}")
_NOUNS = {DatasetRecord: "data set", FitRecord: "fit", BoardRecord: "board"}


async def _store(request: Request) -> Store:
    return request.app.state.store


async def _caller(request: Request) -> Caller:
    return request.scope["arealis.caller"]


async def _user(request: Request) -> User:
    return request.scope["arealis.caller"].user


TheStore = Annotated[Store, Depends(_store)]
TheCaller = Annotated[Caller, Depends(_caller)]
Me = Annotated[User, Depends(_user)]


async def require_accounts(store: TheStore) -> None:
    if not store.settings.accounts:
        raise HTTPException(404, "Accounts are off on this server. AREALIS_ACCOUNTS=true turns them on.")


async def require_admin(me: Me) -> None:
    if not me.admin:
        raise HTTPException(403, "Only an admin may do this.")


def find(store: Store, kind: type[R], item_id: str) -> R | None:
    if not _ID.fullmatch(item_id):
        return None
    with store.transaction() as session:
        return session.get(kind, item_id)


def visible_to(user: User, kind: type[Owned]) -> ColumnElement[bool]:
    """Turning accounts off does not open what the team had shared: the local user is not on the team."""
    own = kind.owner_id == user.id
    return (own if user.id == LOCAL_USER else own | kind.shared) & kind.deleted.is_(None)


def readable(store: Store, user: User, kind: type[Item], item_id: str, even_deleted: bool = False) -> Item:
    item = find(store, kind, item_id)
    if item and item.deleted and not (even_deleted and item.owner_id == user.id):
        item = None
    if item is None or not (item.owner_id == user.id or (item.shared and user.id != LOCAL_USER)):
        raise HTTPException(404, f"There is no such {_NOUNS[kind]}, or it has not been shared with you.")
    return item


def owned(item: Item, user: User) -> Item:
    if getattr(item, "board_id", None):
        raise HTTPException(409, "This is one disease of a board. Change the board instead.")
    if item.owner_id != user.id:
        raise HTTPException(403, f"Only {item.owner.name}, who owns this {_NOUNS[type(item)]}, may change it.")
    return item


def readable_dataset(dataset_id: str, store: TheStore, me: Me) -> StoredDataset:
    return StoredDataset(store, readable(store, me, DatasetRecord, dataset_id))


def _own_dataset(dataset_id: str, store: TheStore, me: Me) -> DatasetRecord:
    return owned(readable(store, me, DatasetRecord, dataset_id), me)


async def _visible_fit(fit_id: str, store: TheStore, me: Me) -> FitRecord:
    return await store.look_up(lambda: readable(store, me, FitRecord, fit_id))


def _own_fit(fit_id: str, store: TheStore, me: Me) -> FitRecord:
    return owned(readable(store, me, FitRecord, fit_id), me)


def _finished(found: StoredFit) -> StoredFit:
    if (record := found.record).status != "done":
        has = "is not done yet" if record.ready else "has no results"
        raise HTTPException(409, f"The fit '{record.name}' {has}: its status is '{record.status}'.")
    return found


def readable_fit(fit_id: str, store: TheStore, me: Me) -> StoredFit:
    return _finished(StoredFit(store, readable(store, me, FitRecord, fit_id)))


def _fit_so_far(fit_id: str, store: TheStore, me: Me) -> StoredFit:
    found = StoredFit(store, readable(store, me, FitRecord, fit_id))
    return found if found.record.ready else _finished(found)


async def _readable_fit(fit_id: str, store: TheStore, me: Me) -> StoredFit:
    return await store.look_up(lambda: _fit_so_far(fit_id, store, me))


ReadableDataset = Annotated[StoredDataset, Depends(readable_dataset)]
OwnDataset = Annotated[DatasetRecord, Depends(_own_dataset)]
VisibleFit = Annotated[FitRecord, Depends(_visible_fit)]
OwnFit = Annotated[FitRecord, Depends(_own_fit)]
ReadableFit = Annotated[StoredFit, Depends(_readable_fit)]


log = logging.getLogger(__name__)


def record_export(request: Request, *items: Work) -> None:
    """Note what was asked for, as the last parts of its path and its query."""
    path = request.url.path.rpartition(items[0].id)[2].removeprefix(request.scope.get("root_path", ""))
    what = f"{path.strip('/')}?{request.url.query}".rstrip("?")[:300]
    store, who = request.app.state.store, request.scope["arealis.caller"].user.name
    room.make_room(store.settings.home)
    try:
        with store.transaction() as session:
            for item in items:
                audit.record(session, who, "exported", item, what.replace("\0", ""))
    except OperationalError as error:
        if not is_disk_full(error):
            raise
        log.warning("The disk is full, so this is not in the audit log: %s exported %s.", who, items[0].id)


def _exported_fit(found: ReadableFit, request: Request) -> Iterator[StoredFit]:
    room.make_room(found.store.settings.home)
    yield _finished(found)
    record_export(request, found.record)


# Recorded once the route has succeeded, and before its answer is sent.
ExportedFit = Annotated[StoredFit, Depends(_exported_fit, scope="function")]
